"""Scenario text: TOML files and `section.key=value` assignments."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from abm_covid.errors import InputError
from abm_covid.inputs.files.text import read_text
from abm_covid.support import bounds

FORMAT_VERSION = 1

_ODD_SPACE = re.compile(r"[\u00a0\u2000-\u200b\u202f\u205f\u3000]")
_QUOTED = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')""")
# tomllib's time and memory grow with the square of the number of a key's parts.
_SYNTAX = "Text needs straight quotes, numbers a decimal point, and Windows paths single quotes."
_SET_TWICE = (
    "Give each setting and each [section] once. Write a file and its options together, as in "
    'observed.cases = { path = "cases.csv", counts = "weekly" }.'
)
_DEEP_KEY = re.compile(
    rf"^[ \t\[]*+(?:(?:[\w-]++|{_QUOTED.pattern})[ \t]*\.[ \t]*){{{bounds.MAX_DEPTH}}}",
    re.MULTILINE,
)


def read(path: Path) -> dict[str, Any]:
    """Parse a scenario file."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls"):
        raise InputError(
            f"{path} is a table, not a scenario. Name it in a setting, as in "
            f"--set observed.cases={path} --set population.size=50000."
        )
    if not path.exists():
        raise InputError(f"{path}: no such scenario. Give town, city, nsw, region or a TOML file.")
    settings = parse_file(path, "scenario")
    if not settings:
        raise InputError(f"{path} holds no settings. `abm-covid init` writes a scenario file.")
    version = settings.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version {version} is from a newer abm-covid. Upgrade to open it."
        )
    if isinstance(settings.get("base"), str):
        settings["base"] = settings["base"].strip().lower()
    return settings


def parse_file(path: Path, kind: str) -> dict[str, Any]:
    """Any TOML file that a user may have edited. Messages call it by its `kind`."""
    text = read_text(path, kind)
    try:
        settings = _parse(text)
        bounds.require_modest(settings)
    except tomllib.TOMLDecodeError as error:
        fix = _SET_TWICE if re.match("Cannot (overwrite|mutate|declare)", str(error)) else _SYNTAX
        problem = bounds.brief(str(error), 160)
        raise InputError(f"{path}: not valid TOML: {problem}. {fix}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}. No setting needs that; remove it.") from None
    return settings


def _parse(text: str) -> dict[str, Any]:
    """Raises TOMLDecodeError for bad syntax, and ValueError for what is too much to parse."""
    if _DEEP_KEY.search(text):
        raise ValueError(bounds.TOO_DEEP)
    try:
        return _parse_pasted(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise ValueError(bounds.TOO_DEEP) from None
    except ValueError:  # Python's own limit on digits
        raise ValueError(bounds.TOO_LONG) from None


def _parse_pasted(text: str) -> dict[str, Any]:
    """Text pasted from a web page has no-break spaces, which TOML allows only inside quotes."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        pieces = _QUOTED.split(text)
        pieces[::2] = [_ODD_SPACE.sub(" ", piece) for piece in pieces[::2]]
        return tomllib.loads("".join(pieces))


def parse_assignments(changes: Mapping[str, Any] | Iterable[str]) -> dict[str, Any]:
    """Turn `key=value` texts into a mapping. A mapping passes through."""
    texts = [changes] if isinstance(changes, str) else changes
    parsed = {}
    for key, given in changes.items() if isinstance(changes, Mapping) else map(_split, texts):
        try:
            parsed[key] = given if isinstance(changes, Mapping) else _parse_value(given)
            bounds.require_modest([parsed[key]], depth=key.count("."))
        except ValueError as error:
            raise InputError(
                f"--set {bounds.brief(key)}: {error}. No setting needs that; give a plain value."
            ) from None
    return parsed


def _split(assignment: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals:
        raise InputError(
            f"--set {bounds.brief(assignment)}: write section.key=value, as in disease.kappa=5."
        )
    return key.strip(), text.strip()


def _parse_value(text: str, depth: int = 0) -> Any:
    if not text:
        return None
    if depth > bounds.MAX_DEPTH:
        raise ValueError(bounds.TOO_DEEP)
    try:
        return _parse(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):  # the shell ate the quotes
            return [_parse_value(item.strip(), depth + 1) for item in text[1:-1].split(",")]
        return text
