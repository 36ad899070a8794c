"""Which Mesa agents exist: creating them, finding them, and restoring them at a reset."""

import bisect
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import mesa
import numpy as np
from mesa.agent import AgentSet

from abm_covid.agents.attribute import attributes_of
from abm_covid.agents.base import ColumnAgent
from abm_covid.agents.contexts import MixingContext
from abm_covid.agents.depends_on import is_vectorised
from abm_covid.agents.person import Person
from abm_covid.agents.schedulers import HALVES, ContextScheduler
from abm_covid.bridge.overrides import vectorised
from abm_covid.bridge.overrides.person_kinds import PersonKinds
from abm_covid.bridge.state import OutbreakState
from abm_covid.defaults import AGENT_LIMIT
from abm_covid.engine.columns import COMPLIANCE, DEAD
from abm_covid.errors import InputError
from abm_covid.support.limits import require_memory
from abm_covid.support.subclassing import blamed_on, overrides, step_each

_BYTES_PER_AGENT = 1000
WIRING = frozenset({"_row", "_outbreak", "model", "unique_id"})  # set by the model, not by users


def own_attributes(agent: ColumnAgent) -> dict[str, Any]:
    """What users have set on an agent."""
    return {name: value for name, value in vars(agent).items() if name not in WIRING}


class _OnDemand(dict):
    def __init__(self, create: Callable[[int], Any]) -> None:
        self._create = create

    def __missing__(self, number: int) -> Any:
        return self._create(number)


class AgentRegistry:
    """A model's Mesa agents, created lazily.

    Up to `AGENT_LIMIT` people, all are created as soon as any is wanted. Above it, each is created
    when first touched, and Mesa does not list it: `next_id` then gives its `unique_id`.
    """

    def __init__(
        self,
        model: mesa.Model,
        state: OutbreakState,
        kinds: PersonKinds,
        context_classes: Sequence[type[MixingContext]],
        all_agents: bool,
        next_id: Callable[[], int],
    ) -> None:
        self._next_id = next_id
        self._layer_starts = state.places.layer_starts.tolist()
        self._model = model
        self._state = state
        self._kinds = kinds
        self._context_classes = context_classes
        self._size = len(state.arrays.people)
        self._complete = self._size <= AGENT_LIMIT or all_agents
        self.people: dict[int, Person] = _OnDemand(self._missing_person)
        self.contexts: dict[int, MixingContext] = _OnDemand(self._missing_context)
        self.schedulers = _Schedulers(self)
        self._stepping_people: list[Person] = []
        self._unchecked = False
        stepping = [cls for cls in kinds.classes if overrides(cls, Person, "step")]
        self._stepping_together = [cls for cls in stepping if is_vectorised(cls, "step")]
        self._stepping_classes = {cls for cls in stepping if not is_vectorised(cls, "step")}
        self._stepping_contexts = [
            cls for cls in context_classes if overrides(cls, MixingContext, "step")
        ]
        self._own_calendars = [
            layer
            for layer, cls in enumerate(context_classes)
            if overrides(cls.scheduler_class, ContextScheduler, "meets_today")
        ]
        self._has_own_inits = any(cls._has_own_init for cls in (*kinds.classes, *context_classes))
        self._made_at_start = [
            cls
            for layer, cls in enumerate(context_classes)
            if cls._has_own_init and len(self.schedulers.places(layer)) <= AGENT_LIMIT
        ]
        self.acts_daily = any((stepping, self._stepping_contexts, self._own_calendars))

    def create_those_needed(self) -> None:
        """Create the agents that the classes will certainly want, or refuse if too many."""
        if self._stepping_classes:
            self.require_all("Overriding Person.step")
        is_asked_singly = self._kinds.is_asked_singly
        if is_asked_singly[:, COMPLIANCE].any() and (reason := self._kinds.why_all_are_asked):
            self.require_all(f"Person.compliance without depends_on, where {reason},")
        if not self._complete:
            _warn_of_classes_never_created(self._kinds)
        elif self._has_own_inits or is_asked_singly.any() or self._size > AGENT_LIMIT:
            self.fill()

    def fill(self) -> None:
        """Create every agent, unless there are too many."""
        if self.people or not self._complete:
            return
        size = self._size
        places = len(self._state.places.groups)
        if size > AGENT_LIMIT:
            require_memory(_BYTES_PER_AGENT * (size + places), "population.all_agents")
        self.people.update((row, self._create_person(row)) for row in range(size))
        self.contexts.update((place, self._create_context(place)) for place in range(places))
        self._stepping_people = [
            person for person in self.people.values() if type(person) in self._stepping_classes
        ]

    def existing(self) -> list[ColumnAgent]:
        """The people and places created so far."""
        return [*self.people.values(), *self.contexts.values()]

    def clear(self) -> int:
        """Remove what users set on the agents in the last run. Returns how many agents remain."""
        self.schedulers.forget()
        self._unchecked = self._has_own_inits
        if not self._complete:
            self.people.clear()
            self.contexts.clear()
        agents = self.existing()
        for agent in agents:
            if len(vars(agent)) > len(WIRING) + 1 or agent.pos is not None:
                for name in own_attributes(agent):
                    delattr(agent, name)
                agent.pos = None
        return len(agents)

    def initialise(self) -> None:
        """Give `Attribute`s their defaults and run the `__init__`s of users' classes."""
        self._set_defaults()
        for person_class in self._kinds.classes:
            if is_vectorised(person_class, "__init__"):
                self._call_together(person_class, "__init__", self._model)
        if not self._complete:
            for cls in self._made_at_start:
                self.schedulers.at_layer(self._context_classes.index(cls))
        elif self._has_own_inits:
            for agent in self.existing():
                if agent._has_own_init:
                    _initialise(agent)

    def _set_defaults(self) -> None:
        for name, first in self._kinds.attributes.items():
            values = np.asarray(self._state.attributes[name])
            values[:] = first.default
            for cls in self._kinds.classes:
                if (own := attributes_of(cls).get(name, first)) is not first:
                    values[self._kinds.rows_of(cls)] = own.default

    def _call_together(self, cls: type[Person], method: str, *given: Any) -> None:
        rows = self._kinds.rows_of(cls)
        living = rows[self._state.arrays.people["state"][rows] != DEAD]
        if len(living):
            vectorised.call(cls, method, self._model, self._state, living, *given)

    def refuse_ignored_attributes(self) -> None:
        """Catch `person.susceptibility = 0.5` and the like, which the kernel would never see."""
        # Checked now and then rather than in __setattr__, which would slow every assignment.
        if not self._unchecked:
            return
        for agent in self.existing():
            if not agent._class_only.isdisjoint(attributes := agent.__dict__):
                for name in sorted(agent._class_only.intersection(attributes) - self._kinds.unused):
                    raise InputError(
                        f"{agent!r}.{name} was set on one agent, but belongs to the class. Keep "
                        "the value under another name and read it in an overridden method; for one "
                        "place, set its openness."
                    )
        self._unchecked = False

    def require_all(self, what: str, agents: int | None = None) -> None:
        """Create every agent, or refuse if there are too many.

        Args:
            what: The feature that needs them, for the error message.
            agents: How many it needs, if not all.
        """
        self._unchecked = True
        self.fill()
        if not self._complete and (agents is None or agents > AGENT_LIMIT):
            raise InputError(
                f"{what} needs every agent to exist, and above {AGENT_LIMIT:,} people they are "
                "created only when touched. Set population.all_agents = true (about 1 kB a "
                "person), or use model.everyone, model.person(row) and @vectorised methods."
            )

    def person(self, row: int) -> Person:
        """One person, created if need be."""
        self._unchecked = True
        return self.people[_in_range(row, self._size, "person")]

    def members(self, place: int) -> AgentSet:
        """The people in a place, created if need be."""
        self._unchecked = True
        rows = self._state.places.members_of(place).tolist()
        return AgentSet(map(self.people.__getitem__, rows), random=self._model.random)

    def context(self, place: int) -> MixingContext:
        """One place, created if need be."""
        self._unchecked = True
        return self.contexts[_in_range(place, len(self._state.places.groups), "place")]

    def everyone(self) -> AgentSet:
        """Every person."""
        self.require_all("model.people")
        return AgentSet(self.people.values(), random=self._model.random)

    def step_people(self) -> None:
        """Step the living people whose class has a `step`."""
        state = self._state.people.state
        step_each(person for person in self._stepping_people if state[person._row] != DEAD)
        for cls in self._stepping_together:
            self._call_together(cls, "step")

    def step_contexts(self) -> None:
        """Ask the schedulers that have their own calendar, and step the places that act."""
        for layer in self._own_calendars:
            scheduler = self.schedulers.at_layer(layer)
            step = 2 * self._state.day + HALVES.index(scheduler.half)
            with blamed_on(scheduler, "meets_today"):
                meets = scheduler.meets_today()
                if meets not in (True, False):
                    raise TypeError(f"return True or False, not {meets!r}")
            self._state.arrays.mixing.meets[layer, step % 14] = meets
        for cls in self._stepping_contexts:
            step_each(self.schedulers[cls])

    def _missing_person(self, row: int) -> Person:
        return self._get_or_create(self.people, row, self._create_person)

    def _missing_context(self, place: int) -> MixingContext:
        return self._get_or_create(self.contexts, place, self._create_context)

    def _get_or_create(
        self, agents: dict[int, Any], number: int, create: Callable[[int], Any]
    ) -> Any:
        if self._complete:
            self.fill()
            return agents[number]
        agent = agents[number] = create(number)
        if agent._has_own_init:
            edits = self._state.edits
            _initialise(agent)
            # With lazy creation, its edits would depend on the order of access.
            if self._state.edits != edits and type(agent) not in self._made_at_start:
                self.require_all(f"Changing the outbreak in {type(agent).__name__}.__init__")
        return agent

    def _create_person(self, row: int) -> Person:
        unlisted_id = None if self._complete else self._next_id()
        return self._kinds.class_at(row)._create(self._model, self._state, row, unlisted_id)

    def _create_context(self, place: int) -> MixingContext:
        layer = bisect.bisect_right(self._layer_starts, place) - 1
        unlisted_id = None if self._complete else self._next_id()
        return self._context_classes[layer]._create(self._model, self._state, place, unlisted_id)


class _Schedulers(Mapping[type[MixingContext], ContextScheduler]):
    """A scheduler for each kind of place, made and filled when first wanted."""

    def __init__(self, registry: AgentRegistry) -> None:
        self._registry = registry
        self._classes = registry._context_classes
        self.made: dict[int, ContextScheduler] = {}

    def forget(self) -> None:
        self.made = {}

    def at_layer(self, layer: int) -> ContextScheduler:
        if layer not in self.made:
            scheduler_class: Any = self._classes[layer].scheduler_class
            with blamed_on(scheduler_class, "__init__"):
                self.made[layer] = scheduler_class(self._registry._model)
            if self._registry._complete or len(self.places(layer)) <= AGENT_LIMIT:
                for place in self.places(layer):
                    self.made[layer].add(self._registry.context(place))
        return self.made[layer]

    def __getitem__(self, cls: type[MixingContext]) -> ContextScheduler:
        names = [each.name for each in self._classes]
        if getattr(cls, "name", None) not in names:
            raise KeyError(cls)
        layer = names.index(cls.name)
        self._registry.require_all(f"Listing every {cls.__name__}", len(self.places(layer)))
        return self.at_layer(layer)

    def __iter__(self) -> Iterator[type[MixingContext]]:
        return iter(self._classes)

    def __len__(self) -> int:
        return len(self._classes)

    def places(self, layer: int) -> range:
        return range(*self._registry._state.places.layer_starts[layer : layer + 2].tolist())


def _initialise(agent: ColumnAgent) -> None:
    with blamed_on(agent, "__init__"):
        type(agent).__init__(agent, agent.model)


def _warn_of_classes_never_created(kinds: PersonKinds) -> None:
    for cls, is_asked in zip(kinds.classes, kinds.is_asked_singly, strict=True):
        if cls._has_own_init and not is_asked.any():
            warnings.warn(
                f"Above {AGENT_LIMIT:,} people, {cls.__name__}.__init__ runs only for those whom "
                "your code touches. To run it for everyone, mark it @vectorised, or set "
                "population.all_agents = true.",
                stacklevel=2,
            )


def _in_range(number: int, count: int, what: str) -> int:
    if not 0 <= (index := operator.index(number)) < count:
        raise IndexError(f"there is no {what} {number}: they run from 0 to {count - 1}")
    return index
