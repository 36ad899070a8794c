"""Employment, commuting between areas, and workplaces."""

import logging
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from abm_covid.errors import InputError
from abm_covid.inputs.source import Source
from abm_covid.population.apportionment import apportion, run_starts, split_near
from abm_covid.population.geography import Areas, distance_km
from abm_covid.population.households import ADULT_AGE
from abm_covid.scenario.people import PopulationSettings

log = logging.getLogger("abm_covid.population")

RETIREMENT_AGE = 65

# Without a table of commuting, every pair of areas is weighed. Measured on one core: 20,000 areas
# take 26 seconds, so this many take about 100.
MOST_AREAS_BY_DISTANCE = 40_000
_AREAS_WORTH_ANNOUNCING = 10_000

# From a home area to the areas where its people may work, in rising order, and the weight of each.
Commuting = Callable[[int], tuple[np.ndarray, np.ndarray]]


def make_commuting(areas: Areas, settings: PopulationSettings) -> Commuting:
    """The user's commuting flows, or else a gravity model with exponential distance decay."""
    if settings.commuting:
        return _commuting_by_table(areas, settings.commuting)
    everywhere = np.arange(len(areas.code), dtype=np.int32)
    return lambda home: (everywhere, _commuting_by_distance(areas, home, settings))


def require_few_areas(areas: Areas, settings: PopulationSettings) -> None:
    """Refuse more areas than commuting by distance can weigh. The older model had no limit."""
    count = np.count_nonzero(areas.population)
    if settings.commuting or count < _AREAS_WORTH_ANNOUNCING:
        return
    if count > MOST_AREAS_BY_DISTANCE and settings.country_version > 1:
        raise InputError(
            f"population.areas has {count:,} inhabited areas, and commuting by distance takes at "
            f"most {MOST_AREAS_BY_DISTANCE:,}. Join them into larger areas, or give "
            "population.commuting, which has no such limit."
        )
    log.info(f"Weighing commutes between {count:,} areas. population.commuting would be quicker.")


def make_workplaces(
    age: np.ndarray,
    residents: np.ndarray,
    commuting: Commuting,
    settings: PopulationSettings,
    rng: Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The workers, workplace after workplace, and the sizes of the workplaces."""
    workers = []
    destinations = []
    starts = run_starts(residents)
    for home in np.flatnonzero(residents).tolist():
        ages = age[starts[home] : starts[home] + residents[home]]
        able = np.flatnonzero((ages >= ADULT_AGE) & (ages < RETIREMENT_AGE)).astype(np.int32)
        rng.shuffle(able)
        employed = int(settings.employment_rate * len(able) + rng.random())
        workers.append(starts[home] + able[:employed])
        places, weights = commuting(home)
        destinations.append(np.repeat(places, apportion(employed, weights, rng.random())))
    destination = np.concatenate(destinations)
    jobs = np.bincount(destination, minlength=len(residents))
    staff = np.concatenate(workers)[np.argsort(destination, kind="stable")]
    for start, count in zip(run_starts(jobs), jobs, strict=True):
        rng.shuffle(staff[start : start + count])
    return staff, split_near(jobs, settings.workplace_size)


def _commuting_by_distance(areas: Areas, home: int, settings: PopulationSettings) -> np.ndarray:
    weights = np.zeros(len(areas.code))
    away = areas.population > 0
    away[home] = False
    if not away.any():
        weights[home] = 1
        return weights
    km = distance_km(
        areas.latitude[home], areas.longitude[home], areas.latitude[away], areas.longitude[away]
    )
    # Measured from the nearest area, so that a remote one's weights do not all round to zero.
    pull = areas.population[away] * np.exp((km.min() - km) / settings.commute_distance_km)
    weights[away] = (1 - settings.local_work_share) * pull / pull.sum()
    weights[home] = settings.local_work_share
    return weights


def _commuting_by_table(areas: Areas, source: Source) -> Commuting:
    origin, destination, count = _read_flows(areas, source)
    starts = np.searchsorted(origin, np.arange(len(areas.code) + 1))
    unlisted = areas.code[(np.diff(starts) == 0) & (areas.population > 0)]
    if len(unlisted):
        log.info(
            f"population.commuting has no workers from {len(unlisted):,} inhabited areas, such as "
            f"{unlisted[0]}: their people work in their own area."
        )

    def weights(home: int) -> tuple[np.ndarray, np.ndarray]:
        rows = slice(starts[home], starts[home + 1])
        if rows.start == rows.stop:
            return np.array([home], np.int32), np.ones(1)
        places, of_row = np.unique(destination[rows], return_inverse=True)
        return places.astype(np.int32), np.bincount(of_row, count[rows])

    return weights


def _read_flows(areas: Areas, source: Source) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Origin, destination and count of the flows between known areas, sorted by origin."""
    import pandas as pd  # deferred: a mistyped setting is reported without loading it

    from abm_covid.inputs.readers.commuting import read_commuting

    table = read_commuting(source, "population.commuting", areas.code.tolist())
    codes = table[["origin", "destination"]].to_numpy()
    ends = pd.Index(areas.code).get_indexer(pd.Index(codes.ravel())).reshape(-1, 2)
    count = table["count"].to_numpy(np.float64)
    known = (ends >= 0).all(axis=1)
    if not known.all():
        problem = (
            f"population.commuting: {count[~known].sum():,.0f} of {count.sum():,.0f} workers live "
            f"or work in an area that population.areas lacks, such as {codes[ends < 0][0]}."
        )
        # Census tables have rows such as "no fixed address"; mostly strange codes are a mistake.
        from_here = count[ends[:, 0] >= 0].sum()
        if count[known].sum() <= from_here / 2:
            raise InputError(f"{problem} Use the same codes in both, such as {areas.code[0]}.")
        log.info(f"{problem} Those rows are left out.")
    rows = np.flatnonzero(known & (count > 0))
    rows = rows[np.argsort(ends[rows, 0], kind="stable")]
    return ends[rows, 0], ends[rows, 1], count[rows]
