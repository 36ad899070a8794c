"""Mixing contexts: the households, schools, workplaces and other places where people meet."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from mesa.agent import AgentSet

from abm_covid.agents.base import ColumnAgent
from abm_covid.agents.schedulers import ContextScheduler, WorkdayScheduler
from abm_covid.errors import InputError
from abm_covid.support.internals import components_of
from abm_covid.support.subclassing import snake_case

if TYPE_CHECKING:
    from abm_covid.population import Population
    from abm_covid.scenario import Scenario

OLDEST_CHILD_AGE = 18
_COMMUNITY_AGE_BANDS = (5, 19, 65)


class MixingContext(ColumnAgent):
    """One place. Subclass it for a new kind, and pass the class in the model's `plugins`.

    A subclass of a built-in kind replaces that kind. With `assign` it is a new kind beside it.

        class Choir(MixingContext):
            transmission_probability = 0.01

            @classmethod
            def assign(cls, population, rng):
                return np.where(population.age >= 75, 0, -1)  # each person's choir, or -1

    Attributes:
        name: The kind's name in the infection log; the class's name in snake case.
        transmission_probability: q, the daily chance that someone at peak infectivity infects one
            other member, before κ.
        scheduler_class: When places of this kind meet.
        restricted_like: The built-in kind whose interaction strengths apply here, or None if
            isolation, quarantine, distancing and closure change nothing.
        exclusive: If true, its members mix nowhere else. Or the names of the kinds of place that
            they leave. For some members only, see `takes_out_of`.
    """

    name: ClassVar[str] = ""
    transmission_probability: ClassVar[float | None] = None
    scheduler_class: ClassVar[type[ContextScheduler]] = ContextScheduler
    restricted_like: ClassVar[str | None] = "community"
    exclusive: ClassVar[bool | Collection[str]] = False
    _rooms: ClassVar[Sequence[str]] = ()  # the kinds of place that close along with this one
    _is_named: ClassVar[bool] = False  # by the user, rather than after the class
    _class_only = frozenset(
        {"transmission_probability", "scheduler_class", "restricted_like", "exclusive", "step"}
    )

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" not in vars(cls) and (not cls.name or "assign" in vars(cls)):
            cls.name = snake_case(cls.__name__)
            cls._is_named = False
        elif "name" in vars(cls):
            cls._is_named = True
        if "assign" in vars(cls):
            cls._rooms = ()

    @classmethod
    def assign(cls, population: "Population", rng: np.random.Generator) -> np.ndarray:
        """For each person, an integer that labels their place of this kind, or -1 for none.

        Args:
            population: Everyone's `age`, and their `places` of the built-in kinds and of those
                listed before this one.
            rng: Seeded by `population.seed`, so that every outbreak has the same places.
        """
        raise NotImplementedError("a new kind of place needs an assign classmethod")

    @classmethod
    def takes_out_of(cls, population: "Population", kind: str) -> Any:
        """Which members leave their place of another kind: True, False, or a flag for each person.

        Unless overridden, it follows `exclusive`.

        Args:
            population: As for `assign`, with every kind of place.
            kind: The other kind's name.
        """
        if isinstance(cls.exclusive, str):
            return kind == cls.exclusive
        return kind in cls.exclusive if isinstance(cls.exclusive, Collection) else cls.exclusive

    @classmethod
    def transmission_by_age(cls, config: "Scenario", ages: np.ndarray, size: int) -> Any:
        """The daily transmission probability q, 0 to 1: one number, or one for each age.

        Args:
            config: The scenario.
            ages: The ages of the person at risk, in years: 0 to 100.
            size: The people in the place, 2 to 6. Larger places count as 6.
        """
        if cls.transmission_probability is not None:
            return cls.transmission_probability
        return cls._scenario_transmission(config, ages, size)

    @classmethod
    def reference_size(cls, config: "Scenario") -> int:
        """If above 0, q is scaled by this over a place's size: frequency-dependent transmission."""
        return 0

    @classmethod
    def _scenario_transmission(cls, config: "Scenario", ages: np.ndarray, size: int) -> Any:
        return getattr(config.transmission, cls.name, np.nan)

    def step(self) -> None:
        """Called each morning, if overridden."""

    @property
    def place(self) -> int:
        """This place's number in the infection log."""
        return self._row

    @property
    def size(self) -> int:
        """The number of members."""
        return int(self._outbreak.places.groups[self._row, 1])

    @property
    def members(self) -> AgentSet:
        """The people who mix here."""
        return components_of(self.model).registry.members(self._row)

    @property
    def openness(self) -> float:
        """A factor on all contact here, from 0 (closed) to 1."""
        return float(self._outbreak.arrays.mixing.openness[self._row])

    @openness.setter
    def openness(self, openness: float) -> None:
        if not 0 <= openness <= 1:
            raise InputError(f"{self!r}.openness is {openness!r}; give 0 to 1.")
        self._outbreak.set_openness(self._places_within(), openness)

    def close(self) -> None:
        """Stop all contact here until `open`."""
        self.openness = 0

    def open(self) -> None:
        """Restore full contact."""
        self.openness = 1

    def _places_within(self) -> list[int]:
        places = self._outbreak.places
        layers = [places.names.index(name) for name in self._rooms]
        rooms = places.membership[places.members_of(self._row)][:, layers]
        return [self._row, *np.unique(rooms[rooms >= 0]).tolist()]


class Household(MixingContext):
    """People who live together."""

    restricted_like = "household"

    @classmethod
    def _scenario_transmission(cls, config: "Scenario", ages: np.ndarray, size: int) -> Any:
        q = config.transmission
        to_child = q.household_to_child[size - 2]
        to_adult = q.household_to_adult[size - 2]
        return np.where(ages <= OLDEST_CHILD_AGE, to_child, to_adult)


class HouseholdCluster(MixingContext):
    """A few neighbouring households."""

    restricted_like = "household_cluster"


class Neighbourhood(MixingContext):
    """Whole clusters, some hundreds of people."""

    restricted_like = "neighbourhood"

    @classmethod
    def _scenario_transmission(cls, config: "Scenario", ages: np.ndarray, size: int) -> Any:
        return _by_age_band(config.transmission.neighbourhood, ages)


class Community(MixingContext):
    """Whole neighbourhoods: one area, or the whole town."""

    @classmethod
    def reference_size(cls, config: "Scenario") -> int:
        return config.transmission.community_reference_size

    @classmethod
    def _scenario_transmission(cls, config: "Scenario", ages: np.ndarray, size: int) -> Any:
        return _by_age_band(config.transmission.community, ages)


class Workplace(MixingContext):
    """A working group."""

    scheduler_class = WorkdayScheduler
    restricted_like = "workplace"


class School(MixingContext):
    """A school. Closing it closes its grades and classrooms."""

    scheduler_class = WorkdayScheduler
    restricted_like = "school"
    _rooms = ("grade", "classroom")


class Grade(MixingContext):
    """Pupils of about one age in a school. Closing it closes its classrooms."""

    scheduler_class = WorkdayScheduler
    restricted_like = "school"
    _rooms = ("classroom",)


class Classroom(MixingContext):
    """A class within a grade."""

    scheduler_class = WorkdayScheduler
    restricted_like = "school"


def _by_age_band(values: Sequence[float], ages: np.ndarray) -> np.ndarray:
    return np.take(values, np.searchsorted(_COMMUNITY_AGE_BANDS, ages, side="right"))


# In the order of the population's layers.
BUILT_IN_CONTEXTS = (
    Household,
    HouseholdCluster,
    Neighbourhood,
    Community,
    Workplace,
    School,
    Grade,
    Classroom,
)
