"""Enforcing `depends_on`: the method runs on a proxy that has only the declared attributes."""

import functools
import inspect
import operator
from collections.abc import Iterator
from contextlib import suppress
from types import FunctionType
from typing import Any

from abm_covid.agents.attribute import attributes_of
from abm_covid.agents.depends_on import declared_facts
from abm_covid.agents.person import Person
from abm_covid.bridge.overrides.person_kinds import PersonKinds
from abm_covid.bridge.state import OutbreakState
from abm_covid.engine.columns import FACTS, QUESTIONS
from abm_covid.errors import SubclassError

_SAME_FOR_ALL = frozenset({"config", "variants", "population"})


class PersonProxies:
    """Makes the proxy objects, and clears memoised results when a constant they read changes."""

    def __init__(self, model: Any, state: OutbreakState, kinds: PersonKinds) -> None:
        self._model = model
        self._state = state
        self._kinds = kinds
        self._declaring = [c for c, f in zip(kinds.classes, kinds.facts, strict=True) if f.any()]
        self._constants: list[Any] = []
        self._made: dict[tuple[type, int], tuple[Person, dict[str, Any], _OutbreakProxy]] = {}

    def of(self, row: int, question: int, base: float) -> Person:
        """A proxy for the person in `row`, on which `super()` answers `question` with `base`."""
        key = self._kinds.class_at(row), question
        person, attributes, outbreak = self._made.get(key) or self._make(*key)
        attributes["_row"] = row
        outbreak.base = base
        return person

    def _make(
        self, own_class: Any, question: int
    ) -> tuple[Person, dict[str, Any], "_OutbreakProxy"]:
        cls: Any = _proxy_class(own_class, QUESTIONS[question])
        person = object.__new__(cls)
        outbreak = _OutbreakProxy(self._state, question, cls._refuse)
        model = _ModelProxy(self._model, cls._model_facts, cls._refuse)
        vars(person).update(_outbreak=outbreak, model=model)
        made = self._made[own_class, question] = person, vars(person), outbreak
        return made

    def clear_cache_if_stale(self) -> None:
        """Clear the memoised results if a constant has changed. Call it before the kernel runs."""
        if not self._declaring:
            return
        constants = [self._model.config, self._state.people]
        constants += [value for cls in self._declaring for value in _constants(cls)]
        before = self._constants
        self._constants = constants
        if len(before) != len(constants) or not all(map(operator.is_, before, constants)):
            self._state.forget_answers()
            self._made.clear()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_constants": [], "_made": {}}


class _ModelProxy:
    def __init__(self, model: Any, allowed: frozenset[str], refuse: Any) -> None:
        vars(self).update(_model=model, _allowed=allowed, _refuse=refuse)

    def __getattr__(self, name: str) -> Any:
        if name not in self._allowed:
            self._refuse(f"reads self.model.{name}", "day" if name in ("day", "date") else None)
        return getattr(self._model, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self._refuse(f"sets self.model.{name}")


class _OutbreakProxy:
    """The outbreak as a proxy sees it: `super()` works only for the method being called."""

    def __init__(self, state: OutbreakState, question: int, refuse: Any) -> None:
        self._state = state
        self._question = question
        self._refuse = refuse
        self.people = state.people
        self.base = 0.0
        self.attributes = state.attributes

    def __getattr__(self, name: str) -> Any:
        if name == "infectivity" and QUESTIONS[self._question] != name:
            self._refuse("calls infectivity")
        return getattr(self._state, name)

    def base_answer(self, question: int, row: int) -> float:
        if question != self._question:
            self._refuse(f"calls {QUESTIONS[question]}")
        return self.base


@functools.lru_cache(maxsize=64)
def _proxy_class(cls: type[Person], method: str) -> type:
    facts = declared_facts(cls, method) or frozenset()
    attributes = attributes_of(cls)
    helpers = {
        name
        for name in set(dir(cls)) - attributes.keys()
        if not hasattr(Person, name) and hasattr(inspect.getattr_static(cls, name), "__get__")
    }
    allowed = {*facts, *helpers, method, "model", "variants", "_row", "_outbreak"}
    allowed |= {"doses"} if "vaccine" in facts else set()

    def refuse(act: str, fact: str | None = None) -> None:
        advice = f"Add {fact!r} to it." if fact else "Remove depends_on."
        name = act.rpartition("reads self.")[2]
        if not fact and hasattr(cls, name) and not hasattr(Person, name):
            advice = f"For a constant of the class, write type(self).{name}."
        raise SubclassError(f"{cls.__name__}.{method} {act}, beyond its depends_on. {advice}")

    def read(self: Any, name: str) -> Any:
        if name not in allowed and not name.startswith("__"):
            refuse(f"reads self.{name}", name if name in FACTS or name in attributes else None)
        return object.__getattribute__(self, name)

    members = {
        "__getattribute__": read,
        "__setattr__": lambda self, name, value: refuse(f"sets self.{name}"),
        "_refuse": staticmethod(refuse),
        "_model_facts": _SAME_FOR_ALL | ({"day", "date"} if "day" in facts else set()),
    }
    return type(cls.__name__, (cls,), members)


def _constants(cls: type) -> Iterator[Any]:
    """The class's attributes, and the globals and enclosing variables that its methods name."""
    for base in cls.__mro__[: cls.__mro__.index(Person)]:
        for value in vars(base).values():
            yield value
            if type(value) is FunctionType:
                yield from map(value.__globals__.get, value.__code__.co_names)
                for cell in value.__closure__ or ():
                    with suppress(ValueError):  # a variable that has no value yet
                        yield cell.cell_contents
