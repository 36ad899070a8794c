"""Running members of an ensemble, and what their agents went through."""

from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from analysis.execution import Arrays, Recipe, report_progress
from analysis.forecasting.fit.outcomes import Course
from analysis.forecasting.fit.renewal import infection_pressure
from analysis.forecasting.fit.start import Start
from analysis.observed.series import BEDS, TARGETS

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid.steering import Events

_SPREAD = {"low": 0.05, "lower": 0.25, "median": 0.5, "upper": 0.75, "high": 0.95}
# These are assumed.
_LONGEST_LAG_DAYS = 90  # from an infection to its outcome; later ones count as then
_SETTLING_DAYS = 5  # the first days' infections are imports, whose ages are not the outbreak's
_RT_DAYS = 14  # Rt is left blank if these days had fewer reports than the next
_LEAST_RT_REPORTS = 3
_SUMMED = (*TARGETS, "generation", "symptomatic")


def run_members(
    recipe: Recipe,
    start: Start,
    seeds: Sequence[tuple[int, bool]],
    days_ahead: int,
    path_contacts: np.ndarray | None = None,
) -> Arrays:
    """Run each seed, or its antithetic twin, to `days_ahead` days after the start's date.

    Days count from the history's first. Targets are summed over members, by [day infected, lag].

    Args:
        path_contacts: Each member's `path_contact`, if an earlier run has found them.
    """
    model = recipe.model()
    rows = []
    sums = dict.fromkeys(_SUMMED, np.zeros(1))
    for done, (seed, antithetic) in enumerate(seeds):
        known = None if path_contacts is None else path_contacts[done]
        member = start.member(model, seed, antithetic, known)
        active = model.prevalence
        model.run_days(days_ahead)
        courses = model.steering.courses()
        before = member.infections[: -start.first_day]
        day = courses["day"]
        days = model.day + len(before)
        infections = np.r_[before, model.steering.incidence()]
        local = courses["people"] * (courses["generation"] >= 0)
        rows.append(
            {
                "infections": infections,
                "local": np.bincount(day + len(before), local, days),
                "shortfall": member.infections.sum() - infections[: len(start.history)].sum(),
                "potential": np.r_[np.zeros(len(before)), model.steering.potential()],
                "predicted": member.predicted,
                "active": active,
                "contact_factor": member.contact_factor,
                "detection": member.detection,
                "path_contact": member.path_contact,
            }
        )
        sums["symptomatic"] = sums["symptomatic"] + courses["people"] @ courses["symptomatic"]
        for name, events in _events(model.steering._events(), len(before), days).items():
            sums[name] = sums[name] + events
        report_progress((done + 1) / len(seeds))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} | sums


def _events(events: "dict[str, Events]", days_before: int, days: int) -> Arrays:
    width = _LONGEST_LAG_DAYS + 1

    def count(name: str) -> np.ndarray:
        day, lag_days, people = events[name]
        cells = (day + days_before) * width + lag_days.clip(0, width - 1)
        return np.bincount(cells, people, days * width).reshape(days, width)

    left = count("left_hospital")
    return {
        "cases": count("detected"),
        "deaths": count("died"),
        "admissions": count("admitted"),
        "hospital": (count("admitted") - left).cumsum(axis=1),
        "icu": (count("entered_icu") - count("left_icu")).cumsum(axis=1),
        "generation": count("generation").sum(axis=0),
    }


class Members:
    """Many members' results together.

    `infections` are in people by [member, day], without the agents' weekly rhythm: reports have
    their own.
    """

    def __init__(self, start: Start, batches: Sequence[Arrays]) -> None:
        self.sums: dict[str, Any] = {
            name: sum(batch[name] for batch in batches) for name in _SUMMED
        }
        self.each = {
            name: np.concatenate([batch[name] for batch in batches])
            for name in batches[0]
            if name not in _SUMMED
        }
        rhythm = np.resize(start.weekdays, self.each["infections"].shape[1])
        self.infections = self.each["infections"] / rhythm
        self._start = start
        first = start.start_date + timedelta(start.first_day)
        self.days = pd.date_range(first, periods=self.infections.shape[1])
        self._replayed = np.arange(len(self.days)) >= -start.first_day
        self._settled = np.arange(len(self.days)) >= _SETTLING_DAYS - start.first_day

    @property
    def simulated(self) -> np.ndarray:
        """All members' infections on each replayed day."""
        return self.each["infections"].sum(axis=0) * self._replayed

    def drivers(self, target: str) -> np.ndarray:
        """The infections that a target follows, by [member, day]."""
        return self.infections * self._weights(target)[:, None]

    def _weights(self, target: str) -> np.ndarray:
        """A member that detects less has more infections behind the same reports."""
        fitted = (
            target == "cases" or ("admissions" if target in BEDS else target) in self._start.scales
        ) and self._start.lead == "cases"
        return self.each["detection"] if fitted else np.ones(len(self.infections))

    def course(self, target: str) -> Course:
        """A target's risk and timing among all the agents."""
        counted = self._settled if self.simulated @ self._settled else self._replayed
        agents = self._weights(target) @ self.each["infections"]
        return Course.pooled(agents * counted, self.sums[target] * counted[:, None])

    def rt(self) -> pd.DataFrame:
        """By [member, date]: the last week's local infections, over those that Rt = 1 gives.

        It is NaN where too few reports tell of it.
        """
        start = self._start
        days = len(self._start.history)
        needed = [infection_pressure(row, start.generation) for row in self.each["infections"]]
        local, at_one = (
            pd.DataFrame(np.transpose(each), self.days, dtype=float)
            .rolling(7, min_periods=1)
            .sum()
            .T
            for each in (self.each["local"], needed)
        )
        # All members had the same reports, so chance in those must be added (Cori et al. 2013).
        reports = pd.Series(start.history.reported)
        shapes = reports.rolling(7, min_periods=1).sum().to_numpy() + 1
        local.iloc[:, :days] *= np.random.default_rng(0).gamma(
            shapes, 1 / shapes, (len(local), days)
        )
        lately = (
            reports.rolling(_RT_DAYS, min_periods=1).sum().reindex(range(len(self.days))).ffill()
        )
        return (local / at_one.where(at_one > 0)) * np.where(lately < _LEAST_RT_REPORTS, np.nan, 1)

    def today(self) -> pd.DataFrame:
        """Each member's state on the morning of the start's date."""
        return pd.DataFrame(
            {
                "rt": self.rt()[pd.Timestamp(self._start.as_of - timedelta(1))],
                "active_infections": self.each["active"],
                "contact_factor": self.each["contact_factor"],
            }
        )


def spread(draws: pd.DataFrame, name: str) -> pd.DataFrame:
    """A row for each column of the members' values: the median, and the central 50% and 90%."""
    table = draws.quantile(list(_SPREAD.values())).set_axis(list(_SPREAD)).T
    return table.rename_axis(index=name).reset_index()
