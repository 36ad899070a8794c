"""Tuning a schedule of levels by week: one for everywhere, or one with two tiers of districts."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from rl.learning.episode_runner import EpisodeRunner
from rl.learning.search import published, search
from rl.policies.local import LocalSchedule
from rl.policies.plans import Schedule

_KNOTS = (9, 5)  # for the first lever, which is usually distancing, and for each other
_SPAN_SCALE = 0.3  # assumed: a week more or less matters about three times as much as a knot
_LATE_SPANS = ((0.1, 0.5), (0.2, 0.6), (0.3, 0.8))  # which let a wave begin, and then blunt it
_THRESHOLDS = (1, 1000)  # weekly cases per 100,000


class _ScheduleSpace:
    """Each lever's level at evenly spaced weeks (the knots), with straight lines between.

    The best control often starts and stops abruptly. So the first two coordinates are the first
    lever's first and last weeks, between which its knots lie. The other levers' knots span the
    whole episode, as a cheap measure is often worth keeping after a dear one has ended.
    """

    def __init__(self, highest: Mapping[str, float], weeks: int) -> None:
        self._highest = highest
        self._weeks = weeks
        self._knots = [min(_KNOTS[row > 0], weeks) for row in range(len(highest))]
        self.scales = np.r_[_SPAN_SCALE, _SPAN_SCALE, np.ones(sum(self._knots))]

    def at(self, point: np.ndarray) -> Schedule:
        begin, end = point[:2].clip(0, 1) * self._weeks
        weeks = np.arange(self._weeks)
        # A week that the span covers in part has that part of its level, so nothing jumps.
        covered = (np.minimum(weeks + 1, end) - np.maximum(weeks, begin)).clip(0)
        along = (weeks - begin) / max(end - begin - 1, 1)
        first, *others = np.split(point[2:], np.cumsum(self._knots)[:-1])
        lines = [covered * _line(first, along)]
        lines += [_line(knots, np.linspace(0, 1, self._weeks)) for knots in others]
        shares = np.transpose(lines)
        highest = self._highest.items()
        return Schedule(
            [
                {name: published(x, most) for (name, most), x in zip(highest, week, strict=True)}
                for week in shares.tolist()
            ]
        )

    def plain_points(self) -> Iterator[np.ndarray]:
        """Everything, half of it, all but one lever, or one alone, for some weeks; and nothing."""
        levers = len(self._highest)
        packages = [np.ones(levers), np.full(levers, 0.5)]
        if levers > 1:
            packages += list(1 - np.eye(levers))
        alone = np.eye(levers) if levers > 2 else ()  # of two, one alone is all but the other
        starts = [
            *itertools.product(((0, 1), (0, 0.75), (0, 0.5), (0, 0.25)), packages),
            *itertools.product(((0, 1), (0, 0.5)), alone),
            *itertools.product(_LATE_SPANS, packages[:2]),
            ((0, 1), np.zeros(levers)),
        ]
        for span, package in starts:
            places = [np.linspace(0, 1, count) for count in self._knots[1:]]
            are_on = [np.ones(self._knots[0]), *((span[0] <= x) & (x <= span[1]) for x in places)]
            yield np.r_[span, np.repeat(package, self._knots) * np.concatenate(are_on)]


def _line(knots: np.ndarray, along: np.ndarray) -> np.ndarray:
    return np.interp(along, np.linspace(0, 1, len(knots)), knots).clip(0, 1)


class _LocalSpace:
    """The threshold on a log scale, each lever's share in the lower tier, and then a schedule."""

    def __init__(self, highest: Mapping[str, float], weeks: int) -> None:
        self._levers = list(highest)
        self._schedules = _ScheduleSpace(highest, weeks)
        self.scales = np.r_[np.ones(1 + len(highest)), self._schedules.scales]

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
