"""A decision table: measures by the week, and by one weekly count."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from abm_covid.decisions import by_district
from abm_covid.errors import InputError
from abm_covid.observation import Observation
from abm_covid.scenario.measures import split_key
from rl.policies.written import PER, SIGNALS, Description, Levels, Line, Rule, in_use, least_count

DISTRICT_SIGNALS = ("cases", "month_cases")


class Row(NamedTuple):
    """The levels for these weeks, from a count of `at_least` on. The first decision is week 1."""

    levels: Levels
    first_week: int = 1
    last_week: float = math.inf
    at_least: float = 0


class Exit(NamedTuple):
    """The levels, up to `last_week`, once a `share` of all people have had a dose of vaccine."""

    share: float
    levels: Levels
    last_week: float = math.inf


@dataclass
class Table(Rule):
    """Stages in turn, each with alert levels of its own. Without a signal it is a timetable.

    Of a week's rows, the last whose threshold is reached holds. If none is, every lever is off.

    Attributes:
        rows: By week, and within a stage from the lowest threshold.
        per_people: The thresholds are among so many people. Unset, they are counts in any place.
        by_district: Each district finds its row by its own count.
        once_vaccinated: Takes the place of the rows, when enough people are vaccinated.
    """

    kind = "table"

    rows: Sequence[Row]
    signal: str | None = None
    per_people: int | None = None
    by_district: bool = False
    once_vaccinated: Exit | None = None

    def __post_init__(self) -> None:
        signals = DISTRICT_SIGNALS if self.by_district else SIGNALS
        needs_signal = self.by_district or any(row.at_least for row in self.rows)
        if self.signal not in signals and (needs_signal or self.signal):
            raise InputError(f"signal is {self.signal!r}; choose from {', '.join(signals)}.")
        if not (self.per_people or 0) > 0 and (self.by_district or self.per_people is not None):
            raise InputError("Give per_people, the people whom the thresholds count, as in 100000.")
        if (later := self.once_vaccinated) and not (0 < later.share <= 1 and later.last_week >= 1):
            raise InputError("Give once_vaccinated a share up to 1, and a last_week from 1 on.")
        earlier = Row({}, 0, 0)
        for number, row in enumerate(self.rows, start=1):
            if row[1:3] == earlier[1:3] and number > 1:
                is_in_order = row.at_least > earlier.at_least
            else:
                is_in_order = earlier.last_week < row.first_week <= row.last_week
            is_whole = row.last_week == math.inf or row.last_week % 1 == 0
            if not (is_in_order and is_whole and 0 <= row.at_least < math.inf):
                raise InputError(
                    f"Row {number} is out of order. Give whole weeks, in turn from week 1. Rows "
                    "for the same weeks need a rising at_least, of 0 or more."
                )
            earlier = row
        self.start(0, self.per_people or PER)

    @classmethod
    def timetable(cls, stages: Iterable[tuple[float, Levels]]) -> Self:
        """Stages in turn, each given as its last week and its levels."""
        rows = []
        first_week = 1
        for last_week, levels in stages:
            rows.append(Row(levels, first_week, last_week))
            if last_week < math.inf:
                first_week = int(last_week) + 1
        return cls(rows).tidied()

    def start(self, seed: int, population: int) -> None:
        self._population = population

    def level(self, observation: Observation) -> dict[str, Any]:
        if (later := self.once_vaccinated) and observation.vaccinated >= later.share:
            return dict(later.levels) if observation.week + 1 <= later.last_week else {}
        rows = [row for row in self.rows if row.first_week <= observation.week + 1 <= row.last_week]
        if self.by_district:
            return self._local_levels(rows, observation.districts)
        count = getattr(observation, self.signal) if self.signal else 0
        if self.per_people:
            count = count * self.per_people / self._population
        return next((dict(row.levels) for row in reversed(rows) if count >= row.at_least), {})

    def _local_levels(self, rows: Sequence[Row], seen: Any) -> dict[str, np.ndarray]:
        if seen is None:
            raise InputError("The rule reads counts by district: set levers.by_district = true.")
        rates = getattr(seen, str(self.signal)) * self.per_people / seen.people
        levers = list(dict.fromkeys(split_key(key)[0] for row in rows for key in row.levels))
        levels = by_district({}, levers, seen.names)
        for row in rows:
            for lever, own in by_district(row.levels, levers, seen.names).items():
                levels[lever] = np.where(rates >= row.at_least, own, levels[lever])
        return levels

    def describe(self, people: int) -> Description:
        lines = []
        for rows in self.stages():
            ends = [self._printed(row.at_least, people) for row in rows]
            for row, low, high in zip(rows, ends, [*ends[1:], math.inf], strict=True):
                if low < high:  # in a small place, two thresholds can be the same count
                    when = span_of_counts(low, high, whole=not self.by_district)
                    lines.append(Line(row.first_week, row.last_week, when, in_use(row.levels)))
        instead = None
        if later := self.once_vaccinated:
            when = f"once {100 * later.share:.12g}% of people have had a vaccine dose"
            instead = Line(1, later.last_week, when, in_use(later.levels))
        if not any(line.when for line in lines):
            return Description(lines, instead=instead)
        count = SIGNALS[str(self.signal)]
        if not self.by_district:
            return Description(lines, count, instead=instead)
        count = f"each district's {count}, per {self.per_people:,} residents"
        return Description(lines, count, "Each follows its own line.", instead)

    def _printed(self, at_least: float, people: int) -> float:
        if self.by_district:
            return at_least
        return least_count(at_least, self.per_people or people, people)

    def stages(self) -> Iterator[list[Row]]:
        """The rows of each span of weeks. Each begins with a row for a count of 0."""
        for _, group in itertools.groupby(self.rows, lambda row: row.first_week):
            rows = list(group)
            yield [rows[0]._replace(levels={}, at_least=0), *rows] if rows[0].at_least else rows

    def tidied(self) -> Self:
        """The same decisions in the fewest rows: neighbours that agree are joined."""
        stages: list[list[Row]] = []
        for stage in self.stages():
            rows = [row._replace(levels=in_use(row.levels)) for row in stage]
            rows = [next(same) for _, same in itertools.groupby(rows, lambda row: row.levels)]
            earlier = stages[-1] if stages else []
            follows = earlier and earlier[0].last_week + 1 == rows[0].first_week
            if follows and _steps(earlier) == _steps(rows):
                stages[-1] = [row._replace(last_week=rows[0].last_week) for row in earlier]
            else:
                stages.append(rows)
        if stages and not any(row.levels for row in stages[-1]):
            stages.pop()
        rows = [row for stage in stages for row in stage]
        later = self.once_vaccinated
        if later and not (rows or in_use(later.levels)):
            later = None
        elif later:
            later = later._replace(levels=in_use(later.levels))
        if any(row.at_least for row in rows):
            return replace(self, rows=rows, once_vaccinated=later)
        return type(self)(rows, once_vaccinated=later)

    def _until(self, week: int) -> Self:
        rows = [row for row in self.rows if row.first_week <= week]
        rows = [row._replace(last_week=min(row.last_week, week)) for row in rows]
        if later := self.once_vaccinated:
            later = later._replace(last_week=min(later.last_week, week))
        return replace(self, rows=rows, once_vaccinated=later)

    def _with_levels(self, change: Callable[[Levels], Levels]) -> Self:
        rows = [row._replace(levels=change(row.levels)) for row in self.rows]
        if later := self.once_vaccinated:
            later = later._replace(levels=change(later.levels))
        return replace(self, rows=rows, once_vaccinated=later).tidied()


def with_least_stay(rule: Rule, stay_weeks: int, weeks: int, in_force: Levels) -> Rule:
    """A timetable as it is carried out, when a lever that has changed must stay for so long.

    Any other rule is returned as it is, as its changes depend on the outbreak.
    """
    description = rule.describe(PER)
    lines = description.every_line
    if stay_weeks <= 1 or not lines or any(line.when for line in lines):
        return rule
    levers = dict.fromkeys(split_key(key)[0] for line in lines for key in line.levels)
    keys = [key for x in (*(line.levels for line in lines), in_force) for key in x]
    keys = [*levers, *(key for key in keys if split_key(key)[0] in levers)]

    def spelt_out(levels: Levels) -> dict[str, float]:
        return {key: levels.get(key, levels.get(split_key(key)[0], 0.0)) for key in keys}

    now = spelt_out(in_force)
    free_from = dict.fromkeys(keys, 1)
    stages = []
    for week in range(1, weeks + 1):
        wanted = next((x.levels for x in lines if x.first_week <= week <= x.last_week), {})
        for key, level in spelt_out(wanted).items():
            if level != now[key] and week >= free_from[key]:
                now[key] = level
                free_from[key] = week + stay_weeks
        own = {k: x for k, x in now.items() if k in levers or x != now[split_key(k)[0]]}
        stages.append((week, own))
    return Table.timetable(stages)


def span_of_counts(low: float, high: float, whole: bool) -> str:
    """From `low` up to but not including `high`, in words. `whole` counts have no fractions."""
    if high == math.inf:
        return f"{low:,.15g} or more" if low else ""
    if whole and high == low + 1:
        return f"{low:,.15g}"
    if not low:
        return f"under {high:,.15g}"
    return f"{low:,.15g} to {high - 1:,.15g}" if whole else f"{low:,.15g} to under {high:,.15g}"


def _steps(rows: Sequence[Row]) -> list[tuple[float, Levels]]:
    return [(row.at_least, row.levels) for row in rows]
