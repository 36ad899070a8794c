"""The columns of first doses, second doses and people in a table of vaccinations."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import Band, find_band
from abm_covid.inputs.cells.numbers import parse_number
from abm_covid.inputs.files.table import Table, where

_DOSES = {
    "second": r"\b(second|2nd|dose ?2|(at ?least ?)?(2|two) ?doses?|fully|double)\b",
    "first": r"\b(first|1st|dose ?1|(at ?least ?)?(1|one) ?dose|people vaccinated)\b",
    "population": r"\b(population|pop|denominator)\b",
}
SHARE = w.PERCENT | w.vocabulary(
    "share coverage proportion fraction rate uptake hundred prop proptotal"
)
_NOT_COVERAGE = w.vocabulary("third booster boosters smoothed density")
_FILLER = w.COUNT | w.PEOPLE | w.TOTAL | SHARE
_FILLER |= w.vocabulary("dose doses cum cumulative approx vaccinated per at least new daily")


class Column(NamedTuple):
    """A column of figures, and what its header says of them."""

    position: int
    what: str  # first, second or population
    band: Band | None
    region: str


def dose_columns(table: Table) -> list[Column]:
    """The columns that the user or their headers say hold doses or people."""
    told = {
        what: table.told(what) for what in _DOSES if what != "population" or not people_told(table)
    }
    columns = [Column(i, what, None, "") for what, i in told.items() if i is not None]
    for position, header in enumerate(table.headers):
        text = " ".join(w.words(header))
        what = next((name for name, pattern in _DOSES.items() if re.search(pattern, text)), None)
        if what is None or told.get(what, 0) is not None or position in told.values():
            continue
        if not w.has(header, _NOT_COVERAGE) and not w.sex_in(header):
            band, rest = find_band(w.split_header(re.sub(_DOSES[what], "", text))[2])
            region = " ".join(word for word in rest if word not in _FILLER)
            columns.append(Column(position, what, band, region))
    if not any(column.what == "first" for column in columns):
        raise table.lacks("first")
    return columns


def people_told(table: Table) -> float | None:
    """The population, if the user gave a number in place of its column."""
    return parse_number((table.reading.source.columns or {}).get("population", "no")) or None


def side_by_side(table: Table) -> Table:
    """A table with a row for each dose, as one with a column for each."""
    reading = table.reading
    dose = table.told("dose")
    if dose is None:
        return table
    if (count := table.told("count")) is None:
        raise table.lacks("count")
    labels = table[dose]
    figures = table[count]
    rest = table.without([dose, count])
    keys = [i for i in rest.columns if not (rest.is_numeric(i) and rest.says(i, w.COUNT))]
    groups = pd.DataFrame(rest[keys]).groupby(list(range(len(keys)))).ngroup().to_numpy()
    cells = np.full((groups.max() + 1, 2), "", dtype=object)
    for place, pattern in enumerate((r"\b(1|1st|first)\b", r"\b(2|2nd|second|full|fully)\b")):
        rows = where(labels, lambda label, p=pattern: re.search(p, " ".join(w.words(label))))  # type: ignore[misc]
        if len(set(groups[rows])) < rows.sum() or not (rows.any() or place):
            problem = f"it needs one row of dose {place + 1} for each date and age. Pick rows with"
            raise table.error(f"{problem} {reading.key('where')}.")
        cells[groups[rows], place] = figures[rows]
    rest = rest.keep(np.unique(groups, return_index=True)[1])
    unit = " %" * table.says(count, SHARE)
    headers = [*rest.headers, f"first{unit}", f"second{unit}"]
    return replace(rest, headers=headers, cells=np.column_stack([rest.cells, cells]))


def one_of_each(columns: list[Column], table: Table) -> list[Column]:
    """Refuse columns that compete for the same figure, as those of two vaccines do."""
    told_new = table.reading.source.counts in ("daily", "weekly")
    kept = []
    for column in columns:
        rivals = [c for c in columns if (c.what, c.band) == (column.what, column.band)]
        running = {c: _running_total_score(c, rivals, table) for c in rivals}
        rivals = [c for c in rivals if running[c] == (min if told_new else max)(running.values())]
        rivals = [c for c in rivals if not c.region] or rivals
        if len({c.region for c in rivals}) > 1:
            problem = f"several columns could be the {column.what}"
            raise table.ask(problem, f"columns.{column.what}", [c.position for c in rivals])
        kept += [column] * (column in rivals)
    first = next(c for c in kept if c.what == "first")
    if table.says(first.position, w.NEW) and not table.reading.source.counts:
        problem = f"{table.headers[first.position]!r} may hold new doses and not totals to date"
        raise table.reading.ask(problem, "counts", ["daily", "weekly", "cumulative"], table.place)
    return kept


def _running_total_score(column: Column, rivals: list[Column], table: Table) -> int:
    """1 for a running total, by its name or a rival's values; -1 for new doses; else 0."""
    if table.says(column.position, w.NEW):
        return -1
    changes = np.diff(table.peek(column.position))
    return table.says(column.position, w.CUMULATIVE) or any(
        np.mean((changes == table.peek(c.position)[1:]) & (changes > 0)) > 0.5
        for c in rivals
        if len(changes) > 1
    )


def of_region(columns: list[Column], table: Table) -> list[Column]:
    """Where headers such as NSW_16_PLUS_FIRST_DOSE name regions, the wanted region's columns."""
    reading = table.reading
    stems = list(dict.fromkeys(c.region for c in columns if c.what == "first" and c.band))
    if len(stems) < 2:
        return columns
    shared = set.intersection(*(set(stem.split()) for stem in stems))
    names = {
        " ".join(word for word in stem.split() if word not in shared) or stem: stem
        for stem in stems
    }
    wanted = reading.region or ""
    initials = "".join(word[0] for word in w.words(wanted))
    found = [name for name in names if w.squash(name) == w.squash(wanted)]
    found = found or [name for name in names if len(initials) > 1 and name == initials]
    if not found:
        problem = f"it has no region {wanted!r}" if wanted else "it holds several regions"
        raise reading.ask(problem, "region", map(str.upper, names), table.place)
    reading.used.add("region")
    reading.note(f"region {found[0].upper()}")
    return [column for column in columns if column.region == names[found[0]]]
