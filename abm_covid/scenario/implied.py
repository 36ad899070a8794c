"""The layers under the user's own: those of the base, the country, GDP and a built-in preset."""

import functools
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import BaseModel

from abm_covid.scenario import keys, layers, migration
from abm_covid.scenario.built_in import BUILT_IN
from abm_covid.scenario.country import (
    INCOME_GROUPS,
    Country,
    country_settings,
    find_country,
    income_settings,
    winter_share,
)
from abm_covid.scenario.keys import Settings
from abm_covid.scenario.layers import UNCERTAINTY, Layer, Origin, Stack, Statement
from abm_covid.scenario.preset_files import KEY as PRESET
from abm_covid.scenario.preset_files import PRESETS, built_in_layer
from abm_covid.scenario.response import AUSTRALIAN_GDP_PER_PERSON

GDP = "economics.gdp_per_person"
COUNTRY = "population.country"
INCOME_GROUP = "economics.income_group"
CHOSEN = (PRESET, GDP, COUNTRY, INCOME_GROUP, "model_version")  # in the order of `Choices`
TRADED_GOODS = ("levers.masks.weekly_cost_per_person", "levers.tracing.test_cost")

_AMPLITUDE = "transmission.seasonality.amplitude"
_R0 = "disease.r0"


class Choices(NamedTuple):
    """The settings that imply others."""

    base: str
    preset: str | None
    gdp: float | None
    country: str | None
    income_group: str | None
    model_version: int

    @classmethod
    def made_in(cls, base: str, own: Sequence[Layer]) -> Self:
        """Those of the user's layers. One of the wrong type is left for validation to explain."""

        def value(key: str) -> Any:
            statement = layers.last_statement(own, key)
            return statement.value if statement else None

        def text(key: str) -> str | None:
            return value(key) or None if isinstance(value(key), str) else None

        gdp = None
        with suppress(TypeError, ValueError):
            gdp = float(value(GDP)) if 0 < float(value(GDP)) < float("inf") else None
        group = text(INCOME_GROUP) if text(INCOME_GROUP) in INCOME_GROUPS else None
        version = 1 if value("model_version") == 1 else 2
        return cls(base, text(PRESET), gdp, text(COUNTRY), group, version)

    def as_settings(self) -> Settings:
        """Those that are set, other than the base, as nested tables."""
        settings: Settings = {"model_version": 1} if self.model_version == 1 else {}
        for key, value in zip(CHOSEN[:-1], self[1:-1], strict=True):
            if value:
                section, name = key.split(".")
                settings.setdefault(section, {})[name] = value
        return settings

    @property
    def place(self) -> Country | None:
        """The country, if one is named. In the old model it implied no settings."""
        return find_country(self.country) if self.country and self.model_version > 1 else None

    @property
    def group(self) -> str | None:
        """The income group: the user's, or else the country's."""
        return self.income_group or (self.place.income_group if self.place else None)


@functools.lru_cache(maxsize=64)
def implied(root: type[BaseModel], choices: Choices) -> Stack:
    """Every setting of the scenario class `root`, as the `choices` leave it."""
    defaults = Stack(root().model_dump(mode="json"))
    place = defaults.under(root, [*_base_layers(root, choices), *_place_layers(root, choices)])
    prices = _prices(root, place, choices)
    return place.under(root, [prices, *_preset_layers(root, choices)])


def lacks_hemisphere(root: type[BaseModel], choices: Choices) -> bool:
    """Whether the preset has a winter season, which is left out as nothing says when that is."""
    if choices.preset not in PRESETS or choices.model_version == 1 or _seasons_country(choices):
        return False
    preset = built_in_layer(root, choices.preset, choices.preset)
    return layers.last_statement([preset], _AMPLITUDE) is not None


@functools.cache
def price_keys(root: type[BaseModel]) -> list[str]:
    """The settings that are amounts of money, and that have an Australian value."""
    return [
        key
        for key, field in keys.parameters(root)
        if key not in (GDP, "episode.change_cost_per_person")
        and (field.json_schema_extra or {}).get("unit") == "currency"  # type: ignore[union-attr]
    ]


def _base_layers(root: type[BaseModel], choices: Choices) -> list[Layer]:
    settings = BUILT_IN.get(choices.base, {})
    if choices.model_version == 1:
        settings = migration.old_base(settings)
    return [layers.from_table(root, settings, Origin(layers.BASE, choices.base))]


def _place_layers(root: type[BaseModel], choices: Choices) -> list[Layer]:
    found = []
    if country := choices.place:
        origin = Origin(layers.COUNTRY, country.name)
        found.append(_cited(root, country_settings(country), origin))
    if group := choices.group:
        origin = Origin(layers.INCOME_GROUP, group)
        found.append(_cited(root, income_settings(INCOME_GROUPS[group]), origin))
    return found


def _cited(root: type[BaseModel], values: dict[str, tuple[Any, str]], origin: Origin) -> Layer:
    """A layer of values that each come with their source."""
    return [
        Statement(keys.path_of(root, key), value, origin._replace(source=source))
        for key, (value, source) in values.items()
    ]


def _prices(root: type[BaseModel], below: Stack, choices: Choices) -> Layer:
    """Australia's prices and their distributions, moved to the chosen GDP per person.

    Most follow GDP. Traded goods follow the exchange rate, which is estimated as this GDP over the
    income group's usual GDP in US dollars.
    """
    if not choices.gdp:
        return []
    layer = []
    for key in price_keys(root):
        path = keys.path_of(root, key)
        if not (price := keys.get(below.settings, path)):
            continue
        factor = choices.gdp / AUSTRALIAN_GDP_PER_PERSON
        if key in TRADED_GOODS and choices.group:
            usual_gdp = INCOME_GROUPS[choices.group].gdp_us_dollars
            factor *= INCOME_GROUPS["high"].gdp_us_dollars / usual_gdp
        earlier = layers.origins_of(below.origins, key)
        source = earlier[-1].source if earlier else keys.source_of_default(root, key)
        rounded = float(f"{factor:.3g}")
        scaled = f"Australia's price times {rounded:,.12g}"
        origin = Origin(layers.GDP, source=f"{scaled}. {source}" if source else scaled)
        layer.append(Statement(path, price * factor, origin))
        if distribution := below.settings[UNCERTAINTY].get(key):
            moved = {k: x if isinstance(x, str) else x * factor for k, x in distribution.items()}
            layer.append(Statement((UNCERTAINTY, key), moved, origin))
    return layer


def _preset_layers(root: type[BaseModel], choices: Choices) -> list[Layer]:
    """What every preset starts from, and then a built-in one. A user's own comes after these."""
    if not (preset := choices.preset):
        return []
    is_old = choices.model_version == 1
    shared = [] if is_old else ["_every"]
    if preset != "delta":
        shared.append("_not_delta")
    found = [built_in_layer(root, name, Path(preset).name) for name in shared]
    if preset not in PRESETS:
        return found
    own = built_in_layer(root, preset, preset)
    if is_old:
        differences = built_in_layer(root, "_version_1", preset, table=preset)
        return [*found, migration.old_preset(own), differences]
    return [*found, own, _local_season(root, own, choices)]


def _seasons_country(choices: Choices) -> Country | None:
    is_mapped = BUILT_IN.get(choices.base, {}).get("population", {}).get("geography") == "nsw"
    return choices.place or (find_country("Australia") if is_mapped else None)


def _local_season(root: type[BaseModel], preset: Layer, choices: Choices) -> Layer:
    """A built-in preset's amplitude is for a temperate winter, wherever that is known to be.

    Its R0 is that of the season, so the year's mean is lower.
    """
    stated = {statement.key: statement for statement in preset}
    if _AMPLITUDE not in stated:
        return []
    country = _seasons_country(choices)
    amplitude = round(stated[_AMPLITUDE].value * (winter_share(country) if country else 0), 2)

    def over_the_year(at_peak: float) -> float:
        return round(at_peak / (1 + amplitude), 2)

    r0 = stated[_R0]
    drawn = stated[f"{UNCERTAINTY}.{_R0}"]
    spread = {name: over_the_year(drawn.value[name]) for name in ("mean", "sd")}
    return [
        stated[_AMPLITUDE]._replace(value=amplitude),
        r0._replace(value=over_the_year(r0.value)),
        drawn._replace(value=drawn.value | spread),
    ]
