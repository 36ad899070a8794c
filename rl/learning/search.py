"""Tuning a rule on training seeds by CMA-ES (Hansen and Ostermeier 2001).

That is the covariance matrix adaptation evolution strategy, a search that needs no gradients.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np
from cmaes import CMA

from rl.learning.budgets import ranking_runs, validation_runs
from rl.learning.episode_runner import EpisodeRunner, OverflowPrice
from rl.learning.pruning import pruned_rule
from rl.policies.written import Rule

_CANDIDATES = 12  # in a generation
_GENERATIONS = 60  # beyond these, more episodes go to more seeds for each candidate
_INITIAL_STEP_SIZE = 0.2
_SHORTLIST = 8  # of the plain rules, which are tried again on more seeds
_FINALISTS = 3

Kind = TypeVar("Kind", bound=Rule, covariant=True)


class Space(Protocol[Kind]):
    """A family of rules, each of which is a point in the unit cube."""

    def at(self, point: np.ndarray) -> Kind:
        """The rule at a point, rounded as one would publish it."""

    def plain_points(self) -> Iterable[np.ndarray]:
        """Simple rules to start from. The first is the strictest."""


def published(share: float, highest: float) -> float:
    """A share of a lever's highest level, rounded to a level that one could order."""
    return min(round(share * highest * 20) / 20, highest)


def search(runner: EpisodeRunner, space: Space[Kind], episodes: int) -> Kind:
    """The rule with the least mean loss, within any ceiling on ICU overflow, and no idle lever.

    Args:
        episodes: About how many to spend on the search. Validating the finalists takes more.
    """
    runs = max(episodes // (_GENERATIONS * _CANDIDATES), 1)
    last, price = runner.played + episodes, OverflowPrice(runner.ceiling)

    def scores(points: Sequence[np.ndarray], runs: int) -> tuple[np.ndarray, np.ndarray]:
        # Common random numbers within a generation, so that luck does not decide the ranks.
        trials = runner.play(list(map(space.at, points)), runner.seeds(runs))
        price.adjust([trial for own in trials for trial in own])
        found = [[(loss + price.charge(n), n > 0) for loss, n in own] for own in trials]
        charged, overflows = np.mean(found, axis=1).T
        return charged, overflows > (1 if runner.ceiling is None else runner.ceiling)

    def best_of(points: Sequence[np.ndarray], runs: int, count: int) -> list[np.ndarray]:
        # Those within the ceiling come first.
        return [points[index] for index in np.lexsort(scores(points, runs))[:count]]

    starts, least = list(space.plain_points()), ranking_runs(episodes, *runner.noise)
    second_runs = max(min(validation_runs(episodes, None, *runner.noise), 4) * runs, least)
    leading = best_of(best_of(starts, max(runs, least // 4), _SHORTLIST), second_runs, 2)
    last, means = max(last, runner.played + episodes // 2), leading[:1]
    seed = int(runner.rng.integers(2**32))
    strategy = CMA(means[0], _INITIAL_STEP_SIZE, seed=seed, population_size=_CANDIDATES)
    while runner.played < last:
        points = [strategy.ask() for _ in range(_CANDIDATES)]
        # Beyond 0 and 1 nothing changes, so a boundary penalty keeps the search from drifting.
        outside = np.array([np.sum((point - point.clip(-0.1, 1.1)) ** 2) for point in points])
        found, _ = scores(points, runs)
        strategy.tell(list(zip(points, found + outside * (found.std() or 1), strict=True)))
        means.append(strategy.mean.copy())
    # Noise keeps the search wandering about the best point, so an average is nearer to it.
    finalists = [np.mean(means[len(means) // 2 :], axis=0)]
    finalists += [*means[:: -max(len(means) // 8, 1)][: _FINALISTS - 1], *leading]
    if runner.ceiling is not None:
        finalists.append(starts[0])  # the likeliest to meet the ceiling
    distinct = {repr(rule): rule for rule in map(space.at, finalists)}
    return pruned_rule(runner, runner.best(list(distinct.values()), episodes)[0], episodes)
