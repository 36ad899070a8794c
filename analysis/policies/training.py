"""Training one network a cell, on the workers. The learning itself is `rl.training.learn`."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from abm_covid import InputError, Scenario
from analysis.competitors.tuning import (
    Tuner,
    threads_for,
    train_network,
    training_seed,
    unpack_network,
)
from analysis.execution import Store, Workers
from analysis.framework import options
from analysis.policies.identity import describe_functions, fingerprint
from analysis.policies.user_policies import read_network
from rl import LearnedPolicy
from rl.problem import Cell, DecisionProblem
from rl.tuning import teachers

_CURVE_POINTS = 50

Episodes = Annotated[
    int | None,
    options.count("Training episodes for each policy. [default: by population size]", 10_000_000),
]
PaperSettings = Annotated[bool, options.switch("Train with PPO's defaults, as the paper did.")]
StartFrom = Annotated[Any, options.Option("Refine this saved policy, such as a town's.", "DIR")]
DrawParameters = Annotated[
    bool,
    options.switch("Train on new people too, if [uncertainty] draws them. The rest always is."),
]


@dataclass(frozen=True)
class TrainingOptions:
    """How networks are trained. Each is as in `rl.training.train`."""

    settings: Literal["tuned", "paper"]
    start_from: LearnedPolicy | None
    draw_parameters: bool

    @classmethod
    def read(
        cls, scenario: Scenario, paper_settings: bool, start_from: Any, draw_parameters: bool
    ) -> Self:
        """From the flags of the same names, checked against the scenario."""
        if draw_parameters and not scenario.uncertainty:
            raise InputError(
                "--draw-parameters: give the scenario an [uncertainty] table to draw from."
            )
        if paper_settings and scenario.levers.by_district:
            raise InputError(
                "--paper-settings learns one level for everywhere: unset levers.by_district."
            )
        network = None if start_from is None else read_network(start_from, "--start-from")
        return cls("paper" if paper_settings else "tuned", network, draw_parameters)

    def teachers(self, problem: DecisionProblem) -> tuple[str, ...]:
        """The competitors that a network starts from. For a user's reward it tunes its own."""
        is_cloned = problem.uses_ladder and self.settings == "tuned" and not self.start_from
        return teachers(problem) if is_cloned and problem.reward is None else ()

    def describe(self, problem: DecisionProblem) -> dict[str, Any]:
        """The training of a problem as plain data, for a manifest."""
        described = {"episodes": problem.budget.episodes, **vars(self)}
        described["start_from"] = self.start_from and fingerprint(self.start_from)
        return described | describe_functions(
            observation=problem.observation, reward=problem.reward
        )


class Trained(NamedTuple):
    """What training made: each cell's network, and the table `training`."""

    networks: dict[Cell, LearnedPolicy]
    curves: pd.DataFrame


def train_networks(
    problem: DecisionProblem,
    how: TrainingOptions,
    seed: int,
    workers: Workers,
    store: Store | None = None,
    tuner: Tuner | None = None,
) -> Trained:
    """Train a network for each of the problem's cells, independently of the others.

    Each cell's seed follows from `seed` and its name. `store` holds checkpoints, to resume from.
    A study's `tuner` tunes the teachers, which are its competitors too.
    """
    threads = threads_for(problem, workers)
    rules = tuner.rules if tuner and how.teachers(problem) else {}
    tasks = {
        cell.name: (
            problem,
            cell,
            training_seed(seed, cell),
            threads,
            rules.get(cell, {}),
            how.settings,
            how.start_from,
        )
        for cell in problem.cells
    }
    results = tuner.train(tasks) if tuner else workers.map(train_network, tasks, "Training", store)
    made = {cell: results[cell.name] for cell in problem.cells}
    curves = [_curve(cell, arrays["episode_nhb"]) for cell, arrays in made.items()]
    networks = {cell: unpack_network(arrays, problem) for cell, arrays in made.items()}
    return Trained(networks, pd.concat(curves, ignore_index=True))


def _curve(cell: Cell, episode_nhb: np.ndarray) -> pd.DataFrame:
    """The mean and spread of each stretch of episodes, exploration included."""
    stretches = np.array_split(episode_nhb, max(min(_CURVE_POINTS, len(episode_nhb) // 8), 1))
    return pd.DataFrame(
        {
            **cell._asdict(),
            "episodes": np.cumsum([len(stretch) for stretch in stretches]),
            "nhb": [stretch.mean() for stretch in stretches],
            "nhb_sd": [stretch.std() for stretch in stretches],
        }
    )
