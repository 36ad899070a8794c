"""Tuning a rule on training seeds by CMA-ES (Hansen and Ostermeier 2001).

That is the covariance matrix adaptation evolution strategy, a search that needs no gradients.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np
from cmaes import CMA

from rl.learning.budgets import pruning_runs, ranking_runs, validation_runs
from rl.learning.episode_runner import EpisodeRunner, OverflowPrice
from rl.learning.pruning import pruned_rule
from rl.policies.written import Rule

_CANDIDATES = 12  # in a generation
_GENERATIONS = 60  # beyond these, more episodes go to more seeds for each candidate
_INITIAL_STEP_SIZE = 0.2
_SHORTLIST = 8  # of the plain rules, which are tried again on more seeds
_FINALISTS = 3
# Assumed shares of the episodes: the most for trying the plain rules, and the least for CMA-ES.
_STARTS_SHARE = 0.4
_LEAST_SEARCH_SHARE = 0.2

Kind = TypeVar("Kind", bound=Rule, covariant=True)


class Space(Protocol[Kind]):
    """A family of rules, each of which is a point in the unit cube.

    Attributes:
        scales: The size of a first step in each coordinate, or in all, beside the usual one.
    """

    scales: np.ndarray | float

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
        episodes: About how many to spend in all: on choosing a start, on the search, on choosing
            among its finalists, and on pruning. Measuring a chance of overflow takes more.
    """
    runs = max(episodes // (_GENERATIONS * _CANDIDATES), 1)
    price = OverflowPrice(runner.ceiling)
    noise = (None, *runner.noise)
    at_the_end = (_FINALISTS + 2) * validation_runs(episodes, *noise)
    at_the_end += (len(runner.maxima) + 1) * pruning_runs(episodes, *noise)
    last = runner.played + episodes - at_the_end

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

    least = ranking_runs(episodes, *runner.noise)
    first_runs = max(runs, least // 4)
    second_runs = max(min(validation_runs(episodes, None, *runner.noise), 4) * runs, least)
    starts = _spread_over(list(space.plain_points()), int(_STARTS_SHARE * episodes / first_runs))
    shortlist = best_of(starts, first_runs, min(max(episodes // (8 * second_runs), 2), _SHORTLIST))
    leading = best_of(shortlist, second_runs, 2)
    last = max(last, runner.played + int(_LEAST_SEARCH_SHARE * episodes))
    means = leading[:1]
    seed = int(runner.rng.integers(2**32))
    spread = np.diag(np.ones(len(means[0])) * space.scales**2)
    strategy = CMA(means[0], _INITIAL_STEP_SIZE, seed=seed, population_size=_CANDIDATES, cov=spread)
    while runner.played + _CANDIDATES * runs / 2 < last:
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


def _spread_over(points: list[np.ndarray], most: int) -> list[np.ndarray]:
    """No more than so many, evenly spaced, with the first and the last."""
    count = min(max(most, 2), len(points))
    return [points[index] for index in np.linspace(0, len(points) - 1, count).round().astype(int)]
