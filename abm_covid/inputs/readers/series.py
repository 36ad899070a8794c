"""Observed cases, deaths, admissions or beds in use, for each day."""

import functools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.sheets import whole_tables, with_rows_picked
from abm_covid.inputs.files.table import Table
from abm_covid.inputs.layout.by_date import (
    NothingYet,
    date_column,
    dates_across,
    only_days,
    with_days,
)
from abm_covid.inputs.layout.columns import COVID, Quantity
from abm_covid.inputs.layout.extent import last_date
from abm_covid.inputs.layout.line_lists import line_list_counts
from abm_covid.inputs.layout.records import across_tables, row_error, tidy_records
from abm_covid.inputs.layout.regions import in_region, region_column, region_rows, rows_by_name
from abm_covid.inputs.layout.revisions import as_published, provisional_days, snapshot_column
from abm_covid.inputs.readers import count_kind, strict
from abm_covid.inputs.readers.daily_counts import beds_each_day, new_each_day, up_to_files_end
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import Source

STOCKS = ("hospital", "icu")
_LARGE_BYTES = 10_000
_MOST_PROVISIONAL_DAYS = 28  # a whole season that is marked so says nothing of its last days
# What holds for every region of a file alike
_SHARED_CHOICES = ("counts", "week_date", "weeks", "missing", "date_order", "decimal", "time_zone")

_SUBJECTS = {
    "cases": w.vocabulary("cases case confirmed positive infections incidence notifications"),
    "deaths": w.vocabulary("deaths death died deceased dead fatalities"),
    "admissions": w.vocabulary("admissions admitted hospitalisations hospitalizations"),
    "hospital": w.vocabulary("hospital hosp hospitalised hospitalized inpatients"),
    "icu": w.vocabulary("icu intensive"),
}
_BEDS = w.vocabulary("patients beds in use occupied occupancy currently current care cases daily")
_BESIDE = {"admissions": w.vocabulary("hospital hosp"), "hospital": _BEDS, "icu": _BEDS}
_NEVER = w.vocabulary("tests recovered active rate per smoothed average avg population")
_FILLER = w.COUNT | COVID | w.vocabulary("reported by specimen publish report date")


def read_reports(
    source: Source, setting: str, what: str, before: date | None = None, region: str | None = None
) -> pd.DataFrame:
    """An observed series, with a row for every day from the first report to the last.

    Args:
        source, setting: The table, and what to call it in messages.
        what: "cases", "deaths", "admissions", or beds in use: "hospital" or "icu".
        before: No figure that covers this day or a later one is read, nor any later snapshot.
        region: The region to read, if the source names none.

    Returns:
        `count`: the day's new events or beds in use, NaN if unknown. `published`: the figure as
        reported, on the last day that it covers. `remark`: "no figure", "shared" (one figure is
        spread over a gap), "correction", "left out", "provisional" or "". `attrs["snapshots"]`
        lists the dates of the table's snapshots, if it has any.
    """
    stamp = _stamp_if_large(source)
    read = _read if stamp else _read.__wrapped__  # a back-test reads a large file many times
    days, reading, summary = read(source, setting, what, before, region, stamp)
    reading.report(summary)
    return days.copy()


def read_regions(
    source: Source, setting: str, what: str, regions: Sequence[str], before: date | None = None
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame], list[str]]:
    """A series, and the same for each of many regions, from one pass over the file.

    A small region's own figures cannot show what kind they are, so it follows the whole.

    Args:
        source, setting, what, before: As in `read_reports`.
        regions: Their names or codes, in any letter case.

    Returns:
        The whole, as `read_reports` gives it; the same for each region that has any figure; and
        the warnings on those regions that are not the whole's too.
    """
    reading, sheets = _dated_sheets(source, setting, before, None, _stamp_if_large(source))
    whole_reading = reading.fork()
    whole = _days_of(sheets, whole_reading, what, before)
    shared = {name: x for name, x in whole_reading.guessed.items() if name in _SHARED_CHOICES}
    if (source.counts or shared.get("counts")) != "cumulative":  # as in the whole's own sum
        shared = {"missing": source.missing or "zero"} | shared
    by_name = [rows_by_name(sheet.table, sheet.taken, regions) for sheet in sheets]
    are_in_rows = any(by_name)
    found = {}
    warnings = []
    for region in regions:
        own_sheets = sheets
        if are_in_rows:
            own_sheets = _sheets_of(region, sheets, by_name)
        elif not any(w.squash(region) in w.squash(x) for x in sheets[0].table.headers):
            continue
        own = reading.fork(region=region, **shared)
        with suppress(NothingYet):
            if own_sheets:
                found[region] = _days_of(own_sheets, own, what, before)
        new = [text for text in dict.fromkeys(own.warnings) if text not in whole_reading.warnings]
        warnings += [f"{setting}, for {region}: {text}" for text in new]
    return whole, found, warnings


def read_every_region(
    source: Source, setting: str, what: str, before: date | None, region: str | None, most: int
) -> tuple[pd.DataFrame, str | None]:
    """The counts of the wanted region, and of those beside it in its column. Nothing is logged.

    Args:
        source, setting, what, before, region: As in `read_reports`.
        most: How many to read. If there are more, they are taken evenly, in the order of names.

    Returns:
        Counts by [day, region], without any region that cannot be read as the wanted one was; and
        the wanted one's label. The table is empty, and the label None, if it has no neighbours.
    """
    stamp = _stamp_if_large(source)
    reading, sheets = _dated_sheets(source, setting, before, region, stamp)
    table = sheets[-1].table
    column = region_column(table, sheets[-1].taken, reading.region) if reading.region else None
    if column is None:
        return pd.DataFrame(), None
    own = str(table[column][region_rows(table, [column], str(reading.region))][0])
    spellings = [*sorted({str(label) for label in table[column] if label}), own]
    labels = sorted({w.squash(label): label for label in spellings}.values())  # each place once
    if len(labels) > most:
        labels = sorted({own, *(labels[len(labels) * number // most] for number in range(most))})
    _days_of(sheets, reading, what, before)
    shared = {name: x for name, x in reading.guessed.items() if name in _SHARED_CHOICES}
    read = _read_alike if stamp else _read_alike.__wrapped__
    anywhere = source.model_copy(update={"region": None})
    counts = read(anywhere, setting, what, before, tuple(labels), tuple(shared.items()), stamp)
    return (counts.copy(), own) if own in counts else (pd.DataFrame(), None)


@functools.lru_cache(maxsize=64)
def _read_alike(
    source: Source,
    setting: str,
    what: str,
    before: date | None,
    regions: tuple,
    choices: tuple,
    stamp: tuple,
) -> pd.DataFrame:
    reading, sheets = _dated_sheets(source, setting, before, None, stamp)
    by_name = [rows_by_name(sheet.table, sheet.taken, regions) for sheet in sheets]
    found = {}
    for region in regions:
        if own_sheets := _sheets_of(region, sheets, by_name):
            with suppress(InputError):
                own = reading.fork(region=region, **dict(choices))
                found[region] = _days_of(own_sheets, own, what, before)
    return pd.DataFrame({region: days["count"] for region, days in found.items()})


def _sheets_of(
    region: str, sheets: list["_Sheet"], by_name: list[dict[str, np.ndarray]]
) -> list["_Sheet"]:
    """The sheets that have a region, with its rows alone. `by_name` is from `rows_by_name`."""
    return [
        sheet._replace(table=sheet.table.keep(rows[region]))
        for sheet, rows in zip(sheets, by_name, strict=True)
        if region in rows
    ]


class _Sheet(NamedTuple):
    """One table as it stood on a date, with its dates found and every region still in it.

    Attributes:
        key: The column of dates, or None if they run across the header or the layout is strict.
        snapshots: The dates of its snapshots so far.
        last: The last date for which its file has any figure, if that is known.
    """

    table: Table
    key: int | None
    snapshots: list[date]
    last: date | None

    @property
    def taken(self) -> list[int]:
        """The columns that hold or are headed by dates."""
        return dates_across(self.table) if self.key is None else [self.key]


@functools.lru_cache(maxsize=64)
def _read(
    source: Source, setting: str, what: str, before: date | None, region: str | None, stamp: tuple
) -> tuple[pd.DataFrame, Reading, str]:
    reading, sheets = _dated_sheets(source, setting, before, region, stamp)
    days = _days_of(sheets, reading, what, before)
    if (known := days["count"].dropna().index).empty:
        raise reading.error("no day has a count that can be used. Give a longer series.")
    if what in STOCKS:
        summary = f"at most {days['count'].max():,.0f} beds in use"
    else:
        summary = f"{days['count'].sum():,.0f} {what}"
    return days, reading, f"{summary} from {known[0]:%Y-%m-%d} to {known[-1]:%Y-%m-%d}"


def _dated_sheets(
    source: Source, setting: str, before: date | None, region: str | None, stamp: tuple
) -> tuple[Reading, list[_Sheet]]:
    """A new reading of the source, and its tables. A large one is parsed once for all dates."""
    is_text = all(path.name.endswith((".csv", ".csv.gz")) for path in source.path)
    wanted = source.region or region
    # A region can decide which sheet is read, or the encoding. Otherwise all share one parsing.
    if stamp and is_text and wanted and wanted.isascii():
        with suppress(InputError):
            anywhere = source.model_copy(update={"region": None})
            reading, sheets = _of_any_region(anywhere, setting, before, stamp)
            reading = replace(reading.fork(region=source.region), fallback_region=region)
            return reading, [x._replace(table=replace(x.table, reading=reading)) for x in sheets]
    parse = _parsed if stamp else _parsed.__wrapped__
    first, wholes, picked = parse(source, setting, region, stamp)
    reading = first.fork()
    sheets = []
    for whole, table in zip(wholes, picked, strict=True):
        table, snapshots = as_published(replace(table, reading=reading), before)
        if strict.is_strict(table):
            sheets.append(_Sheet(table, None, snapshots, None))
            continue
        table, key = date_column(table)
        if key is not None:
            table.guess_role("date", key)
        sheets.append(_Sheet(table, key, snapshots, last_date(table, key, whole, before)))
    return reading, sheets


@functools.lru_cache(maxsize=16)
def _of_any_region(
    source: Source, setting: str, before: date | None, stamp: tuple
) -> tuple[Reading, list[_Sheet]]:
    return _dated_sheets(source, setting, before, None, stamp)


def _days_of(
    sheets: list[_Sheet], reading: Reading, what: str, before: date | None
) -> pd.DataFrame:
    """The days of the reading's region, as `read_reports` gives them."""
    sheets = [sheet._replace(table=replace(sheet.table, reading=reading)) for sheet in sheets]
    reading.used.update(("missing", "reporting_delay_days"))
    are_strict = [strict.is_strict(sheet.table) for sheet in sheets]
    if all(are_strict):
        days = strict.read_days([sheet.table for sheet in sheets], before, beds=what in STOCKS)
    elif any(are_strict):
        raise reading.fault("only some of its files are start,end,count. Give all one layout.")
    else:
        days = _publishers_days(sheets, reading, what, before)
    days = days.rename_axis("date")
    days.attrs["snapshots"] = sorted({day for sheet in sheets for day in sheet.snapshots})
    return days


def _publishers_days(
    sheets: list[_Sheet], reading: Reading, what: str, before: date | None
) -> pd.DataFrame:
    """The days of tables in any layout but the strict one."""
    beds = what in STOCKS
    fits = count_kind.is_stock if beds else None
    wanted = Quantity(what, _FILLER, lambda x: _rank(x, what), fits=fits, subject=_SUBJECTS[what])
    tables = []
    frames = []
    for sheet in sheets:
        key = sheet.key
        table = with_days(in_region(sheet.table, sheet.taken), key, before)
        records = None
        if key is not None:
            table = only_days(table, key)
            records = None if beds else line_list_counts(table, key, wanted, sheet.table[key])
        if records is None:
            across = {i: (table.headers[i], list[str]()) for i in dates_across(table)}
            table, records = tidy_records(table, key, across if key is None else {}, wanted)
        tables.append(table)
        frames.append(records)
    records = across_tables(frames, tables, additive=True)
    parts = _by_date(records, tables)
    files_end = max(filter(None, (sheet.last for sheet in sheets)), default=None)
    last = records[records["table"] == len(tables) - 1]
    description = count_kind.describe(last, table, key)
    count_kind.check_measure(parts, description, wanted, table)
    if beds:
        days = beds_each_day(parts, reading)
        count_kind.check_beds(days["count"].dropna(), description, wanted, table)
    else:
        kind = count_kind.kind_of_counts(parts, last, description, table, key)
        days = new_each_day(parts, kind, table, key)
    if key is not None and len(marked := provisional_days(table, key)):
        dates = pd.DatetimeIndex(table[key])
        # Counted from the end, as a week's figure is dated by its first day or by its last.
        span = (dates.max() - dates[~dates.isin(marked)].max()).days
        if 0 < span <= _MOST_PROVISIONAL_DAYS:
            days.loc[days.index[-span:], "remark"] = "provisional"
    short_days = (files_end - parts.index[-1].date()).days if files_end else 0
    return up_to_files_end(days, short_days, reading)


def _stamp_if_large(source: Source) -> tuple:
    """What tells a large source's files from edited ones. Empty if it is small, or missing."""
    try:
        stamps = [(s.st_size, s.st_mtime_ns, s.st_ino) for s in map(Path.stat, source.path)]
    except OSError:
        return ()
    size = sum(size for size, *_ in stamps) + sum(map(len, source.text or ()))
    return (size, *stamps) if size > _LARGE_BYTES else ()


@functools.lru_cache(maxsize=3)
def _parsed(
    source: Source, setting: str, region: str | None, stamp: tuple
) -> tuple[Reading, list[Table], list[Table]]:
    """The reading so far, its tables with every row, and the same with the rows in `where`."""
    reading = Reading(source, setting, region, strict.WAY_OUT)
    wholes = whole_tables(reading, _has_dates)
    return reading, wholes, with_rows_picked(wholes)


def _has_dates(table: Table) -> None:
    if not strict.is_strict(table) and snapshot_column(table) is None:
        date_column(table.trying())


def _rank(measure: str, what: str) -> int:
    """New counts come before plain ones, and those before running totals."""
    words = set(w.words(measure)) - {"19"}  # of COVID-19
    subject = _SUBJECTS[what]
    own = subject | _BESIDE.get(what, frozenset()) | {"confirmed"}
    others = frozenset().union(*_SUBJECTS.values()) - own
    if words & (_NEVER | others) or (words & (own | {"confirmed"}) and not words & subject):
        return -1
    if what in STOCKS:
        return 0 if not words <= own | w.CUMULATIVE | {"total"} else 1 + bool(words & subject)
    if not words <= own | w.NEW | w.CUMULATIVE | {"total"} or words == {"total"}:
        return 0
    kind = 4 - ("weekly" in words) if words & w.NEW else 2 if words <= own else 1
    return 4 * bool(words & subject) + kind


def _by_date(records: pd.DataFrame, tables: list[Table]) -> pd.DataFrame:
    """A row for each date, and a named column for each part that is to be added up."""
    reading = tables[0].reading
    for again in records[records.duplicated(["table", "key", "part"])][:1].itertuples():
        problem = (
            f"it repeats an earlier row's date and labels. Keep one, pick rows with "
            f'{reading.key("where")}, or set {reading.key("counts")} = "rows" for a line list.'
        )
        raise row_error(again, tables, problem)
    if len(tables) > 1 and records.groupby(["key", "sex"])["table"].nunique().max() > 1:
        raise reading.error("the files overlap in time. Keep each date in one file.")
    names = records.groupby(["sex", "part"])["name"].transform("first")
    parts = records["value"].groupby([records["key"], names]).sum().unstack()
    # A place may have had cases on one day only, but one figure cannot show what kind it is.
    if len(parts) < 2 and not (reading.source.counts or "rows" in reading.used):
        problem = "it has figures for fewer than two dates. Give a longer series, or say its kind"
        raise reading.ask(problem, "counts", ["daily", "weekly"])
    return parts.set_axis(pd.to_datetime(parts.index))
