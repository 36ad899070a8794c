"""Incremental cost-effectiveness analysis: ICERs, dominance, net benefit and paired differences.

`nhb` is net health benefit in DALYs, and `nmb` net monetary benefit (Stinnett and Mullahy 1998).
"""

import itertools
import math
from typing import Any, NamedTuple

import pandas as pd

from analysis.competitors.catalogue import complexity
from analysis.health_economics.cells import KEYS, by_cell, of_zero
from analysis.health_economics.daly_breakdown import RECOUNTS
from analysis.health_economics.intervals import estimate, interval
from rl.paired import lead


class _Strategy(NamedTuple):
    policy: str
    cost: float
    dalys_averted: float


def net_monetary_benefit(dalys_averted: Any, cost: Any, wtp: Any) -> Any:
    """The DALYs averted, valued at `wtp` (money per DALY), less their cost. Arrays broadcast."""
    return wtp * dalys_averted - cost


def means(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each cell and policy: means, and the 95% interval of the mean net benefit."""
    groups = runs.drop(columns=["seed", *RECOUNTS], errors="ignore").groupby(KEYS, sort=False)
    table = groups.mean().reset_index()
    low, high = zip(*(interval(values) for _, values in groups["nhb"]), strict=True)
    table.insert(len(KEYS) + 1, "nhb_low", low)
    table.insert(len(KEYS) + 2, "nhb_high", high)
    return table


def by_draw(draw_runs: pd.DataFrame) -> pd.DataFrame:
    """Each draw's mean as one run, with the draw for its seed: only the draws are independent."""
    table = draw_runs.drop(columns="seed").groupby([*KEYS, "draw"], sort=False).mean()
    return table.reset_index().rename(columns={"draw": "seed"})


def incremental(policies: pd.DataFrame) -> pd.DataFrame:
    """Rows of `policy`, `cost` and `dalys_averted`, cheapest first, with a `status` added.

    It is "frontier", "dominated" (by the policy in `versus`), "extendedly dominated", or "same"
    (as the earlier row in `versus`). On the frontier, `icer` is against the previous policy there.

    An ICER is the added cost per DALY averted. Extended dominance rules out a policy whose ICER is
    higher than that of the next more effective one.
    """
    ordered = policies.sort_values(
        ["cost", "dalys_averted"], ascending=[True, False], kind="stable"
    )
    frontier: list[_Strategy] = []
    verdicts: dict[str, tuple[str, str | None, float]] = {}
    for option in map(_Strategy._make, ordered[list(_Strategy._fields)].to_numpy()):
        if frontier and option.dalys_averted <= frontier[-1].dalys_averted:
            status = "same" if option[1:] == frontier[-1][1:] else "dominated"
            verdicts[option.policy] = (status, frontier[-1].policy, math.nan)
            continue
        while len(frontier) > 1 and _icer(frontier[-1], option) < _icer(*frontier[-2:]):
            verdicts[frontier.pop().policy] = ("extendedly dominated", None, math.nan)
        frontier.append(option)
    verdicts[frontier[0].policy] = ("frontier", None, math.nan)
    for cheaper, option in itertools.pairwise(frontier):
        verdicts[option.policy] = ("frontier", cheaper.policy, _icer(cheaper, option))
    added = [verdicts[policy] for policy in ordered["policy"]]
    return ordered.join(pd.DataFrame(added, ordered.index, ["status", "versus", "icer"]))


def _icer(cheaper: _Strategy, dearer: _Strategy) -> float:
    return (dearer.cost - cheaper.cost) / (dearer.dalys_averted - cheaper.dalys_averted)


def within_ceiling(results: pd.DataFrame, ceiling: float | None) -> pd.Series:
    """Whether each policy keeps the chance of intensive care overflowing within the ceiling."""
    if ceiling is None or "icu_overflow" not in results:
        return pd.Series(True, results.index)
    return results["icu_overflow"] <= ceiling


def options(results: pd.DataFrame, ceiling: float | None) -> pd.DataFrame:
    """The rows of `results` whose chance of ICU overflow is within `ceiling`, the best first.

    If there are none, those that overflow least.
    """
    allowed = within_ceiling(results, ceiling)
    if not allowed.any():
        allowed = results["icu_overflow"] == results["icu_overflow"].min()
    return ranked(results[allowed])


def choices(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are `allowed`, or all of them if none is."""
    return rows[rows["allowed"]] if "allowed" in rows and rows["allowed"].any() else rows


def simplest_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows in the order that settles ties."""
    return rows.sort_values("policy", key=lambda p: p.map(complexity), kind="stable")


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows from the highest `nhb` down."""
    return simplest_first(rows).sort_values("nhb", ascending=False, kind="stable")


def cost_effectiveness(results: pd.DataFrame) -> pd.DataFrame:
    """The incremental analysis of each cell, with both net benefits and their 95% intervals."""
    ends = ("", "_low", "_high")
    table = results[[*KEYS, "cost", "dalys_averted", *(f"nhb{end}" for end in ends)]]
    table = table.assign(**{f"nmb{end}": table[f"nhb{end}"] * table["wtp"] for end in ends})
    parts = [incremental(simplest_first(rows)) for _, rows in by_cell(table)]
    return pd.concat(parts, ignore_index=True)


def differences(runs: pd.DataFrame) -> pd.DataFrame:
    """Each policy less each other in its cell, seed by seed: means with 95% intervals."""
    rows = []
    for cell, own in by_cell(runs):
        by_seed = own.pivot(index="seed", columns="policy")
        for policy, versus in itertools.permutations(own["policy"].unique(), 2):
            row = cell._asdict() | {"policy": policy, "versus": versus}
            gaps = {
                name: by_seed[name, policy].to_numpy() - by_seed[name, versus].to_numpy()
                for name in ("nhb", "dalys_averted", "cost")
            }
            for name, gap in gaps.items():
                row |= estimate(name, gap)
            rows.append(row | {"share_ahead": lead(gaps["nhb"]).wins / len(by_seed)})
    return pd.DataFrame(rows)


def horizon(results: pd.DataFrame, tail_is_charged: bool) -> pd.DataFrame:
    """Sensitivity to the time horizon: the tail's DALYs, and net benefit with the tail counted."""
    later = results["tail_dalys"] + results.get("tail_cost", 0.0) / results["wtp"]
    averted_later = of_zero(results, later) - later
    with_tail = results["nhb"] + (0.0 if tail_is_charged else averted_later)
    return results[[*KEYS, "alive_at_end", "tail_dalys", "nhb"]].assign(nhb_with_tail=with_tail)
