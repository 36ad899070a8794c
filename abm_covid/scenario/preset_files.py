"""Presets: a disease's settings in a TOML file, with the source of each figure in a comment."""

import difflib
import functools
import re
import tomllib
from pathlib import Path

from pydantic import BaseModel

from abm_covid.errors import InputError
from abm_covid.inputs.files.text import read_text
from abm_covid.scenario import keys, layers, toml
from abm_covid.scenario.keys import KeyPath, Settings
from abm_covid.scenario.layers import Layer, Origin
from abm_covid.support.bounds import brief

KEY = "disease.preset"
_FOLDER = Path(__file__).with_name("presets")
PRESETS = sorted(file.stem for file in _FOLDER.glob("[a-z]*.toml"))
_ALIASES = {"covid-19": "ancestral", "covid": "ancestral", "flu": "influenza", "sars-cov-1": "sars"}

# "# [D] DAEDALUS: its inputs" names a source, and "icu_days = 7  # [D]" cites it.
_LEGEND = re.compile(r"^# \[(\w)\] ([^:\n]+)", re.MULTILINE)
_TAG = re.compile(r"\[(\w)\]")
_LONGEST_SOURCE = 200


def with_name_settled(layer: Layer, folder: Path) -> Layer:
    """A layer that names any preset by its own name, or by the full path of a file in `folder`."""
    settled = []
    for statement in layer:
        given = statement.value
        if statement.key == KEY and isinstance(given, str | Path | int | float):
            name = _preset_name(str(given), folder, statement.origin.file) if given != "" else None
            statement = statement._replace(value=name)
        settled.append(statement)
    return settled


def _preset_name(given: str, folder: Path, file: str | None) -> str:
    if given.lower().endswith(".toml"):
        return str((folder / Path(given).expanduser()).absolute())
    name = "-".join(given.lower().replace("_", " ").split())
    name = _ALIASES.get(name, name).removeprefix("covid-19-").removeprefix("covid-")
    if name not in PRESETS:
        nearest = difflib.get_close_matches(name[:100], PRESETS, n=1)
        raise InputError(
            (f"{file}: " if file else "")
            + f"{KEY} = {brief(given)!r}: there is no such preset. "
            + "".join(f"Did you mean {each}? " for each in nearest)
            + f"Choose from {', '.join(PRESETS)}, or name a .toml file of your own."
        )
    return name


def is_own_preset(preset: object) -> bool:
    """Whether a value of `disease.preset` names a file of the user's."""
    return isinstance(preset, str) and preset.lower().endswith(".toml")


@functools.cache
def built_in_layer(root: type[BaseModel], file: str, preset: str, table: str = "") -> Layer:
    """One of our own files, as a layer of the preset of that name.

    Args:
        root: The scenario's class.
        file: Its name without the suffix.
        table: The one top-level table to take, if not the whole file.
    """
    path = _FOLDER / f"{file}.toml"
    settings = toml.read(path)
    cited = _citations(read_text(path, "preset"))
    if table:
        settings = settings.get(table, {})
        cited = {key[1:]: source for key, source in cited.items() if key[0] == table}
    return _with_sources(root, settings, Origin(layers.PRESET, preset), cited)


def own_layer(root: type[BaseModel], path: Path) -> Layer:
    """A user's preset, for the scenario class `root`."""
    if not path.is_file():
        raise InputError(f"{KEY}: {path} does not exist. Check the path.")
    own = keys.anchor_paths(root, toml.read(path), path.parent, unsets=False)
    disease = own.get("disease")
    if not isinstance(disease, dict) or "preset" in disease or own.keys() & {"base", "population"}:
        raise InputError(
            f"{KEY}: {path} is not a preset. Give it a [disease] table, and no base, "
            "population or preset."
        )
    if isinstance(own.get("economics"), dict) and own["economics"].get("income_group"):
        raise InputError(f"{KEY}: {path} sets economics.income_group. Move that to the scenario.")
    own["disease"] = {"name": path.stem} | disease
    cited = _citations(read_text(path, "preset"))
    return _with_sources(root, own, Origin(layers.OWN_PRESET, str(path)), cited)


def _with_sources(
    root: type[BaseModel], settings: Settings, origin: Origin, cited: dict[KeyPath, str]
) -> Layer:
    layer = []
    for statement in layers.from_table(root, settings, origin):
        # A line's own comment comes before that of its [heading].
        near = [key for key in cited if key[: len(statement.path)] == statement.path[: len(key)]]
        source = cited[max(near, key=len)] if near else ""
        layer.append(statement._replace(origin=origin._replace(source=source)))
    return layer


def _citations(text: str) -> dict[KeyPath, str]:
    """The comments that cite a source of the file's legend, with the sources' names written out."""
    legend = {tag: name.rstrip(". \r") for tag, name in _LEGEND.findall(text)}
    cited = {}
    heading: KeyPath = ()
    for line in text.splitlines():
        code, _, comment = (part.strip() for part in line.partition("#"))
        is_heading = code.startswith("[")
        path = _key_path(code.strip("[]") if is_heading else code.partition("=")[0])
        if not path:
            continue
        if is_heading:
            heading = path
        if any(tag in legend for tag in _TAG.findall(comment)):
            source = _TAG.sub(lambda tag: legend.get(tag[1], tag[0]), comment)
            cited[heading if is_heading else heading + path] = brief(source, _LONGEST_SOURCE)
    return cited


def _key_path(text: str) -> KeyPath:
    """The parts of a TOML key, or none if the text is not one."""
    try:
        node = tomllib.loads(f"{text} = 0")
    except tomllib.TOMLDecodeError:
        return ()
    path = []
    while isinstance(node, dict):
        [(name, node)] = node.items()
        path.append(name)
    return tuple(path)
