"""The files that a scenario names: their hashes, and the scenario with them moved."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abm_covid.errors import InputError
from abm_covid.inputs.source import Source
from abm_covid.scenario import Scenario
from abm_covid.scenario.portable import FILE_KEYS, content_hash


def input_paths(scenario: Scenario) -> dict[str, tuple[Path, ...]]:
    """The files, and the folder of a saved population, by the key that names them."""
    values = {}
    for key in FILE_KEYS:
        value: Any = scenario
        for name in key.split("."):  # a matrix for one setting exists only if all four are given
            value = getattr(value, name, None)
        values[key] = value
    return {
        key: value.path if isinstance(value, Source) else (value,)
        for key, value in values.items()
        if isinstance(value, Path) or (isinstance(value, Source) and value.path)
    }


def check_inputs(scenario: Scenario) -> None:
    """Refuse a missing file before any work starts."""
    for key, paths in input_paths(scenario).items():
        is_table = key.startswith("population.") and key != "population.file"
        if is_table and scenario.population.file:
            continue  # a saved population stands in for the tables it was built from
        for path in paths:
            if not path.exists():
                raise InputError(f"{key}: {path} does not exist. Check the path.")


def input_hashes(scenario: Scenario) -> dict[str, list[str]]:
    """The SHA-256 of every input, by key."""
    check_inputs(scenario)
    hashes = {}
    for key, paths in input_paths(scenario).items():
        try:
            hashes[key] = [content_hash(path) for path in paths if path.exists()]
        except OSError as error:
            raise InputError(f"{key}: {error.filename} cannot be read: {error.strerror}.") from None
    return hashes


def relocated(scenario: Scenario, moves: Mapping[Path, Path]) -> Scenario:
    """The same scenario, reading its inputs from other places."""
    changes: dict[str, Any] = {}
    for key, paths in input_paths(scenario).items():
        moved = [str(moves.get(path, path)) for path in paths]
        if isinstance(source := scenario.value(key), Source):
            changes[key] = source.model_copy(update={"path": tuple(map(Path, moved))})
        else:
            changes[key] = moved[0]
    return scenario._with_values(changes)
