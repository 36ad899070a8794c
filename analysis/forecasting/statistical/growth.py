"""Each place's level and growth rate in each week, from a Kalman filter (Harvey 1989).

log(1 + count) has a level and a growth rate that fades: a damped local trend. The filter runs under
several amounts of noise in the reports and in the growth, each weighted by how well it has lately
explained the series. An outlier loses its weight, as under Student's t.
"""

import itertools
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from analysis.observed import reporting

# Tuned on half of the places of three hubs, on the log scale and by the week.
PERSISTENCE = 0.5  # the share of the growth rate that is left a week later
_GROWTH_NOISE = 0.2  # the standard deviation of its change
# The rest are assumed.
_REPORT_NOISES = (0.02, 0.05, 0.1, 0.2, 0.4)
_VOLATILITIES = (0.6, 1.0, 1.6)  # factors on the growth's noise
_LEVEL_NOISE = 0.03
_LATEST_NOISE = 0.1  # of a last report that falls short, as it may be incomplete
_OUTLIER_DEGREES = 4
_MEMORY_WEEKS = 12  # over which the evidence for an amount of noise fades
_UNKNOWN_LEVEL_VARIANCE = 100.0

_NOISE, _VOLATILITY = np.transpose(list(itertools.product(_REPORT_NOISES, _VOLATILITIES)))
_SETTLED_VARIANCE = (_GROWTH_NOISE * _VOLATILITY) ** 2 / (1 - PERSISTENCE**2)  # of the growth


class _State(NamedTuple):
    """The filter's means and covariances. The last axis of each is the amount of noise."""

    level: np.ndarray
    growth: np.ndarray
    level_variance: np.ndarray
    covariance: np.ndarray
    growth_variance: np.ndarray

    def after(self, weeks: float) -> Self:
        """The prediction for so many weeks later."""
        kept = PERSISTENCE**weeks
        span = weeks * (1 + kept) / 2
        fresh = _SETTLED_VARIANCE * (1 - kept**2)
        level_variance = self.level_variance + 2 * span * self.covariance
        level_variance += span**2 * self.growth_variance
        return type(self)(
            level=self.level + span * self.growth,
            growth=kept * self.growth,
            level_variance=level_variance + fresh * weeks**2 / 3 + _LEVEL_NOISE**2 * weeks,
            covariance=kept * (self.covariance + span * self.growth_variance) + fresh * weeks / 2,
            growth_variance=kept**2 * self.growth_variance + fresh,
        )

    def given(self, error: np.ndarray, variance: np.ndarray) -> Self:
        """The update by a report that misses the level by `error`, which has this variance."""
        return type(self)(
            level=self.level + self.level_variance / variance * error,
            growth=self.growth + self.covariance / variance * error,
            level_variance=self.level_variance - self.level_variance**2 / variance,
            covariance=self.covariance - self.level_variance * self.covariance / variance,
            growth_variance=self.growth_variance - self.covariance**2 / variance,
        )


class Filtered:
    """What the filter made of the counts at the end of each week, from those up to then alone.

    Args:
        daily: Counts by [day, place], NaN where unknown. Weeks are counted back from the last day.
        is_weekly: The counts are weekly totals. Daily ones are followed by the half-week.

    Attributes:
        level, growth: By [week, place]: of log(1 + a week's count), and its change in a week.
    """

    def __init__(self, daily: np.ndarray, is_weekly: bool) -> None:
        block_days = [7] if is_weekly else [3, 4]
        logs, variances = _reports(daily, block_days)
        zeros = np.zeros((daily.shape[1], len(_NOISE)))
        state = _State(
            zeros, zeros, zeros + _UNKNOWN_LEVEL_VARIANCE, zeros, zeros + _SETTLED_VARIANCE
        )
        step_weeks = 1 / len(block_days)  # from the middle of one block to that of the next
        evidence = zeros
        states = []
        evidences = []
        for block, (log, variance) in enumerate(zip(logs, variances, strict=True)):
            state = state.after(step_weeks)
            is_known = np.isfinite(log)[:, None]
            error = np.where(is_known, log[:, None] - state.level, 0)
            scatter = variance[:, None] + _NOISE**2
            if block == len(logs) - 1:
                scatter = scatter + _LATEST_NOISE**2 * (error < 0)
            total = state.level_variance + scatter
            surprise = error**2 / total
            fit = -np.log(total) / 2
            fit -= (_OUTLIER_DEGREES + 1) / 2 * np.log1p(surprise / _OUTLIER_DEGREES)
            evidence = evidence * np.exp(-step_weeks / _MEMORY_WEEKS) + is_known * fit
            inflation = np.maximum((_OUTLIER_DEGREES + surprise) / (_OUTLIER_DEGREES + 1), 1)
            total = np.where(is_known, state.level_variance + scatter * inflation, np.inf)
            state = state.given(error, total)
            if (block + 1) % len(block_days) == 0:
                states.append(state)
                evidences.append(evidence)
        self._states = _State(*np.swapaxes(states, 0, 1))
        self._weights = special.softmax(evidences, axis=-1)
        self._weeks_since_middle = block_days[-1] / 14  # of the last block, at a week's end
        self.level = self._mean(self._states.level)
        self.growth = self._mean(self._states.growth)

    def predicted(self, days_ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of log(1 + count), each by [week, place, week ahead].

        Args:
            days_ahead: From a week's end to the end of each week that is predicted, rising.
        """
        middles = (days_ahead / 7 - 0.5 + self._weeks_since_middle).clip(0)
        state = self._states
        means = []
        variances = []
        for weeks in np.diff(middles, prepend=0):
            steps = max(round(weeks), 1)
            for _ in range(steps):
                state = state.after(weeks / steps)
            mean = self._mean(state.level)
            spread = state.level_variance + _NOISE**2 + (state.level - mean[..., None]) ** 2
            means.append(mean)
            variances.append(self._mean(spread) + np.exp(-mean.clip(0)))  # with Poisson's
        return np.stack(means, axis=-1), np.stack(variances, axis=-1)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.sum(self._weights * values, axis=-1)


def _reports(daily: np.ndarray, block_days: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """By [block, place]: log(1 + the rate a week), or NaN, and its variance from counting."""
    weeks = len(daily) // 7
    starts = np.cumsum([0, *block_days * weeks])[:-1]
    weekdays = np.column_stack([reporting.weekday_weights(own, len(own)) for own in daily.T])
    seen = np.add.reduceat(np.nan_to_num(daily)[-7 * weeks :], starts)
    days = np.add.reduceat((weekdays * ~np.isnan(daily))[-7 * weeks :], starts)
    rates = 7 * seen / np.where(days > 0.5, days, np.nan)
    return np.log1p(rates), 1 / (seen + 1)
