"""`appraise`: what a vaccine, a stock of treatment or spare beds are worth."""

import logging
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.scenario.borrowed import still_borrowed
from analysis.appraisal import checks, ordering
from analysis.appraisal.cases import Case, as_it_is, digest
from analysis.appraisal.options import AS_IT_IS, OWN_DISEASE, read_options, read_pathogens
from analysis.appraisal.responses import Response, Responses
from analysis.appraisal.result import Appraisal
from analysis.appraisal.runs import draws_of, runs_table
from analysis.comparison.parameter_draws import Draws
from analysis.execution import Recipe
from analysis.execution.inputs import input_hashes
from analysis.framework import duration, options
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.job import job
from analysis.framework.work import running
from analysis.policies import comparison_options, train
from analysis.policies.user_plans import UserPlan, read_plans
from analysis.policies.user_policies import read_policy
from analysis.report import audit
from analysis.report.printing import PrintedRule
from rl import LearnedPolicy, WeeklyPlan
from rl.episodes import note_replaced_schedule
from rl.policies.agents import AgentPolicy
from rl.policies.rule_files import is_rule_file, read_rule
from rl.policies.written import as_rule
from rl.problem import Cell, default_sd_max

log = logging.getLogger(__name__)

_USUAL_YEARS = 10  # assumed
_ORDERS_TRIED = 15  # about, among four groups

Options = Annotated[
    Any,
    options.Option(
        'Something to buy, as in "more ICU: care.icu_beds=28, economics.fixed_cost=1e6". '
        "Repeatable.",
        '"NAME: KEY=VALUE, ..."',
        many=True,
    ),
]
Pathogens = Annotated[
    Any,
    options.Option(
        "A preset and its chance a year, as in influenza-1918=0.01. A chance alone is that of the "
        "scenario's disease. Repeatable.",
        "[PRESET=]CHANCE",
        many=True,
    ),
]
Years = Annotated[int | None, options.count("The horizon of --pathogen. [default: 10]", 200)]
BestOrder = Annotated[
    Any,
    options.choice(
        "Add an option: the best order of ages for the scenario's campaign. Repeatable.",
        tuple(ordering.AIMS),
        many=True,
    ),
]
Episodes = Annotated[
    int | None,
    options.count("Episodes to tune each rule on. [default: a third of a study's]", 10_000_000),
]
DrawCount = Annotated[
    int | None,
    options.count("Draws of [uncertainty], if any. [default: by population size]", 100_000, 2),
]
RunsPerDraw = Annotated[
    int | None, options.count("Runs in each draw. [default: by population size]", 10_000)
]


@job
def appraise(
    scenario: options.ScenarioName = "town",
    *,
    option: Options = None,
    pathogen: Pathogens = None,
    years: Years = None,
    best_order: BestOrder = None,
    plan: comparison_options.Plans = None,
    policy: options.PolicyName = None,
    sd_max: Annotated[float | None, options.level("Highest level of distancing, 0 to 1.")] = None,
    wtp: Annotated[float | None, train.WTP] = None,
    episodes: Episodes = None,
    draws: DrawCount = None,
    runs_per_draw: RunsPerDraw = None,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> Appraisal:
    """Say what preparing is worth: vaccines, a stock of treatment, spare beds, or any setting.

    Each option meets the same draws and seeds as the scenario as it is. Each has its response
    tuned anew, unless --plan or --policy fixes it; of several, it takes the best. Without
    --pathogen, the scenario's outbreak comes at once. --out writes brief.html, report.html and
    results.xlsx.
    """
    changes = read_options(option)
    chances = read_pathogens(pathogen)
    aims = sorted(set(best_order or ()))
    _require_sense(changes, chances, aims, years, fixed=bool(plan or policy), episodes=episodes)
    recipe = read_recipe(scenario, common)
    duration.warn_if_large(recipe, fits=False)
    note_replaced_schedule(recipe.scenario)
    bases = as_it_is(recipe, chances)
    cases, warnings = _cases(bases, changes)
    if chances.keys() - {OWN_DISEASE}:
        warnings = checks.overruled(list(bases)) + warnings
    for base in bases if aims else ():
        ordering.groups_of(base)
    first = cases[0].priced
    plans, usual = _fixed_responses(plan, policy, first)
    capped = WeeklyPlan | LearnedPolicy | AgentPolicy
    if sd_max is not None and not all(isinstance(x.policy, capped) for x in plans.values()):
        raise InputError("--sd-max cannot limit a rule.toml or your own code. Leave it out.")
    cell = Cell(usual.sd_max if sd_max is None else sd_max, wtp or usual.wtp)
    responses = Responses(cell, plans, seed, episodes, draws, runs_per_draw)
    [budget, *_] = [responses.problem(case).budget for case in cases]
    drawn = {case: draws_of(case, budget.draws, budget.runs_per_draw, seed) for case in cases}
    for warning in warnings:
        log.warning("Warning: %s", warning)

    settings: dict[str, Any] = {
        "options": {
            x: _identity([c for c in cases if c.option == x]) for x in [AS_IT_IS, *changes]
        },
        "pathogens": {base.pathogen: chance for base, chance in bases.items()} if chances else {},
        "years": (years or _USUAL_YEARS) if chances else None,
        "best_order": aims,
        **cell._asdict(),
        "plans": {name: own.identity for name, own in plans.items()},
        "episodes": 0 if plans else budget.rule_episodes,
        "draws": budget.draws,
        "runs_per_draw": budget.runs_per_draw,
        "seed": seed,
    }
    with running("appraise", first, settings, common) as work:
        runs = len(cases) * budget.runs_per_draw + (_ORDERS_TRIED * len(bases) if aims else 0)
        seconds = duration.seconds_for(runs * budget.draws, first.agent_count)
        flags = "--draws, --episodes or --option"
        duration.warn_if_long(first, seconds + responses.seconds(cases), work.workers.count, flags)
        orders: dict[str, dict[str, Any]] = {}
        for base in bases if aims else ():
            response = responses.of([base], work)[base.key]
            for case in ordering.best_cases(
                base, response, aims, cell.wtp, budget.draws, seed, work
            ):
                cases.append(case)
                drawn[case] = drawn[base]
                orders.setdefault(case.option, {})[base.pathogen] = case.scenario.value(
                    ordering.KEY
                )
        chosen = responses.of(cases, work)
        work.keep(runs=runs_table(cases, chosen, drawn, work))
        work.keep(responses=_responses_table(cases, chosen), inputs=_inputs_table(cases))
        if any(case.scenario.uncertainty for case in cases):
            work.keep(draws=_draws_table(drawn))
        borrowed = dict.fromkeys(x for base in bases for x in still_borrowed(base.scenario))
        return work.finish(Appraisal, warnings=warnings, orders=orders, borrowed=list(borrowed))


def _require_sense(
    changes: Mapping[str, Any],
    chances: Mapping[str, float],
    aims: Sequence[str],
    years: int | None,
    fixed: bool,
    episodes: int | None,
) -> None:
    if not (changes or aims):
        raise InputError("There is nothing to appraise. Give --option or --best-order.")
    if years and not chances:
        raise InputError("--years needs the chance of an outbreak in each. Give --pathogen too.")
    if episodes and fixed:
        raise InputError("--episodes: with --plan or --policy, nothing is tuned. Leave it out.")
    for aim in aims:
        if ordering.AIMS[aim] in changes:
            raise InputError(
                f"--option {ordering.AIMS[aim]}: --best-order has that name. Rename it."
            )


def _cases(
    bases: Mapping[Case, float], changes: Mapping[str, Mapping[str, Any]]
) -> tuple[list[Case], list[str]]:
    """Every option against every pathogen, and the warnings on them."""
    cases = []
    warnings: list[str] = []
    for base in bases:
        own = [base.with_option(name, settings) for name, settings in changes.items()]
        cases += [base, *own]
        for case in own:
            checks.require_countable_beds(case, base)
            warnings += checks.warnings_on(case, base)
    checks.require_alike(cases)
    return cases, list(dict.fromkeys(warnings))


def _fixed_responses(plan: Any, policy: Any, recipe: Recipe) -> tuple[dict[str, UserPlan], Any]:
    """The user's policies by name, and the maximum level and WTP that go without saying."""
    plans = read_plans(plan, recipe)
    usual: Any = Cell(default_sd_max(recipe.scenario), recipe.scenario.economics.local())
    if policy is not None:
        own = UserPlan(*read_policy(policy, recipe))
        name = "your policy"
        if name in plans:
            raise InputError(f"--plan: beside --policy, a plan cannot be called {name}. Rename it.")
        plans[name] = own
        if isinstance(own.policy, LearnedPolicy | AgentPolicy):
            usual = own.policy
        elif is_rule_file(policy):
            usual = read_rule(policy).made_for or usual
    return plans, usual


def _identity(cases: Sequence[Case]) -> str:
    """What tells one option from another in a manifest: a short hash for each pathogen."""
    return " ".join(digest(case.priced)[:16] for case in cases)


def _responses_table(cases: Sequence[Case], chosen: Mapping[str, Response]) -> pd.DataFrame:
    rows = []
    for case in cases:
        name, policy = chosen[case.key]
        text = "Your own code or network."
        if rule := as_rule(policy):
            printed = PrintedRule.of(rule, case.scenario, case.priced.population_size)
            text = " ".join(filter(None, [printed.how, *printed.as_text()]))
        rows.append(
            {"pathogen": case.pathogen, "option": case.option, "policy": name, "rule": text}
        )
    return pd.DataFrame(rows)


def _inputs_table(cases: Sequence[Case]) -> pd.DataFrame:
    """Every input of the scenario as it is, and of each option those that differ."""
    bases = {case.pathogen: case.scenario for case in cases if case.option == AS_IT_IS}
    parts = []
    for case in sorted(cases, key=lambda case: case.option != AS_IT_IS):
        rows = audit.inputs(case.scenario)
        for key, hashes in input_hashes(case.scenario).items():
            rows.loc[rows["key"] == key, "source"] = f"The user's, with SHA-256 {', '.join(hashes)}"
        if case.option != AS_IT_IS:
            base = bases[case.pathogen]
            differs = [case.scenario.value(key) != base.value(key) for key in rows["key"]]
            rows = rows[
                rows["distribution"].ne(audit.inputs(base)["distribution"]) | np.array(differs)
            ]
        names = pd.DataFrame({"pathogen": case.pathogen, "option": case.option}, rows.index)
        parts.append(pd.concat([names, rows], axis=1))
    return pd.concat([part for part in parts if len(part)], ignore_index=True)


def _draws_table(drawn: Mapping[Case, Draws]) -> pd.DataFrame:
    """Those of the scenario as it is, and of each option whose own are others."""
    bases = {case.pathogen: x.values for case, x in drawn.items() if case.option == AS_IT_IS}
    parts = {
        (case.pathogen, case.option): draws.parameters()
        for case, draws in drawn.items()
        if case.option == AS_IT_IS or draws.values != bases[case.pathogen]
    }
    return pd.concat(parts, names=["pathogen", "option"]).reset_index([0, 1]).reset_index(drop=True)
