"""Areas with their people and positions."""

import re
from functools import reduce

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.sheets import choose_year, read_tables
from abm_covid.inputs.files.table import Table, distinct, each
from abm_covid.inputs.layout.regions import ask_region, place_columns, region_rows
from abm_covid.inputs.readers import area_labels, plausibility
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import Source

_DEGREES = {
    "latitude": (w.vocabulary("lat latitude"), 90),
    "longitude": (w.vocabulary("lon long lng longitude"), 180),
}
TRAIT = "trait "
_MOST_TRAITS = 5
_POPULATION = w.PEOPLE | w.COUNT | w.TOTAL | w.vocabulary("p erp estimated resident usual area")


def read_areas(
    source: Source, setting: str, traits: bool = False, as_in_0_3: bool = False
) -> pd.DataFrame:
    """Columns code, population, latitude and longitude. Several files are joined on their code.

    Args:
        traits: Also give any `district`, and the first few other columns of numbers, each as
            `TRAIT` and its header.
        as_in_0_3: Tell totals and districts as release 0.3 did, by a word and by exact spelling.
    """
    reading = Reading(source, setting)
    tables = read_tables(reading, _code_columns)
    frames = [
        _frame(table, code, as_in_0_3) for table, code in zip(tables, _keys(tables), strict=True)
    ]
    areas = reduce(lambda left, right: left.combine_first(right), frames)
    for name in ("population", *_DEGREES):
        if name not in areas:
            choice = "column" if name == "population" else f"columns.{name}"
            raise tables[-1].ask(f"no column holds the {name}", choice)
    placed = areas[list(_DEGREES)].notna().all(axis=1)
    areas = area_labels.without_sums(areas, placed, reading)
    if "wanted" in areas:
        areas = areas[areas["wanted"] == 1]
    placed = areas[list(_DEGREES)].notna().all(axis=1)
    usable = placed & (areas["population"] > 0)
    if not usable.any():
        raise reading.error("no area has both people and coordinates. Check that the codes match.")
    lost = areas["population"][~placed].sum() / areas["population"].sum()
    if not usable.all():
        (reading.warn if lost > 0.05 or usable.mean() < 0.5 else reading.note)(
            f"left out {(~placed).sum():,} areas with no coordinates "
            f"({areas['population'][~placed].sum():,.0f} people) "
            f"and {(placed & ~usable).sum():,} with no people"
        )
    more = [name for name in areas if name.startswith(TRAIT)][:_MOST_TRAITS]
    more = [*more, *({"district"} & set(areas))] if traits else []
    areas = areas.loc[usable, ["code", "population", *_DEGREES, *more]].reset_index(drop=True)
    if "district" in areas and not as_in_0_3:
        areas["district"] = area_labels.spelt_alike(areas["district"], reading)
    plausibility.check_areas(areas, reading)
    reading.report(f"{areas['population'].sum():,.0f} people in {len(areas):,} areas")
    return areas.astype({"code": str})


def plain_code(cell: str) -> str:
    """A code as it was before a spreadsheet took it for a number."""
    if re.fullmatch(r"\d\.\d+E\+\d\d?", cell):
        return f"{float(cell):.0f}"
    grouped = re.fullmatch(r"\d{1,3}([,. ']\d{3})+", cell)
    return re.sub(r"\D", "", cell) if grouped else re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def join_key(cell: str) -> str:
    """One publisher writes LGA10050 where another writes 10050."""
    return re.sub(r"^(lga|ced|sed|ssc|sal|poa)?0*(?=\d+$)", "", w.squash(plain_code(cell)))


def _code_columns(table: Table) -> list[int]:
    """The columns that could identify an area: the finest first, and codes before names."""
    if (told := table.told("code")) is not None:
        return [told]
    figures = [i for known, _ in _DEGREES.values() for i in table.named(known)]
    columns = [i for i in sorted({*place_columns(table), *table.named(w.CODE)}) if i not in figures]
    if not columns and (0 in figures or table.says(0, w.PEOPLE)):
        raise table.lacks("code")
    return sorted(
        columns or [0],
        key=lambda i: (-round(distinct(table[i]) / len(table), 1), not table.says(i, w.CODE)),
    )


def _keys(tables: list[Table]) -> list[int]:
    """For each table, the column of codes that has most in common with the other tables."""
    codes = [{i: set(each(t[i], join_key)) for i in _code_columns(t)} for t in tables]
    keys = []
    for mine in codes:
        others = set().union(*(found for c in codes if c is not mine for found in c.values()))
        finest = [i for i in mine if len(mine[i]) >= 0.9 * max(map(len, mine.values()))]
        keys.append(max(finest, key=lambda i: len(mine[i] & others)))
    return keys


def _frame(table: Table, key: int, as_in_0_3: bool) -> pd.DataFrame:
    reading = table.reading
    labels = [key, *_code_columns(table)]
    if as_in_0_3:
        table = table.without_totals(*labels)
    else:
        degrees_in = [table.find(name, known) for name, (known, _) in _DEGREES.items()]
        table = area_labels.without_plain_totals(table, key, labels, degrees_in)
    for i in table.named(w.YEAR)[:1]:
        if set(w.words(table.headers[i])) <= w.YEAR:
            years = table[i]
            table = table.keep(years == choose_year(years, reading, latest=True))
    codes = each(table[key], plain_code)
    frame = pd.DataFrame({"code": codes}, index=each(codes, join_key))
    repeated = frame.index.duplicated() | (codes == "")
    table.refuse(repeated, "the code {} is blank or used twice. Give each area its own.", key)
    for name, (known, most) in _DEGREES.items():
        if (column := table.find(name, known)) is not None:
            frame[name] = degrees = table.column(column, small=True)
            problem = f"{name} is {{}}. Give degrees from -{most} to {most}."
            table.refuse(np.abs(degrees) > most, problem, column)
    if columns := _population_columns(table, key):
        frame["population"] = people = sum(table.column(i) for i in columns)
        table.refuse(np.less(people, 0), "the population is negative. Give 0 or more.")
    named = [i for i in table.columns if w.squash(table.headers[i]) == "district"]
    district = table.told("district")
    if district is None and named:
        district = named[0]
    elif district is None and not as_in_0_3:
        district = area_labels.district_column(table)
    if district is not None:
        frame["district"] = table[district]
    area_labels.mark_possible_totals(frame, table, labels, None if district == key else district)
    others = sorted({*table.columns} - {key, district, *named, *columns})
    traits = {TRAIT + table.headers[i]: table.peek(i) for i in others if _is_trait(table, i)}
    frame = pd.concat([frame, pd.DataFrame(traits, frame.index)], axis=1)
    if reading.source.region and (len(reading.source.path) == 1 or "latitude" in frame):
        reading.used.add("region")
        told = table.told("region")
        region = reading.source.region
        texts = [i for i in table.columns if not table.is_numeric(i)]
        columns = [*_code_columns(table), *texts] if told is None else [told]
        rows = region_rows(table, columns, region)
        if not rows.any() and w.squash(region) != "all":
            raise ask_region(table, _code_columns(table))
        frame["wanted"] = (rows | ~rows.any()).astype(float)
    return frame


def _is_trait(table: Table, column: int) -> bool:
    """Whether a column of numbers describes the areas, and does not name, count or locate them."""
    header = table.headers[column]
    if header in (table.reading.source.columns or {}).values():
        return False
    if table.says(column, w.CODE.union(*(known for known, _ in _DEGREES.values()))):
        return False
    says_more = set(w.split_header(header)[2]) - _POPULATION - w.PLACE - w.YEAR
    return bool(says_more) and table.is_numeric(column) and table.varies(column)


def _population_columns(table: Table, key: int) -> list[int]:
    reading = table.reading
    headers = table.headers
    if reading.source.column:
        columns = [i for i in [table.told("count")] if i is not None]
    else:
        parts = {i: w.split_header(header) for i, header in enumerate(headers) if i != key}
        columns = [
            i
            for i, (sex, _, rest) in parts.items()
            if set(rest) <= _POPULATION and (sex or w.has(headers[i], w.PEOPLE | w.TOTAL | {"erp"}))
        ] or [i for i in parts if w.squash(headers[i]) in w.COUNT - {"no"}]
        if years := {parts[i][1] for i in columns} - {""}:
            year = choose_year(years, reading, latest=True)
            columns = [i for i in columns if parts[i][1] in ("", year)]
        columns = [i for i in columns if not parts[i][0]] or columns
        if len({parts[i][0] for i in columns}) < len(columns):
            raise table.ask("it is not clear which column holds the population", "column", columns)
    if columns:
        reading.note("people from " + " + ".join(f'"{headers[i]}"' for i in columns))
    return columns
