"""Tuning a ladder: its signal, thresholds, packages of measures, least stay and last week."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rl.learning.budgets import ranking_runs
from rl.learning.episode_runner import EpisodeRunner
from rl.learning.search import published, search
from rl.policies.ladders import Ladder, Rung
from rl.policies.written import PER

_RUNGS = 3  # the lowest has threshold 0
_SIGNALS = {"active": 1.5, "cases": 1.0, "admissions": 0.2, "icu": 0.05}  # for each weekly case
# Weekly cases per 100,000. A search from one case in a nation would spread too thin. Assumed.
_LOWEST_THRESHOLD = 0.5
_HIGHEST_THRESHOLD = 3000
_LONGEST_STAY_WEEKS = 4


class _LadderSpace:
    """The search space: each ladder is a point in the unit cube.

    The coordinates are the last week, the first threshold, the gap to the second, the hysteresis
    (how far `down` lies below `up`), the least stay, the signal, and then each rung's levels.
    """

    scales: np.ndarray | float = 1.0

    def __init__(self, runner: EpisodeRunner, highest: Mapping[str, float]) -> None:
        scenario = runner.envs[0].scenario
        self._highest = highest
        self._weeks = scenario.episode.weeks
        self._one_case = min(max(PER / runner.population, _LOWEST_THRESHOLD), 10)
        self._signals = list(_SIGNALS)[: None if scenario.care.enabled else 2]

    def at(self, point: np.ndarray) -> Ladder:
        """The ladder at a point, rounded as one would publish it."""
        end, first, gap, hysteresis, stay, kind, *shares = point.clip(0, 1).tolist()
        signal = self._signals[min(int(kind * len(self._signals)), len(self._signals) - 1)]
        span = _HIGHEST_THRESHOLD / self._one_case
        lower = _SIGNALS[signal] * self._one_case * span**first
        ups = [0, lower, lower * 1.5 * span ** (gap / 2)]
        packages = np.maximum.accumulate(np.reshape(shares, (_RUNGS, -1)))  # monotone in the rung
        rungs: list[Rung] = []
        for up, package in zip(ups, packages.tolist(), strict=True):
            pairs = zip(self._highest.items(), package, strict=True)
            levels = {name: published(share, most) for (name, most), share in pairs}
            if not rungs or levels != rungs[-1].levels:
                rungs.append(Rung(_two_figures(up), _two_figures(up * 0.1**hysteresis), levels))
        last_week = round(end * self._weeks)
        stay_weeks = 1 + round(stay * (_LONGEST_STAY_WEEKS - 1))
        return Ladder(rungs, signal, stay_weeks, last_week if last_week < self._weeks else math.inf)

    def plain_points(self) -> Iterator[np.ndarray]:
        """Simple rules to start from: everything less a lever, nothing plus one, and steps."""
        levers = len(self._highest)
        (active, cases) = np.array([0.5, 1.5]) / len(self._signals)
        packages = [np.ones(levers), *(1 - np.eye(levers) if levers > 1 else [[0.6]])]
        shares = [np.tile(package, _RUNGS) for package in packages]
        shares.append(np.repeat(np.linspace(0.2, 1, _RUNGS), levers))
        for end, levels in itertools.product((1, 0.75, 0.6, 0.45, 0.3), shares):
            yield np.array([end, 0.2, 0.3, 0.2, 0, cases, *levels])
        for end, package in itertools.product((1, 0.45), np.eye(levers) if levers > 1 else ()):
            yield np.array([end, 0.2, 0.3, 0.2, 0, cases, *np.tile(package, _RUNGS)])
        # Nothing below a threshold, and above it everything, or the first lever alone.
        packages = [np.ones(levers), np.eye(levers)[0]][:levers]
        for end, first, package in itertools.product((1, 0.6), (0.2, 0.4, 0.6), packages):
            levels = np.append(np.zeros(levers), np.tile(package, _RUNGS - 1))
            yield np.array([end, first, 0.3, 0, 0, cases, *levels])
        # The threshold rule, so that a ladder never trails it by more than chance.
        levels = np.append(np.zeros(levers), np.tile(packages[-1], _RUNGS - 1))
        for first in np.arange(6) / 8:
            yield np.array([1, first, 0.3, 0, 0, active, *levels])
        yield np.array([0.5, 0.5, 0.3, 0.2, 0, cases, *np.zeros(_RUNGS * levers)])


def tune_ladder(
    runner: EpisodeRunner, episodes: int, levers: Sequence[str] | None = None
) -> Ladder:
    """The ladder with the least mean loss, within any ceiling on ICU overflow.

    Args:
        episodes: About how many to spend.
        levers: The decided levers that it may use. Unset, all of them.
    """
    highest = {name: runner.maxima[name] for name in levers or runner.maxima}
    return search(runner, _LadderSpace(runner, highest), episodes)


def tune_single(runner: EpisodeRunner, episodes: int) -> Ladder:
    """The best ladder with only one lever. A few plain rules choose the lever."""
    weeks = runner.weeks
    seeds = runner.seeds(ranking_runs(2 * episodes, *runner.noise))  # a wrong lever is past mending
    rules = [
        Ladder([Rung(0, 0, {name: most})], last_week=last_week)
        for name, most in runner.maxima.items()
        for last_week in (weeks, math.ceil(weeks * 2 / 3), math.ceil(weeks / 3))
    ]
    ranks = runner.ranks(rules, seeds)
    return tune_ladder(runner, episodes, list(rules[ranks.index(min(ranks))].rungs[0].levels))


def _two_figures(number: float) -> float:
    return float(f"{number:.2g}")
