"""Who gets which vaccine when, and how well it works on each day after."""

import math
from typing import Any, get_args

import numpy as np

from abm_covid.defaults import MAX_DAYS
from abm_covid.disease.rollout import coverage_by_day
from abm_covid.engine.columns import (
    AGAINST_ADMISSION,
    AGAINST_INFECTION,
    AGAINST_TRANSMISSION,
    NEVER,
)
from abm_covid.scenario import Scenario
from abm_covid.scenario.by_age import AGES
from abm_covid.scenario.disease import VaccineOutcome
from abm_covid.scenario.fields import OLDEST_AGE
from abm_covid.scenario.vaccination import Vaccination, Vaccine

OUTCOMES: tuple[Any, ...] = get_args(VaccineOutcome)  # in the order of the `AGAINST_` constants
VACCINATION_STREAM = 7001
_FIRST_BOOSTER = 2  # counted from 0
_QUEUE_PLACES = 10_000  # coverage is met to 0.01%
_PEOPLE_AT_ONCE = 250_000  # keeps temporary arrays small


class Unnamed(str):
    """The default of `vaccinate`, told by its type from the same name given on purpose."""


USUAL_VACCINE = Unnamed("bnt162b2")  # for a first dose; without it, the scenario's first vaccine


def vaccines_of(scenario: Scenario) -> list[Vaccine]:
    """The parameters of each vaccine, in the kernel's order."""
    return list(scenario.vaccination.in_use.values())


def peak_days(vaccine: Vaccine, dose: int) -> int:
    """Whole days until a dose, counted from 0, has its full effect."""
    return math.ceil(vaccine.days_to_peak[dose])


def efficacy_curves(scenario: Scenario) -> np.ndarray:
    """Efficacy by [vaccine, dose, days since it, against what].

    The last dose and the last day hold thereafter. From the third on, a dose acts at once.
    """
    vaccines = vaccines_of(scenario)
    immunity = scenario.immunity
    usual_days = immunity.vaccine_half_life_days or math.inf
    half_life_days = np.array(
        [immunity.vaccine_half_life_by_outcome.get(outcome, usual_days) for outcome in OUTCOMES]
    )
    longest_rise = max(peak_days(vaccine, dose) for vaccine in vaccines for dose in (0, 1))
    waning_days = MAX_DAYS if np.isfinite(half_life_days).any() else 0
    days = np.arange(longest_rise + 1 + waning_days)[:, None]
    stated = [_efficacies(vaccine) for vaccine in vaccines]
    doses = max(_FIRST_BOOSTER + 1, *(len(by_dose) for each in stated for by_dose in each))
    curves = np.empty((len(vaccines), doses, len(days), len(OUTCOMES)))
    for index, vaccine in enumerate(vaccines):
        before = np.zeros(len(OUTCOMES))
        for dose in range(doses):
            peak = np.array([by_dose[min(dose, len(by_dose) - 1)] for by_dose in stated[index]])
            rise_days = vaccine.days_to_peak[dose] if dose < _FIRST_BOOSTER else 0
            risen = np.minimum(days / rise_days, 1) if rise_days else 1.0
            days_past_peak = np.maximum(days - math.ceil(rise_days), 0)
            waned = 0.5 ** (days_past_peak / half_life_days)
            curves[index, dose] = (before + (peak - before) * risen) * waned
            before = peak
    # Efficacy against admission is published with that against infection included.
    unprotected = np.maximum(1 - curves[..., AGAINST_INFECTION], 1e-9)
    curves[..., AGAINST_ADMISSION] = (
        1 - np.maximum(1 - curves[..., AGAINST_ADMISSION], 1e-9) / unprotected
    )
    return curves


def _efficacies(vaccine: Vaccine) -> list[tuple[float, ...]]:
    """The peaks by dose, for each of `OUTCOMES`."""
    return [getattr(vaccine, f"against_{name}") or vaccine.against_infection for name in OUTCOMES]


def transmission_can_rise(curves: np.ndarray) -> bool:
    """Whether time or a dose can lower someone's efficacy against transmission, in these curves."""
    in_turn = curves[..., AGAINST_TRANSMISSION].reshape(len(curves), -1)
    return bool((np.diff(in_turn) < 0).any())


def book_doses(people: np.ndarray, scenario: Scenario) -> None:
    """Fill in each person's primary course, from a random rank in their age group."""
    settings = scenario.vaccination
    group_of_age, dose_days = _dose_days(scenario)
    shares = _shares_by_age(settings)
    group_of_age[~shares.any(axis=1)] = 0
    later_shares = np.cumsum(shares[:, :0:-1], axis=1).astype(np.float32).T
    streams = np.random.default_rng([scenario.population.seed, VACCINATION_STREAM]).spawn(2)
    for start in range(0, len(people), _PEOPLE_AT_ONCE):
        some = people[start : start + _PEOPLE_AT_ONCE]
        age = some["age"].copy()
        queue_place = streams[0].integers(_QUEUE_PLACES, size=len(some), dtype=np.int32)
        luck = streams[1].random(len(some), np.float32)
        some["vaccine"] = vaccine = sum(luck < share.take(age) for share in later_shares)
        plan = (shares.shape[1] * group_of_age.take(age) + vaccine) * _QUEUE_PLACES + queue_place
        some["first_dose_day"], some["second_dose_day"] = (d.take(plan) for d in dose_days)
        some["booster_day"] = NEVER


def _shares_by_age(settings: Vaccination) -> np.ndarray:
    """The share of the vaccinated who get each vaccine, by [age, vaccine]."""
    if not settings.has_own_primary_course:
        chadox1 = settings.chadox1_share * (settings.chadox1_min_age <= AGES)
        boosters = np.zeros((len(AGES), len(settings.in_use) - 2))
        return np.column_stack([1 - chadox1, chadox1, boosters])
    offered = np.column_stack(
        [own.share * (own.min_age <= AGES) for own in settings.vaccines.values()]
    )
    return offered / np.maximum(offered.sum(axis=1, keepdims=True), 1e-300)


def _dose_days(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Each age's group (0 is never vaccinated), and days by [dose, group, vaccine, queue place]."""
    groups = coverage_by_day(scenario)
    vaccines = vaccines_of(scenario)
    group_of_age = np.zeros(OLDEST_AGE + 1, np.int32)
    days = np.full((2, len(groups) + 1, len(vaccines), _QUEUE_PLACES), NEVER, np.int16)
    shares_ahead = (np.arange(_QUEUE_PLACES) + 0.5) / _QUEUE_PLACES
    for number, group in enumerate(groups, start=1):
        group_of_age[group.youngest : group.oldest + 1] = number
        first, second = (_day_reached(shares, shares_ahead) for shares in group[2:])
        for index, vaccine in enumerate(vaccines):
            # Doses given by day 0 are at their peak on it.
            gap_days = vaccine.min_gap_days
            mature_second = -peak_days(vaccine, 1)
            mature_first = -max(peak_days(vaccine, 0), gap_days)
            own_first = np.where(first == 0, mature_first, first)
            own_second = np.minimum(np.maximum(second, own_first + gap_days), NEVER)
            both_mature = (first == 0) & (second == 0)
            days[0, number, index] = np.where(both_mature, mature_second - gap_days, own_first)
            days[1, number, index] = np.where(both_mature, mature_second, own_second)
    return group_of_age, days


def _day_reached(coverage: np.ndarray, shares_ahead: np.ndarray) -> np.ndarray:
    day = np.searchsorted(coverage, shares_ahead)
    return np.where(day < len(coverage), day, NEVER)
