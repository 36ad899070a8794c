"""A table with named columns, whose cells can be read as numbers or dates."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells.dates import is_date, is_written_date, parse_date
from abm_covid.inputs.cells.numbers import (
    is_blank,
    is_number,
    parse_number,
    proven_decimal,
    reads_two_ways,
)
from abm_covid.inputs.cells.vocabulary import PERCENT, has, is_total, squash, words
from abm_covid.inputs.reading import Reading, listing


def each(cells: Any, function: Callable[[Any], Any]) -> np.ndarray:
    """The function of every cell, worked out once for each distinct cell."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    return np.fromiter(map(function, distinct), dtype=object, count=len(distinct))[codes]


def where(cells: Any, test: Callable[[Any], Any]) -> np.ndarray:
    """A mask of the cells that pass the test."""
    return each(cells, test).astype(bool)


def row_codes(*columns: Any) -> np.ndarray:
    """A number from 0 for each row, shared by the rows that agree in these columns."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        more, labels = pd.factorize(column)
        codes = pd.factorize(codes * (len(labels) + 1) + more)[0]
    return codes


def distinct(*columns: Any) -> int:
    """How many different rows the columns make."""
    return int(row_codes(*columns).max(initial=-1)) + 1


def matching(labels: Any, name: str) -> np.ndarray:
    """A mask of the labels that are this name: exactly if any is, or else loosely."""
    exact = np.asarray(labels, dtype=object) == name
    target = squash(name)
    return exact if exact.any() or not target else where(labels, lambda x: squash(x) == target)


@dataclass(frozen=True)
class Table:
    """Cells of text under a header. Columns go by position, and `table[i]` is one's cells."""

    reading: Reading
    place: str  # the file and the sheet, for messages
    sheet: str
    separator: str
    titles: list[str]
    headers: list[str]
    lines: np.ndarray  # each row's number in the file
    cells: np.ndarray
    all_cells: np.ndarray  # before any rows were picked: the evidence for how numbers are written
    added: frozenset[str] = frozenset()  # headers of the labels that the user asked to add up
    dated_by: str = "day"  # or "week", once weeks have been replaced by their first days
    skipped: tuple[int, ...] = ()  # full rows among `lines` that hold no figure
    header_row: int | None = None  # the value of that choice which finds this header, if any does
    is_alone: bool = True  # whether it is its input's only table

    def __getitem__(self, columns: Any) -> np.ndarray:
        return self.cells[:, columns]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> range:
        """The position of every column."""
        return range(len(self.headers))

    def names(self, columns: Iterable[int]) -> list[str]:
        """These columns' headers."""
        return [self.headers[i] for i in columns]

    def says(self, column: int, known: frozenset[str]) -> bool:
        """Whether the column's header has one of these words."""
        return has(self.headers[column], known)

    def varies(self, column: int) -> bool:
        """Whether the column holds more than one value."""
        return distinct(self[column]) > 1

    def adds(self, column: int) -> bool:
        """Whether the user asked to add up the rows that differ in this column."""
        return self.headers[column] in self.added

    def holds_dates(self, column: int) -> bool:
        """Whether the column holds dates that could not be plain numbers."""
        return self.mostly(column, is_written_date)

    def refuse(self, rows: np.ndarray, problem: str, column: int = 0) -> None:
        """Stop at the first of these rows, if any. `{}` in the problem is its cell in `column`."""
        for row in np.flatnonzero(rows)[:1]:
            raise self.error(problem.replace("{}", repr(self[column][row])), row)

    def trying(self) -> Self:
        """The table, for a look at it that leaves no note, warning or guess behind."""
        return replace(self, reading=self.reading.fork())

    def keep(self, rows: np.ndarray) -> Self:
        """The table with only these rows."""
        return replace(self, lines=self.lines[rows], cells=self.cells[rows])

    def error(self, problem: str, row: int | None = None) -> InputError:
        """An error about the table or one of its rows."""
        place = self.place if row is None else f"{self.place}, row {self.lines[row]}"
        return self.reading.error(problem, place)

    def named(self, known: frozenset[str]) -> list[int]:
        """The columns with one of these words in their header, the shortest header first."""
        found = [i for i, header in enumerate(self.headers) if has(header, known)]
        return sorted(found, key=lambda i: len(set(words(self.headers[i])) - known))

    def guess(self, choice: str, value: str | int | None) -> None:
        """Record a choice about this table's layout, unless it would hold for other tables too."""
        self.reading.guess(choice, value if self.is_alone else None)

    def guess_role(self, role: str, column: int) -> None:
        """Record that a column plays this role, if its header tells it from the others."""
        header = self.headers[column]
        self.guess(f"columns.{role}", header if self.headers.count(header) == 1 else None)

    def told(self, role: str) -> int | None:
        """The column that the user has named for this role, if any. "count" is set by `column`."""
        source = self.reading.source
        name = source.column if role == "count" else dict[Any, str](source.columns or {}).get(role)
        for found in np.flatnonzero(matching(self.headers, name))[:1] if name else ():
            self.reading.used.add("column" if role == "count" else f"columns.{role}")
            return int(found)
        if name and len(source.names) == 1:  # of several files, another may have it
            raise self.lacks(role, f"it has no column {name!r}")
        return None

    def find(self, role: str, known: frozenset[str], besides: Iterable[int] = ()) -> int | None:
        """The column that the user named, or else the one whose header best fits these words."""
        if (told := self.told(role)) is not None:
            return told
        found = [i for i in self.named(known) if i not in set(besides)]
        if len(found) > 1 and not set(words(self.headers[found[0]])) <= known:
            raise self.ask(f"several columns could be the {role}", f"columns.{role}", found)
        if not found:
            return None
        self.guess_role(role, found[0])
        return found[0]

    def ask(self, problem: str, choice: str, columns: Iterable[int] | None = None) -> InputError:
        """An error that offers these columns, or all of them, as the choice."""
        options = self.headers if columns is None else self.names(columns)
        return self.reading.ask(problem, choice, options, self.place)

    def ask_rows(self, problem: str, column: int, labels: Iterable[str]) -> InputError:
        """An error that offers these labels of a column, as the rows to keep."""
        setting = self.reading.where(self.headers[column])
        return self.error(f"{problem}. Set {setting} to one of: {listing(labels)}.")

    def adding(self, column: int) -> Self:
        """The table with this column's labels marked as parts to add up."""
        return replace(self, added=self.added | {self.headers[column]})

    def without(self, columns: list[int]) -> Self:
        """The table without these columns."""
        rest = [i for i in self.columns if i not in columns]
        return replace(self, headers=self.names(rest), cells=self[rest])

    def joined(self, header: str, cells: Iterable[str], columns: list[int]) -> Self:
        """The table with one new first column in place of these."""
        rest = self.without(columns)
        stacked = np.column_stack([np.array(list(cells), dtype=object), rest.cells])
        return replace(self, headers=[header, *rest.headers], cells=stacked)

    def without_totals(self, *columns: int) -> Self:
        """The table without the rows that these columns label as totals."""
        totals = np.any([where(self[i], is_total) for i in columns], axis=0)
        if totals.all():
            raise self.error("it has only totals. Add the rows that they sum.")
        return self.keep(~totals)

    def as_shares(self, values: np.ndarray, column: int) -> np.ndarray:
        """A column's values as fractions, if its header says that they are percentages."""
        signed = where(self[column], lambda cell: "%" in cell)
        # A workbook stores a cell shown as 12% as 0.12.
        stored_as_fraction = self.sheet and not (values > 1).any()
        if stored_as_fraction or not self.says(column, PERCENT | {"hundred"}):
            return values
        return np.where(signed, values, values / 100)

    def lacks(self, role: str, problem: str = "") -> InputError:
        """The error for a column that was not found. It offers those that could play the role."""
        fit = list(self.columns)
        if role == "date":
            week = re.compile(r"(19|20)\d\d\D?\d\d?").fullmatch
            fit = [i for i in fit if self.mostly(i, lambda cell: is_date(cell) or week(cell))]
        elif role in ("count", "first"):
            fit = list(filter(self.is_numeric, fit))
        hint = f"if the header is another row, set {self.reading.key('header_row')}"
        choice = "column" if role == "count" else f"columns.{role}"
        return self.ask(problem or f"no column holds {role!r} ({hint})", choice, fit)

    def mostly(self, column: int, test: Callable[[str], Any]) -> bool:
        """Whether at least half of a column's filled cells pass the test."""
        filled = [cell for cell in pd.unique(self[column])[:60] if not is_blank(cell)]
        return bool(filled) and 2 * sum(bool(test(cell)) for cell in filled) >= len(filled)

    def is_numeric(self, column: int) -> bool:
        """Whether the column holds numbers."""
        return self.mostly(column, is_number)

    def numbers(
        self, rows: Any, columns: Any, *, small: bool = False, notes: bool = False
    ) -> np.ndarray:
        """The cells at these paired positions, NaN where blank.

        `small` values are under 1,000. With `notes`, text in a cell is NaN too, with a warning.
        """
        rows, columns = np.broadcast_arrays(rows, columns)
        cells = self.cells[rows, columns]
        decimal = self.reading.source.decimal or self._decimal(pd.unique(cells), small)
        if any(re.search(r"\d[.,]|[.,]\d", cell) for cell in pd.unique(cells)):
            self.reading.guess("decimal", decimal)
        values = each(cells, lambda cell: parse_number(cell, decimal))
        if notes and (text := ~where(cells, lambda x: is_number(x) or is_blank(x))).any():
            values[text] = np.nan
            first = self.lines[rows[text][0]]
            self.reading.warn(
                f"cells with text in place of a figure ({text.sum():,}, from row {first}) were "
                f"taken as blank: {listing(cells[text], 3)}."
            )
        for i in np.flatnonzero(np.equal(values, np.array(None)))[:1]:
            problem = f"{cells[i]!r} under {self.headers[columns[i]]!r} is not a number"
            if is_number(cells[i]):
                problem += f" when the decimal mark ({self.reading.key('decimal')}) is {decimal!r}"
            fix = (
                "Write a number there or, if that column does not hold the figures, say which "
                f"does in {self.reading.key('column')} or {self.reading.key('columns')}."
            )
            raise self.error(f"{problem}. {fix}", rows[i])
        return values.astype(float)

    def column(self, column: int, *, small: bool = False) -> np.ndarray:
        """A whole column as numbers."""
        return self.numbers(np.arange(len(self)), column, small=small)

    def peek(self, column: int) -> np.ndarray:
        """A column as numbers for comparing it with others: NaN where a cell is none."""
        decimal = self.reading.source.decimal or self._proven_decimal or "."
        return each(self[column], lambda cell: parse_number(cell, decimal)).astype(float)

    @cached_property
    def _proven_decimal(self) -> str | None:
        return proven_decimal(pd.unique(self.all_cells.ravel()))

    def _decimal(self, cells: np.ndarray, small: bool) -> str:
        doubtful = next(filter(reads_two_ways, cells), None)
        proven = proven_decimal(cells)
        if proven or doubtful is None:
            return proven or "."
        mark = "." if "." in doubtful else ","
        if small or "%" in doubtful:
            return mark
        if self._proven_decimal:
            return self._proven_decimal
        decimal = "," if self.separator == ";" or (self.sheet and mark == ".") else "."
        # Beside plain whole numbers, three decimals look just like grouped thousands.
        whole = any(cell.isdecimal() and int(cell) for cell in cells)
        if decimal == mark and (whole or self.separator != ","):
            problem = f"the mark in {doubtful!r} could be for decimals or for thousands"
            raise self.reading.ask(problem, "decimal", ".,", self.place)
        value = parse_number(doubtful, decimal)
        key = self.reading.key("decimal")
        self.reading.note(f"{doubtful} taken as {value:g} ({key} sets the decimal mark)")
        return decimal

    def dates(self, cells: Any) -> np.ndarray:
        """Cells as dates, with one order of day and month. NaT where a cell is no date."""
        chosen = self.reading.source.date_order
        self.reading.used.add("date_order")
        codes, labels = pd.factorize(np.asarray(cells, dtype=object))
        readings = [
            np.array([parse_date(label, order) for label in labels], dtype="datetime64[D]")
            for order in ([chosen] if chosen else ["dmy", "mdy"])
        ]
        fewest = min(np.isnat(dates).sum() for dates in readings)
        valid = [dates for dates in readings if np.isnat(dates).sum() == fewest]
        for i in np.flatnonzero(valid[0].view(np.int64) != valid[-1].view(np.int64))[:1]:
            problem = f"{labels[i]!r} could be {valid[0][i]} (dmy) or {valid[-1][i]} (mdy)"
            raise self.reading.ask(problem, "date_order", ["dmy", "mdy"], self.place)
        if len(valid) < len(readings):  # only one order fits
            self.reading.guess("date_order", "dmy" if valid[0] is readings[0] else "mdy")
        return valid[0][codes]
