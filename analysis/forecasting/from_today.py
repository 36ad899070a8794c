"""`--as-of`: starting a job from the outbreak so far."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import pandas as pd

from abm_covid import InputError, Scenario
from analysis.execution import Recipe
from analysis.forecasting.fit.ensemble import fit_ensemble
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common, is_stated, read_recipe
from analysis.observed.in_force import InForce, checked, past_of
from rl.episodes import note_replaced_schedule

log = logging.getLogger(__name__)

_TAIL = "episode.charge_tail"
AsOf = Annotated[
    date | str | None,
    options.Option(
        "Start on this day, from outbreaks fitted to observed.* up to the day before. "
        "The tail is then charged.",
        "DATE",
        read=options.read_date,
    ),
]
Measures = Annotated[
    Any,
    options.Option(
        'The measures in force, as in "0.6 + schools since 2021-07-05", or none. Repeatable.',
        '"MEASURES [since DATE]"',
        many=True,
    ),
]


class JobInputs(NamedTuple):
    """What the user gave a job that may start from a date, checked but not yet fitted.

    Attributes:
        skips_tail: The user has turned off `episode.charge_tail`, which a date turns on.
    """

    recipe: Recipe
    as_of: date | None
    skips_tail: bool


class StartingPoint(NamedTuple):
    """Where a job's runs begin. From day 0, all but the recipe is empty.

    Attributes:
        recipe: What to run. From a date, it is the ensemble's, with its `start`.
        settings, details, tables: For `running`, `Work.finish` and `Work.keep`.
    """

    recipe: Recipe
    settings: dict[str, str]
    details: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def read_inputs(
    scenario: str | Path | Scenario, as_of: date | str | None, in_force: Any, common: Common
) -> JobInputs:
    """Read a job's SCENARIO, --as-of, --in-force and common options."""
    if in_force is not None and as_of is None:
        raise InputError("--in-force gives the measures up to a date. Give --as-of too.")
    recipe = read_recipe(scenario, common, in_force)
    duration.warn_if_large(recipe, fits=as_of is not None)
    skips_tail = is_stated(_TAIL, scenario, common) and not recipe.scenario.episode.charge_tail
    return JobInputs(recipe, None if as_of is None else options.read_date(as_of), skips_tail)


def starting_point(inputs: JobInputs, deciding: bool = True) -> StartingPoint:
    """Fit the outbreak up to the inputs' date, if they have one.

    Args:
        deciding: A policy sets the levers, in place of any later levels that the scenario has.
    """
    given, day, skips_tail = inputs
    if day is None:
        if given.scenario.levers.past is not None:
            log.warning("Warning: levers.past has no effect without --as-of.")
        if given.scenario.observed.cases_by_age:
            log.warning("Warning: observed.cases_by_age has no effect without --as-of.")
        if deciding:
            note_replaced_schedule(given.scenario)
        return StartingPoint(given, {}, {}, {})
    given = checked(given, day)
    ensemble = fit_ensemble(given, day)
    recipe = replace(ensemble.recipe, start=ensemble.start)
    account = ensemble.account()
    last_changes = {entry.key: entry.date for entry in past_of(given.scenario)}
    for name, last in last_changes.items() if deciding else ():
        if last > day and not given.scenario.levers.is_held(name):
            account["warnings"].append(
                f"The change of {name} on {last} is left out, as policies decide from {day}. "
                "To try it, give it as a --plan."
            )
    if given.scenario.levers.by_district:
        account["warnings"].append(
            "The outbreaks are fitted to the whole place's counts, so in them, which districts "
            "have the cases is simulated and not observed. Say where the outbreak began with "
            "seeding.areas."
        )
    if skips_tail:
        recipe = recipe.updated({_TAIL: False})
        account["warnings"].append(
            f"{_TAIL} is false, so nothing after week {recipe.scenario.episode.weeks} counts. A "
            "policy that only postpones the outbreak will look good."
        )
    in_force = InForce.on(day, given.scenario, ensemble.contact_factor)
    details = {"in_force": in_force._asdict(), "outbreak": account, "poor_fit": ensemble.poor_fit}
    return StartingPoint(recipe, {"as_of": str(day)}, details, ensemble.tables)


def account_of(details: Mapping[str, Any]) -> list[DisplayTable]:
    """What was fitted and what was assumed, if a result started from a date."""
    account = details.get("outbreak", {})
    return [
        DisplayTable(f"{heading.capitalize()}:", notes=[f"- {line}" for line in account[heading]])
        for heading in ("warnings", "fitted", "assumed")
        if account.get(heading)
    ]
