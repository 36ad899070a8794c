"""Learning a policy with Stable-Baselines3's PPO."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import torch

from abm_covid import EpidemicModel, InputError, Scenario
from abm_covid.observation import OwnObservation, name_of
from abm_covid.scenario import portable
from abm_covid.support.subclassing import class_names
from rl.environment import LeversEnv, SocialDistancingEnv, null_losses
from rl.episodes import Reward, Start
from rl.learning.budgets import null_runs, ranking_runs, validation_runs
from rl.learning.episode_runner import EpisodeRunner, episode_runner
from rl.learning.ppo_from_rule import refine
from rl.learning.ppo_from_scratch import ppo_from_scratch
from rl.learning.pruning import pruned_network
from rl.policies.base import Policy
from rl.policies.network import LearnedPolicy
from rl.policies.written import Rule
from rl.problem import Cell, DecisionProblem
from rl.tuning import teachers, tune_rule

__all__ = ["Training", "train"]

# On a rule's loss, when a teacher is chosen. With level rules, networks lost 1% to 2% more
# from a ladder than from a schedule in `city`, and 2% more from a schedule than from a rule by
# district in `region`.
_HANDICAPS = {"local": 0.0, "schedule": 0.03, "ladder": 0.05}


class Training(NamedTuple):
    """A trained policy, and the net health benefit of each training episode in turn."""

    policy: LearnedPolicy
    episode_nhb: np.ndarray


def train(
    scenario: Scenario | str | Path = "town",
    *,
    sd_max: float,
    wtp: float,
    episodes: int | None = None,
    seed: int = 0,
    settings: Literal["tuned", "paper"] = "tuned",
    start_from: Policy | None = None,
    draw_parameters: bool = False,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
    observation: OwnObservation | None = None,
    reward: Reward | None = None,
    start: Start | None = None,
    **model_options: Any,
) -> Training:
    """Train one policy.

    Where the decision is more than the paper's (other levers, care, limits, or any of the last
    three arguments), a ladder and a schedule are first tuned, and the network begins as a clone
    of the better. Episodes draw the scenario's `[uncertainty]`, if any.

    Args:
        sd_max: The highest level of distancing, from 0 to 1.
        wtp: Willingness to pay for one DALY averted, in the scenario's currency.
        episodes: How many outbreaks to learn from, rounded up to whole updates. Unset, it falls
            with the population's size.
        settings: "paper" is Stable-Baselines3's defaults, with a paired run in every reward.
        start_from: A policy to refine, such as a town's for a state.
        draw_parameters: Insist on an `[uncertainty]`, and draw any `population.seed` in it too.
        threads: Outbreaks of a large population to run at once. The result is the same.
        progress: Called with the episodes done and the episodes in all.
        observation, reward, start: As for the environment `Levers-v0`.
        model_options: `person_class` and `plugins`, for `EpidemicModel`.
    """
    if settings not in ("tuned", "paper"):
        raise InputError(f'settings is {settings!r}; choose "tuned" or "paper".')
    if episodes is not None and episodes < 1:
        raise InputError(f"episodes is {episodes}; give 1 or more.")
    scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    if draw_parameters and not scenario.uncertainty:
        raise InputError("There are no parameters to draw: give the scenario an [uncertainty].")
    problem = DecisionProblem.settle(
        scenario,
        model_options,
        start,
        observation=observation,
        reward=reward,
        policy=start_from,
        refines_a_rule=not isinstance(start_from, LearnedPolicy | None),
        redraws_people=draw_parameters,
        episodes=episodes,
    )
    return learn(problem, Cell(sd_max, wtp), seed, settings, start_from, threads, progress)


def learn(
    problem: DecisionProblem,
    cell: Cell,
    seed: int,
    settings: Literal["tuned", "paper"] = "tuned",
    start_from: Policy | None = None,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
    rules: Mapping[str, Rule] = {},
) -> Training:
    """Train a network for one cell of a settled problem. Most arguments are `train`'s.

    Args:
        rules: The `teachers` by kind, if `tune_rule` has made them already with this seed.
    """
    if problem.districts and settings == "paper":
        raise InputError(
            "The paper's settings learn one level for everywhere: unset levers.by_district."
        )
    size = problem.population_size
    weeks = problem.scenario.episode.weeks
    make = problem.environment(cell)
    episodes = problem.budget.episodes
    first_seed = int(np.random.default_rng(seed).integers(2**31))
    record = {"episodes": episodes, "seed": seed, "settings": settings}
    record |= {"draw_parameters": bool(problem.training_scenario.uncertainty)} | _described(problem)
    # Rewards leave out the run without measures: no action changes it, and it would swamp the
    # small differences between good policies. The training curve gets its mean back.
    agents = problem.agent_count
    runs = max(
        null_runs(agents), ranking_runs(episodes, agents, True) * bool(record["draw_parameters"])
    )
    null_loss = 0.0
    null_seeds = range(first_seed, first_seed + runs)
    if settings == "tuned" or problem.uses_ladder:
        null_loss = _mean_null_loss(make(), null_seeds, problem.start)
    with _one_torch_thread():
        if problem.uses_ladder and settings == "tuned":
            how = (seed, threads, progress, record)
            policy, returns = _from_a_rule(problem, cell, start_from, rules, *how)
        else:
            weights, returns = ppo_from_scratch(
                make,
                weeks=weeks,
                population=size,
                episodes=episodes,
                seed=first_seed,
                library_defaults=settings == "paper",
                start_from=start_from,
                threads=threads,
                progress=progress,
            )
            policy = LearnedPolicy(
                weights, float(cell.sd_max), float(cell.wtp), size, weeks, record
            )
            if problem.uses_ladder:
                policy.inputs = make().inputs
                policy.own_observation = problem.observation
                with episode_runner(make, seed, threads, environments=threads) as runner:
                    policy = pruned_network(runner, policy, episodes)
    record["episodes"] = len(returns)
    return Training(policy, np.array(returns) + null_loss)


def _described(problem: DecisionProblem) -> dict[str, Any]:
    """What a saved policy records of its problem. `advise` counts weeks from `as_of`."""
    settings = problem.scenario.settings()
    optional = {
        "tables": portable.table_hashes(settings),
        "observation": problem.observation and name_of(problem.observation),
        "reward": problem.reward and name_of(problem.reward),
        "classes": class_names(*map(problem.model_options.get, ("person_class", "plugins"))),
        "as_of": problem.as_of and str(problem.as_of),
    }
    return {"scenario": settings} | {k: v for k, v in optional.items() if v}


def _from_a_rule(
    problem: DecisionProblem,
    cell: Cell,
    teacher: Policy | None,
    rules: Mapping[str, Rule],
    seed: int,
    threads: int,
    progress: Callable[[int, int], None] | None,
    record: dict[str, Any],
) -> tuple[LearnedPolicy, list[float]]:
    episodes = problem.budget.episodes
    rules = dict(rules)
    kinds = teachers(problem)
    untuned = [kind for kind in kinds if teacher is None and kind not in rules]
    total = episodes * (len(untuned) + 1)

    def report(stage: int, share: float) -> None:
        if progress:
            progress(round(episodes * (stage + min(share, 1))), total)

    for stage, kind in enumerate(untuned):
        rules[kind] = tune_rule(problem, kind, cell, seed, threads, partial(report, stage))
    if problem.districts:
        problem = problem.among_all_agents()
    make = problem.environment(cell)
    last = len(untuned)
    judge = problem.judging_environment(cell)

    def on_played(played: int) -> None:
        report(last, played / episodes / 1.2)

    with episode_runner(make, seed, threads, on_played, make_judge=judge) as runner:
        if teacher is None:
            record |= {kind: rules[kind].to_dict() for kind in kinds}
            record["teacher"] = _teacher(runner, {kind: rules[kind] for kind in kinds}, episodes)
            record["ladder_episodes"] = problem.budget.rule_episodes
            teacher = rules[record["teacher"]]
        policy, losses = refine(runner, teacher, episodes, record)
        policy = pruned_network(runner, policy, episodes)
    report(last, 1)
    return policy, [-loss for loss in losses]


def _teacher(runner: EpisodeRunner, rules: Mapping[str, Rule], episodes: int) -> str:
    """The kind of rule to begin from: the best, allowing for how well a network improves on each.

    It learns to follow the counts more readily than it unlearns a ladder's sharp steps, and it is
    slow to find by itself that districts should differ.
    """
    seeds = runner.validation_seeds[: validation_runs(episodes, runner.ceiling, *runner.noise)]
    found = zip(rules, runner.ranks(list(rules.values()), seeds), strict=True)
    ranks = {kind: (excess, loss + _HANDICAPS[kind] * abs(loss)) for kind, (excess, loss) in found}
    return min(ranks, key=ranks.__getitem__)


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Faster for so small a network, and its rounding then does not depend on the cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _mean_null_loss(
    env: SocialDistancingEnv | LeversEnv, seeds: range, start: Start | None
) -> float:
    def model_for(seed: int) -> EpidemicModel:
        return env.drawn_model(seed) if env.draws_parameters else env.model

    losses = [null_losses(model_for(seed), seed, env.wtp, start) for seed in seeds]
    return float(np.mean([sum(weeks) for weeks in losses]))
