"""The places of a back-test, each with its number of people."""

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.sheets import read_tables
from abm_covid.inputs.files.table import Table
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import Source

_CODE = w.vocabulary("location code region place")
_PEOPLE = w.vocabulary("population people")


def read_places(source: Source, setting: str) -> dict[str, int]:
    """People by place, from the columns `location` and `population`. A code stays text."""
    reading = Reading(source, setting)
    places = {}
    for table in read_tables(reading, _columns):
        code, count = _columns(table)
        people = table.column(count)
        table.refuse(~(people >= 10), "the population is {}. Give 10 or more.", count)
        for row, name in enumerate(table[code]):
            if not name or name in places:
                problem = f"the location {name!r} is blank or used twice. Give each row its own."
                raise table.error(problem, row)
            places[name] = round(people[row])
    reading.report(f"{len(places):,} places")
    return places


def _columns(table: Table) -> tuple[int, int]:
    people = table.named(_PEOPLE)
    codes = table.named(_CODE)
    if not (people and codes):
        raise table.error("it needs the columns location and population. Add them.")
    return codes[0], people[0]
