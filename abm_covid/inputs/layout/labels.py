"""The columns that tell apart rows which share an age or a date."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import OLD_AGE, OPEN, Band, label_bands, parse_band
from abm_covid.inputs.cells.dates import is_written_date
from abm_covid.inputs.files.table import Table, distinct
from abm_covid.inputs.layout.regions import is_code, place_columns


def label_kinds(
    table: Table, key: int | None, taken: Iterable[int], is_figure: Callable[[str], bool]
) -> dict[int, str]:
    """The columns that label rows, each with its kind: place, year, sex, age or other.

    Args:
        key, taken: The column of dates or ages, if any, and others that are no labels.
        is_figure: Whether a header names the wanted figures.
    """
    skip = {key, *taken}
    places = place_columns(table, (i for i in skip if i is not None))
    told = {table.told(role): role for role in ("year", "sex", *["age"] * (key is not None))}
    kinds = {}
    codes = []
    for i, header in enumerate(table.headers):
        if i in skip:
            continue
        if kind := told.get(i) or ("place" if i in places else _kind(table, i, is_figure(header))):
            kinds[i] = kind
        elif not is_figure(header) and is_code(table, i, [] if key is None else [key]):
            codes.append(i)
    keys = np.zeros(len(table)) if key is None else table[key]
    for i in codes:  # a number is a label only if rows cannot be told apart without it
        known = [keys, *table[list(kinds)].T]
        figures_left = key is None or any(
            j not in kinds and j not in (i, *skip) and table.is_numeric(j) for j in table.columns
        )
        if figures_left and distinct(*known, table[i]) > distinct(*known):
            kinds[i] = "year" if table.mostly(i, is_year) else "other"
    return kinds


def _kind(table: Table, column: int, is_figure: bool) -> str | None:
    header = table.headers[column]
    numeric = table.is_numeric(column)
    if numeric and is_figure:
        return None
    if table.mostly(column, is_year) and (w.has(header, w.YEAR | w.DATE) or not numeric):
        return "year"
    labels = pd.unique(table[column])[:300]
    sexes = {w.sex_in(label) or w.SEX_CODES.get(label.lower()) for label in labels}
    if len(labels) < 7 and (w.has(header, w.SEX) or {"male", "female"} <= sexes):
        return "sex"
    if w.has(header, w.AGE) and set(w.words(header)) <= w.AGE | {"group", "years", "in"}:
        return "age"
    if not numeric:
        bands = label_bands(labels)
        if 2 * len(bands) >= len(labels) and (w.has(header, w.AGE) or _are_ages(bands)):
            return "age"
    worded = table.mostly(column, lambda cell: any(map(str.isalpha, cell))) and not numeric
    return "other" if worded or header in table.added or w.has(header, w.CODE) else None


def _are_ages(bands: dict[str, Band]) -> bool:
    """Whether labels can only be ages. Those with one number each may be Sector 1, Sector 2."""
    spans = [label for label, (low, high) in bands.items() if low < high]
    is_plain = any(
        parse_band(label) or 0 < bands[label][0] < bands[label][1] < OPEN for label in spans
    )
    are_spans = is_plain and 2 * len(spans) > len(bands)
    return min(bands.values())[0] == 0 and (are_spans or max(bands.values())[0] >= OLD_AGE)


def is_year(cell: str) -> bool:
    """Whether the cell names a year, a part of one, or a day."""
    return bool(re.search(r"\b(19|20|21)\d\d(?!\d)", year_text(cell))) or is_written_date(cell)


def year_text(cell: str) -> str:
    """A year as it was before a spreadsheet took it for a number."""
    return re.sub(r"^(\d)[,. ](\d{3})$", r"\1\2", cell).removesuffix(".0")


def dimensions(table: Table, keys: np.ndarray, kinds: dict[int, str]) -> dict[int, str]:
    """The fewest label columns that tell the rows apart, with names kept before codes."""

    def dispensable(i: int) -> tuple[bool, ...] | tuple[int, ...]:
        header = table.headers[i]
        coded = table.is_numeric(i) or w.has(header, w.CODE | {"url"})
        known = kinds[i] != "other" or header in table.added
        return known, -len(codes[i][1]), not coded, len("".join(codes[i][1][:20]))

    codes = {i: pd.factorize(table[i]) for i in kinds}
    kept = sorted((i for i in kinds if len(codes[i][1]) > 1), key=dispensable)
    keys = pd.factorize(keys)[0]
    rows = distinct(keys, *(codes[i][0] for i in kept))
    for i in list(kept):
        if distinct(keys, *(codes[j][0] for j in kept if j != i)) == rows:
            kept.remove(i)
    return {i: kinds[i] for i in sorted(kept)}
