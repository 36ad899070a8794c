"""Areas on a map: one town, the built-in New South Wales, or the user's table."""

import logging
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from abm_covid.errors import InputError
from abm_covid.inputs.reading import collecting
from abm_covid.population.apportionment import parts_near
from abm_covid.scenario.people import PopulationSettings

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("abm_covid.population")

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
SMALLEST_MEAN_COMMUNITY = 100

NSW_COMMUNITY_MEAN = 12_974  # 577 communities at full size
NSW_COMMUNITY_SD = 7_000
# An assumed sketch of the state: latitude, longitude, radius in km, percent of the people.
NSW_DISTRICTS = {
    # Sydney within 50 km of the airport: 58%
    "inner-sydney": (-33.89, 151.17, 5, 10.0),
    "eastern-suburbs": (-33.91, 151.235, 2.5, 4.0),
    "north-shore": (-33.77, 151.15, 7, 8.0),
    "northern-beaches": (-33.73, 151.26, 3, 3.5),
    "southern-sydney": (-33.99, 151.07, 7, 8.0),
    "parramatta": (-33.83, 151.01, 8, 9.0),
    "blacktown": (-33.74, 150.92, 8, 7.0),
    "liverpool": (-33.91, 150.91, 8, 6.0),
    "campbelltown": (-34.06, 150.82, 6, 2.5),
    # The rest of Greater Sydney: 7%
    "penrith": (-33.73, 150.64, 4, 1.6),
    "blue-mountains": (-33.71, 150.40, 9, 1.0),
    "central-coast": (-33.35, 151.37, 10, 4.4),
    # The rest of the state: 35%
    "newcastle": (-32.92, 151.64, 10, 6.5),
    "hunter": (-32.65, 151.30, 28, 2.5),
    "wollongong": (-34.47, 150.81, 7, 4.0),
    "shoalhaven": (-34.90, 150.58, 13, 1.4),
    "southern-highlands": (-34.50, 150.40, 12, 0.7),
    "goulburn": (-34.75, 149.70, 25, 0.7),
    "queanbeyan": (-35.35, 149.38, 13, 1.0),
    "south-coast": (-36.25, 149.90, 18, 1.0),
    "mid-north-coast": (-31.50, 152.60, 25, 2.8),
    "coffs-harbour": (-30.20, 152.95, 18, 1.8),
    "northern-rivers": (-28.65, 153.32, 26, 3.2),
    "new-england": (-30.85, 151.05, 70, 2.4),
    "central-west": (-33.40, 149.20, 60, 2.7),
    "dubbo": (-32.25, 148.60, 60, 1.3),
    "riverina": (-34.90, 147.10, 70, 2.0),
    "albury": (-35.85, 146.90, 15, 0.8),
    "broken-hill": (-31.96, 141.47, 5, 0.2),
}


class Areas(NamedTuple):
    """Where people may live or work. A town is one area, at NaN degrees."""

    code: np.ndarray
    population: np.ndarray  # only the proportions matter
    latitude: np.ndarray
    longitude: np.ndarray
    district: np.ndarray | None = None  # if the user's table names them
    traits: Mapping[str, np.ndarray] = MappingProxyType({})  # its other columns of numbers


def distance_km(
    latitude: float, longitude: float, latitudes: ArrayLike, longitudes: ArrayLike
) -> np.ndarray:
    """Great-circle (haversine) distances from one point to others, all given in degrees."""
    here = np.radians(latitude)
    there = np.radians(latitudes)
    across = np.radians(longitudes) - np.radians(longitude)
    haversine = np.sin((there - here) / 2) ** 2
    haversine += np.cos(here) * np.cos(there) * np.sin(across / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def make_areas(settings: PopulationSettings, rng: Generator, people: int | None = None) -> Areas:
    """The map that the settings ask for.

    Args:
        people: How many `settings.size` agents stand for. The built-in map is that of so many.
    """
    if settings.areas:
        return _own_areas(settings)
    if settings.geography == "nsw":
        areas = _new_south_wales(people or int(settings.size), rng)
        if people and int(settings.size) < SMALLEST_MEAN_COMMUNITY * len(areas.code):
            raise InputError(
                f"population.size = {settings.size:,} is too few for the {len(areas.code):,} "
                f"communities of this map. Give at least {SMALLEST_MEAN_COMMUNITY} for each."
            )
        return areas
    return Areas(np.array(["town"]), np.ones(1), np.full(1, np.nan), np.full(1, np.nan))


def area_count(settings: PopulationSettings, people: int) -> int:
    """How many inhabited areas the map of so many people has."""
    if settings.areas:
        with collecting():  # its notes are given when the population is built
            return int(np.count_nonzero(areas_table(settings)["population"]))
    return int(parts_near(people, NSW_COMMUNITY_MEAN)) if settings.geography == "nsw" else 1


def areas_table(settings: PopulationSettings) -> "pd.DataFrame":
    """The rows of `population.areas`, with every column that a population keeps."""
    from abm_covid.inputs.readers.areas import read_areas  # deferred: pandas is slow to load

    assert settings.areas is not None
    # What was stored under the older model must find the people and the districts that it had.
    as_in_0_3 = settings.country_version == 1
    return read_areas(settings.areas, "population.areas", traits=True, as_in_0_3=as_in_0_3)


def areas_from(table: "pd.DataFrame") -> Areas:
    """The areas in some rows of `areas_table`. One that has no district is a district itself."""
    from abm_covid.inputs.readers.areas import TRAIT

    codes = table["code"].tolist()
    given = table["district"].fillna("").tolist() if "district" in table else codes
    return Areas(
        code=np.array(codes, dtype=str),
        population=table["population"].to_numpy(np.float64),
        latitude=table["latitude"].to_numpy(np.float64),
        longitude=table["longitude"].to_numpy(np.float64),
        district=np.array([name or code for name, code in zip(given, codes, strict=True)], str),
        traits={
            name.removeprefix(TRAIT): table[name].to_numpy(np.float64)
            for name in table.columns
            if name.startswith(TRAIT)
        },
    )


def usual_districts(codes: np.ndarray, recipe: Mapping[str, Any]) -> np.ndarray:
    """Each area's district where no table names it: the built-in state's, or else itself.

    Args:
        recipe: The settings that the population was built from.
    """
    if recipe.get("geography") == "nsw" and not recipe.get("areas"):
        return np.array([code.rpartition("-")[0] or code for code in codes.tolist()])
    return codes


def _new_south_wales(size: int, rng: Generator) -> Areas:
    count = int(parts_near(size, NSW_COMMUNITY_MEAN))
    # Middle values of many sorted draws stand in for the gamma distribution's quantiles.
    draws = rng.gamma((NSW_COMMUNITY_MEAN / NSW_COMMUNITY_SD) ** 2, size=(count, 25))
    people = rng.permutation(np.sort(draws, axis=None)[12::25])
    latitude, longitude, radius_km, percent = np.array(list(NSW_DISTRICTS.values())).T
    midpoints = (np.cumsum(people) - people / 2) / people.sum()
    district = np.searchsorted(np.cumsum(percent) / percent.sum(), midpoints)
    degrees = radius_km[district] * np.sqrt(rng.random(count)) / KM_PER_DEGREE
    bearing = rng.uniform(0, 2 * np.pi, count)
    north = degrees * np.cos(bearing)
    east = degrees * np.sin(bearing) / np.cos(np.radians(latitude[district]))
    names = list(NSW_DISTRICTS)
    numbers = np.arange(count) - np.searchsorted(district, district) + 1
    codes = [f"{names[at]}-{number}" for at, number in zip(district, numbers, strict=True)]
    return Areas(np.array(codes), people, latitude[district] + north, longitude[district] + east)


def _own_areas(settings: PopulationSettings) -> Areas:
    areas = areas_from(areas_table(settings))
    size = int(settings.size)
    total = round(areas.population.sum())
    inhabited = np.count_nonzero(areas.population)
    if inhabited > 1 and size < min(total, SMALLEST_MEAN_COMMUNITY * inhabited):
        raise InputError(
            f"population.size = {size:,} spread over the {inhabited:,} inhabited areas of "
            f"population.areas leaves {size / inhabited:.1f} people in each. Set population.size "
            f"to the table's total, {total}, or to at least {SMALLEST_MEAN_COMMUNITY} an area."
        )
    if total != size:
        log.info(f"population.areas totals {total:,} people: scaled to population.size, {size:,}.")
    return areas
