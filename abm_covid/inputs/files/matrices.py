"""Find a table that may be a bare matrix: its header may be numbers, or absent.

Unlike `headers.find_table`, this fills no blank and drops no row for lack of figures, since a
cell's position may be all that says what it is.
"""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from abm_covid.inputs.cells.numbers import is_blank, is_number
from abm_covid.inputs.files.grids import Grid, Row, is_prose, is_value
from abm_covid.inputs.files.headers import is_note
from abm_covid.inputs.files.table import Table
from abm_covid.inputs.reading import Reading

# What pandas, readr and R call a column whose header was blank
_UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)?|\.\.\.\d+|X")
_ROWS_SAMPLED = 200  # assumed: enough to outnumber any titles


def find_matrix(grid: Grid, reading: Reading) -> Table:
    """The table in a file's or a sheet's grid. Without a header, its columns are numbered."""
    rows = grid.rows
    top, headed = _find_top(grid, rows, reading)
    header = rows[top][1] if headed else []
    body = [row for row in rows[top + headed :] if row[1] != header and _holds_figures(row[1])]
    if not body:
        raise reading.error("it has a header but no rows below it. Add them.", grid.place)
    headers = _aligned(header, body) if headed else _numbered(body)
    cells = np.full((len(body), len(headers)), "", dtype=object)
    for i, (number, row) in enumerate(body):
        if len(row) > len(headers):
            raise reading.error(
                f"it has {len(row)} cells and the header has {len(headers)}. Label every column, "
                f"or give the header's row in {reading.key('header_row')}.",
                f"{grid.place}, row {number}",
            )
        cells[i, : len(row)] = row
    used = [i for i, name in enumerate(headers) if name or cells[:, i].any()]
    cells = cells[:, used]
    headers = [headers[i] for i in used]
    titles = [" ".join(filter(None, row)) for _, row in rows[:top]]
    lines = np.array([number for number, _ in body])
    table = Table(
        reading, grid.place, grid.sheet, grid.separator, titles, headers, lines, cells, cells
    )
    return replace(table, header_row=rows[top][0] if headed else 0)


def is_whole(cell: str) -> bool:
    """Whether the cell is a whole number, as 5 and 5.0 are."""
    return bool(re.fullmatch(r"\d+([.,]0+)?", cell))


def _find_top(grid: Grid, rows: list[Row], reading: Reading) -> tuple[int, bool]:
    """Where in the rows the table starts, and whether it starts with a header."""
    told = reading.source.header_row
    numbers = [number for number, _ in rows]
    if told:
        if told not in numbers:
            problem = f"row {told} ({reading.key('header_row')}) is empty. Count rows from 1."
            raise reading.error(problem, grid.place)
        return numbers.index(told), True
    wide = [
        i
        for i, (_, cells) in enumerate(rows[:_ROWS_SAMPLED])
        if len(cells) - cells.count("") > 1 and not is_note(cells) and not _is_caption(cells)
    ]
    widths = Counter(len(rows[i][1]) for i in wide if any(map(is_number, rows[i][1])))
    if not widths:
        problem = "it holds no matrix. It needs a row of numbers for each age band."
        raise reading.error(problem, grid.place)
    width = max(widths, key=lambda width: (widths[width], width))
    full = [i for i in wide if len(rows[i][1]) >= width - 1]
    top = full[0]
    if told == 0:
        return top, False
    # A title that is split at its commas is a short row of words, with more words below it.
    for below in full[1:]:
        cells = rows[below][1]
        worded = not any(is_number(cell) or is_blank(cell) for cell in cells[1:] if cell)
        if len(rows[top][1]) >= width or any(map(is_value, rows[top][1])) or not worded:
            break
        top = below
    square = len(full) == width
    return top, grid.headed or _is_header(rows[top][1], square)


def _is_caption(cells: list[str]) -> bool:
    """Whether the row is a sentence, or a line such as `Year: 2021`."""
    labelled = cells[0].endswith(":") and len(cells) == 2
    return labelled or (is_prose(cells[0]) and sum(map(is_number, cells)) < 2)


def _is_header(cells: list[str], square: bool) -> bool:
    """Whether a first row is labels. Ages and columns' numbers are whole, and all differ."""
    numbers = list(filter(is_number, cells))
    if not all(map(is_whole, numbers)) or len(set(numbers)) < len(numbers):
        return False
    if any(not is_number(cell) and not is_blank(cell) for cell in cells[1:]):
        return True
    if not is_number(cells[0]):
        return not re.search(r"\d", cells[0]) or bool(_UNNAMED.fullmatch(cells[0]))
    return not square or not {"0", "1", "0.0"}.isdisjoint(numbers)


def _holds_figures(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    if len(filled) == 1:
        return is_value(filled[0])
    figures = any(map(is_value, filled)) or any(is_number(x) or is_blank(x) for x in filled)
    return figures and not is_note(cells) and not _is_caption(cells)


def _names_rows(body: list[Row]) -> bool:
    """Whether the first column could be the rows' names or numbers, and so no figures."""
    firsts = [cells[0] for _, cells in body]
    named = all(is_whole(cell) or not (is_number(cell) or is_blank(cell)) for cell in firsts)
    return named and len(set(firsts)) == len(firsts)


def _aligned(header: list[str], body: list[Row]) -> list[str]:
    """The header over its columns: R's write.table leaves out the cell above the rows' names."""
    short = all(len(cells) == len(header) + 1 for _, cells in body)
    cornerless = short and (re.search(r"\d", header[0]) or body[0][1][0] == "1")
    if cornerless and _names_rows(body):
        header = ["", *header]
    elif short and not any(is_number(cells[-1]) for _, cells in body):  # the names come last
        header = [*header, ""]
    return ["" if _UNNAMED.fullmatch(name) else name for name in header]


def _numbered(body: list[Row]) -> list[str]:
    """Headers for a table without any. A margin and the rows' names get none."""
    width = max(len(cells) for _, cells in body)
    margin = min(cells.index(next(filter(None, cells))) for _, cells in body)
    inner = [(number, cells[margin:]) for number, cells in body]
    worded = not any(is_number(cells[0]) or is_blank(cells[0]) for _, cells in inner)
    margin += worded or (width - margin == len(body) + 1 and _names_rows(inner))
    return [""] * margin + [f"column {i + 1}" for i in range(width - margin)]
