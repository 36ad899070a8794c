"""Backward elimination of levers: each must earn its place on validation seeds.

A search cannot be trusted to drop a cheap lever that does nothing, as its price is small beside the
luck of an outbreak. Playing the same seed with and without it cancels that luck exactly.
"""

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numpy as np

from abm_covid.observation import Observation
from abm_covid.scenario.measures import split_key
from rl.learning.budgets import pruning_runs
from rl.learning.episode_runner import BATCH_RUNS, EpisodeRunner
from rl.paired import lead
from rl.policies.base import Policy
from rl.policies.network import FIRST_LAYER, LAST_LAYER, LearnedPolicy
from rl.policies.rules import Without, with_levels
from rl.policies.written import Levels, Rule, levels_used

_WATCHED_RUNS = 8  # assumed: enough weeks to fit a network's few dozen inputs
_OFF_ACTION = -5.0  # far enough below -1 that a sampled action is off too

Pruned = TypeVar("Pruned", bound=Policy)
Kind = TypeVar("Kind", bound=Rule)


def pruned_rule(runner: EpisodeRunner, rule: Kind, episodes: int) -> Kind:
    """The rule without the levers that do not pay. `episodes` is the budget of its search."""

    def without(rule: Kind, lever: str) -> Kind:
        return rule._with_levels(partial(_turned_off, lever))

    levers = [lever for lever in runner.maxima if lever in levels_used(rule)]
    return _pruned(runner, rule, levers, without, without, episodes)


def pruned_network(runner: EpisodeRunner, network: LearnedPolicy, episodes: int) -> LearnedPolicy:
    """As `pruned_rule`. The record of its training lists the levers that were `pruned`."""
    network.training["pruned"] = []
    without = partial(_network_without, runner)
    return _pruned(runner, network, runner.maxima, Without, without, episodes)


def _pruned(
    runner: EpisodeRunner,
    policy: Pruned,
    levers: Iterable[str],
    tried_without: Callable[[Pruned, str], Policy],
    without: Callable[[Pruned, str], Pruned],
    episodes: int,
) -> Pruned:
    """Each lever is judged by playing `tried_without`, and removed for good by `without`."""
    seeds = runner.validation_seeds[: pruning_runs(episodes, runner.ceiling, *runner.noise)]
    batches = [seeds[at : at + BATCH_RUNS] for at in range(0, len(seeds), BATCH_RUNS)]
    played: list[np.ndarray] = []  # the policy's own scores, which serve until it changes
    for lever in reversed(list(levers)):  # the first is usually the main one, and so is judged last
        lacking: list[np.ndarray] = []
        for number, batch in enumerate(batches):
            if number == len(played):
                played.append(np.array(runner.play([policy], batch)[0]))
            lacking.append(np.array(runner.play([tried_without(policy, lever)], batch)[0]))
            whole = np.concatenate(played[: number + 1])
            rest = np.concatenate(lacking)
            worth = lead(rest[:, 0] - whole[:, 0])
            # A lever that is seldom needed looks idle at first, so only a clear gain ends it early.
            if worth.verdict == "ahead":
                break
        if worth.mean <= 0 and _excess(runner, rest) <= _excess(runner, whole):
            policy = without(policy, lever)
            played = []
    return policy


def _excess(runner: EpisodeRunner, scores: np.ndarray) -> float:
    """How far the share of episodes that overflowed passes any ceiling."""
    ceiling = 1 if runner.ceiling is None else runner.ceiling
    return max(float(np.mean(scores[:, 1] > 0)) - ceiling, 0)


def _turned_off(lever: str, levels: Levels) -> Levels:
    return {key: 0.0 if split_key(key)[0] == lever else level for key, level in levels.items()}


def _network_without(runner: EpisodeRunner, network: LearnedPolicy, lever: str) -> LearnedPolicy:
    """The network with one action held off, and its others as nearly unchanged as can be.

    It reads that lever's past levels, which will now be 0. So their part in the first layer is
    handed to the other inputs, by a linear regression on those.
    """
    assert network.inputs is not None
    read = partial(network.inputs.features, population=runner.population, weeks=network.weeks)
    watched = runner.watch(network, runner.validation_seeds[:_WATCHED_RUNS])
    seen = [each for episode in watched for each in episode.observations[:-1]]
    usual = np.vstack([read(each) for each in seen]).astype(float)
    lacking = np.vstack([read(_as_if_off(each, lever)) for each in seen]).astype(float)
    handed = np.linalg.lstsq(lacking, usual - lacking, rcond=1e-3)[0]
    weights = {name: array.copy() for name, array in network.weights.items()}
    weights[f"{FIRST_LAYER}.weight"] += weights[f"{FIRST_LAYER}.weight"] @ handed.T
    action = list(network.inputs.maxima).index(lever)
    weights[f"{LAST_LAYER}.weight"][action] = 0
    weights[f"{LAST_LAYER}.bias"][action] = _OFF_ACTION
    network.training["pruned"].append(lever)
    return dataclasses.replace(network, weights=weights)


def _as_if_off(seen: Observation, lever: str) -> Observation:
    if not seen.week:  # the levels then are those that were in force
        return seen
    off = with_levels(seen, lever, [np.zeros(len(seen.districts.names)) if seen.districts else 0.0])
    off.month_levels = {**off.month_levels, lever: 0.0}
    return off
