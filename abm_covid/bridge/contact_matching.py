"""How often each two people of a place meet, so that all their contacts follow a survey.

Each setting's contacts between two age bands are shared among the pairs of those ages who have a
place of that setting in common. A survey counts a person once a day, so no pair takes more than
that. What a setting's places cannot hold passes on: from the home to the household cluster, as
visits, and from there and from schools and workplaces (nurseries, teachers, customers) to the
neighbourhood and the community. So the sum over all settings is the survey's for every two bands.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm_covid.engine.columns import LARGEST_RATED_SIZE
from abm_covid.population import Population
from abm_covid.population.contacts import SETTINGS, Survey
from abm_covid.population.places import LAYERS

# In the order in which they are filled, each with its closest kind of place first.
_HOME = ("household",)
_VISITS = ("household_cluster",)
_SCHOOL = ("classroom", "grade", "school")
_WORK = ("workplace",)
_ELSEWHERE = ("neighbourhood", "community")
_ADULT_AGE = 40  # whose q tells how close one kind of place is, beside another
_MOST_PLACES = 50_000  # of one kind; of more, a sample gives the pairs to about 1%


class Matched(NamedTuple):
    """q in the built-in kinds of place is the product of these two."""

    by_size: np.ndarray  # [layer, size]
    by_ages: np.ndarray  # [layer, source's age, target's age]


def match_contacts(
    survey: Survey,
    population: Population,
    paper_rates: np.ndarray,
    reference_sizes: np.ndarray,
    days_met: np.ndarray,
) -> Matched:
    """The q that gives a survey's contacts, and in all as much transmission as the paper's q.

    Args:
        survey: The contacts to match.
        population: The people and their places.
        paper_rates: The paper's q by [layer, size, age]. Within a setting, the kinds and sizes of
            place keep its proportions.
        reference_sizes: By layer, as in `Mixing`.
        days_met: By layer, the share of days on which it meets.
    """
    closeness = paper_rates[:, :, _ADULT_AGE]
    band_of_person = survey.band_of_age.astype(np.uint8)[population.age]
    bands = survey.daily_contacts.shape[1]
    pairs = {}
    once_a_day = {}  # the closeness of a pair who meet whenever their place does
    paper_total = 0.0
    for layer, name in enumerate(LAYERS):
        people, place, sizes, stands_for = _sample(population, layer)
        rated_sizes = np.minimum(sizes, LARGEST_RATED_SIZE)
        weights = stands_for * days_met[layer] * np.ones(len(sizes))
        if reference_sizes[layer]:
            weights *= reference_sizes[layer] / sizes
        to_members = paper_rates[layer, rated_sizes[place], population.age[people]]
        paper_total += to_members @ (weights * (sizes - 1))[place]
        counts = sparse.csr_array(
            (np.ones(len(people)), (place, band_of_person[people])), (len(sizes), bands)
        )
        pairs[name] = _pairs(counts, weights * closeness[layer, rated_sizes])
        once_a_day[name] = pairs[name].sum() / max(_pairs(counts, weights).sum(), 1e-300)

    by_bands = np.zeros((len(LAYERS), bands, bands))

    def fill(kinds: tuple[str, ...], contacts: np.ndarray, limited: bool = True) -> np.ndarray:
        """Give these kinds of place the contacts, and return those that they cannot hold."""
        room = sum(pairs[name] for name in kinds)
        rate = np.divide(contacts, room, out=np.zeros_like(contacts), where=room > 0)
        if limited and once_a_day[kinds[0]]:
            rate = np.minimum(rate, 1 / once_a_day[kinds[0]])
        by_bands[[LAYERS.index(name) for name in kinds]] = rate
        return np.maximum(contacts - rate * room, 0)

    wanted = dict(zip(SETTINGS, survey.daily_contacts, strict=True))
    left = fill(_VISITS, fill(_HOME, wanted["home"]))
    left += fill(_SCHOOL, wanted["school"]) + fill(_WORK, wanted["work"])
    fill(_ELSEWHERE, wanted["elsewhere"] + left, limited=False)
    by_bands *= paper_total / survey.daily_contacts.sum()
    return Matched(closeness, by_bands[:, survey.band_of_age[:, None], survey.band_of_age])


def _sample(population: Population, layer: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Evenly spaced places of a layer.

    Returns:
        Their members; each member's place, counted among those taken; the places' sizes; and how
        many places each stands for.
    """
    places = population.places
    sizes = places.sizes(places.names[layer])
    stride = len(sizes) // _MOST_PLACES + 1
    place_of_person = places.membership[:, layer] - int(places.layer_starts[layer])
    people = np.flatnonzero((place_of_person >= 0) & (place_of_person % stride == 0))
    return people, place_of_person[people] // stride, sizes[::stride], stride


def _pairs(counts: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """Ordered pairs who share a place, by both bands, from the `counts` by [place, band]."""
    weighted = sparse.diags_array(weights) @ counts
    with_selves = (counts.T @ weighted).toarray()
    pairs = with_selves - np.diag(weighted.sum(axis=0))
    return np.where(pairs > 1e-9 * with_selves, pairs, 0.0)  # rounding leaves a trace of the selves
