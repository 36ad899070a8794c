"""Settings come in layers, and one rule merges them: the later layer wins.

From the first: the defaults, the base, the country, its income group, GDP, the preset, the user's
file, and each change. A layer wins over all that earlier ones said about a quantity. That includes
their distribution for it, which would otherwise take the place of its value in every draw.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ValidationError

from abm_covid.errors import InputError
from abm_covid.scenario import keys
from abm_covid.scenario.distributions import is_complete
from abm_covid.scenario.keys import KeyPath, Settings

# The layers that follow from the user's choices, and are worked out again when those change.
BASE = "base"
COUNTRY = "country"
INCOME_GROUP = "income group"
GDP = "GDP"
PRESET = "preset"
# Those that the user wrote.
OWN_PRESET = "own preset"
FILE = "file"
CHANGE = "change"
# What a start from today sets by itself.
AS_OF = "--as-of"

UNCERTAINTY = "uncertainty"
# Two ways to state one quantity.
_KAPPA = "disease.kappa"
_R0 = "disease.r0"


class Origin(NamedTuple):
    """Where a value comes from.

    Attributes:
        layer: One of the constants above.
        name: That of the base, country, preset or file.
        source: The evidence for the value, if that is known.
    """

    layer: str
    name: str = ""
    source: str = ""

    @property
    def is_users(self) -> bool:
        """Whether the user wrote the value."""
        return self.layer in (OWN_PRESET, FILE, CHANGE)

    @property
    def is_implied(self) -> bool:
        """Whether the value follows from the base, the country, GDP or a built-in preset."""
        return self.layer in (BASE, COUNTRY, INCOME_GROUP, GDP, PRESET)

    @property
    def file(self) -> str | None:
        """The user's file that holds the value, if one does."""
        return self.name if self.layer in (OWN_PRESET, FILE) else None


class Statement(NamedTuple):
    """One value that a layer sets."""

    path: KeyPath
    value: Any
    origin: Origin

    @property
    def key(self) -> str:
        """The dotted key."""
        return ".".join(self.path)


class Overruled(NamedTuple):
    """A distribution that gave way: where it came from, and the key that was set after it."""

    origin: Origin
    by: str


Layer = list[Statement]
Origins = dict[KeyPath, Origin]
Root = TypeVar("Root", bound=BaseModel)


def from_table(root: type[BaseModel], table: Mapping[str, Any], origin: Origin) -> Layer:
    """The layer that nested settings make, as a TOML file has them. `root` is their schema."""
    return [Statement(path, value, origin) for path, value in _entries(root, (), table)]


def from_changes(root: type[BaseModel], changes: Mapping[str, Any], origin: Origin) -> Layer:
    """The layer that values by dotted key make. A table is replaced whole, but a section is not."""
    layer = []
    for key, value in changes.items():
        path = keys.path_of(root, key)
        if isinstance(value, Mapping) and keys.is_section(root, key):
            layer += [Statement(*entry, origin) for entry in _entries(root, path, value)]
        elif isinstance(value, BaseModel) and keys.is_section(root, key):
            layer += from_changes(root, {f"{key}.{name}": item for name, item in value}, origin)
        else:
            layer.append(Statement(path, value, origin))
    return layer


def _entries(root: type[BaseModel], path: KeyPath, value: Any) -> Iterator[tuple[KeyPath, Any]]:
    """Each value in nested tables. Those that only make sense whole are not taken apart."""
    if not isinstance(value, Mapping) or _is_whole(path, value):
        yield path, value
    elif value:
        for name, item in value.items():
            yield from _entries(root, (*path, str(name)), item)
    elif path and path[0] != UNCERTAINTY and not keys.is_always_a_table(root, ".".join(path)):
        yield path, value  # otherwise it is a [heading] with nothing under it


def _is_whole(path: KeyPath, table: Mapping[str, Any]) -> bool:
    if path[:1] == (UNCERTAINTY,):  # a part of a distribution amends the earlier one
        return len(path) == 2 and is_complete(table)
    return bool(path) and keys.is_whole(path[-1])


def last_statement(layers: Iterable[Layer], key: str) -> Statement | None:
    """The statement that has the last word on a key, if any names it."""
    found = [statement for layer in layers for statement in layer if statement.key == key]
    return found[-1] if found else None


def origins_of(origins: Origins, key: str) -> list[Origin]:
    """Those of the statements that set a key, a part of it or a table around it, in order."""
    return [origin for path, origin in origins.items() if _overlap(".".join(path), key)]


def origins_as_data(origins: Origins) -> dict[str, dict[str, str]]:
    """Plain data by dotted key, to store. A user's file is known there by its name alone."""
    data = {}
    for path, origin in origins.items():
        named = origin._replace(name=Path(origin.file).name) if origin.file else origin
        data[".".join(path)] = {part: text for part, text in named._asdict().items() if text}
    return data


def origins_from_data(root: type[BaseModel], data: Any) -> Origins:
    """The reverse of `origins_as_data`. Raises TypeError or ValueError for anything else."""
    return {
        keys.path_of(root, key): Origin(**{part: str(text) for part, text in dict(item).items()})
        for key, item in dict(data).items()
    }


@dataclass(frozen=True)
class Stack:
    """Layers, once merged. Nothing is validated yet.

    Attributes:
        origins: Of each statement that still holds, in order. Any other value is a default.
        overruled: By key, the distributions that the layers last added have displaced.
    """

    settings: Settings
    origins: Origins = field(default_factory=dict)
    overruled: dict[str, Overruled] = field(default_factory=dict)

    def under(self, root: type[BaseModel], layers: Iterable[Layer]) -> Self:
        """These settings with further layers on top. `root` is their schema."""
        settings = self.settings
        origins = dict(self.origins)
        overruled: dict[str, Overruled] = {}
        for layer in map(_with_r0_unset, layers):
            for statement in layer:
                settings = _applied(root, settings, statement)
                _forget(origins, statement.path)
                origins[statement.path] = statement.origin
            # They are removed only at the end, as a still later layer may amend one.
            drawn = _distributions(settings)
            restated = [key for key in drawn if _states_distribution(layer, key)]
            for key in restated:
                overruled.pop(key, None)
            for key, by in _displaced(root, layer, drawn, restated).items():
                earlier = origins_of(origins, f"{UNCERTAINTY}.{key}") or [Origin(CHANGE)]
                overruled[key] = Overruled(earlier[-1], by)
        drawn = _distributions(settings)
        overruled = {key: how for key, how in overruled.items() if key in drawn}
        for key in overruled:
            settings = keys.put(root, settings, (UNCERTAINTY, key), None)
            _forget(origins, (UNCERTAINTY, key))
        return type(self)(settings, origins, overruled)

    def validated(self, root: type[Root]) -> Root:
        """The settings as an instance of `root`. An error names the file that set the value."""
        try:
            return root.model_validate(keys.anchor_paths(root, self.settings, Path.cwd()))
        except ValidationError as error:
            typed = [".".join(path) for path in self.origins]
            raise InputError(keys.explain(root, error, self.file_at_fault, typed)) from None

    def file_at_fault(self, key: str, problem: str = "") -> str | None:
        """The user's file that last set a key, if a file did.

        Where the key is a whole section, or is empty, settings that the `problem` names come first.
        """
        suspects = [path for path in self.origins if not key or _overlap(".".join(path), key)]
        if key and not suspects:  # it is missing from a table, so blame whoever made that
            return self.file_at_fault(key.rpartition(".")[0], problem)
        named = [path for path in suspects if re.search(rf"\b{re.escape(path[-1])}\b", problem)]
        users = [path for path in named if self.origins[path].is_users]
        blamed = users or suspects
        return self.origins[blamed[-1]].file if blamed else None


def _applied(root: type[BaseModel], settings: Settings, statement: Statement) -> Settings:
    try:
        return keys.put(root, settings, statement.path, statement.value)
    except InputError as error:
        file = statement.origin.file
        raise InputError(f"{file}: {error}" if file else str(error)) from None


def _forget(origins: Origins, replaced: KeyPath) -> None:
    for path in [path for path in origins if path[: len(replaced)] == replaced]:
        del origins[path]


def _with_r0_unset(layer: Layer) -> Layer:
    """An R0 takes the place of κ. So a layer that gives κ alone must unset any earlier R0."""
    kappa = last_statement([layer], _KAPPA)
    if kappa is None or last_statement([layer], _R0):
        return layer
    return [Statement(("disease", "r0"), None, kappa.origin), *layer]


def _distributions(settings: Settings) -> list[str]:
    """The keys that have one."""
    table = settings.get(UNCERTAINTY)
    if not isinstance(table, Mapping):
        return []
    return [key for key, distribution in table.items() if distribution not in (None, "")]


def _states_distribution(layer: Layer, key: str) -> bool:
    return any(statement.path[:2] in ((UNCERTAINTY,), (UNCERTAINTY, key)) for statement in layer)


def _displaced(
    root: type[BaseModel], layer: Layer, drawn: list[str], restated: list[str]
) -> dict[str, str]:
    """Of the `drawn` keys, those whose draws would overrule this layer, each with its statement.

    Args:
        restated: Those whose distribution is this layer's own.
    """
    values = {
        ".".join(path): value
        for statement in layer
        if statement.path[0] != UNCERTAINTY
        for path, value in _entries(root, statement.path, statement.value)
    }
    found = {}
    for key in drawn:
        if key in restated:
            continue
        rivals = [other for other in values if _overlap(other, key)]
        rivals += [other for other in restated if key.startswith(f"{other}.")]
        if key == _KAPPA and (values.get(_R0) or _R0 in restated):
            rivals.append(_R0)
        if key == _R0 and _KAPPA in values and not values.get(_R0):
            rivals.append(_KAPPA)
        if rivals:
            found[key] = rivals[-1]
    return found


def _overlap(key: str, other: str) -> bool:
    """Whether two dotted keys are the same, or one is a part of the other."""
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")
