"""R0 by the attack-rate-weighted index case method (Germann et al., 2006)."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

import abm_covid
from abm_covid import EpidemicModel
from abm_covid.disease import Variant
from abm_covid.disease.natural_history import INDEX_CASE_SHARES
from abm_covid.errors import InputError
from abm_covid.scenario.response import Strengths
from abm_covid.support.internals import components_of
from analysis.execution import Arrays, Recipe, Store, Workers, batches, report_progress

log = logging.getLogger(__name__)

_IN_CONTEXT = "in_"
_MOST_SEARCH_STEPS = 15
_NO_EFFECT = dict.fromkeys(Strengths.model_fields, 1)
# Measures lose their effect, not their compliance, which a subclass could answer for itself.
_UNMITIGATED = {
    "disease.onward_transmission": False,
    "vaccination.rollout": "none",
    "vaccination.coverage": 0,
    "vaccination.campaign.daily_doses": 0,
    "immunity.initial_by_age": None,
    "levers.decided": ["distancing"],
    "levers.held": None,
    "levers.by_district": False,
    "behaviour.reaction": None,
    "levers.maximum": None,
    "care.enabled": False,
    "transmission.seasonality.amplitude": 0,
    "uncertainty": None,
    "interventions.school_closure": False,
    "interventions.isolation": _NO_EFFECT,
    "interventions.quarantine": _NO_EFFECT,
    "interventions.distancing": _NO_EFFECT,
}


@dataclass(frozen=True)
class Estimate:
    """R0 at one κ. `index_cases` has a row for each, with the people whom they infected."""

    kappa: float
    variant: str
    index_cases: pd.DataFrame

    @property
    def r0(self) -> float:
        """The mean number infected directly."""
        return float(self.index_cases["infected"].mean())

    @property
    def margin(self) -> float:
        """Half the width of the 95% confidence interval."""
        infected = self.index_cases["infected"]
        return float(stdtrit(len(infected) - 1, 0.975) * infected.sem())

    def summary(self) -> dict[str, Any]:
        """R0, its interval, its split by context and the mean generation interval."""
        cases = self.index_cases
        infected = self.index_cases["infected"].sum()
        by_context = cases.filter(regex=f"^{_IN_CONTEXT}").mean()
        return {
            "r0": self.r0,
            "r0_low": max(self.r0 - self.margin, 0.0),
            "r0_high": self.r0 + self.margin,
            "generation_interval_days": (
                cases["summed_interval_days"].sum() / infected if infected else math.nan
            ),
            "by_context": by_context.rename(lambda name: name.removeprefix(_IN_CONTEXT)).to_dict(),
            "kappa": self.kappa,
            "variant": self.variant,
            "runs": len(cases),
        }


def estimate_r0(
    recipe: Recipe,
    seeds: Sequence[int],
    workers: Workers | None = None,
    *,
    variant: str | None = None,
    store: Store | None = None,
) -> Estimate:
    """R0 as the mean secondary infections of index cases, without immunity, measures or imports.

    Args:
        seeds: One for each index case.
        variant: A name; unset, the first that the person class declares.
        store: Checkpoints, to resume from.
    """
    if len(seeds) < 2:
        raise InputError("R0 and its interval need at least 2 runs. Raise --runs.")
    given = recipe
    recipe = unmitigated(recipe)
    for plugin in given.plugins:
        if plugin not in recipe.plugins:
            log.info("R0 is measured without %s: only plug-in places count.", plugin.__name__)
    # An index case costs the same in a population of any size.
    tasks = {str(batch[0]): (recipe, batch, variant) for batch in batches(seeds, population_size=1)}
    kappa = recipe.scenario.disease.kappa
    results = (workers or Workers(jobs=1)).map(_index_cases, tasks, f"R0 at κ = {kappa:g}", store)
    cases = pd.concat(map(pd.DataFrame, results.values()), ignore_index=True)
    return Estimate(kappa, cases.pop("variant")[0], cases)


def unmitigated(recipe: Recipe) -> Recipe:
    """With no immunity, measures, hospitals or season, and with only imports infectious."""
    kept = [plugin for plugin in recipe.plugins if issubclass(plugin, abm_covid.MixingContext)]
    return replace(recipe, plugins=kept, scenario=recipe.scenario._with_values(_UNMITIGATED))


def solve_kappa(estimate_at: Callable[[float], Estimate], target: float, start: float) -> Estimate:
    """Find the transmission scalar κ for the R0 `target`, by false position from κ = `start`.

    `estimate_at` measures R0 at a κ. The search stops within a quarter of the estimate's `margin`.
    """
    kappa = start or 1.0
    below = (0.0, 0.0)
    above = None
    for _ in range(_MOST_SEARCH_STEPS):
        estimate = estimate_at(kappa)
        if abs(estimate.r0 - target) <= estimate.margin / 4:
            return estimate
        if estimate.r0 < target:
            below = (estimate.r0, kappa)
        else:
            above = (estimate.r0, kappa)
        if above is None:  # R0 grows a little more slowly than κ, as households fill
            kappa *= min((target / max(estimate.r0, 1e-9)) ** 1.15, 10)
        else:
            kappa = float(np.interp(target, (below[0], above[0]), (below[1], above[1])))
        kappa = float(f"{kappa:.5g}")
    raise InputError(
        f"--target {target:g}: no κ found; the last, {estimate.kappa:g}, gave {estimate.r0:.3g}. "
        "Choose an R0 that this population allows, or raise --runs."
    )


def _index_cases(recipe: Recipe, seeds: list[int], variant_name: str | None) -> Arrays:
    model = without_imports(recipe).model()
    variant = variant_named(model, variant_name)
    days = math.ceil(variant.natural_history(model.config.disease).infectious_days) + 1
    band_of_person = np.digitize(model.population.age, list(INDEX_CASE_SHARES)) - 1
    bands = [np.flatnonzero(band_of_person == band) for band in range(len(INDEX_CASE_SHARES))]
    weights = np.where([len(rows) for rows in bands], list(INDEX_CASE_SHARES.values()), 0)
    cases = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        row = rng.choice(bands[rng.choice(len(bands), p=weights / weights.sum())])
        model.reset(seed)
        model.run_days(int(rng.integers(7)))  # any day of the week
        cases.append({"seed": seed, **_secondary_infections(model, int(row), variant, days)})
        report_progress(len(cases) / len(seeds))
    return {name: np.array([case[name] for case in cases]) for name in cases[0]}


def _secondary_infections(
    model: EpidemicModel, row: int, variant: Variant, days: int
) -> dict[str, Any]:
    number = len(model.infection_log)
    person = model.person(row)
    first_day = model.day
    person.infect(variant)
    model.run_days(days)
    state = components_of(model).state  # a table would take longer than the run
    log = state.log
    places = state.places
    direct = log[log["source"] == number]
    layers = np.searchsorted(places.layer_starts, direct["place"], side="right") - 1
    counts = np.bincount(layers, minlength=len(places.names))
    return {
        "variant": variant.name,
        "age": person.age,
        "symptomatic": log["symptomatic"][number],
        "infected": len(direct),
        "summed_interval_days": (direct["step"] / 2 - first_day).sum(),
        **{_IN_CONTEXT + name: count for name, count in zip(places.names, counts, strict=True)},
    }


def without_imports(recipe: Recipe) -> Recipe:
    """A threshold below zero, which no file may set, also stops a variant's own imports."""
    closed = recipe.scenario.interventions.model_copy(update={"travel_trigger_cases": -1})
    return recipe.with_scenario(recipe.scenario.model_copy(update={"interventions": closed}))


def variant_named(model: EpidemicModel, name: str | None) -> Variant:
    """One of the model's variants, or with no name its first."""
    for variant in model.variants:
        if name in (None, variant.name):
            return variant
    names = ", ".join(variant.name for variant in model.variants)
    raise InputError(f"--variant {name}: it does not circulate here. Choose from {names}.")
