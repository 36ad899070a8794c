"""Each variant's κ, from its own R0 or its transmissibility."""

import functools
import logging
from collections.abc import Sequence

import numpy as np

from abm_covid.agents.contexts import MixingContext
from abm_covid.bridge.reproduction.kappa import with_kappa
from abm_covid.disease import Variant
from abm_covid.disease.natural_history import infectivity, steps, symptoms_by_age
from abm_covid.errors import InputError
from abm_covid.population import Population
from abm_covid.population.places import Places
from abm_covid.scenario import Scenario
from abm_covid.scenario.disease import Disease

log = logging.getLogger(__name__)

_ADULT_AGE = 30
_NOTABLE_RATIO = 1.1  # assumed: a course that moves R0 by less is not worth a warning


def variant_kappas(
    scenario: Scenario,
    variants: Sequence[Variant],
    population: Population,
    places: Places,
    contexts: Sequence[type[MixingContext]],
) -> list[float]:
    """The κ of each variant, with the last three arguments as for `with_kappa`."""
    kappas = []
    for variant in variants:
        if variant.r0 is None:
            _warn_if_course_misleads(scenario.disease, variant)
            kappas.append(scenario.disease.kappa * variant.transmissibility)
            continue
        disease = _as_a_disease(scenario.disease, variant).model_copy(update={"r0": variant.r0})
        alone = scenario.model_copy(update={"disease": disease, "model_version": 2})
        try:
            kappas.append(with_kappa(alone, population, places, contexts).disease.kappa)
        except InputError as error:
            reason = str(error).removeprefix("disease.")
            raise InputError(f"Variant {variant.name!r}: {reason}") from None
    if all(variant.r0 for variant in variants) and _sets_spread(scenario):
        _warn_once("disease.kappa and disease.r0 have no effect, as every variant has its own r0.")
    return kappas


def _as_a_disease(disease: Disease, variant: Variant) -> Disease:
    """The scenario's disease, with all by which the variant's spread differs apart from κ."""
    own = variant.natural_history(disease)
    if variant.symptoms == 1:
        return own
    chances = np.minimum(symptoms_by_age(own) * variant.symptoms, 1)
    return own.model_copy(update={"symptoms_by_age": dict(enumerate(chances.tolist()))})


def _sets_spread(scenario: Scenario) -> bool:
    """Whether the user has given the disease a κ or an R0, or a distribution for one."""
    keys = ("disease.kappa", "disease.r0")
    return any(scenario._is_users(key) or scenario._has_own_doubt(key) for key in keys)


def _warn_if_course_misleads(disease: Disease, variant: Variant) -> None:
    """Transmissibility is by the day, so a shorter course takes back what it gives."""
    if variant.transmissibility in (0, 1):
        return
    own = variant.natural_history(disease)
    usual_total = _total_infectivity(disease)
    course = _total_infectivity(own) / usual_total if usual_total else 1.0
    if not 1 / _NOTABLE_RATIO < course < _NOTABLE_RATIO:
        _warn_once(
            f"Variant {variant.name!r} is {variant.transmissibility:g} times as transmissible by "
            f"the day, but over its own course about {variant.transmissibility * course:.2f} times "
            "as infectious as the scenario's disease. To set its R0, give r0 instead."
        )


def _total_infectivity(disease: Disease) -> float:
    ill = symptoms_by_age(disease)[_ADULT_AGE]
    curve = infectivity(disease, np.arange(1, steps(disease.infectious_days)) / 2)
    return float(curve.sum() * (ill + (1 - ill) * disease.asymptomatic_infectivity))


@functools.lru_cache(maxsize=64)
def _warn_once(message: str) -> None:
    log.warning("Warning: %s", message)
