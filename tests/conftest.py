"""What keeps the suite quick when it runs on several workers."""

import gc
import os

import pytest

# Idle threads of the numerical libraries would spin on the other workers' cores.
for name in ("MKL_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


def pytest_collection_modifyitems(items):
    """The model's own tests are short, so with those last the workers finish together."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/abm_covid/"))


@pytest.fixture(scope="module", autouse=True)
def _spare_the_garbage_collector():
    """It would search all that earlier modules imported, and take a tenth of the time."""
    gc.collect()
    gc.freeze()
