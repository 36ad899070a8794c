"""The scenario: every setting of a place, a disease and a response."""

import functools
import logging
import random
import textwrap
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Literal, NoReturn, Self

import tomli_w
from pydantic import PrivateAttr, model_validator

from abm_covid.errors import InputError
from abm_covid.scenario import keys, layers, preset_files, remarks, restating, toml
from abm_covid.scenario.behaviour import Behaviour
from abm_covid.scenario.built_in import BUILT_IN
from abm_covid.scenario.care import Care
from abm_covid.scenario.disease import (
    Detection,
    Disease,
    Immunity,
    NewVariant,
    Seeding,
    Transmission,
)
from abm_covid.scenario.distributions import Distribution
from abm_covid.scenario.fields import Section, flatten, parameter
from abm_covid.scenario.implied import CHOSEN, GDP, PRESET, Choices, implied, price_keys
from abm_covid.scenario.layers import Layer, Origin, Origins, Stack
from abm_covid.scenario.levers import Levers
from abm_covid.scenario.migration import as_first_run, is_old_calibration
from abm_covid.scenario.observed import ObservedFiles
from abm_covid.scenario.people import PopulationSettings
from abm_covid.scenario.response import Economics, EpisodeSettings, Interventions
from abm_covid.scenario.treatment import Treatment
from abm_covid.scenario.vaccination import Vaccination

Changes = Mapping[str, Any] | Iterable[str]


class Scenario(Section):
    """An immutable set of parameters. Get one from `load`, and a changed one from `updated`."""

    format_version: Literal[1] = parameter(1, "", "user", "Version of this file's format.")
    base: Literal["town", "nsw", "city", "region"] = parameter(
        "town", "", "user", 'What fills in the rest: "town", "nsw", "city" or "region".'
    )
    model_version: Literal[1, 2] = parameter(
        2, "", "user", "1 gives countries, presets, `disease.r0` and long COVID as in release 0.3."
    )
    name: str = parameter("town", "", "user", "Shown in tables and reports.")
    start_date: date = parameter(date(2021, 6, 14), "date", "assumed", "Day 0; a Monday in town.")
    population: PopulationSettings = PopulationSettings()
    disease: Disease = Disease()
    new_variant: NewVariant = NewVariant()
    transmission: Transmission = Transmission()
    detection: Detection = Detection()
    immunity: Immunity = Immunity()
    seeding: Seeding = Seeding()
    vaccination: Vaccination = Vaccination()
    interventions: Interventions = Interventions()
    levers: Levers = Levers()
    behaviour: Behaviour = Behaviour()
    care: Care = Care()
    treatment: Treatment = Treatment()
    economics: Economics = Economics()
    episode: EpisodeSettings = EpisodeSettings()
    observed: ObservedFiles = ObservedFiles()
    uncertainty: dict[str, Distribution] = parameter(
        {}, "distribution by key", "user", "Parameters to draw in a sensitivity analysis."
    )

    _known_origins: Origins | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _keeps_the_model_that_stored_it(cls, settings: Any) -> Any:
        return as_first_run(settings)

    @model_validator(mode="after")
    def _index_cases_have_the_papers_mixing(self) -> Self:
        disease = self.disease
        has_r0 = disease.r0 or "disease.r0" in self.uncertainty
        is_papers = self.transmission.contacts == "paper" and not disease.dispersion
        if self.model_version == 1 and has_r0 and not is_papers:
            raise ValueError(
                "with model_version = 1, disease.r0 needs the paper's transmission.contacts and no "
                "disease.dispersion. Remove those, or set model_version = 2"
            )
        return self

    @model_validator(mode="after")
    def _distancing_has_one_plan(self) -> Self:
        if self.interventions.schedule and "distancing" in self.levers.held:
            raise ValueError("set interventions.schedule or levers.held.distancing, not both")
        return self

    @classmethod
    def load(cls, source: str | Path = "town", changes: Changes = ()) -> Self:
        """Load a built-in scenario or a TOML file, then apply `changes` as `updated` does."""
        if source in BUILT_IN:
            base = str(source)
            own: Layer = []
        else:
            base, own = cls._file_layer(Path(source))
        return cls._merged(base, [own, cls._change_layer(changes, layers.CHANGE)])

    def updated(self, changes: Changes) -> Self:
        """A copy changed by `{"disease.kappa": 5}` or `["disease.kappa=5"]`. None unsets a key."""
        return self._updated(changes)

    def _updated(
        self, changes: Changes, loudness: int = logging.INFO, layer: str = layers.CHANGE
    ) -> Self:
        """`updated`, with the name of the changes' `layer`.

        `loudness` is the logging level at which to say that a value replaces a distribution.
        """
        changed = self._change_layer(changes, layer)
        chosen = {each.key: each.value for each in changed if each.key in CHOSEN}
        rereads = preset_files.is_own_preset(chosen.get(PRESET))
        if rereads or any(value != self.value(key) for key, value in chosen.items()):
            # What the old choices implied gives way, and the rest is laid on the new ones.
            preset, rest = restating.own_layers(self)
            return self._merged(self.base, [rest, changed], None if PRESET in chosen else preset)
        stack = Stack(self.settings(), self._origins).under(type(self), [changed])
        scenario = self._of(stack)
        remarks.warn_of_changes(scenario, self, changed)
        remarks.note_overruled(stack.overruled, loudness)
        return scenario

    @classmethod
    def _file_layer(cls, path: Path) -> tuple[str, Layer]:
        """The name of a scenario file's base, and all that it sets."""
        settings = {"name": path.stem} | toml.read(path)
        if is_old_calibration(path):
            settings = {"model_version": 1} | settings
        settings = keys.anchor_paths(cls, settings, path.parent, unsets=False)
        layer = layers.from_table(cls, settings, Origin(layers.FILE, str(path)))
        return str(settings.get("base", "town")), preset_files.with_name_settled(layer, path.parent)

    @classmethod
    def _change_layer(cls, changes: Changes, name: str) -> Layer:
        changed = toml.parse_assignments(changes)
        if "base" in changed:
            raise InputError(
                "base cannot be changed: name the scenario instead: town, nsw, city or region."
            )
        layer = layers.from_changes(cls, changed, Origin(name))
        return preset_files.with_name_settled(layer, Path.cwd())

    @classmethod
    def _merged(cls, base: str, own: list[Layer], preset: Layer | None = None) -> Self:
        """The user's `own` layers, over their `preset`'s and those that all of these imply.

        Unless it is given, a preset of the user's is read from its file.
        """
        if preset is None:
            name = Choices.made_in(base, own).preset
            is_own = preset_files.is_own_preset(name)
            preset = preset_files.own_layer(cls, Path(str(name))) if is_own else []
        own = [preset, *own]
        stack = implied(cls, Choices.made_in(base, own)).under(cls, own)
        scenario = cls._of(stack)
        remarks.warn_of_changes(scenario, None, [each for layer in own for each in layer])
        remarks.note_overruled(stack.overruled, logging.INFO)
        return scenario

    @classmethod
    def _of(cls, stack: Stack) -> Self:
        scenario = stack.validated(cls)
        for key in scenario.uncertainty:
            try:
                keys.check_uncertain(scenario, key)
            except InputError as error:
                file = stack.file_at_fault(f"{layers.UNCERTAINTY}.{key}")
                raise InputError(f"{file}: {error}" if file else str(error)) from None
        scenario._known_origins = stack.origins
        return scenario

    @classmethod
    def _restored(cls, settings: Mapping[str, Any], origins: Any = None) -> Self:
        """A scenario from its `settings()`, and the `layers.origins_as_data` if those were kept."""
        scenario = cls(**settings)
        if origins is not None:
            scenario._known_origins = layers.origins_from_data(cls, origins)
        return scenario

    def _with_values(self, values: Mapping[str, Any]) -> Self:
        """Another world of this scenario, such as a draw. It adds no layer, and says nothing."""
        root = type(self)
        settings = self.settings()
        for key, value in values.items():
            settings = keys.put(root, settings, keys.path_of(root, key), value)
        world = self._of(Stack(settings))
        world._known_origins = self._origins
        return world

    @property
    def _choices(self) -> Choices:
        return Choices(self.base, *map(self.value, CHOSEN))

    @property
    def _implied(self) -> "Scenario":
        """This scenario without the user's own settings, other than those that imply others."""
        return _implied_scenario(self._choices)

    @property
    def _origins(self) -> Origins:
        """Where each value comes from, by its path. One that is not listed is a default."""
        if self._known_origins is None:
            self._known_origins = restating.inferred_origins(self)
        return self._known_origins

    def _origin(self, key: str) -> Origin | None:
        """The last layer to set a dotted key, or any part of it. None if it has its default."""
        found = layers.origins_of(self._origins, key)
        return found[-1] if found else None

    def _is_users(self, key: str) -> bool:
        """Whether the user set a dotted key: in their preset, their file or a change."""
        origin = self._origin(key)
        return origin is not None and origin.is_users

    def _has_own_doubt(self, key: str) -> bool:
        """Whether the user gave a key its distribution, rather than the built-in scenario."""
        return key in self.uncertainty and self._is_users(f"{layers.UNCERTAINTY}.{key}")

    def value(self, key: str) -> Any:
        """The value of a dotted key, such as "disease.kappa"."""
        return keys.look_up(self, key)

    def settings(self) -> dict[str, Any]:
        """Every setting as plain nested data, fit for JSON. `Scenario(**settings)` reverses it."""
        return self.model_dump(mode="json")

    def to_toml(self) -> str:
        """A scenario file with the settings that differ from the base."""
        head = {"format_version": self.format_version, "base": self.base, "name": self.name}
        return tomli_w.dumps(head | restating.as_file(self))

    def draw(self, seed: int) -> Self:
        """One draw of the parameters under `uncertainty`, each independent of the others.

        A drawn GDP per person moves the prices that follow it.
        """
        drawn = {
            key: self.uncertainty[key].quantile(random.Random(f"{seed} {key}").random())
            for key in sorted(self.uncertainty)  # so a table comes before any entry of its own
        }
        drawn = keys.on_grid(self, drawn)
        try:
            return self._with_values(drawn | self._prices_at(drawn) | {"uncertainty": None})
        except InputError as error:
            raise InputError(
                f"uncertainty: a draw was impossible. Give the distribution low and high. {error}"
            ) from None

    def _prices_at(self, drawn: Mapping[str, float]) -> dict[str, float]:
        """The prices that GDP sets, at its drawn value. The user's own stay as they are."""
        if GDP not in drawn or drawn[GDP] <= 0:  # validation explains the second
            return {}
        factor = drawn[GDP] / self.value(GDP)
        return {
            key: factor * drawn.get(key, self.value(key))
            for key in price_keys(type(self))
            if not (self._has_own_doubt(key) if key in drawn else self._is_users(key))
        }

    def __repr__(self) -> str:
        changed = flatten(self._choices.as_settings()) | self._changes_from(self._implied)
        shown = {key: value for key, value in changed.items() if key != "name"}
        listed = textwrap.shorten(", ".join(f"{k}={v!r}" for k, v in shown.items()), 200)
        base = f" from {self.base!r}" if self.name != self.base else ""
        return f"<Scenario {self.name!r}{base}{f': {listed}' if listed else ''}>"

    __str__ = __repr__

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def __iter__(self) -> NoReturn:
        # Mesa's batch_run would otherwise sweep over a scenario's fields.
        raise TypeError("a Scenario is one value; use settings() for its contents")

    def __eq__(self, other: object) -> bool:
        # By the values alone, wherever they came from.
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def _changes_from(self, other: "Scenario") -> dict[str, Any]:
        return flatten(keys.difference(self.settings(), other.settings()))


@functools.lru_cache(maxsize=32)
def _implied_scenario(choices: Choices) -> Scenario:
    stated = layers.from_table(Scenario, choices.as_settings(), Origin(layers.CHANGE))
    return Scenario._of(implied(Scenario, choices).under(Scenario, [stated]))
