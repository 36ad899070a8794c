"""Districts: sets of communities, each of which can have levels of its own."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from abm_covid.errors import InputError
from abm_covid.inputs.reading import listing
from abm_covid.population.apportionment import apportion
from abm_covid.population.places import Places
from abm_covid.support.district_names import folded

MOST_WITH_LEVELS = 2**16  # the kernel keeps a person's district in 16 bits
_MOST_IN_A_TABLE = 500  # assumed: a table of all their pairs takes 2 MB, and is the quicker


@dataclass(frozen=True, eq=False)
class Districts:
    """A population's districts, in the order of their first communities.

    Attributes:
        of_community: Each community's district.
        traits: The other columns of numbers of `population.areas`, each by community.
        all_people: How many the agents stand for, if they are a sample.
    """

    names: tuple[str, ...]
    of_community: np.ndarray
    traits: dict[str, np.ndarray]
    places: Places
    ages: np.ndarray
    all_people: int | None = None
    _counts: dict[Callable, np.ndarray] = field(default_factory=dict, repr=False)
    _scaled: dict[int, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls, labels: np.ndarray, traits: dict[str, np.ndarray], places: Places, ages: np.ndarray
    ) -> Self:
        """The districts of communities that have these `labels`, which are districts' names."""
        numbers = {name: number for number, name in enumerate(dict.fromkeys(labels.tolist()))}
        of_community = np.array([numbers[label] for label in labels.tolist()])
        return cls(tuple(numbers), of_community, traits, places, ages)

    def standing_for(self, all_people: int) -> Self:
        """The same districts, with so many people in all."""
        if all_people not in self._scaled:
            self._scaled.clear()
            self._scaled[all_people] = replace(self, all_people=all_people, _scaled={})
        return self._scaled[all_people]

    def community_of(self, rows: Any = slice(None)) -> np.ndarray:
        """Where these people live, counting communities from 0."""
        return self._group_of("community", rows)

    @functools.cached_property
    def of_person(self) -> np.ndarray:
        """The district where each person lives."""
        kind = np.uint16 if len(self.names) <= MOST_WITH_LEVELS else np.int32
        return self.of_community.astype(kind)[self.community_of()]

    @functools.cached_property
    def people(self) -> np.ndarray:
        """Each district's residents."""
        sizes = self.places.sizes("community")
        if self.all_people:
            sizes = apportion(self.all_people, sizes)
        return np.bincount(self.of_community, sizes).astype(int)

    @functools.cached_property
    def home_and_school(self) -> np.ndarray:
        """By person: their district, and that of their school, or of a pupil's in their home.

        A school lies in the district that most of its pupils come from.
        """
        if len(self.names) > MOST_WITH_LEVELS:
            raise InputError(
                f"levers.by_district: there are {len(self.names):,} districts, and the limit is "
                f"{MOST_WITH_LEVELS:,}. Give population.areas a column that groups its areas."
            )
        school = self._group_of("school")
        household = self._group_of("household")
        pupils = np.flatnonzero(school >= 0)
        of_pupil = np.zeros(0, np.uint16)
        if len(pupils):
            of_pupil = np.ravel(self._members("school").argmax(axis=1))[school[pupils]]
        of_home = np.zeros(len(self.places.sizes("household")), np.uint16)
        of_home[household] = self.of_person
        of_home[household[pupils]] = of_pupil
        both = np.column_stack([self.of_person, of_home[household]])
        both[pupils, 1] = of_pupil
        return both

    def among_colleagues(self, rates: np.ndarray) -> np.ndarray:
        """By district: the others' `rates`, summed by their shares of a worker's colleagues."""
        if len(self.names) <= _MOST_IN_A_TABLE:
            return self.colleagues @ rates
        # A table of districts by districts grows as a square, so go by way of the workplaces.
        staff = self._staff
        all_pairs, own_pairs = self._pairs_of_colleagues
        from_others = staff.T @ (staff @ rates) - own_pairs * rates
        return from_others.clip(0) / all_pairs.clip(1)

    @functools.cached_property
    def colleagues(self) -> np.ndarray:
        """By [district, other]: the share of a worker's colleagues who live in the other."""
        pairs = (self._staff.T @ self._staff).toarray(order="C")
        shares = pairs / pairs.sum(axis=1, keepdims=True).clip(1)
        return shares - np.diag(np.diag(shares))

    @functools.cached_property
    def _pairs_of_colleagues(self) -> tuple[np.ndarray, np.ndarray]:
        """For each district's workers: all their pairs with colleagues, and those within it."""
        staff = self._staff
        return staff.T @ np.ravel(staff.sum(axis=1)), np.ravel(staff.power(2).sum(axis=0))

    @functools.cached_property
    def _staff(self) -> Any:
        return self._members("workplace")

    def _members(self, layer: str) -> Any:
        """A sparse table of a layer's people, by [group, district where they live]."""
        from scipy import sparse  # deferred: slow to load

        group = self._group_of(layer)
        rows = np.flatnonzero(group >= 0)
        shape = max(group.max() + 1, 1), len(self.names)
        cells = group[rows], self.of_person[rows]
        return sparse.coo_array((np.ones(len(rows)), cells), shape).tocsr()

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


def indexes_of(wanted: Iterable[str], names: Sequence[str]) -> list[int]:
    """The places of some districts among `names`, in any letter case."""
    numbers = _numbers_of(tuple(names))
    return [_look_up(name, numbers, names) for name in wanted]


@functools.lru_cache(maxsize=4)  # a policy's answer is looked up each week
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
