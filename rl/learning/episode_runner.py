"""Scoring policies on training seeds, under a chance constraint on ICU overflow."""

import gc
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm_covid.decisions import maxima
from abm_covid.defaults import AGENT_LIMIT
from abm_covid.engine.ledger import COST_COLUMN
from abm_covid.observation import Observation
from abm_covid.support.internals import components_of, residents_of
from rl.environment import LeversEnv
from rl.episodes import branches, loss_of, played
from rl.learning.budgets import MOST_VALIDATION_RUNS, validation_runs
from rl.paired import lead
from rl.policies.base import Policy, PolicyLike

_SEEDS = 2**32  # evaluation draws its own from above this
_ENVIRONMENTS = 8
_POLICIES_PER_TASK = 6  # on threads, where tasks must be many enough to share out
BATCH_RUNS = 8  # assumed: the fewest on which a clear verdict ends a test early
_NEGLIGIBLE_SHARE = 0.01  # of the loss; assumed
_FIRST_PRICE = 0.1  # assumed, like the next: the Lagrange multiplier, in mean losses
_HIGHEST_PRICE = 3.0

Chosen = TypeVar("Chosen", bound=Policy)


class EpisodeScore(NamedTuple):
    """One episode, as tuning judges it."""

    loss: float  # or minus the user's reward
    refused_icu: float


class Demonstration(NamedTuple):
    """One episode, as distilling learns from it.

    Attributes:
        observations: Before each decision, and after the last. Each has the week's levels.
        costs: What each lever cost, in currency.
    """

    observations: list[Observation]
    costs: dict[str, float]


class EpisodeRunner:
    """Plays episodes side by side, in environments that share one population.

    Those of a large population run on threads, as the kernel releases the GIL.

    Attributes:
        played: The episodes so far.
        rng: For a search's own choices. The seeds have another stream, so that every search
            meets the same outbreaks, and the same draws of the parameters, in the same order.
        validation_seeds: For choosing among finalists. No search is trained on them.
        judge: The runner in which finalists are chosen: this one, unless another has more agents.
        noise: The number of agents, and whether parameters are drawn: what makes runs differ.
    """

    def __init__(
        self, envs: Sequence[LeversEnv], seed: int, each: Callable, on_played: Callable[[int], None]
    ) -> None:
        self.envs = envs
        self.each = each
        self._on_played = on_played
        env = envs[0]
        self.rng, self._training, validation = np.random.default_rng(seed).spawn(3)
        self.validation_seeds = validation.integers(_SEEDS, size=MOST_VALIDATION_RUNS).tolist()
        self.ceiling = env.scenario.episode.overflow_ceiling
        self.weeks = env.scenario.episode.weeks
        self.population = residents_of(env.model)
        self.maxima = maxima(env.model, env.sd_max)
        self.judge = self
        self.played = 0
        self.noise = (env.model.population.size, env.draws_parameters)

    def seeds(self, count: int) -> list[int]:
        """The next training seeds."""
        return self._training.integers(_SEEDS, size=count).tolist()

    def count(self, episodes: int) -> None:
        """Add to the episodes played, and report progress."""
        self.played += episodes
        self._on_played(self.played)

    def play(self, policies: Sequence[Policy], seeds: Sequence[int]) -> list[list[EpisodeScore]]:
        """An episode of each policy on each seed, by [policy, seed]."""
        # Policies that meet one seed share its drawn model and its past.
        size = len(policies) if self.each is map else _POLICIES_PER_TASK
        parts = range(0, len(policies), size)
        tasks = [(policies[at : at + size], seed) for seed in seeds for at in parts]
        trials: list[EpisodeScore] = []
        for first in range(0, len(tasks), len(self.envs)):
            for scores in self.each(_score, self.envs, tasks[first : first + len(self.envs)]):
                trials += scores
                self.count(len(scores))
        return [trials[row :: len(policies)] for row in range(len(policies))]

    def watch(self, policy: PolicyLike, seeds: Sequence[int]) -> list[Demonstration]:
        """What a policy saw, chose and paid in an episode on each seed."""
        found: list[Demonstration] = []
        for first in range(0, len(seeds), len(self.envs)):
            some = seeds[first : first + len(self.envs)]
            found += self.each(partial(_watch, policy), self.envs, some)
            self.count(len(some))
        return found

    def ranks(self, policies: Sequence[Policy], seeds: Sequence[int]) -> list[tuple[float, float]]:
        """How far each policy's overflows pass the ceiling, then its mean loss. Less is better."""
        return self._ranks(np.array(self.play(policies, seeds)))

    def _ranks(self, scores: np.ndarray) -> list[tuple[float, float]]:
        losses, refused = np.moveaxis(scores, -1, 0)
        excess = np.mean(refused > 0, axis=1) - (1 if self.ceiling is None else self.ceiling)
        return list(zip(excess.clip(0).tolist(), losses.mean(axis=1).tolist(), strict=True))

    def best(self, policies: Sequence[Chosen], episodes: int) -> tuple[Chosen, list[float]]:
        """The best on validation seeds, after so many episodes of tuning, and each one's loss.

        The losses are this runner's. If the `judge` is another, it chooses between the two best.
        """
        seeds = self.validation_seeds[: validation_runs(episodes, self.ceiling, *self.noise)]
        ranks = self.ranks(policies, seeds)
        leaders = [policies[index] for index in sorted(range(len(ranks)), key=ranks.__getitem__)]
        if self.judge is not self and len(leaders) > 1:
            leaders[0] = self.judge.better(leaders[:2], seeds)
        return leaders[0], [loss for _, loss in ranks]

    def better(self, pair: Sequence[Chosen], seeds: Sequence[int]) -> Chosen:
        """The better of two. It stops once one is clearly ahead, or they hardly differ."""
        scores = np.zeros((2, 0, len(EpisodeScore._fields)))
        for first in range(0, len(seeds), BATCH_RUNS):
            scores = np.hstack([scores, self.play(pair, seeds[first : first + BATCH_RUNS])])
            losses = scores[..., 0]
            gap = lead(losses[0] - losses[1])
            are_alike = max(gap.high, -gap.low) < _NEGLIGIBLE_SHARE * abs(losses.mean())
            if self.ceiling is None and (are_alike or gap.verdict in ("ahead", "behind")):
                break
        ranks = self._ranks(scores)
        return pair[ranks.index(min(ranks))]


@contextmanager
def episode_runner(
    make: Callable[[], LeversEnv],
    seed: int,
    threads: int = 1,
    on_played: Callable[[int], None] = lambda played: None,
    environments: int = _ENVIRONMENTS,
    make_judge: Callable[[], LeversEnv] | None = None,
) -> Iterator[EpisodeRunner]:
    """An `EpisodeRunner`, whose results are the same on any number of `threads`.

    Args:
        make: Makes an environment.
        seed: From which the training seeds are drawn.
        on_played: Called with the number of episodes played so far.
        environments: How many to make. PPO's batches depend on it, and a search's results do not.
        make_judge: Makes one with more agents, in which finalists are chosen.
    """
    pool = ThreadPoolExecutor(threads)

    def mapping(env: LeversEnv) -> Any:
        is_mostly_kernel = env.model.population.size > AGENT_LIMIT
        return pool.map if is_mostly_kernel and threads > 1 else map

    with ExitStack() as stack:
        stack.enter_context(_libraries_frozen())
        stack.callback(pool.shutdown, cancel_futures=True)
        envs = [make() for _ in range(environments)]
        runner = EpisodeRunner(envs, seed, mapping(envs[0]), on_played)
        if make_judge is not None:
            judges = [make_judge() for _ in range(threads)]
            runner.judge = EpisodeRunner(judges, seed, mapping(judges[0]), lambda played: None)
            runner.noise = runner.judge.noise  # so that as many runs go to each choice
        yield runner


@contextmanager
def _libraries_frozen() -> Iterator[None]:
    """Spare the collection of each draw's dead model a walk through torch's and pandas' objects."""
    if gc.get_freeze_count():  # as in a worker
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


class OverflowPrice:
    """A Lagrangian penalty for the chance constraint P(ICU overflow) ≤ `ceiling`.

    The multiplier rises while the constraint is broken, and otherwise falls (dual ascent). The
    penalty grows with the patients refused, so it still ranks runs when all of them overflow.
    """

    def __init__(self, ceiling: float | None) -> None:
        self._ceiling = ceiling
        self._price = _FIRST_PRICE
        self._mean_loss = 0.0

    def charge(self, refused: float) -> float:
        """The penalty, in units of loss, for an episode that has refused so many ICU patients."""
        return self._price * self._mean_loss * (1 + math.log(refused)) if refused else 0.0

    def adjust(self, trials: Sequence[EpisodeScore]) -> None:
        """Update the multiplier from the share of a batch of episodes that overflowed."""
        if self._ceiling is not None:
            losses, refused = np.abs(np.transpose(trials))
            aim = self._ceiling * (1 + self._ceiling) / 2  # lower, to leave room for chance
            excess = np.mean(refused > 0) - aim
            self._mean_loss = float(losses.mean())
            self._price = min(self._price * math.exp(excess / 2), _HIGHEST_PRICE)


def _watch(policy: PolicyLike, env: LeversEnv, seed: int) -> Demonstration:
    model = env.drawn_model(seed) if env.draws_parameters else env.model
    outcome, episode = played(model, copy(policy), seed, False, env.start)
    spent = components_of(model).state.arrays.ledger[episode.first_day : model.day].sum(axis=0)
    costs = {name: float(spent[at]) for name, at in zip(model.levers, COST_COLUMN, strict=False)}
    return Demonstration(outcome.observations, costs)


def _score(env: LeversEnv, task: tuple[Sequence[Policy], int]) -> list[EpisodeScore]:
    (policies, seed) = task
    scores = []
    model = env.drawn_model(seed) if env.draws_parameters else env.model
    tail = env.scenario.episode.charge_tail
    reward = env.own_reward
    for policy, (twin, start) in zip(
        policies, branches(model, seed, env.start, len(policies)), strict=True
    ):
        # A policy may keep state, and threads share it.
        outcome, episode = played(twin, copy(policy), seed, tail, start, reward)
        loss = loss_of([*outcome.weeks, outcome.tail], env.wtp)
        scores.append(EpisodeScore(-episode.reward if reward else loss, episode.refused_icu))
    return scores
