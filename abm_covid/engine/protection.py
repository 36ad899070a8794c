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
    NOBODY,
    RECOVERED,
    SUSCEPTIBILITY,
    SUSCEPTIBLE,
    SYMPTOMS,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, entry, inlined
from abm_covid.engine.doses import ANY_VACCINE, latest_dose


@inlined
def efficacy(outbreak: Outbreak, row: int, against: int, variant: int) -> float:
    """Today's vaccine efficacy, 0 to 1, `against` one outcome (an `AGAINST_` constant)."""
    if outbreak.now[0].step >> 1 >= outbreak.people[row].booster_day:
        return _best_efficacy(outbreak, row, against, variant)
    number, vaccine, day = latest_dose(outbreak, row, ANY_VACCINE)
    return _efficacy_of_dose(outbreak, number, vaccine, day, against, variant) if number else 0.0


@compiled
def _best_efficacy(outbreak: Outbreak, row: int, against: int, variant: int) -> float:
    """A dose supersedes earlier ones of the same vaccine, but takes nothing from other vaccines."""
    best = -np.inf
    for vaccine in range(len(outbreak.biology.efficacy)):
        number, _, day = latest_dose(outbreak, row, vaccine)
        if number:
            best = max(best, _efficacy_of_dose(outbreak, number, vaccine, day, against, variant))
    return best if best > -np.inf else 0.0


@inlined
def _efficacy_of_dose(
    outbreak: Outbreak, number: int, vaccine: int, day: int, against: int, variant: int
) -> float:
    curves = outbreak.biology.efficacy
    days_since = min((outbreak.now[0].step >> 1) - day, curves.shape[2] - 1)
    value = curves[vaccine, min(number, curves.shape[1]) - 1, days_since, against]
    if against >= AGAINST_DEATH:
        return value
    return value * (1.0 - outbreak.biology.variants[variant].vaccine_escape[vaccine])


@inlined
def risk(outbreak: Outbreak, question: int, row: int, variant: int) -> float:
    """The built-in chance of infection, symptoms, death, admission or ICU, as `question` says."""
    person = outbreak.people[row]
    if question == SUSCEPTIBILITY:
        return 1.0 - efficacy(outbreak, row, AGAINST_INFECTION, variant)
    unvaccinated = outbreak.biology.risks[variant, person.age, question - SYMPTOMS]
    if question == SYMPTOMS:
        against = AGAINST_SYMPTOMS
    elif question == FATALITY:
        against = AGAINST_DEATH
    elif question == ADMISSION:
        against = AGAINST_ADMISSION
    else:
        return unvaccinated
    chance = min(unvaccinated * (1.0 - efficacy(outbreak, row, against, variant)), 1.0)
    if person.infection != NOBODY and outbreak.rules[0].reinfection_protection[against]:
        chance *= 1.0 - _protection_once_reinfected(outbreak, row, against)
    return chance


@compiled
def _protection_once_reinfected(outbreak: Outbreak, row: int, against: int) -> float:
    """What is left of the protection against an outcome from the last infection that has ended."""
    rules = outbreak.rules[0]
    index = outbreak.people[row].infection
    if outbreak.people[row].state < RECOVERED:
        index = outbreak.log[index].previous
    if index == NOBODY:
        return 0.0
    removed = 0 if index == BEFORE_DAY_0 else removal_step(outbreak, outbreak.log[index])
    decay = rules.reinfection_decay_per_step[against] * max(outbreak.now[0].step - removed, 0)
    return rules.reinfection_protection[against] * math.exp(-decay)


@inlined
def removal_step(outbreak: Outbreak, infection: np.record) -> int:
    """When an infection ends, leaving aside any stay in hospital."""
    return infection.step + outbreak.biology.variants[infection.variant].removal_steps


@entry
def risk_of(outbreak: Outbreak, question: int, row: int, variant: int) -> float:
    """`risk`, for Python code."""
    return risk(outbreak, question, row, variant)


@entry
def risks_of(
    outbreak: Outbreak, question: int, rows: np.ndarray, variants: np.ndarray, risks: np.ndarray
) -> None:
    """Fill `risks` with the `risk` of each of `rows`, from their entry in `variants`."""
    for index in range(len(rows)):
        risks[index] = risk(outbreak, question, rows[index], variants[index])


@compiled
def immunity(outbreak: Outbreak, row: int, variant: int) -> float:
    """The best protection against a variant that any of a person's past infections still gives."""
    best = 0.0
    index = outbreak.people[row].infection
    while index >= 0:
        past = outbreak.log[index]
        best = max(best, _waned(outbreak, variant, past.variant, removal_step(outbreak, past)))
        index = past.previous
    return max(best, _waned(outbreak, variant, 0, 0)) if index == BEFORE_DAY_0 else best


@inlined
def _waned(outbreak: Outbreak, met: int, had: int, since_step: int) -> float:
    steps = outbreak.now[0].step - since_step
    decay = outbreak.biology.variants[had].immunity_decay_per_step * steps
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
