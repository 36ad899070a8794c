"""What is fitted. The search sees each unknown as a position from 0 to 1 in its range."""

import itertools
import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario, keys
from analysis.estimation import ranges

SCHEDULE = "interventions.schedule"
USUAL_FIT = "seeding.daily_mean=0.2:50"
_DAYS_BETWEEN_LEVELS = 21
_DAYS_TO_SHOW = 14  # a later change hardly shows in the cases that are fitted
_FIRST_GUESS_LEVEL = 0.4
_WITHOUT_EFFECT = ("economics.", "episode.", "uncertainty.", "format_version")


class Unknown(NamedTuple):
    """A scenario key with its range. One that spans a factor of ten is searched on a log scale."""

    key: str
    low: float
    high: float
    guess: float | None

    def value(self, position: float) -> float:
        """The value at a position, to about four digits."""
        position = round(position, 8)  # a solver stops just short of an end
        if self._is_logarithmic:
            exact = self.low * (self.high / self.low) ** position
        else:
            exact = self.low + (self.high - self.low) * position
        digits = 3 + max(0, math.ceil(math.log10(abs(self.high or 1) / (self.high - self.low))))
        return min(max(float(f"{exact:.{digits}e}"), self.low), self.high)

    @property
    def start(self) -> float:
        """The position of the first trial."""
        if self.guess is None or not self.low < self.guess < self.high:
            return 0.5
        if self._is_logarithmic:
            return math.log(self.guess / self.low, self.high / self.low)
        return (self.guess - self.low) / (self.high - self.low)

    @property
    def _is_logarithmic(self) -> bool:
        return 0 < 10 * self.low <= self.high


def parameters(scenario: Scenario, texts: Sequence[str]) -> list[Unknown]:
    """The unknowns of KEY=LOW:HIGH texts."""
    found = [ranges.read_range(scenario, "--fit", text) for text in texts]
    ranges.each_once("--fit", (key for key, _ in found))
    for key, _ in found:
        if key.startswith(_WITHOUT_EFFECT):
            raise InputError(f"--fit {key}: cases and deaths do not depend on it. Leave it out.")
    for (one, ends), (other, others_ends) in itertools.combinations(found, 2):
        for pair in itertools.product(ends, others_ends):
            values = keys.on_grid(scenario, dict(zip((one, other), pair, strict=True)))
            ranges.changed(scenario, "--fit: the ranges overlap", values)
    return [Unknown(key, low, high, scenario.value(key)) for key, (low, high) in found]


def levels(scenario: Scenario, dates: Sequence[date], fitted_days: int) -> list[Unknown]:
    """A level from each date. Without dates: the scenario's own, or else one every three weeks."""
    start = scenario.start_date
    schedule = scenario.interventions.schedule
    last = start + timedelta(max(fitted_days - _DAYS_TO_SHOW, 0))
    ranges.each_once("--level-from", dates)
    for when in dates or schedule:
        if when > last or (dates and when < start):
            raise InputError(
                f"{'--level-from' if dates else SCHEDULE} {when}: the fitted weeks say too little "
                f"of a level from then. With --level-from, give dates from {start} to {last}."
            )
    days = range(0, (last - start).days + 1, _DAYS_BETWEEN_LEVELS)
    return [
        Unknown(f"{SCHEDULE}.{when}", 0.0, 1.0, schedule.get(when, _FIRST_GUESS_LEVEL))
        for when in sorted(dates or schedule or [start + timedelta(day) for day in days])
    ]


def with_values(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """The scenario with these values. Fitted levels replace its whole schedule."""
    if any(key.startswith(SCHEDULE) for key in values):
        scenario = scenario.updated({SCHEDULE: None})
    return scenario.updated(values)


def values_at(
    scenario: Scenario, unknowns: Sequence[Unknown], positions: Sequence[float]
) -> Mapping[str, float]:
    """The unknowns' values at `positions` from 0 to 1, as changes for `Scenario.updated`."""
    pairs = zip(unknowns, positions, strict=True)
    return keys.on_grid(scenario, {unknown.key: unknown.value(at) for unknown, at in pairs})
