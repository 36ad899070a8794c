"""Figures for periods that are neither days nor weeks, such as fortnights."""

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells.dates import is_date
from abm_covid.inputs.files.table import Table
from abm_covid.inputs.layout.weeks import week_date

_DAY = np.timedelta64(1, "D")
_SHORTEST_MONTH_DAYS = 28


def periods_of(dates: np.ndarray, table: Table, key: int | None) -> pd.DataFrame | None:
    """The `start` and `end` of each date's period, both included. None for days and weeks.

    Args:
        dates: Distinct, and in order.
        table, key: Their table, and its column of dates if they do not run across the header.
    """
    told = table.reading.source.counts
    if told not in (None, "period", "cumulative") or len(dates) < 2:
        return None
    if key is not None and (stated := stated_periods(table, key)) is not None:
        return stated.reindex(dates)
    steps = np.diff(dates)
    usual = np.sort(steps)[len(steps) // 2]
    if told == "period":
        lengths = steps
    elif told is None and _are_weeks_apart(steps // _DAY):
        lengths = np.full(len(steps), usual)
    else:
        return None
    if period_date(dates, table, key)[0] == "start":
        ends = dates + np.append(lengths, usual) - _DAY
        return pd.DataFrame({"start": dates, "end": ends}, dates)
    starts = dates - np.insert(lengths, 0, usual) + _DAY
    return pd.DataFrame({"start": starts, "end": dates}, dates)


def period_date(dates: np.ndarray, table: Table, key: int | None) -> tuple[str, str]:
    """As `week_date`, for any period. The first of each month starts one, and the last ends it."""
    which, ground = week_date(dates, table, key)
    days = pd.DatetimeIndex(dates)
    if ground and days.is_month_start.all():
        return "start", ""
    if ground and days.is_month_end.all():
        return "end", ""
    return which, ground


def _are_weeks_apart(steps: np.ndarray) -> bool:
    """Whether reports come every two or three weeks, though a few may be absent."""
    step = steps.min()
    is_regular = len(steps) > 1 and (steps % step == 0).all() and np.median(steps) == step
    return bool(is_regular and step % 7 == 0 and 7 < step < _SHORTEST_MONTH_DAYS)


def stated_periods(table: Table, key: int) -> pd.DataFrame | None:
    """`start` and `end` by each date of column `key`, if another column holds the other end.

    No header is needed: two columns are the ends of periods if each period follows on the last.
    """
    others = [i for i in table.columns if i != key and table.mostly(i, is_date)]
    for other in others:
        pairs = pd.DataFrame(table[[key, other]]).drop_duplicates().to_numpy()
        try:
            days = table.trying().dates(pairs.ravel()).reshape(-1, 2)
        except InputError:
            continue  # the order of day and month is asked for when the dates are read
        days = np.unique(days[~np.isnat(days).any(axis=1)], axis=0)
        starts = days.min(axis=1)
        ends = days.max(axis=1)
        between = (starts[1:] - ends[:-1]) // _DAY
        if len(days) < 2 or len(np.unique(days[:, 0])) < len(days):
            continue
        if between.min() == 0 and ((ends - starts) // _DAY).min() > 7:
            ends = ends - _DAY  # an end that is the next start is not included
            between += 1
        lengths = set((ends - starts) // _DAY + 1)
        if between.min() == 1 and (between == 1).mean() >= 0.5 and lengths not in ({1}, {7}):
            return pd.DataFrame({"start": starts, "end": ends}, days[:, 0])
    return None
