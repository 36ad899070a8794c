"""Distilling a policy: the small decision table that comes nearest to its levels.

It is a regression tree (Breiman et al. 1984) that splits by week, and then by one count. Its shape
lets dynamic programming find the least squared error, where a tree is usually grown greedily.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rl.policies.tables import Row

# Assumed, as what fits on a page and can be searched in well under a second.
_MOST_STEPS = 4  # alert levels within a stage
_MOST_BOUNDARIES = 26  # weeks at which a stage may end
_MOST_THRESHOLDS = 20
_WORTHWHILE_SHARE = 0.01  # of the error with one row, which each further row must remove


class Decisions(NamedTuple):
    """A policy's decisions, with a row of each array for each week, or each district in a week.

    Attributes:
        weeks: The first decision is week 1.
        counts: The signal that morning.
        levels: By [row, lever].
        weights: How much each row matters, as its share of the people.
    """

    weeks: np.ndarray
    counts: np.ndarray
    levels: np.ndarray
    weights: np.ndarray


class _Fit(NamedTuple):
    error: float
    rows: list[tuple[int, int, int, np.ndarray]]  # first and end period, first bin, mean levels


def distil(
    decisions: Decisions,
    levers: Sequence[str],
    most_rows: int,
    rounded: Callable[[np.ndarray], np.ndarray] = lambda levels: levels,
    importance: np.ndarray | None = None,
) -> list[Row]:
    """The rows of the nearest table. Their levels are means, which have yet to be rounded.

    Args:
        levers: The names of the columns of `decisions.levels`.
        rounded: Turns levels by [..., lever] into those that the table may use. Errors are of
            those.
        importance: The weight of each lever's squared error. Unset, all are alike.
    """
    weights = np.ones(len(levers)) if importance is None else importance
    last_week = int(decisions.weeks.max())
    ends = np.unique(np.linspace(0, last_week, min(last_week, _MOST_BOUNDARIES) + 1).round())
    thresholds = _thresholds(decisions.counts)
    periods = np.searchsorted(ends, decisions.weeks) - 1
    bins = np.searchsorted(thresholds, decisions.counts, side="right") - 1
    # Running sums over periods and bins give any rectangle's weight, mean and error at once.
    moments = np.column_stack([np.ones(len(bins)), decisions.levels, decisions.levels**2 @ weights])
    sums = np.zeros((len(ends), len(thresholds) + 1, moments.shape[1]))
    np.add.at(sums, (periods + 1, bins + 1), moments * decisions.weights[:, None])
    sums = sums.cumsum(axis=0).cumsum(axis=1)

    best = {(0, 0): _Fit(0.0, [])}  # by the periods covered, and the rows used
    for first, end in itertools.combinations(range(len(ends)), 2):
        stages = _stages(sums[end] - sums[first], first, end, rounded, weights)
        for used, stage in itertools.product(range(most_rows), stages):
            key = end, used + len(stage.rows)
            if (first, used) in best and key[1] <= most_rows:
                error = best[first, used].error + stage.error
                if key not in best or error < best[key].error - 1e-12:
                    best[key] = _Fit(error, best[first, used].rows + stage.rows)
    whole = [fit for (end, _), fit in sorted(best.items()) if end == len(ends) - 1]
    price = _WORTHWHILE_SHARE * whole[0].error + 1e-9
    chosen = min(whole, key=lambda fit: fit.error + price * len(fit.rows))
    return [
        Row(
            dict(zip(levers, levels.tolist(), strict=True)),
            int(ends[first]) + 1,
            math.inf if ends[end] == last_week else int(ends[end]),
            float(thresholds[lowest]),
        )
        for first, end, lowest, levels in chosen.rows
    ]


def _thresholds(counts: np.ndarray) -> np.ndarray:
    """0, and then whole counts that were seen, evenly spread among them."""
    seen = np.unique(np.ceil(counts[counts > 0]))
    if len(seen) > _MOST_THRESHOLDS:
        shares = np.linspace(0, 1, _MOST_THRESHOLDS, endpoint=False)
        seen = np.ceil(np.quantile(counts[counts > 0], shares, method="nearest"))
    return np.unique([0, *seen])


def _stages(
    sums: np.ndarray, first: int, end: int, rounded: Callable, weights: np.ndarray
) -> list[_Fit]:
    """The best stage over some periods, with each number of steps. `sums` run over the bins."""
    spans = sums[None] - sums[:, None]  # by [first bin, end bin]
    weight = spans[..., 0]
    totals = spans[..., 1:-1]
    squares = spans[..., -1]
    means = totals / weight.clip(1e-12)[..., None]
    levels = rounded(means)
    errors = squares + (levels**2 * weight[..., None] - 2 * levels * totals) @ weights
    errors[weight < 1e-9] = np.inf  # a step must hold some decisions
    found = []
    last = len(sums) - 1
    reach = errors[0]
    cuts = [[0] for _ in sums]  # the best way to cover the bins below each
    for _ in range(_MOST_STEPS):
        if np.isfinite(reach[last]):
            steps = itertools.pairwise([*cuts[last], last])
            found.append(_Fit(reach[last], [(first, end, a, means[a, b]) for a, b in steps]))
        longer = reach[:, None] + errors
        reach = longer.min(axis=0)
        cuts = [[*cuts[cut], cut] for cut in longer.argmin(axis=0).tolist()]
    return found
