"""A rule in everyday words, as the brief, the report, the terminal and `rule.toml` all print it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from abm_covid.scenario import Scenario
from abm_covid.scenario.measures import local_key, split_key
from abm_covid.support.district_names import quoted
from analysis.comparison.stored import StoredStudy
from analysis.observed.in_force import timeline_of
from analysis.report import words
from analysis.report.changes import lever_name
from rl.policies.orders import order_name
from rl.policies.written import Levels, Line, Rule


class PrintedLine(NamedTuple):
    """A row of the printed table."""

    weeks: str
    when: str
    orders: str


@dataclass(frozen=True)
class PrintedRule:
    """Every week that was judged has its lines, and so does the time after, if that was counted.

    Attributes:
        counted: What to count each week, if anything.
        how: Sentences on reading the table, and on the limits under which the rule was judged.
        instead: A line that replaces the others once enough people are vaccinated, if any.
    """

    lines: list[PrintedLine]
    counted: str
    how: str
    instead: PrintedLine | None

    @classmethod
    def of(cls, rule: Rule, scenario: Scenario, people: int) -> "PrintedRule":
        """A rule for a place, over the weeks of the scenario's episode."""
        description = rule.describe(people)
        episode = scenario.episode
        end = math.inf if episode.charge_tail and episode.tail_weeks else episode.weeks
        lines = [
            PrintedLine(_weeks(line), line.when, orders_in_words(line.levels, scenario))
            for line in _without_gaps(description.lines, episode.weeks, end)
        ]
        counted = description.counted if any(line.when for line in lines) else ""
        how = [f"As each week begins, count {counted}.", description.how] if counted else []
        if episode.least_stay_weeks > 1:
            how.append(
                f"Up to week {episode.weeks}, a measure that has changed stays so for "
                f"{episode.least_stay_weeks} weeks, whatever the table says."
            )
        instead = None
        if later := description.instead:
            last_week = min(later.last_week, episode.weeks)
            until = f" to week {last_week:.0f}, and then none" if later.levels else ""
            when = f"Instead, {later.when}"
            instead = PrintedLine("", when, orders_in_words(later.levels, scenario) + until)
        return cls(lines, counted, " ".join(filter(None, how)), instead)

    def as_text(self) -> list[str]:
        """A sentence for each line."""
        found = []
        for line in self.lines:
            weeks = f"Week {line.weeks}" if line.weeks.isdecimal() else f"Weeks {line.weeks}"
            is_a_span = line.when[:1].isdecimal() or line.when.startswith("under")
            when = f", count {line.when}" if is_a_span else line.when and f", {line.when}"
            found.append(f"{weeks}{when}: {line.orders}.")
        return [*found, f"{self.instead.when}: {self.instead.orders}."] if self.instead else found


def orders_in_words(levels: Levels, scenario: Scenario) -> str:
    """As in "lockdown (distancing 70%); masks in north". Levels are exact, and never rounded."""
    parts = []
    for lever in dict.fromkeys(split_key(key)[0] for key in levels):
        local: dict[float, list[str]] = {}
        for key, level in levels.items():
            name, district = split_key(key)
            if name == lever and district:
                local.setdefault(level, []).append(quoted(district))
        for level, districts in local.items():
            parts.append(f"{_order(lever, level, scenario)} in {words.listed(districts)}")
        if levels.get(lever):
            parts.append(_order(lever, levels[lever], scenario) + (" elsewhere" if local else ""))
    return "; ".join(parts) or "none"


def held_in_words(study: StoredStudy) -> str:
    """A sentence on the measures that no policy decides, if there are any."""
    scenario = study.scenario
    parts = []
    timeline = timeline_of(scenario)
    first_day = (study.as_of or date.min).toordinal()
    at_first = timeline.levels_on(first_day)
    for lever, district, steps in timeline.places():
        key = local_key(lever, district)
        if not (scenario.levers.is_held(key) if study.as_of else key in scenario.levers.held):
            continue
        where = f" in {quoted(district)}" if district else ""
        if level := at_first.get(key):
            parts.append(f"{_order(lever, level, scenario)}{where}")
        for day, level in zip(steps.days, steps.levels, strict=True):
            if day > first_day:
                since = words.dated(date.fromordinal(day))
                parts.append(f"{_order(lever, level, scenario)}{where} from {since}")
    return f"In addition, in every week: {'; '.join(parts)}." if parts else ""


def _order(lever: str, level: float, scenario: Scenario) -> str:
    measure = lever_name(lever)
    if not level:
        return f"no {measure}"
    share = f"{np.format_float_positional(round(100 * level, 10), trim='-')}%"
    if name := order_name(scenario.levers, lever, level):
        return f"{name} ({measure} {share})"
    return measure if level == 1 else f"{measure} at {share}"


def _without_gaps(lines: list[Line], last_decision: int, end: float) -> Iterator[Line]:
    """The lines up to the last decision, with one for each span without orders up to `end`."""
    kept = [x._replace(last_week=min(x.last_week, last_decision)) for x in lines]
    week: float = 1  # the first that has no line yet
    for (first, last), group in itertools.groupby(kept, lambda line: line[:2]):
        stage = list(group)
        if first <= last and any(line.levels for line in stage):
            if week < first:
                yield Line(int(week), first - 1, "", {})
            yield from stage
            week = last + 1
    if week <= end:
        yield Line(int(week), end, "", {})


def _weeks(line: Line) -> str:
    if line.last_week == math.inf:
        return f"{line.first_week} on"
    last = int(line.last_week)
    return str(last) if line.first_week == last else f"{line.first_week}–{last}"
