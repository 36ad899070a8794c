"""A least-recently-used cache of populations, shared by the models of a process."""

import logging
import threading
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

from abm_covid.errors import InputError
from abm_covid.inputs.reading import collecting
from abm_covid.population import sample, storage
from abm_covid.population.build import build_population
from abm_covid.population.districts import Districts
from abm_covid.population.geography import areas_from, areas_table
from abm_covid.population.population import Population
from abm_covid.population.provenance import require_agreement, sources_of
from abm_covid.scenario.people import PopulationSettings

log = logging.getLogger("abm_covid.population")

# Besides the latest, whatever its size, the cache keeps only a few small populations.
KEPT_POPULATIONS = 8
KEPT_PEOPLE = 1_000_000

_kept: dict[Hashable, Population] = {}  # the least recently used comes first
_lock = threading.Lock()


def get_population(settings: PopulationSettings) -> Population:
    """Load `settings.file`, or build the population. Callers share it, and it is read-only.

    With `settings.agents` it holds the agents, and not all the people.
    """
    people = sample.stated_size(settings) if sample.sample_size(settings) else None
    settings = sample.of_the_agents(settings)
    key = _key(settings), people if settings.geography == "nsw" else None
    with _lock:
        population = _kept.pop(key, None)
        if population is None:
            _make_room()
            try:
                population = _load_or_build(settings, people)
            except InputError as error:
                if people is None:
                    raise
                raise InputError(
                    str(error).replace("population.size", "population.agents")
                ) from None
        _kept[key] = population
        return population


def population_size(settings: PopulationSettings) -> int:
    """The number of people, which a saved population or a table of people fixes."""
    if settings.people and settings.file is None:
        return get_population(settings).size
    return sample.stated_size(settings)


def agent_count(settings: PopulationSettings) -> int:
    """How many are simulated: the people, or a sample of them."""
    return sample.sample_size(settings) or population_size(settings)


def districts_of(settings: PopulationSettings) -> Districts:
    """The population's districts, whose `people` are all that the agents stand for."""
    districts = get_population(settings).districts
    is_sample = sample.sample_size(settings) is not None
    return districts.standing_for(population_size(settings)) if is_sample else districts


def _load_or_build(settings: PopulationSettings, people: int | None) -> Population:
    if settings.file is None:
        return build_population(settings, people)
    population = Population.load(settings.file)
    require_agreement(settings, population.recipe)
    country = population.recipe.get("country")
    if country and not settings.country and settings.country_version > 1:
        log.warning(
            "Warning: population.file was built for %s. Set population.country too, for that "
            "country's contacts, beds, season and prices.",
            country,
        )
    return population if population.district is not None else _with_columns(population, settings)


def _with_columns(population: Population, settings: PopulationSettings) -> Population:
    """A population of format version 1, with its areas' columns if their file is at hand."""
    if not (settings.areas and all(path.exists() for path in settings.areas.path)):
        return population
    with collecting():  # its notes were given when the population was built
        table = areas_table(settings).set_index("code")
    codes = population.communities.code.tolist()
    areas = areas_from(table.reindex(codes).rename_axis("code").reset_index())
    return replace(population, district=areas.district, traits=dict(areas.traits))


def _make_room() -> None:
    while len(_kept) >= KEPT_POPULATIONS or sum(p.size for p in _kept.values()) > KEPT_PEOPLE:
        del _kept[next(iter(_kept))]


def _key(settings: PopulationSettings) -> Hashable:
    paths = [path for source in sources_of(settings).values() for path in source.path]
    if settings.file:
        paths += storage.files_in(settings.file)
    return settings.model_dump_json(exclude={"all_agents"}), tuple(map(file_stamp, paths))


def file_stamp(path: Path) -> Hashable:
    """What changes when a file does."""
    try:
        status = path.stat()
    except OSError:
        return None  # the reader explains
    return status.st_ino, status.st_size, status.st_mtime_ns
