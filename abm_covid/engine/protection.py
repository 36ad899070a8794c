"""What vaccines and past infections protect against, and the risks that remain."""

import math

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.columns import (
    ADMISSION,
    AGAINST_ADMISSION,
    AGAINST_DEATH,
    AGAINST_INFECTION,
    AGAINST_SYMPTOMS,
    BEFORE_DAY_0,
    FATALITY,
    RECOVERED,
    SUSCEPTIBILITY,
    SUSCEPTIBLE,
    SYMPTOMS,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, entry, inlined


@inlined
def efficacy(outbreak: Outbreak, person: np.record, against: int, variant: int) -> float:
    """Today's vaccine efficacy, 0 to 1, `against` one outcome (an `AGAINST_` constant)."""
    day = outbreak.now[0].step >> 1
    if day < person.first_dose_day:
        return 0.0
    if day < person.second_dose_day:
        dose, days_since = 0, day - person.first_dose_day
    elif day < person.booster_day:
        dose, days_since = 1, day - person.second_dose_day
    else:  # a booster goes straight back to the second dose's peak
        peak_days = outbreak.rules[0].days_to_peak[person.vaccine]
        dose, days_since = 1, day - person.booster_day + peak_days
    curves = outbreak.biology.efficacy
    value = curves[person.vaccine, dose, min(days_since, curves.shape[2] - 1), against]
    if against >= AGAINST_DEATH:
        return value
    return value * (1.0 - outbreak.biology.variants[variant].vaccine_escape)


@inlined
def risk(outbreak: Outbreak, question: int, row: int, variant: int) -> float:
    """The built-in chance of infection, symptoms, death, admission or ICU, as `question` says."""
    person = outbreak.people[row]
    if question == SUSCEPTIBILITY:
        return 1.0 - efficacy(outbreak, person, AGAINST_INFECTION, variant)
    unvaccinated = outbreak.biology.risks[variant, person.age, question - SYMPTOMS]
    if question == SYMPTOMS:
        against = AGAINST_SYMPTOMS
    elif question == FATALITY:
        against = AGAINST_DEATH
    elif question == ADMISSION:
        against = AGAINST_ADMISSION
    else:
        return unvaccinated
    return min(unvaccinated * (1.0 - efficacy(outbreak, person, against, variant)), 1.0)


@entry
def risk_of(outbreak: Outbreak, question: int, row: int, variant: int) -> float:
    """`risk`, for Python code."""
    return risk(outbreak, question, row, variant)


@compiled
def immunity(outbreak: Outbreak, row: int, variant: int) -> float:
    """The best protection against a variant that any of a person's past infections still gives."""
    best, index = 0.0, outbreak.people[row].infection
    while index >= 0:
        past = outbreak.log[index]
        removed = past.step + outbreak.biology.variants[past.variant].removal_steps
        best = max(best, _waned(outbreak, variant, past.variant, removed))
        index = past.previous
    return max(best, _waned(outbreak, variant, 0, 0)) if index == BEFORE_DAY_0 else best


@inlined
def _waned(outbreak: Outbreak, met: int, had: int, since_step: int) -> float:
    decay = outbreak.rules[0].immunity_decay_per_step * (outbreak.now[0].step - since_step)
    return outbreak.biology.cross_immunity[met, had] * math.exp(-decay)


@inlined
def may_catch(outbreak: Outbreak, row: int) -> bool:
    """`can_catch`, leaving out the immunity from past infections."""
    state = outbreak.people[row].state
    return state == SUSCEPTIBLE or (state == RECOVERED and outbreak.rules[0].reinfection)


@inlined
def can_catch(outbreak: Outbreak, row: int, variant: int) -> bool:
    """Whether someone is susceptible to a variant in this step, or open to reinfection by it."""
    state = outbreak.people[row].state
    if state == RECOVERED and outbreak.rules[0].reinfection:
        return keyed.draw(outbreak.now[0], row, keyed.IMMUNITY) >= immunity(outbreak, row, variant)
    return state == SUSCEPTIBLE
