"""Tuning the threshold rule, on seeds that evaluation does not use."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from abm_covid.economics import net_health_benefit
from analysis.execution import run_seeds
from rl import Threshold
from rl.problem import Cell, DecisionProblem

_CANDIDATES = 14
_HIGHEST_SHARE_ACTIVE = 0.05


def candidates(population: int) -> list[int]:
    """Thresholds from 0 (always distance) up, evenly spaced on a log scale."""
    highest = max(population * _HIGHEST_SHARE_ACTIVE, 1)
    return [0, *np.unique(np.geomspace(1, highest, _CANDIDATES).round().astype(int)).tolist()]


def tune_thresholds(
    problem: DecisionProblem, seed: int, play: Callable[..., Mapping[str, Any]]
) -> dict[Cell, Threshold]:
    """The rule with the best mean net benefit in each cell, within any ceiling on overflow.

    It is a grid search, and one sweep serves every WTP. `seed` and `play` are as in `Tuner`.
    """
    seeds = run_seeds(seed, "threshold tuning", problem.budget.threshold_runs)
    levels = {cell: problem.maxima(cell)["distancing"] for cell in problem.cells}
    rules = [
        Threshold(level, cases)
        for level in sorted(set(levels.values()))
        for cases in candidates(problem.population_size)
    ]
    played = play({repr(rule): rule for rule in rules}, seeds, label="Tuning the threshold rule")

    def benefit(rule: Threshold, wtp: float) -> tuple[float, float]:
        runs = played[repr(rule)]
        ceiling = problem.scenario.episode.overflow_ceiling
        room = 0.0
        if ceiling is not None and runs.icu_overflow is not None:
            room = min(ceiling - runs.icu_overflow.mean(), 0)
        return room, net_health_benefit(-np.sum(runs.weeks.dalys), np.sum(runs.weeks.cost), wtp)

    return {
        cell: max(
            (rule for rule in rules if rule.sd_max == level),
            key=lambda rule: benefit(rule, cell.wtp),
        )
        for cell, level in levels.items()
    }
