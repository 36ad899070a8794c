"""What a date without a figure means, and figures that cannot be right."""

import numpy as np
import pandas as pd

from abm_covid.inputs.reading import Reading, spans

_SMALL_COUNT = 5
SURELY_NOT_ZERO = 10  # beside counts this large, a blank is hardly a day with none


def gap_meanings(counts: pd.Series, own_days: np.ndarray | int) -> np.ndarray:
    """For each report of new counts, what the gap before it is: "unknown", "zero" or "in next".

    `counts` is indexed by date, and `own_days` is how many days each report normally covers.
    """
    days = (counts.index - counts.index[0]).days.to_numpy()
    gaps = (np.diff(days, prepend=0) - own_days).clip(0)
    if np.max(own_days) > 1:  # a report may be a few days late
        return np.where(gaps < 7, "in next", "unknown")
    beside = np.minimum(counts, counts.shift())[gaps > 0]
    if counts.all() and beside.median() <= 2:  # a table that lists only the days with cases
        return np.full(len(days), "zero")
    level = counts.where(gaps == 0).rolling("15D", center=True).median()
    after = pd.DataFrame({"count": counts, "excess": counts - level, "due": gaps * level})
    # Reports after gaps that recur, as weekends do, are judged together.
    habit = after.groupby([gaps, counts.index.day_of_week])
    recurs = (habit["count"].transform("size") > 2).to_numpy() & (gaps > 0) & (gaps < 7)
    pooled = habit.transform("sum")
    may_carry = pooled["excess"] + 2 * np.sqrt(pooled["count"].abs()) >= 0.25 * pooled["due"]
    carries = after["excess"] - 2 * np.sqrt(counts.abs()) > 0.4 * after["due"]
    usually = (recurs & may_carry).any() or level.isna().mean() > 0.5
    return np.where(carries | (usually & (gaps < 7)), "in next", "unknown")


def without_false_zeros(totals: pd.DataFrame) -> pd.DataFrame:
    """Running totals, blank where one that was well under way reads 0."""
    return totals.mask((totals == 0) & (totals.cummax() > 4 * _SMALL_COUNT))


def stray_totals(totals: pd.Series) -> pd.Series:
    """A mask of running totals far out of line with those on both sides, as typing errors are."""
    steps = totals.diff().fillna(0)
    usual = steps.abs().rolling(15, center=True, min_periods=1).quantile(0.6)
    stray = pd.Series(False, totals.index)
    changes = steps.to_numpy()
    for fall in np.flatnonzero(-steps > np.maximum(usual, _SMALL_COUNT)):
        first = max(fall - 3, 0)
        jump = first + changes[first : fall + 8].argmax()
        start, end = sorted((fall, jump))
        size = -changes[fall]
        step = usual.iloc[fall]
        undone = max(0.8 * size, 2 * step) < changes[jump] <= 2 * (size + step)
        if undone and changes[start : end + 1].sum() >= 0:
            stray.iloc[start:end] = True
    return stray


def corrected(counts: pd.Series, step_days: int, reading: Reading) -> pd.Series:
    """New counts with no negative one. A small correction comes off the reports before it.

    A large one would empty them, though it belongs to an unknown past, so it is made unknown.
    """
    recent = counts.shift().rolling(3, min_periods=1).max().fillna(0)
    if step_days == 1:
        large = -counts > np.maximum(recent, _SMALL_COUNT)
    else:
        large = (counts < 0) & (np.maximum(recent, -counts) > SURELY_NOT_ZERO)
    if large.any():
        reading.warn(
            f"a large negative correction hides the count for {spans(large)}. It was left out "
            f"({counts[large].sum():,.0f} in all), and earlier counts stand as published."
        )
    if (small := (counts < 0) & ~large).any():
        reading.note(f"negative corrections ({spans(small)}) taken off the days before them")
    if -counts.clip(upper=0).sum() > 0.25 * counts.clip(lower=0).sum() + 5 and small.sum() > 1:
        reading.warn("negative figures take away over a quarter. Are these changes in a stock?")
    kept = counts[~large].dropna()
    if small.any():
        totals = kept.cumsum()[::-1].cummin()[::-1].clip(lower=0)
        kept = totals.diff().fillna(totals)
    return kept.reindex(counts.index)
