"""What each lever does to transmission in this population, measured on the agents themselves.

Each experiment holds the daily infections steady under one lever, and sees how many infections
transmission would then give. So users' own levers and classes are measured like the built-in ones.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from abm_covid.scenario import Scenario
from abm_covid.scenario.levers import BUILT_IN_LEVERS, buys_isolation
from abm_covid.support.internals import components_of

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

# These are assumed.
# The products of level and strength that are tried. A user's lever is tried up to its maximum.
_TRIED = {"distancing": (0.35, 0.7, 1.0), "schools": (0.5, 1.0), "masks": (2.0,), "tracing": (2.0,)}
_DAYS = 35  # of each experiment
_SETTLING_DAYS = 14  # its first days, which are not counted
_MOST_DAILY_INFECTIONS = 100
_MOST_DAILY_SHARE = 1 / 300  # of the agents, so that few become immune
_INFECTIONS_WANTED = 400  # a day, over all of an experiment's runs: an error of about 1.5%
_MOST_RUNS = 20
_GROWTH_PER_DAY = 0.12  # of the experiment that measures the elasticity: doubling in six days
_AT_HOME = 0.85  # of what the strongest lever leaves, mostly full distancing; no lever reaches it
_ELASTICITIES = (0.5, 1)  # the least and the most


@dataclass(frozen=True, eq=False)
class LeverEffects:
    """Transmission under any levels, as a share of that with none.

    Attributes:
        base_transmission: With no measures and no season, a contact factor of one over this keeps
            infections steady.
        growth_factor: The contact that makes them grow at `_GROWTH_PER_DAY`, over that one.
        curves: For each lever, the levels that were tried and the share that each left.
    """

    base_transmission: float
    growth_factor: float
    curves: dict[str, tuple[np.ndarray, np.ndarray]]

    @classmethod
    def measure(cls, model: "EpidemicModel", levers: Iterable[str]) -> Self:
        """Run the experiments for these levers, and for distancing, which people do unasked."""
        base_transmission = _transmission_under(model, "distancing", 0.0)
        curves = {}
        for name in dict.fromkeys(["distancing", *levers]):
            most = model.levers[name].maximum
            tried = _TRIED.get(name, (most / 2, most))
            if name == "tracing" and buys_isolation(model.config):
                tried = (0.5, 1.0, *tried)  # isolation does most of it, and is complete at 1
            left = [_transmission_under(model, name, level) / base_transmission for level in tried]
            curves[name] = np.r_[0, tried], np.r_[1, left]
        growing = _transmission_under(model, "distancing", 0.0, _GROWTH_PER_DAY)
        return cls(base_transmission, base_transmission / growing, curves)

    def elasticity(self, generation: np.ndarray) -> float:
        """The power of transmission with which R grows. It is under 1, as homes and classes fill.

        Args:
            generation: The share of onward infections by day, which turns growth into R.
        """
        r = 1 / (generation @ np.exp(-_GROWTH_PER_DAY * np.arange(len(generation))))
        return float(np.clip(np.log(r) / np.log(max(self.growth_factor, 1.01)), *_ELASTICITIES))

    def share_left(self, levels: Mapping[str, Any]) -> Any:
        """The share of transmission left by levels times strengths, which may be arrays.

        Levers act in turn on the transmission outside the home.
        """
        at_home = _AT_HOME * min(left.min() for _, left in self.curves.values())
        outside = 1.0
        for name, level in levels.items():
            outside = outside * (np.interp(level, *self.curves[name]) - at_home) / (1 - at_home)
        return at_home + (1 - at_home) * outside


def season_of(scenario: Scenario, first_day: date, days: int) -> np.ndarray:
    """The season's factor on each of some days, kept above 0 so that a fit can divide by it."""
    from abm_covid.disease.tables import seasonal_factors  # deferred: it loads Numba

    return np.maximum(seasonal_factors(scenario, first_day, days), 1e-3)


def _transmission_under(
    model: "EpidemicModel", lever: str, effect: float, growth: float = 0
) -> float:
    """The infections that a contact factor of 1 would give, for each that was steered to."""
    daily = min(_MOST_DAILY_INFECTIONS, _MOST_DAILY_SHARE * model.population.size)
    level = effect
    strength = 1.0
    if lever in BUILT_IN_LEVERS and effect:  # a strength can go where a level cannot
        level = model.levers[lever].maximum
        strength = min(effect / max(level, 1e-9), 100)
    potential = infected = 1.0
    curve = np.exp(growth * np.arange(_DAYS))
    season = season_of(model.config, model.config.start_date, _DAYS)
    model.reset(0)
    model.change({"levers.strength": strength, "behaviour.reaction": 0})
    changed = model.config  # checked once, as that takes as long as a run
    for seed in range(min(round(_INFECTIONS_WANTED / daily), _MOST_RUNS)):
        model.reset(seed)
        components_of(model).switch_scenario(changed)
        for name, each in model.levers.items():
            each._set_everywhere({0: level if name == lever else 0.0})
        model.steering.follow(curve / curve.mean() * daily)
        potential += (model.steering.potential() / season)[_SETTLING_DAYS:].sum()
        infected += model.steering.incidence()[_SETTLING_DAYS:].sum()
    return potential / infected
