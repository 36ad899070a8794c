"""Weeks that are only numbered, with their year in another column, in the title or in a choice."""

import re
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.numbers import parse_number
from abm_covid.inputs.files.sheets import choose_year
from abm_covid.inputs.files.table import Table, distinct, each
from abm_covid.inputs.layout.labels import year_text
from abm_covid.inputs.layout.weeks import WEEK

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_NUMBERED = re.compile(r"(\D*)(\d\d?)(?:\.0)?(\D*)")  # Semana 01, 1. KW, or a bare 1
_LAST_WEEK = 53
_FEWEST_WEEKS = 3  # assumed: two numbered headers may be anything


def named_pieces(table: Table) -> list[int]:
    """A column of years, with those whose headers name a month and a day, or a week. Or none."""
    years = _year_columns(table)
    across = _week_numbers(table.headers)  # "Week 1" holds counts, and not weeks
    numbers = {i for i in table.columns if i not in years and table.headers[i] not in across}
    for names in ([w.vocabulary("month"), w.vocabulary("day")], [WEEK - {"mmwr"}]):
        named = [[i for i in table.named(x) if i in numbers and table.is_numeric(i)] for x in names]
        if years and all(named):
            return [years[0], *(found[0] for found in named)]
    return []


def possible_pieces(table: Table) -> list[list[int]]:
    """The columns whose values could be a year and a week, or a year, a month and a day."""
    years = _year_columns(table)
    highest = {i: _highest_in_sequence(table, i) for i in table.columns if years}
    small = [i for i, most in highest.items() if 0 < most <= _LAST_WEEK]
    pairs = [[year, week] for year in years for week in small if table.varies(week)]
    triples = [
        [year, month, day]
        for year in years
        for month, day in permutations(small, 2)
        if highest[month] <= 12 < highest[day] <= 31
    ]
    return triples + pairs


def _year(cell: str) -> str:
    """The year that a cell holds, however a spreadsheet wrote the number, or else no text."""
    text = f"{parse_number(year_text(cell)) or 0:g}"
    return text if _YEAR.fullmatch(text) else ""


def _year_columns(table: Table) -> list[int]:
    columns = [i for i in table.columns if table.mostly(i, _year)]
    # Counts of about 2,000 change more often than years do.
    columns = [i for i in columns if distinct(table[i]) <= max(2, len(table) / 2)]
    named = [i for i in table.named(w.YEAR) if i in columns]
    return named or columns


def _highest_in_sequence(table: Table, column: int) -> float:
    """A column's highest number, if its numbers mostly follow one another from 1 up. Else 0."""
    if not table.is_numeric(column):
        return 0
    numbers = pd.Series(table.peek(column)).dropna().unique()
    if not len(numbers) or numbers.min() < 1 or (numbers % 1).any():
        return 0
    return numbers.max() if 2 * (np.abs(np.diff(numbers)) == 1).sum() >= len(numbers) - 1 else 0


def in_their_year(table: Table) -> tuple[Table, int | None] | None:
    """As `date_column`, for a table whose weeks have only a number. None for any other."""
    if weeks := _across_the_header(table):
        return weeks, None
    for i in table.columns:
        if _says_weeks(table, i) and (weeks := down_a_column(table, i)):
            return weeks, i
    return None


def _says_weeks(table: Table, column: int) -> bool:
    return table.says(column, WEEK) or table.mostly(column, _is_week)


def _is_week(label: str) -> bool:
    return w.has(re.sub(r"\d", " ", label), WEEK)


def down_a_column(table: Table, column: int) -> Table | None:
    """The table with a column's week numbers written with their year, if it holds such numbers."""
    weeks = _week_numbers(list(pd.unique(table[column])))
    if not weeks or not table.mostly(column, weeks.__contains__):
        return None
    table, dated = _with_year(table, weeks)
    cells = table.cells.copy()
    cells[:, column] = each(table[column], lambda label: dated.get(label, label))
    return replace(table, cells=cells)


def _across_the_header(table: Table) -> Table | None:
    reading = table.reading
    weeks = _week_numbers(table.headers)
    if not weeks:
        return None
    first, *_, last = weeks
    if not _is_week(first) and reading.source.counts not in ("weekly", "cumulative"):
        raise table.error(
            f"no column holds dates. If {first!r} to {last!r} are weeks, set "
            f'{reading.key("counts")} = "weekly", or "cumulative" for running totals.'
        )
    table, dated = _with_year(table, weeks)
    return replace(table, headers=[dated.get(header, header) for header in table.headers])


def _week_numbers(labels: list[str]) -> dict[str, int]:
    """The labels that differ only in a number, with it, if those numbers count as weeks do."""
    found = [match for match in map(_NUMBERED.fullmatch, labels) if match]
    found = [match for match in found if not match[0].startswith("column ")]  # had no header
    wordings = [w.squash(match[1] + match[3]) for match in found]
    usual = max(wordings, key=wordings.count, default="")
    weeks = {
        x[0]: int(x[2]) for x, wording in zip(found, wordings, strict=True) if wording == usual
    }
    numbers = sorted(weeks.values())
    if len(numbers) < _FEWEST_WEEKS or numbers[0] < 1 or numbers[-1] > _LAST_WEEK:
        return {}
    return weeks if (np.diff(numbers) == 1).mean() >= 0.5 else {}


def _with_year(table: Table, weeks: dict[str, int]) -> tuple[Table, dict[str, str]]:
    """The table's rows for one year, and each week's label with its year."""
    reading = table.reading
    numbers = np.array(list(weeks.values()))
    # A season runs over New Year, where the numbers start again.
    new_years = np.cumsum(np.diff(numbers, prepend=numbers[0]) < -_LAST_WEEK / 2)
    stated = _YEAR.findall(reading.source.year or "")
    if columns := _year_columns(table):
        years = each(table[columns[0]], _year)
        stated = [choose_year(filter(None, years), reading)]
        table = table.keep(years == stated[0]).without(columns[:1])
    elif not stated:
        stated = sorted(set(_YEAR.findall(" ".join([table.sheet, *table.titles]))))
    if not stated or (len(stated) > 1 + new_years[-1] and not reading.source.year):
        raise table.error(
            "its weeks are numbered, but it does not say which one year they are in. Set "
            f"{reading.key('year')} to the year of the first."
        )
    reading.used.add("year")
    table.guess("year", stated[0])
    reading.note(f"weeks of {stated[0]}")
    years_of_weeks = int(stated[0]) + new_years
    return table, {
        label: f"{year} week {number}"
        for (label, number), year in zip(weeks.items(), years_of_weeks, strict=True)
    }
