"""Probabilistic sensitivity analysis (PSA): acceptability curves (CEACs) and the EVPI.

Arrays are [draw, policy, run]. Runs are averaged within a draw before any policy is chosen, so that
stochastic (first-order) uncertainty is not taken for parameter (second-order) uncertainty.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.economics import net_health_benefit
from analysis.competitors.catalogue import complexity
from analysis.health_economics.cells import by_cell
from analysis.health_economics.cost_effectiveness import choices, net_monetary_benefit
from rl.problem import Cell

CURVE_POINTS = np.arange(81) / 40  # times a cell's own WTP
_ROUNDING = 1e-12  # benefits that differ by less than this share of the largest are tied


class Drawn(NamedTuple):
    """One cell's PSA runs. DALYs averted and cost are against the policy `zero`."""

    cell: Cell
    policies: list[str]
    dalys_averted: np.ndarray
    cost: np.ndarray
    allowed: np.ndarray  # [policy]: whether it may be chosen

    def best(self, benefit: np.ndarray) -> int:
        """The allowed policy that is best on average; of several, the simplest."""
        return int(_is_best(np.where(self.allowed, benefit.mean(axis=(0, 2)), -np.inf)).argmax())

    def shares(self, benefit: np.ndarray) -> np.ndarray:
        """Each policy's `acceptability` among those allowed."""
        return acceptability(np.where(self.allowed[:, None], benefit, -np.inf))


def acceptability(benefit: np.ndarray) -> np.ndarray:
    """A point of each policy's CEAC: the share of draws in which it is best. Ties are shared."""
    best = _is_best(benefit.mean(axis=2))
    return (best / best.sum(axis=1, keepdims=True)).mean(axis=0)


def _is_best(means: np.ndarray) -> np.ndarray:
    """Along the last axis, which holds the policies."""
    largest = np.abs(means).max(axis=-1, keepdims=True, where=np.isfinite(means), initial=0)
    return means >= means.max(axis=-1, keepdims=True) - _ROUNDING * largest


def evpi(benefit: np.ndarray) -> float:
    """The expected value of perfect information (EVPI). Monte Carlo noise biases it upwards."""
    means = benefit.mean(axis=2)
    return float((means.max(axis=1) - means[:, means.mean(axis=0).argmax()]).mean())


def held_out_evpi(benefit: np.ndarray) -> float:
    """The EVPI by leave-one-out: choose on a draw's other runs, score on this one. Biased low."""
    usual = benefit[:, [benefit.mean(axis=(0, 2)).argmax()]]
    chosen = (benefit.sum(axis=2, keepdims=True) - benefit).argmax(axis=1, keepdims=True)
    return max(float((np.take_along_axis(benefit, chosen, axis=1) - usual).mean()), 0.0)


def spread(values: np.ndarray) -> dict[str, float]:
    """Split the variance of [draw, run] values by one-way analysis of variance."""
    between = values.mean(axis=1).var(ddof=1)
    within = values.var(axis=1, ddof=1).mean()
    leftover = min(within / values.shape[1], between)
    return {
        "parameter_sd": np.sqrt(between - leftover),
        "chance_sd": np.sqrt(within),
        "chance_share": leftover / between if between else np.nan,
    }


def summary(draw_runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell and policy, at the cell's own WTP."""
    rows = []
    for drawn in drawn_cells(draw_runs):
        nhb = net_health_benefit(drawn.dalys_averted, drawn.cost, drawn.cell.wtp)
        # Chosen in money, as on the curves: the two benefits round differently.
        nmb = net_monetary_benefit(drawn.dalys_averted, drawn.cost, drawn.cell.wtp)
        best = nhb[:, drawn.best(nmb)]
        shares = drawn.shares(nmb)
        for policy, own, share in zip(drawn.policies, nhb.swapaxes(0, 1), shares, strict=True):
            low, high = np.quantile(own.mean(axis=1), [0.025, 0.975])
            row = drawn.cell._asdict() | {"policy": policy, "probability_best": share}
            row |= {"nhb": own.mean(), "draws_low": low, "draws_high": high, **spread(own)}
            rows.append(row | {"gap_chance_share": spread(best - own)["chance_share"]})
    return pd.DataFrame(rows)


def curves(draw_runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of the CEACs and of the EVPI in money, with a row for each cell and `at_wtp`."""
    shares = []
    values = []
    for drawn in drawn_cells(draw_runs):
        for wtp in CURVE_POINTS * drawn.cell.wtp:
            nmb = net_monetary_benefit(drawn.dalys_averted, drawn.cost, wtp)
            keys = drawn.cell._asdict() | {"at_wtp": wtp}
            for policy, share in zip(drawn.policies, drawn.shares(nmb), strict=True):
                shares.append(keys | {"policy": policy, "probability_best": share})
            keys["best_policy"] = drawn.policies[drawn.best(nmb)]
            nmb = nmb[:, drawn.allowed]
            values.append(keys | {"evpi": evpi(nmb), "evpi_held_out": held_out_evpi(nmb)})
    return pd.DataFrame(shares), pd.DataFrame(values)


def drawn_cells(draw_runs: pd.DataFrame) -> Iterator[Drawn]:
    """Each cell's arrays. A column `allowed` narrows the choice, unless it leaves nothing."""
    for cell, rows in by_cell(draw_runs):
        policies = sorted(rows["policy"].unique(), key=complexity)
        wide = rows.pivot(
            index=["draw", "seed"], columns="policy", values=["dalys_averted", "cost"]
        )
        shape = (rows["draw"].nunique(), -1, len(policies))
        averted, cost = (
            wide[name][policies].to_numpy(float).reshape(shape).swapaxes(1, 2)
            for name in ("dalys_averted", "cost")
        )
        allowed = np.isin(policies, choices(rows)["policy"].unique())
        yield Drawn(cell, policies, averted, cost, allowed)
