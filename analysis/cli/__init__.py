"""The `abm-covid` command. Only the command that is run is imported, so --help is quick."""

import gc
import os
import sys

from abm_covid import InputError
from abm_covid.support import name_clashes
from abm_covid.support.threads import ONE_THREAD


def main() -> None:
    """Run the command line."""
    os.environ.update(ONE_THREAD)  # before NumPy loads, so that one job computes as a worker does
    try:
        name_clashes.require_ours()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    from analysis.cli.app import app  # only once the threads are set and the names are checked

    try:
        app(prog_name="abm-covid")
    finally:
        gc.freeze()  # spares the half second that collecting the libraries' objects takes at exit
