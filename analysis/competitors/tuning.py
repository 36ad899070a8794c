"""Running the tuning of rules on the workers, for all of a study's cells.

The searches themselves are in `rl.tuning`. No seed here is used in the comparison.
"""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.competitors.threshold import tune_thresholds
from analysis.execution import Arrays, Store, Workers, report_progress, run_seeds
from analysis.observed.in_force import levels_on
from analysis.observed.known import lead_of
from rl import LearnedPolicy, Threshold
from rl.policies.base import PolicyLike
from rl.policies.orders import Orders, is_made_of, orders_of
from rl.policies.rule_files import from_data, to_data
from rl.policies.written import Rule
from rl.problem import Cell, DecisionProblem
from rl.tuning import SEARCHES, distil_rule, teachers, tune_rule

_MOST_LINES = 8  # assumed: of a rule that a brief can print
# The counts that a place has, if it has this series. A start from day 0 has every one.
_SIGNALS_OF = {
    "cases": ("cases", "month_cases"),
    "admissions": ("admissions",),
    "hospital": ("hospital",),
    "icu": ("icu",),
}


@dataclass(frozen=True)
class Tuner:
    """Tunes each kind of rule when it is first asked for.

    Attributes:
        names: The competitors that the study wants, so that they can be tuned side by side.
        play: Plays named policies on seeds, each with its own draw of any uncertain parameters.
        contenders: Each cell's policy under test, once there is one.
    """

    problem: DecisionProblem
    names: Collection[str]
    seed: int
    play: Callable[..., Mapping[str, Any]]
    workers: Workers
    store: Store | None
    contenders: dict[Cell, PolicyLike] = field(default_factory=dict, init=False)
    _uniform: dict[Cell, LearnedPolicy] = field(default_factory=dict, init=False)

    @cached_property
    def thresholds(self) -> dict[Cell, Threshold]:
        """The best threshold rule of each cell."""
        return tune_thresholds(self.problem, self.seed, self.play)

    @cached_property
    def rules(self) -> dict[Cell, dict[str, Rule]]:
        """The best rule of each kind in `SEARCHES` that is wanted, by cell and kind."""
        cells = self.problem.cells
        kinds = {*self.names, *teachers(self._uniformly) * ("uniform" in self.names)}
        wanted = [(kind, cell) for kind in SEARCHES if kind in kinds for cell in cells]
        # A rival is tuned for the least loss, whatever a network of the user's is rewarded by.
        problem = self._uniformly
        threads = threads_for(problem, self.workers)
        tasks = {
            f"{kind} {cell.name}": (problem, kind, cell, training_seed(self.seed, cell), threads)
            for kind, cell in wanted
        }
        tuned = self.workers.map(_tune, tasks, "Tuning rules", self.store) if tasks else {}
        found: dict[Cell, dict[str, Rule]] = {cell: {} for cell in cells}
        for (kind, cell), arrays in zip(wanted, tuned.values(), strict=True):
            found[cell][kind] = unpacked_rule(arrays)
        return found

    @cached_property
    def distilled(self) -> dict[Cell, Rule]:
        """Each cell's rule of orders, distilled from the contender and from the tuned rules."""
        problem = self._uniformly
        tasks = {}
        threads = threads_for(problem, self.workers)
        for cell in problem.cells:
            sources = [self.contenders[cell], *self.rules[cell].values()]
            if "uniform" in self.names:
                sources.append(self.uniform[cell])
            seed = run_seeds(self.seed, f"distilling {cell.name}", 1)[0]
            limits = (self.orders(cell), signals(problem))
            tasks[cell.name] = (problem, cell, seed, sources, *limits, threads)
        made = self.workers.map(_distil, tasks, "Writing a rule", self.store)
        return {cell: unpacked_rule(made[cell.name]) for cell in problem.cells}

    def orders(self, cell: Cell) -> Orders:
        """The levels that a brief may recommend, by lever."""
        problem = self.problem
        return orders_of(problem.scenario.levers, problem.maxima(cell), in_force(problem))

    def can_be_followed(self, rule: Rule, cell: Cell) -> bool:
        """Whether a rule is short, is made of orders, and follows a count that the place has."""
        description = rule.describe(self.problem.population_size)
        has_count = not description.counted or rule.signal in signals(self.problem)
        is_short = len(description.every_line) <= _MOST_LINES
        return has_count and is_short and is_made_of(rule, self.orders(cell))

    @property
    def uniform(self) -> dict[Cell, LearnedPolicy]:
        """Each cell's network with one level everywhere. It begins as the best such rule."""
        if not self._uniform:
            self.train({})
        return self._uniform

    def train(self, tasks: Mapping[str, tuple]) -> dict[str, Arrays]:
        """Run calls of `train_network`, side by side with those for `uniform` if it is wanted."""
        problem = self._uniformly
        threads = threads_for(problem, self.workers)
        own = {
            cell: (problem, cell, training_seed(self.seed, cell), threads, self.rules[cell])
            for cell in problem.cells * ("uniform" in self.names)
        }
        tasks = {**tasks, **{f"uniform {cell.name}": task for cell, task in own.items()}}
        made = self.workers.map(train_network, tasks, "Training", self.store)
        for cell in own:
            self._uniform[cell] = unpack_network(made[f"uniform {cell.name}"], problem)
        return made

    @property
    def _uniformly(self) -> DecisionProblem:
        return replace(self.problem, observation=None, reward=None, districts=())


def in_force(problem: DecisionProblem) -> dict[str, float]:
    """The levers that are on at the first decision."""
    return levels_on(problem.as_of, problem.scenario) if problem.as_of else {}


def signals(problem: DecisionProblem) -> list[str]:
    """The weekly counts that a rule may follow. From today, those that the user has given."""
    scenario = problem.scenario
    series = list(_SIGNALS_OF) if scenario.care.enabled else ["cases"]
    if problem.as_of:
        series = [x for x in series if getattr(scenario.observed, x) or x == lead_of(scenario)]
        return [signal for name in series for signal in _SIGNALS_OF[name]]
    found = ["active", *(signal for name in series for signal in _SIGNALS_OF[name])]
    return [*found, "icu_admissions"] if scenario.care.enabled else found


def train_network(
    problem: DecisionProblem,
    cell: Cell,
    seed: int,
    threads: int,
    rules: Mapping[str, Rule],
    *how: Any,
) -> Arrays:
    """A worker's call of `rl.training.learn`. `how` is its `settings` and `start_from`."""
    from rl.training import learn  # torch loads only where training runs

    def progress(done: int, total: int) -> None:
        report_progress(done / total)

    settings, start_from = how or ("tuned", None)
    trained = learn(problem, cell, seed, settings, start_from, threads, progress, rules)
    files = trained.policy.files()
    arrays = {name: np.frombuffer(content, np.uint8) for name, content in files.items()}
    return arrays | {"episode_nhb": trained.episode_nhb}


def unpack_network(arrays: Arrays, problem: DecisionProblem) -> LearnedPolicy:
    """The network in what `train_network` returns for a problem."""
    network = LearnedPolicy.from_files(lambda name: arrays[name].tobytes())
    # A remote worker knows the input files by other paths, and no file holds a function.
    network.training["scenario"] = problem.scenario.settings()
    network.own_observation = problem.observation
    return network


def network_files(network: LearnedPolicy, folder: str = "") -> dict[str, Any]:
    """All that a network's folder holds, for `Work.keep_files`."""
    return {folder + name: item for name, item in (network._copies() | network.files()).items()}


def network_folder(cell: Cell, policy: str = "adaptive") -> str:
    """Where a comparison's output folder has a cell's network of that name."""
    return f"policies/{cell.name}/" if policy == "adaptive" else f"policies/{cell.name}-{policy}/"


def threads_for(problem: DecisionProblem, workers: Workers) -> int:
    """Threads for each search. One cell's few searches end unevenly, so each may use every core."""
    return workers.count if len(problem.cells) == 1 else 1


def training_seed(seed: int, cell: Cell) -> int:
    """The seed of a cell's network and of its rules, which so meet the same outbreaks."""
    return run_seeds(seed, cell.name, 1)[0]


def _tune(problem: DecisionProblem, kind: str, cell: Cell, seed: int, threads: int) -> Arrays:
    return packed_rule(tune_rule(problem, kind, cell, seed, threads, report_progress))


def _distil(problem: DecisionProblem, *arguments: Any) -> Arrays:
    return packed_rule(distil_rule(problem, *arguments, progress=report_progress))  # type: ignore[misc]


def packed_rule(rule: Rule) -> Arrays:
    """A rule as a task's result."""
    return {"rule": np.frombuffer(json.dumps(to_data(rule)).encode(), np.uint8)}


def unpacked_rule(arrays: Arrays) -> Rule:
    """The reverse of `packed_rule`."""
    return from_data(json.loads(arrays["rule"].tobytes()))
