"""R0 as the expected offspring of an index case drawn by the paper's ages. Nothing is simulated.

This is what `disease.r0` meant up to release 0.3. Its threshold is not 1.
"""

import numpy as np

from abm_covid.disease.natural_history import (
    index_case_weights,
    infectivity_by_symptoms,
    steps,
    symptoms_by_age,
)
from abm_covid.engine.columns import LARGEST_RATED_SIZE, Mixing
from abm_covid.population.places import Places
from abm_covid.scenario import Scenario

_INDEX_CASES = 3000  # a standard error of about 1%
_LARGEST_CLOSE_PLACE = 40  # in a larger one, nobody is at much risk, so the chances just add up
_KAPPAS = np.geomspace(1e-3, 1e3, 61)


class IndexCaseCurve:
    """An index case's mean offspring as a function of κ."""

    def __init__(self, scenario: Scenario, age: np.ndarray, places: Places, mixing: Mixing) -> None:
        self._r0s = _r0_by_kappa(scenario, age, places, mixing)

    def kappa_for(self, r0: float) -> float | None:
        """The κ that gives this R0, or None if there is none."""
        if not self._r0s[0] <= r0 <= self._r0s[-1]:
            return None
        return float(np.exp(np.interp(np.log(r0), np.log(self._r0s), np.log(_KAPPAS))))


def _r0_by_kappa(scenario: Scenario, age: np.ndarray, places: Places, mixing: Mixing) -> np.ndarray:
    disease = scenario.disease
    weights = index_case_weights(age)
    rows = np.random.default_rng(0).choice(len(age), _INDEX_CASES, p=weights)
    symptomatic = symptoms_by_age(disease)[age[rows]]
    courses = np.c_[1 - symptomatic, symptomatic] / len(rows)  # [index case, course]
    later = np.arange(1, steps(disease.infectious_days))
    shed = infectivity_by_symptoms(disease, later / 2)  # [course, step]
    meets = mixing.meets[:, (2 * np.arange(7)[:, None] + later) % 14]  # [layer, weekday, step]
    rates, counts, distant = _contacts(rows, courses, age, places, mixing)
    chances = np.einsum("cl,lws,ks->ckws", rates, meets, shed)  # for each kind of close contact
    close = [
        np.sum(counts * (1 - np.prod(1 - np.minimum(kappa * chances, 1), axis=3)).mean(axis=2))
        for kappa in _KAPPAS
    ]
    return close + _KAPPAS * np.einsum("lk,lws,ks->", distant, meets, shed) / 7


def _contacts(
    rows: np.ndarray, courses: np.ndarray, age: np.ndarray, places: Places, mixing: Mixing
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What index cases meet.

    Returns:
        Each kind of close contact's q by layer; how many there are of it, by the index case's
        course; and the sum of q over all other contacts, by [layer, course].
    """
    layers = len(places.names)
    close: dict[tuple[int, int], np.ndarray] = {}
    distant = np.zeros((layers, 2))
    sums = {}

    def rate(layer: int, size: int, people: np.ndarray) -> np.ndarray:
        scale = (mixing.reference_sizes[layer] or size) / size
        return mixing.rates[layer, min(size, LARGEST_RATED_SIZE), age[people]] * scale

    for case, row in enumerate(rows.tolist()):
        for layer, place in enumerate(places.membership[row].tolist()):
            if place < 0 or (size := int(places.groups[place, 1])) < 2:
                continue
            if size > _LARGEST_CLOSE_PLACE:
                if place not in sums:
                    sums[place] = rate(layer, size, places.members_of(place)).mean() * (size - 1)
                distant[layer] += sums[place] * courses[case]
                continue
            members = places.members_of(place)
            for other, q in zip(members.tolist(), rate(layer, size, members), strict=True):
                if other != row:
                    close.setdefault((case, other), np.zeros(layers))[layer] = q
    kinds, kind_of = np.unique([*close.values(), np.zeros(layers)], axis=0, return_inverse=True)
    counts = np.zeros((len(kinds), 2))
    np.add.at(counts, kind_of.ravel()[:-1], courses[[case for case, _ in close]])
    return kinds, counts, distant
