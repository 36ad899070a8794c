"""One trial: a few typical outbreaks of a candidate scenario, and their misfit."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm_covid import EpidemicModel
from analysis.execution import Arrays, Recipe, report_progress
from analysis.observed.series import EARLY_WEEKS, MEASURES

SCREENED_PER_RUN = 20
RUNAWAY_FACTOR = 3
_EARLY_WEIGHT = 0.25
_HALF_WEIGHT_COUNT = 25  # where counting noise equals a 20% error


def run_trial(recipe: Recipe, seeds: Sequence[int], observed_cases: np.ndarray) -> Arrays:
    """`weekly` is [week, measure], averaged over runs; it is NaN after a runaway was stopped.

    Luck in the first weeks scales a whole outbreak, and those weeks are cheap. So every seed runs
    them, and only the few nearest the median go on.

    Args:
        seeds: `SCREENED_PER_RUN` for each run that is to go on.
        observed_cases: By week. A run whose cases get far ahead of them is a runaway.
    """
    model = recipe.model()
    runs = len(seeds) // SCREENED_PER_RUN

    def early_size(seed: int) -> tuple[int, float]:
        _weekly(model, seed, observed_cases, min(EARLY_WEEKS, len(observed_cases)))
        return -model.day, model.totals.incidence

    first = (len(seeds) - runs) // 2
    outbreaks = []
    for seed in sorted(seeds, key=early_size)[first : first + runs]:
        outbreaks.append(_weekly(model, seed, observed_cases, len(observed_cases)))
        if np.isnan(outbreaks[-1]).any():
            return {"weekly": outbreaks[-1]}
        report_progress(len(outbreaks) / runs)
    return {"weekly": np.mean(outbreaks, axis=0)}


def _weekly(model: EpidemicModel, seed: int, observed: np.ndarray, weeks: int) -> np.ndarray:
    ceilings = RUNAWAY_FACTOR * (np.nancumsum(observed) + _HALF_WEIGHT_COUNT)
    ceilings += np.nansum(observed) / 10  # room for a poor start to be judged on its later weeks
    counts = np.full((weeks, len(MEASURES)), np.nan)
    model.reset(seed)
    for week in range(weeks):
        model.run_days(7)
        totals = model.totals_between(model.day - 7, model.day)
        counts[week] = [getattr(totals, measure) for measure in MEASURES]
        if np.nansum(counts[:, 0], where=~np.isnan(observed[:weeks])) > ceilings[week]:
            break
    return counts


class Misfit:
    """Weighted least squares on log(simulated / observed) counts. Small counts weigh less."""

    def __init__(self, observed: pd.DataFrame, death_weight: float) -> None:
        self._observed = observed.reindex(columns=MEASURES).to_numpy()
        weights = (self._observed + 1) / (self._observed + 1 + _HALF_WEIGHT_COUNT)
        weights *= (1, death_weight)
        weights[:EARLY_WEEKS] *= _EARLY_WEIGHT
        self._counted = weights > 0
        self._scales = np.sqrt(weights / np.nansum(weights))

    def residuals(self, weekly: np.ndarray) -> np.ndarray:
        """One for each observed count, NaN where the trial had been stopped."""
        return (self._scales * self._log_ratios(weekly))[self._counted]

    def loss(self, weekly: np.ndarray) -> float:
        """Their root mean square. A runaway is taken to stay as far out as when it was stopped."""
        ratios = self._log_ratios(weekly)
        stopped = np.isnan(weekly[:, 0])
        if stopped.any():
            ratios[stopped] = max(ratios[~stopped][-1, 0], math.log(RUNAWAY_FACTOR))
        return float(np.linalg.norm((self._scales * ratios)[self._counted]))

    def _log_ratios(self, weekly: np.ndarray) -> np.ndarray:
        return np.log1p(weekly) - np.log1p(self._observed)
