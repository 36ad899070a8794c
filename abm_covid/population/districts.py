"""Districts: sets of communities, each of which can have levels of its own."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from abm_covid.errors import InputError
from abm_covid.inputs.reading import collecting, listing
from abm_covid.population.places import Places
from abm_covid.population.population import Population
from abm_covid.scenario.district_names import folded
from abm_covid.scenario.people import PopulationSettings

_known: "WeakKeyDictionary[Population, Districts]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Districts:
    """A population's districts, in the order of their first communities.

    Attributes:
        of_community: Each community's district.
        traits: The other columns of numbers of `population.areas`, each by community.
    """

    names: tuple[str, ...]
    of_community: np.ndarray
    traits: dict[str, np.ndarray]
    places: Places
    ages: np.ndarray
    _counts: dict[Callable, np.ndarray] = field(default_factory=dict, repr=False)

    def community_of(self, rows: Any = slice(None)) -> np.ndarray:
        """Where these people live, counting communities from 0."""
        return self._group_of("community", rows)

    @functools.cached_property
    def of_person(self) -> np.ndarray:
        """The district where each person lives."""
        return self.of_community.astype(np.uint16)[self.community_of()]

    @functools.cached_property
    def people(self) -> np.ndarray:
        """Each district's residents."""
        return np.bincount(self.of_community, self.places.sizes("community")).astype(int)

    @functools.cached_property
    def home_and_school(self) -> np.ndarray:
        """By person: their district, and that of their school, or of a pupil's in their home.

        A school lies in the district that most of its pupils come from.
        """
        school, count = self._group_of("school"), len(self.names)
        pupils, household = np.flatnonzero(school >= 0), self._group_of("household")
        cells = school[pupils].astype(np.int64) * count + self.of_person[pupils]
        rolls = np.bincount(cells, minlength=len(self.places.sizes("school")) * count)
        of_pupil = rolls.reshape(-1, count).argmax(axis=1)[school[pupils]]
        of_home = np.zeros(len(self.places.sizes("household")), np.uint16)
        of_home[household] = self.of_person
        of_home[household[pupils]] = of_pupil
        both = np.column_stack([self.of_person, of_home[household]])
        both[pupils, 1] = of_pupil
        return both

    @functools.cached_property
    def colleagues(self) -> np.ndarray:
        """By [district, other]: the share of a worker's colleagues who live in the other."""
        from scipy import sparse  # deferred: slow to load

        work = self._group_of("workplace")
        rows, shape = np.flatnonzero(work >= 0), (len(self.names), max(work.max() + 1, 1))
        staff = sparse.coo_array((np.ones(len(rows)), (self.of_person[rows], work[rows])), shape)
        met = (staff.tocsr() @ staff.T).toarray()
        shares = met / met.sum(axis=1, keepdims=True).clip(1)
        return shares - np.diag(np.diag(shares))

    def count(self, chosen: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Each district's residents for whom `chosen(ages, is_pupil)` is true."""
        if chosen not in self._counts:
            included = chosen(self.ages, self.places.is_pupil())
            self._counts[chosen] = np.bincount(self.of_person, included, len(self.names))
        return self._counts[chosen]

    def index(self, name: str) -> int:
        """A district's number, by its name in any letter case."""
        return _look_up(name, self._numbers, self.names)

    @functools.cached_property
    def _numbers(self) -> dict[str, int]:
        return _numbers_of(self.names)

    def _group_of(self, layer: str, rows: Any = slice(None)) -> np.ndarray:
        at = self.places.names.index(layer)
        return self.places.membership[rows, at] - self.places.layer_starts[at]


def index_of(name: str, names: Sequence[str]) -> int:
    """The place of a district among `names`, in any letter case."""
    return _look_up(name, _numbers_of(tuple(names)), names)


@functools.lru_cache(maxsize=4)
def _numbers_of(names: tuple[str, ...]) -> dict[str, int]:
    """Each district's number, under its folded name and under its exact one."""
    numbers: dict[str, int] = {}
    for number, name in enumerate(names):
        numbers.setdefault(folded(name), number)
    return numbers | {name: number for number, name in enumerate(names)}


def _look_up(name: str, numbers: dict[str, int], names: Sequence[str]) -> int:
    number = numbers[name] if name in numbers else numbers.get(folded(name))
    if number is None:
        raise InputError(f"There is no district {name[:60]!r}. Choose from {listing(names)}.")
    return number


def districts_of(population: Population, settings: PopulationSettings) -> Districts:
    """The column `district` of the areas, or the built-in state's, or else each community alone."""
    if (known := _known.get(population)) is not None:
        return known
    labels, traits = population.communities.code.tolist(), {}
    if settings.areas and all(path.exists() for path in settings.areas.path):
        from abm_covid.inputs.readers.areas import TRAIT, read_areas  # deferred: pandas is slow

        with collecting():
            areas = read_areas(settings.areas, "population.areas", traits=True)
        areas = areas.set_index("code").reindex(labels)
        given = areas["district"].fillna("").tolist() if "district" in areas else labels
        labels = [district or code for district, code in zip(given, labels, strict=True)]
        traits = {
            x.removeprefix(TRAIT): areas[x].to_numpy(float) for x in areas if x.startswith(TRAIT)
        }
    elif population.recipe.get("geography") == "nsw" and not population.recipe.get("areas"):
        labels = [code.rpartition("-")[0] or code for code in labels]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(labels))}
    of_community = np.array([numbers[label] for label in labels])
    known = Districts(tuple(numbers), of_community, traits, population.places, population.age)
    return _known.setdefault(population, known)
