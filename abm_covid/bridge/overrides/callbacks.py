"""The kernel's callback: it calls the `Person` methods that a subclass overrides."""

import logging
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from abm_covid.agents.person import Person
from abm_covid.bridge.overrides import vectorised
from abm_covid.bridge.overrides.depends_on import PersonProxies
from abm_covid.bridge.overrides.person_kinds import PersonKinds
from abm_covid.bridge.state import OutbreakState
from abm_covid.engine.callbacks import ONE_TO_MEMOISE
from abm_covid.engine.columns import COMPLIANCE, INFECTIVITY, ON_INFECTION, QUESTIONS
from abm_covid.errors import SubclassError
from abm_covid.interventions import Restriction
from abm_covid.support.subclassing import blame

log = logging.getLogger(__name__)

_CALLS_BEFORE_HINT = 200_000
_hinted: set[str] = set()


class OverrideCaller:
    """The Python side of `engine.callbacks`. A question is the number of a `Person` method."""

    def __init__(
        self,
        model: Any,
        state: OutbreakState,
        kinds: PersonKinds,
        people: Mapping[int, Person],
        restrictions: Sequence[Restriction],
        proxies: PersonProxies,
    ) -> None:
        self._state = state
        self._kinds = kinds
        self._people = people
        self._restrictions = restrictions
        self._proxies = proxies
        self._model = model
        self._is_asked_singly = kinds.is_asked_singly
        self._everyone_is_asked = [flags.all() for flags in self._is_asked_singly.T]
        self._anyone_is_asked = [flags.any() for flags in self._is_asked_singly.T]
        self._vectorised = [np.flatnonzero(flags).tolist() for flags in kinds.is_vectorised.T]
        self._calls: Counter[int] = Counter()

    def __call__(self, question: int, count: int) -> None:
        """Ask the first `count` people on the kernel's list, and write their answers back."""
        if count == ONE_TO_MEMOISE:
            self._answer_to_memoise(question)
            return
        if self._anyone_is_asked[question]:
            self._ask_singly(question, count)
        for class_number in self._vectorised[question]:
            self._ask_together(question, count, class_number)

    def _ask_together(self, question: int, count: int, class_number: int) -> None:
        state = self._state
        questions = state.arrays.questions
        cls = self._kinds.classes[class_number]
        asked: Any = slice(count)
        if len(self._kinds.class_of):
            asked = np.flatnonzero(self._kinds.class_of[questions.people[:count]] == class_number)
        rows = questions.people[asked]
        if not len(rows):
            return
        given: list[Any] = []
        if question == INFECTIVITY:
            given = [questions.details[asked].copy()]
        elif question == COMPLIANCE:
            given = [self._restrictions[int(questions.details[0])]]
        method = QUESTIONS[question]
        edits = state.edits
        returned = vectorised.call(cls, method, self._model, state, rows, *given)
        if question == COMPLIANCE and state.edits != edits:
            raise SubclassError(
                f"{cls.__name__}.compliance changes people, but is asked only of those whom a "
                "contact concerns. Make the change in a vectorised step instead."
            )
        if question < ON_INFECTION:
            questions.answers[asked] = vectorised.checked(returned, cls, method, rows, state.day)

    def _ask_singly(self, question: int, count: int) -> None:
        state = self._state
        questions = state.arrays.questions
        asked = self._those_to_ask(question, count)
        rows = questions.people[asked].tolist()
        people = map(self._people.__getitem__, rows)
        if question >= ON_INFECTION:
            _notify(people, QUESTIONS[question])
            return
        # The days of each infection, or the one measure that all are being asked about.
        details = questions.details[asked if question == INFECTIVITY else slice(1)].tolist()
        if question < INFECTIVITY:
            state.asked = question, dict(zip(rows, questions.answers[asked].tolist(), strict=True))
        try:
            questions.answers[asked] = self._ask(question, people, details)
        finally:
            state.asked = -1, {}
        self._calls[question] += len(rows)
        if self._calls[question] > _CALLS_BEFORE_HINT:
            self._hint_at_fast_form(question)

    def _ask(self, question: int, people: Iterable[Person], details: list[float]) -> list[float]:
        if question == INFECTIVITY:
            return _infectivities(people, details)
        if question == COMPLIANCE and details:
            return _chances(people, "compliance", self._restrictions[int(details[0])])
        return _chances(people, QUESTIONS[question])

    def _answer_to_memoise(self, question: int) -> None:
        asking = self._state.asking
        row = asking.person[0]
        detail = asking.detail[0]
        remembered = asking.answer[0]
        person = self._proxies.of(row, question, asking.base[0])
        detail = (detail - 1) / 2 if question == INFECTIVITY else detail
        asking.answer[0] = answer = self._ask(question, [person], [detail])[0]
        if remembered == remembered and answer != remembered:
            raise SubclassError(
                f"{type(person).__name__}.{QUESTIONS[question]} gave {remembered!r} and then "
                f"{answer!r} for the same facts, so it depends on more than its depends_on names. "
                "Name the rest, or remove depends_on."
            )

    def _those_to_ask(self, question: int, count: int) -> slice | np.ndarray:
        if self._everyone_is_asked[question]:
            return slice(count)
        rows = self._state.arrays.questions.people[:count]
        return np.flatnonzero(self._is_asked_singly[self._kinds.class_of[rows], question])

    def _hint_at_fast_form(self, question: int) -> None:
        self._calls[question] = -sys.maxsize
        for cls, is_asked in zip(self._kinds.classes, self._is_asked_singly, strict=True):
            name = f"{cls.__name__}.{QUESTIONS[question]}"
            # A class with attributes of its own probably reads them, and cannot be made fast.
            if is_asked[question] and not cls._has_own_init and name not in _hinted:
                _hinted.add(name)
                log.warning(
                    "Hint: %s is called person by person. If it reads only age, doses, vaccine, "
                    'variant, day or Attributes, name them, as in @depends_on("age"), to make it '
                    "fast. Otherwise try @vectorised.",
                    name,
                )


def _notify(people: Iterable[Person], method: str) -> None:
    for person in people:
        try:
            getattr(person, method)()
        except Exception as error:
            raise blame(person, method, error)  # noqa: B904 - blame sets the cause


def _chances(people: Iterable[Person], method: str, *arguments: Any) -> list[float]:
    chances = []
    for person in people:
        try:
            chance = getattr(person, method)(*arguments)
        except Exception as error:
            raise blame(person, method, error)  # noqa: B904
        if type(chance) is not float or not 0.0 <= chance <= 1.0:
            _check(chance, 1.0, person, method, "a probability from 0 to 1")
        chances.append(chance)
    return chances


def _infectivities(people: Iterable[Person], days_infected: list[float]) -> list[float]:
    # Apart from `_chances` because it runs thirty times as often, and direct calls are faster.
    values = []
    largest = vectorised.LARGEST_INFECTIVITY
    for person, days in zip(people, days_infected, strict=True):
        try:
            value = person.infectivity(days)
        except Exception as error:
            raise blame(person, "infectivity", error)  # noqa: B904
        if type(value) is not float or not 0.0 <= value <= largest:
            _check(value, largest, person, "infectivity", "a finite number, 0 or more")
        values.append(value)
    return values


def _check(value: Any, largest: float, person: Person, method: str, wanted: str) -> None:
    if isinstance(value, np.ndarray) and value.ndim == 0:  # as np.where gives for one person
        value = value.item()
    if not isinstance(value, int | float | np.number | np.bool_) or not 0 <= value <= largest:
        raise SubclassError(
            f"{type(person).__name__}.{method} returned {value!r} for person {person._row} on day "
            f"{person._outbreak.day}. It must return {wanted}."
        )
