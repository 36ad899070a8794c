"""From figures by date to a count for each day, with a remark on each day that is in doubt."""

import numpy as np
import pandas as pd

from abm_covid.inputs.files.table import Table
from abm_covid.inputs.layout.periods import period_date, periods_of, stated_periods
from abm_covid.inputs.layout.weeks import is_weekly, week_date
from abm_covid.inputs.readers import gaps, places_over_time
from abm_covid.inputs.reading import Reading, listing, spans

_LONGEST_GAP_DAYS = 366
_LONG_BEFORE_DAYS = 7  # assumed: some places report a week behind others
_TAKEN_AS = {"unknown": "are unknown", "zero": "count as 0", "in next": "share the next one"}


def new_each_day(parts: pd.DataFrame, kind: str, table: Table, key: int | None) -> pd.DataFrame:
    """Columns `count`, `published` and `remark`, for each day.

    Args:
        parts: The figures, with a row for each date and a column for each part to add up.
        kind: What `kind_of_counts` found them to be.
        table, key: Their table and its column of dates, which tell where a week starts.
    """
    reading = table.reading
    missing = reading.source.missing
    _check_long_gaps(parts.index, reading)
    parts = places_over_time.joined_up(parts, reading, are_totals=kind == "cumulative")
    parts, lengths, step = _by_last_day(parts, kind, table, key)
    left_out = pd.Series(False, parts.index)
    lacking = pd.Series(False, parts.index)
    if kind == "cumulative":
        published, left_out, start = _changes(parts, lengths.iloc[0], reading)
        if missing != "zero":
            lacking = places_over_time.lacking_a_total(parts, step, reading)
        missing = missing or "in next"
    else:
        published = parts.sum(axis=1)
        if kind == "7-day sum":
            published = _every_seventh(published)
        elif missing in (None, "unknown"):
            lacking = places_over_time.lacking_a_part(parts, step, reading)
        start = published.index[0] - pd.Timedelta(days=lengths.iloc[0])
    left_out |= lacking
    counts = published.mask(lacking.reindex(published.index, fill_value=False))
    own_days = lengths.reindex(counts.index, fill_value=step).to_numpy()
    meanings = np.full(len(counts), missing) if missing else gaps.gap_meanings(published, own_days)
    since_last = np.diff(counts.index.insert(0, start)).astype("timedelta64[D]").astype(int)
    if kind == "cumulative" and missing == "unknown":  # the change holds the gap's cases too
        counts = counts.mask(since_last > own_days)
    covered = np.where(meanings == "in next", since_last, np.minimum(since_last, own_days))
    for meaning in set(meanings[since_last > own_days]):
        # Any other value of `missing` would also settle the dates that lack a part.
        reading.guess("missing", meaning if meaning == "unknown" or not lacking.any() else None)
    counts = gaps.corrected(counts, step, reading)

    days = pd.date_range(start, counts.index[-1], unit="s")[1:]
    report = counts.index.searchsorted(days)
    days_early = (counts.index[report] - days).days
    in_gap = pd.Series(days_early >= own_days[report], days)
    count = np.where(meanings[report] == "zero", 0, np.nan)
    count = np.where(days_early < covered[report], (counts / covered).iloc[report], count)
    remark = np.select(
        [
            left_out.reindex(days, fill_value=False),
            in_gap & np.isnan(count),
            (published < 0).to_numpy()[report] & ~in_gap,
            np.isnan(count),
            (covered > own_days)[report],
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


def _check_long_gaps(dates: pd.Index, reading: Reading) -> None:
    """A year without a figure is more often a mistyped date, so the user has to say."""
    if reading.source.missing:
        return
    for i in np.flatnonzero((dates[1:] - dates[:-1]).days > _LONGEST_GAP_DAYS)[:1]:
        raise reading.error(
            f"it has no figure from {dates[i].date()} to {dates[i + 1].date()}. If both dates are "
            f"right, say what the gap means. {reading.offer('missing', _TAKEN_AS)}."
        )


def _by_last_day(
    parts: pd.DataFrame, kind: str, table: Table, key: int | None
) -> tuple[pd.DataFrame, pd.Series, int]:
    """The figures by their last days; how many days each covers; and how many is usual."""
    reading = table.reading
    dates = parts.index.to_numpy().astype("datetime64[D]")
    is_new = kind.startswith("new") and "rows" not in reading.used
    periods = None
    are_stated = key is not None and stated_periods(table, key) is not None
    if is_new or (kind == "cumulative" and are_stated):
        periods = periods_of(dates, table, key)
    if periods is not None:
        parts = parts.set_axis(pd.DatetimeIndex(periods["end"]))
        lengths = pd.Series((periods["end"] - periods["start"]).dt.days.to_numpy() + 1, parts.index)
        step = int(lengths.median())
        counts = "period"
        name = f"counts for periods of about {step} days"
        if not are_stated:
            _warn_of_periods(dates, step, table, key)
    else:
        step = 7 if kind == "7-day sum" or is_weekly(dates, reading) else 1
        if step == 7 and kind != "7-day sum" and _starts_weeks(dates, kind, table, key):
            parts = parts.shift(6, freq="D")
        lengths = pd.Series(step, parts.index)
        counts = "weekly" if step == 7 else "daily"
        name = f"{counts} counts"
    name = {"cumulative": "running totals", "7-day sum": "7-day sums"}.get(kind, name)
    told = reading.source.counts
    reading.note(name if told else f"taken as {name} ({reading.key('counts')} overrides)")
    reading.guess("counts", "rows" if "rows" in reading.used else counts if is_new else kind)
    return parts, lengths, step


def _warn_of_periods(dates: np.ndarray, step_days: int, table: Table, key: int | None) -> None:
    """With one column of dates, a period's length and its side of the date are guesses."""
    reading = table.reading
    which, ground = period_date(dates, table, key)
    _record_week_date(which, table)
    if not reading.source.counts:
        reading.warn(
            f"its dates are {step_days} days apart, so each count was spread over as many days. "
            f"{reading.offer('counts', ['period', 'weekly'])}."
        )
    if ground:
        reading.warn(
            f"each date was taken as the {which} of its period. "
            f"{reading.offer('week_date', ['start', 'end'])}."
        )


def _record_week_date(which: str, table: Table) -> None:
    if table.dated_by == "day" and not table.reading.source.weeks:  # or else those settle it
        table.reading.guess("week_date", which)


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
        _record_week_date("end", table)
        return False
    if ground and kind == "new, in a total" and pd.Timestamp(dates[-1]).weekday() != 0:
        # The running total on each date takes in the week, so the week is over.
        ground = "" if which == "end" else "a running total takes it in"
        which = "end"
    reading.note(f"each date is the {which} of its week")
    _record_week_date(which, table)
    if ground:
        reading.warn(
            f"each date was taken as the {which} of its week, since {ground}. Is that wrong? "
            f"{reading.offer('week_date', ['start', 'end'])}."
        )
    return which == "start"


def up_to_files_end(days: pd.DataFrame, short_days: int, reading: Reading) -> pd.DataFrame:
    """The days, with zeros to the file's end if a date without a figure means none.

    Args:
        short_days: By how much the series' last date comes before the file's.
    """
    if short_days <= 0:
        return days
    told = reading.source.missing
    usual = "zero" if "rows" in reading.used else reading.guessed.get("missing")
    later = pd.date_range(days.index[-1], periods=short_days + 1, unit="s")[1:]
    ends = f"its figures end on {days.index[-1].date()}, and the file's on {later[-1].date()}"
    is_long = short_days > _LONG_BEFORE_DAYS
    if (told or usual) != "zero":
        if is_long:
            reading.warn(
                f"{ends}. See if they go on under another name. If there were none since, set "
                f'{reading.key("missing")} = "zero".'
            )
        return days
    if is_long and not told:
        offer = reading.offer("missing", ["zero", "unknown"])
        reading.warn(f"{ends}. The days between count as 0. {offer}.")
    else:
        reading.note(f"{ends}, so the days between count as 0")
    zeros = pd.DataFrame({"count": 0.0, "published": np.nan, "remark": ""}, later)
    return pd.concat([days, zeros])


def beds_each_day(parts: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """As `new_each_day`, for beds in use. A day is known only if every part has a figure."""
    if reading.source.missing == "in next":
        raise reading.ask("beds in use do not carry over", "missing", ["unknown", "zero"])
    parts = places_over_time.joined_up(parts, reading, are_totals=False)
    if reading.source.missing == "zero":
        parts = parts.asfreq("D").fillna(0)
    short = parts.isna().any(axis=1)
    absent = parts.isna().sum().sort_values(ascending=False)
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
