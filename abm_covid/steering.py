"""Conditioning a model on past incidence, and scaling its contact rate afterwards."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.bridge.patients import Patients, patients_of
from abm_covid.bridge.state import OutbreakState
from abm_covid.engine.columns import ADMISSION, FATALITY, INTENSIVE_CARE, NEVER, NOBODY, STEERED_DAY
from abm_covid.engine.ledger import COLUMN
from abm_covid.errors import InputError


class Events(NamedTuple):
    """Events of one kind: the day of each one's infection, the days since, and how many people."""

    day: np.ndarray
    lag_days: np.ndarray
    people: np.ndarray


class ContactSteering:
    """A model's contact factor, which multiplies all transmission. A reset undoes all this."""

    def __init__(self, outbreak: OutbreakState, run_days: Callable[[int], None]) -> None:
        self._outbreak = outbreak
        self._run_days = run_days

    def follow(self, infections: Sequence[float] | np.ndarray) -> None:
        """Run a day for each number, with that many infections, and fit the factor as it goes.

        Fractions carry over to the next day. What transmission cannot supply is imported, while
        anyone is left to infect. The last fitted factor then holds.
        """
        wanted = np.diff(np.rint(np.cumsum([0, *_amounts(infections, "infections")])))
        self._plan(np.append(wanted, NOBODY), 1.0)
        self._run_days(len(wanted))
        days = self._outbreak.arrays.steering
        days["factor"][-1] = days["factor"][max(len(days) - 2, 0)]

    def set_factors(self, factors: Sequence[float] | np.ndarray) -> None:
        """The factor for today and each day after. The last one holds."""
        amounts = _amounts(factors, "contact factors")
        self._plan(np.full(len(amounts), NOBODY), amounts)

    def scale_risks(self, death: float = 1, admission: float = 1, icu: float = 1) -> None:
        """Multiply the chances of death, admission and ICU of everyone infected from now on."""
        scales = self._outbreak.arrays.now["risk_scales"][0]
        scales[[FATALITY, ADMISSION, INTENSIVE_CARE]] = _amounts([death, admission, icu], "scales")

    def trigger(self) -> None:
        """Count the trigger as passed."""
        self._outbreak.now.triggered[0] = True

    def history(self) -> pd.DataFrame:
        """A row for each day steered.

        `local` infections were kept, where transmission `offered` so many at the `factor` tried.
        The fit over any span is the sum of `local` over the sum of `offered / factor`.
        """
        days = pd.DataFrame(self._outbreak.arrays.steering[: self._outbreak.day])
        return days[days["wanted"] != NOBODY]

    def incidence(self) -> np.ndarray:
        """Each day's infections so far."""
        return self._outbreak.arrays.ledger[: self._outbreak.day, COLUMN.incidence].astype(int)

    def potential(self) -> np.ndarray:
        """For each day so far, the local infections to expect at a contact factor of 1."""
        log = self._outbreak.log
        today = self._outbreak.day
        plan = self._outbreak.arrays.steering
        people = self._outbreak.people_infected * (log["source"] != NOBODY)
        local = np.bincount(log["step"] >> 1, people, today)[:today]
        if not len(plan):
            return local
        days = plan[np.arange(today).clip(max=len(plan) - 1)]
        offered = np.where(days["wanted"] == NOBODY, local, days["offered"])
        return np.divide(offered, days["factor"], np.zeros(today), where=days["factor"] > 0)

    def courses(self) -> dict[str, np.ndarray]:
        """Each infection's `day`, whether it is `symptomatic`, and the days from it to each event.

        Events still to come are included, and beds are those needed. -1 is never. `generation`
        counts back, to the infector's infection. `people` is how many each infection counts as.
        """
        arrays = self._outbreak.arrays
        log = self._outbreak.log
        day = log["step"].astype(int) >> 1
        never = np.full(len(log), NEVER)
        ward = icu = left = never
        ended = log["step"] + arrays.biology.variants["removal_steps"][log["variant"]]
        if self._outbreak.has_care:
            stays = arrays.stays[: len(log)]
            ward = stays["ward_step"]
            icu = stays["icu_step"]
            left = stays["end_step"]
            ended = left
        steps = {
            "detected": log["detected_step"],
            "died": np.where(log["fatal"], ended, never),
            "admitted": ward,
            "left_hospital": left,
            "entered_icu": icu,
            "left_icu": np.where(icu == NEVER, never, left),
        }
        return {
            "day": day,
            "people": self._outbreak.people_infected.copy(),
            "symptomatic": log["symptomatic"].copy(),
            "generation": np.where(log["source"] == NOBODY, -1, day - day[log["source"]]),
            **{name: np.where(at == NEVER, -1, (at >> 1) - day) for name, at in steps.items()},
        }

    def _events(self) -> dict[str, Events]:
        """`courses` as counts of people, by the same names.

        In a sample, few agents die or need a bed, so these are the patients among all the people,
        and the deaths that are expected of them.
        """
        state = self._outbreak
        courses = self.courses()
        day = courses.pop("day")
        people = courses.pop("people")
        del courses["symptomatic"]
        found = {
            name: Events(day[lags >= 0], lags[lags >= 0], people[lags >= 0])
            for name, lags in courses.items()
        }
        if not state.is_sample:
            return found

        def events(rows: np.ndarray, steps: np.ndarray, counts: np.ndarray) -> Events:
            return Events(day[rows], (steps >> 1) - day[rows], counts)

        rows = np.arange(len(day))
        groups = state.arrays.weights[: len(day)]
        ended = (
            state.log["step"] + state.arrays.biology.variants["removal_steps"][state.log["variant"]]
        )
        if state.has_care:
            # As for a patient picked at random. The row's number stands in for the lot.
            is_critical = rows % groups["patients"].clip(1) < groups["critical"]
            ended = np.where(is_critical, groups["icu_end"], groups["ward_end"])
            everyone = patients_of(state)
            critical = Patients(*(field[everyone.icu_step != NEVER] for field in everyone))
            found["admitted"] = events(everyone.infection, everyone.ward_step, everyone.people)
            found["left_hospital"] = events(everyone.infection, everyone.end_step, everyone.people)
            found["entered_icu"] = events(critical.infection, critical.icu_step, critical.people)
            found["left_icu"] = events(critical.infection, critical.end_step, critical.people)
        return found | {"died": events(rows, ended, groups["expected_deaths"])}

    def _plan(self, wanted: np.ndarray, factors: np.ndarray | float) -> None:
        outbreak = self._outbreak
        today = self._outbreak.day
        before = outbreak.arrays.steering[:today]
        days = np.zeros(today + len(wanted), STEERED_DAY)
        days["wanted"] = NOBODY
        days["factor"] = before["factor"][-1] if len(before) else 1
        days[: len(before)] = before
        days["wanted"][today:] = wanted
        days["factor"][today:] = factors
        if len(days) == len(outbreak.arrays.steering):  # much cheaper than a new array
            outbreak.arrays.steering[:] = days
        else:
            outbreak.replace(steering=days)


def _amounts(values: Sequence[float] | np.ndarray, what: str) -> np.ndarray:
    amounts = np.asarray(values, float)
    if amounts.ndim != 1 or not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise InputError(f"The {what} must be a list of finite numbers, 0 or more.")
    return amounts
