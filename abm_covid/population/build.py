"""Building a synthetic population: areas, households, workplaces and schools."""

import logging

import numpy as np

from abm_covid.population import sample
from abm_covid.population.apportionment import (
    apportion,
    parts_near,
    run_totals,
    split_evenly,
    split_near,
)
from abm_covid.population.census import read_census
from abm_covid.population.geography import make_areas, usual_districts
from abm_covid.population.households import make_households
from abm_covid.population.people_table import PeopleTable, read_people_table
from abm_covid.population.places import LAYERS, lay_out
from abm_covid.population.population import Communities, Population
from abm_covid.population.provenance import recipe_of
from abm_covid.population.schools import make_classes, make_schools
from abm_covid.population.work import make_commuting, make_workplaces, require_few_areas
from abm_covid.scenario.people import PopulationSettings
from abm_covid.support.limits import require_memory

log = logging.getLogger("abm_covid.population")

PEAK_BYTES_PER_PERSON = 50
WORTH_ANNOUNCING = 2_000_000


def build_population(settings: PopulationSettings, people: int | None = None) -> Population:
    """Synthesise the people and their places. The same settings give the same population.

    Args:
        people: How many they stand for, if they are a sample.
    """
    # A stream for each part, so that changing the schools, say, leaves the rest as it was.
    map_rng, home_rng, work_rng, school_rng = np.random.default_rng(settings.seed).spawn(4)
    table = read_people_table(settings)
    size = sample.stated_size(settings) if table is None else len(table.age)
    require_memory(size * PEAK_BYTES_PER_PERSON, f"a population of {size:,}")
    census = read_census(settings)
    settings = settings.model_copy(update={"size": size})
    if table is None or table.areas is None:
        areas = mapped = make_areas(settings, map_rng, people)
    else:
        areas = mapped = table.areas
    if len(areas.code) > 1 and np.isnan(areas.latitude).all():  # without a map, none is nearer
        mapped = areas._replace(
            latitude=np.zeros(len(areas.code)), longitude=np.zeros(len(areas.code))
        )
    commuting = make_commuting(mapped, settings)
    if not (table and table.workplaces):
        require_few_areas(mapped, settings)
    _warn_of_unused_settings(settings, len(areas.code), table)
    if size >= WORTH_ANNOUNCING:
        log.info(f"Building a population of {size:,}.")

    age, households = (
        (table.age, table.households) if table else make_households(size, census, home_rng)
    )
    if table is None or table.households_by_area is None:
        households_by_area = _share_out(households, areas.population)
    else:
        households_by_area = table.households_by_area
    inhabited = households_by_area > 0
    if emptied := np.count_nonzero(areas.population[~inhabited]):
        log.info(f"{emptied:,} of population.areas are too small to get a household.")
    homes = _home_layers(households, households_by_area[inhabited], settings)
    residents = np.zeros(len(inhabited), np.int32)
    residents[inhabited] = homes[-1]

    work, school = (table.workplaces, table.schools) if table else (None, None)
    workers, workplaces = work or make_workplaces(age, residents, commuting, settings, work_rng)
    school = school or make_schools(age, residents, mapped, settings)
    pupils, *classes = make_classes(age, *school, settings, school_rng)
    layers = [
        *((0, sizes) for sizes in homes),
        (size, workplaces),
        *((size + len(workers), sizes) for sizes in classes),
    ]
    members = np.concatenate([workers, pupils])
    del workers, pupils
    recipe = recipe_of(settings)
    district = usual_districts(areas.code, recipe) if areas.district is None else areas.district
    return Population(
        age=age,
        places=lay_out(size, members, dict(zip(LAYERS, layers, strict=True))),
        life_table=census.life_table,
        has_own_life_table=bool(settings.life_table or settings.country),
        communities=Communities(
            areas.code[inhabited], areas.latitude[inhabited], areas.longitude[inhabited]
        ),
        recipe=recipe,
        district=district[inhabited],
        traits={name: values[inhabited] for name, values in areas.traits.items()},
    )


def _share_out(households: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How many consecutive households each area takes to come nearest its share of the people."""
    ends = np.cumsum(households, dtype=np.int32)
    borders = np.cumsum(apportion(int(ends[-1]), weights), dtype=np.int32)
    middles = ends - households // 2
    return np.diff(np.searchsorted(middles, borders, side="right"), prepend=0)


def _home_layers(
    households: np.ndarray, households_by_community: np.ndarray, settings: PopulationSettings
) -> list[np.ndarray]:
    """People in each household, cluster, neighbourhood and community."""
    communities = run_totals(households, households_by_community)
    per_cluster = settings.households_per_cluster
    clusters = run_totals(households, split_near(households_by_community, per_cluster))
    cluster_counts = parts_near(households_by_community, per_cluster)
    parts = np.minimum(parts_near(communities, settings.neighbourhood_size), cluster_counts)
    neighbourhoods = run_totals(clusters, split_evenly(cluster_counts, parts))
    return [households, clusters, neighbourhoods, communities]


def _warn_of_unused_settings(
    settings: PopulationSettings, area_count: int, table: PeopleTable | None
) -> None:
    unused = {}
    if settings.commuting or area_count == 1:
        reason = "population.commuting replaces it" if settings.commuting else "there is one area"
        unused = dict.fromkeys(("local_work_share", "commute_distance_km"), reason)
    if table and table.workplaces:
        names = "employment_rate workplace_size local_work_share commute_distance_km commuting"
        unused |= dict.fromkeys(names.split(), "population.people gives the workplaces")
    if table and table.schools:
        unused["school_size"] = "population.people gives the schools"
    for name, reason in unused.items():
        if getattr(settings, name) != PopulationSettings.model_fields[name].default:
            log.warning(f"population.{name} has no effect: {reason}.")
