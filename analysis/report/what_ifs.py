"""What could change an answer, measured on its runs: other ways of counting, and other worlds.

Each change is set beside the same outbreaks without it. It counts only if the paired test finds
that it lessens the advice's gain, or that it, and not chance, puts another option ahead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from abm_covid.economics import net_health_benefit
from analysis.comparison.stored import StoredStudy
from analysis.comparison.stress import stressed_runs
from analysis.comparison.worlds import UNCHANGED
from analysis.health_economics.daly_breakdown import RECOUNTS, recounted
from analysis.report.words import Row, figure
from rl.paired import lead

Key = tuple[float, str]  # a maximum level, and a policy's name

_COUNTINGS = {
    ("illness", "by_severity"): "illness is counted by its severity",
    ("illness", "paper"): "every infection counts as weeks of full disability",
    ("years_lost", "life_table"): "deaths are counted by a life table",
    ("years_lost", "at_birth"): "years beyond life expectancy are not counted",
    ("tail", True): "a later wave is counted",
    ("tail", False): "the later wave is not counted",
}
_WTP_FACTORS = {"half": 0.5, "twice": 2.0}
_LEAST_SHARE = 0.005  # a smaller one would be printed as 0%


class WhatIf(NamedTuple):
    """One change, and what it does to the advice.

    Attributes:
        condition: The change, in words that follow "If".
        gain: The advice's net benefit then, beside what it is compared with, in DALYs.
        fall: How much less that is than without the change. It is 0 unless the fall is clear.
        better, better_by: The option that the change clearly puts ahead, if any, and its lead.
        share_lost: Of the gain, if only that share was measured. `fall` is then worked out from it.
    """

    condition: str
    gain: float
    fall: float
    better: Key | None
    better_by: float
    share_lost: float | None = None

    @property
    def size(self) -> float:
        """What is at stake, in DALYs."""
        return max(self.fall, self.better_by)


def by_policy(runs: pd.DataFrame, values: Any) -> pd.DataFrame:
    """One value for each row of `runs`, by [seed, (maximum level, policy)]."""
    table = runs[["seed", "sd_max", "policy"]].assign(value=values)
    return table.pivot(index="seed", columns=["sd_max", "policy"], values="value").sort_index(
        axis=1
    )


@dataclass(frozen=True)
class Judge:
    """Tries changes on the `advice` at one WTP, beside the `options` that might replace it."""

    study: StoredStudy
    wtp: float
    advice: Key
    versus: str
    options: Sequence[Key]

    def largest_first(self) -> list[WhatIf]:
        """Each change of one thing alone that matters."""
        found = [*self._other_wtps(), *(self.stresses() or ())]
        ways = self.countings()
        is_covid = self.study.scenario.disease.is_covid
        for way, what_if in ways:
            # The paper's days of illness are COVID-19's, and would mislead for another disease.
            if what_if.condition and (is_covid or way["illness"] != "paper"):
                found.append(what_if)
        weighted = [what_if._replace(fall=0.0) for _, what_if in self.weightings()]
        found += sorted(weighted, key=lambda what_if: -what_if.size)[:1]
        return sorted((x for x in found if x.size > 0), key=lambda what_if: -what_if.size)

    def countings(self) -> list[tuple[Row, WhatIf]]:
        """Each way of counting. Those that differ from the study's in one thing have words."""
        if "countings" not in self.study.deciding:
            return []
        table = self._at_wtp(self.study.deciding["countings"])
        samples = self._samples
        usual = table[table["counted"]].iloc[0]
        found: list[tuple[Row, WhatIf]] = []
        for _, rows in table.groupby(["illness", "years_lost", "tail"], sort=False):
            way: Any = rows.iloc[0][["illness", "years_lost", "tail", "counted"]].to_dict()
            changed = [words for (k, x), words in _COUNTINGS.items() if way[k] == x != usual[k]]
            if RECOUNTS[0] in samples:
                later = int(way["tail"]) - int(usual["tail"])
                cost = samples["total_cost"] + later * samples["tail_cost"]
                dalys = recounted(samples, way["illness"], way["years_lost"], way["tail"])
                after = by_policy(samples, net_health_benefit(-dalys, cost, self.wtp))
            else:  # releases up to 0.3 kept only the means
                after = self._shifted(rows)
            condition = changed[0] if len(changed) == 1 else ""
            found.append((way, self._judged(condition, self._unchanged, after)))
        return found

    def stresses(self) -> list[WhatIf] | None:
        """The worlds of the stress test that matter, largest first. None if it has no runs."""
        runs = stressed_runs(self._at_wtp(self.study.tables["runs"]))
        if runs.empty:
            return None
        worlds = {world: by_policy(own, own["nhb"]) for world, own in runs.groupby("world")}
        control = worlds.pop(UNCHANGED)
        found = []
        # These are a few runs at the scenario's own values, so only a share carries over.
        own, usual = (lead(self._gains(table)) for table in (control, self._unchanged))
        for world, table in worlds.items():
            what_if = self._judged(str(world), control, table)
            share = what_if.fall / own.mean if own.verdict == "ahead" else 0.0
            fall = share * max(usual.mean, 0) if share >= _LEAST_SHARE else 0.0
            found.append(what_if._replace(fall=fall, share_lost=share))
        return sorted((x for x in found if x.size > 0), key=lambda what_if: -what_if.size)

    def weightings(self) -> list[tuple[Row, WhatIf]]:
        """Each way of grouping people and of weighting the groups."""
        if "equity" not in self.study.deciding:
            return []
        names = ["by", "worst_off", "aversion"]
        return [
            (
                dict(zip(names, way, strict=True)),
                self._judged("the worst off count for more", self._unchanged, self._shifted(rows)),
            )
            for way, rows in self._at_wtp(self.study.deciding["equity"]).groupby(names, sort=False)
        ]

    def _other_wtps(self) -> Iterator[WhatIf]:
        samples = self._samples
        for words, factor in _WTP_FACTORS.items():
            nhb = net_health_benefit(samples["dalys_averted"], samples["cost"], factor * self.wtp)
            condition = f"a healthy year is worth {words} as much"
            yield self._judged(condition, self._unchanged, by_policy(samples, nhb))

    def _judged(self, condition: str, before: pd.DataFrame, after: pd.DataFrame) -> WhatIf:
        """`before` and `after` are net benefits on the same samples, as `by_policy` gives them."""

        def gaps(table: pd.DataFrame, other: Key) -> pd.Series:
            return table[self.advice] - table[other]

        fall = lead(self._gains(before) - self._gains(after))
        found = WhatIf(condition, float(self._gains(after).mean()), 0.0, None, 0.0)
        is_visible = figure(found.gain) != figure(found.gain + fall.mean)
        if fall.verdict == "ahead" and is_visible:
            found = found._replace(fall=fall.mean)
        for rival in sorted(self.options, key=lambda key: -after[key].mean()):
            was = gaps(before, rival)
            now = gaps(after, rival)
            is_ahead = lead(now).verdict == "behind"
            is_new = lead(was).verdict != "behind" and lead(now - was).verdict == "behind"
            if is_ahead and is_new:
                return found._replace(better=rival, better_by=float(-now.mean()))
        return found

    def _gains(self, table: pd.DataFrame) -> pd.Series:
        return table[self.advice] - table[self.advice[0], self.versus]

    def _shifted(self, means: pd.DataFrame) -> pd.DataFrame:
        """Where only mean net benefits are known: the study's own samples, moved to those."""
        return (
            self._unchanged + means.set_index(["sd_max", "policy"])["nhb"] - self._unchanged.mean()
        )

    @cached_property
    def _samples(self) -> pd.DataFrame:
        return self._at_wtp(self.study.deciding["samples"])

    @cached_property
    def _unchanged(self) -> pd.DataFrame:
        return by_policy(self._samples, self._samples["nhb"])

    def _at_wtp(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["wtp"] == self.wtp]
