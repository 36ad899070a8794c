"""What a policy would see this morning, from dated counts and outbreaks fitted to them."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from abm_covid.decisions import Decisions
from abm_covid.observation import OwnObservation
from abm_covid.scenario import Scenario
from analysis.advising.advice import further_columns, level_column, memory_columns
from analysis.advising.advisers import Adviser
from analysis.execution import Arrays, Recipe, batches, run_seeds
from analysis.forecasting.fit.lead import Link
from analysis.framework.work import Work
from analysis.observed.in_force import is_declared, timeline_of
from analysis.observed.known import Known
from rl.policies.features import CARE_COUNTS, COUNTS, MEMORY

_MEMBERS = 11
_SEEN = (*COUNTS, *CARE_COUNTS, "icu_admissions", *MEMORY)


def this_morning(
    adviser: Adviser, recipe: Recipe, known: Known, levels: Mapping[str, float], work: Work
) -> tuple[dict[str, float], dict[str, str]]:
    """Each figure that a policy reads, and where it came from.

    The files give what they can. The rest is the median over members of the fitted ensemble.

    Args:
        recipe: The ensemble's, with its start.
        levels: Those of --level, which overrule the measures in force.
    """
    network = adviser.network
    split = batches(run_seeds(0, "advice", _MEMBERS), recipe.agent_count)
    own = network.own_observation if network else None
    tasks = {str(seeds[0]): (recipe, own, seeds) for seeds in split}
    members = work.workers.map(_observe, tasks, "Replaying the outbreak", work.store).values()
    modelled = {str(k): v for k, v in pd.concat(map(pd.DataFrame, members)).median().items()}
    given = _reported(modelled, known) | {level_column(name): x for name, x in levels.items()}
    names = [*COUNTS, "level", *memory_columns(adviser), *further_columns(adviser)]

    def origin(name: str) -> str:
        if name == "vaccinated":
            return "the scenario's rollout"
        if not name.endswith("level"):
            return "your counts" if name in given else "the fitted outbreaks"
        in_force = "the measures in force" if is_declared(recipe.scenario) else "not declared"
        return "you" if name in given else in_force

    seen = {name: given.get(name, modelled.get(name, 0.0)) for name in names}
    return seen, {name: origin(name) for name in names}


def last_change_week(scenario: Scenario, today: date, week: int) -> int | None:
    """The decision, from 0, that last changed the measures. Today's decision is number `week`."""
    days = [entry.date for entry in timeline_of(scenario) if entry.date <= today]
    changed = week - (today - max(days, default=date.min)).days // 7
    return changed if changed >= 0 else None


def _observe(recipe: Recipe, own: OwnObservation | None, seeds: list[int]) -> Arrays:
    assert recipe.start is not None
    model = recipe.model()
    rows = []
    for seed in seeds:
        recipe.start(model, seed)
        seen = Decisions(model, own).observe()
        rows.append(
            {name: getattr(seen, name) for name in _SEEN}
            | {level_column(name): lever.level for name, lever in model.levers.items()}
            | {f"month_{level_column(name)}": x for name, x in seen.month_levels.items()}
            | {f"own_{number + 1}": value for number, value in enumerate(seen.own)}
        )
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


def _reported(modelled: Mapping[str, float], known: Known) -> dict[str, float]:
    """Those figures that the files give themselves."""
    days = pd.date_range(end=known.as_of - timedelta(1), periods=14)
    cases = known.on("cases", days)
    admissions = known.on("admissions", days)
    with_symptoms = modelled["symptomatic"], modelled["asymptomatic"]
    share = with_symptoms[0] / sum(with_symptoms) if any(with_symptoms) else 1.0
    symptomatic = np.round(share * cases[7:].sum())
    found = {"symptomatic": symptomatic, "asymptomatic": cases[7:].sum() - symptomatic}
    found |= {"earlier_cases": cases[:7].sum(), "admissions": admissions[7:].sum()}
    found["month_cases"] = known.on("cases", pd.date_range(end=days[-1], periods=28)).sum()
    found |= {beds: known.on(beds, days)[-1] for beds in ("hospital", "icu")}
    return {name: round(count) for name, count in found.items() if np.isfinite(count)}


def weeks_decided(adviser: Adviser, scenario: Scenario, known: Known) -> tuple[int, str]:
    """The weekly decisions that the policy would have made by now, and a sentence on the count."""
    if adviser.as_of:
        first: Any = adviser.as_of
        since = f"{first}, when the policy began its decisions"
    else:
        trigger = (adviser.scenario or scenario).interventions.trigger_cases
        case, lead = (Link.of(scenario, name).share for name in ("cases", known.lead))
        passed = known.series[known.lead].cumsum() * case > trigger * lead
        first = passed.idxmax().date() + timedelta(1) if passed.any() else known.as_of
        since = f"{first}, when the file's cases had passed the policy's trigger of {trigger:,}"
        since = since if passed.any() else f"today, as the trigger of {trigger:,} cases is ahead"
    return max((known.as_of - first).days // 7, 0), f"Weeks count from {since}."
