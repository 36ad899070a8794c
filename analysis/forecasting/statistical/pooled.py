"""A forecast that is learned from every place and season in the user's file.

It has three stages, each of which corrects the one before.

1. A damped local trend follows each place (`growth.py`). Until the forest below can learn how waves
   turn, the trend is also drawn a little towards the place's usual level.
2. A Bayesian regression on the trend's past errors learns how long growth has lasted, how far a
   place follows the others, and how large errors are. With little to learn from, it changes little.
3. With over half a year of history, a quantile regression forest (Meinshausen 2006) finds past
   weeks that were like this one, in any place, and takes its errors from those.

Nothing is stored: all is learned from the file as it was known on the day.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from analysis.forecasting.statistical.growth import Filtered

_MOST_WEEKS = 260  # assumed: older seasons add time, and little else
_SETTLING_WEEKS = 2  # assumed: before the filter has a growth rate
_TELLING_COUNT = 50  # assumed: a place with so many a week has half a vote on the common growth
_ERROR_DEGREES = 6  # of Student's t; assumed
_PRIOR_WEEKS = 10  # assumed: the weight of `Design.width`, in independent errors
_MOST_EXCESS = 2.0  # assumed: a count far above its past is a new outbreak, and not a peak
_TREES = 100  # scikit-learn's default
_FOREST_WEEKS = (26, 78)  # assumed: the history from which the forest counts, and counts in full
_FOREST_PRIOR_ROWS = 200  # assumed: with so many past weeks in all places, it counts half
_SPLIT_WEEKS = 4  # trees are grown on the errors up to so many weeks ahead
_YEAR_DAYS = 365.25


class Design(NamedTuple):
    """The choices that were made by back-tests. docs/validation.md lists others that were tried.

    Attributes:
        width: The errors' scale over the filter's own, before any error has been seen.
        prior_precision: Of the regression's coefficients, one week ahead.
        reversion: The share of the gap to a place's usual level that closes in a week.
        forest_weight: The most that the forest counts for.
        forest_width: A factor on the spread of the forest's errors, whose intervals hold too often.
        leaf_rows: The fewest past weeks in a leaf.
        knows_season: The forest sees the time of year.
    """

    width: float = 0.8
    prior_precision: float = 3.0
    reversion: float = 0.025
    forest_weight: float = 0.8
    forest_width: float = 0.87
    leaf_rows: int = 10
    knows_season: bool = True


class _Weeks:
    """Some places' weeks, each as it looked at its end. Arrays are by [week, place, ...]."""

    def __init__(self, daily: pd.DataFrame, is_weekly: bool, days_ahead: np.ndarray) -> None:
        daily = daily.iloc[-7 * min(len(daily) // 7, _MOST_WEEKS) :]
        days = daily.to_numpy(float).clip(0)
        filtered = Filtered(days, is_weekly)
        self.level = filtered.level
        self.growth = filtered.growth
        self.trend, self.variance = filtered.predicted(days_ahead)
        self.ends = pd.DatetimeIndex(daily.index[6::7])
        # By the first day of each span of seven, and unknown beyond the last day.
        logs = np.log1p(sliding_window_view(days, 7, axis=0).sum(axis=-1))
        logs = np.pad(logs, ((0, days_ahead[-1]), (0, 0)), constant_values=np.nan)
        first_days = np.arange(0, len(days), 7)
        self.reported = logs[first_days]
        self.later = np.stack([logs[first_days + ahead] for ahead in days_ahead], axis=-1)
        self.is_known = np.isfinite(self.reported)
        self.is_known[:_SETTLING_WEEKS][: len(self.ends) - 1] = False
        counts = np.expm1(self.level.clip(0))
        self._votes = self.is_known * (counts / (counts + _TELLING_COUNT) + 0.01)
        usual = np.sum(counts * self.is_known, axis=0) / self.is_known.sum(axis=0).clip(1)
        self._height = self.level - np.log1p(usual)  # stands in for the level per head

    def in_all_places(self, values: np.ndarray) -> np.ndarray:
        """Each week's mean over places, in every place. Where none is known, the place's own."""
        votes = self._votes.sum(axis=1, keepdims=True)
        mean = np.sum(values * self._votes, axis=1, keepdims=True) / votes.clip(1e-9)
        return np.where(votes > 0, mean, values)

    def excess(self) -> np.ndarray:
        """Each week's level, less the mean of the place's levels up to then."""
        weeks = np.cumsum(self.is_known, axis=0)
        usual = np.cumsum(self.level * self.is_known, axis=0) / weeks.clip(1)
        return np.where(weeks > 0, self.level - usual, 0).clip(-_MOST_EXCESS, _MOST_EXCESS)

    def regressors(self) -> np.ndarray:
        """The place's growth, and how far that of all places exceeds it."""
        return np.stack([self.growth, self.in_all_places(self.growth) - self.growth], axis=-1)

    def features(self, knows_season: bool) -> np.ndarray:
        """What the forest goes by: growth and level, in the place and in all, and the season."""
        common_growth = self.in_all_places(self.growth)
        common_height = self.in_all_places(self._height)
        change = self.reported - _earlier(self.reported, 1)
        change = np.where(np.isnan(change), self.growth, change)
        columns = [_earlier(x, weeks) for x in (self.growth, common_growth) for weeks in (0, 1, 3)]
        columns += [self.growth - common_growth, self.in_all_places(change)]
        columns += [self.level, self._height, common_height, self._height - common_height]
        columns.append(np.nan_to_num(self.reported - self.level))
        if knows_season:
            angles = 2 * np.pi * self.ends.day_of_year.to_numpy()[:, None] / _YEAR_DAYS
            columns += [np.sin(angles), np.cos(angles)]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _earlier(values: np.ndarray, weeks: int) -> np.ndarray:
    return values[(np.arange(len(values)) - weeks).clip(0)]


class PooledModel:
    """What some places' past says of the weeks ahead.

    Args:
        daily: Counts by [day, place], NaN where unknown, for at least a week.
        is_weekly: They are weekly totals, spread over their days.
        days_ahead: From the last day to the end of each week that is to be forecast, rising.

    Attributes:
        places, weeks: How many it learned from.
        forest_weight: From 0 to 1.
    """

    def __init__(
        self,
        daily: pd.DataFrame,
        is_weekly: bool,
        days_ahead: np.ndarray,
        design: Design = Design(),  # noqa: B008
    ) -> None:
        self._is_weekly = is_weekly
        self._days_ahead = days_ahead
        self._design = design
        past = _Weeks(daily, is_weekly, days_ahead)
        self.places = int(past.is_known.any(axis=0).sum())
        self.weeks = int(past.is_known.any(axis=1).sum())
        self._maturity = float(np.interp(self.weeks, _FOREST_WEEKS, (0, 1)))
        fits = [self._regression(past, ahead) for ahead in range(len(days_ahead))]
        self._coefficients = np.column_stack([coefficients for coefficients, _ in fits])
        self._scales = np.array([scale for _, scale in fits])
        self._errors = (past.later - self._centres(past))[past.is_known]
        self.forest_weight = self._grow_forest(past)

    def log_quantiles(self, daily: pd.DataFrame, levels: np.ndarray) -> np.ndarray:
        """Quantiles of log(1 + a week's count) in the first place, by [week ahead, level].

        Args:
            daily: As the model was given, but with any late reports allowed for.
        """
        now = _Weeks(daily, self._is_weekly, self._days_ahead)
        centres = self._centres(now)[-1, 0, :, None]
        spreads = self._scales * np.sqrt(now.variance[-1, 0])
        errors = np.outer(spreads, stats.t.ppf(levels, _ERROR_DEGREES))
        if self.forest_weight:
            weights = self._likeness(now.features(self._design.knows_season)[-1, :1])
            for ahead, past in enumerate(self._errors.T):
                alike = np.isfinite(past) & (weights > 0)
                if alike.sum() >= self._design.leaf_rows:
                    found = np.quantile(
                        past[alike], levels, weights=weights[alike], method="inverted_cdf"
                    )
                    median = np.interp(0.5, levels, found)
                    found = median + self._design.forest_width * (found - median)
                    errors[ahead] += self.forest_weight * (found - errors[ahead])
        return (centres + errors).clip(0, 30)

    def _centres(self, weeks: _Weeks) -> np.ndarray:
        return self._trend(weeks) + weeks.regressors() @ self._coefficients

    def _trend(self, weeks: _Weeks) -> np.ndarray:
        closed = self._design.reversion * (1 - self._maturity) * self._days_ahead / 7
        return weeks.trend - weeks.excess()[..., None] * closed

    def _regression(self, past: _Weeks, ahead: int) -> tuple[np.ndarray, float]:
        """The coefficients and the errors' scale, by iteratively reweighted least squares."""
        rows = past.is_known & np.isfinite(past.later[..., ahead])
        sds = np.sqrt(past.variance[rows, ahead])
        regressors = past.regressors()[rows] / sds[:, None]
        errors = (past.later - self._trend(past))[rows, ahead] / sds
        weeks_ahead = max(self._days_ahead[ahead] / 7, 1)
        # Errors overlap in time, and places err together, so each row counts as less than one.
        worth = 1 / (weeks_ahead * np.sqrt(max(self.places, 1)))
        prior = np.eye(regressors.shape[1]) * self._design.prior_precision / weeks_ahead
        variance = prior_variance = self._design.width**2
        trust = np.ones(len(errors))
        for _ in range(4):
            weighted = regressors.T * trust * worth / variance
            coefficients = np.linalg.solve(weighted @ regressors + prior, weighted @ errors)
            squares = (errors - regressors @ coefficients) ** 2
            trust = (_ERROR_DEGREES + 1) / (_ERROR_DEGREES + squares / variance)
            variance = worth * trust @ squares + _PRIOR_WEEKS * prior_variance
            variance /= worth * len(errors) + _PRIOR_WEEKS
        return coefficients, float(np.sqrt(variance))

    def _grow_forest(self, past: _Weeks) -> float:
        """Grow it if there is enough history, and return its weight."""
        near = self._days_ahead <= max(7 * _SPLIT_WEEKS, self._days_ahead[0])
        targets = self._errors[:, near] / np.sqrt(self._days_ahead[near].clip(7))
        is_complete = np.isfinite(targets).all(axis=1)
        weight = self._design.forest_weight * self._maturity
        weight *= is_complete.sum() / (is_complete.sum() + _FOREST_PRIOR_ROWS)
        if not weight:
            return 0.0
        from sklearn.ensemble import ExtraTreesRegressor  # deferred: it is slow to load

        features = past.features(self._design.knows_season)[past.is_known]
        self._forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=self._design.leaf_rows, max_features=0.5, random_state=0
        )
        self._forest.fit(features[is_complete], targets[is_complete].squeeze())
        # The latest weeks are in the leaves too, for those errors of theirs that are known.
        self._leaves = self._forest.apply(features).astype(np.int32)
        return float(weight)

    def _likeness(self, features: np.ndarray) -> np.ndarray:
        """Each past week's weight: its share of the leaves that these features fall in."""
        is_beside = self._leaves == self._forest.apply(features)
        return np.sum(is_beside / is_beside.sum(axis=0), axis=1)
