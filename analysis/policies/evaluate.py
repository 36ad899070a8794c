"""`evaluate`: compare one policy with the baselines."""

import dataclasses
import logging
from typing import Annotated, Unpack

from abm_covid.errors import InputError
from analysis.comparison.compare import compare
from analysis.competitors.catalogue import COMPETITORS
from analysis.forecasting import from_today
from analysis.forecasting.from_today import read_inputs, starting_point
from analysis.framework import options
from analysis.framework.inputs import Common
from analysis.framework.job import job
from analysis.framework.work import running
from analysis.policies import comparison_options, train, user_policies
from analysis.policies.comparison_options import for_draws, make_contest
from analysis.policies.identity import describe_functions
from analysis.policies.result import Comparison
from analysis.policies.user_plans import UserPlan, read_plans
from analysis.policies.user_policies import read_function, read_policy
from rl import LearnedPolicy
from rl.policies.agents import AgentPolicy
from rl.policies.rule_files import is_rule_file, read_rule
from rl.problem import Cell, DecisionProblem, default_sd_max

log = logging.getLogger(__name__)

Episodes = Annotated[
    int | None,
    options.count("Episodes to tune each rule on. [default: as for training]", 10_000_000),
]


@job
def evaluate(
    scenario: options.ScenarioName = "town",
    *,
    policy: options.PolicyName = None,
    plan: comparison_options.Plans = None,
    baselines: comparison_options.Baselines = None,
    as_of: from_today.AsOf = None,
    in_force: from_today.Measures = None,
    sd_max: Annotated[float | None, options.level("Highest level of distancing, 0 to 1.")] = None,
    wtp: Annotated[float | None, train.WTP] = None,
    runs: options.Runs = None,
    episodes: Episodes = None,
    observation: user_policies.OwnObservation = None,
    reward: user_policies.OwnReward = None,
    sample: comparison_options.Sample = False,
    draws: comparison_options.DrawCount = None,
    runs_per_draw: comparison_options.RunsPerDraw = None,
    redraw_town: comparison_options.RedrawTown = False,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> Comparison:
    """Compare a policy, or plans, with the baselines, on paired seeds unseen in training.

    --sd-max and --wtp default to those of a saved policy, a rule.toml or a Stable-Baselines3
    model's environment, and otherwise to 0.7 and 50000. A network's levels are scaled to --sd-max.
    Without --policy, the first --plan is the one under test, which tables and --json call custom.
    """
    if policy is None and not plan:
        raise InputError("There is nothing to evaluate. Give --policy or --plan.")
    if policy is None and observation is not None:
        raise InputError("--observation is what a policy sees. Give --policy too.")
    inputs = read_inputs(scenario, as_of, in_force, common)
    plans = read_plans(plan, inputs.recipe)
    reward = read_function(reward, "--reward")
    if policy is None:
        name = next(iter(plans))
        tested = plans.pop(name)
        identity = {"name": name, "plan": tested.identity}
    else:
        tested = UserPlan(*read_policy(policy, inputs.recipe, observation))
        identity = tested.identity
    network = tested.policy if isinstance(tested.policy, LearnedPolicy) else None
    agent = tested.policy if isinstance(tested.policy, AgentPolicy) else None
    if sample and not network:
        raise InputError("--sample applies to a saved network, not to your own policy.")
    given = inputs.recipe.scenario
    made_for = read_rule(policy).made_for if is_rule_file(policy) else None
    usual = network or agent or made_for or Cell(default_sd_max(given), given.economics.local())
    start = starting_point(inputs)
    recipe = for_draws(start.recipe, redraw_town, draws, runs_per_draw)
    problem = DecisionProblem.settle(
        *(recipe.scenario, recipe.model_options, recipe.start),
        policy=network,
        sd_maxes=[usual.sd_max if sd_max is None else sd_max],
        wtps=[wtp or usual.wtp],
        model=recipe.model,
        episodes=episodes,
        runs=runs,
        draws=draws,
        runs_per_draw=runs_per_draw,
    )
    [cell] = problem.cells
    contender = tested.within(problem.maxima(cell))
    if network:
        contender = dataclasses.replace(network, sd_max=cell.sd_max, sample=sample)
    elif agent:
        contender = dataclasses.replace(agent, sd_max=cell.sd_max)
    if episodes and not problem.uses_ladder:
        raise InputError("--episodes: with distancing alone there is no ladder to tune.")
    contest, settings = make_contest(problem, plans, baselines, reward, seed, contender)
    if episodes and not any(COMPETITORS[name].tuned for name in contest.baselines):
        log.warning("Warning: --episodes has no effect, as none of the --baselines is tuned.")
    settings |= {"sample": sample, "policy": identity} | describe_functions(reward=reward)
    settings |= start.settings | ({"tuning_episodes": episodes} if episodes else {})

    with running("evaluate", recipe, settings, common) as work:
        contest.warn_if_long(work.workers, trains=False)
        tuner = contest.tuner(work.workers, work.store)
        work.keep(**start.tables)
        work.keep_files(compare(contest, {cell: contender}, tuner))
        return work.finish(Comparison, **start.details)
