"""A figure for each pair of age bands, from a square matrix or from a list of pairs."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import OLDEST_AGE, OPEN, Band, describe
from abm_covid.inputs.cells.intervals import is_band, positions, side_bands
from abm_covid.inputs.cells.numbers import is_blank
from abm_covid.inputs.files.matrices import is_whole
from abm_covid.inputs.files.table import Table, distinct, each, where
from abm_covid.inputs.layout.regions import in_region
from abm_covid.inputs.layout.totals import ask_label
from abm_covid.inputs.reading import listing

# The years in each band of an unlabelled matrix, by its size: those of Prem et al. (2017, 2021)
# and of Mistry et al. (2021), both of which Epydemix saves without labels.
_YEARS_IN_BAND = {16: 5, 85: 1}
_TOTAL_TOLERANCE = 0.02  # assumed: as for the totals of other tables, and enough for rounding

_FIGURE = w.COUNT | w.MEAN | w.vocabulary("contact contacts rate per day daily")
_SETTING = w.vocabulary("home household school work other others community elsewhere leisure")
_SUMMARY = w.MEAN | w.vocabulary("sums rowsum rowsums colsum colsums")


class Square(NamedTuple):
    """A matrix the way round that its table has it. A list's first ages count as the rows.

    Attributes:
        youngest_ages: Each band's first age, rising from 0.
        names: A list's two headers of ages, or a matrix's corner cell and the line above it.
        listed: Whether the table is a list of pairs.
    """

    youngest_ages: np.ndarray
    values: np.ndarray
    names: tuple[str, str]
    listed: bool


def read_square(table: Table) -> Square:
    """The table's one matrix, once the wanted region has been picked."""
    ends = _pair_columns(table)
    return _from_list(table, ends) if ends else _from_matrix(table)


def check_square(table: Table) -> None:
    """Refuse a table that is plainly neither layout, such as a sheet of notes."""
    if not _pair_columns(table):
        _figure_columns(table)


def _is_summary(label: str) -> bool:
    return w.is_total(label) or w.has(label, _SUMMARY)


def _without_summaries(table: Table, keys: Sequence[int]) -> Table:
    """The table without the rows that have "Total" for an age, or beside a blank one."""
    summaries = np.zeros(len(table), dtype=bool)
    for i in keys:
        summaries |= where(table[i], _is_summary)
        for row in np.flatnonzero(table[i] == ""):
            summaries[row] |= any(map(_is_summary, table.cells[row]))
    return table.keep(~summaries)


def _pair_columns(table: Table) -> tuple[int, int] | None:
    """The two columns of ages in a list, or None for a matrix."""
    if sum(map(is_band, table.headers)) > 1 or positions(list(filter(None, table.headers))):
        return None
    ages = [
        i for i in table.columns if table.mostly(i, is_band) and 1 < distinct(table[i]) < len(table)
    ]

    def likeness(pair: tuple[int, int]) -> tuple[int, bool]:
        plain = sum(table.says(i, w.AGE) or not table.is_numeric(i) for i in pair)
        return plain, set(table[pair[0]]) == set(table[pair[1]])

    return max(combinations(ages, 2), key=likeness, default=None)


def _from_list(table: Table, ends: tuple[int, int]) -> Square:
    figure = _value_column(table, ends)
    table = _one_matrix(_without_summaries(table, ends), ends, [figure])
    parts = [i for i in table.columns if _adds_settings(table, i)]
    keys = pd.DataFrame(table[[*ends, *parts]])
    problem = "its pair of bands is listed twice. Keep one matrix, with each pair once."
    table.refuse(keys.duplicated().to_numpy(), problem)
    labels = [list(pd.unique(table[i])) for i in ends]
    sides = [_bands(table, own, i) for own, i in zip(labels, ends, strict=True)]
    sides = [side or _by_convention(table, own) for side, own in zip(sides, labels, strict=True)]
    ages = _youngest_ages(table, dict(zip(map(repr, table.names(ends)), sides, strict=True)))
    places = [_places(table[i], side, ages) for i, side in zip(ends, sides, strict=True)]
    counts = np.zeros((len(ages), len(ages)), dtype=int)
    np.add.at(counts, tuple(places), 1)
    wanted = distinct(*table[parts].T) if parts else 1
    for row, column in np.argwhere(counts < wanted)[:1]:
        raise table.error(
            f"it lacks a row for the bands that start at {ages[row]} and {ages[column]}. "
            "List every pair, with 0 where there are no contacts."
        )
    values = np.zeros(counts.shape)
    np.add.at(values, tuple(places), _figures(table, [figure])[:, 0])
    table.reading.note(f"figures from {table.headers[figure]!r}")
    table.guess("column", table.headers[figure] or None)
    return Square(ages, values, (table.headers[ends[0]], table.headers[ends[1]]), listed=True)


def _value_column(table: Table, ends: tuple[int, int]) -> int:
    if (told := table.told("count")) is not None:
        return told
    options = [i for i in table.columns if i not in ends and table.is_numeric(i)]
    options = [i for i in options if table.headers[i]] or options  # not the rows' numbers
    found = [i for i in options if set(w.words(table.headers[i])) <= _FIGURE] or options
    if len(found) != 1:
        raise table.ask("it is not clear which column holds the contacts", "column", options)
    return found[0]


def _from_matrix(table: Table) -> Square:
    figures = _figure_columns(table)
    key = _row_labels(table, figures)
    keys = [] if key is None else [key]
    table = _one_matrix(_without_summaries(table, keys), keys, figures)
    parts = [i for i in table.columns if _adds_settings(table, i)]
    blocks = pd.DataFrame(table[parts]).groupby(list(range(len(parts)))).indices if parts else {}
    squares = [_one_square(table.keep(rows), key, figures) for rows in blocks.values()]
    squares = squares or [_one_square(table, key, figures)]
    for i in table.columns:
        header = table.headers[i]
        odd = i > figures[0] and i not in (*figures, *keys) and not _is_summary(header)
        if odd and table.is_numeric(i):
            table.reading.warn(f"the column {header!r} is no age band, and was left out.")
    return squares[0]._replace(values=np.sum([square.values for square in squares], axis=0))


def _figure_columns(table: Table) -> list[int]:
    """The columns of numbers under a band or a column's number."""
    numeric = [i for i in table.columns if table.is_numeric(i) or where(table[i], is_blank).all()]
    bands = side_bands([name for name in table.names(numeric) if re.search(r"\d", name)])
    figures = [
        i for i in numeric if table.headers[i] in bands and not _is_summary(table.headers[i])
    ]
    if len(figures) < 2:
        raise table.error(
            f"its header ({listing(table.headers, 4)}) has no age bands over figures, and it is no "
            'list of two ages and a figure. Label the columns as "0-4", "5-14", "15+", or set '
            f"{table.reading.key('header_row')} (0 for none; pandas.read_csv needs header=None)."
        )
    return figures


def _row_labels(table: Table, figures: list[int]) -> int | None:
    """The column that labels the rows with bands, or failing that with numbers."""
    others = [i for i in table.columns if i not in figures and table.varies(i)]
    worded = [i for i in others if not table.is_numeric(i)]
    for test in (is_band, lambda cell: re.search(r"\d", cell)):
        if found := [i for i in worded if table.mostly(i, test)]:
            return max(found, key=lambda i: distinct(table[i]))
    numbered = [
        i
        for i in others
        if i < figures[0] and table.mostly(i, is_whole) and 2 * distinct(table[i]) > len(figures)
    ]
    aged = [i for i in numbered if table.says(i, w.AGE) or "0" in table[i] or not table.headers[i]]
    return aged[-1] if aged else None


def _one_square(table: Table, key: int | None, figures: list[int]) -> Square:
    size = len(figures)
    headers = table.names(figures)
    labels = [str(i) for i in range(len(table))] if key is None else list(table[key])
    several = "If it holds several matrices, give each a file or a sheet of its own."
    rows = _bands(table, labels, key)
    if key is not None:
        repeated = pd.Series(labels).duplicated().to_numpy()
        table.refuse(repeated, f"{{}} labels a second row. Keep one. {several}", key)
    for header in pd.Series(headers)[pd.Series(headers).duplicated()]:
        raise table.error(f"{header!r} labels a second column. Keep one. {several}")
    if len(table) != size:
        raise table.error(
            f"it is not square: it has {len(table):,} rows and {size:,} columns of figures. "
            f"Give a row and a column for each band. {several}"
        )
    columns = _bands(table, headers, None)
    values = _figures(table, figures)
    if not rows and not columns:
        _refuse_totals(table, values)
        columns = _by_convention(table, headers)
        columns = dict(sorted(columns.items(), key=lambda item: item[1]))
    sides = {"the rows": rows, "the columns": columns}
    ages = _youngest_ages(table, {name: side for name, side in sides.items() if side})
    rows = rows or _borrowed(table, labels, columns)
    columns = columns or _borrowed(table, headers, rows)
    ordered = np.empty_like(values)
    ordered[np.ix_(_places(labels, rows, ages), _places(headers, columns, ages))] = values
    corner = "" if key is None else table.headers[key]
    return Square(ages, ordered, (corner, "".join(table.titles[-1:])), listed=False)


def _one_matrix(table: Table, keys: Sequence[int], figures: list[int]) -> Table:
    """The wanted region's rows. Asks which, if some other label still tells matrices apart."""
    others = [i for i in table.columns if i not in (*keys, *figures)]
    # Prem's "location_contact" would pass for a column of places.
    settings = [i for i in others if _holds_settings(table, i)]
    table = in_region(table, [*keys, *figures, *settings])
    parts = [i for i in settings if _adds_settings(table, i)]
    for i in parts:
        table.reading.note(f"{listing(table[i])} added up")
    own = [np.zeros(len(table)), *table[[*keys, *parts]].T]
    matrices = distinct(*own)
    for i in sorted(others, key=table.is_numeric):
        labelling = table.headers[i] and 2 * distinct(table[i]) <= len(table)
        if labelling and distinct(*own, table[i]) > matrices:
            raise ask_label(table, i, list(table[i]))
    return table


def _holds_settings(table: Table, column: int) -> bool:
    return table.mostly(column, lambda cell: w.has(cell, _SETTING) or w.is_total(cell)) or (
        table.adds(column) and "home" in map(w.squash, pd.unique(table.all_cells[:, column]))
    )


def _adds_settings(table: Table, column: int) -> bool:
    """Contacts at home and at work add up, if the user asks. Those of two countries do not."""
    asked = table.adds(column) and table.varies(column) and _holds_settings(table, column)
    return asked and not where(table[column], w.is_total).any()


def _figures(table: Table, columns: list[int]) -> np.ndarray:
    """These columns as numbers, none of them blank or negative."""
    rows = np.repeat(np.arange(len(table)), len(columns))
    across = np.tile(columns, len(table))
    values = table.numbers(rows, across, small=True)
    for i in np.flatnonzero(~(values >= 0))[:1]:
        cell = table.cells[rows[i], across[i]]
        raise table.error(
            f"the cell under {table.headers[across[i]]!r} is {repr(cell) if cell else 'blank'}. "
            "Give a number of 0 or more; if a band had no participants, use wider bands.",
            rows[i],
        )
    return values.reshape(len(table), len(columns))


def _bands(table: Table, labels: list[str], column: int | None) -> dict[str, Band]:
    """The band of each label of a column or of the header. Empty if the labels only count."""
    if positions(list(dict.fromkeys(labels))):
        return {}
    bands = side_bands(labels)
    if column is not None:
        problem = '{} is no age band. Write it as "5-14" or "75+", or remove the row.'
        table.refuse(~where(table[column], bands.__contains__), problem, column)
    return bands


def _by_convention(table: Table, labels: list[str]) -> dict[str, Band]:
    """The bands of labels that only count."""
    size = len(labels)
    if size not in _YEARS_IN_BAND:
        raise table.error(
            f"its {size} bands have no ages (numbers that count from 0 or 1 are not taken as ages)."
            ' Label them, as "0-4", "5-14", "15+". Only 16 bands (five years each, to 75+) or 85 '
            "(single years, to 84+) need no labels."
        )
    years = _YEARS_IN_BAND[size]
    table.reading.note(f"no ages given, so the usual {size} bands were taken")
    bands = [(years * i, years * (i + 1) - 1 if i < size - 1 else OPEN) for i in range(size)]
    return {label: bands[i] for label, i in zip(labels, positions(labels) or (), strict=True)}


def _borrowed(table: Table, labels: list[str], other: dict[str, Band]) -> dict[str, Band]:
    """The bands of a side whose labels only count, from the other side."""
    bands = list(other.values())
    if bands != sorted(bands):
        table.reading.warn(
            "only one side has ages, and they are out of order. The other side was taken to be "
            "in the same order. Label both if it is not."
        )
    return {label: bands[i] for label, i in zip(labels, positions(labels) or (), strict=True)}


def _refuse_totals(table: Table, values: np.ndarray) -> None:
    """Fifteen bands and their totals must not pass for sixteen bands."""
    for side, lines in (("column", values), ("row", values.T)):
        sums = lines[:, :-1].sum(axis=1)
        if sums.any() and np.allclose(lines[:, -1], sums, rtol=_TOTAL_TOLERANCE):
            raise table.error(
                f"its last {side} is the sum of the others. Remove the totals, and label the bands."
            )


def _youngest_ages(table: Table, named: dict[str, dict[str, Band]]) -> np.ndarray:
    """Each band's first age, if the labelled sides cover every age once with the same bands."""
    fix = "Give bands that cover every age once, from 0."
    names = list(named)
    sides = list(named.values())
    for name, side in named.items():
        labels = sorted(side, key=side.__getitem__)
        if side[labels[0]][0] != 0:
            raise table.error(f"the youngest band of {name} is {labels[0]!r}. {fix}")
        for younger, older in pairwise(labels):
            step = side[older][0] - side[younger][1]
            if step != 1:
                fault = "leave a gap" if step > 1 else "overlap"
                raise table.error(f"{younger!r} and {older!r} of {name} {fault}. {fix}")
        if side[labels[-1]][0] > OLDEST_AGE:
            raise table.error(
                f"{labels[-1]!r} starts above {OLDEST_AGE}, the oldest age in the model. "
                f"Merge the oldest bands into {OLDEST_AGE}+."
            )
    starts = [sorted(low for low, _ in side.values()) for side in sides]
    if starts[0] != starts[-1]:
        own = [[x for x in a if a[x] not in b.values()] for a, b in (sides, sides[::-1])]
        raise table.error(
            f"the bands differ: {listing(own[0], 3) or 'none'} only in {names[0]}, and "
            f"{listing(own[1], 3) or 'none'} only in {names[1]}. Give both the same bands."
        )
    last = min(max(side.values()) for side in sides)
    if last[1] < OLDEST_AGE:
        table.reading.note(f"the last band, {describe(last)}, extended to all older ages")
    return np.array(starts[0])


def _places(
    labels: Sequence[str] | np.ndarray, side: dict[str, Band], ages: np.ndarray
) -> np.ndarray:
    """Each label's place among the bands."""
    return np.searchsorted(ages, each(labels, lambda label: side[label][0]).astype(int))
