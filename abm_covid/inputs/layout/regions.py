"""The rows of the region that the user means, by its name or its code."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells.vocabulary import AGE, CODE, SEX, is_place, is_total, squash, words
from abm_covid.inputs.files.table import Table, distinct, where


def place_columns(table: Table, taken: Iterable[int] = ()) -> list[int]:
    """The columns that the user or their headers say are regions."""
    skip = set(taken)
    told = table.told("region")
    headers = enumerate(table.headers)
    return [i for i, header in headers if i not in skip and (i == told or is_place(header))]


def in_region(table: Table, taken: Iterable[int]) -> Table:
    """The rows of the wanted region, from whichever column holds its name or code.

    Its parts are then marked for adding up. `taken` columns hold ages, dates or figures.
    """
    reading = table.reading
    wanted = table.reading.region
    places = place_columns(table, skip := set(taken))
    others = [i for i in table.columns if i not in skip and i not in places]
    if wanted is None:
        return table
    texts = [i for i in others if not table.is_numeric(i)]
    if squash(wanted) == "all":
        varied = [i for i in texts if table.varies(i)]
        rows = np.full(len(table), bool(places or varied))
        # Without a header to go by, the places are the one unexplained set of labels.
        varied = [i for i in varied if not (table.adds(i) or table.says(i, SEX | AGE))]
        labels = table[varied].T
        places = places or (varied if varied and distinct(*labels) == distinct(labels[0]) else [])
    else:
        told = table.told("region")
        codes = [i for i in others if i not in texts and i < len(table.headers) - 1]
        coded = (i for i in codes if is_code(table, i, skip))  # slow, and seldom reached
        for columns in [places, texts, coded] if told is None else [[told]]:
            if (rows := region_rows(table, list(columns), wanted)).any():
                break
    if not rows.any():
        if squash(wanted) in squash(" ".join([table.sheet, *table.titles])):
            reading.used.add("region")
        elif reading.source.region and places:
            raise ask_region(table, places)
        return table
    reading.used.add("region")
    reading.note(f"region {wanted}")
    for i in places:  # a name that several states have is not one region in several parts
        own = {label for label in table.cells[rows, i] if label and not is_total(label)}
        if len(own) > 1 and own <= set(table.cells[~rows, i]) and not table.adds(i):
            raise table.ask_rows(f"several regions are called {wanted!r}", i, [*sorted(own), "all"])
    return replace(table.keep(rows), added=table.added | set(table.names(places)))


def one_place(table: Table, keys: list[int], taken: Iterable[int]) -> Table:
    """The rows of the wanted region, for figures that cannot be added up. `keys` date its rows."""
    table = in_region(table, skip := {*keys, *taken})
    for i, header in enumerate(table.headers):
        labels = table[i]
        own = [table[j] for j in keys]
        if i in skip or distinct(*own, labels) == distinct(*own):
            continue
        totals = where(labels, is_total)
        place = is_place(header)
        if totals.any() and (table.reading.region or not place):
            table = table.keep(totals)
        elif place and not table.adds(i):
            raise ask_region(table, place_columns(table, skip))
        elif place or not table.is_numeric(i) or table.says(i, SEX):
            raise table.ask_rows(f"its rows differ in {header!r}", i, labels)
    return table


def is_code(table: Table, column: int, keys: Iterable[int]) -> bool:
    """Whether a column of whole numbers labels blocks of rows, each with most ages or dates."""
    cells = table[column]
    keys = list(keys)
    if not table.mostly(column, str.isdecimal) or len(keys) != 1:
        return table.mostly(column, str.isdecimal)
    key = table[keys[0]]
    return distinct(key, cells) >= 0.8 * distinct(key) * distinct(cells)


def ask_region(table: Table, columns: list[int]) -> InputError:
    """The error that lists the regions."""
    reading = table.reading
    names = _names(table, columns)
    if reading.region is None:
        return reading.ask(f"it holds {len(names):,} regions", "region", names, table.place)
    options = get_close_matches(reading.region, names[:5000]) + names
    return reading.ask(f"it has no region {reading.region!r}", "region", options, table.place)


def region_rows(table: Table, columns: list[int], wanted: str) -> np.ndarray:
    """A mask of the rows that carry this name or code in any of the columns."""
    target = squash(wanted)
    for fits in (lambda cell: squash(cell) == target, lambda cell: target in _short_names(cell)):
        masks = {i: mask for i in columns if (mask := where(table[i], fits)).any()}
        if masks:
            column = min(masks, key=lambda i: masks[i].sum())
            found = sorted(set(table.cells[masks[column], column]))
            if len(set(map(squash, found))) > 1:
                problem = f"{wanted!r} fits several regions"
                raise table.reading.ask(problem, "region", found, table.place)
            if any(mask.sum() > masks[column].sum() for mask in masks.values()):
                table.reading.warn(
                    f"several columns hold {wanted!r}, and {table.headers[column]!r} was taken. "
                    f"{table.reading.key('columns.region')} picks another."
                )
            return masks[column]
    return np.zeros(len(table), dtype=bool)


def region_column(table: Table, taken: Iterable[int], wanted: str) -> int | None:
    """The column in which `in_region` finds a region, if it holds others too."""
    skip = set(taken)
    told = table.told("region")
    places = place_columns(table, skip)
    others = [i for i in table.columns if i not in skip and i not in places]
    texts = [i for i in others if not table.is_numeric(i)]
    for columns in [places, texts] if told is None else [[told]]:
        sizes = {i: region_rows(table, [i], wanted).sum() for i in columns}
        if found := [i for i in columns if 0 < sizes[i] < len(table)]:
            return min(found, key=sizes.__getitem__)
    return None


def rows_by_name(table: Table, taken: Iterable[int], names: Iterable[str]) -> dict[str, np.ndarray]:
    """For each name that some label fits, the numbers of the rows that `in_region` may keep.

    The table is gone through once, however many names there are. `taken` is as in `in_region`.
    """
    skip = set(taken)
    places = place_columns(table, skip)
    rows: dict[str, list[np.ndarray]] = defaultdict(list)
    for i in (i for i in table.columns if i not in skip):
        if i in places or not table.is_numeric(i) or is_code(table, i, skip):
            for label, own in pd.Series(table[i]).groupby(table[i]).indices.items():
                for spelling in {squash(str(label)), *_short_names(str(label))}:
                    rows[spelling].append(own)
    found = [name for name in names if squash(name) in rows]
    return {name: np.unique(np.concatenate(rows[squash(name)])) for name in found}


def _short_names(cell: str) -> list[str]:
    """`1: New South Wales` is also `1`, `New South Wales` and `NSW`; `Albury (C)` is `Albury`."""
    parts = re.split(r": |(?<=\d) (?=\D)", re.sub(r"\s*\(.*\)$", "", cell))
    initials = "".join(word[0] for word in words(parts[-1]))
    return [*map(squash, parts), initials if len(initials) > 2 else ""]


def _names(table: Table, columns: list[int]) -> list[str]:
    """Each region's name in the finest column that has one for it, and not its code."""

    def order(i: int) -> tuple[int, bool, int]:
        labels = pd.unique(table[i])
        letters = sum(map(str.isalpha, "".join(labels[:20])))
        return -len(labels).bit_length(), table.says(i, CODE), -letters

    rows = pd.DataFrame(table[sorted(columns, key=order)]).drop_duplicates()
    return list(dict.fromkeys(next(filter(None, row)) for row in rows.to_numpy() if any(row)))
