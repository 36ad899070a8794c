"""Policies without feedback: a table of levels by week, and a plan as one would say it."""

import copy
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from textwrap import shorten
from typing import NoReturn, Self

from abm_covid.errors import InputError
from abm_covid.observation import Observation
from abm_covid.scenario.measures import MAXIMUM, GivenLevel, read_measures, split_key
from abm_covid.scenario.timeline_parsers import Order, read_orders
from abm_covid.support.district_names import split_outside_names, without_names
from rl.policies.base import Policy
from rl.policies.tables import Table
from rl.policies.written import Description, Levels, Rule

_NUMBERS = "one two three four five six seven eight nine ten eleven twelve"
_LENGTH = re.compile(r"\sfor\s+(\w+)\s+weeks?$", re.I)
_BETWEEN_STAGES = re.compile(r"[,;]\s*+then\b|(?<!\S)then(?![\w-])|;", re.I)
_MOST_STAGES = 520  # one for each week of the longest episode
_MOST_DIGITS = 9


@dataclass
class Schedule(Rule):
    """Levels by lever for each week, whatever the counts. After the last there are none."""

    kind = "schedule"

    weeks: Sequence[Mapping[str, float]]

    def level(self, observation: Observation) -> Mapping[str, float]:
        return self.weeks[observation.week] if observation.week < len(self.weeks) else {}

    def describe(self, people: int) -> Description:
        return Table.timetable(enumerate(self.weeks, start=1)).describe(people)

    def _with_levels(self, change: Callable[[Levels], Levels]) -> Self:
        return type(self)(list(map(change, self.weeks)))


@dataclass
class WeeklyPlan(Policy):
    """Stages in turn, as in "0.5 for three weeks, then masks + tracing=0.5".

    A number alone is distancing, a lever alone is at its maximum, and "none" is no measure. A last
    stage without a length goes on; after one with a length there is no measure. With
    `levers.by_district`, "masks + 0.7 in north/east" has distancing in two districts alone.
    """

    text: str
    maxima: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        self._given: list[tuple[float, dict[str, GivenLevel]]] = []  # each stage's last week
        end = 0.0
        stages = split_outside_names(self.text, _BETWEEN_STAGES)
        if len(stages) > _MOST_STAGES:
            self._refuse(f"it has {len(stages):,} stages, and the limit is {_MOST_STAGES}")
        for stage in stages:
            if end == math.inf:
                self._refuse("each stage but the last needs a length")
            measures = stage.strip().strip(",").strip()
            if length := _LENGTH.search(without_names(measures)):
                measures = measures[: length.start()].strip()
            end += self._weeks(length[1]) if length else math.inf
            try:
                self._given.append((end, {} if measures == "0" else read_measures(measures)))
            except ValueError as problem:
                self._refuse(str(problem))
        self._stages = self._levels_by_stage()

    def within(self, maxima: Mapping[str, float]) -> Self:
        """The plan for these decided levers, checked against them."""
        plan = copy.copy(self)
        plan.maxima = dict(maxima)
        plan._stages = plan._levels_by_stage()
        return plan

    @property
    def districts(self) -> list[str]:
        """The districts that it names."""
        return [place for _, given in self._given for _, place in map(split_key, given) if place]

    def level(self, observation: Observation) -> Mapping[str, float]:
        return next((levels for end, levels in self._stages if observation.week < end), {})

    def _as_rule(self) -> Table:
        return Table.timetable(self._stages)

    def _leaves_level_unsaid(self, lever: str) -> bool:
        """Whether some stage names this lever without a level."""
        levels = (pair for _, given in self._given for pair in given.items())
        return any(split_key(key)[0] == lever and level == MAXIMUM for key, level in levels)

    def _levels_by_stage(self) -> list[tuple[float, dict[str, float]]]:
        """Each stage's last week and its levels, from a timeline that counts weeks from 1."""
        first_weeks = [1, *(int(end) + 1 for end, _ in self._given[:-1])]
        stated = [self._levels(given) for _, given in self._given]
        orders: list[Order] = [(week, {}) for week in first_weeks]  # a stage ends the one before
        timeline = read_orders([*orders, *zip(first_weeks, stated, strict=True)])
        stages = []
        for week, levels, (end, _) in zip(first_weeks, stated, self._given, strict=True):
            turned_off = {key: level for key, level in levels.items() if not level}
            stages.append((end, turned_off | timeline.levels_on(week)))
        return stages

    def _weeks(self, word: str) -> float:
        if word.isdecimal() and len(word) <= _MOST_DIGITS and int(word) > 0:
            return int(word)
        if (word := "one" if word.lower() == "a" else word.lower()) not in _NUMBERS.split():
            self._refuse(f"{word[:20]!r} is not a number of weeks")
        return _NUMBERS.split().index(word) + 1

    def _levels(self, given: Mapping[str, GivenLevel]) -> dict[str, float]:
        levels: dict[str, float] = {}
        for key, level in given.items():
            lever = split_key(key)[0]
            if self.maxima is not None and lever not in self.maxima:
                decided = ", ".join(self.maxima)
                self._refuse(f"{lever[:40]} is not among the decided levers, {decided}")
            highest = self.maxima[lever] if self.maxima else 1.0
            levels[key] = float(highest if level == MAXIMUM else level)
            if levels[key] > highest:
                self._refuse(f"the level of {lever[:40]} is at most {highest:g}")
        return levels

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(
            f'The plan "{shorten(self.text[:200], 100, placeholder="…")}": {problem}. '
            'Write it as in "0.5 for 3 weeks, then masks + tracing=0.5".'
        )
