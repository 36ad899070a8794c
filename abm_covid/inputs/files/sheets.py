"""The tables of one input: each file's sheet for the region or year, and the rows in `where`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from abm_covid.errors import InputError
from abm_covid.inputs.cells.numbers import is_number
from abm_covid.inputs.cells.vocabulary import sex_in, squash, words
from abm_covid.inputs.files.grids import Grid, read_grids
from abm_covid.inputs.files.headers import find_table
from abm_covid.inputs.files.table import Table, matching, where
from abm_covid.inputs.reading import Reading, listing


def read_tables(
    reading: Reading,
    check: Callable[[Table], object],
    *,
    latest_year: bool = False,
    find: Callable[[Grid, Reading], Table] = find_table,
) -> list[Table]:
    """A table for each file or chosen sheet of the source, with only the rows in `where`.

    Args:
        check: Raises InputError for a sheet that holds some other kind of table.
        latest_year: Among sheets named by year, take the last instead of asking.
        find: Finds the header and the rows in a file or a sheet.
    """
    return with_rows_picked(whole_tables(reading, check, latest_year=latest_year, find=find))


def whole_tables(
    reading: Reading,
    check: Callable[[Table], object],
    *,
    latest_year: bool = False,
    find: Callable[[Grid, Reading], Table] = find_table,
) -> list[Table]:
    """As `read_tables`, with every row."""
    source = reading.source
    if len({path.resolve() for path in source.path}) < len(source.path):
        raise reading.fault("a file is listed twice. List each once.")
    inputs: list[Path | str] = [*source.path, *(source.text or ())]
    tables = [
        table for path in inputs for table in _sheets(path, reading, check, latest_year, find)
    ]
    tables = [replace(table, is_alone=len(tables) == 1) for table in tables]
    if source.path:
        tables[0].guess("header_row", tables[0].header_row)
    rows = " + ".join(f"{len(table):,}" for table in tables)
    columns = " + ".join(f"{len(table.headers):,}" for table in tables)
    reading.note(f"{rows} rows, {columns} columns")
    for skipped in (table.skipped for table in tables if table.skipped):
        reading.warn(f"rows with no figure ({len(skipped)}, from row {skipped[0]}) were left out.")
    return tables


def with_rows_picked(tables: list[Table]) -> list[Table]:
    """The tables with only the rows in `where`."""
    reading = tables[0].reading
    for header, wanted in (reading.source.where or {}).items():
        if not any(matching(table.headers, header).any() for table in tables):
            options = listing(tables[0].headers)
            raise reading.fault(f"{reading.where(header)} names none of its columns: {options}.")
        tables = [_filtered(table, header, wanted) for table in tables]
    return tables


def rows_with(table: Table, column: int, wanted: str | tuple[str, ...]) -> np.ndarray:
    """A mask of the rows with a value, any of a list, "all" values, or all "except" one."""
    labels = table[column]
    kept = []
    dropped = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        if (rows := matching(labels, name)).any():
            kept.append(rows)
        elif (rows := matching(labels, name.removeprefix("except "))).any():
            dropped.append(rows)
        elif name != "all":
            raise table.ask_rows(f"it has no {name!r}", column, labels)
    return (np.any(kept, axis=0) if kept else np.ones(len(labels), bool)) & ~np.any(dropped, 0)


def _filtered(table: Table, header: str, wanted: str | tuple[str, ...]) -> Table:
    reading = table.reading
    reading.used.add(f"where.{header}")
    for i in np.flatnonzero(matching(table.headers, header))[:1]:
        if not (rows := rows_with(table, i, wanted)).any():
            raise table.error(f"{reading.where(header)} leaves no row. Loosen it.")
        table = table.keep(rows).adding(i)
        reading.note(f"{table.headers[i]} {listing(table[i], 5)}")
    return table


def _sheets(
    path: Path | str,
    reading: Reading,
    check: Callable[[Table], object],
    latest_year: bool,
    find: Callable[[Grid, Reading], Table],
) -> list[Table]:
    grids = read_grids(path, reading)
    names = [grid.sheet for grid in grids]
    wanted = reading.source.sheet
    if wanted and any(names):
        reading.used.add("sheet")
        grids = [grid for grid in grids if squash(grid.sheet) == squash(wanted)]
        if not grids:
            raise reading.ask(f"it has no sheet {wanted!r}", "sheet", names, str(path))
    tables = []
    unread = []
    guesses = dict(reading.guesses)
    for grid in sorted(grids, key=lambda grid: not grid.rows):
        try:
            table = find(grid, reading)
            check(table)
            tables.append(table)
        except InputError as error:
            unread.append((grid, error))
    reading.guesses = guesses  # those made while sheets were tried may be of another sheet
    if not tables:
        raise max(unread, key=lambda pair: len(pair[0].rows))[1]
    if len(tables) == 1 and unread:
        _check_other_sheets(tables[0], [grid for grid, _ in unread], path)
    if len(tables) > 1:
        tables = _among_sheets(tables, path, reading, latest_year)
    if len(names) > 1:
        reading.note("sheet " + " + ".join(table.sheet for table in tables))
        # A sheet that is named by its year is chosen by `year`, which then has its use.
        by_year = "year" in reading.used or "year" in reading.guesses
        is_one = len(tables) == len(reading.source.names) == 1
        reading.guess("sheet", tables[0].sheet if is_one and not by_year else None)
    return tables


def _check_other_sheets(table: Table, others: list[Grid], path: Path | str) -> None:
    """The one sheet that could be read is not thereby the one meant, unless its name says so."""
    reading = table.reading
    name = table.reading.setting.rpartition(".")[2]
    if squash(name)[:-1] in squash(table.sheet) or _is_for_region(table):
        return
    own = table.cells.ravel()[:5000]
    for grid in others:
        cells = [cell for _, row in grid.rows[:1000] for cell in row]
        if 2 * where(cells, is_number).sum() < where(own, is_number).sum():
            continue
        problem = f"sheet {grid.sheet!r} holds figures too, in a layout that could not be read"
        if reading.setting.startswith("observed."):
            raise reading.ask(problem, "sheet", [table.sheet], str(path))
        reading.warn(f"{problem}. {reading.offer('sheet', [table.sheet])}.")


def _among_sheets(
    tables: list[Table], path: Path | str, reading: Reading, latest: bool
) -> list[Table]:
    if sorted(sex_in(table.sheet) for table in tables) == ["female", "male"]:
        return tables
    years = [table.sheet for table in tables if re.fullmatch(r"\d{4}([-–]\d{2,4})?", table.sheet)]
    if 2 * len(years) > len(tables):
        year = choose_year(years, reading, latest=latest)
        return [table for table in tables if table.sheet == year]
    titled = [table for table in tables if _is_for_region(table)]
    if len(titled) == 1:
        return titled
    captions = [
        next((title for title in reversed(t.titles) if title not in other.titles), "")
        for t, other in zip(tables, tables[1:] + tables[:1], strict=True)
    ]
    options = [
        f'"{table.sheet}"' + (f" ({caption})" if caption else "")
        for table, caption in zip(tables, captions, strict=True)
    ]
    raise reading.error(
        f"several sheets hold a table. Set {reading.key('sheet')} to one of: {', '.join(options)}.",
        str(path),
    )


def _is_for_region(table: Table) -> bool:
    """Whether the sheet's name, or a phrase of its last title, is the wanted region."""
    phrases = [table.sheet, *re.split(r"[,:;()]| - ", "".join(table.titles[-1:]))]
    return (name := table.reading.region) is not None and squash(name) in map(squash, phrases)


def choose_year(years: Iterable[str], reading: Reading, *, latest: bool = False) -> str:
    """The year or period to use. `latest` takes the last one instead of asking."""
    options = sorted(set(years))
    wanted = reading.source.year
    if wanted is None:
        if len(options) > 1 and not latest:
            raise reading.ask("it holds several years", "year", reversed(options))
        others = f", the latest of {len(options)} ({reading.key('year')} picks another)"
        reading.note(f"year {options[-1]}" + (others if len(options) > 1 else ""))
        reading.guess("year", options[-1])
        return options[-1]
    reading.used.add("year")
    found = [year for year in options if squash(year) == squash(wanted)]
    found = found or [year for year in options if wanted in words(year)]
    if len(found) != 1:
        problem = f"{wanted!r} fits {'several' if found else 'none'} of its years"
        raise reading.ask(problem, "year", reversed(found or options))
    reading.note(f"year {found[0]}")
    return found[0]
