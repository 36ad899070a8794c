"""The counts that were known on a date, with checks that they are enough to fit to."""

import calendar
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from analysis.observed import reporting
from analysis.observed.late_reports import completed, trimmed
from analysis.observed.series import BEDS, LEADS, TARGETS, as_read, reported

_LEAST_DAYS = 14
_LEAST_EVENTS = 10
_MOST_DAYS_STALE = {"lead": 14, "others": 28}
_NO_COUNTS = (
    "observed.cases: starting from today takes the cases so far, or the admissions, or the deaths. "
    "Give a table of dates and counts with --set observed.cases=FILE, or observed.admissions=FILE."
)


class _TooEarly(InputError):
    """Too few counts come before a date."""


@dataclass(frozen=True, eq=False)
class Known:
    """What the scenario's `observed` files held before a date.

    Attributes:
        series: Each target's count on every day from its first to its last, NaN where unknown.
            Late reports are allowed for, and backlogs are left out.
        notes: Sentences on what was left out.
        as_read: The days as `analysis.observed.as_read` has them, with those left out marked.
        imported: The part of the cases that was infected elsewhere, if that is given.
    """

    as_of: date
    series: dict[str, pd.Series]
    notes: list[str]
    as_read: pd.DataFrame = field(default_factory=pd.DataFrame)
    imported: pd.Series | None = None

    @classmethod
    def read(cls, scenario: Scenario, as_of: date, least_events: int = _LEAST_EVENTS) -> Self:
        """The scenario's `observed` files, up to the day before `as_of`.

        Args:
            least_events: Of the lead series. A forecast needs none, as it advises nothing.
        """
        series = {}
        tables = {}
        lead = lead_of(scenario)
        notes: list[str] = []
        for target in TARGETS:
            table = _read(scenario, target, as_of, notes)
            if table is None:
                continue
            tables[target] = table
            counts = trimmed(table["count"])
            if target == lead:
                _require_enough(counts, lead, as_of, least_events)
            last = counts.index[-1].date()
            if (as_of - last).days - 1 > _MOST_DAYS_STALE["others"]:
                notes.append(f"observed.{target} ends on {last}, too early to be used.")
                table["remark"] = "left out"
                continue
            if target not in BEDS:
                counts, changes = completed(scenario, target, table, as_of)
                notes += changes
            if target == lead:
                _require_enough(counts, lead, counts.index[-1].date() + timedelta(1), least_events)
            if counts.count():
                series[target] = counts
        imported = reported(scenario, "imported", as_of)
        if imported is not None and lead != "cases":
            raise InputError("observed.imported needs the local cases too, as observed.cases.")
        arrivals = None if imported is None else imported["count"]
        return cls(as_of, series, notes, as_read(tables), arrivals)

    @property
    def lead(self) -> str:
        """The series that infections are fitted to: cases, or else admissions, or else deaths."""
        return next(name for name in LEADS if name in self.series)

    @property
    def bridged(self) -> pd.Series:
        """The lead series with gaps interpolated: for totals such as immunity, never for a fit."""
        return self.series[self.lead].interpolate()

    @property
    def first_week_end(self) -> pd.Timestamp:
        """The end of the week that holds the date: as in a weekly lead series, or on Saturday."""
        own = reporting.own_week_end(self.series[self.lead])
        weekday = calendar.SATURDAY if own is None else own
        return pd.Timestamp(self.as_of + timedelta((weekday - self.as_of.weekday()) % 7))

    def on(self, target: str, days: pd.DatetimeIndex) -> np.ndarray:
        """A target's counts on these days: NaN where there is none."""
        if target not in self.series:
            return np.full(len(days), np.nan)
        return self.series[target].reindex(days).to_numpy(float)


def lead_of(scenario: Scenario) -> str:
    """The first of `LEADS` that the scenario has a file of. nsw has cases built in."""
    if scenario.base == "nsw" and not scenario.observed.admissions:
        return "cases"
    for name in (name for name in LEADS if getattr(scenario.observed, name)):
        return name
    raise InputError(_NO_COUNTS)


def day_after_last(scenario: Scenario) -> date:
    """The first day that the lead series does not cover, or that of its file's last snapshot."""
    table = reported(scenario, lead_of(scenario))
    assert table is not None
    day = table.index[-1].date() + timedelta(1)
    published = max(table.attrs.get("snapshots", []), default=day)
    return published if 0 < (published - day).days <= _MOST_DAYS_STALE["lead"] else day


def known_on(scenario: Scenario, dates: list[date]) -> list[Known]:
    """What was known on the first date, and on each earlier one of a back-test."""
    known = [Known.read(scenario, dates[0], least_events=0)]
    try:
        known += (Known.read(scenario, day, least_events=0) for day in dates[1:])
    except _TooEarly:
        raise InputError(
            f"--back-test {len(dates) - 1}: too few counts come before {dates[len(known)]}. "
            f"The counts allow {len(known) - 1} earlier dates."
        ) from None
    return known


def _read(scenario: Scenario, target: str, as_of: date, notes: list[str]) -> pd.DataFrame | None:
    try:
        table = reported(scenario, target, as_of)
    except InputError:
        whole = reported(scenario, target)  # raises again if the fault is the file's
        assert whole is not None
        first = whole.index[0].date()
        last = whole.index[-1].date()
        if (as_of - first).days > _LEAST_DAYS:
            raise
        if target == lead_of(scenario):
            raise _TooEarly(
                f"--as-of {as_of}: observed.{target} runs from {first} to {last}. "
                f"Choose a date with at least {_LEAST_DAYS} days of counts before it."
            ) from None
        notes.append(f"observed.{target} begins on {first}, too late to be used.")
        return None
    return table


def _require_enough(counts: pd.Series, name: str, as_of: date, least_events: int) -> None:
    first = counts.index[0].date()
    last = counts.index[-1].date()
    if (as_of - last).days - 1 > _MOST_DAYS_STALE["lead"]:
        raise InputError(
            f"--as-of {as_of}: observed.{name} ends on {last}. Add the newer counts, or choose "
            f"a date within {_MOST_DAYS_STALE['lead']} days of that."
        )
    if counts.count() < _LEAST_DAYS or counts.sum() < least_events:
        needed = f"{least_events} {name} and " if least_events else ""
        raise _TooEarly(
            f"--as-of {as_of}: before it, observed.{name} has {counts.sum():,.0f} {name} in "
            f"{counts.count()} days ({first} to {last}). Fitting takes at least {needed}"
            f"{_LEAST_DAYS} days: choose a later date, or add earlier days, even zeros."
        )
