"""Whom school closure keeps at home."""

import functools
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from abm_covid.agents.contexts import OLDEST_CHILD_AGE
from abm_covid.engine.columns import CHILD_CLOSURE, NO_MEASURE, PARENT_CLOSURE, SCHOOL_RANKS
from abm_covid.population import Population

_RANK_STREAM = 7003
_ByPerson = Callable[[Population], np.ndarray]


def _once_per_population(find: _ByPerson) -> _ByPerson:
    """Training builds a model for each draw of the parameters, and all share their people."""
    known: WeakKeyDictionary[Population, np.ndarray] = WeakKeyDictionary()

    @functools.wraps(find)
    def remembered(population: Population) -> np.ndarray:
        if population not in known:
            known[population] = find(population)
        return known[population]

    return remembered


@_once_per_population
def measure_by_person(population: Population) -> np.ndarray:
    """Each person's closure measure: one for children, one for adults who live with a pupil."""
    places = population.places
    household = places.membership[:, places.names.index("household")]
    adults_measure = np.full(len(places.sizes("household")), NO_MEASURE, np.uint8)
    adults_measure[household[places.is_pupil()]] = PARENT_CLOSURE
    measures = adults_measure[household]
    measures[population.age <= OLDEST_CHILD_AGE] = CHILD_CLOSURE
    return measures


@_once_per_population
def school_ranks(population: Population) -> np.ndarray:
    """How soon each person's school closes among the others.

    A household's other members follow its eldest pupil, and infants without one their
    neighbourhood.
    """
    places = population.places
    rng = np.random.default_rng(_RANK_STREAM)

    def group_of(name: str) -> np.ndarray:
        layer = places.names.index(name)
        return places.membership[:, layer] - places.layer_starts[layer]

    def ranks_of(name: str) -> np.ndarray:
        count = len(places.sizes(name))
        return (rng.permutation(count) * SCHOOL_RANKS // max(count, 1)).astype(np.uint8)

    household = group_of("household")
    school = group_of("school")
    pupils = np.flatnonzero(school >= 0)
    pupils = pupils[np.argsort(population.age[pupils], kind="stable")]
    pupil_ranks = ranks_of("school")[school[pupils]]
    home_ranks = np.zeros(len(places.sizes("household")), np.uint8)
    home_ranks[household] = ranks_of("neighbourhood")[group_of("neighbourhood")]
    home_ranks[household[pupils]] = pupil_ranks
    ranks = home_ranks[household]
    ranks[pupils] = pupil_ranks
    return ranks
