"""From figures by date to a count for each day, with a remark on each day that is in doubt."""

import numpy as np
import pandas as pd

from abm_covid.inputs.files.table import Table
from abm_covid.inputs.layout.weeks import is_weekly, week_date
from abm_covid.inputs.readers import gaps
from abm_covid.inputs.reading import Reading, listing, spans

_LONGEST_GAP_DAYS = 366
_TAKEN_AS = {"unknown": "are unknown", "zero": "count as 0", "in next": "share the next one"}


def new_each_day(parts: pd.DataFrame, kind: str, table: Table, key: int | None) -> pd.DataFrame:
    """Columns `count`, `published` and `remark`, for each day.

    Args:
        parts: The figures, with a row for each date and a column for each part to add up.
        kind: What `kind_of_counts` found them to be.
        table, key: Their table and its column of dates, which tell where a week starts.
    """
    reading, dates = table.reading, parts.index.to_numpy().astype("datetime64[D]")
    for i in np.flatnonzero(np.diff(dates).astype(int) > _LONGEST_GAP_DAYS)[:1]:
        gap = f"{dates[i]} to {dates[i + 1]}"
        raise reading.error(f"it has no figure from {gap}. Correct the date, or fill the gap.")
    step = 7 if kind == "7-day sum" or is_weekly(dates, reading) else 1
    name = {"cumulative": "running totals", "7-day sum": "7-day sums"}.get(kind)
    name = name or ("weekly counts" if step == 7 else "daily counts")
    told = reading.source.counts
    reading.note(name if told else f"taken as {name} ({reading.key('counts')} overrides)")
    if step == 7 and kind != "7-day sum" and _starts_weeks(dates, kind, table, key):
        parts = parts.shift(6, freq="D")  # from here on, a figure is dated by its last day
    missing, left_out = reading.source.missing, pd.Series(False, parts.index)
    if kind == "cumulative":
        published, left_out, start = _changes(parts, step, reading)
        counts, missing = published, missing or "in next"
    else:
        counts = published = parts.sum(axis=1)
        if kind == "7-day sum":
            counts = published = _every_seventh(counts)
        elif missing in (None, "unknown"):
            left_out = gaps.lacking_a_part(parts, step, reading)
            counts = counts.mask(left_out)
        start = counts.index[0] - pd.Timedelta(days=step)
    meanings = np.full(len(counts), missing) if missing else gaps.gap_meanings(published, step)
    since_last = np.diff(counts.index.insert(0, start)).astype("timedelta64[D]").astype(int)
    if kind == "cumulative" and missing == "unknown":  # the change holds the gap's cases too
        counts = counts.mask(since_last > step)
    covered = np.where(meanings == "in next", since_last, np.minimum(since_last, step))
    counts = gaps.corrected(counts, step, reading)

    days = pd.date_range(start, counts.index[-1], unit="s")[1:]
    report = counts.index.searchsorted(days)
    days_early = (counts.index[report] - days).days
    in_gap = pd.Series(days_early >= step, days)
    count = np.where(meanings[report] == "zero", 0, np.nan)
    count = np.where(days_early < covered[report], (counts / covered).iloc[report], count)
    remark = np.select(
        [
            left_out.reindex(days, fill_value=False),
            in_gap & np.isnan(count),
            (published < 0).to_numpy()[report] & ~in_gap,
            np.isnan(count),
            covered[report] > step,
        ],
        ["left out", "no figure", "correction", "left out", "shared"],
        "",
    )
    for meaning, phrase in _TAKEN_AS.items():
        if (own := in_gap & (meanings[report] == meaning)).any():
            text = f"days without a figure ({own.sum()}: {spans(own)}) {phrase}"
            if missing or meaning == "in next":
                reading.note(text)
            else:
                reading.warn(f"{text}. {reading.offer('missing', _TAKEN_AS)}.")
    return pd.DataFrame({"count": count, "published": published.reindex(days), "remark": remark})


def _changes(
    parts: pd.DataFrame, step_days: int, reading: Reading
) -> tuple[pd.Series, pd.Series, pd.Timestamp]:
    """The changes in running totals, a mask of those left out, and the day before the first."""
    sound = gaps.without_false_zeros(parts)
    totals = sound.dropna(how="all").ffill().sum(axis=1)  # a silent part keeps its total
    totals = totals[~gaps.stray_totals(totals)]
    stray = (sound.count(axis=1) < parts.count(axis=1)) | ~parts.index.isin(totals.index)
    if stray.any():
        reading.warn(f"the running total for {spans(stray)} is out of line, and was left out.")
    if len(totals) > 1 and totals.iloc[0] > max(totals[:8].diff().max(), 0):
        reading.note(
            f"the {totals.iloc[0]:,.0f} up to {totals.index[0].date()} left out as earlier"
        )
        return totals.diff()[1:], stray, totals.index[0]
    return totals.diff().fillna(totals), stray, totals.index[0] - pd.Timedelta(days=step_days)


def _every_seventh(sums: pd.Series) -> pd.Series:
    """The 7-day sums that count each day once, back from the last. Short gaps are bridged."""
    daily = sums.asfreq("D")
    gap_days = daily.isna().groupby(daily.notna().cumsum()).transform("sum")
    return daily.fillna(daily.interpolate()[gap_days < 7])[::-7][::-1].dropna()


def _starts_weeks(dates: np.ndarray, kind: str, table: Table, key: int | None) -> bool:
    reading = table.reading
    which, ground = week_date(dates, table, key)
    if ground and kind == "cumulative":  # a total is as of its date
        return False
    if ground and kind == "new, in a total" and pd.Timestamp(dates[-1]).weekday() != 0:
        # The running total on each date takes in the week, so the week is over.
        which, ground = "end", "" if which == "end" else "a running total takes it in"
    reading.note(f"each date is the {which} of its week")
    if ground:
        reading.warn(
            f"each date was taken as the {which} of its week, since {ground}. Is that wrong? "
            f"{reading.offer('week_date', ['start', 'end'])}."
        )
    return which == "start"


def beds_each_day(parts: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """As `new_each_day`, for beds in use. A day is known only if every part has a figure."""
    if reading.source.missing == "in next":
        raise reading.ask("beds in use do not carry over", "missing", ["unknown", "zero"])
    if reading.source.missing == "zero":
        parts = parts.asfreq("D").fillna(0)
    short, absent = parts.isna().any(axis=1), parts.isna().sum().sort_values(ascending=False)
    who = listing(absent.index[absent > 0], 3)
    fix = f'To add up those that have one, set {reading.key("missing")} = "zero".'
    if short.all():
        raise reading.error(
            f"no day has a figure for every place: {who} lack some. {fix} Or choose one place "
            f"with {reading.key('region')}."
        )
    if short.any():
        reading.warn(f"{who} has no figure for {spans(short)}, so those days are unknown. {fix}")
    published = parts.sum(axis=1)
    if 0 < (negative := published < 0).sum() <= (len(parts) + 90) / 100:
        reading.warn(f"the figure for {spans(negative)} is negative, and was left out.")
        short |= negative
    remark = np.where(short, "left out", "")
    days = pd.DataFrame({"count": published.mask(short), "remark": remark}).asfreq("D")
    return days.assign(published=days["count"], remark=days["remark"].fillna("no figure"))
