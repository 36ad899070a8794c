"""From a job's arguments to its `Recipe`: the scenario, its changes and the user's classes."""

import os
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from datetime import date
from pathlib import Path
from typing import Any, TypedDict

from abm_covid.disease.rollout import coverage_by_day
from abm_covid.errors import InputError
from abm_covid.inputs.readers import areas, commuting, people
from abm_covid.inputs.reading import collecting
from abm_covid.population.census import read_census
from abm_covid.scenario import Scenario, toml
from abm_covid.scenario.borrowed import borrowed_from_delta
from abm_covid.scenario.built_in import BUILT_IN
from abm_covid.scenario.fields import flatten
from abm_covid.scenario.timeline_parsers import read_past
from analysis.execution import Recipe
from analysis.execution.inputs import check_inputs
from analysis.framework import options
from analysis.observed.series import reported, reported_by_age


class Common(TypedDict, total=False):
    """The options that a job gets by ending with `**common: Unpack[Common]`."""

    set: options.Changes
    person_class: options.PersonClasses
    plugin: options.Plugins
    jobs: options.Jobs
    scheduler: options.Scheduler
    out: options.Out
    overwrite: options.Overwrite


def read_recipe(scenario: str | Path | Scenario, common: Common, in_force: Any = None) -> Recipe:
    """The recipe that a job's arguments describe.

    Args:
        scenario: A built-in name, the path of a TOML file, or a `Scenario`.
        common: Of these, `set`, `person_class` and `plugin` count.
        in_force: The measures of --in-force, which replace the scenario's `levers.past`.
    """
    changes = _with_in_force(common.get("set"), in_force)
    plugins = common.get("plugin")
    loaded = read_scenario(scenario, changes)
    check_inputs(loaded)
    if isinstance(plugins, Mapping):
        raise InputError("--plugin: give a class, or a list of classes.")
    with redirect_stdout(sys.stderr):  # a print in the user's file must not spoil --json
        several = [plugins] if isinstance(plugins, str | type) else plugins or ()
        return Recipe(loaded, common.get("person_class"), several)


def read_scenario(scenario: str | Path | Scenario, changes: Any) -> Scenario:
    """The scenario of `read_recipe`, with the changes of --set. Its files need not exist."""
    if isinstance(scenario, Scenario):
        return scenario.updated(changes) if changes else scenario
    if isinstance(scenario, str | os.PathLike):
        return Scenario.load(scenario, changes or ())
    raise InputError(
        f"The scenario is a {type(scenario).__name__}. "
        'Give a name such as "town", the path of a TOML file, or a Scenario.'
    )


def _with_in_force(changes: Any, in_force: Any) -> Any:
    """The changes of --set, with --in-force as `levers.past`, in place of the scenario's."""
    if in_force is None:
        return changes
    changes = toml.parse_assignments(changes or ())
    if any(f"{key}.".startswith("levers.past.") for key in changes):
        raise InputError("--in-force and --set levers.past are the same thing. Give one.")
    try:
        if not isinstance(in_force, Mapping):
            in_force = read_past(in_force if isinstance(in_force, list | tuple) else [in_force])
    except ValueError as problem:
        raise InputError(f"--in-force: {problem}.") from None
    return changes | {"levers.past": dict(in_force)}


def is_stated(key: str, scenario: str | Path | Scenario, common: Common) -> bool:
    """Whether the user set the dotted `key`, in the scenario's file or in --set, to any value."""
    given: dict[str, Any] = {}
    if isinstance(scenario, str | os.PathLike) and scenario not in BUILT_IN:
        given |= flatten(toml.read(Path(scenario)))
    given |= flatten(toml.parse_assignments(common.get("set") or ()))
    return given.get(key) is not None


def input_warnings(scenario: Scenario, before: date | None = None) -> list[str]:
    """Warnings on the scenario and its tables, which it reads again, with counts up to `before`."""
    settings = scenario.population
    readers: dict[str, Any] = {"areas": areas.read_areas, "commuting": commuting.read_commuting}
    with collecting() as found:
        if not settings.file:
            read_census(settings)
            for name, read in (readers | {"people": people.read_people}).items():
                if source := getattr(settings, name):
                    read(source, f"population.{name}")
        coverage_by_day(scenario)
        for measure in (name for name, source in scenario.observed if source):
            with suppress(InputError):  # a job that uses the file refuses it itself
                if measure == "cases_by_age":
                    reported_by_age(scenario, before)
                else:
                    reported(scenario, measure, before)
    return [*found, *filter(None, [borrowed_from_delta(scenario)])]
