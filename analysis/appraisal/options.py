"""Reading `--option` and `--pathogen`."""

import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

from abm_covid.errors import InputError
from abm_covid.scenario import toml
from abm_covid.scenario.fields import flatten
from abm_covid.support.bounds import brief

AS_IT_IS = "as it is"  # the option of buying nothing, which every other is set beside
OWN_DISEASE = ""  # the pathogen of the scenario itself

_EXAMPLE = '"more ICU: care.icu_beds=28, economics.fixed_cost=1e6"'
_NEXT_SETTING = re.compile(r'\s*[\w."-]+\s*=')
_LONGEST_NAME = 100
# With other people, or another way of counting, a difference would not be the option's worth.
_SHARED = (
    "population.*",
    "observed.*",
    "name",
    "model_version",
    "disease.preset",
    "care.enabled",  # without hospitals, nobody pays for them
    "episode.weeks",
    "episode.tail_weeks",
    "episode.charge_tail",
    "economics.*",
)
_MAY_DIFFER = (
    "economics.fixed_cost*",  # with the parts of a distribution
    "economics.weekly_cost_per_person*",
    "economics.illness_mean_days*",
    "economics.by_severity.*",
)


def read_options(given: Any) -> dict[str, dict[str, Any]]:
    """Each option's changes by its name, in the order of the names.

    Args:
        given: Texts such as "NAME: KEY=VALUE, KEY=VALUE", or a mapping from names to changes.
    """
    found: dict[str, dict[str, Any]] = {}
    for name, changes in given.items() if isinstance(given, Mapping) else map(_split, given or ()):
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"--option {brief(repr(name))}: give it a name, as in {_EXAMPLE}.")
        if len(name) > _LONGEST_NAME:
            raise InputError(f"--option {brief(name)}: give it a shorter name, as in {_EXAMPLE}.")
        if name == AS_IT_IS:
            raise InputError(f"--option: {name!r} is the scenario's own name here. Rename it.")
        if name in found:
            raise InputError(f"--option: two are called {name}. Give each its own name.")
        try:
            found[name] = _changes(changes)
        except InputError as error:
            raise InputError(f"--option {name}: {str(error).removeprefix('--set ')}") from None
    return dict(sorted(found.items()))


def _split(text: Any) -> tuple[str, str]:
    """An option without a name is called by its settings."""
    if not isinstance(text, str):
        raise InputError(f"--option: give text, as in {_EXAMPLE}, or a dict of options by name.")
    name, colon, settings = text.partition(":")
    if colon and not re.match(r"\s*\w+\.[\w.]+\s*=", name):
        return name.strip(), settings
    if "=" not in text:
        raise InputError(f"--option {brief(text)}: give a name and settings, as in {_EXAMPLE}.")
    return text.strip(), text


def _changes(given: Any) -> dict[str, Any]:
    if isinstance(given, str):
        given = list(_assignments(given))
    is_listed = isinstance(given, list | tuple) and all(isinstance(x, str) for x in given)
    if not (is_listed or (isinstance(given, Mapping) and all(isinstance(x, str) for x in given))):
        raise InputError('give its settings as a dict, as in {"care.icu_beds": 28}.')
    changes = toml.parse_assignments(given)
    if len(changes) < len(given):
        raise InputError("it gives one setting twice. Give each once.")
    for key in flatten(changes):
        key = key.removeprefix("uncertainty.")
        is_shared = any(fnmatchcase(key, pattern) for pattern in _SHARED)
        if is_shared and not any(fnmatchcase(key, pattern) for pattern in _MAY_DIFFER):
            flag = "--pathogen" if key == "disease.preset" else "--set"
            raise InputError(f"{key} must be the same in every option. Give it with {flag}.")
    return changes


def _assignments(text: str) -> Iterator[str]:
    """Split at the commas that are outside brackets and quotes, and that a KEY= follows."""
    start = depth = 0
    for found in re.finditer(r'"[^"]*"|\'[^\']*\'|[][{},]', text):
        depth += (found[0] in "[{") - (found[0] in "]}")
        if found[0] == "," and not depth and _NEXT_SETTING.match(text, found.end()):
            yield text[start : found.start()]
            start = found.end()
    if last := text[start:].strip().removesuffix(","):
        yield last


def read_pathogens(given: Any) -> dict[str, float]:
    """Each one's chance a year by its preset, from texts such as sars=0.01 or from a mapping."""
    found: dict[str, float] = {}
    pairs = given.items() if isinstance(given, Mapping) else map(_split_chance, given or ())
    for name, text in pairs:
        try:
            chance = float(text)
        except (TypeError, ValueError):
            chance = 0.0
        if isinstance(text, bool) or not 0 < chance <= 1:
            raise InputError(
                f"--pathogen {brief(str(name or text))}: give a preset and its chance a year, "
                "above 0 and up to 1, as in influenza-1918=0.01."
            )
        if str(name) in found:
            raise InputError(f"--pathogen {brief(str(name))} is given twice. Give each once.")
        found[str(name)] = chance
    return found


def _split_chance(text: Any) -> tuple[str, str]:
    """A chance alone is that of the scenario's own disease."""
    name, _, chance = str(text).rpartition("=")
    return name.strip(), chance
