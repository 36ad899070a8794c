"""Snapshots: the rows of the kernel's arrays that change in a run, which a copy or save needs."""

import gc
import math
import mmap
from typing import Any

import numpy as np

from abm_covid.engine.columns import Outbreak
from abm_covid.population.places import Places
from abm_covid.support.limits import free_memory

Snapshot = dict[str, np.ndarray]

_IN_MIXING = ("openness", "contact", "meets")
_WHOLE = ("now", "people", "attributes", "totals", "burden", "levers", "steering")
_SCRATCH = ("shortlist", "candidates", "exposures", "acted_on", "picked_contact")
_SCRATCH_QUESTIONS = (
    "people",
    "details",
    "answers",
    "compliance",
    "concerned",
    "remembered",
    "asking",
)
_BYTES_BETWEEN_COLLECTIONS = 30_000_000, 1_000_000_000
_bytes_since_collection = 0
_RECYCLED_BYTES = 2**20, 2**25  # the sizes of array for which malloc may reuse freed memory


def lazy_zeros(shape: tuple[int, ...], kind: Any) -> np.ndarray:
    """Zeros that take time and memory only as they are used. NumPy would clear recycled memory."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    (least, most) = _RECYCLED_BYTES
    if not least < size < most:
        return np.zeros(shape, kind)
    return np.ndarray(shape, kind, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))


def free_dead_models(new_bytes: int) -> None:
    """Collect garbage now and then: models are cyclic, and Python ignores their arrays' size."""
    global _bytes_since_collection
    # A collection takes as long as copying a state, so large models wait for more, if it fits.
    waiting = _bytes_since_collection
    (least, most) = _BYTES_BETWEEN_COLLECTIONS
    if waiting > least and waiting > min(25 * new_bytes, most, free_memory() / 10):
        _bytes_since_collection = 0
        gc.collect()
    _bytes_since_collection += new_bytes


def booked_days(arrays: Outbreak) -> int:
    """The number of ledger rows in use, including detections entered ahead of their day."""
    now = arrays.now[0]
    return max(int(now["step"]) >> 1, int(now["last_booked_day"])) + 2


def snapshot_of(arrays: Outbreak) -> Snapshot:
    """Views of the rows in use, by the array's name."""
    now = arrays.now[0]
    days = booked_days(arrays)
    used = dict.fromkeys(("log", "stays"), now["infections"])
    used |= dict.fromkeys(("carriers", "reach"), now["carriers"])
    used |= dict.fromkeys(("ledger", "variant_cases"), days) | dict.fromkeys(_WHOLE)
    used |= {name: None if now[f"has_{name}"] else 0 for name in ("further_doses", "prepaid")}
    used |= {"spreads": now["carriers"]} if len(arrays.spreads) else {}
    used |= {"districts": None} if len(arrays.districts) else {}
    if len(arrays.sample):
        used |= dict.fromkeys(("sample", "variant_weights", "held")) | {"calendar": 2 * days}
        used |= {"weights": now["infections"], "carrier_weights": now["carriers"]}
    snapshot = {name: getattr(arrays, name)[:rows] for name, rows in used.items()}
    return snapshot | {name: getattr(arrays.mixing, name) for name in _IN_MIXING}


def outline_of(arrays: Outbreak) -> Outbreak:
    """The constant tables, with (shape, dtype) for each array that changes, and no places."""

    def outlined(group: Any, names: Any) -> Any:
        found = {name: getattr(group, name) for name in names if name in group._fields}
        return group._replace(**{name: (a.shape, a.dtype) for name, a in found.items()})

    mixing = arrays.mixing._replace(membership=None, places=None, members=None)  # type: ignore[arg-type]
    return outlined(arrays, [*snapshot_of(arrays), *_SCRATCH])._replace(
        mixing=outlined(mixing, _IN_MIXING),
        questions=outlined(arrays.questions, _SCRATCH_QUESTIONS),
    )


def rebuild(outline: Outbreak, places: Places, snapshot: Snapshot) -> Outbreak:
    """New arrays, shaped by `outline_of` and filled from `snapshot`. Constants are shared."""

    def filled(group: Any) -> Any:
        parts = []
        for name, part in group._asdict().items():
            if hasattr(part, "_fields"):
                part = filled(part)
            elif isinstance(part, tuple):
                in_snapshot = name in snapshot and group is not outline.questions
                part = _holding(snapshot[name], *part) if in_snapshot else lazy_zeros(*part)
            elif part is not None:  # the kernel is compiled for plain, writable arrays
                part = np.require(part, requirements=["C", "W", "E"])
            parts.append(part)
        return group._make(parts)

    free_dead_models(sum(rows.nbytes for rows in snapshot.values()))
    arrays = filled(outline)
    shared = {"membership": places.membership, "places": places.groups, "members": places.members}
    return arrays._replace(rules=arrays.rules.copy(), mixing=arrays.mixing._replace(**shared))


def _holding(rows: np.ndarray, shape: tuple[int, ...], kind: np.dtype) -> np.ndarray:
    array = lazy_zeros(shape, kind)
    # As bytes, because NumPy copies records field by field.
    array[: len(rows)].view(np.uint8)[:] = np.ascontiguousarray(rows).view(np.uint8)
    return array
