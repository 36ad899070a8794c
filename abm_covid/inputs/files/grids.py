"""A text file or a workbook as rows of text cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import psutil
from python_calamine import CalamineError, CalamineWorkbook

from abm_covid.inputs.cells.bands import parse_band
from abm_covid.inputs.cells.dates import is_date
from abm_covid.inputs.cells.numbers import is_number
from abm_covid.inputs.files.text import decode, read_bytes
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import as_csv, number_text

Row = tuple[int, list[str]]  # the row's number in the file, and its cells up to the last filled

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MEMORY_PER_TEXT_BYTE = 40
_MEMORY_PER_WORKBOOK_BYTE = 100
_MEMORY_PER_PARQUET_CELL = 200
_ROWS_SAMPLED = 200  # assumed: enough to outnumber any titles
_ALIGNED = "  "
_ALIGNED_CELL = re.compile(r"\S+(?: \S+)*")
_PLAIN = {0x200B: None} | {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # from full width


class Grid(NamedTuple):
    """The filled rows of one file or sheet. A sheet has a name and no separator."""

    place: str
    sheet: str
    separator: str
    rows: list[Row]
    headed: bool = False  # whether the first row is known to be the header


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Whether the cell is a number, a date or a band, as opposed to a name or a note."""
    if not re.search(r"\d", cell):
        return False
    return is_number(cell) or is_date(cell) or bool(parse_band(cell))


def is_prose(text: str) -> bool:
    """Whether the text is a sentence, as a title or a footnote is."""
    return len(re.findall(r"[^\W\d]{2,}[ .]", text)) > 4


def read_grids(path: Path | str, reading: Reading) -> list[Grid]:
    """One grid for each sheet of a workbook, or one for any other file or a DataFrame's text."""
    if isinstance(path, str):
        return [_frame_grid(path, "a DataFrame")]
    data = read_bytes(path, reading.setting)
    if data.startswith(_WORKBOOK_MARKS):
        _require_memory(len(data) * _MEMORY_PER_WORKBOOK_BYTE, path, reading)
        return _read_workbook(data, path, reading)
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        return [_frame_grid(_parquet_text(data, path, reading), str(path))]
    _require_memory(len(data) * _MEMORY_PER_TEXT_BYTE, path, reading)
    names = [reading.region or "", *map(str, (reading.source.where or {}).values())]
    text, guessed = decode(data, f"{reading.setting}: {path}", reading.source.encoding, names)
    reading.guess("encoding", guessed)
    if guessed:
        reading.note(f"text read as {guessed} ({reading.key('encoding')} sets another)")
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's hint
        lines[0] = ""
    if text.count('"') % 2:  # a stray one in a note would swallow the rows below it
        lines = [s.replace('"', "") if s.count('"') % 2 and is_prose(s) else s for s in lines]
    try:
        separator = declared[1] if declared else _find_separator(lines)
        rows = _filled(_split(lines, separator))
    except csv.Error:
        raise reading.fault("a quotation mark is never closed. Close it.", str(path)) from None
    return [Grid(str(path), "", separator, _rejoined(rows) if separator == "," else rows)]


def _rejoined(rows: list[Row]) -> list[Row]:
    """Without quotation marks, the comma in [0,5) splits the label into two cells."""
    opening = re.compile(r"[\[(]-?[\d.]+").fullmatch
    if not any(opening(cell) for _, cells in rows[:_ROWS_SAMPLED] for cell in cells):
        return rows
    mended = []
    for number, cells in rows:
        joined: list[str] = []
        for cell in cells:
            if joined and opening(joined[-1]):
                joined[-1] += f",{cell}"
            else:
                joined.append(cell)
        mended.append((number, joined))
    return mended


def _require_memory(needed_bytes: int, path: Path, reading: Reading) -> None:
    if needed_bytes > (free := psutil.virtual_memory().available):
        raise reading.fault(
            f"reading it may take {needed_bytes / 1e9:.1f} GB of memory and {free / 1e9:.1f} GB "
            "is free. Keep only the rows and columns you need.",
            str(path),
        )


def _frame_grid(text: str, place: str) -> Grid:
    return Grid(place, "", ",", _filled(enumerate(csv.reader(io.StringIO(text)), 1)), headed=True)


def _parquet_text(data: bytes, path: Path, reading: Reading) -> str:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        problem = 'Parquet needs pyarrow. In the abm-covid checkout, run: pip install ".[parquet]"'
        raise reading.fault(problem, str(path)) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        cells = file.metadata.num_rows * file.metadata.num_columns
        _require_memory(cells * _MEMORY_PER_PARQUET_CELL, path, reading)
        return as_csv(file.read(use_threads=False).to_pandas(use_threads=False))
    except (ArrowException, OSError):
        raise reading.fault("this Parquet file is damaged. Fetch it again.", str(path)) from None


def _read_workbook(data: bytes, path: Path, reading: Reading) -> list[Grid]:
    name = ""
    grids = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        wanted = [name for name in book.sheet_names if name == reading.source.sheet]
        for name in wanted or book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            cells = _filled(enumerate((map(_text, row) for row in rows), 1))
            grids.append(Grid(f"{path}, sheet {name}", name, "", cells))
    except CalamineError as error:
        problem = f"it is damaged, locked or not a workbook ({error}). Save it again as xlsx."
        raise reading.fault(problem, str(path)) from None
    except BaseException as error:  # a panic in the library is no Exception, and has no module
        if (
            not isinstance(error, OverflowError | ValueError)
            and "Panic" not in type(error).__name__
        ):
            raise
        raise reading.fault(
            "a cell formatted as a date or a duration holds a number far too large for one. "
            f"Format it as a number, or set {reading.key('sheet')} to another sheet.",
            f"{path}, sheet {name}",
        ) from None
    return grids


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    return cell.isoformat()[:10] if isinstance(cell, date) else str(cell)


def _filled(rows: Iterable[tuple[int, Iterable[str]]]) -> list[Row]:
    seen: dict[str, str] = {}  # long tables repeat their labels, so keep one copy of each
    kept = []
    for number, row in rows:
        cells = [seen.get(cell) or seen.setdefault(cell, _trim(cell)) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append((number, cells))
    return kept


def _trim(cell: str) -> str:
    cell = " ".join((cell if cell.isascii() else cell.translate(_PLAIN)).split())
    if cell.startswith('="') and cell.endswith('"'):  # how exports stop Excel from making dates
        return cell[2:-1]
    return cell.strip("'")


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == _ALIGNED:
        yield from enumerate(_split_aligned(lines), 1)
        return
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    uncommented = ("\n" if re.match(r"#\s", line) else line + "\n" for line in lines)
    reader = csv.reader(uncommented, delimiter=separator, skipinitialspace=True)
    start = 1
    for cells in reader:
        if reader.line_num == len(lines) > start and cells[-1].endswith("\n"):
            raise csv.Error
        yield start, cells
        start = reader.line_num + 1


def _split_aligned(lines: list[str]) -> Iterator[list[str]]:
    """Cells are two or more spaces apart; in a row with holes, position tells the column."""
    found = [list(_ALIGNED_CELL.finditer(line.expandtabs())) for line in lines]
    full = max(found, key=len)
    for matches in found:
        cells = [match[0] for match in matches]
        if 1 < len(matches) < len(full):
            columns = [
                max(
                    range(len(full)),
                    key=lambda i: min(full[i].end(), m.end()) - max(full[i].start(), m.start()),
                )
                for m in matches
            ]
            if len(set(columns)) == len(columns):
                placed = dict(zip(columns, cells, strict=True))
                cells = [placed.get(i, "") for i in range(len(full))]
        yield cells


def _find_separator(lines: list[str]) -> str:
    """The first separator that splits nearly as many lines evenly as the best one does."""
    sample = [line for line in lines[:300] if line.count('"') % 2 == 0] or [""]
    scores = {mark: _even_rows(sample, mark) for mark in ("\t", ";", "|", ",", _ALIGNED, " ")}
    return next(mark for mark, score in scores.items() if score >= 0.6 * max(scores.values()))


def _even_rows(lines: list[str], separator: str) -> int:
    widths: Counter[int] = Counter()
    try:
        for _, row in _split(lines, separator):
            cells = [cell.strip() for cell in row[:20]]
            unsplit = any(
                re.match(r"[\d.,+-]+ +\d|.*\S  +[\d-]", c) and not is_value(c) for c in cells
            )
            if len(row) > 1 and not unsplit and any(map(is_value, cells)):
                widths[len(row) if separator == " " else 0] += 1
    except csv.Error:
        return 0
    return max(widths.values(), default=0)
