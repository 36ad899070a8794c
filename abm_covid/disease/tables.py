"""The kernel's lookup tables of the disease, computed from a scenario and its variants."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from abm_covid import economics
from abm_covid.disease import natural_history, vaccines
from abm_covid.disease.natural_history import decay_per_step, steps
from abm_covid.disease.variant import Variant
from abm_covid.engine.columns import AGE, MOST_VACCINES, VARIANT, Biology
from abm_covid.engine.seasons import seasonal_factor
from abm_covid.errors import InputError
from abm_covid.population import Population
from abm_covid.scenario import Scenario
from abm_covid.scenario.disease import Disease

_QUANTILES = 1024
_ADULT_AGE = 30
_LEAST_VARIANCE = 1e-4


def biology(
    scenario: Scenario, variants: Sequence[Variant], kappas: Sequence[float], population: Population
) -> Biology:
    """Tables of infectivity, risks, efficacy and DALY weights, in the order of `variants`.

    Args:
        kappas: Each variant's κ.
    """
    _check_names(variants, list(scenario.vaccination.in_use))
    diseases = [variant.natural_history(scenario.disease) for variant in variants]
    pairs = list(zip(diseases, variants, strict=True))
    days = np.arange(steps(max(disease.infectious_days for disease in diseases)) + 1) / 2
    return Biology(
        variants=variant_rows(scenario, variants, kappas),
        cross_immunity=np.array(
            [[met.protection_from(had) for had in variants] for met in variants], float
        ),
        infectivity=np.vstack([natural_history.infectivity_by_symptoms(d, days) for d in diseases]),
        risks=np.array([natural_history.risks_by_age(d, scenario.care, v) for d, v in pairs]),
        efficacy=vaccines.efficacy_curves(scenario),
        ages=_ages(scenario, population),
        illness_quantiles=_unit_gamma_quantiles(scenario.economics.illness_cv),
        stay_quantiles=_unit_gamma_quantiles(scenario.care.stay_cv),
        spread_quantiles=spread_quantiles(scenario.disease),
    )


def variant_rows(
    scenario: Scenario, variants: Sequence[Variant], kappas: Sequence[float]
) -> np.ndarray:
    """Each variant's κ, escape, imports, timing and waning."""
    rows = [_row(scenario, *pair) for pair in zip(variants, kappas, strict=True)]
    return np.array(rows, VARIANT)


def spread_quantiles(disease: Disease) -> np.ndarray:
    """Equally likely factors on an infection's infectivity, or none without dispersion.

    They are gamma-distributed, which makes the offspring negative binomial (Lloyd-Smith et al.
    2005). The variance that symptoms already bring is taken off, so that k comes out near
    `disease.dispersion`.
    """
    if not disease.dispersion:
        return np.zeros(0)
    ill = natural_history.symptoms_by_age(disease)[_ADULT_AGE]
    without = disease.asymptomatic_infectivity
    mean = ill + (1 - ill) * without
    from_symptoms = ill * (1 - ill) * ((1 - without) / mean) ** 2 if mean else 0.0
    variance = max(1 / disease.dispersion - from_symptoms, _LEAST_VARIANCE)
    return _unit_gamma_quantiles(variance**0.5)


def seasonal_factors(scenario: Scenario, first_day: date, days: int) -> np.ndarray:
    """The season's factor on transmission on each of `days` days, as the kernel has it."""
    season = scenario.transmission.seasonality
    start = scenario.start_date
    from_peak = season.days_from_peak(start) + (first_day - start).days + np.arange(days)
    return seasonal_factor(season.amplitude, from_peak)


def _ages(scenario: Scenario, population: Population) -> np.ndarray:
    rows = np.zeros(len(natural_history.AGES), AGE)
    rows["dalys_per"] = sum(economics.dalys_per_burden(scenario, population).values())
    stays = zip(natural_history.WARD_STAY_AGES, scenario.care.ward_days, strict=True)
    rows["ward_days"] = natural_history.at_each_age(dict(stays))
    rows["long_covid_shares"] = np.column_stack(economics.long_covid_shares(scenario))
    return rows


@lru_cache(maxsize=8)
def _unit_gamma_quantiles(cv: float) -> np.ndarray:
    """Evenly spaced quantiles of a gamma with mean 1 and this coefficient of variation."""
    quantiles = gammaincinv(cv**-2, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    return quantiles / quantiles.mean()


def _row(scenario: Scenario, variant: Variant, kappa: float) -> tuple:
    disease = variant.natural_history(scenario.disease)
    escapes = [variant._escape_from(name) for name in scenario.vaccination.in_use]
    detection = scenario.detection
    arrival = variant.arrival
    half_life_days = variant.infection_half_life_days or scenario.immunity.infection_half_life_days
    wait_days = disease.incubation_days if detection.delay_from == "onset" else 0
    delays_days = (detection.asymptomatic_delay_days, detection.symptomatic_delay_days)
    return (
        kappa,
        escapes + [0.0] * (MOST_VACCINES - len(escapes)),
        scenario.seeding.daily_mean if variant.daily_imports is None else variant.daily_imports,
        (arrival - scenario.start_date).days if isinstance(arrival, date) else arrival,
        steps(disease.latent_days),
        steps(disease.incubation_days),
        steps(disease.infectious_days),
        [steps(wait_days + delay_days) for delay_days in delays_days],
        decay_per_step(half_life_days),
    )


def _check_names(variants: Sequence[Variant], vaccine_names: list[str]) -> None:
    names = [variant.name for variant in variants]
    if len(set(names)) < len(names) or not 1 <= len(names) <= 100:
        raise InputError(f"Give 1 to 100 variants, each with its own name. These are {names}.")
    for variant in variants:
        shares = variant.cross_immunity
        for other in shares if isinstance(shares, dict) else ():
            if other not in names or other == variant.name:
                raise InputError(
                    f"Variant {variant.name!r}: cross_immunity names {other!r}, which is not "
                    f"another of the circulating variants, {names}."
                )
        escapes = variant.vaccine_escape
        for vaccine in escapes if isinstance(escapes, dict) else ():
            if vaccine not in vaccine_names:
                raise InputError(
                    f"Variant {variant.name!r}: vaccine_escape names {vaccine!r}, which is not one "
                    f"of the scenario's vaccines, {vaccine_names}."
                )
