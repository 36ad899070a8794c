"""What `study` and `evaluate` share: their options, and checking them into a `Contest`."""

import logging
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from abm_covid.errors import InputError
from abm_covid.population.districts import indexes_of
from abm_covid.support.limits import require_memory
from analysis.comparison.compare import Contest
from analysis.comparison.parameter_draws import Draws
from analysis.competitors.catalogue import CARRY_ON, COMPETITORS, CONTENDERS, DISTILLED, REFERENCE
from analysis.execution import Recipe
from analysis.framework import options
from analysis.policies.user_plans import UserPlan
from rl.episodes import Reward
from rl.policies.base import PolicyLike
from rl.policies.written import as_rule, districts_named
from rl.problem import DecisionProblem
from rl.tuning import SEARCHES

log = logging.getLogger(__name__)

_ONCE_FREE = {
    CARRY_ON,
    "schedule",
    "local",
    "uniform",
    DISTILLED,
}  # an earlier release allowed these as the names of plans
_MOST_CELLS = 1000
_BYTES_PER_WEEK_PLAYED = 200  # six numbers, for each of five policies, less what cells share
_BYTES_PER_DRAWN_RUN = 10_000  # the weeks of each of five policies, and their copies
_ANY_TOWN = {"distribution": "uniform", "low": 0, "high": 1_000_000}

Sample = Annotated[bool, options.switch("Sample the network's actions, as the paper did.")]
DrawCount = Annotated[
    int | None,
    options.count("Draws of [uncertainty] to compare on. [default: 100 in a town]", 100_000, 2),
]
RunsPerDraw = Annotated[
    int | None, options.count("Runs in each draw. [default: 10 in a town]", 10_000, 2)
]
RedrawTown = Annotated[bool, options.switch("Give each draw people and places of its own.")]
Plans = Annotated[
    Any,
    options.Option(
        'A plan of your own to compare, as in "brief: 0.5 for 3 weeks, then masks". Repeatable.',
        "[NAME:]PLAN",
        many=True,
    ),
]
Baselines = Annotated[
    Any,
    options.Option(
        "Tune and run only these, as in ladder,fixed. Zero and carry_on always run, and "
        "distilled does in a study, or beside a tuned rule.",
        "NAME,...",
        many=True,
    ),
]


def for_draws(
    recipe: Recipe, redraw_town: bool, draws: int | None, runs_per_draw: int | None
) -> Recipe:
    """The recipe with --redraw-town among its uncertain parameters. Draws need some of those."""
    if redraw_town:
        if recipe.scenario.population.file:
            raise InputError("--redraw-town: the people are fixed by population.file.")
        return recipe.updated({"uncertainty.population.seed": _ANY_TOWN})
    if (draws or runs_per_draw) and not recipe.scenario.uncertainty:
        raise InputError(
            f"{'--draws' if draws else '--runs-per-draw'}: give the scenario an [uncertainty] "
            "table to draw from, or add --redraw-town."
        )
    return recipe


def make_contest(
    problem: DecisionProblem,
    plans: Mapping[str, UserPlan],
    baselines: Sequence[Any] | None,
    reward: Reward | None,
    seed: int,
    tested: PolicyLike | None = None,
) -> tuple[Contest, dict[str, Any]]:
    """Check a comparison before anything is trained.

    Args:
        plans, baselines, reward, seed: As the flags of those names gave them.
        tested: The policy under test, unless it is yet to be trained.

    Returns:
        The contest, and its settings for the manifest.
    """
    cells = len(problem.cells)
    budget = problem.budget
    scenario = problem.scenario
    if cells > _MOST_CELLS:
        raise InputError(f"--sd-max and --wtp make {cells:,} cells. The limit is {_MOST_CELLS:,}.")
    needed = cells * budget.runs * scenario.episode.weeks * _BYTES_PER_WEEK_PLAYED
    require_memory(needed, f"--runs {budget.runs} in {cells} cells")
    for name in plans.keys() & {*CONTENDERS, *COMPETITORS} - _ONCE_FREE:
        raise InputError(f"A plan cannot be called {name}, as a built-in policy is. Rename it.")
    for name, plan in plans.items():
        named = districts_named(rule) if (rule := as_rule(plan.policy)) else []
        if named and not problem.districts:
            raise InputError(f"--plan {name[:60]}: a district needs levers.by_district = true.")
        indexes_of(named, problem.districts)
    planned = {
        cell: {name: plan.within(problem.maxima(cell)) for name, plan in plans.items()}
        for cell in problem.cells
    }
    names = _chosen(baselines, problem, plans, tested)
    draws = None
    settings: dict[str, Any] = {
        "sd_max": sorted({cell.sd_max for cell in problem.cells}),
        "wtp": sorted({cell.wtp for cell in problem.cells}),
    }
    settings |= {"runs": budget.runs, "seed": seed, "draws": 0, "runs_per_draw": 0}
    if scenario.uncertainty:
        asked = f"--draws {budget.draws} with --runs-per-draw {budget.runs_per_draw}"
        require_memory(cells * budget.draws * budget.runs_per_draw * _BYTES_PER_DRAWN_RUN, asked)
        draws = Draws.of(scenario, budget.draws, budget.runs_per_draw, seed, problem.start)
        settings |= {"draws": budget.draws, "runs_per_draw": budget.runs_per_draw}
    settings |= {} if baselines is None else {"baselines": names}
    settings |= {"plans": {name: plan.identity for name, plan in plans.items()}} if plans else {}
    return Contest(problem, seed, names, planned, draws, reward), settings


def _chosen(
    given: Sequence[Any] | None,
    problem: DecisionProblem,
    plans: Mapping[str, UserPlan],
    tested: PolicyLike | None,
) -> list[str]:
    """The baselines to run: those of --baselines, or else all that suit the problem."""
    offered = [name for name, competitor in COMPETITORS.items() if competitor.suits(problem)]
    for name in sorted(_ONCE_FREE & plans.keys() & {*offered}):
        log.warning("Warning: your plan %s takes the place of the built-in policy.", name)
        offered.remove(name)
    if given is None:
        is_covid = problem.scenario.disease.is_covid
        if not problem.uses_ladder and tested and as_rule(tested) and DISTILLED in offered:
            offered.remove(DISTILLED)  # every policy is written down already
        return [name for name in offered if is_covid or not COMPETITORS[name].for_covid]
    names = {name.strip().lower() for text in given for name in str(text).split(",")}
    for name in sorted(names - {*offered, CARRY_ON, "none", ""}):
        raise InputError(
            f"--baselines: there is no {name[:40]!r} here. Choose from {', '.join(offered)}."
        )
    if tested is None or names & {*SEARCHES, "uniform"}:  # or the brief could print none of them
        names.add(DISTILLED)
    return [name for name in offered if name in {*names, CARRY_ON, REFERENCE}]
