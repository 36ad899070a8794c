"""Minimising a loss over the unit cube, by Gauss-Newton steps and Optuna's TPE sampler.

TPE is the tree-structured Parzen estimator (Bergstra et al. 2011). Trials come in rounds of a fixed
size, so the result does not depend on the workers, and a resumed search repeats its trials.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import optuna
from scipy.optimize import lsq_linear

ROUND_TRIALS = 8
_PROBE_STEP = 0.1
_STEP_RADII = (0.04, 0.08, 0.16, 0.32)  # the rest of a round is the sampler's choice
_DAMPING = 0.3


class Trial(NamedTuple):
    """One evaluated point of the unit cube. `residuals` are NaN where its run was stopped."""

    position: np.ndarray
    loss: float
    residuals: np.ndarray


RunRound = Callable[[list[np.ndarray]], list[Trial]]


def search(run_round: RunRound, start: Sequence[float], count: int, seed: int) -> list[Trial]:
    """`count` trials, beginning at `start` and one step from it along each axis.

    `run_round` evaluates a list of points, and `seed` is the sampler's.
    """
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed % 2**32))
    names = [str(axis) for axis in range(len(start))]
    space = dict.fromkeys(names, optuna.distributions.FloatDistribution(0, 1))
    probes = np.diag([_PROBE_STEP if at <= 0.5 else -_PROBE_STEP for at in start])
    proposals = [np.array(start), *(start + probes)]
    trials: list[Trial] = []
    while len(trials) < count:
        for position in proposals:
            study.enqueue_trial(dict(zip(names, position.tolist(), strict=True)))
        asked = [study.ask(dict(space)) for _ in range(min(ROUND_TRIALS, count - len(trials)))]
        results = run_round([np.array([each.params[name] for name in names]) for each in asked])
        for each, result in zip(asked, results, strict=True):
            study.tell(each, result.loss)
        trials += results
        probed = len(trials) > len(start)
        proposals = [least_squares_step(trials, radius) for radius in _STEP_RADII if probed]
    return trials


def least_squares_step(trials: Sequence[Trial], radius: float) -> np.ndarray:
    """A damped Gauss-Newton step from the best trial, in a trust region of half-width `radius`.

    The Jacobian comes from a locally weighted regression on the trials so far. Log counts are
    nearly linear in levels, but good fits lie in a valley too narrow for a sampler of the loss
    alone.
    """
    best = min(trials, key=lambda trial: trial.loss)
    offsets = np.array([trial.position - best.position for trial in trials])
    nearness = 1 / (1 + (offsets**2).sum(axis=1) / radius**2)
    design = np.column_stack([np.ones(len(trials)), offsets]) * nearness[:, None]
    lines = []
    for residuals in np.transpose([trial.residuals for trial in trials]):
        known = ~np.isnan(residuals)
        lines.append(np.linalg.lstsq(design[known], (residuals * nearness)[known])[0])
    intercepts = np.array(lines)[:, 0]
    slopes = np.array(lines)[:, 1:]
    axes = len(best.position)
    step = lsq_linear(
        np.vstack([slopes, _DAMPING * np.eye(axes)]),
        np.r_[-intercepts, np.zeros(axes)],
        (np.maximum(-best.position, -radius), np.minimum(1 - best.position, radius)),
    )
    return np.clip(best.position + step.x, 0, 1)
