"""A rule by district: the week's measures in full where cases are high, and less elsewhere."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from abm_covid.observation import MONTH_WEEKS, Observation
from rl.policies.tables import Table, span_of_counts
from rl.policies.written import PER, Description, Levels, Line, Rule, in_use, stretches


@dataclass
class LocalSchedule(Rule):
    """Two tiers, which a district enters and leaves with its own cases.

    Attributes:
        weeks: The upper tier's levels by lever, for each week. After the last there are none.
        threshold: Weekly cases per 100,000 residents from which a district is in the upper tier.
            They are the mean of the last week's and of the last four weeks'.
        lower_shares: By lever, the lower tier's level as a share of the upper tier's.
    """

    kind = "tiers"
    signal = "cases"
    by_district = True

    weeks: Sequence[Mapping[str, float]]
    threshold: float
    lower_shares: Mapping[str, float]

    def level(self, observation: Observation) -> Mapping[str, np.ndarray]:
        seen: Any = observation.districts
        rates = PER * (seen.cases + seen.month_cases / MONTH_WEEKS) / 2 / seen.people
        levels = self.weeks[observation.week] if observation.week < len(self.weeks) else {}
        return {
            name: level * np.where(rates >= self.threshold, 1, self.lower_shares.get(name, 0))
            for name, level in levels.items()
        }

    def describe(self, people: int) -> Description:
        below = span_of_counts(0, self.threshold, whole=False)
        above = span_of_counts(self.threshold, math.inf, whole=False)
        lines = []
        for first, last, upper in stretches(map(in_use, self.weeks)):
            lower = {name: level * self.lower_shares.get(name, 0) for name, level in upper.items()}
            if in_use(lower) == upper:
                lines.append(Line(first, last, "", upper))
            else:
                lines += [Line(first, last, below, in_use(lower)), Line(first, last, above, upper)]
        count = f"each district's weekly cases per {PER:,} residents"
        how = "Take the mean of the past week's cases and of the weekly average over four weeks."
        return Description(lines, count, how)

    def _until(self, week: int) -> Rule:
        rule = replace(self, weeks=self.weeks[:week])
        if any(line.when for line in rule.describe(PER).lines):
            return rule
        return Table.timetable(enumerate(rule.weeks, start=1))  # its tiers are alike

    def _with_levels(self, change: Callable[[Levels], Levels]) -> Self:
        return replace(self, weeks=list(map(change, self.weeks)))
