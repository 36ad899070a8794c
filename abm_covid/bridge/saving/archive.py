"""The file of a saved run: a ZIP of `run.json` and NumPy arrays."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from abm_covid.bridge.snapshots import Snapshot, snapshot_of
from abm_covid.defaults import MAX_DAYS
from abm_covid.engine.columns import (
    BEFORE_DAY_0,
    DEAD,
    ICU,
    INFECTIOUS,
    LATENT,
    NEVER,
    NOBODY,
    Outbreak,
)
from abm_covid.errors import InputError
from abm_covid.scenario.fields import OLDEST_AGE
from abm_covid.support.bounds import brief
from abm_covid.support.stored import read_arrays, unzipping

FORMAT = "abm-covid run"
FORMAT_VERSION = 2
_DAMAGE = (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError)
_OPTIONAL_FIELDS = ("courses_used", "own_doses")  # 0 if a file lacks them


def write(path: Path, details: dict[str, Any], arrays: Snapshot) -> None:
    """Write `details` as JSON and each array as `.npy`, atomically."""
    text = json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION} | details)
    draft = path.with_name(f".{path.name}.part")
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("run.json", text)
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, array, allow_pickle=False)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        if draft.parent.is_dir():
            draft.unlink(missing_ok=True)


def read(path: Path) -> tuple[dict[str, Any], Snapshot]:
    """The reverse of `write`."""
    with unzipping(path) as archive:
        details = json.loads(archive.read("run.json"))  # users' attributes may be of any depth
        if details["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer abm-covid. Upgrade to open it.")
        return details, read_arrays(archive)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever is wrong with a file's contents into one message."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except _DAMAGE as error:
        reason = brief(f"{type(error).__name__}: {error}", 160)
        raise InputError(f"{path} is not a whole run saved by model.save ({reason}).") from None


def validated(stored: Snapshot, arrays: Outbreak) -> Snapshot:
    """The stored rows in the layout of `arrays`, bounds-checked because the kernel is not."""
    rows = {}
    for name, like in snapshot_of(arrays).items():
        rows[name] = np.zeros((len(stored[name]), *like.shape[1:]), like.dtype)
        for field in like.dtype.names or [...]:
            if field not in _OPTIONAL_FIELDS or field in (stored[name].dtype.names or ()):
                rows[name][field] = stored[name][field]
    now = rows["now"][0]
    log = rows["log"]
    people = len(arrays.people)
    variants = len(arrays.biology.variants)
    steps = now["step"]
    limits: dict[str, dict[str, Any]] = {
        "now": {"step": (0, 2 * MAX_DAYS), "last_booked_day": (0, len(arrays.ledger) - 2)}
        | {"infections": (len(log),) * 2, "carriers": (len(rows["carriers"]),) * 2}
        | {"exposures": (0, 0), "candidates": (0, 0)},
        "people": {"infection": (BEFORE_DAY_0, len(log) - 1), "exposure": (0, people)}
        | {"age": (0, OLDEST_AGE), "state": (0, DEAD), "course": (0, 2 * variants - 1)}
        | {"vaccine": (0, len(arrays.biology.efficacy) - 1)},
        "log": {"person": (0, people - 1), "previous": (BEFORE_DAY_0, np.arange(len(log)) - 1)}
        | {"source": (NOBODY, len(log)), "variant": (0, variants - 1), "step": (0, steps)},
        "further_doses": {"number": (0, NEVER), "vaccine": (0, len(arrays.biology.efficacy) - 1)},
        "stays": {"bed": (0, ICU)},
        "carriers": {"infection": (0, len(log) - 1), "person": (0, people - 1)}
        | {"step": (0, steps), "course": (0, 2 * variants - 1)},
        "reach": {"place": (0, len(arrays.mixing.places) - 1)},
    }
    for name, fields in limits.items():
        for field, (low, high) in fields.items():
            _require(((rows[name][field] >= low) & (rows[name][field] <= high)).all(), name)
    detected = log["detected_step"][log["detected_step"] != NEVER] >> 1
    _require(((detected >= 0) & (detected <= now["last_booked_day"])).all(), "log")
    first, size = np.moveaxis(arrays.mixing.places[rows["reach"]["place"]], -1, 0)
    reach = rows["reach"]
    unused = (reach["first"] == 0) & (reach["contacts"] == 0)
    _require((unused | (reach["first"] == first) & (reach["contacts"] == size - 1)).all(), "reach")
    _require(len(rows["people"]) == people and len(reach) == len(rows["carriers"]), "people")
    _require(len(rows.get("districts", ())) == len(arrays.districts), "number of districts")
    _require(rows["attributes"].shape == arrays.attributes.shape, "attributes")
    for name in ("further_doses", "prepaid"):
        _require(len(rows[name]) == people or not now[f"has_{name}"], name)
    spreads = rows.get("spreads", np.ones(len(reach)))
    _require(len(spreads) == len(reach) and np.isfinite(spreads).all(), "spreads")
    infected = np.flatnonzero(np.isin(rows["people"]["state"], (LATENT, INFECTIOUS)))
    _require(np.array_equal(infected, np.sort(rows["carriers"]["person"])), "carriers")
    _require(0 <= now["courses_used"] <= arrays.rules["courses"][0], "stock of treatment")
    _require(len(log) <= people or len(arrays.log) > people, "log")
    if len(arrays.sample):
        _require_sound_sample(rows, arrays)
    return rows


def _require_sound_sample(rows: Snapshot, arrays: Outbreak) -> None:
    sample = rows["sample"]
    weights = rows["weights"]
    infections = len(rows["log"])
    for name in ("sample", "variant_weights", "held"):
        _require(len(rows[name]) == len(getattr(arrays, name)), name)
    _require(len(weights) == infections, "weights")
    _require(len(rows["carrier_weights"]) == len(rows["carriers"]), "carrier_weights")
    each = np.r_[weights["weight"], rows["carrier_weights"], rows["variant_weights"]["weight"]]
    _require(((each >= 1) & (each <= arrays.sample["full_weight"])).all(), "weights")
    _require(
        ((weights["people"] >= 1) & (weights["people"] < weights["weight"] + 1)).all(), "weights"
    )
    first = int(sample["first_held"][0])
    count = int(sample["held"][0])
    _require(0 <= first < len(arrays.held) and 0 <= count <= len(arrays.held), "held")
    held = np.roll(rows["held"]["infection"], -first)[:count]
    _require(((held >= 0) & (held < infections)).all(), "held")
    # Each list of arrivals runs back through the log, and so ends.
    arrivals = rows["calendar"]["first_arrival"]
    _require(((arrivals >= 0) & (arrivals <= infections)).all(), "calendar")
    following = weights["next_arrival"]
    _require(((following >= 0) & (following <= np.arange(infections)[:, None])).all(), "weights")
    ends = np.r_[weights["ward_end"], weights["icu_end"]]
    _require(((ends >= 0) & (ends < max(len(arrays.calendar), 1))).all(), "weights")


def _require(sound: Any, name: str) -> None:
    if not sound:
        raise ValueError(f"its {name} is out of range")
