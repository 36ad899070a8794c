"""An outbreak's patients in one form, whether each agent is a person or a sample of them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm_covid.engine.columns import NEVER

if TYPE_CHECKING:  # it loads Numba, which a report does without
    from abm_covid.bridge.state import OutbreakState


class Patients(NamedTuple):
    """Groups of people with the same stay, which may be still to come. Each field is by group.

    Attributes:
        infection: Their row of the log.
        ward_step, icu_step, end_step: When they need each bed, or `NEVER`, and when they leave.
        had_ward, had_icu: How many of the `people` have found each.
    """

    infection: np.ndarray
    people: np.ndarray
    ward_step: np.ndarray
    icu_step: np.ndarray
    end_step: np.ndarray
    had_ward: np.ndarray
    had_icu: np.ndarray


def patients_of(state: "OutbreakState") -> Patients:
    """All who need a bed, among the infections so far."""
    count = len(state.log)
    if not (state.is_sample and state.has_care):
        rows = np.flatnonzero(state.arrays.stays["ward_step"][:count] != NEVER)
        stays = state.arrays.stays.take(rows)
        return Patients(rows, np.ones(len(rows), int), *(stays[x] for x in Patients._fields[2:]))
    rows = np.flatnonzero(state.arrays.weights["patients"][:count])
    groups = state.arrays.weights.take(rows)
    on_ward = Patients(
        infection=rows,
        people=groups["patients"] - groups["critical"],
        ward_step=groups["ward_step"],
        icu_step=np.full(len(rows), NEVER),
        end_step=groups["ward_end"],
        had_ward=groups["admitted"] - groups["critical_admitted"],
        had_icu=np.zeros(len(rows), int),
    )
    critical = on_ward._replace(
        people=groups["critical"],
        icu_step=groups["icu_step"],
        end_step=groups["icu_end"],
        had_ward=groups["critical_admitted"],
        had_icu=groups["in_icu"],
    )
    both = Patients(*map(np.concatenate, zip(on_ward, critical, strict=True)))
    kept = np.flatnonzero(both.people)
    return Patients(*(field.take(kept) for field in both))
