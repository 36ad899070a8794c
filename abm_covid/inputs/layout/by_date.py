"""Tables by date: finding the dates, and making each a day."""

import re
from dataclasses import replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.dates import is_date, names_a_week
from abm_covid.inputs.cells.numbers import is_blank, parse_number
from abm_covid.inputs.files.table import Table, distinct, each, matching, where
from abm_covid.inputs.layout import week_numbers
from abm_covid.inputs.layout.labels import year_text
from abm_covid.inputs.layout.periods import periods_of, stated_periods
from abm_covid.inputs.layout.revisions import additions_column
from abm_covid.inputs.layout.weeks import ENDS, STARTS, WEEK, first_days, is_weekly, week_date

_NUMBERED = re.compile(r"((?:19|20)\d\d)[-/_ .]?(\d\d?)")
_UTC = re.compile(r"(\d{4}.\d\d.\d\d[T ]\d\d:\d\d[\d:.]*) ?(Z|UTC|GMT|\+00:?0?0?)")


class NothingYet(InputError):
    """A table has no figure before the date that it is read up to."""

    @classmethod
    def of(cls, table: Table, before: date | None) -> Self:
        """The error, with its message."""
        problem = f"it has no figure before {before}. Choose a later date."
        return cls(str(table.reading.fault(problem, table.place)))


def date_column(table: Table) -> tuple[Table, int | None]:
    """The column that holds the dates, or None if they run across the header.

    A year and a week, or a year, a month and a day, are first made into one column.
    """
    told = (table.reading.source.columns or {}).get("date", "")
    if "+" in told and not matching(table.headers, told).any():
        pieces = [np.flatnonzero(matching(table.headers, name.strip())) for name in told.split("+")]
        if len(pieces) <= 3 and all(map(len, pieces)):
            table.reading.used.add("columns.date")
            return _joined(table, [int(found[0]) for found in pieces]), 0
    if (key := table.told("date")) is not None:
        weeks = as_weeks(table, key, told=True) or week_numbers.down_a_column(table, key)
        return weeks or table, key
    columns = table.columns
    found = [i for i in columns if table.holds_dates(i)]
    found += [i for i in table.named(w.DATE) if i not in found and table.mostly(i, is_date)]
    found = [i for i in found if i != additions_column(table)]
    if len(dates_across(table)) > 1 and all(not table.varies(i) for i in found):
        return table, None
    if any(table.varies(i) for i in found):
        return table, _among(table, found)
    for i in columns:
        if weeks := as_weeks(table, i, told=False):
            return weeks, i
    if named := week_numbers.named_pieces(table):
        return _joined(table, named), 0
    if max((int(x[2]) for x in map(_NUMBERED.fullmatch, table.headers) if x), default=0) > 12:
        weeks = replace(table, headers=[_as_week(header) for header in table.headers])
        if len(dates_across(weeks)) > 2:
            return weeks, None
    if found:  # one date throughout, which is a date of publication if the rows have weeks
        return table, _among(table, found)
    possible = week_numbers.possible_pieces(table)
    for i in columns[: min(3, len(columns) - 1)]:  # a spreadsheet's day numbers, or 20210614
        # A place's code can pass for a day's number, but does not change with the week.
        is_finer = not possible or distinct(table[i]) >= distinct(*table[possible[0]].T)
        if table.mostly(i, is_date) and table.varies(i) and is_finer:
            return table, i
    if weeks_of_year := week_numbers.in_their_year(table):
        return weeks_of_year
    if possible:
        problem = (
            "no one column holds the date, but a year and a week may, or a year, month and day"
        )
        options = [" + ".join(table.names(own)) for own in possible]
        raise table.reading.ask(problem, "columns.date", options, table.place)
    raise table.lacks("date")


def dates_across(table: Table) -> list[int]:
    """The columns whose headers are dates."""
    return [i for i, header in enumerate(table.headers) if is_date(header.removeprefix("X"))]


def _among(table: Table, found: list[int]) -> int:
    """One of several columns of dates, if it does not matter which or the header tells."""
    found = [i for i in found if table.varies(i)] or found
    named = [i for i in table.named(w.DATE) if i in found]
    plain = [i for i in named if set(w.words(table.headers[i])) <= w.DATE - {"week"}]
    if len(found) == 1 or len(plain) == 1:
        return (plain or found)[0]
    for i in found:
        if stated_periods(table, i) is not None:
            return i
    days = [table.dates(table[i]) for i in found]
    days = [column for column in days if not np.isnat(column).all()]
    gaps = [pd.Series(column - days[0]).nunique() for column in days]
    if max(gaps) > 1 and len(named) != 1:
        raise table.ask("it has several columns of dates", "columns.date", found)
    edges = [i for i in found if table.says(i, STARTS | ENDS - {"last"})]
    return ((edges if max(gaps) <= 1 else []) or named or found)[0]


def _joined(table: Table, columns: list[int]) -> Table:
    mark = " week " if len(columns) == 2 else "-"
    header = " + ".join(table.headers[i] for i in columns)
    pieces = [each(table[i], lambda x: f"{parse_number(year_text(x)) or 0:g}") for i in columns]
    written = np.where(np.isin(pieces, ["0", "nan"]), table[columns].T, pieces)
    return table.joined(header, map(mark.join, written.T), columns)


def _as_week(label: str) -> str:
    return _NUMBERED.sub(r"\1 week \2", label) if _NUMBERED.fullmatch(label) else label


def as_weeks(table: Table, column: int, told: bool) -> Table | None:
    """The table with labels such as 2021-05 written as weeks, unless they could be months."""
    if not table.mostly(column, _NUMBERED.fullmatch) or table.holds_dates(column):
        return None
    labels = table[column]
    numbers = [int(found[2]) for cell in pd.unique(labels) if (found := _NUMBERED.fullmatch(cell))]
    said = table.says(column, WEEK) or table.reading.source.counts == "weekly"
    if not 0 < max(numbers) <= 53 or not (said or told or not table.is_numeric(column)):
        return None
    if not said and max(numbers) <= 12:
        problem = f"{labels[0]!r} could be a month, which is too coarse. If it is a week, set"
        raise table.error(f'{problem} {table.reading.key("counts")} = "weekly".')
    cells = table.cells.copy()
    cells[:, column] = each(labels, _as_week)
    return replace(table, cells=cells)


def with_days(table: Table, key: int | None, before: date | None = None) -> Table:
    """The table with its dates as 2021-06-16, less every figure that covers `before` or later.

    `key` is from `date_column`. A numbered week becomes its first day.
    """
    across = dates_across(table)
    labels = np.array(table.headers, dtype=object)[across] if key is None else table[key]
    headers = list(table.headers)
    cells = table.cells.copy()
    texts = _local_days(each(labels, lambda label: label.removeprefix("X")), table)
    days = table.dates(first_days(texts, "" if key is None else headers[key], table))
    texts = np.where(np.isnat(days), labels, days.astype(str))
    dated_by = "week" if where(labels, names_a_week).any() else "day"
    if key is None:
        for i, text in zip(across, texts, strict=True):
            headers[i] = text
    else:
        cells[:, key] = texts
    table = replace(table, headers=headers, cells=cells, dated_by=dated_by)
    if before is None:
        return table
    last = np.datetime64(before) - np.timedelta64(1, "D")
    known = np.unique(days[days <= last])
    if (periods := periods_of(known, table, key)) is not None:
        last = known[periods["end"] <= last].max(initial=known[0] - np.timedelta64(1, "D"))
    elif is_weekly(known, table.reading) and week_date(known, table, key)[0] == "start":
        last -= np.timedelta64(6, "D")
    if not (days <= last).any():
        raise NothingYet.of(table, before)
    if key is None:
        table = table.without([i for i, day in zip(across, days, strict=True) if day > last])
    else:
        table = table.keep(~(days > last))
    return replace(table, all_cells=table.cells)


def _local_days(labels: np.ndarray, table: Table) -> np.ndarray:
    """The labels, with times in UTC replaced by the publisher's day.

    Many services store a day as its local midnight in UTC, which east of Greenwich is a day early.
    """
    reading = table.reading
    zone = table.reading.source.time_zone
    if not (utc := where(labels, _UTC.fullmatch)).any():
        return labels
    stamps = each(labels[utc], lambda label: _UTC.sub(r"\1", label))
    times = pd.to_datetime(stamps, utc=True, format="mixed", errors="coerce")
    hours = set(((times - times.normalize()) / pd.Timedelta(hours=1)).dropna())
    late = min(hours - {0}, default=0)
    # One time of day, or two with summer time. Before 21:00 it may as well be a time of report.
    if not zone and len(hours) <= 2 and late >= 10 and late % 0.25 == 0:
        east = "+{:02}:{:02}".format(*divmod(round((24 - late) * 60), 60))
        zone = east if late >= 21 else None
        if hours != {0, 23}:
            reading.warn(
                f"its times in UTC are midnight at {east}, and were taken as days at "
                f"{zone or 'UTC'}. {reading.offer('time_zone', [east, 'UTC'])}."
            )
    reading.used.add("time_zone")
    reading.guess("time_zone", zone or "UTC")
    try:
        days = times.tz_convert(zone or "UTC").strftime("%Y-%m-%d")
    except (KeyError, ValueError, OSError):
        problem = f"{zone!r} is no time zone. Write it like Australia/Brisbane or +10:00."
        raise reading.error(problem, reading.key("time_zone")) from None
    labels = labels.copy()
    labels[utc] = np.where(times.isna(), labels[utc], days)
    return labels


def only_days(table: Table, key: int) -> Table:
    """The rows with a date. Totals and a few undated rows are left out; others are refused."""
    labels = table[key]
    dated = where(labels, lambda label: re.fullmatch(r"\d{4}-\d\d-\d\d", label) and is_date(label))
    undated = where(labels, lambda label: is_blank(label) or w.has(label, w.UNSTATED))
    for row in np.flatnonzero(~(dated | undated | where(labels, w.is_total)))[:1]:
        fix = f', or set {table.reading.where(table.headers[key])} = "except {labels[row]}"'
        fix *= " + " not in table.headers[key]  # a joined column is none of the file's
        problem = f"{labels[row]!r} is not a date like the others. Write it as 2021-06-16{fix}."
        raise table.error(problem, row)
    if undated.sum() > dated.sum() or not dated.any():
        problem = f"most rows have no {table.headers[key]!r}"
        others = [i for i in table.columns if table.holds_dates(i)]
        raise table.ask(problem, "columns.date", set(others) - {key})
    if undated.any():
        table.reading.warn(
            f"{undated.sum():,} of {len(labels):,} rows have no date, and were left out."
        )
    return table.keep(dated)
