"""Find the table in a grid: its header, and its rows without titles and footnotes."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from abm_covid.inputs.cells.dates import is_written_date
from abm_covid.inputs.cells.numbers import is_number
from abm_covid.inputs.cells.vocabulary import (
    AGE,
    DATE,
    SEX,
    SEX_WORDS,
    TOTAL,
    is_place,
    vocabulary,
    words,
)
from abm_covid.inputs.files.grids import Grid, Row, is_prose, is_value
from abm_covid.inputs.files.table import Table
from abm_covid.inputs.reading import Reading

_KEYS = AGE | DATE | SEX | vocabulary("size origin from")
_NOTE = re.compile(
    r"#(?![A-Z/0]+[!?]|N/A)|[*©†]|//|\(\w\) |(data )?(sources?|(foot)?notes?|copyright|quelle)\b"
    r"|(exported|generated|downloaded|extracted|created|printed|released|(last )?updated)\b",
    re.IGNORECASE,
)


def find_table(grid: Grid, reading: Reading) -> Table:
    """The grid's table. Stacked header rows are joined; a bare list gets numbered columns."""
    grid = grid._replace(rows=_unpacked(grid.rows))
    top, start = _find_header(grid, reading)
    header_rows = [cells for _, cells in grid.rows[top:start]]
    header_rows = [cells for cells in header_rows if len(cells) > 1] or header_rows
    titles = [" ".join(filter(None, cells)) for _, cells in grid.rows[:top]]
    body, sections = _body(grid.rows, top, start, titles)
    if not body:
        raise reading.error("it has a header but no rows below it. Add them.", grid.place)
    width = max(map(len, header_rows or [body[0][1]]))
    for number, row in body:
        if len(row) > width or (grid.separator == " " and 1 < len(row) < width):
            raise reading.error(
                f"it has {len(row)} cells and the header has {width}. Put quotation marks round "
                "any cell that holds the separator, or give the header's row in "
                f"{reading.key('header_row')}.",
                f"{grid.place}, row {number}",
            )
    cells = np.full((len(body), width), "", dtype=object)
    for i, (_, row) in enumerate(body):
        cells[i, : len(row)] = row
    headers = _join(header_rows, width)
    used = [i for i in range(width) if cells[:, i].any() or _cell(header_rows[-1:], i)]
    headers = [headers[i] or f"column {place}" for place, i in enumerate(used, 1)]
    cells = _fill_down(cells[:, used])
    if len(set(sections)) > 1 and len(set(cells[:, 0])) < len(cells):
        by_sex = all(set(words(label)) <= SEX_WORDS | TOTAL for label in set(sections))
        headers.append("sex" if by_sex else "region")
        cells = np.column_stack([cells, np.array(sections, dtype=object)])
    lines = np.array([number for number, _ in body])
    table = Table(
        reading, grid.place, grid.sheet, grid.separator, titles, headers, lines, cells, cells
    )
    kept = set(lines.tolist())
    dropped = [(n, row) for n, row in grid.rows if n not in kept and row not in header_rows]
    full = [n for n, row in dropped if n > lines[0] and _filled(row) == width > 2]
    # No one row stands for a stacked header.
    header_row = grid.rows[top][0] if start == top + 1 else 0 if start == 0 else None
    return replace(table, skipped=tuple(full), header_row=header_row)


def _find_header(grid: Grid, reading: Reading) -> tuple[int, int]:
    """Where in the grid's rows the header starts, and where the body starts."""
    rows = grid.rows
    told = reading.source.header_row
    if told is not None:
        start = sum(number <= told for number, _ in rows)
        if told and told not in (number for number, _ in rows):
            problem = f"row {told} ({reading.key('header_row')}) is empty. Count rows from 1."
            raise reading.error(problem, grid.place)
        return max(start - 1, 0), start
    if grid.headed:
        return 0, 1
    if (first := _first_row_of_figures(rows)) is not None:
        return _header_span(rows, first)
    if len(rows) > 1 and any(map(is_written_date, rows[1][1])):  # a list of dates
        return 0, int(not any(map(is_value, rows[0][1])))
    raise reading.error(
        "it holds no table. It needs a header row, and rows with numbers below it. "
        f"If it has them, set {reading.key('header_row')}.",
        grid.place,
    )


def _unpacked(rows: list[Row]) -> list[Row]:
    """Eurostat packs its labels into a first cell, `sex,age,geo\\time`, and flags its figures."""
    if not rows or not re.fullmatch(r"(\w+,)+\w+\\\w+", rows[0][1][0]):
        return rows
    flag = re.compile(r"(?<=[\d:]) [a-z]+$")
    return [
        (number, [*cells[0].split("\\")[0].split(","), *(flag.sub("", c) for c in cells[1:])])
        for number, cells in rows
    ]


def _fill_down(cells: np.ndarray) -> np.ndarray:
    """Repeat labels that are written only at the top of their block, as merged cells are."""
    for i in range(cells.shape[1] - 2):
        filled = cells[:, i] != ""
        if filled.all() and len(set(cells[:, i])) > 1:
            break
        repeats = any(2 * len(set(later)) <= len(cells) + 1 for later in cells.T[i + 1 : i + 4])
        if filled[0] and not (filled[1:] & filled[:-1]).any() and (repeats or filled.sum() == 1):
            cells[:, i] = cells[np.flatnonzero(filled)[np.cumsum(filled) - 1], i]
    return cells


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _cell(rows: list[list[str]], column: int) -> str:
    return "".join(row[column] for row in rows if column < len(row))


def is_note(cells: list[str]) -> bool:
    """Whether a row's cells are a comment, a footnote or a line such as `Source: ...`."""
    text = next(filter(None, cells))
    return bool(_NOTE.match(text)) and text != "#" and not _names_a_key(cells[1:], loose=True)


def _names_a_key(cells: list[str], loose: bool = False) -> bool:
    """Whether a cell is a header such as `Age` or `Country`; `loose` adds `Target` and the like."""
    known = _KEYS | vocabulary("target destination count cases") if loose else _KEYS
    return any(
        0 < len(words(cell)) <= 3
        and (known.intersection(words(cell)) or is_place(cell))
        and not re.search(r"\d", cell)
        for cell in cells
    )


def _first_row_of_figures(rows: list[Row]) -> int | None:
    """The first row with a number that is not a stray line such as `Year: 2021`."""
    wide = [i for i, (_, row) in enumerate(rows[:500]) if _filled(row) > 1 and not is_note(row)]
    for i, below in pairwise([*wide, None]):
        assert i is not None
        cells = rows[i][1]
        above = rows[i - 1][1] if i - 1 in wide else [":"]
        stray = cells[0].endswith(":") and (above[0].endswith(":") or len(above) != len(cells))
        if stray or not any(map(is_number, cells)):
            continue
        under = cells if below is None else rows[below][1]
        headed = i != wide[0] and len(rows[wide[wide.index(i) - 1]][1]) >= len(under)
        if headed and not _names_a_key(under):
            return i
        if any(map(is_value, under)) and (headed or len(cells) >= len(under) - 1):
            return i
    return None


def _header_span(rows: list[Row], first: int) -> tuple[int, int]:
    """Where the header starts and where the body starts."""
    cells = rows[first][1]
    above = [i for i in range(first) if len(rows[i][1]) > 1 and not is_note(rows[i][1])]
    # Rows of blanks, such as a date with no figure yet, may come before the first number.
    while len(above) > 1 and is_value(rows[above[-1]][1][0]) and is_value(cells[0]):
        above.pop()
    has_header_above = bool(above) and len(rows[above[-1]][1]) >= len(cells) - 1
    has_header_above = has_header_above and _filled(rows[above[-1]][1]) > 1
    if len(above) > 1 and _is_lone_unit(rows[above[-1]][1], rows[above[-2]][1], cells):
        return above[-2], above[-1] + 1
    below = next((row for _, row in rows[first + 1 : first + 9] if _filled(row) > 1), [])
    if has_header_above and not _names_a_key(rows[above[-1]][1], loose=True):
        has_header_above = not _names_a_key([cell for cell in cells if cell not in below])
    years = [re.fullmatch(r"(19|20)\d\d", cell) for cell in cells if is_value(cell)]
    if len(years) > 1 and all(years) and len(rows[above[-1]][1] if above else []) < len(cells):
        has_header_above = False
    if has_header_above:
        last = above.pop()
    elif len(cells) <= 3 and all(map(is_value, cells)):
        return first, first
    else:
        last = first  # a header of years, ages, dates or codes
    top = last
    while above and last - above[-1] <= 2:
        stack = [row for _, row in rows[top : last + 1]]
        names = _join(stack, max(map(len, stack)))
        named = list(filter(None, names))
        upper = rows[above[-1]][1]
        units = len(upper) == len(names) and _names_a_key(upper) and not _names_a_key(names)
        if (
            len(set(named)) == len(named)
            and not units
            and (names[0] or not _names_a_key(upper[:1]))
        ):
            break
        top = above.pop()
    return top, last + 1


def _is_lone_unit(row: list[str], header: list[str], figures: list[str]) -> bool:
    """Whether a row holds only one column's unit, between a full header and the first figures."""
    is_worded = _names_a_key(header) or not any(map(is_number, header))
    is_header = _filled(header) == len(figures) and is_worded
    is_unit = _filled(row) == 1 and len(row) <= len(figures) and is_number(figures[len(row) - 1])
    return is_header and is_unit and not _names_a_key(figures)


def _join(header_rows: list[list[str]], width: int) -> list[str]:
    """One name for each column. A label in an upper row spans the blanks to its right."""
    names = [""] * width
    for depth, row in enumerate(header_rows, 1):
        label = ""
        for i in range(width):
            spans = depth < len(header_rows) and i > 1
            label = _cell([row], i) or (label if spans else "")
            names[i] = f"{names[i]} {label}".strip()
    return names


def _is_text(cells: list[str]) -> bool:
    return is_prose(" ".join(cells))


def _holds_figures(cells: list[str]) -> bool:
    """A label with a number in words that we do not know counts too, unless it stands alone."""
    if any(map(is_value, cells)):
        return True
    flagged = sum(bool(re.fullmatch(r"\d[\d.,]* ?\D{1,3}", cell)) for cell in cells)
    return (
        len(cells) > 1 and (flagged > 1 or bool(re.search(r"\d", cells[0]))) and not _is_text(cells)
    )


def _body(rows: list[Row], top: int, start: int, titles: list[str]) -> tuple[list[Row], list[str]]:
    """The rows of figures, and the caption above each one's block."""
    header = [cells for _, cells in rows[top:start]]
    repeats = any(cells in header for _, cells in rows[start:])
    body = []
    sections = []
    section = caption = titles[-1] if titles and repeats else ""
    for number, cells in rows[start:]:
        if cells in header and not all(map(is_number, cells)):
            section = caption
        elif cells[0].isdecimal() and not any(map(is_value, cells[1:])) and _is_text(cells[1:]):
            continue  # a numbered footnote
        elif _holds_figures(cells) and not is_note(cells):
            body.append((number, cells))
            sections.append(section)
        elif _filled(cells) == 1:
            caption = cells[-1]
            section = section if repeats else caption
    return body, sections
