"""`abm-covid report`."""

from json import dumps
from pathlib import Path
from typing import Annotated

from analysis.execution import OutputFolder
from analysis.framework import options
from analysis.framework.loading import load
from analysis.report.writing import PAGE, write_report


def report(
    results: Annotated[
        Path, options.path("The --out folder of `study`, `evaluate` or `appraise`.")
    ],
    *,
    json: options.Json = False,
) -> None:
    """Rebuild the pages, the workbook and the figures from stored results, without simulating."""
    with OutputFolder.reopen(results) as folder:
        if folder.manifest["command"] == "appraise":
            load(results)._write_views(folder)
        else:
            write_report(folder)
    page = folder.path / PAGE
    print(dumps({"report": str(page)}, indent=2) if json else f"Wrote {page}.")
