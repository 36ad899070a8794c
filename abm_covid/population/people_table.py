"""The user's own people, from a table with a row for each."""

import logging
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm_covid.errors import InputError
from abm_covid.population.geography import Areas, areas_from, areas_table
from abm_covid.scenario.built_in import BUILT_IN
from abm_covid.scenario.people import PopulationSettings

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("abm_covid.population")

Groups = tuple[np.ndarray, np.ndarray]  # the members, group after group, and the groups' sizes


class PeopleTable(NamedTuple):
    """People in order of area and household. What the table does not give is None."""

    age: np.ndarray
    households: np.ndarray  # their sizes
    areas: Areas | None
    households_by_area: np.ndarray | None
    workplaces: Groups | None
    schools: Groups | None


def read_people_table(settings: PopulationSettings) -> PeopleTable | None:
    """The people of `population.people`, if it is set."""
    if settings.people is None:
        return None
    from abm_covid.inputs.readers.people import read_people  # pandas is slow to load

    people = read_people(settings.people, "population.people")
    usual = [base.get("population", {}).get("size") for base in BUILT_IN.values()]
    if settings.size not in (len(people), PopulationSettings().size, *usual):
        raise InputError(
            f"population.size = {settings.size:,} contradicts population.people, which has "
            f"{len(people):,} rows. Remove population.size."
        )
    home = people["household"].factorize()[0]
    area, codes = people["area"].factorize() if "area" in people else (0 * home, None)
    order = np.lexsort((home, area))
    people = people.iloc[order]
    home = home[order]
    area = area[order]
    firsts = np.flatnonzero(np.diff(home, prepend=-1))
    return PeopleTable(
        age=people["age"].to_numpy(np.uint8),
        households=np.diff(firsts, append=len(home)).astype(np.int32),
        areas=None if codes is None else _areas(list(codes), np.bincount(area), settings),
        households_by_area=None if codes is None else np.bincount(area[firsts]),
        workplaces=_groups(people, "workplace"),
        schools=_groups(people, "school"),
    )


def _groups(people: "pd.DataFrame", place: str) -> Groups | None:
    if place not in people:
        return None
    members = np.flatnonzero(people[place] != "").astype(np.int32)
    group = people[place].iloc[members].factorize()[0]
    return members[np.argsort(group, kind="stable")], np.bincount(group).astype(np.int32)


def _areas(codes: list[str], residents: np.ndarray, settings: PopulationSettings) -> Areas:
    """The table's areas, where `population.areas` puts them."""
    from abm_covid.inputs.readers.areas import join_key

    people = residents.astype(np.float64)
    if settings.areas:
        table = areas_table(settings)
        rows = {join_key(code): row for row, code in enumerate(table["code"])}
        if absent := [code for code in codes if join_key(code) not in rows]:
            raise InputError(
                f"population.people: population.areas lacks {len(absent):,} of its areas, such as "
                f"{absent[0]}. Use the same codes in both, such as {table['code'].iloc[0]}."
            )
        table = table.iloc[[rows[join_key(code)] for code in codes]]
        return areas_from(table)._replace(population=people)
    if settings.geography != "town":
        log.info("population.people gives the areas, so population.geography is not used.")
    nowhere = np.full(len(codes), np.nan)
    return Areas(np.array(codes, dtype=str), people, nowhere, nowhere)
