"""The rule for a brief: a small table of orders, distilled from other policies and then tuned."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from abm_covid.observation import Observation
from rl.learning.budgets import demonstration_runs, ranking_runs
from rl.learning.distilling import Decisions, distil
from rl.learning.episode_runner import Demonstration, EpisodeRunner
from rl.learning.pruning import pruned_rule
from rl.learning.search import search
from rl.policies.base import PolicyLike
from rl.policies.ladders import Ladder
from rl.policies.orders import Orders, nearest
from rl.policies.tables import DISTRICT_SIGNALS, Exit, Row, Table
from rl.policies.written import PER, Rule, as_rule

# Assumed: a long table and a short one, of which a page holds either.
_ROWS = (6, 4)
_ROWS_WITH_EXIT = (4, 2)
_LEAST_IMPORTANCE = 0.05  # of the dearest lever's, for one that is free
# What a unit of the search moves. With its step size, a first step is about a fifth of each.
_WEEKS_SHARE = 0.4  # of the weeks of an episode
_THRESHOLD_FACTOR = 20.0
_VACCINATED_SHARE = 0.2
_ORDERS = 2.0

_Week = tuple[Observation, Observation]  # before a decision, and after its week


class _TableSpace:
    """The tables with the stages and steps of one, which lies in the middle of the unit cube.

    The coordinates are each stage's last week; each threshold, on a log scale; the share vaccinated
    and the last week of any exit; and each row's levels, as positions among the orders. A level
    that was distilled lies between two orders, so the search tries both of those first.
    """

    scales: np.ndarray | float = 1.0

    def __init__(self, table: Table, orders: Orders, weeks: int) -> None:
        self._table = table
        self._orders = orders
        self._weeks = weeks
        self._stages = list(table.stages())
        packages = [row.levels for stage in self._stages for row in stage]
        self._sizes = [len(self._stages), len(packages) - len(self._stages), 0]
        if table.once_vaccinated:
            packages.append(table.once_vaccinated.levels)
            self._sizes[-1] = 2
        self._positions = np.array(
            [
                [np.interp(levels.get(k, 0), x, range(len(x))) for k, x in orders.items()]
                for levels in packages
            ]
        )

    def at(self, point: np.ndarray) -> Table:
        ends, thresholds, later, levels = np.split(point - 0.5, np.cumsum(self._sizes))
        factors = iter(_THRESHOLD_FACTOR**thresholds)
        positions = self._positions + _ORDERS * levels.reshape(self._positions.shape)
        packages = map(self._package, positions)
        rows = []
        first_week = 1
        for stage, shift in zip(self._stages, ends.tolist(), strict=True):
            last_week = self._moved(stage[0].last_week, shift)
            cuts = sorted(_whole(row.at_least * next(factors)) for row in stage[1:])
            steps = {cut: next(packages) for cut in [0, *cuts]}
            if last_week >= first_week:
                rows += [Row(levels, first_week, last_week, cut) for cut, levels in steps.items()]
                first_week = last_week + 1
        if once := self._table.once_vaccinated:
            share = min(max(round(once.share + _VACCINATED_SHARE * later.item(0), 2), 0.01), 1)
            once = Exit(share, next(packages), max(self._moved(once.last_week, later.item(1)), 1))
        return replace(self._table, rows=rows, once_vaccinated=once).tidied()

    def _moved(self, week: float, shift: float) -> int:
        moved = min(week, self._weeks) + _WEEKS_SHARE * self._weeks * shift
        return min(round(moved), self._weeks)

    def _package(self, positions: np.ndarray) -> dict[str, float]:
        pairs = zip(self._orders.items(), positions.round().tolist(), strict=True)
        return {k: x[int(min(max(position, 0), len(x) - 1))] for (k, x), position in pairs}

    def middle(self) -> np.ndarray:
        """The table itself, with each level rounded to an order."""
        return np.full(sum(self._sizes) + self._positions.size, 0.5)

    def plain_points(self) -> Iterator[np.ndarray]:
        """Everything in full; the table; and the table with one lever off, or in full."""
        levers = len(self._orders)
        signs = [np.ones(levers), np.zeros(levers), *np.eye(levers), *-np.eye(levers)]
        highest = np.array([len(orders) - 1 for orders in self._orders.values()])
        for sign in signs:
            wanted = np.where(sign == 0, self._positions, highest * (sign > 0))
            point = self.middle()
            point[-wanted.size :] += (wanted - self._positions).ravel() / _ORDERS
            yield point


def tune_table(
    runner: EpisodeRunner,
    episodes: int,
    teachers: Sequence[PolicyLike],
    orders: Orders,
    signals: Sequence[str],
) -> Rule:
    """The best rule that is made of orders, from those that come nearest to the teachers.

    Args:
        episodes: About how many to spend on the search. Choosing where to start takes more.
        teachers: Policies to distil. A ladder among them also competes as it is, with orders.
        signals: The counts that a rule may follow.
    """
    spaces: dict[str, _TableSpace] = {}
    ladders: list[Rule] = []
    for teacher in teachers:
        if isinstance(rule := as_rule(teacher), Ladder) and rule.signal in signals:
            ladders.append(rule._with_levels(partial(nearest, orders=orders)))
        # A rule needs no count but its own, and without one it is the same in every run.
        runs = demonstration_runs(episodes)
        wanted = signals
        if rule and not rule.signal:
            runs = 1
            wanted = []
        elif rule and rule.signal in signals and not rule.by_district:
            wanted = [str(rule.signal)]
        watched = runner.watch(teacher, runner.seeds(runs))
        for table in _distilled(watched, orders, wanted, runner.population):
            space = _TableSpace(table, orders, runner.weeks)
            spaces.setdefault(repr(space.at(space.middle())), space)
    space = _raced(runner, list(spaces.values()), episodes)
    tuned = search(runner, space, episodes)
    best = runner.best([tuned, *ladders], episodes)[0] if ladders else tuned
    return best if best is tuned else pruned_rule(runner, best, episodes)


def _raced(runner: EpisodeRunner, spaces: list[_TableSpace], episodes: int) -> _TableSpace:
    """Successive halving (Karnin et al. 2013): the worse half is dropped after each round."""
    most_runs = ranking_runs(episodes, *runner.noise)
    runs = math.ceil(most_runs / 4)  # enough to tell the hopeless
    totals = np.zeros((len(spaces), 2))
    while len(spaces) > 1:
        ranks = runner.ranks([x.at(x.middle()) for x in spaces], runner.seeds(runs))
        totals += runs * np.array(ranks)
        kept = np.lexsort(totals.T[::-1])[: math.ceil(len(spaces) / 2)]
        spaces = [spaces[index] for index in kept]
        totals = totals[kept]
        runs = min(math.ceil(1.5 * runs), most_runs)
    return spaces[0]


def _distilled(
    watched: Sequence[Demonstration], orders: Orders, signals: Sequence[str], people: int
) -> Iterator[Table]:
    """The nearest timetable, and the nearest tables that follow each signal.

    While a vaccine is being given, each also comes with an exit by the share who have had it.
    """
    ways: list[tuple[str | None, bool]] = [(None, False), *((signal, False) for signal in signals)]
    if watched[0].observations[0].districts:
        ways += [(signal, True) for signal in DISTRICT_SIGNALS if signal in signals]
    levers = list(orders)
    importance = _importance(watched, levers)
    rounded = partial(_rounded, orders)
    weeks = [pair for episode in watched for pair in itertools.pairwise(episode.observations)]
    shapes: list[tuple[list[_Week], int, Exit | None]] = [(weeks, x, None) for x in _ROWS]
    if once := _exit(weeks, levers, rounded, importance):
        sooner = [week for week in weeks if week[0].vaccinated < once.share]
        shapes += [(sooner, rows, once) for rows in _ROWS_WITH_EXIT]
    for (signal, by_district), (some, most_rows, once) in itertools.product(ways, shapes):
        decisions = _decisions(some, levers, signal, by_district)
        rows = distil(decisions, levers, most_rows, rounded, importance)
        yield Table(rows, signal, PER if by_district else people, by_district, once)


def _rounded(orders: Orders, levels: np.ndarray) -> np.ndarray:
    """Levels by [..., lever], each as its nearest order."""
    columns = [
        np.take(own, np.searchsorted(np.add(own[1:], own[:-1]) / 2, levels[..., column]))
        for column, own in enumerate(orders.values())
    ]
    return np.stack(columns, axis=-1)


def _exit(
    weeks: Sequence[_Week], levers: Sequence[str], rounded: Callable, importance: np.ndarray
) -> Exit | None:
    """The share vaccinated that best parts the earlier levels from the later ones, if any does."""
    decisions = _decisions(weeks, levers, "vaccinated", by_district=False)
    percent = np.floor(100 * decisions.counts)
    timeless = decisions._replace(weeks=np.ones(len(percent)), counts=percent - percent.min())
    _, *later = distil(timeless, levers, 2, rounded, importance)
    if not later:
        return None
    return Exit(float(later[0].at_least + percent.min()) / 100, later[0].levels)


def _decisions(
    weeks: Sequence[_Week], levers: Sequence[str], signal: str | None, by_district: bool
) -> Decisions:
    parts = []
    for seen, after in weeks:
        if by_district and seen.districts and after.districts:
            counts = PER * getattr(seen.districts, str(signal)) / seen.districts.people
            levels = np.column_stack([after.districts.levels[name] for name in levers])
            weights = seen.districts.people / seen.districts.people.sum()
        else:
            counts = np.array([getattr(seen, signal) if signal else 0])
            levels = np.array([[after.levels[name] for name in levers]])
            weights = np.ones(1)
        parts.append((np.full(len(counts), seen.week + 1), counts, levels, weights))
    return Decisions(*map(np.concatenate, zip(*parts, strict=True)))


def _importance(watched: Sequence[Demonstration], levers: Sequence[str]) -> np.ndarray:
    """Each lever's price at a level of 1. Near the best policy, its effect is worth about that."""
    costs = [sum(episode.costs[name] for episode in watched) for name in levers]
    used = [
        sum(seen.levels[name] for episode in watched for seen in episode.observations[1:])
        for name in levers
    ]
    prices = np.divide(costs, np.clip(used, 1e-9, None))
    return np.clip(prices / max(prices.max(), 1e-9), _LEAST_IMPORTANCE, None)


def _whole(count: float) -> int:
    """A threshold as one would publish it: a whole number from 1 on, with two figures."""
    return max(round(float(f"{count:.2g}")), 1)
