"""Tables of a value by age or by household size."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import (
    OPEN,
    Band,
    describe,
    label_bands,
    make_disjoint,
    parse_band,
)
from abm_covid.inputs.files.sheets import read_tables
from abm_covid.inputs.files.table import Table, distinct, each, matching
from abm_covid.inputs.layout.columns import Quantity, header_bands
from abm_covid.inputs.layout.records import across_tables, row_error, tidy_records
from abm_covid.inputs.layout.regions import in_region
from abm_covid.inputs.reading import Reading

_LOWER = w.vocabulary("low lower min from start")
_UPPER = w.vocabulary("high upper max to end")
_ROW_NUMBERS = w.COUNT | w.CODE | {"index", "row"}
_OFTEN_BLANK_FROM_AGE = 85


@dataclass(frozen=True)
class Axis:
    """What a table's bands are of."""

    role: str
    header_words: frozenset[str]
    start: int  # of the lowest band


class Asides(NamedTuple):
    """What a table holds beside its bands, such as a total, "not stated" or a mean."""

    figures: dict[str, float]  # by label
    mean: float | None
    header: str | None  # of the labels; None if they run across the header
    rows: dict[str, int]  # each label's row in the file


def join_age_ends(table: Table) -> Table:
    """The table with columns such as `age_from` and `age_to` made into one of bands."""
    lower, upper = (
        [i for i in table.named(w.AGE) if table.says(i, end)] for end in (_LOWER, _UPPER)
    )
    if not (lower and upper) or lower[0] == upper[0] or table.told("age") is not None:
        return table
    ends = table[[lower[0], upper[0]]]
    bands = [f"{low}-{high}" if high[:1].isdigit() else f"{low}+" for low, high in ends]
    return table.joined("age", (re.sub(r"\.0+\b", "", b) for b in bands), [lower[0], upper[0]])


def band_column(table: Table, axis: Axis) -> int | None:
    """The column whose labels best cover the bands, or None if they run across the header."""
    if (told := table.told(axis.role)) is not None:
        return told
    across = header_bands(table, axis.start)
    scores = {}
    for i, header in enumerate(table.headers):
        # A header such as group_2 passes for a size, but is none if it is over labels.
        if i in across and len(across) > 1 and table.is_numeric(i):
            continue
        labels = pd.unique(table[i])
        bands = set(label_bands(labels, axis.start).values()) if len(labels) < 300 else set()
        if 2 * len(bands) < len(labels):
            continue
        plain = set(w.words(header)) <= axis.header_words - w.PEOPLE | {"group", "class"}
        named = plain or (w.has(header, axis.header_words) and len(across) < 3)
        covered = {year for low, high in bands for year in range(low, high + 1)}
        from_start = min(bands)[0] <= axis.start + 1 and len(bands) > 1
        whole = from_start and len(covered) > 0.9 * (max(covered) - min(covered))
        worded = not table.is_numeric(i)
        counted = set(w.words(header)) <= _ROW_NUMBERS and len(table.headers) > 2
        likely = (len(across) < 3 and from_start and not counted) or (whole and worded)
        if named or (likely and (len(across) < 2 or len(bands) > len(across))):
            reach = min(max(covered), 60) if axis.start == 0 else 0
            first = min(bands)[0] <= axis.start
            scores[i] = from_start, plain, whole, worded, named, reach, first, not counted
    if scores:
        return max(scores, key=scores.__getitem__)
    if len(across) < 2:
        raise table.lacks(axis.role)
    return None


def read_banded(reading: Reading, axis: Axis, wanted: Quantity) -> tuple[pd.DataFrame, Asides]:
    """The figures of one region and year. Counts need their year stated; others take the latest.

    Returns:
        Tidy records with their `band` and its `label`, and what the table holds beside the bands.
    """
    tables = read_tables(reading, lambda t: band_column(t, axis), latest_year=not wanted.additive)
    frames = []
    asides = Asides({}, None, None, {})
    for number, table in enumerate(tables):
        headers = table.headers
        table = join_age_ends(table)
        key = band_column(table, axis)
        bands = header_bands(table, axis.start) if key is None else {}
        across = {i: (describe(band), rest) for i, (band, rest) in bands.items()}
        table = in_region(table, across if key is None else [key])
        if key is not None:
            table = table.without(_birth_years(table, key))
            key = band_column(table, axis)
        if key is not None:
            table = _spelled_once(table, key)
        if key is not None and table.headers[key] in headers:
            table.guess_role(axis.role, key)
        tables[number], records = tidy_records(table, key, across, wanted)
        found = label_bands(records["key"].unique(), axis.start)
        if not found:
            raise table.lacks(axis.role)
        banded = records["key"].isin(list(found))
        if len(tables) == 1:
            asides = _asides(tables[0], records.assign(banded=banded), key, wanted, axis)
        records = records[banded].assign(
            label=records["key"], band=each(records["key"][banded], found.get)
        )
        frames.append(records.assign(key=each(records["band"], describe)))
    year = reading.source.year
    if year and any(year in " ".join([table.sheet, *table.titles]) for table in tables):
        reading.used.add("year")
    records = across_tables(frames, tables, wanted.additive)
    records = _without_blanks(records, tables, wanted.additive)
    _check_repeats(records, tables, asides, axis)
    _check_sexes(records, tables)
    return records, asides


def _spelled_once(table: Table, key: int) -> Table:
    """The table with one spelling for labels that differ only in case, accents or their dash."""
    spellings: dict[tuple, str] = {}
    cells = table.cells.copy()
    cells[:, key] = each(table[key], lambda x: spellings.setdefault((w.words(x), parse_band(x)), x))
    return replace(table, cells=cells)


def _birth_years(table: Table, key: int) -> list[int]:
    """The columns that only restate the age."""
    ages = table.peek(key)
    sums = {i: table.peek(i) + ages for i in table.columns if i != key}
    sums = {i: years[~np.isnan(years)] for i, years in sums.items()}
    return [i for i, y in sums.items() if len(y) > 20 and np.ptp(y) <= 1 and 1950 < y[0] < 2101]


def _is_mean(label: str, axis: Axis) -> bool:
    """Whether a label is the mean of the bands' own quantity, and not of something else."""
    rest = set(w.split_header(label)[2]) - w.MEAN - {"years"}
    if axis.role == "age":
        return w.has(label, w.MEAN) and (not rest or w.has(label, w.AGE))
    english = w.has(label, w.vocabulary("mean average avg"))
    of_size = w.has(label, w.SIZE | {"psns"}) or rest <= {"household", "hh"} or not english
    return w.has(label, w.MEAN) and of_size and not w.has(label, w.AGE)


def _asides(
    table: Table, records: pd.DataFrame, key: int | None, wanted: Quantity, axis: Axis
) -> Asides:
    """The figures in no band: other rows of a long table, or other columns of a wide one."""
    others = records[~records["banded"]].dropna(subset="value")
    stated = others.groupby("key", sort=False)["value"].sum().to_dict()
    places = dict(zip(others["key"], table.lines[others["row"]], strict=True))
    rows = records["row"].unique()
    years = {w.split_header(h)[1] for h in records["header"]}
    told = (table.reading.source.columns or {}).get("mean")
    means = []
    for label, values in others.groupby("key")["value"]:
        if matching([label], told).any() if told else w.has(str(label), w.MEAN):
            means += [values[values > 0].mean()] if told or _is_mean(str(label), axis) else []
            del stated[label]
    for i in sorted({*table.columns} - {key, *records["column"]}):
        header = table.headers[i]
        sex, year, rest = w.split_header(header)
        if key is None and len(rows) == 1 and axis.role == "size" and not told:
            value = table.keep(rows).peek(i)[0]
            if value % 1 and 1 < value < 15 and not w.has(header, w.MEAN):
                stated[header] = value  # perhaps the mean, in words that we do not know
        named = told or w.has(header, w.MEAN | w.TOTAL)
        if not (named and year in {"", *years} and table.is_numeric(i)):
            continue
        qualified = sex or wanted.measure(rest) or records["sex"].any()
        if matching([header], told).any() if told else _is_mean(header, axis) and not sex:
            values = np.unique(table.keep(rows).column(i, small=True))
            means += list(values) if len(values) == 1 else []
        elif key is None and w.is_total(header) and not qualified:
            stated[header] = float(np.nansum(table.peek(i)[rows]))
    table.reading.used.update(["columns.mean"] if told and len(means) == 1 else [])
    of_labels = None if key is None else table.headers[key]
    return Asides(stated, means[0] if len(means) == 1 and means[0] > 0 else None, of_labels, places)


def _without_blanks(records: pd.DataFrame, tables: list[Table], additive: bool) -> pd.DataFrame:
    """A table of many countries leaves blank the ages past each one's last, open band."""
    blank = records["value"].isna()
    lows = each(records["band"], min).astype(int)
    if not additive or any(high == OPEN for _, high in records["band"][~blank]):
        records = records[~blank | (lows < _OFTEN_BLANK_FROM_AGE)]
    for bad in records[~(records["value"] >= 0)][:1].itertuples():
        problem = f"{bad.header!r} is blank or negative for {bad.label}. Give 0 or more."
        raise row_error(bad, tables, problem)
    return records


def _check_repeats(records: pd.DataFrame, tables: list[Table], asides: Asides, axis: Axis) -> None:
    """Rows with the same labels are added up only if something shows that they are parts."""
    sexes = each(records["label"], w.sex_in)
    labels = records[["table", "key", "part", "column"]].assign(sex=sexes)
    again = records[labels.duplicated()]
    if again.empty:
        return
    reading = tables[0].reading
    total = records["value"].sum()
    if any(abs(stated - total) <= 0.001 * total for stated in asides.figures.values()):
        reading.note("blocks of rows added up, as in the table's own total")
        asides.figures.clear()
    elif (
        "region" in reading.used
        and 2 * len(again) == len(records)
        and (distinct(records["key"], records["value"]) > len(again))
    ):
        reading.warn(f"it holds two tables for {reading.region}, which were added up.")
    else:
        people = " A table with a row for each person is population.people." * (axis.start == 0)
        problem = "it repeats an earlier row's labels. Keep one of them, or tell them apart with"
        raise row_error(
            next(again.itertuples()), tables, f"{problem} {reading.key('where')}.{people}"
        )


def _check_sexes(records: pd.DataFrame, tables: list[Table]) -> None:
    single = records[records["sex"].isin(["male", "female"])]
    if single["sex"].nunique() == 2:
        alone = single[single.groupby("key")["sex"].transform("nunique") < 2]
        for lone in alone[each(alone["band"], min) < _OFTEN_BLANK_FROM_AGE][:1].itertuples():
            problem = f"it has a {lone.sex} figure but none for the other sex. Add it."
            raise row_error(lone, tables, problem)
    elif len(single) == len(records):
        tables[0].reading.warn(f"it holds {single['sex'].iloc[0]}s only.")


def add_up(records: pd.DataFrame, reading: Reading) -> dict[Band, float]:
    """Counts in bands that do not overlap, in order, with no subtotal counted twice."""
    given = records.groupby("band")["value"].sum().to_dict()
    fix = f'Leave a row out with {reading.key("where.COLUMN")} = "except LABEL", or relabel it.'
    try:
        pieces = make_disjoint(given)
    except ValueError as band:
        raise reading.error(f"the band {band} overlaps others. {fix}") from None
    counts: dict[Band, float] = {}
    for piece, (whole, inside) in sorted(pieces.items(), key=lambda item: len(item[1][1])):
        counts[piece] = given[whole] - sum(counts[part] for part in inside)
        if counts[piece] < -0.01 * given[whole]:
            raise reading.error(f"{describe(whole)} is less than the bands inside it. {fix}")
    if not any(count > 0 for count in counts.values()):
        raise reading.error("every count is 0. Give at least one above 0.")
    return {piece: max(counts[piece], 0.0) for piece in pieces}
