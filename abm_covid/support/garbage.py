"""How often the processes that are ours alone collect garbage."""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # assumed; Python's own is 700


def collect_less_often() -> None:
    """Spare the second that the collector spends while the libraries load.

    Dead models do not wait for it: see `snapshots.free_dead_models`.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
