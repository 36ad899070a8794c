"""What is bought against an outbreak: doses, a stock of treatment, and beds kept ready."""

import numpy as np

from abm_covid.defaults import MAX_DAYS
from abm_covid.economics import DAYS_PER_YEAR
from abm_covid.scenario import Scenario
from abm_covid.scenario.fields import OLDEST_AGE
from abm_covid.scenario.treatment import Treatment
from abm_covid.scenario.vaccination import age_range


def doses_by_day(people: np.ndarray, further_doses: np.ndarray) -> np.ndarray:
    """The doses that are booked for the agents on each day. Earlier ones count on day 0."""
    further = further_doses["day"][further_doses["number"] > 0]
    days = np.concatenate([people["first_dose_day"], people["second_dose_day"], further])
    return np.bincount(days[days < MAX_DAYS].clip(0), minlength=MAX_DAYS)


def purchases_by_day(
    scenario: Scenario, residents: int, people: np.ndarray, further_doses: np.ndarray
) -> np.ndarray:
    """Each day's cost of doses, and on day 0 the fixed cost and the stock. Empty if all is free.

    Args:
        people, further_doses: The agents' rows, with their doses booked.
    """
    treatment = scenario.treatment
    at_once = scenario.economics.fixed_cost + treatment.course_cost * treatment.stock(residents)
    if not (at_once or scenario.vaccination.dose_cost):
        return np.zeros(0)
    doses = doses_by_day(people, further_doses) * residents / len(people)
    costs = doses * scenario.vaccination.dose_cost
    costs[0] += at_once
    return costs


def ready_beds_daily_cost(scenario: Scenario, residents: int) -> float:
    """The cost of having the beds for a day, whether or not they are used."""
    care = scenario.care
    ward, icu = care.capacity(residents)
    yearly = (ward or 0) * care.ward_bed_yearly_cost + (icu or 0) * care.icu_bed_yearly_cost
    return yearly / DAYS_PER_YEAR


def treated_share_by_age(treatment: Treatment) -> np.ndarray:
    """Of people with symptoms, those who are treated while the stock lasts."""
    shares = np.zeros(OLDEST_AGE + 1)
    for youngest, oldest in map(age_range, treatment.ages):
        shares[youngest : oldest + 1] = treatment.share_reached
    return shares
