"""Tuning a schedule of levels by week: one for everywhere, or one with two tiers of districts."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from rl.learning.episode_runner import EpisodeRunner
from rl.learning.search import published, search
from rl.policies.local import LocalSchedule
from rl.policies.plans import Schedule

_KNOTS = (9, 5)  # for the first lever, which is usually distancing, and for each other
_THRESHOLDS = (1, 1000)  # weekly cases per 100,000


class _ScheduleSpace:
    """Each lever's level at evenly spaced weeks (the knots), with straight lines between."""

    def __init__(self, highest: Mapping[str, float], weeks: int) -> None:
        self._highest, self._weeks = highest, np.linspace(0, 1, weeks)
        counts = [min(_KNOTS[row > 0], weeks) for row in range(len(highest))]
        self._knots = [np.linspace(0, 1, count) for count in counts]

    def at(self, point: np.ndarray) -> Schedule:
        parts = np.split(point, np.cumsum([len(knots) for knots in self._knots])[:-1])
        lines = [np.interp(self._weeks, *pair) for pair in zip(self._knots, parts, strict=True)]
        highest = self._highest.items()
        return Schedule(
            [
                {name: published(x, most) for (name, most), x in zip(highest, week, strict=True)}
                for week in np.transpose(lines).clip(0, 1).tolist()
            ]
        )

    def plain_points(self) -> Iterator[np.ndarray]:
        """Everything, half of it, all but one lever, or one alone, up to some week; and nothing."""
        levers = len(self._highest)
        packages = [
            np.ones(levers),
            np.full(levers, 0.5),
            *(1 - np.eye(levers))[: levers * (levers > 1)],
        ]
        alone = np.eye(levers) if levers > 2 else ()  # of two, one alone is all but the other
        starts = [
            *itertools.product((1, 0.75, 0.5, 0.25), packages),
            *itertools.product((1, 0.5), alone),
        ]
        for end, package in starts:
            pairs = zip(package, self._knots, strict=True)
            yield np.concatenate([share * (knots <= end) for share, knots in pairs])
        yield np.zeros(sum(map(len, self._knots)))


class _LocalSpace:
    """The threshold on a log scale, each lever's share in the lower tier, and then a schedule."""

    def __init__(self, highest: Mapping[str, float], weeks: int) -> None:
        self._levers, self._schedules = list(highest), _ScheduleSpace(highest, weeks)

    def at(self, point: np.ndarray) -> LocalSchedule:
        (position,), shares, rest = np.split(point, [1, 1 + len(self._levers)])
        threshold = np.exp(np.interp(position, [0, 1], np.log(_THRESHOLDS)))
        lower = {
            k: published(x, 1.0)
            for k, x in zip(self._levers, shares.clip(0, 1).tolist(), strict=True)
        }
        return LocalSchedule(self._schedules.at(rest).weeks, float(f"{threshold:.2g}"), lower)

    def plain_points(self) -> Iterator[np.ndarray]:
        """Each plain schedule everywhere, and with little of the first lever in the lower tier."""
        others = np.ones(len(self._levers) - 1)
        for schedule, first in itertools.product(self._schedules.plain_points(), (1, 0.2)):
            yield np.r_[0.4, first, others, schedule]


def tune_local(runner: EpisodeRunner, episodes: int) -> LocalSchedule:
    """The rule by district with the least mean loss, found in about so many episodes."""
    return search(runner, _LocalSpace(runner.maxima, runner.weeks), episodes)


def tune_schedule(runner: EpisodeRunner, episodes: int) -> Schedule:
    """The schedule with the least mean loss, found in about so many episodes."""
    return search(runner, _ScheduleSpace(runner.maxima, runner.weeks), episodes)
