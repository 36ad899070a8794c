"""From unknowns and observed weeks to a fitted scenario, and its errors on fresh seeds."""

import json
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.estimation.calibration.search import ROUND_TRIALS, Trial, search
from analysis.estimation.calibration.trials import SCREENED_PER_RUN, Misfit, run_trial
from analysis.estimation.calibration.unknowns import Unknown, values_at, with_values
from analysis.execution import Recipe, Store, Workers, run_seeds
from analysis.observed.series import ObservedWeeks, weekly_bands
from analysis.simulation.outbreaks import simulate

log = logging.getLogger(__name__)


class Fit(NamedTuple):
    """The best trial's recipe and values, and a row for every trial."""

    recipe: Recipe
    values: Mapping[str, float]
    trials: pd.DataFrame


@dataclass(frozen=True)
class Fitting:
    """A calibration to the first `fitted_weeks` of `observed`. Later weeks are held out."""

    recipe: Recipe
    observed: ObservedWeeks
    fitted_weeks: int
    seed: int
    workers: Workers
    store: Store | None = None

    def fit(self, unknowns: Sequence[Unknown], trials: int, runs: int, death_weight: float) -> Fit:
        """Search for the best values, with common random numbers across trials.

        Args:
            trials, runs: The candidates to try, and the runs of each.
            death_weight: The weight of deaths in the loss, where cases have 1.
        """
        weekly = self.observed.weekly.iloc[: self.fitted_weeks]
        misfit = Misfit(weekly, death_weight)
        cases = weekly["cases"].to_numpy()
        seeds = run_seeds(self.seed, "calibration", runs * SCREENED_PER_RUN)
        recipe = self.recipe
        rows = list[dict[str, Any]]()

        def changed(values: Mapping[str, float]) -> Recipe:
            return recipe.with_scenario(with_values(recipe.scenario, values))

        def run_round(positions: list[np.ndarray]) -> list[Trial]:
            candidates = [values_at(recipe.scenario, unknowns, at.tolist()) for at in positions]
            tasks = {json.dumps(each): (changed(each), seeds, cases) for each in candidates}
            label = f"Round {len(rows) // ROUND_TRIALS + 1} of {math.ceil(trials / ROUND_TRIALS)}"
            results = self.workers.map(run_trial, tasks, label, self.store)
            done = []
            for position, values in zip(positions, candidates, strict=True):
                counts = results[json.dumps(values)]["weekly"]
                done.append(Trial(position, misfit.loss(counts), misfit.residuals(counts)))
                outcome = {"loss": done[-1].loss, "cut_short": bool(np.isnan(counts).any())}
                rows.append({"trial": len(rows), **outcome, **values})
            log.info("%s: the least loss is %.3f.", label, min(row["loss"] for row in rows))
            return done

        tried = search(run_round, [unknown.start for unknown in unknowns], trials, self.seed)
        best = min(tried, key=lambda trial: trial.loss).position
        values = values_at(recipe.scenario, unknowns, best.tolist())
        return Fit(changed(values), values, pd.DataFrame(rows))

    def check(self, fit: Fit, runs: int) -> pd.DataFrame:
        """Weekly bands from seeds that the search never saw."""
        daily = simulate(
            fit.recipe,
            run_seeds(self.seed, "calibration check", runs),
            self.workers,
            days=self.observed.days,
            store=self.store,
            label="Checking the fit",
        )
        bands = weekly_bands(daily, self.observed)
        return bands.assign(held_back=bands["week"] > self.fitted_weeks)
