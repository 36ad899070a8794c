"""Confidence intervals as columns of a table: of a mean over runs, and of a proportion."""

from typing import Any

from scipy import stats

from rl.paired import interval as interval
from rl.paired import lead


def estimate(name: str, values: Any) -> dict[str, float]:
    """A mean and its 95% interval, as the columns `name`, `name_low` and `name_high`."""
    mean, low, high, *_ = lead(values)
    return {name: mean, f"{name}_low": low, f"{name}_high": high}


def share_interval(share: float, runs: int) -> tuple[float, float]:
    """The 95% Wilson score interval of a `share` of `runs`. It has width even at 0 or 1."""
    low, high = stats.binomtest(round(share * runs), runs).proportion_ci(method="wilson")
    return low, high
