"""Everything that a worker needs to build the model."""

import inspect
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import abm_covid
from abm_covid.errors import InputError
from abm_covid.population import agent_count, population_size
from abm_covid.scenario import Scenario
from abm_covid.scenario.layers import AS_OF, origins_as_data
from abm_covid.scenario.scenario import Changes
from abm_covid.support.user_code import adopt, load_object, source_hash
from analysis.execution.inputs import input_hashes

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

_PLUGIN_BASES = ("MixingContext", "Intervention", "Recorder", "Lever")
_LARGE_POPULATION = 500_000  # two such models at once would double a worker's memory
_recent: "deque[tuple[Recipe, EpidemicModel]]" = deque(maxlen=2)


@dataclass(frozen=True)
class Recipe:
    """A scenario and the user's classes.

    A class is given as itself or as "file.py:Name". `person_class` may also be a mapping from
    classes to their shares of the population, or a list of "file.py:Name=SHARE".

    `start(model, seed)` resets a model and brings it to the morning of the first decision. Unset,
    a run begins on day 0.
    """

    scenario: Scenario
    person_class: Any = None
    plugins: Sequence[Any] = ()
    start: "Callable[[EpidemicModel, int], None] | None" = field(default=None, compare=False)

    def __post_init__(self) -> None:
        plugins = tuple(_resolve(plugin, "--plugin", _PLUGIN_BASES) for plugin in self.plugins)
        if len(set(plugins)) < len(plugins):
            raise InputError("--plugin: one class is given twice. Give each once.")
        object.__setattr__(self, "person_class", _resolve_people(self.person_class))
        object.__setattr__(self, "plugins", plugins)

    def __hash__(self) -> int:
        return hash((self.scenario, self.plugins))

    @property
    def population_size(self) -> int:
        """The number of people, without building them."""
        return population_size(self.scenario.population)

    @property
    def agent_count(self) -> int:
        """How many are simulated, which sets the time and the memory."""
        return agent_count(self.scenario.population)

    @property
    def model_options(self) -> dict[str, Any]:
        """The user's classes, as keywords of `EpidemicModel`."""
        return {"person_class": self.person_class or abm_covid.Person, "plugins": self.plugins}

    def build(self) -> "EpidemicModel":
        """A fresh model."""
        return abm_covid.EpidemicModel(self.scenario, **self.model_options)

    def model(self) -> "EpidemicModel":
        """This process's model for the recipe, as its last user left it: reset it first."""
        for recipe, model in _recent:
            if recipe == self:
                return model
        if self.agent_count > _LARGE_POPULATION:
            _recent.clear()
        model = self.build()
        _recent.append((self, model))
        return model

    def with_scenario(self, scenario: Scenario) -> Self:
        """The same classes in another scenario."""
        return replace(self, scenario=scenario)

    def updated(self, changes: Changes) -> Self:
        """The same classes in a changed scenario."""
        return self.with_scenario(self.scenario.updated(changes))

    def _from_today(self, changes: Changes) -> Self:
        """`updated`, for what a start from a date sets by itself, which is not the user's."""
        return self.with_scenario(self.scenario._updated(changes, layer=AS_OF))

    def describe(self) -> dict[str, Any]:
        """Plain data that tells this recipe from any other, for a manifest."""
        people = self.person_class or {}
        shares = people if isinstance(people, dict) else {people: 1.0}
        return {
            "scenario": self.scenario.settings(),
            "origins": origins_as_data(self.scenario._origins),
            "inputs": input_hashes(self.scenario),
            "person_classes": [_describe(cls) | {"share": share} for cls, share in shares.items()],
            "plugins": [_describe(plugin) for plugin in self.plugins],
            "variants": {each.name: repr(each) for cls in shares for each in _own_variants(cls)},
        }


def forget_models() -> None:
    """Drop the models that `Recipe.model` keeps."""
    _recent.clear()


def _own_variants(cls: Any) -> list[Any]:
    """Those that a class declares. Any mistake in them is reported when a model is built."""
    if cls.variants is abm_covid.Person.variants or not isinstance(cls.variants, Sequence):
        return []
    return [each for each in cls.variants if isinstance(each, abm_covid.Variant)]


def _describe(cls: type) -> dict[str, Any]:
    file = getattr(inspect.getmodule(cls), "__file__", None)
    home = Path(file).name if file else cls.__module__
    return {"name": f"{home}:{cls.__qualname__}", "sha256": source_hash(cls)}


def _resolve(given: Any, setting: str, bases: Sequence[str]) -> type:
    cls = load_object(given, setting) if isinstance(given, str) else given
    if not (inspect.isclass(cls) and issubclass(cls, tuple(getattr(abm_covid, b) for b in bases))):
        other = "--plugin" if setting == "--person-class" else "--person-class"
        raise InputError(
            f"{setting} {getattr(given, '__name__', given)}: not a subclass of "
            f"{' or '.join(bases)}. Derive it from abm_covid.{bases[0]}, or try {other}."
        )
    adopt(cls)
    return cls


def _resolve_people(given: Any) -> type | dict[type, float] | None:
    if not given:
        return None
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [_split_share(one) for one in (given if type(given) in (list, tuple) else [given])]
    if len(pairs) == 1 and pairs[0][1] is None:
        return _resolve(pairs[0][0], "--person-class", ["Person"])
    shares = [_share(name, share) for name, share in pairs]
    if sum(shares) > 1 + 1e-9:
        raise InputError(f"--person-class: the shares add up to {sum(shares):g}. The most is 1.")
    classes = [_resolve(name, "--person-class", ["Person"]) for name, _ in pairs]
    if len(set(classes)) < len(classes):
        raise InputError("--person-class: one class is given twice. Give each once.")
    return dict(zip(classes, shares, strict=True))


def _split_share(given: Any) -> tuple[Any, str | None]:
    if isinstance(given, str) and "=" in given.rpartition(":")[2]:
        name, _, share = given.rpartition("=")
        return name, share
    return given, None


def _share(name: Any, given: Any) -> float:
    try:
        if 0 <= float(given) <= 1:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"--person-class {getattr(name, '__name__', name)}: give its share of the population, "
        "from 0 to 1, as in file.py:Name=0.3."
    )
