"""The answer at one WTP. The brief, the report, the terminal and `--json` only format it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from analysis.comparison.stored import StoredStudy
from analysis.comparison.worlds import POINT
from analysis.competitors.catalogue import REFERENCE
from analysis.health_economics import equity
from analysis.health_economics.cells import in_cell
from analysis.health_economics.cost_effectiveness import options, ranked, within_ceiling
from analysis.health_economics.intervals import share_interval
from analysis.report import this_week
from analysis.report.changes import Change
from analysis.report.what_ifs import Judge, Key, WhatIf, by_policy
from analysis.report.words import Row
from rl.paired import Lead, lead
from rl.policies.tables import with_least_stay
from rl.policies.written import Rule
from rl.problem import Cell

_COUNTED_WITH_TAIL = ("infections", "deaths")  # these are stored without it


class Answer:
    """The policy to recommend: of those that can be followed as written, the one that gains most.

    Means are over the draws, if there are any, and over every maximum level. Only policies within
    the ceiling on ICU overflow are options. If there is none, nothing is `recommended`, and the one
    that overflows least is described.

    Attributes:
        policy, cell, row: Its name in the tables, its cell, and its row of the results.
        leader: The row of the best option of any kind, which may be a network.
        versus: What it is set beside: carrying on, or no measures if carrying on is the advice.
        barred: The rows of the policies that would gain more, but break the ceiling.
    """

    def __init__(self, study: StoredStudy, wtp: float) -> None:
        self.study = study
        self.wtp = wtp
        results = study.deciding["results"]
        self._every = ranked(results[results["wtp"] == wtp])
        self._ceiling = study.scenario.episode.overflow_ceiling
        is_followable = [
            study.entrants[Cell(sd_max, wtp)][name].followable
            for sd_max, name in zip(self._every["sd_max"], self._every["policy"], strict=True)
        ]
        self._options = options(self._every[is_followable], self._ceiling)
        self.row = _records(self._options)[0]
        self.policy: str = self.row["policy"]
        self.cell = Cell(self.row["sd_max"], wtp)
        self.recommended = bool(within_ceiling(self._options, self._ceiling).any())
        self.leader = _records(options(self._every, self._ceiling))[0]
        self.versus = REFERENCE if self.policy == study.carrying_on else study.carrying_on
        breaking = self._every[~within_ceiling(self._every, self._ceiling)]
        self.barred = _records(
            breaking[breaking["nhb"] > self.row["nhb"]].drop_duplicates("policy")
        )

    @cached_property
    def rule(self) -> Rule:
        """The recommended policy, written down, for the weeks over which it was judged."""
        rule = self.study.entrants[self.cell][self.policy].rule
        assert rule is not None  # only rules can be followed
        episode = self.study.scenario.episode
        today = self.study.in_force
        in_force = (today and today.levels) or {}
        rule = with_least_stay(rule, episode.least_stay_weeks, episode.weeks, in_force)
        return rule._until(episode.weeks)

    @property
    def acts(self) -> bool:
        """Whether it is more than the reference, which gives no orders."""
        return self.policy != self.versus

    @property
    def any_within_ceiling(self) -> bool:
        """Whether some policy, of any kind, keeps within the ceiling on ICU overflow."""
        return bool(within_ceiling(self._every, self._ceiling).any())

    # Paired tests

    def by_sample(self, column: str = "nhb", with_tail: bool = True) -> pd.DataFrame:
        """An outcome by [run or draw, (maximum level, policy)]. `with_tail`, it is the `total`."""
        samples = self.study.deciding["samples"]
        samples = samples[samples["wtp"] == self.wtp]
        values = self.total(samples, column) if with_tail else samples[column]
        return by_policy(samples, values)

    def gap(self, column: str, other: str, with_tail: bool = True) -> Lead:
        """Its outcome less that of another policy of its cell."""
        table = self.by_sample(column, with_tail)
        return lead(table[self.key] - table[self.cell.sd_max, other])

    @property
    def key(self) -> Key:
        """Its column of `by_sample`."""
        return self.cell.sd_max, self.policy

    @cached_property
    def gain(self) -> Lead:
        """Its net health benefit beside `versus`, in DALYs."""
        return self.gap("nhb", self.versus)

    @cached_property
    def leads(self) -> dict[str, Lead]:
        """Its lead in net benefit over each other policy of its cell, the smallest first."""
        table = self.by_sample()[self.cell.sd_max]
        others = (name for name in self.study.policies if name != self.policy)
        found = {name: lead(table[self.policy] - table[name]) for name in others}
        return dict(sorted(found.items(), key=lambda pair: pair[1].mean))

    @cached_property
    def shortfall(self) -> Lead | None:
        """How far the `leader` is ahead of it, unless it is the leader."""
        key = (self.leader["sd_max"], self.leader["policy"])
        table = self.by_sample()
        return None if key == self.key else lead(table[key] - table[self.key])

    @property
    def is_outdone(self) -> bool:
        """Whether a policy that cannot be followed as written is clearly better."""
        return self.shortfall is not None and self.shortfall.verdict == "ahead"

    @property
    def leader_is_network(self) -> bool:
        """Whether the leader is a network, which `advise` can ask."""
        cell = Cell(self.leader["sd_max"], self.wtp)
        return self.study.entrants[cell][self.leader["policy"]].network is not None

    @property
    def rivals(self) -> dict[str, Lead]:
        """Those of the `leads` that are over other options."""
        allowed = set(in_cell(self._options, self.cell)["policy"])
        return {name: own for name, own in self.leads.items() if name in allowed}

    @property
    def level_with(self) -> list[str]:
        """The options that these runs cannot tell from it."""
        return [name for name, own in self.rivals.items() if own.verdict == "level"]

    @property
    def samples(self) -> int:
        """How many independent runs, or draws, the means are of."""
        return self.gain.samples

    # What could change it

    @cached_property
    def _judge(self) -> Judge:
        keys = list(zip(self._options["sd_max"], self._options["policy"], strict=True))
        return Judge(self.study, self.wtp, self.key, self.versus, keys)

    @cached_property
    def what_ifs(self) -> list[WhatIf]:
        """The changes that clearly lessen its gain, or put another option ahead. Largest first."""
        return self._judge.largest_first()

    @cached_property
    def countings(self) -> list[tuple[Row, WhatIf]]:
        """Each way of counting DALYs, with its gain then and any option that does better."""
        return self._judge.countings()

    @cached_property
    def stresses(self) -> list[WhatIf] | None:
        """The stress test's worlds that put another option ahead. None if its runs are not kept."""
        found = self._judge.stresses()
        return None if found is None else [what_if for what_if in found if what_if.better]

    @cached_property
    def equity(self) -> list[tuple[Row, WhatIf]]:
        """Each way of weighting groups, with its gain then and any option that does better."""
        return self._judge.weightings()

    @property
    def idle_levers(self) -> list[Row]:
        """The contributions of the levers that it would clearly do better without."""
        if "contributions" not in self.study.tables:
            return []
        return _records(self.rows("contributions", self.policy).query("nhb_lost_high < 0"))

    # This week

    @cached_property
    def first_week(self) -> this_week.FirstWeek:
        """Its orders at the first decision, from the real counts if the start is from today."""
        return this_week.first_week(self.study, self.rule, self.rows("weekly", self.policy))

    @cached_property
    def changes(self) -> list[Change]:
        """How those differ from the measures in force."""
        return this_week.changes_from_today(self.study, self.rule, self.first_week)

    # Its figures

    def result_of(self, policy: str) -> Row:
        """The results of a policy of its cell."""
        return _records(self.rows("results", policy))[0]

    @property
    def by_maximum(self) -> list[Row]:
        """The best option for each maximum level."""
        return _records(self._options.drop_duplicates("sd_max").sort_values("sd_max"))

    @property
    def at_point_estimates(self) -> Row:
        """Its results at the scenario's own values."""
        return _records(in_cell(self.study.in_world(POINT)["results"], self.cell, self.policy))[0]

    @property
    def acting(self) -> str:
        """It, unless it is to do nothing. Then the policy under test has more to show."""
        return self.policy if self.acts else self.study.contender

    @property
    def by_group(self) -> pd.DataFrame | None:
        """What each group gains and pays under `acting`, against `versus`, if that is known."""
        if "groups" not in self.study.shown:
            return None
        return equity.changes(self.rows("groups"), self.acting, self.versus)

    @property
    def overflow_high(self) -> float:
        """The top of the 95% interval of its chance of overflowing."""
        return share_interval(self.row["icu_overflow"], self.samples)[1]

    def total(self, rows: Any, column: str) -> Any:
        """An outcome of one row or of a table, over all the weeks that net benefit counts."""
        lacks_tail = self.study.scenario.episode.charge_tail and column in _COUNTED_WITH_TAIL
        return rows[column] + (rows.get(f"tail_{column}", 0) if lacks_tail else 0)

    def averted(self, column: str) -> float:
        """What it averts of a `total`, against the reference."""
        return self.total(self.result_of(REFERENCE), column) - self.total(self.row, column)

    def split(self, key: str, policy: str) -> dict[Any, float]:
        """A policy's DALYs by "cause" or by "ages"."""
        return self.rows("causes", policy).groupby(key, sort=False)["dalys"].sum().to_dict()

    def row_of(self, name: str) -> Row:
        """Its row of a table that has one for each policy."""
        return _records(self.rows(name, self.policy))[0]

    def rows(self, name: str, policy: str | None = None) -> pd.DataFrame:
        """A table's rows in its cell."""
        return in_cell(self.study.shown[name], self.cell, policy)


@dataclass(frozen=True)
class Answers:
    """A study's answer at each of its WTPs, which are built once and shared by every view."""

    study: StoredStudy

    @cached_property
    def each(self) -> list[Answer]:
        """In the order of the WTPs."""
        return [Answer(self.study, float(wtp)) for wtp in self.study.settings["wtp"]]

    @property
    def main(self) -> Answer:
        """The brief's: that at the WTP which is nearest to the usual one for the economy."""
        usual = self.study.scenario.economics.local()
        return min(self.each, key=lambda answer: abs(math.log(answer.wtp / usual)))

    def at(self, wtp: float) -> Answer:
        """That at one of the study's WTPs."""
        return next(answer for answer in self.each if answer.wtp == wtp)


def _records(table: Any) -> list[Row]:
    return table.to_dict("records")
