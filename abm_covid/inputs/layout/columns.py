"""Which columns hold the wanted figures: by the user's word, their headers or their values."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import (
    OLD_AGE,
    OPEN,
    Band,
    Worded,
    describe,
    find_band,
    infer_ends,
    parse_band,
)
from abm_covid.inputs.cells.dates import is_written_date
from abm_covid.inputs.files.sheets import choose_year
from abm_covid.inputs.files.table import Table, distinct, each, matching
from abm_covid.inputs.layout import totals

COVID = w.vocabulary("covid covid19")
CLOCKS = w.DATE | w.YEAR | w.CODE | {"month"}
_MOST_NUMBERED = 12  # assumed
_DAY = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}")


@dataclass(frozen=True)
class Quantity:
    """The figures sought in a table.

    Attributes:
        name: What messages call them.
        filler: Words that do not tell one measure from another, as "number of" does not.
        rank: How well a header's other words fit. At 0 it serves only alone, and below 0 never.
        additive: Whether parts add up, as counts do and life expectancies do not.
        fits: How well a column's values fit, where headers leave a choice.
        subject: For a series by date, the words that name it.
    """

    name: str
    filler: frozenset[str]
    rank: Callable[[str], int]
    additive: bool = True
    fits: Callable[[pd.Series], int] | None = None
    subject: frozenset[str] = frozenset()

    @property
    def dated(self) -> bool:
        """Whether the figures are by date."""
        return bool(self.subject)

    def measure(self, words: Any) -> str:
        """What a header's words say is measured."""
        return " ".join(word for word in words if word not in self.filler)

    def is_one_among(self, best: str, rivals: list[str]) -> bool:
        """Whether a name fits best only because its disease is the one that we know by name."""
        return w.has(best, COVID) and not all(w.has(rival, COVID) for rival in rivals)

    def rank_of_label(self, label: str) -> int:
        """As `rank`, for a row's label. One such as NO or 19 is a code, and names no measure."""
        coded = not re.search(r"[^\W\d_]{3}", label) and self.additive
        return 0 if coded or not label else self.rank(self.measure(w.words(label)))


def header_bands(table: Table, start: int = 0) -> dict[int, tuple[Band, list[str]]]:
    """The columns whose headers name bands, each with the words that say what it measures."""
    found = {}
    uses = defaultdict(set)
    for i, header in enumerate(table.headers):
        if header.startswith("column ") or w.is_place(header) or _DAY.search(header):
            continue
        sex, year, rest = w.split_header(header)
        band, rest = (parse_band(header), []) if parse_band(header) else find_band(rest)
        if band:
            found[i] = sex, year, band, rest
            for word in rest:
                uses[word].add(band)
    # Words that come with only a band or two, as "and over" does, belong to the band.
    often = {word for word, bands in uses.items() if len(bands) > min(2, len(found) - 1)}
    families: dict[tuple[str, ...], dict[int, Worded]] = defaultdict(dict)
    for i, (sex, year, band, rest) in found.items():
        measure = [word for word in rest if word in often]
        families[sex, year, *measure][i] = band, tuple(word for word in rest if word not in often)
    # A band or two may lack the words that the others share, as 0-4 does beside "5-9 years".
    for family in sorted(families, key=lambda family: -len(families[family])):
        bare = families.get(family[:2], {})
        taken = {band for band, _ in families[family].values()}
        few = len(bare) < min(3, len(taken))
        if family[2:] and few and taken.isdisjoint(band for band, _ in bare.values()):
            families[family] |= bare
            bare.clear()
    bands = {
        i: (band, list(family[2:]))
        for family, members in families.items()
        for i, band in infer_ends(members, start).items()
    }
    # Headers such as V1, V2 and V3 number the columns. Ages would start at 0, or go further.
    if start == 0 and all(0 < low == high <= _MOST_NUMBERED for (low, high), _ in bands.values()):
        return {}
    return dict(sorted(bands.items()))


def describe_columns(
    table: Table, columns: list[int], across: Mapping[int, tuple[str, list[str]]], wanted: Quantity
) -> pd.DataFrame:
    """A row for each column: its position and header, and the key, sex, year, age and measure."""
    ages = header_bands(table) if wanted.dated and not across else {}
    spans = [band for band, _ in ages.values()]
    are_single_years = (0, 0) in spans and max(spans)[1] >= OLD_AGE
    if not any(low > 0 and low < high < OPEN for low, high in spans) and not are_single_years:
        ages = {i: ages[i] for i in ages if re.search(r"[+<>]|_\d+_\d|\d-\d", table.headers[i])}
    rows = []
    for i in columns:
        header = table.headers[i]
        day = header if is_written_date(header) else next(_DAY.finditer(header), [""])[0]
        sex, year, rest = w.split_header(header.replace(day, ""))
        label, rest = across.get(i) or ("", [] if header.startswith("column ") else rest)
        age = ""
        if i in ages and min(band for band, _ in ages.values())[0] == 0 and len(ages) > 1:
            age = describe(ages[i][0])
            rest = ages[i][1]
        year = "" if wanted.dated else day or year
        rows.append((i, header, label, sex, year, age, wanted.measure(rest)))
    names = ["column", "header", "key", "sex", "year", "age", "measure"]
    return pd.DataFrame(rows, columns=names)


def columns_named(heads: pd.DataFrame, name: str) -> np.ndarray:
    """The columns under a header or a measure, or under several joined by plus signs."""
    bare = heads["header"].str.replace(r" \(.*\)$", "", regex=True)
    for names in ([name], name.split("+")):
        masks = []
        for one in map(str.strip, names):
            found = (matching(x, one) for x in (heads["header"], bare, heads["measure"]))
            masks.append(next(filter(np.any, found), np.zeros(len(heads), bool)))
        if all(map(np.any, masks)):
            return np.any(masks, axis=0)
    return np.zeros(len(heads), bool)


def choose_columns(
    table: Table, heads: pd.DataFrame, keys: np.ndarray, dims: dict[int, str], wanted: Quantity
) -> pd.DataFrame:
    """The rows of `heads` for the user's `column`, or else for the best by header or by values."""
    reading = table.reading
    name = table.reading.source.column
    if reading.region_unmatched:
        heads = _side_by_side(table, heads, wanted, "other" in dims.values())
    options = list(heads["measure" if heads["key"].any() else "header"].unique())
    if name and (named := columns_named(heads, name)).any():
        reading.used.add("column")
        return _in_year(table, heads[named], wanted)
    if name and "column" not in reading.used:
        raise reading.ask(f"it has no column {name!r}", "column", options, table.place)
    ranks = each(heads["measure"], wanted.rank).astype(int)
    best = heads[ranks == ranks.max()]
    if (ranks.max() == 0 or _compete(best)) and not heads["key"].any():
        # A series is never taken just because the values of the other columns do not fit.
        by_values = replace(wanted, fits=None) if wanted.dated and ranks.max() == 0 else wanted
        best = _by_values(table, _in_year(table, best, wanted), keys, dims, by_values)
    best = _in_year(table, best, wanted)
    unsure = ranks.max() < 0 or (ranks.max() == 0 > ranks.min() and wanted.additive)
    rivals = _varying(table, heads[ranks == 0], dims) if wanted.dated and ranks.max() > 0 else []
    header = table.headers[best["column"].iloc[0]]
    alike = [name for name in table.names(rivals) if _is_alike(name, header, wanted)]
    if _is_doubtful(table, best, rivals, wanted) or wanted.is_one_among(header, alike):
        unsure = True
        best = heads[ranks >= 0]
    if unsure or _compete(best):
        absent = f"it has no column {name!r}, and " if name else ""
        problem = f"{absent}it is not clear which column holds {wanted.name}"
        if ranks.max() > 0 and not heads["key"].any():
            options = list(best["header"])
        hint = ' "a + b" adds two up.' if wanted.additive else ' "a + b" takes their mean.'
        offer = reading.offer("column", options)
        raise table.error(f"{problem}. {offer}.{hint * (len(options) > 1)}")
    if w.has(header, COVID):  # any other column may be of another disease
        alike = [table.headers[i] for i in rivals if not table.says(i, CLOCKS)]
    else:
        alike = [name for name in alike if w.has(name, wanted.subject)]
    if alike:
        reading.warn(
            f"{header!r} was read, but other columns may hold {wanted.name} too. "
            f"{reading.offer('column', [header, *alike])}."
        )
    if best["age"].any():
        kept = totals.outer_bands(filter(None, best["age"]), table, "age")
        best = best[best["age"].isin([""] if "" in set(best["age"]) else kept)]
    return best


def _varying(table: Table, heads: pd.DataFrame, dims: dict[int, str]) -> list[int]:
    """The columns that may hold figures. An area's code or size is the same in all its rows."""
    blocks = [np.zeros(len(table)), *(table[i] for i in dims)]
    return [i for i in heads["column"] if distinct(*blocks, table[i]) > distinct(*blocks)]


def _is_alike(rival: str, best: str, wanted: Quantity) -> bool:
    """Whether a header says as much of being the wanted series as the best one does."""
    if w.has(best, wanted.subject):
        return w.has(rival, wanted.subject)
    return not w.has(rival, CLOCKS)


def _is_doubtful(table: Table, best: pd.DataFrame, rivals: list[int], wanted: Quantity) -> bool:
    """Whether a vague name, as `freq` or `n` is, won over columns whose names we do not know."""
    header = best["header"].iloc[0]
    column = best["column"].iloc[0]
    if w.has(header, wanted.subject) or all(table.says(i, CLOCKS) for i in rivals):
        return False
    plain = w.NEW | w.CUMULATIVE | w.PEOPLE | w.vocabulary("count counts number value values")
    return not w.has(header, plain) or distinct(table[column]) < 3


def _compete(heads: pd.DataFrame) -> bool:
    """Whether two columns would give a figure for the same people."""
    years = heads["year"] if heads["year"].all() else ""
    return bool(heads.assign(year=years).duplicated(["key", "sex", "age", "year"]).any())


def _in_year(table: Table, heads: pd.DataFrame, wanted: Quantity) -> pd.DataFrame:
    dated = heads[heads["year"] != ""]
    if dated.empty:
        return heads
    if not wanted.additive and not table.reading.source.year:  # the latest may not all be in yet
        blanks = np.array([np.isnan(table.peek(i)).mean() for i in dated["column"]])
        dated = dated[blanks <= blanks.min() + 0.1]
    year = choose_year(dated["year"], table.reading, latest=not wanted.additive)
    return heads[heads["year"].isin(["", year])]


def _side_by_side(
    table: Table, heads: pd.DataFrame, wanted: Quantity, has_labels: bool
) -> pd.DataFrame:
    """The wanted region's columns, where regions are named in the header."""
    reading = table.reading
    region = wanted.measure(w.words(reading.region or ""))
    own = heads[columns_named(heads, reading.region or "")]
    if own.empty and region:
        rest = (" " + heads["measure"] + " ").str.replace(f" {region} ", " ").str.strip()
        shorter = heads.assign(measure=rest)[rest != heads["measure"]]
        own = shorter[each(shorter["measure"], wanted.rank) > 0]
    if len(own):
        reading.used.add("region")
        return own
    if reading.source.region and heads["measure"].nunique() > 1 and not has_labels:
        problem = f"it has no region {reading.region!r}"
        raise reading.ask(problem, "region", heads["header"], table.place)
    return heads


def _by_values(
    table: Table, heads: pd.DataFrame, keys: np.ndarray, dims: dict[int, str], wanted: Quantity
) -> pd.DataFrame:
    """Narrow columns whose headers tell us nothing by what they hold."""
    values = {i: pd.Series(table.peek(i), keys) for i in heads["column"]}
    varying = _varying(table, heads, dims)
    kept = [i for i, column in values.items() if i in varying or not column.any()]
    kept = [i for i in kept if not table.says(i, w.PERCENT)] or kept
    if wanted.fits:
        fits = {i: wanted.fits(values[i]) for i in kept or values}
        kept = [i for i in fits if fits[i] == max(fits.values())]
    heads = heads[heads["column"].isin(kept)] if kept else heads
    if wanted.additive and not wanted.dated and _compete(heads):
        columns = pd.DataFrame({i: values[i].fillna(0).to_numpy() for i in heads["column"]})
        columns = columns[columns.sum().sort_values(ascending=False).index]
        shares = columns / columns.sum()
        if columns.shape[1] == 2 and columns.iloc[:, 1].max() <= 100 < columns.iloc[:, 0].max():
            # The second may be the first as percentages.
            alike = (shares.iloc[:, 0] - shares.iloc[:, 1]).abs().sum() < totals.SAME
            return heads[heads["column"] == columns.columns[0]] if alike else heads
        whole: Any = totals.whole_of(columns) or next(iter(totals.subtotal_in(columns) or ()), None)
        if whole is not None and whole == columns.columns[0]:
            totals.note_total(table, f"{table.headers[whole]!r}, the sum of other columns")
            return heads[heads["column"] == whole]
    return heads
