"""A population with a row for each person."""

import re

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import OLDEST_AGE
from abm_covid.inputs.cells.numbers import is_blank
from abm_covid.inputs.files.sheets import read_tables
from abm_covid.inputs.files.table import Table, each
from abm_covid.inputs.layout.regions import in_region
from abm_covid.inputs.readers.households import LARGEST_HOUSEHOLD
from abm_covid.inputs.reading import Reading, listing
from abm_covid.inputs.source import Source

_GROUPS = {
    "household": w.vocabulary("household hh hhid hid home"),
    "school": w.vocabulary("school scid"),
    "workplace": w.vocabulary("workplace work wpid employer"),
    "area": w.PLACE - {"place"},
}
_NOT_AN_ID = w.vocabulary("size type income status hours weight")
_OLDEST_EVER = 125
_LARGE_WORKPLACE = 200


def read_people(source: Source, setting: str) -> pd.DataFrame:
    """Columns age and household, and any of school, workplace and area. "" is no such place."""
    reading = Reading(source, setting)
    frames = [_frame(in_region(table, ())) for table in read_tables(reading, _columns)]
    people = pd.concat(frames, ignore_index=True).fillna("")
    if len(people) < 10:
        raise reading.error(f"it has {len(people)} people. Give at least 10.")
    if "area" in people and people.groupby("household")["area"].nunique().max() > 1:
        reading.warn("household numbers repeat between areas, so each area's were kept apart.")
        people["household"] = people["area"] + " " + people["household"]
    homes = people["household"].value_counts()
    if homes.mean() > LARGEST_HOUSEHOLD / 2:
        raise reading.error(
            f"its {len(homes):,} households have {homes.mean():,.0f} people each. "
            f"Set {reading.key('columns.household')} to the column that numbers the households."
        )
    if homes.max() > LARGEST_HOUSEHOLD:
        reading.warn(
            f"household {homes.idxmax()!r} has {homes.max():,} people, who all meet daily."
        )
    summary = f"{len(people):,} people in {len(homes):,} households"
    for place in people.columns[2:]:
        sizes = people[place][people[place] != ""].value_counts()
        summary += f", {len(sizes):,} {place}s"
        if place == "workplace" and len(sizes) and sizes.max() > _LARGE_WORKPLACE:
            reading.warn(
                f"workplace {sizes.idxmax()!r} has {sizes.max():,} people, who all meet daily. "
                "The model's rates are for working groups of about 20."
            )
    reading.report(summary)
    return people


def _columns(table: Table) -> dict[str, int]:
    besides = table.named(_NOT_AN_ID)
    columns: dict[str, int] = {}
    for role, known in ({"age": w.AGE} | _GROUPS).items():
        if (found := table.find(role, known, [*besides, *columns.values()])) is not None:
            columns[role] = found
        elif role in ("age", "household"):
            raise table.lacks(role)
    return columns


def _frame(table: Table) -> pd.DataFrame:
    reading = table.reading
    columns = _columns(table)
    if (gaps := np.diff(table.lines) > 1).any() and not reading.source.where and not reading.region:
        reading.warn(
            f"the lines after row {table.lines[gaps.argmax()]} hold no figure, and were left out."
        )
    ages = table.column(columns["age"], small=True)
    problem = f"the age is {{}}. Give years, 0 to {_OLDEST_EVER}."
    table.refuse(~((ages >= 0) & (ages <= _OLDEST_EVER)), problem, columns["age"])
    people = pd.DataFrame({"age": np.minimum(ages, OLDEST_AGE).astype(np.uint8)})
    for role in _GROUPS:
        if role not in columns:
            continue
        labels = each(table[columns[role]], _label)
        if role in ("school", "workplace") and (labels == "0").mean() > 0.25:
            reading.note(f"{role} 0 taken as none")
            labels[labels == "0"] = ""
        if role in ("household", "area"):
            table.refuse(labels == "", f"this person has no {role}. Give everyone one.")
        people[role] = labels
    reading.note("columns " + listing(table.names(columns.values())))
    return people


def _label(cell: str) -> str:
    """A group's name, or "" for the usual marks for none."""
    cell = cell.removesuffix(".0")
    return "" if is_blank(cell) or re.fullmatch(r"X|-\d*", cell) else cell
