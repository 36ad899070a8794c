"""Which `Person` class each person has, and which methods each class overrides."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from abm_covid.agents.attribute import Attribute, attributes_of
from abm_covid.agents.depends_on import declared_facts, is_vectorised
from abm_covid.agents.people import People
from abm_covid.agents.person import OVERRIDABLE, Person
from abm_covid.bridge.overrides.purity import methods_that_mention, only_reads
from abm_covid.engine import columns
from abm_covid.engine.columns import COMPLIANCE, FACTS, INFECTIVITY, QUESTIONS, SUSCEPTIBILITY
from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from abm_covid.support.subclassing import overrides

log = logging.getLogger(__name__)

_CLASS_STREAM = 7002
_CARE_METHODS = frozenset(QUESTIONS[columns.ADMISSION : columns.INTENSIVE_CARE + 1])
_TAKEN_NAMES = frozenset({*dir(Person), *dir(People), "model", "unique_id", "pos"})


class PersonKinds:
    """A model's `Person` classes.

    Args:
        shares: Each class's share of the `size` people.
        other_classes: The model's own class and its plug-ins, which people's methods may reach.

    Attributes:
        class_of: Each person's class, by its number; empty if there is one class.
        attributes: Those that any class declares, by name, in the order of the kernel's rows.
        is_asked: By [class, question], whether the kernel calls Python for each list of people.
        is_vectorised: By [class, question], whether that is then one call, and not one a person.
        facts: By [class, question], the kernel's bits for a method with `depends_on`, or 0.
        asked: The names of the methods that are asked, for any class.
        unused: The methods that this scenario never calls.
        keeps_compliance: Whether answers about compliance must be kept through the day, because
            they could otherwise change in the course of it.
        why_all_are_asked: Why not just those whom a contact concerns, if that is so.
    """

    def __init__(
        self,
        shares: Mapping[type[Person], float],
        scenario: Scenario,
        size: int,
        other_classes: Sequence[type],
    ) -> None:
        self.shares = shares
        self.classes = list(shares)
        self.class_of = _assign_classes(list(shares.values()), size, scenario.population.seed)
        self._size = size
        self.attributes = _attributes(self.classes)
        self.unused = frozenset() if scenario.care.enabled else _CARE_METHODS
        self.is_asked = np.zeros((len(shares), len(QUESTIONS)), bool)
        self.is_vectorised = np.zeros(self.is_asked.shape, bool)
        self.facts = np.zeros(self.is_asked.shape, np.int64)
        for number, cls in enumerate(shares):
            _check_declarations(cls)
            for question, method in enumerate(QUESTIONS):
                # Classes written for earlier releases may use this name in their own way.
                is_data = method == "on_symptoms" and not callable(cls.on_symptoms)
                if is_data or not overrides(cls, Person, method):
                    continue
                if method == "on_symptoms" and (caller := _caller([cls, *other_classes], method)):
                    log.warning(
                        "Warning: %s calls on_symptoms itself, so the model does not. To have it "
                        "called at each onset, move what is shared to a method of another name.",
                        caller,
                    )
                elif method in self.unused:
                    log.warning("Warning: %s.%s needs care.enabled = true.", cls.__name__, method)
                elif (facts := declared_facts(cls, method)) is None:
                    self.is_asked[number, question] = True
                    self.is_vectorised[number, question] = is_vectorised(cls, method)
                else:
                    self.facts[number, question] = columns.DECLARED | sum(map(self._bit, facts))
        self.asked = {QUESTIONS[index] for index in np.flatnonzero(self.is_asked.any(axis=0))}
        self.keeps_compliance = "compliance" in self.asked or (
            bool(self.asked) and self._reads_attributes(COMPLIANCE)
        )
        self.why_all_are_asked = None
        if self.keeps_compliance:
            self.why_all_are_asked = self._why_all_are_asked(scenario, other_classes)

    @property
    def is_asked_singly(self) -> np.ndarray:
        """By [class, question], whether the method is called for each person's own agent."""
        return self.is_asked & ~self.is_vectorised

    def class_at(self, row: int) -> type[Person]:
        """One person's class."""
        return self.classes[self.class_of[row] if len(self.class_of) else 0]

    def rows_of(self, cls: type[Person]) -> np.ndarray:
        """The people of exactly this class."""
        if not len(self.class_of):
            return np.arange(self._size)
        return np.flatnonzero(self.class_of == self.classes.index(cls))

    def _bit(self, fact: str) -> int:
        if fact in FACTS:
            return columns.BY_AGE << FACTS.index(fact)
        return 1 << columns.FIRST_ATTRIBUTE_BIT + list(self.attributes).index(fact)

    def _reads_attributes(self, question: int) -> bool:
        return bool((self.facts[:, question] >> columns.FIRST_ATTRIBUTE_BIT).any())

    def _why_all_are_asked(self, scenario: Scenario, other_classes: Sequence[type]) -> str | None:
        """Asking fewer must change no result: see `engine.looking_ahead`."""
        if scenario.economics.cost_basis == "achieved":
            return 'economics.cost_basis is "achieved"'
        if "infectivity" in self.asked or self._reads_attributes(INFECTIVITY):
            return "an infectivity of your own hides whom the night's contacts will concern"
        reached = [*self.classes, *other_classes]
        for cls, is_asked in zip(self.classes, self.is_asked_singly, strict=True):
            for question in (COMPLIANCE, SUSCEPTIBILITY):
                if is_asked[question] and not only_reads(cls, QUESTIONS[question], reached):
                    return (
                        f"{cls.__name__}.{QUESTIONS[question]} may change something, or use "
                        "self.random in place of self.draw"
                    )
            if is_asked[columns.ON_INFECTION :].any() and _caller([cls], "vaccinate"):
                return f"{cls.__name__} may vaccinate in the course of a day"
        return None


def _caller(classes: Sequence[type], name: str) -> str | None:
    """One of users' methods that may call another by this name, other than through `super()`."""
    found = methods_that_mention(classes, name)
    return min((method.__qualname__ for method in found if method.__name__ != name), default=None)


def _attributes(classes: Sequence[type[Person]]) -> dict[str, Attribute]:
    found: dict[str, Attribute] = {}
    for cls in classes:
        inherited = {name for base in cls.__mro__ for name in attributes_of(base)}
        for name in sorted(inherited - attributes_of(cls).keys()):
            raise InputError(
                f"{cls.__name__}.{name} hides an Attribute of a parent. For another default, write "
                f"{name} = Attribute(...)."
            )
        for name, attribute in attributes_of(cls).items():
            place = f"{cls.__name__}.{name}"
            attribute.name = attribute.name or name  # if it was added after the class was made
            if name in _TAKEN_NAMES:
                raise InputError(
                    f"{place}: every Person has that name. Give the Attribute another."
                )
            if attribute.name != name:
                raise InputError(f"{place} is also {attribute.name}. Give each its own Attribute.")
            if found.setdefault(name, attribute)._kind is not attribute._kind:
                raise InputError(
                    f"{place} is {attribute!r}, but {found[name]!r} in another class. Give them "
                    "defaults of one type, or different names."
                )
    if len(found) > columns.MOST_ATTRIBUTES:
        raise InputError(f"A model holds at most {columns.MOST_ATTRIBUTES} Attributes in all.")
    return dict(sorted(found.items()))


def _check_declarations(cls: type[Person]) -> None:
    for method in (*QUESTIONS[columns.ON_INFECTION :], "step"):
        if declared_facts(cls, method) is not None:
            raise InputError(f"{cls.__name__}.{method} acts on each person: remove its depends_on.")
    if "variant" in (declared_facts(cls, "compliance") or ()):
        raise InputError(
            f"{cls.__name__}.compliance is asked of the uninfected too, so it cannot be declared "
            "to depend on the variant: remove its depends_on."
        )
    known = [*FACTS, *attributes_of(cls)]
    for method in OVERRIDABLE:
        facts = declared_facts(cls, method)
        if facts is not None and is_vectorised(cls, method):
            raise InputError(f"{cls.__name__}.{method} has depends_on and vectorised: keep one.")
        for fact in sorted(set(facts or ()).difference(known)):
            raise InputError(
                f"{cls.__name__}.{method} has depends_on({fact!r}): choose from "
                f"{', '.join(known)}, or declare it on the class, as in {fact} = Attribute(0)."
            )


def _assign_classes(shares: list[float], size: int, seed: int) -> np.ndarray:
    """Each person's class, in the exact shares, the same in every outbreak."""
    if len(shares) == 1:
        return np.zeros(0, np.uint16)
    counts = np.diff(np.rint(np.cumsum([0, *shares]) * size).astype(int))
    classes = np.repeat(np.arange(len(shares), dtype=np.uint16), counts)
    return np.random.default_rng([seed, _CLASS_STREAM]).permutation(classes)
