"""The care that patients needed, whether or not they found a bed.

Admissions and beds in use stop at the hospitals' capacity, so they can fall as an outbreak worsens.
"""

from typing import Any

import numpy as np

from abm_covid.bridge.patients import patients_of
from abm_covid.engine.columns import NEVER
from abm_covid.support.internals import components_of

_STEPS_PER_DAY = 2


def daily_need(model: Any) -> dict[str, np.ndarray]:
    """For each day so far, what `admissions`, `hospital` and `icu` would be with beds for all.

    The names end in `_needed`. The model must have `care.enabled`.
    """
    patients = patients_of(components_of(model).state)
    is_critical = patients.icu_step != NEVER

    def by_day(steps: np.ndarray, chosen: Any = slice(None)) -> np.ndarray:
        days = steps[chosen] // _STEPS_PER_DAY
        return np.bincount(days, patients.people[chosen], model.day)[: model.day].astype(int)

    admissions = by_day(patients.ward_step)
    into_icu = by_day(patients.icu_step, is_critical)
    return {
        "admissions_needed": admissions,
        "hospital_needed": np.cumsum(admissions - by_day(patients.end_step)),
        "icu_needed": np.cumsum(into_icu - by_day(patients.end_step, is_critical)),
    }
