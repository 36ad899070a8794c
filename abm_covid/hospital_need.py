"""The care that patients needed, whether or not they found a bed.

Admissions and beds in use stop at the hospitals' capacity, so they can fall as an outbreak worsens.
"""

from typing import Any

import numpy as np

from abm_covid.engine.columns import NEVER
from abm_covid.support.internals import components_of

_STEPS_PER_DAY = 2


def daily_need(model: Any) -> dict[str, np.ndarray]:
    """For each day so far, what `admissions`, `hospital` and `icu` would be with beds for all.

    The names end in `_needed`. The model must have `care.enabled`.
    """
    state = components_of(model).state
    stays = state.arrays.stays[: len(state.log)]

    def by_day(steps: np.ndarray) -> np.ndarray:
        return np.bincount(steps // _STEPS_PER_DAY, minlength=model.day)[: model.day]

    def in_bed(start: str) -> np.ndarray:
        patients = stays[stays[start] != NEVER]
        return np.cumsum(by_day(patients[start]) - by_day(patients["end_step"]))

    return {
        "admissions_needed": by_day(stays["ward_step"][stays["ward_step"] != NEVER]),
        "hospital_needed": in_bed("ward_step"),
        "icu_needed": in_bed("icu_step"),
    }
