"""Infectivity over time, and the risks by age."""

import math
from collections.abc import Sequence

import numpy as np

from abm_covid.disease.variant import Variant
from abm_covid.scenario.by_age import AGES, REPORT_9_ADMISSION, REPORT_9_ICU_SHARE, at_each_age
from abm_covid.scenario.care import Care
from abm_covid.scenario.disease import Disease

ADULT_SYMPTOMS_AGE = 18
WARD_STAY_AGES = (0, 40, 70)
INDEX_CASE_SHARES = {0: 0.068, 5: 0.173, 19: 0.140, 30: 0.461, 65: 0.157}  # the paper's, for R0

_DELTA_ADMISSION_ODDS_RATIO = 2.08  # Fisman and Tuite 2021


def steps(days: float) -> int:
    """Days as half-day steps."""
    return round(2 * days)


def decay_per_step(half_life_days: float | None) -> float:
    """The rate of exponential decay in a half-day step. It is 0 without a half-life."""
    return math.log(2) / (2 * half_life_days) if half_life_days else 0.0


def infectivity(disease: Disease, days: np.ndarray) -> np.ndarray:
    """Relative infectivity (the paper's f) at each of `days` since infection.

    It rises exponentially to 1 at the end of incubation, then falls linearly to 0 at removal.
    """
    start = disease.latent_days
    peak = disease.incubation_days
    end = disease.infectious_days
    rising = disease.initial_infectivity ** np.clip((peak - days) / (peak - start), 0, 1)
    falling = np.clip((end - days) / (end - peak), 0, 1)
    return np.where(days < start, 0.0, rising * falling)


def infectivity_by_symptoms(disease: Disease, days: np.ndarray) -> np.ndarray:
    """Infectivity at each of `days`, in two rows: asymptomatic (scaled down) and symptomatic."""
    return np.outer([disease.asymptomatic_infectivity, 1.0], infectivity(disease, days))


class _InfectivityLookup(dict[float, float]):
    """Infectivity by days since infection, memoised because `Person.infectivity` asks so often."""

    def __init__(self, disease: Disease, symptomatic: int) -> None:
        self._disease = disease
        self._symptomatic = symptomatic

    def __missing__(self, days: float) -> float:
        if len(self) > 10_000:
            self.clear()
        curves = infectivity_by_symptoms(self._disease, np.array([days]))
        value = self[days] = float(curves[self._symptomatic, 0])
        return value


def infectivity_lookups(disease: Disease, variants: Sequence[Variant]) -> list[dict[float, float]]:
    """A lookup for each course: each variant without symptoms, then with."""
    diseases = [variant.natural_history(disease) for variant in variants]
    return [_InfectivityLookup(each, symptomatic) for each in diseases for symptomatic in (0, 1)]


def index_case_weights(ages: np.ndarray) -> np.ndarray:
    """Each person's chance of being the index case, when R0 is worked out."""
    bands = np.digitize(ages, list(INDEX_CASE_SHARES)) - 1
    weights = np.take(list(INDEX_CASE_SHARES.values()), bands) / np.bincount(bands)[bands]
    return weights / weights.sum()


def symptoms_by_age(disease: Disease) -> np.ndarray:
    """The unvaccinated chance of symptoms at each age."""
    fractions = {
        0: disease.child_symptomatic_fraction,
        ADULT_SYMPTOMS_AGE: disease.adult_symptomatic_fraction,
    }
    return at_each_age(disease.symptoms_by_age or fractions)


def risks_by_age(disease: Disease, care: Care, variant: Variant) -> np.ndarray:
    """Unvaccinated chances by [age, outcome]: symptoms, death, admission, ICU once admitted."""
    risks = [
        symptoms_by_age(disease) * variant.symptoms,
        _fatality(disease) * disease.severity * variant.severity,
        _admission(care) * disease.severity * variant.admission,
        at_each_age(care.icu_share_by_age or REPORT_9_ICU_SHARE) * variant.icu,
    ]
    return np.minimum(np.column_stack(risks), 1)


def _fatality(disease: Disease) -> np.ndarray:
    if disease.fatality_by_age:
        return at_each_age(disease.fatality_by_age)
    curve = 10 ** (disease.fatality_intercept + disease.fatality_slope * AGES)
    return np.minimum(disease.fatality_cap, disease.fatality_scale * curve)


def _admission(care: Care) -> np.ndarray:
    chances = at_each_age(care.admission_by_age or REPORT_9_ADMISSION)
    ratio = care.admission_odds_ratio
    if ratio is None:
        ratio = 1 if care.admission_by_age else _DELTA_ADMISSION_ODDS_RATIO
    return ratio * chances / np.maximum(1 + (ratio - 1) * chances, 1e-300)
