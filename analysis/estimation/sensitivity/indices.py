"""Global sensitivity by SALib: elementary effects (Morris 1991), variance shares (Sobol 2001)."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from SALib.analyze import morris as morris_analysis
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import morris, sobol

from abm_covid.economics import net_health_benefit
from abm_covid.scenario import keys
from abm_covid.scenario.distributions import Distribution
from analysis.comparison.playing import play_here
from analysis.estimation import ranges
from analysis.execution import Arrays, Recipe, Store, Workers
from rl.policies.rules import NoMeasures

log = logging.getLogger(__name__)

OUTPUTS = ("nhb", "dalys", "cost", "infections", "deaths", "peak_weekly_cases")
_MORRIS_LEVELS = 4
# SALib's names and ours. A margin is half the width of a 95% bootstrap interval.
_INDICES = {
    "morris": {
        "mu_star": "mu_star",
        "mu_star_conf": "mu_star_margin",
        "mu": "mu",
        "sigma": "sigma",
    },
    "sobol": {"ST": "total", "ST_conf": "total_margin", "S1": "first", "S1_conf": "first_margin"},
}


@dataclass(frozen=True)
class Design:
    """A sampling design: `samples` trajectories for "morris", or base samples for "sobol"."""

    method: str
    distributions: Mapping[str, Distribution]
    samples: int
    seed: int

    def points(self) -> pd.DataFrame:
        """The parameter values to run, a column for each key."""
        shares = self._unit_points()
        if self.method == "morris":  # the middles of equally likely slices, as 0 and 1 may be ±∞
            shares = (shares * (_MORRIS_LEVELS - 1) + 0.5) / _MORRIS_LEVELS
        return pd.DataFrame(
            {
                key: pd.Series(column).map({share: law.quantile(share) for share in set(column)})
                for (key, law), column in zip(self.distributions.items(), shares.T, strict=True)
            }
        )

    def indices(self, outputs: pd.DataFrame) -> pd.DataFrame:
        """A row for each output and parameter, given each point's outputs."""
        tables = []
        for output, values in outputs.items():
            names = _INDICES[self.method]
            if np.ptp(values.to_numpy()) > 1e-12 * values.abs().max():
                found = self._analyse(values.to_numpy(float))
                columns = {ours: np.asarray(found[theirs]) for theirs, ours in names.items()}
            else:  # no parameter moves it
                columns = {name: np.zeros(len(self.distributions)) for name in names.values()}
            labels = {"output": output, "parameter": list(self.distributions)}
            tables.append(pd.DataFrame(labels | columns))
        return pd.concat(tables, ignore_index=True)

    def _unit_points(self) -> np.ndarray:
        if self.method == "morris":
            return morris.sample(self._problem, self.samples, _MORRIS_LEVELS, seed=self._salib_seed)
        return sobol.sample(
            self._problem, self.samples, calc_second_order=False, seed=self._salib_seed
        )

    def _analyse(self, values: np.ndarray) -> Mapping[str, Any]:
        problem = self._problem
        seed = self._salib_seed
        if self.method == "morris":
            points = self._unit_points()
            return morris_analysis.analyze(
                problem, points, values, num_levels=_MORRIS_LEVELS, seed=seed
            )
        return sobol_analysis.analyze(problem, values, calc_second_order=False, seed=seed)

    @property
    def _problem(self) -> dict[str, Any]:
        count = len(self.distributions)
        return {"num_vars": count, "names": list(self.distributions), "bounds": [[0, 1]] * count}

    @property
    def _salib_seed(self) -> int:
        return self.seed % (2**32 - 1) + 1  # SALib takes 0 for no seed


def run_points(
    recipe: Recipe,
    points: pd.DataFrame,
    policy: Any,
    wtp: float,
    seeds: Sequence[int],
    workers: Workers,
    store: Store | None = None,
) -> pd.DataFrame:
    """Each point's values as they were run, and its mean `OUTPUTS` over one episode a seed.

    Args:
        points: From `Design.points`.
        policy, wtp: `nhb` is this policy's against no measures, at this money per DALY.
    """
    scenario = recipe.scenario
    rows = points.to_dict("records")
    values = [keys.on_grid(scenario, {str(key): row[key] for key in row}) for row in rows]
    place = "--vary or [uncertainty] reaches an impossible value; narrow it with low and high"
    tasks = {
        repr(each): (
            recipe.with_scenario(ranges.changed(scenario, place, each)),
            policy,
            wtp,
            seeds,
        )
        for each in values
    }
    log.info("%d points, each with %d pairs of episodes.", len(tasks), len(seeds))
    results = workers.map(_episodes, tasks, "Sampling", store)
    return pd.DataFrame(
        [each | dict(zip(OUTPUTS, results[repr(each)]["means"], strict=True)) for each in values]
    )


def _episodes(recipe: Recipe, policy: Any, wtp: float, seeds: Sequence[int]) -> Arrays:
    played, null = (play_here(recipe, each, seeds).weeks for each in (policy, NoMeasures()))
    dalys = np.sum(played.dalys)
    cost = np.sum(played.cost)
    sums = {
        "nhb": net_health_benefit(np.sum(null.dalys) - dalys, cost - np.sum(null.cost), wtp),
        "dalys": dalys,
        "cost": cost,
        "infections": np.sum(played.infections),
        "deaths": np.sum(played.deaths),
        "peak_weekly_cases": np.max(played.cases, axis=-1).sum(),
    }
    return {"means": np.array([sums[output] for output in OUTPUTS]) / len(seeds)}
