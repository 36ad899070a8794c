"""Numeric parameters that a command varies, as typed: KEY=LOW:HIGH or KEY=1,2,3."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario


def as_texts(flag: str, given: Mapping[str, Any] | Sequence[Any], separator: str) -> list[str]:
    """A {KEY: numbers} from Python as the texts typed after `flag`, joined by `separator`."""
    if not isinstance(given, Mapping):
        return list(map(str, given))
    try:
        return [f"{key}={separator.join(str(float(x)) for x in given[key])}" for key in given]
    except (TypeError, ValueError):
        raise InputError(
            f'{flag}: give each key its numbers, as in {{"disease.kappa": [5, 7]}}.'
        ) from None


def read_range(scenario: Scenario, flag: str, text: str) -> tuple[str, tuple[float, float]]:
    """The key and the ends in `text`, KEY=LOW:HIGH, valid in the scenario. Errors name `flag`."""
    key, ends = read_numbers(scenario, flag, text, ":", "disease.kappa=5:7")
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise InputError(f"{flag} {text}: give the low end and then the high, as in {key}=5:7.")
    return key, (ends[0], ends[1])


def read_numbers(
    scenario: Scenario, flag: str, text: str, separator: str, example: str
) -> tuple[str, list[float]]:
    """The key and numbers in `text`, each valid in the scenario. Errors show `flag`, `example`."""
    key, _, listed = (part.strip() for part in text.partition("="))
    try:
        current = scenario.value(key)
    except InputError as error:
        raise InputError(f"{flag} {error}") from None
    if isinstance(current, tuple):
        raise InputError(
            f"{flag} {key}: this is a list. Name one item, as in {key}.0, "
            "or compare whole lists as options of `appraise`."
        )
    if isinstance(current, bool) or not isinstance(current, int | float | None):
        raise InputError(f"{flag} {key}: this is not a number, so it cannot be varied.")
    try:
        numbers = [float(number) for number in listed.split(separator)]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{flag} {text}: write it like {example}.")
    for number in numbers:
        changed(scenario, flag, {key: int(number) if number.is_integer() else number})
    return key, numbers


def changed(scenario: Scenario, flag: str, values: Mapping[str, object]) -> Scenario:
    """The scenario with these values and `[uncertainty]` removed. An error names `flag`."""
    try:
        return scenario.updated({**values, "uncertainty": None})
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def each_once(flag: str, keys: Iterable[object]) -> None:
    """Refuse a key that `flag` gives twice."""
    seen = set()
    for key in keys:
        if key in seen:
            raise InputError(f"{flag}: {key} is given twice. Give each once.")
        seen.add(key)
