"""A stress test: every policy in a few named worlds, none of which it was tuned for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm_covid.scenario import Scenario
from abm_covid.scenario.levers import STRENGTH_KEYS
from analysis.comparison.playing import World
from analysis.comparison.worlds import DRAWS, POINT, UNCHANGED
from analysis.execution import Recipe
from analysis.health_economics.cells import KEYS
from rl.episodes import Start

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

# Factors on settings that a running model can change, so that a fitted past stays as it was.
_FACTORS = {
    "the disease spreads a third more easily": {"disease.kappa": 4 / 3},
    "the disease spreads a quarter less easily": {"disease.kappa": 0.75},
    "half as many infections are detected": dict.fromkeys(
        ("detection.symptomatic_probability", "detection.asymptomatic_probability"), 0.5
    ),
    "the measures do half as much": dict.fromkeys(STRENGTH_KEYS, 0.5),
}


def stress_worlds(recipe: Recipe, seeds: list[int]) -> dict[str, World]:
    """Each world by the words that describe it. All have the same seeds."""
    scenario = recipe.scenario
    as_of = getattr(recipe.start, "as_of", None)
    changes = {name: partial(_scaled, factors) for name, factors in _FACTORS.items()}
    settings: dict[str, dict[str, Any]] = {
        "the disease is twice as severe": {"disease.severity": 2 * scenario.disease.severity},
        "a new variant arrives after eight weeks": {
            "new_variant.wait_days": 56,
            "new_variant.wait_from": as_of,
        },
    }
    if scenario.vaccination.is_rolled_out and recipe.start is None:
        delay = min(scenario.vaccination.delay_days + 84, 3650)
        settings["the vaccines come twelve weeks late"] = {"vaccination.delay_days": delay}
    changes |= {name: partial(_set, values) for name, values in settings.items()}
    return {name: World(seeds, change) for name, change in changes.items()}


def stressed_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """From the table of all runs, those of each named world, and of the control on their seeds."""
    stressed = runs[~runs["world"].isin([POINT, DRAWS])]
    control = runs[(runs["world"] == POINT) & runs["seed"].isin(stressed["seed"])]
    return pd.concat([control.assign(world=UNCHANGED), stressed])


def stress_table(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows of stress.csv: each policy's mean loss in each world, and its regret."""
    rows = stressed_runs(runs).filter([*KEYS, "world", "loss", "icu_overflow"])
    groups = rows.groupby([*KEYS, "world"], sort=False)
    table = groups.mean().astype(float).assign(runs=groups.size()).reset_index()
    least = table.groupby(["sd_max", "wtp", "world"])["loss"].transform("min")
    return table.assign(regret=table["loss"] - least)


def _set(values: Mapping[str, Any], recipe: Recipe) -> Recipe:
    return recipe.with_scenario(recipe.scenario._with_values(values))


def _scaled(factors: Mapping[str, float], recipe: Recipe) -> Recipe:
    if recipe.start is None:
        return _set(_products(factors, recipe.scenario), recipe)
    return replace(recipe, start=_ThenScaled(recipe.start, factors))


def _products(factors: Mapping[str, float], scenario: Scenario) -> dict[str, float]:
    if scenario.disease.r0 and "disease.kappa" in factors:
        factors = {"disease.r0": factors["disease.kappa"]}
    values = {key: scenario.value(key) for key in factors}
    return {key: factors[key] * (1 if value is None else value) for key, value in values.items()}


@dataclass
class _ThenScaled:
    """A start, after which some settings change."""

    start: Start
    factors: Mapping[str, float]

    def __call__(self, model: "EpidemicModel", seed: int) -> None:
        self.start(model, seed)
        model.change(_products(self.factors, model.config))
