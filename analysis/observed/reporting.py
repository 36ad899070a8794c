"""Reporting artefacts: day-of-week effects, overdispersion, batched reports, right truncation.

Counts are daily, and NaN on a day that is unknown.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

_PATTERN_WEEKS = 6  # habits of reporting change, so only the latest weeks count
_SILENT_WEIGHT = 0.1  # assumed: a weekday with less has no reports as a rule


def weekly_mean(counts: np.ndarray) -> np.ndarray:
    """The centred seven-day moving average of the known days, interpolated where none is."""
    means = pd.Series(counts).rolling(7, center=True, min_periods=1).mean()
    return means.interpolate(limit_direction="both").to_numpy()


def is_weekly(counts: np.ndarray) -> bool:
    """Whether the latest counts are weekly totals, spread evenly over their days."""
    weeks = counts[-7 * min(len(counts) // 7, 3) :]
    if len(counts) < 7 or not np.nansum(weeks):
        return False
    return bool(np.allclose(weeks.reshape(-1, 7), weeks[::7, None], equal_nan=True))


def weekday_weights(counts: np.ndarray, days: int) -> np.ndarray:
    """Day-of-week effects, as multiples of an average day, for `days` from the first count."""
    weeks = min((len(counts) - 6) // 7, _PATTERN_WEEKS)
    if weeks < 2 or is_weekly(counts):
        return np.ones(days)
    first = len(counts) - 3 - 7 * weeks
    seen, usual = (each[first:-3].reshape(weeks, 7) for each in (counts, weekly_mean(counts)))
    # Weights level off, as large counts have no smaller relative error than middling ones.
    weight = ~np.isnan(seen) / (usual + 10)
    seen = np.nan_to_num(seen)
    totals = (weight * usual).sum(axis=0)
    if not totals.all():
        return np.ones(days)
    pattern = (weight * seen).sum(axis=0) / totals
    # Shrink the pattern towards 1 by the share of its variance that is sampling noise.
    chance = (((weight * (seen - pattern * usual)) ** 2).sum(axis=0) / totals**2).mean()
    kept = max(1 - chance * weeks / (weeks - 1) / max(pattern.var(ddof=1), 1e-12), 0)
    pattern = 1 + kept * (pattern / max(pattern.mean(), 1e-12) - 1)
    return np.maximum(pattern, 1e-3)[(np.arange(days) - first) % 7]


def past_weekday_weights(counts: np.ndarray) -> np.ndarray:
    """`weekday_weights` for each of the counts' own days, also if a weekday has fallen silent.

    The latest habit would make a report on such a day seem a thousand times too high.
    """
    weights = weekday_weights(counts, len(counts))
    if not ((weights < _SILENT_WEIGHT) & (counts > 0)).any():
        return weights
    span = 7 * _PATTERN_WEEKS
    for end in range(len(counts) - span, 0, -span):
        weights[:end] = weekday_weights(counts[: max(end, span)], end)
    return np.where((weights < _SILENT_WEIGHT) & (counts > 0), 1, weights)


def daily_noise(counts: np.ndarray) -> float:
    """Overdispersion: a day's coefficient of variation beyond its weekday and Poisson noise."""
    recent = slice(-7 * _PATTERN_WEEKS - 3, -3)
    usual = (weekly_mean(counts) * weekday_weights(counts, len(counts)))[recent]
    known = ~np.isnan(counts[recent])
    seen = counts[recent][known]
    usual = usual[known]
    if is_weekly(counts) or not len(usual):
        return 0.0
    errors = 2 * np.abs(np.sqrt(seen) - np.sqrt(usual)) / np.sqrt(usual + 1)
    spread = 1.35 * np.minimum(errors, 1).mean()  # a robust standard deviation
    return float(np.sqrt(max(spread**2 - np.mean(1 / (usual + 1)), 0)))


def report_starts(counts: np.ndarray) -> np.ndarray:
    """The first day of each report. One covers a silent day and the next, or a week's total."""
    silent = (counts[:-1] == 0) & (weekly_mean(counts)[:-1] > 5)
    shared = np.isclose(counts[1:], counts[:-1]) & (counts[1:] > 0)
    starts = np.flatnonzero(np.r_[True, ~(silent | shared), True])
    weeks = [np.arange(end - 7, start, -7) for start, end in pairwise(starts)]  # none is longer
    return np.sort(np.concatenate([starts[:-1], *weeks]))


def backlog_days(counts: np.ndarray) -> np.ndarray:
    """A mask of the days that hold far more than any day near them, as when old cases are added."""
    filled = pd.Series(np.nan_to_num(counts))
    # A day that follows silent ones holds their counts too.
    covered = filled.groupby((filled.shift(fill_value=1) > 0).cumsum()).cumcount().clip(upper=6) + 1
    before, after = (each.shift().rolling(10, 1).max() for each in (filled, filled[::-1]))
    usual = np.fmax(before, after[::-1])
    is_high = filled / covered > 2.5 * usual + 5 * np.sqrt(usual) + 10
    return is_high.to_numpy() & (np.arange(len(counts)) >= 7)


def own_week_end(counts: pd.Series) -> int | None:
    """The weekday, from Monday at 0, on which a weekly series' weeks end. None for a daily one."""
    values = counts.to_numpy()
    if not is_weekly(values):
        return None
    changes = np.flatnonzero(np.abs(np.diff(values)) > 1e-9)  # a constant series shows no weeks
    return counts.index[-1].weekday() if len(changes) or values[-1] % 1 else None


def incomplete_days(counts: np.ndarray) -> int:
    """Right truncation: how many last days are so low that their reports cannot all be in."""
    if len(counts) < 21:
        return 0
    # A gap in the two weeks before takes its weekday's last count, and so shows no change.
    by_weekday = pd.DataFrame(counts[len(counts) % 7 :].reshape(-1, 7)).ffill()
    earlier, previous, latest = by_weekday.fillna(0).to_numpy()[-3:]
    expected = previous * min((previous.sum() + 1) / (earlier.sum() + 1), 1)
    if is_weekly(counts):
        return 7 * int(_is_short(latest.sum(), expected.sum()))
    # A fall that the whole week shares is taken as real.
    share = min(np.median((latest + 1) / (expected + 1)), 1)
    short = _is_short(latest, share * expected) | ((latest == 0) & (latest.mean() > 5))
    return int(np.argmin(short[::-1]))


def _is_short(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return seen < np.minimum(0.55 * expected, expected - 4 * np.sqrt(expected))
