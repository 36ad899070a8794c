"""Checks on the parts of a sum: one that is renamed, one that joins late, one that goes blank.

`parts` has a row for each date and a column for each part, with NaN where it has no figure.
"""

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.readers.gaps import SURELY_NOT_ZERO, gap_meanings
from abm_covid.inputs.reading import Reading, listing, spans

# All assumed.
_LARGE_SHARE = 0.1  # of the sum; without a smaller part, the sum is still of use
_STEADY_REPORTS = 5  # it takes this many to show that a part does not leave out its zeros,
_STEADY_SHARE = 0.9  # and on this share of its dates
_LEAST_CARRIED = 0.9  # of a running total that goes on under a new name, allowing for corrections


def joined_up(parts: pd.DataFrame, reading: Reading, *, are_totals: bool) -> pd.DataFrame:
    """The parts, with those that stop just as others start made into one.

    That is how a place looks when it is renamed, split or merged. Its running total would
    otherwise be counted again, and its new counts would seem to have gaps.
    """
    if parts.shape[1] == 1:
        return parts
    parts = _spelled_alike(parts, reading).astype(float)  # a copy
    known = parts.notna().to_numpy()
    firsts = pd.Series(known.argmax(axis=0), parts.columns)
    ends = pd.Series(len(parts) - known[::-1].argmax(axis=0), parts.columns)
    reports = parts.count()
    # Parts that list only their days with cases stop and start all the time.
    is_steady = reports >= _STEADY_SHARE * (ends - firsts)
    is_steady &= (reports >= _STEADY_REPORTS) | (firsts == 0) | (ends == len(parts))
    names = {name: name for name in parts}
    openings = parts.bfill().iloc[0]
    was_under_way = (reports > 1) | (are_totals & (openings >= SURELY_NOT_ZERO))
    for turn in sorted(set(ends[is_steady & was_under_way & (ends < len(parts))])):
        # A total may be listed under both names once, or under neither for a report or two.
        is_next = firsts.between(turn - 1, turn + 2) if are_totals else firsts == turn
        old = parts.columns[is_steady & (ends == turn)]
        new = parts.columns[is_steady & is_next & (firsts > 0) & (ends > turn)]
        if new.empty:
            continue
        carried = openings[new].sum() >= _LEAST_CARRIED * parts[old].iloc[turn - 1].sum()
        day = parts.index[firsts[new].min()]
        problem = f"{listing(old, 3)} stops as {listing(new, 3)} starts, on {day:%Y-%m-%d}"
        setting = reading.key("missing")
        if reading.source.missing == "zero" or (are_totals and not carried):
            if are_totals:
                reading.warn(f"{problem}. If they are one place, give them one name.")
            continue
        reading.warn(
            f'{problem}, so they were taken as one place. If they are not, set {setting} = "zero".'
        )
        reading.guess("missing", None)
        parts.loc[day:, old] = np.nan
        names |= dict.fromkeys([*old, *new], names[old[0]])
    return _merged(parts, [names[name] for name in parts])


def _spelled_alike(parts: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Names that differ only in case or punctuation, and never share a date, are one name."""
    names = pd.Series(parts.columns, parts.columns)
    plain = names.map(w.squash)
    for _, own in names[plain.duplicated(keep=False)].groupby(plain):
        if parts[own].count(axis=1).max() == 1:
            reading.note(f"{listing(own)} taken as one place")
            names[own] = own.iloc[-1]
    return _merged(parts, list(names))


def _merged(parts: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    if names == list(parts.columns):
        return parts
    return parts.T.groupby(np.array(names), sort=False).sum(min_count=1).T


def lacking_a_total(totals: pd.DataFrame, step_days: int, reading: Reading) -> pd.Series:
    """As `lacking_a_part`, for running totals. Only one that never comes back loses any cases."""
    if totals.shape[1] == 1:
        return pd.Series(False, totals.index)
    changes = totals.interpolate(limit_area="inside").diff()
    for part in totals.columns[~(totals.iloc[0] > 0) & (totals.max() > 0)]:
        own = totals[part][totals[part] > 0]
        usual = np.nanmax([own.diff().max(), SURELY_NOT_ZERO])
        others = changes.loc[own.index[0]].drop(part).sum()
        if own.iloc[0] > max(2 * usual, _LARGE_SHARE * others):
            reading.warn(
                f"{listing([part])} joins on {own.index[0]:%Y-%m-%d} with a total of "
                f"{own.iloc[0]:,.0f}, all of which count as new then. If it had another name "
                f"before, give it one name; or leave it out with {reading.key('where')}."
            )
    has_stopped = totals.bfill().isna()
    return lacking_a_part(changes.fillna(0).mask(has_stopped), step_days, reading)


def lacking_a_part(parts: pd.DataFrame, step_days: int, reading: Reading) -> pd.Series:
    """A mask of the dates whose sum of new counts is unknown, as a large part has no figure."""
    known = parts.notna()
    if known.all(axis=None):
        return pd.Series(False, parts.index)
    in_its_span = known.cummax() & known[::-1].cummax()
    regular = (known.sum() > 2) & (known.sum() >= in_its_span.sum() / 2)
    beside = np.fmin(parts.ffill(), parts.bfill()).where(~known & regular)
    room = _LARGE_SHARE * parts.sum(axis=1) + parts.loc[:, ~regular].sum(axis=1)  # may stand in
    level = _level_in_gaps(parts)
    lost = beside.gt(room, axis=0) & (beside >= SURELY_NOT_ZERO)
    # A table with no 0 in it, and parts that come and go, lists only the days with cases.
    has_holes = known.sum() < _STEADY_SHARE * in_its_span.sum()
    if (parts == 0).any(axis=None) or not has_holes.any():
        lost |= level.gt(room, axis=0)
    for part in lost.columns[lost.any()]:
        own = parts[part].dropna()
        meanings = pd.Series(gap_meanings(own, step_days), own.index)
        meanings.iloc[0] = "unknown"
        lost[part] &= meanings.reindex(parts.index).bfill().fillna("unknown") == "unknown"
    fix = f'If it had none, set {reading.key("missing")} = "zero".'
    dates = lost.any(axis=1)
    if dates.any():
        left_out = dates.mean() < 0.5
        reading.warn(
            f"{listing(lost.columns[lost.any()], 3)} has no figure for {spans(dates)}, so the sum "
            f"is {'unknown' if left_out else 'too low'} there. {fix}"
        )
        dates &= left_out
    gone = parts.columns[level.iloc[-1].notna() & ~lost.iloc[-1]]
    if len(gone):
        since = parts[gone[0]].last_valid_index()
        reading.warn(
            f"{listing(gone, 3)} has no figure after {since:%Y-%m-%d}, so the sum may be "
            f"too low from then on. {fix}"
        )
    return dates


def _level_in_gaps(parts: pd.DataFrame) -> pd.DataFrame:
    """A steady part's mean before each gap in which it would surely have had cases. Else NaN."""
    known = parts.notna()
    reports = known.cumsum()
    is_steady = (reports >= _STEADY_REPORTS) & (reports >= _STEADY_SHARE * known.cummax().cumsum())
    level = parts.rolling(_STEADY_REPORTS, min_periods=1).mean().where(is_steady, 0)
    level = level.where(known).ffill()
    rows = known.mul(np.arange(len(parts)), axis=0).where(known)
    gap_reports = rows.bfill().fillna(len(parts)) - rows.ffill() - 1
    return level.where(~known & (level * gap_reports >= SURELY_NOT_ZERO))
