"""What the labels of a table of areas mean: which rows are totals, and which column has districts.

A word alone does not make a row a total, as a place may be called Total Hills.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.table import Table, where
from abm_covid.inputs.reading import Reading, listing
from abm_covid.support.district_names import Spellings

# These are columns, until files are joined.
_LABEL = "label of a total"
_IN_DISTRICT = "label is a district"
_DISTRICT = w.vocabulary("district districts")
_NAME = w.vocabulary("name names")
_IDENTIFIER = w.CODE | w.vocabulary("no number")
_ROUNDING = 0.005  # assumed: how far a published total may be from the sum of its parts


def without_plain_totals(
    table: Table, key: int, labels: Sequence[int], degrees: Sequence[int | None]
) -> Table:
    """The table without the rows that are called totals, and that cannot be areas.

    Args:
        key: The column of the areas' codes.
        labels: Every column that names places.
        degrees: The columns of latitude and of longitude, where the table has them.
    """
    called = np.any([where(table[i], w.is_total) for i in labels], axis=0)
    if not called.any():
        return table
    no_area = np.any([where(table[i], w.is_only_a_total) for i in labels], axis=0)
    codes = pd.Series(table[key])
    no_area |= ((codes == "") | codes.duplicated(keep=False)).to_numpy()
    for column in degrees:
        if column is not None:
            no_area |= np.isnan(table.peek(column))
    if (called & no_area).all():
        raise table.error("it has only totals. Add the rows that they sum.")
    return table.keep(~(called & no_area))


def mark_possible_totals(
    frame: pd.DataFrame, table: Table, labels: Sequence[int], district: int | None
) -> None:
    """Note in the `frame` of a table's areas those that are called totals, for `without_sums`."""
    for column in sorted(labels, key=lambda i: i != district):  # an area's own label comes last
        called = where(table[column], w.is_total)
        if called.any():
            frame.loc[called, _LABEL] = table[column][called]
            frame.loc[called, _IN_DISTRICT] = float(column == district)


def without_sums(areas: pd.DataFrame, placed: pd.Series, reading: Reading) -> pd.DataFrame:
    """The joined areas, less those called totals that have no position, or that sum others.

    Args:
        placed: Whether each has coordinates.
    """
    if _LABEL not in areas:
        return areas
    called = areas[_LABEL].notna().to_numpy()
    people = areas["population"].fillna(0).to_numpy()
    # A row with a code and a position of its own is an area, whatever its district is called.
    is_sum = _equals_a_sum(people, called) & (areas[_IN_DISTRICT] == 0).to_numpy()
    is_placed = placed.to_numpy()
    if len(sums := areas[_LABEL][is_sum & is_placed]):
        reading.warn(
            f"left out {listing(sums, 3)}, as the sum of other rows. If it is a place, write its "
            "name without the word for a total."
        )
    if len(kept := areas[_LABEL][called & is_placed & ~is_sum]):
        reading.note(f"{listing(kept, 3)} taken as a place, and not as a total")
    return areas[~(called & (is_sum | ~is_placed))].drop(columns=[_LABEL, _IN_DISTRICT])


def district_column(table: Table) -> int | None:
    """The column of districts, in a table with none that is headed just "district"."""
    found = []
    for i in table.named(_DISTRICT):
        others = {word for word in w.words(table.headers[i]) if not word.isdecimal()} - _DISTRICT
        is_text = w.is_place(table.headers[i]) and not table.is_numeric(i)
        if others <= _NAME | _IDENTIFIER or is_text:
            found.append(i)
    # A district's name and its code divide the areas alike. "School district" may not.
    divisions = {tuple(pd.factorize(table[i])[0]) for i in found}
    if len(divisions) > 1:
        offer = table.reading.offer("columns.district", table.names(found))
        table.reading.warn(f"several columns could hold the districts, so none is used. {offer}.")
        return None
    if not found:
        return None
    column = min(found, key=lambda i: (not table.says(i, _NAME), table.says(i, _IDENTIFIER)))
    table.reading.note(f'districts from "{table.headers[column]}"')
    return column


def spelt_alike(districts: pd.Series, reading: Reading) -> pd.Series:
    """Each area's district, with one spelling for names that differ only in case or spacing."""
    names = districts.fillna("")
    spelling = Spellings()
    alike = names.map(spelling)
    if len(others := names[alike != names]):
        first = spelling(others.iloc[0])
        reading.note(f"districts joined that differ only in case or spacing, such as {first!r}")
    distinct = pd.Series(alike[alike != ""].unique())
    if len(similar := distinct[distinct.map(w.squash).duplicated(keep=False)]):
        reading.warn(
            f"the districts {listing(similar, 4)} differ only in accents or punctuation, and are "
            "kept apart. If they are one, spell them alike."
        )
    if blank := (names == "").sum():
        reading.warn(f"{blank:,} areas have no district, so each is one. Fill in their districts.")
    return alike


def _equals_a_sum(people: np.ndarray, called: np.ndarray) -> np.ndarray:
    """Which of the `called` rows equal the sum of all the others, or of those above or below.

    Above and below, the sum runs as far as the next row that is called a total.
    """
    rows = np.flatnonzero(called)
    stretch = np.cumsum(called)[~called]
    sums = np.bincount(stretch, people[~called], len(rows) + 1)
    found = np.zeros(len(people), bool)
    for parts in (sums[:-1], sums[1:], sums.sum()):
        found[rows] |= np.isclose(people[rows], parts, rtol=_ROUNDING)
    return found
