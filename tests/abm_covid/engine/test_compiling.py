"""The kernel's cache on disk is a convenience, and no run depends on it."""

import importlib.util
import shutil
from pathlib import Path

SOURCE = """
from abm_covid.engine.compiling import entry

@entry
def doubled(x):
    return 2 * x
"""


def test_a_cache_that_cannot_be_written_gives_one_warning(tmp_path, caplog):
    (tmp_path / "small_kernel.py").write_text(SOURCE)
    spec = importlib.util.spec_from_file_location("small_kernel", tmp_path / "small_kernel.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # Unlike a folder's permissions, a file in its place also stops an administrator.
    folder = Path(module.doubled._cache.cache_path)
    shutil.rmtree(folder)
    folder.touch()
    assert (module.doubled(2), module.doubled(1.5)) == (4, 3.0)
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1
