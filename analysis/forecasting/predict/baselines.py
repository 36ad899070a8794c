"""Two forecasts that need no model, from the known weeks. Each gives an array by [week, level]."""

import numpy as np
import pandas as pd
from scipy import stats

from analysis.forecasting.predict.hub import LEVELS

_PATHS = 20_000  # assumed: enough for steady quantiles


def flat(known: pd.Series, ends: pd.DatetimeIndex) -> np.ndarray:
    """The last week again, give or take past weekly changes of either sign, as the hubs do it."""
    changes = known.asfreq("7D").diff().dropna().to_numpy()  # none is taken across a gap
    changes = changes if len(changes) else np.sqrt(known.to_numpy()[-1:])
    ahead = _weeks_ahead(known, ends)
    steps = np.quantile(np.r_[changes, -changes], np.linspace(0, 1, _PATHS))
    paths = np.random.default_rng(0).permuted(np.tile(steps, (ahead[-1], 1)), axis=1).cumsum(axis=0)
    spread = np.quantile(np.c_[paths, -paths][ahead - 1], LEVELS, axis=1).T
    return np.maximum(known.iloc[-1] + spread, 0)


def damped_trend(known: pd.Series, ends: pd.DatetimeIndex) -> np.ndarray:
    """The latest growth of log(1 + count), halved each week, with Student's t around it."""
    logs = np.log1p(known.clip(lower=0).asfreq("7D")).interpolate().to_numpy()[-3:]
    before, latest = np.diff(np.pad(logs, (3 - len(logs), 0), "edge"))
    growth = np.clip(0.75 * latest + 0.25 * before, -0.6, 0.6)
    ahead = _weeks_ahead(known, ends)
    centre = logs[-1] + growth * (1 - 0.5**ahead)
    return np.expm1(centre[:, None] + np.outer(0.2 * ahead**0.9, stats.t.ppf(LEVELS, 6))).clip(0)


def _weeks_ahead(known: pd.Series, ends: pd.DatetimeIndex) -> np.ndarray:
    return (ends - known.index[-1]).days.to_numpy() // 7


BASELINES = {"flat": flat, "damped trend": damped_trend}
