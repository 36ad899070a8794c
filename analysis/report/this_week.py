"""A rule's orders for the first week, and how they differ from the measures in force."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.decisions import by_lever
from abm_covid.observation import MONTH_WEEKS, WEEK_DAYS, Observation
from analysis.comparison.stored import StoredStudy
from analysis.report.changes import Change, changes
from rl.policies.base import begin, decide
from rl.policies.rules import NoMeasures
from rl.policies.tables import Table
from rl.policies.written import Rule, in_use

# Each signal that real counts give: its series, and the days that are added up. Beds are not.
_SOURCES = {
    "cases": ("cases", WEEK_DAYS),
    "month_cases": ("cases", MONTH_WEEKS * WEEK_DAYS),
    "admissions": ("admissions", WEEK_DAYS),
    "hospital": ("hospital", 1),
    "icu": ("icu", 1),
}
_NEGLIGIBLE_LEVEL = 0.005


class FirstWeek(NamedTuple):
    """What a rule orders at its first decision.

    Attributes:
        levels: By lever. None if they depend on each district's cases, which a study never sees.
        reading: The real count that chose them, if one did.
        is_estimated: The rule's count was not given, so they are those of the simulated outbreaks.
    """

    levels: dict[str, float] | None
    reading: int | None = None
    is_estimated: bool = False


def first_week(study: StoredStudy, rule: Rule, weekly: pd.DataFrame) -> FirstWeek:
    """The rule's answer to the latest real counts. Without those, its usual one in `weekly`."""
    lines = [line for line in rule.describe(study.people).lines if line.first_week == 1]
    if isinstance(rule, Table) and (later := rule.once_vaccinated):
        today = study.tables["decisions"].query("week == 0").get("vaccinated", 0.0)
        if np.median(today) >= later.share:  # by the scenario's rollout
            return FirstWeek(in_use(later.levels))
    if not any(line.when for line in lines):
        return FirstWeek(dict(lines[0].levels) if lines else {})
    if rule.by_district:
        return FirstWeek(None)
    if (count := _latest(study, str(rule.signal))) is None:
        usual = median_levels(study, weekly)
        distances = [
            sum(abs(line.levels.get(lever, 0) - usual.get(lever, 0)) for lever in study.decided)
            for line in lines
        ]
        return FirstWeek(dict(lines[int(np.argmin(distances))].levels), is_estimated=True)
    seen = Observation(0, count if rule.signal == "cases" else 0, 0, 0, 0, 0, 0.0)
    if rule.signal != "cases":
        setattr(seen, str(rule.signal), count)
    begin(rule := copy.copy(rule), 0, study.people)
    return FirstWeek(in_use(by_lever(decide(rule, seen))), count)


def median_levels(study: StoredStudy, weekly: pd.DataFrame) -> dict[str, float]:
    """Each lever's first level in a policy's `weekly`, if any. A mean would blend two steps."""
    first = weekly.sort_values("week").iloc[0]
    levels = {x: first.get(f"{x}_level_median", first[f"{x}_level"]) for x in study.levers}
    return {k: round(float(level), 2) for k, level in levels.items() if level >= _NEGLIGIBLE_LEVEL}


def changes_from_today(study: StoredStudy, rule: Rule, orders: FirstWeek) -> list[Change]:
    """Lever by lever, and district by district where they differ."""
    if orders.levels is None:
        return []
    today: Mapping[str, float] | None = study.in_force.levels if study.in_force else {}
    held = {key: x for key, x in (today or {}).items() if study.scenario.levers.is_held(key)}
    if isinstance(rule, NoMeasures):  # which was judged with the held levers off too
        held = {}
    return changes(orders.levels | held, today, study.levers)


def _latest(study: StoredStudy, signal: str) -> int | None:
    """A count up to the last day that is known in full. Days with no figure take the mean."""
    if signal not in _SOURCES or "observed_days" not in study.tables:
        return None
    (series, days) = _SOURCES[signal]
    table = study.tables["observed_days"]
    rows = table[table["target"] == series].sort_values("date")
    counts = rows["count"].mask(rows["remark"].isin(["left out", "provisional"]))
    if not counts.count():
        return None
    recent = counts.loc[: counts.last_valid_index()].tail(days)
    return max(round(recent.mean() * len(recent)), 0)
