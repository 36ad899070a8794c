"""Whom an episode's loss fell on, by community and age.

DALYs fall on the person infected. The cost of care falls on patients, by the price of their days in
a bed. A lever's cost falls in equal parts on those whom it covers (pupils for school closure,
wearers for masks, otherwise everyone), weighted each week by the level of their home district.
What users' classes charge to no lever falls equally on everyone.
"""

import functools
from typing import Any

import numpy as np

from abm_covid.bridge.patients import patients_of
from abm_covid.engine.ledger import COLUMN, COST_COLUMN, OTHER_COST
from abm_covid.interventions import Lever
from abm_covid.observation import WEEK_DAYS
from abm_covid.population import Population
from abm_covid.population.districts import Districts
from abm_covid.support.internals import components_of
from rl.episodes import Episode

BAND_YEARS = 10
BANDS = 9  # the last has no upper end


def losses(episode: Episode) -> np.ndarray:
    """A finished episode's DALYs and cost, by [DALYs or cost, community, age band].

    They cover what its loss covers: the decided weeks, and the tail if that is charged.
    """
    model = episode.model
    population = model.population
    settings = model.config.episode
    log = components_of(model).state.log
    districts = population.districts
    first, last = (episode.infection_dalys[at] for at in (0, 1 + settings.charge_tail))
    added = last.astype(float)
    added[: len(first)] -= first
    tally = functools.partial(_tally, population, districts)
    dalys = tally(log["person"][: len(last)], added)

    stretches = settings.weeks + settings.charge_tail
    start = episode.first_day
    end = start + WEEK_DAYS * (settings.weeks + settings.charge_tail * settings.tail_weeks)
    days = np.pad(components_of(model).state.arrays.ledger[start:end], ((0, 1), (0, 0)))
    spent = np.add.reduceat(days, WEEK_DAYS * np.arange(stretches))
    cost = np.zeros_like(dalys)
    for column, (name, lever) in zip(COST_COLUMN, model.levers.items(), strict=False):
        weekly = spent[:, column] + [x.get(name, 0.0) for x in episode.change_costs[:stretches]]
        if weekly.any():
            kind: Any = type(lever)
            payers = people(population, districts, kind)
            levels = np.ones((stretches, len(districts.names)))
            for week, by_lever in enumerate(episode.local_levels[:stretches]):
                if np.any(by_lever.get(name, 0)):  # else it is the cost of lifting, or of reacting
                    levels[week] = by_lever[name]
            covered = levels @ np.bincount(districts.of_community, payers.sum(axis=1))
            per_payer = (weekly / covered.clip(1e-12)) @ levels
            cost += payers * per_payer[districts.of_community, None]
    if care := spent[:, COLUMN.care_cost].sum():
        prices = tally(*_price_of_stays(model, start, end))
        prices = prices if prices.any() else people(population, districts)
        cost += care * prices / prices.sum()
    if other := spent[:, OTHER_COST].sum():
        cost += other * people(population, districts) / population.size
    return np.array([dalys, cost])


@functools.lru_cache(maxsize=32)
def people(population: Population, districts: Districts, lever: type[Lever] = Lever) -> np.ndarray:
    """The people by [community, age band]: all of them, or those who pay for a kind of lever."""
    paying = lever._payers(population.age, population.places.is_pupil())
    return _tally(population, districts, slice(None), paying)


def _tally(population: Population, districts: Districts, rows: Any, amounts: Any) -> np.ndarray:
    bands = np.minimum(population.age[rows] // BAND_YEARS, BANDS - 1)
    cells = districts.community_of(rows) * BANDS + bands
    count = len(districts.of_community)
    return np.bincount(cells, amounts, count * BANDS).astype(float).reshape(count, BANDS)


def _price_of_stays(model: Any, first_day: int, end_day: int) -> tuple[np.ndarray, np.ndarray]:
    """The agents who were patients, and the price of their days in a bed between two mornings."""
    state = components_of(model).state
    care = model.config.care
    patients = patients_of(state)
    steps = (patients.ward_step, patients.icu_step, patients.end_step)
    ward, icu, end = ((step / 2).clip(first_day, end_day) for step in steps)
    moved_on = patients.had_ward * patients.had_icu / patients.people
    ward_days = patients.had_ward * (end - ward) - moved_on * (end - icu)
    icu_days = patients.had_icu * (end - icu)
    price = care.ward_day_cost * ward_days + care.icu_day_cost * icu_days
    return state.log["person"][patients.infection], price
