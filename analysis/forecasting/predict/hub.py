"""Weeks, quantiles and tables as the forecast hubs have them."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from analysis.forecasting.statistical.outlook import LEVELS as LEVELS
from analysis.observed import reporting
from analysis.observed.series import BEDS

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
KEY = ["reference_date", "target", "horizon", "target_end_date", "location"]


def week_ends(as_of: date, weeks: int, last_day: str = "saturday") -> pd.DatetimeIndex:
    """The last day of each week. The first week is the one that holds the date."""
    if last_day.lower() not in WEEKDAYS:
        raise InputError(f"--week-ends {last_day}: name a day of the week, such as saturday.")
    first = as_of + timedelta((WEEKDAYS.index(last_day.lower()) - as_of.weekday()) % 7)
    return pd.date_range(first, periods=weeks, freq="7D")


def weekly(daily: pd.Series, target: str, ends: pd.DatetimeIndex) -> pd.Series:
    """A target's value in the weeks that end on these days: NaN unless the whole week is known."""
    days = pd.date_range(ends[0] - pd.Timedelta(days=6), ends[-1])
    weeks = daily.reindex(days).to_numpy(float).reshape(-1, 7)
    return pd.Series(weeks[:, -1] if target in BEDS else weeks.sum(axis=1).round(6), ends)


def weeks_before(daily: pd.Series, target: str, first_end: pd.Timestamp) -> pd.Series:
    """Every known week that ends before this one does."""
    count = max((first_end - daily.index[0]).days // 7, 1)
    ends = pd.date_range(end=first_end - pd.Timedelta(days=7), periods=count, freq="7D")
    return weekly(daily, target, ends).dropna()


def given_known_days(
    quantiles: np.ndarray, daily: pd.Series, target: str, ends: pd.DatetimeIndex
) -> np.ndarray:
    """Whole weeks' quantiles, by [week, level], with the first week's known days put in."""
    days = pd.date_range(end=ends[0], periods=7)
    known = daily.reindex(days).to_numpy()
    if target in BEDS or np.isnan(known).all():
        return quantiles
    weights = reporting.weekday_weights(daily.to_numpy(), (ends[0] - daily.index[0]).days + 1)[-7:]
    left = weights @ np.isnan(known) / weights.sum()
    median = quantiles[0, len(LEVELS) // 2]
    rest = left * median + np.sqrt(left) * (quantiles[0] - median)
    return np.vstack([np.nansum(known) + rest.clip(0), quantiles[1:]])


def table(
    quantiles: Mapping[str, np.ndarray], as_of: date, ends: pd.DatetimeIndex, location: str
) -> pd.DataFrame:
    """The hubverse's layout, from each target's array by [week, level]."""
    rows = [
        (str(as_of), target, week + 1, f"{end:%Y-%m-%d}", location, "quantile", level, value)
        for target, values in quantiles.items()
        for week, end in enumerate(ends)
        for level, value in zip(LEVELS, values[week], strict=True)
    ]
    return pd.DataFrame(rows, columns=[*KEY, "output_type", "output_type_id", "value"])
