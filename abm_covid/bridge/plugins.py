"""Checking and sorting the classes that a user hands to the model."""

import difflib
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from abm_covid.agents.attribute import attributes_of
from abm_covid.agents.contexts import BUILT_IN_CONTEXTS, MixingContext
from abm_covid.agents.person import OVERRIDABLE, Person
from abm_covid.agents.schedulers import ContextScheduler
from abm_covid.defaults import MAX_DAYS
from abm_covid.disease import DELTA, Variant
from abm_covid.disease.variant import NATURAL_HISTORY
from abm_covid.engine.ledger import MOST_LEVERS
from abm_covid.errors import InputError
from abm_covid.interventions import Intervention, Lever, Recorder
from abm_covid.interventions.built_in_levers import BUILT_IN_LEVERS, Distancing
from abm_covid.scenario import Scenario
from abm_covid.support.subclassing import overrides

PersonClasses = type[Person] | Mapping[type[Person], float]


class Plugins(NamedTuple):
    """A model's kinds of place, one a layer, its levers, and its interventions and recorders."""

    contexts: tuple[type[MixingContext], ...]
    levers: tuple[type[Lever], ...]
    actors: tuple[type[Intervention | Recorder], ...]  # one class may be both

    @property
    def roles(self) -> list[str]:
        """For each layer, the built-in kind whose place it takes, or else its own name."""
        return [
            parent.name if (parent := _built_in_parent(cls)) and _takes_out(cls) else cls.name
            for cls in self.contexts
        ]

    @classmethod
    def sort(cls, plugins: Sequence[type] | type) -> Self:
        """Sort classes by kind. One with the name of a built-in place or lever replaces it."""
        classes: list[Any] = list(plugins) if isinstance(plugins, list | tuple) else [plugins]
        for plugin in classes:
            if not _is_subclass(plugin, MixingContext | Lever | Intervention | Recorder):
                raise InputError(
                    f"plugins: {plugin!r} is not a subclass of MixingContext, Lever, "
                    "Intervention or Recorder. "
                    "Pass the class itself; a Person subclass goes in person_class."
                )
            if declared := attributes_of(plugin):
                raise InputError(
                    f"{plugin.__name__}.{min(declared)}: only a Person subclass can have an "
                    "Attribute. Set an ordinary attribute in __init__."
                )
        contexts = [plugin for plugin in classes if issubclass(plugin, MixingContext)]
        for context in contexts:
            _check_context(context)
        levers = [plugin for plugin in classes if issubclass(plugin, Lever)]
        if len(BUILT_IN_LEVERS) + len(levers) > MOST_LEVERS:
            raise InputError(f"plugins: a model holds at most {MOST_LEVERS} levers in all.")
        for lever in levers:
            _check_lever(lever)
        return cls(
            _replacing(BUILT_IN_CONTEXTS, contexts, "kind of place"),
            _replacing(BUILT_IN_LEVERS, levers, "lever"),
            tuple(plugin for plugin in classes if plugin not in (*contexts, *levers)),
        )


def _replacing(built_in: Sequence[Any], own: Sequence[Any], kind: str) -> tuple[Any, ...]:
    if len({cls.name for cls in own}) < len(own):
        raise InputError(f"plugins: two classes stand for the same {kind}. Keep one.")
    return tuple({cls.name: cls for cls in (*built_in, *own)}.values())


def person_shares(person_class: PersonClasses) -> dict[type[Person], float]:
    """Each class's share of the population, summing to 1."""
    pairs = person_class.items() if isinstance(person_class, Mapping) else [(person_class, 1.0)]
    for cls, share in pairs:
        if not _is_subclass(cls, Person):
            raise InputError(
                f"person_class: {cls!r} is not a subclass of Person. Pass the class itself, or "
                "several with their shares: {Cautious: 0.3}."
            )
        if not isinstance(share, numbers.Real) or not 0 <= float(share) <= 1:
            raise InputError(f"person_class: {cls.__name__}'s share is {share!r}; give 0 to 1.")
        _warn_of_unused_overrides(cls, Person, OVERRIDABLE, ("variants", "variant"))
    shares = dict(pairs)
    rest = 1 - sum(shares.values())
    if rest < -1e-9:
        raise InputError(f"person_class: the shares add up to {1 - rest:g}, more than 1.")
    if rest > 1e-9:
        shares[Person] = shares.get(Person, 0) + rest
    return shares


def variants_of(classes: Mapping[type[Person], float], scenario: Scenario) -> tuple[Variant, ...]:
    """The variants that the classes declare, or else the scenario's disease; then its new one."""
    declared: list[Variant] = []
    for cls in classes:
        listed = isinstance(cls.variants, Sequence) and len(cls.variants) > 0
        if not listed or not all(isinstance(variant, Variant) for variant in cls.variants):
            raise InputError(f'{cls.__name__}.variants must be a list, as in [Variant("omicron")].')
        if isinstance(cls.variant, Variant):
            raise InputError(f"{cls.__name__}.variant is read-only: write variants = [...].")
        if cls.variants is not Person.variants:
            declared += [variant for variant in cls.variants if variant not in declared]
    disease = scenario.disease.name
    new = scenario.new_variant
    first = declared or (Person.variants if disease == DELTA.name else [Variant(disease)])
    if new.wait_days is None:
        return tuple(first)
    day = ((new.wait_from or scenario.start_date) - scenario.start_date).days + new.wait_days
    traits = new.model_dump(exclude={"wait_days", "wait_from"}) | {"admission": new.severity}
    if first[0].r0 and new.transmissibility:  # which has left the scenario's κ behind
        traits |= first[0].model_dump(include={*NATURAL_HISTORY, "symptoms"})
        traits["r0"] = first[0].r0 * traits.pop("transmissibility")
    return (*first, Variant("new variant", arrival=min(max(round(day), 0), MAX_DAYS), **traits))


def _check_lever(cls: type[Lever]) -> None:
    if not str(cls.name).isidentifier() or cls.name in (Distancing.name, "sd", "care", "change"):
        raise InputError(f"{cls.__name__}: a lever cannot be called {cls.name!r}. Set its `name`.")
    if not isinstance(cls.maximum, numbers.Real) or not 0 <= float(cls.maximum) <= 1:
        raise InputError(f"{cls.__name__}.maximum is {cls.maximum!r}; give 0 to 1.")
    if issubclass(cls, Intervention | Recorder):
        raise InputError(f"{cls.__name__} is a Lever: give its other role a class of its own.")
    for name in ("level", "cost", "plan"):
        if overrides(cls, Lever, name):
            raise InputError(
                f"{cls.__name__}.{name} is the model's to set. Give the cost in weekly_cost(), "
                f"and a fixed level in levers.held.{cls.name}."
            )
    if not any(overrides(cls, Lever, method) for method in ("contact", "step")):
        warnings.warn(f"{cls.__name__} has no contact or step method.", stacklevel=4)
    elif overrides(cls, Lever, "people_affected") and not overrides(cls, Lever, "contact"):
        warnings.warn(
            f"{cls.__name__}.people_affected has no effect without contact.", stacklevel=4
        )
    methods = ("contact", "people_affected", "weekly_cost", "step")
    _warn_of_unused_overrides(cls, Lever, methods, ("name", "maximum"))


def _check_context(cls: type[MixingContext]) -> None:
    if not _is_subclass(cls.scheduler_class, ContextScheduler):
        raise InputError(f"{cls.__name__}.scheduler_class must be a subclass of ContextScheduler.")
    assigns = _defines(cls, "assign")
    namesake = {kind.name: kind for kind in BUILT_IN_CONTEXTS}.get(cls.name)
    if cls.name == "import" or (namesake and (assigns or not issubclass(cls, namesake))):
        raise InputError(
            f"{cls.__name__}: the name {cls.name!r} is taken. Give a new kind of place another "
            "`name`; to change a built-in kind, subclass it without `assign`."
        )
    parent = _built_in_parent(cls)
    if parent and assigns and not _takes_out(cls) and not cls._is_named:
        kinds = [parent.name, *parent._rooms]
        warnings.warn(
            f"{cls.__name__} has its own assign, so it is a second kind of place, and people keep "
            f"their {parent.name} too. To move its members, set exclusive = {kinds}. To keep both "
            "without this warning, give it a `name`.",
            stacklevel=4,
        )


def _built_in_parent(cls: type[MixingContext]) -> type[MixingContext] | None:
    return next((kind for kind in BUILT_IN_CONTEXTS if issubclass(cls, kind)), None)


def _takes_out(cls: type[MixingContext]) -> bool:
    return bool(cls.exclusive) or _defines(cls, "takes_out_of")


def _defines(cls: type[MixingContext], method: str) -> bool:
    return any(method in vars(base) for base in cls.__mro__ if base is not MixingContext)


def _warn_of_unused_overrides(
    cls: type, base: type, methods: Sequence[str], settings: Sequence[str]
) -> None:
    """Point out what looks meant to change the outbreak, but which the model never calls."""
    added = {name for own in cls.__mro__ if own not in base.__mro__ for name in vars(own)}
    unused = [method for method in methods if method not in added]
    for name in sorted(added - {*methods, *settings}):
        if name.startswith("_"):
            continue
        if name in vars(base):
            advice = f"It calls {', '.join(methods)}."
        elif near := difflib.get_close_matches(name, unused, n=1, cutoff=0.9):
            advice = f"Did you mean {near[0]}?"
        else:
            continue
        warnings.warn(f"The model never uses {cls.__name__}.{name}. {advice}", stacklevel=4)


def _is_subclass(candidate: Any, base: Any) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, base)
