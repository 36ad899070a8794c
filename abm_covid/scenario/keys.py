"""Dotted keys such as "disease.kappa": looking them up, setting them and reporting errors."""

import difflib
import functools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from abm_covid.errors import InputError
from abm_covid.inputs.source import Source
from abm_covid.scenario.disease import ContactsBySetting
from abm_covid.scenario.distributions import Distribution
from abm_covid.scenario.fields import Section
from abm_covid.scenario.levers import BUILT_IN_LEVERS, STRENGTH_KEYS
from abm_covid.support.bounds import brief

Settings = dict[str, Any]
KeyPath = tuple[str, ...]  # the parts of a key, which may themselves hold dots

# pydantic puts a union's member into the place of an error.
_TYPE_NAMES = {"Source", "Section", "str", "int", "float", "constrained-int", "constrained-float"}
_BY_SETTING = ContactsBySetting.model_fields
_KEY_WIDTH = 100  # in a message
_DRAWN_IF_UNSET = {
    *STRENGTH_KEYS,
    "levers.strength",
    "behaviour.reaction",
    "new_variant.wait_days",
    "disease.r0",
    "disease.dispersion",
}


def parameters(section: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every parameter under a section, by dotted key."""
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from parameters(field.annotation, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", field


@functools.cache
def keys_of_type(root: type[BaseModel], kind: type) -> list[str]:
    """The keys whose value may be of this type."""
    found = []
    for key, field in parameters(root):
        members = _members(field.annotation)
        if kind in members:
            found.append(key)
        for member in members:  # as the matrices of `transmission.contacts`, one for each setting
            if isinstance(member, type) and issubclass(member, Section) and kind is Source:
                found += [f"{key}.{n}" for n, f in parameters(member) if f.annotation is kind]
    return found


def _members(annotation: Any) -> list[Any]:
    """The types of a union, without their annotations."""
    members = get_args(annotation)
    return [get_args(each)[0] if get_origin(each) is Annotated else each for each in members]


@functools.cache
def _table_keys(root: type[BaseModel]) -> list[str]:
    """The keys whose value is a table of the user's own names, dates or ages."""
    return [
        key
        for key, field in parameters(root)
        if dict in map(get_origin, (field.annotation, *get_args(field.annotation)))
    ]


@functools.cache
def _fields(root: type[BaseModel]) -> dict[str, FieldInfo]:
    return dict(parameters(root))


def is_section(root: type[BaseModel], key: str) -> bool:
    """Whether a key names a group of parameters, such as "levers.masks"."""
    return any(name.startswith(f"{key}.") for name in _fields(root))


def is_always_a_table(root: type[BaseModel], key: str) -> bool:
    """Whether a key is a section, or a table of the user's own entries that cannot be unset."""
    field = _fields(root).get(key)
    return isinstance(field.default, dict) if field else is_section(root, key)


def source_of_default(root: type[BaseModel], key: str) -> str:
    """The evidence for a parameter's default, if any is recorded."""
    notes: Any = _fields(root)[key].json_schema_extra
    return notes["source"]


def look_up(scenario: BaseModel, key: str) -> Any:
    """The value at a dotted key. A number picks an item of a list, counting from 0."""
    value: Any = scenario
    if key in STRENGTH_KEYS:  # one number may stand for the whole table
        return value.levers.given_strength(STRENGTH_KEYS[key])
    for part in key.split("."):
        if isinstance(value, BaseModel) and part in type(value).model_fields:
            value = getattr(value, part)
        elif isinstance(value, tuple) and _is_index(part, value):
            value = value[int(part)]
        elif isinstance(value, dict) and part in (named := {str(k): v for k, v in value.items()}):
            value = named[part]
        else:
            raise InputError(_unknown(type(scenario), key))
    return value


def _is_index(part: str, items: Collection[Any]) -> bool:
    return part.isdecimal() and len(part) < 10 and int(part) < len(items)


def merge(base: Settings, changes: Mapping[str, Any]) -> Settings:
    """Overlay nested settings."""
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), dict)
        merged[key] = merge(base[key], value) if nested else value
    return merged


def is_whole(name: str) -> bool:
    """Whether a table only makes sense whole: two sets of ages, vaccines or matrices do not mix."""
    return str(name).endswith("_by_age") or name in ("vaccines", "contacts", "past")


def difference(settings: Settings, base: Settings) -> Settings:
    """What must be overlaid on `base` to get `settings`. TOML has no null, so "" unsets."""
    changed: Settings = {key: "" for key in base if key not in settings}
    for key, value in settings.items():
        if value == base.get(key):
            continue
        if isinstance(value, dict):
            nested = isinstance(base.get(key), dict) and not is_whole(key)
            changed[key] = difference(value, base[key]) if nested else _without_nulls(value)
            if "distribution" in value:  # it may be laid on a base that has none
                changed[key] = _without_nulls(value) | changed[key]
        else:
            changed[key] = "" if value is None else value
    return changed


def _without_nulls(value: Any, unset: tuple[Any, ...] = (None,)) -> Any:
    """Nested tables with text for keys, as a file has them, and without their unset entries."""
    if not isinstance(value, Mapping):
        return value
    return {
        str(name): _without_nulls(item, unset)
        for name, item in value.items()
        if not (isinstance(item, str | None) and item in unset)
    }


def path_of(root: type[BaseModel], key: str) -> KeyPath:
    """The parts of a dotted key, in settings whose schema is `root`."""
    parts = key.split(".")
    if parts[0] == "uncertainty" and len(parts) > 1:  # its keys are themselves dotted
        tail = [parts.pop()] if parts[-1] in Distribution.model_fields else []
        return ("uncertainty", ".".join(parts[1:]).strip("\"'"), *tail)
    if key.startswith(("levers.held.", "levers.past.")) and " in " in key:  # or a district's name
        name, dot, day = key.split(".", 2)[2].rpartition(".")
        is_dated = dot and re.fullmatch(r"\d{4}-\d\d-\d\d|start", day)
        return (*parts[:2], name, day) if is_dated else (*parts[:2], name + dot + day)
    source, _, column = key.partition(".where.")
    if column and source in keys_of_type(root, Source):  # and so may a column's name be
        return (*source.split("."), "where", column.strip("\"'"))
    return tuple(parts)


def smallest_whole(root: type[BaseModel], path: KeyPath) -> KeyPath:
    """The start of a path that names a whole value: a parameter, or an entry of a table."""
    for depth in range(1, len(path) + 1):
        key = ".".join(path[:depth])
        if key in _fields(root):
            has_entries = key in _table_keys(root) and not is_whole(path[depth - 1])
            return path[: depth + 1] if has_entries else path[:depth]
    return path


def get(settings: Settings, path: KeyPath) -> Any:
    """The value at a path in nested settings, or None if there is none."""
    node: Any = settings
    for part in path:
        if isinstance(node, list | tuple) and _is_index(part, node):
            node = node[int(part)]
        else:
            node = node.get(part) if isinstance(node, Mapping) else None
    return node


def put(root: type[BaseModel], settings: Settings, path: KeyPath, value: Any) -> Settings:
    """A copy of `settings`, whose schema is `root`, with the value at one path replaced."""
    sources = keys_of_type(root, Source)

    def into(node: Any, depth: int) -> Any:
        if depth == len(path):
            return value
        here = ".".join(path[:depth])
        part = path[depth]
        if isinstance(node, BaseModel):
            node = node.model_dump(mode="json")
        if isinstance(node, str) and not node:
            node = None
        if here in sources and not isinstance(node, dict):
            node = {} if node is None or _is_built_in(here, node) else {"path": node}
        if here == "transmission.contacts" and _is_other_form(part, node):
            node = {}  # one matrix takes the place of four, or four of one
        if isinstance(node, list | tuple) and _is_index(part, node):
            index = int(part)
            return [*node[:index], into(node[index], depth + 1), *node[index + 1 :]]
        if here in sources and part == "path":
            node = node | {"text": None}  # a file takes the place of a DataFrame
        if here == "levers.strength" and isinstance(node, int | float):
            node = dict.fromkeys(BUILT_IN_LEVERS, node)
        if node is not None and not isinstance(node, Mapping):
            if ".".join(path[: depth - 1]) not in _table_keys(root):
                raise InputError(_unknown(root, ".".join(path)))
            node = None  # an entry of another form, as levels by date in place of one level
        entries = {str(name): item for name, item in (node or {}).items()}
        return entries | {part: into(entries.get(part), depth + 1)}

    return into(settings, 0)


def _is_other_form(part: str, contacts: Settings) -> bool:
    if part in _BY_SETTING:
        return "path" in contacts
    return part == "path" and not contacts.keys().isdisjoint(_BY_SETTING)


def anchor_paths(
    root: type[BaseModel], settings: Settings, folder: Path, unsets: bool = True
) -> Settings:
    """A copy of `settings` with paths resolved against `folder`, and if `unsets` every "" unset."""

    def anchor(value: Any) -> Any:
        if isinstance(value, str | Path):
            return str((folder / Path(value).expanduser()).absolute())
        if isinstance(value, list | tuple):
            return [anchor(item) for item in value]
        if isinstance(value, dict) and "path" in value:
            return value | {"path": anchor(value["path"])}
        return value

    def tidy(node: Any, key: str = "") -> Any:
        unset = node is None or (isinstance(node, str) and not node)
        if unset and (key in optional or key in tables):
            return None if key in optional else {} if unsets else node
        if key in tables:
            return _without_nulls(node, (None, "")) if unsets else node
        is_by_setting = isinstance(node, dict) and any(f"{key}.{name}" in files for name in node)
        if key in files and not is_by_setting:
            return node if _is_built_in(key, node) else anchor(node)
        if isinstance(node, dict):
            return {name: tidy(item, f"{key}.{name}".lstrip(".")) for name, item in node.items()}
        return node

    files, optional, tables = _special_keys(root)
    return dict(tidy(settings))


@functools.cache
def _special_keys(root: type[BaseModel]) -> tuple[list[str], list[str], list[str]]:
    files = keys_of_type(root, Source) + keys_of_type(root, Path)
    nothing: type = type(None)
    return files, keys_of_type(root, nothing), _table_keys(root)


def _is_built_in(key: str, value: Any) -> bool:
    """Whether a setting that may be a file names something of ours instead."""
    if not isinstance(value, str):
        return False
    if key == "transmission.contacts":
        return value.isalpha() or not value
    return key.endswith(".rollout") and value in ("none", "nsw")


def on_grid(scenario: BaseModel, values: Mapping[str, float]) -> Settings:
    """Round continuous draws to what their settings allow: whole counts, and half days."""
    fields = _fields(type(scenario))
    fitted: Settings = {}
    for key, value in values.items():
        rules = fields[key].metadata if key in fields else []
        if key in fields and fields[key].annotation is int:
            fitted[key] = round(value)
        elif any(getattr(rule, "multiple_of", None) for rule in rules):
            fitted[key] = round(2 * value) / 2
        else:
            fitted[key] = float(value)
    return fitted


def check_uncertain(scenario: BaseModel, key: str) -> None:
    """Only numbers that leave the census and the episode's length alone can be uncertain."""
    try:
        value = look_up(scenario, key)
    except InputError as error:
        raise InputError(f"uncertainty: {error}") from None
    if isinstance(value, tuple):
        raise InputError(f'uncertainty: {key} is a list. Name one item, as in "{key}.1".')
    if value is None and key in _DRAWN_IF_UNSET:
        return
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"uncertainty: {key} is not set to a number, so it cannot be drawn.")
    if key == "population.seed":
        if look_up(scenario, "population.file"):
            raise InputError(f"uncertainty: {key} cannot redraw a saved population. Remove it.")
    elif key == "economics.wtp_over_gdp":
        raise InputError(f"uncertainty: {key} cannot be drawn. Give several values of --wtp.")
    elif key.startswith(("population.", "episode.", "format_version", "model_version")):
        raise InputError(f"uncertainty: {key} is the same in every draw. Remove it.")


def explain(
    root: type[BaseModel],
    error: ValidationError,
    place_of: Callable[[str, str], str | None],
    typed: Collection[str] = (),
) -> str:
    """One sentence on the first validation error.

    Args:
        root: The class that was being validated.
        place_of: Given the key and the problem, the file to name in the message, if any.
        typed: Keys as the user typed them. An unknown one is quoted whole.
    """
    # A union reports once for each member; the deepest report is the telling one.
    first = error.errors()[0]["loc"][:2]
    problem = max(
        (e for e in error.errors() if e["loc"][:2] == first),
        key=lambda e: (len(e["loc"]), e["type"] == "value_error"),
    )
    parts = [str(part) for part in problem["loc"]]
    key = ".".join(part for part in parts if "[" not in part and part not in _TYPE_NAMES)
    place = f"{file}: " if (file := place_of(key, problem["msg"])) else ""
    if problem["type"] == "extra_forbidden":
        if key.startswith("uncertainty."):
            fix = 'Write "disease.kappa" = {distribution = ...}.'
            return f"{place}{brief(key, _KEY_WIDTH)}: unknown key. {fix}"
        whole = next((name for name in typed if name.startswith(f"{key}.")), key)
        return f"{place}{_unknown(root, whole)}"
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if problem["type"] == "tuple_type":
        pair = ", one for each dose, as in [0.5, 0.9]" * key.startswith("vaccination.")
        message = f"should be a list of values in brackets{pair}"
    given = problem["input"]
    shown = (
        f" = {brief(repr(given), 100)}"
        if isinstance(given, str | int | float | list | date)
        else ""
    )
    if not key:  # a fault of the settings together
        return f"{place}{brief(message, 300)}."
    return f"{place}{brief(key, _KEY_WIDTH)}{shown}: {brief(message, 300)}."


def _unknown(root: type[BaseModel], key: str) -> str:
    key = brief(key, _KEY_WIDTH)
    if key.rpartition(".")[2].lower() in ("r0", "beta"):
        return f"{key}: unknown key. Set disease.r0, or else disease.kappa."
    known = [name for name, _ in parameters(root)]
    known += [f"{name}.{c}" for name in keys_of_type(root, Source) for c in Source.model_fields]
    known += list(root.model_fields)
    for name, field in parameters(root):  # the settings of each entry of a table, as of a vaccine
        entry = key.removeprefix(f"{name}.").partition(".")[0]
        if key.startswith(f"{name}.") and get_origin(field.annotation) is dict:
            fields = getattr(get_args(field.annotation)[1], "model_fields", ())
            known += [f"{name}.{entry}.{inner}" for inner in fields]
    same_name = [name for name in known if name.endswith(f".{key.rpartition('.')[2]}")]
    nearest = difflib.get_close_matches(key, same_name or known, n=1, cutoff=0)
    return f"{key}: unknown key. Did you mean {nearest[0]}?"
