"""`advise`: next week's level, from real counts."""

import logging
import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Unpack

import pandas as pd
from pydantic import ValidationError

from abm_covid.decisions import by_district
from abm_covid.errors import InputError
from abm_covid.inputs.readers.policy_counts import holds_weekly_counts, read_weekly_counts
from abm_covid.inputs.source import Source
from abm_covid.interventions.lever import mean_level
from abm_covid.observation import DistrictCounts
from abm_covid.population import districts_of
from abm_covid.population.districts import Districts
from abm_covid.scenario import Scenario
from abm_covid.scenario.toml import parse_assignments
from analysis.advising import advice, observing
from analysis.advising.advisers import Adviser, read_adviser
from analysis.advising.districts import (
    NEEDS_CASES,
    of_all_districts,
    read_district_counts,
    without_cases,
)
from analysis.advising.result import Advice, cautions
from analysis.execution import Recipe
from analysis.forecasting import from_today
from analysis.forecasting.from_today import JobInputs, starting_point
from analysis.framework import options
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.job import job
from analysis.framework.loading import earlier_result
from analysis.framework.work import Work, running
from analysis.observed.in_force import InForce, checked, held_districts, is_declared, with_levels
from analysis.observed.known import Known, day_after_last
from analysis.policies import user_plans, user_policies
from rl.policies.rules import NoMeasures

log = logging.getLogger(__name__)

_SETTING = "counts"
Counts = Annotated[
    Any,
    options.Option("Cases by date, or weekly counts. [default: observed.cases]", "COUNTS.csv"),
]
Place = Annotated[
    Any, options.Option("Your place. [default: the one that the policy learned in]", "SCENARIO")
]
AsOf = Annotated[
    date | str | None,
    options.Option(
        "Advise for the week from this day. [default: the day after the last count]",
        "DATE",
        read=options.read_date,
    ),
]
Levels = Annotated[
    Any,
    options.Option(
        "A level today, as in masks=1, if not --in-force. Repeatable.", "NAME=L", many=True
    ),
]
Use = Annotated[
    str | None,
    options.Option(
        "The study's policy to ask: recommended, or a name in its table.", "NAME", read=str
    ),
]
Wtp = Annotated[float | None, options.wtp("Which of the study's WTPs, if it has several.")]
Week = Annotated[
    int | None,
    options.count("Weeks decided so far. [default: since the policy's start]", 10_000, least=0),
]
Previous = Annotated[
    Any, options.Option("An earlier advice's folder, to show how the advice has changed.", "DIR")
]
Population = Annotated[
    int | None, options.count("People in your place. [default: the scenario's]", 10**10)
]


@job
def advise(
    policy: Annotated[
        Any,
        options.Option("A study's folder, its rule.toml, or a saved network's folder.", "POLICY"),
    ],
    counts: Counts = None,
    *,
    use: Use = None,
    wtp: Wtp = None,
    scenario: Place = None,
    as_of: AsOf = None,
    in_force: from_today.Measures = None,
    level: Levels = None,
    week: Week = None,
    population: Population = None,
    observation: user_policies.OwnObservation = None,
    previous: Previous = None,
    **common: Unpack[Common],
) -> Advice:
    """Give next week's levels, from the real counts so far.

    A rule.toml gives the advice of the rule that its brief prints. A folder of study or evaluate
    gives that of its best policy, which may be a network. A network, or in Python a study with one
    network, gives the network's. --use asks another.

    From cases by date, it fits the outbreak in the scenario and fills in what they do not show.
    A policy by district also needs a column that names the district.

    Weekly counts are read as they are. Their columns are week, symptomatic, asymptomatic, active,
    recovered, deaths and level. Week 0 is the week before the first decision. Symptomatic and
    asymptomatic are that week's new cases; recovered and deaths are totals to date.

    --set also says how to read the file, as in counts.sheet=Weekly.
    """
    adviser = read_adviser(policy, use, wtp)
    earlier = {} if previous is None else {"previous": _advice_of(previous)}
    settings = parse_assignments(common.get("set") or ())
    source = _source(counts, settings)
    if source and holds_weekly_counts(source, _SETTING):
        dated = {"--as-of": as_of, "--level": level, "--week": week, "--observation": observation}
        dated["--in-force"] = in_force
        for flag in (flag for flag, value in dated.items() if value is not None):
            raise InputError(f"{flag} goes with cases by date. Weekly counts are read as they are.")
        if scenario is None and (settings or common.get("person_class") or common.get("plugin")):
            raise InputError(
                f"--set {', '.join(settings)}: without --scenario, give only choices for the "
                "file, as in counts.sheet=Weekly."
                if settings
                else "--person-class and --plugin go with --scenario."
            )
        recipe = read_recipe(scenario, common | {"set": settings}) if scenario else None
        return _on_weeks(adviser, source, recipe, population, earlier, common)

    if source is None and scenario is None:
        raise InputError("Give the counts so far, or a --scenario that has observed.* files.")
    if (place := scenario or adviser.scenario) is None:
        raise InputError("The policy does not record its scenario. Give --scenario.")
    if level and in_force is not None:
        raise InputError("--level and --in-force both give today's levels. Give --in-force alone.")
    if scenario is None:  # the files that it was trained on are not these
        settings = {"observed": None} | settings
    if source and adviser.sets_districts and source.region is None:
        source = of_all_districts(source, is_needed=adviser.reads_districts)
    settings |= {"observed.cases": source} if source else {}
    settings |= {"population.size": population} if population else {}
    recipe = read_recipe(place, common | {"set": settings}, in_force)
    if network := adviser.network:
        network.own_observation = user_policies.read_observation(observation, network)
    elif observation is not None:
        raise InputError(f"--observation is what a network sees, and not {adviser.name}.")
    if adviser.rule:
        user_policies.require_able_to_follow(adviser.rule, recipe, adviser.name)
    if adviser.care_counts and not recipe.scenario.care.enabled:
        raise InputError("The policy reads admissions and beds: set care.enabled = true.")
    levels = user_plans.read_levels(level)
    user_plans.require_levers(levels, adviser.levers)
    day = options.read_date(as_of) if as_of else day_after_last(recipe.scenario)
    known = Known.read(recipe.scenario, day)
    trained = adviser.scenario
    counted, understood = observing.weeks_decided(adviser, recipe.scenario, known)
    week = counted if week is None else week
    differs = scenario or (trained and trained.detection != recipe.scenario.detection)
    caveats = advice.caveats(adviser, recipe.scenario if differs else None)
    caveats += advice.mismatched_levels(adviser, is_declared(recipe.scenario))
    if week and is_declared(recipe.scenario) and not (scenario or in_force is not None or levels):
        caveats.append(
            "The measures in force are taken to be those that the policy's study was told. If "
            "they have changed since, give --in-force."
        )
    understood = understood if week == counted else f"This is week {week + 1}."
    details = {"understood": understood, "caveats": caveats, **earlier}
    return _on_dates(adviser, recipe, known, week, levels, details, common)


def _advice_of(previous: Any) -> dict[str, Any]:
    found = earlier_result(previous, "advise").summary
    return {key: found[key] for key in ("as_of", "week", "levels") if key in found}


def _on_weeks(
    adviser: Adviser,
    source: Source,
    recipe: Recipe | None,
    population: int | None,
    details: dict[str, Any],
    common: Common,
) -> Advice:
    if adviser.reads_districts:
        raise InputError(NEEDS_CASES)
    table = read_weekly_counts(
        source, _SETTING, advice.further_columns(adviser), advice.memory_columns(adviser)
    )
    table, understood = advice.from_week_zero(table)
    caveats = advice.caveats(adviser, recipe.scenario if recipe else None)
    caveats += advice.mismatched_levels(adviser, declared=True)
    population = population or (recipe.population_size if recipe else adviser.population)
    if population is None:
        raise InputError("The rule does not say for how many people it is. Give --population.")
    districts = None
    if adviser.sets_districts:
        if (place := recipe.scenario if recipe else adviser.scenario) is None:
            raise InputError("The rule names districts. Give the --scenario that has them.")
        today = {name: table[advice.level_column(name)].iloc[-1] for name in adviser.levers}
        districts = without_cases(*_districts(place, today, adviser.levers))
    tables, warnings = advice.advise(adviser, table, population, districts=districts)
    settings = _settings(adviser, population) | {"counts": table.to_numpy()}
    with running("advise", recipe, settings, common) as work:
        work.keep(**tables)
        return _finish(
            work, adviser, **details, understood=understood, caveats=caveats, warnings=warnings
        )


def _on_dates(
    adviser: Adviser,
    recipe: Recipe,
    known: Known,
    week: int,
    levels: Mapping[str, float],
    details: dict[str, Any],
    common: Common,
) -> Advice:
    districts = None
    if adviser.sets_districts:
        districts, doubts = _by_district(adviser, recipe, known, levels)
        details["caveats"] += doubts
    start = starting_point(JobInputs(recipe, known.as_of, skips_tail=False))
    fitted = start.recipe.scenario
    details = details | start.details
    # --level stands for the measures in force, unless the policy's levels are on top of others.
    if levels and not (advice.is_on_top(adviser) and not is_declared(fitted)):
        details["in_force"] = InForce(_today(fitted, known.as_of, levels), [])._asdict()
    settings = _settings(adviser, recipe.population_size) | start.settings
    with running(
        "advise", start.recipe, settings | {"week": week, "level": levels}, common
    ) as work:
        seen, sources = observing.this_morning(adviser, start.recipe, known, levels, work)
        changed = None if levels else observing.last_change_week(fitted, known.as_of, week)
        if districts:
            for name, own in districts.levels.items():
                seen[advice.level_column(name)] = mean_level(own, districts.people)
        table = pd.DataFrame([{"week": week} | seen])
        held = {} if isinstance(adviser.policy, NoMeasures) else held_districts(known.as_of, fitted)
        people = recipe.population_size
        tables, warnings = advice.advise(adviser, table, people, changed, districts, held)
        cases = known.series[known.lead].rename_axis("date").reset_index(name=known.lead)
        work.keep(**start.tables, **tables, cases=cases)
        return _finish(work, adviser, **details, sources=sources, warnings=warnings)


def _by_district(
    adviser: Adviser, recipe: Recipe, known: Known, levels: Mapping[str, float]
) -> tuple[DistrictCounts, list[str]]:
    scenario = checked(recipe, known.as_of).scenario
    given = _today(scenario, known.as_of, levels)
    districts, today = _districts(scenario, given, adviser.levers)
    if not adviser.reads_districts:
        return without_cases(districts, today), []
    return read_district_counts(scenario.observed.cases, districts, known.as_of, today)


def _today(scenario: Scenario, day: date, levels: Mapping[str, float]) -> dict[str, float]:
    """The measures in force, with those of --level as the latest entries."""
    return with_levels(scenario, day, levels).levels_on(day.toordinal()) | dict(levels)


def _districts(
    scenario: Scenario, levels: Mapping[str, float], levers: list[str]
) -> tuple[Districts, dict[str, Any]]:
    """A place's districts, and these levels in each."""
    if not scenario.levers.by_district:
        raise InputError("The policy sets levels by district: set levers.by_district = true.")
    districts = districts_of(scenario.population)
    return districts, by_district(levels, levers, districts.names)


def _settings(adviser: Adviser, population: int) -> dict[str, Any]:
    return adviser.cell._asdict() | {"population": population, "policy": adviser.identity}


def _finish(work: Work, adviser: Adviser, /, **details: Any) -> Advice:
    for text in cautions(details):
        log.warning("Warning: %s", text)
    if isinstance(adviser.policy, NoMeasures):  # which was judged with the held levers off too
        details["lifts_held"] = True
    return work.finish(Advice, **details, policy=adviser.name)


def _source(counts: Any, settings: dict[str, Any]) -> Source | None:
    """The counts, with the choices for them taken out of `settings`."""
    given: dict[str, Any] = {}
    # The reader's questions call cases by date observed.cases, so they are answered by that name.
    prefixes = (f"{_SETTING}.",) if counts is None else (f"{_SETTING}.", "observed.cases.")
    for key in [key for key in settings if key.startswith(prefixes)]:
        _, name, *inner = key.removeprefix("observed.").split(".", 2)
        inner = [header.strip("\"'") for header in inner]
        value = settings.pop(key)
        if counts is None or value is None or name in ("path", "text"):
            raise InputError(
                f"--set {key}: give the counts, and a choice such as counts.sheet=2021."
            )
        given[name] = given.get(name, {}) | {inner[0]: value} if inner else value
    if counts is None:
        return None
    if not (isinstance(counts, str | os.PathLike) or hasattr(counts, "to_csv")):
        raise InputError("The counts are neither a file nor a DataFrame. Give one of those.")
    try:
        path = counts if hasattr(counts, "to_csv") else Path(counts).expanduser()
        return Source.model_validate({"path": path, **given})
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"--set {_SETTING}.{problem['loc'][0]}: {problem['msg']}.") from None
