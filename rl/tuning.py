"""Tuning the rules that a network starts from, and is compared with."""

from collections.abc import Callable, Sequence
from typing import Any

from rl.learning.budgets import single_lever_episodes
from rl.learning.episode_runner import EpisodeRunner, episode_runner
from rl.learning.ladder_tuning import tune_ladder, tune_single
from rl.learning.schedule_tuning import tune_local, tune_schedule
from rl.learning.table_tuning import tune_table
from rl.policies.base import PolicyLike
from rl.policies.orders import Orders
from rl.policies.written import Rule
from rl.problem import Cell, DecisionProblem

SEARCHES: dict[str, Callable[[EpisodeRunner, int], Rule]] = {
    "local": tune_local,
    "ladder": tune_ladder,
    "schedule": tune_schedule,
    "single": tune_single,
}

# A rule by district has the most to tune, and teaches the network. With the usual episodes, that
# of `region` lost 1.2% more than one from a longer search.
_LOCAL_EPISODES_FACTOR = 2
# Assumed: policies are chosen in rounds of so many runs, after each of which so many are left.
_ROUNDS = ((12, 5), (28, 2))
_FINAL_RUNS = 24
CHOOSING_RUNS = 350  # about, among a dozen policies


def teachers(problem: DecisionProblem) -> tuple[str, ...]:
    """The kinds of rule of which a network begins as a clone of the best."""
    return ("ladder", "schedule") + ("local",) * bool(problem.districts)


def tune_rule(
    problem: DecisionProblem,
    kind: str,
    cell: Cell,
    seed: int,
    threads: int = 1,
    progress: Callable[[float], None] = lambda share: None,
) -> Rule:
    """The best rule of a kind in `SEARCHES`, on the network's training seeds.

    Args:
        threads: Outbreaks of a large population to run at once. The result is the same.
        progress: Called with the share of the work that is done, roughly.
    """
    episodes = problem.budget.rule_episodes if problem.uses_ladder else problem.budget.episodes
    if kind == "local":
        problem = problem.among_all_agents()
        episodes *= _LOCAL_EPISODES_FACTOR
    if kind == "single":
        episodes = single_lever_episodes(episodes, problem.agent_count)
    report = _reporter(progress, episodes)
    make = problem.levers_environment(cell)
    judge = problem.judging_environment(cell)
    with episode_runner(make, seed, threads, report, threads, judge) as runner:
        return SEARCHES[kind](runner, episodes)


def distil_rule(
    problem: DecisionProblem,
    cell: Cell,
    seed: int,
    policies: Sequence[PolicyLike],
    orders: Orders,
    signals: Sequence[str],
    threads: int = 1,
    progress: Callable[[float], None] = lambda share: None,
) -> Rule:
    """A short rule that is made of orders: distilled from other policies, tuned, and pruned.

    Args:
        policies: To distil, such as a network and the rules that it began from.
        orders: The levels that it may use, by lever.
        signals: The weekly counts that it may follow.
        threads, progress: As for `tune_rule`.
    """
    episodes = problem.budget.rule_episodes
    if problem.scenario.levers.by_district:
        problem = problem.among_all_agents()
    make = problem.levers_environment(cell)
    judge = problem.judging_environment(cell)
    report = _reporter(progress, 1.4 * episodes)
    with episode_runner(make, seed, threads, report, threads, judge) as runner:
        return tune_table(runner, episodes, policies, orders, signals)


def choose_policy(
    problem: DecisionProblem,
    cell: Cell,
    seed: int,
    policies: Sequence[Any],
    progress: Callable[[float], None] = lambda share: None,
) -> int:
    """The index of the policy with the least mean loss, within any ceiling on ICU overflow.

    The worst are dropped after a few runs (successive halving). Of equals, the first is chosen.
    """
    if problem.scenario.levers.by_district:
        problem = problem.among_all_agents()
    make = problem.levers_environment(cell)
    judge = problem.judging_environment(cell)
    with episode_runner(make, seed, 1, _reporter(progress, CHOOSING_RUNS), 1, judge) as runner:
        # From the end, as a search has chosen among its own finalists on the first.
        seeds = runner.validation_seeds[::-1]
        left = list(range(len(policies)))
        for runs, kept in _ROUNDS:
            if len(left) > kept:
                ranks = runner.ranks([policies[index] for index in left], seeds[:runs])
                left = sorted(index for _, index in sorted(zip(ranks, left, strict=True))[:kept])
                seeds = seeds[runs:]
        pair = [policies[index] for index in left]
        return left[runner.judge.better(pair, seeds[:_FINAL_RUNS]) is not pair[0]]


def _reporter(progress: Callable[[float], None], expected: float) -> Callable[[int], None]:
    """Turns the episodes played into a share of about so many, which never quite reaches 1."""
    return lambda played: progress(played / (played + max(expected - played, expected / 10)))
