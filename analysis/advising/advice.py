"""A policy's levels for real counts, with warnings on when not to trust them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from abm_covid.decisions import by_district, by_lever
from abm_covid.errors import InputError
from abm_covid.interventions.lever import mean_level
from abm_covid.observation import MONTH_WEEKS, DistrictCounts
from abm_covid.scenario import Scenario
from analysis.advising.advisers import Adviser
from analysis.advising.districts import advised_by_district
from analysis.observed.in_force import is_declared
from rl import LearnedPolicy, Observation
from rl.policies.base import begin, decide
from rl.policies.features import COUNTS, MEMORY
from rl.policies.written import reads_vaccinated

_LARGEST_COUNT = 1e10  # more than there are people


def level_column(lever: str) -> str:
    """Where a table of counts has a lever's level."""
    return "level" if lever == "distancing" else f"{lever}_level"


def further_columns(adviser: Adviser) -> list[str]:
    """What a policy reads besides the seven fields of an `Observation`."""
    levels = [level_column(name) for name in adviser.levers if name != "distancing"]
    inputs = adviser.network and adviser.network.inputs
    own = [f"own_{number + 1}" for number in range(inputs.own if inputs else 0)]
    doses = ["vaccinated"] if adviser.rule and reads_vaccinated(adviser.rule) else []
    return [*adviser.care_counts, *levels, *doses, *own]


def memory_columns(adviser: Adviser) -> list[str]:
    """What a policy reads of earlier weeks and of vaccines. Weekly counts may leave them out."""
    inputs = adviser.network and adviser.network.inputs
    if _follows_a_month(adviser):
        return ["earlier_cases", "month_cases"]
    if not (inputs and inputs.memory):
        return ["earlier_cases"] if inputs or not adviser.network else []
    return [*MEMORY, *(f"month_{level_column(name)}" for name in adviser.levers)]


def advise(
    adviser: Adviser,
    counts: pd.DataFrame,
    population: int,
    changed_in_week: int | None = None,
    districts: DistrictCounts | None = None,
    held: Mapping[str, float] | None = None,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables of an `Advice`, and why to doubt the levels chosen after the last week.

    Args:
        counts: A row a week, with an `Observation`'s fields and the `further_columns`.
        changed_in_week: The decision, from 0, that set the first row's levels, if it is known.
        districts: Each one's counts in the last week, if the policy sets levels by district.
        held: Today's levels of the districts in `levers.held`, which no policy moves.
    """
    for name in (name for name in counts if not str(name).startswith("own_")):
        if (most := counts[name].max()) > _LARGEST_COUNT:
            raise InputError(f"counts: {name} is {most:.3g}, which is more than there are people.")
    is_count = (counts % 1 == 0).all() & (counts.abs().max() <= _LARGEST_COUNT)
    counts = counts.astype({n: int for n in counts if is_count[n] and not n.endswith("level")})
    memory = _memory(adviser, counts)
    rows = counts.assign(**{name: memory[name] for name in memory if name not in counts})
    seen = [_observation(adviser, row) for row in rows.to_dict("records")]
    policy = adviser.policy
    latest = seen[-1]
    latest.districts = districts
    begin(policy, 0, population)
    if adviser.rule and seen[0].week:  # a ladder has had weeks in which to climb
        adviser.rule._resume(seen[0].levels, changed_in_week)
    saved = policy if isinstance(policy, LearnedPolicy) else None  # it records what it saw
    warnings = saved.unfamiliar(latest) if saved else []
    had_doses = latest.vaccinated if saved else _had_rollout(adviser)
    if "vaccinated" in memory_columns(adviser) and "vaccinated" not in counts and had_doses:
        warnings.append(f"the counts have no column vaccinated, so it took {latest.vaccinated:.0%}")
    judged = adviser.scenario.episode if adviser.scenario else adviser.made_for
    if judged and not saved and latest.week >= judged.weeks:
        warnings.append(f"it was judged on weeks 1 to {judged.weeks}, not week {latest.week + 1}")
    if _follows_a_month(adviser) and "month_cases" not in counts and len(counts) < MONTH_WEEKS:
        warnings.append("it follows four weeks' cases, and earlier weeks were taken as the first")
    if (total := latest.active + latest.recovered + latest.deaths) > population:
        warnings.append(f"{total:,} cases among {population:,} people; is --population right?")
    answers = [by_lever(decide(policy, each)) for each in seen]
    tables = {}
    if districts:
        answers = [{**answer, **(held or {})} for answer in answers]
        table = advised_by_district(districts, answers[-1])
        tables["districts"] = table if adviser.reads_districts else table.drop(columns="cases")
        local = (by_district(answer, adviser.levers, districts.names) for answer in answers)
        answers = [{k: mean_level(x, districts.people) for k, x in own.items()} for own in local]
    chosen = pd.DataFrame(
        {f"next_{level_column(lever)}": float(answer.get(lever, 0)) for lever in adviser.levers}
        for answer in answers
    )
    history = pd.concat([counts.reset_index(drop=True), chosen], axis=1)
    return tables | {"history": history}, warnings


def _had_rollout(adviser: Adviser) -> bool:
    return bool(adviser.scenario and adviser.scenario.vaccination.is_rolled_out)


def _follows_a_month(adviser: Adviser) -> bool:
    return bool(adviser.rule and adviser.rule.signal == "month_cases")


def _memory(adviser: Adviser, counts: pd.DataFrame) -> dict[str, Any]:
    """The `memory_columns`, from earlier rows. Weeks before the first are taken to be like it."""
    cases = counts["symptomatic"] + counts["asymptomatic"]
    weeks = counts["week"]

    def month(column: pd.Series, before: Any) -> pd.Series:
        return sum(column.shift(back, fill_value=before) for back in range(MONTH_WEEKS))

    found = {"earlier_cases": cases.shift(fill_value=cases.iloc[0])}
    found["month_cases"] = month(cases, cases.iloc[0])
    for column in map(level_column, adviser.levers):
        found[f"month_{column}"] = month(counts[column], counts[column].iloc[0]) / MONTH_WEEKS
    network = adviser.policy if isinstance(adviser.policy, LearnedPolicy) else None
    return found | {"vaccinated": weeks.map(network.usually_vaccinated) if network else 0.0}


def _observation(adviser: Adviser, row: Mapping[Any, Any]) -> Observation:
    seen = Observation._make([row["week"], *(row[name] for name in COUNTS), row["level"]])
    for name in (*adviser.care_counts, *MEMORY):
        setattr(seen, name, row[name])
    seen.month_levels = {name: row[f"month_{level_column(name)}"] for name in adviser.levers}
    seen.levels = {name: row[level_column(name)] for name in adviser.levers}
    seen.own = tuple(row[name] for name in further_columns(adviser) if name.startswith("own_"))
    return seen


def from_week_zero(counts: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Number the weeks as the policy does, and say how the user's were understood."""
    week = counts["week"].iloc[0]
    level = counts.filter(regex="^(?!month_).*level$").iloc[0].max()
    if week == 0:
        return counts, "Week 0 is the week before the first decision."
    if week == 1 and level == 0:
        return counts.assign(week=counts["week"] - 1), (
            "Your week 1 has no distancing, so it is taken as the week before the first decision, "
            "and the weeks are renumbered from 0. To keep your numbers, add a row for week 0."
        )
    return counts, f"Week 1 is taken as the first under distancing; your rows start at week {week}."


def caveats(adviser: Adviser, scenario: Scenario | None) -> list[str]:
    """Why a policy may not suit a real outbreak, or this `scenario`, whatever the counts."""
    if (trained := adviser.scenario) is None:
        if adviser.made_for:
            return _least_stay(adviser.made_for.least_stay_weeks)
        return [] if adviser.rule else ["The policy does not record how it was trained."]
    found = list(adviser.caveats)
    if not trained.episode.charge_tail:
        found.append(
            f"The policy ignored the tail: it was not charged for anything after week "
            f"{trained.episode.weeks}, so it may only postpone the outbreak, and at a loss. Train "
            "it with --as-of, or with --set episode.charge_tail=true."
        )
    was = trained.detection.model_dump()
    now = scenario.detection.model_dump() if scenario else was
    if scenario and scenario.observed.cases_by_age:  # the policy's own were fitted to such a file
        now["factor_by_age"] = was["factor_by_age"]
    if changed := [f"{key} {was[key]}, not {now[key]}" for key in was if was[key] != now[key]]:
        found.append(
            f"The policy was trained under other detection ({'; '.join(changed)}), so these "
            "counts mean something else to it. Train it in this scenario."
        )
    elif not scenario and was["symptomatic_probability"] == was["asymptomatic_probability"] == 1:
        found.append(
            "The policy was trained with every infection detected, and will take real counts for "
            "the whole outbreak. Train it with your place's detection.*."
        )
    return found + _least_stay(trained.episode.least_stay_weeks)


def _least_stay(weeks: int) -> list[str]:
    text = f"In training, a level that changed stayed for {weeks} weeks. Keep to that."
    return [text] if weeks > 1 else []


def is_on_top(adviser: Adviser) -> bool:
    """Whether a policy's levels add to measures that its study, from a date, was not told of."""
    if adviser.made_for:
        return adviser.made_for.on_top
    return bool(adviser.as_of and adviser.scenario and not is_declared(adviser.scenario))


def mismatched_levels(adviser: Adviser, declared: bool) -> list[str]:
    """A sentence, if the policy's levels and the `declared` ones do not mean the same."""
    if not (declared and is_on_top(adviser)):
        return []
    return [
        f"The policy's levels are on top of whatever was in force on {adviser.as_of}, which its "
        "study was not told. Do not lift those measures on this advice: repeat the study with "
        "--in-force."
    ]
