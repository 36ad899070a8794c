"""Which infections become cases, by symptoms and by age."""

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.accounting import book_case, book_end_of_case, count_case, detection_step
from abm_covid.engine.columns import NEVER, RECOVERED, Outbreak
from abm_covid.engine.compiling import compiled, entry, inlined
from abm_covid.engine.protection import removal_step

_LATE_RESULT_STEPS = 28  # assumed: for so long after its end, a test can still find an infection


@inlined
def scaled_detection(outbreak: Outbreak, row: int, symptomatic: int) -> float:
    """The chance of detection, with symptoms (1) or without, times the age's factor. May pass 1."""
    rules = outbreak.rules[0]
    factor = rules.detection_factor[outbreak.people[row].age]
    return factor * rules.detection_probability[symptomatic]


@inlined
def draw_detection(outbreak: Outbreak, index: int, symptoms_chance: float) -> None:
    """Draw whether a new infection will be detected.

    What an age's factor asks beyond all who have symptoms is found among those who have none, so
    that the factor multiplies the person's overall chance of being a case.
    """
    infection = outbreak.log[index]
    chance = scaled_detection(outbreak, infection.person, int(infection.symptomatic))
    excess = scaled_detection(outbreak, infection.person, 1) - 1.0
    if excess > 0 and not infection.symptomatic:
        chance += excess * symptoms_chance / (1.0 - symptoms_chance)
    if keyed.draw(outbreak.now[0], infection.person, keyed.DETECT) < chance:
        book_case(outbreak, index, detection_step(outbreak, infection))


@entry
def diagnose(outbreak: Outbreak, rows: np.ndarray, is_new_case: np.ndarray) -> None:
    """Make each of `rows` a case now, and fill `is_new_case` with whether that could be done."""
    for index in range(len(rows)):
        is_new_case[index] = _diagnose(outbreak, outbreak.people[rows[index]])


@compiled
def _diagnose(outbreak: Outbreak, person: np.record) -> bool:
    now = outbreak.now[0]
    if person.infection < 0:
        return False
    infection = outbreak.log[person.infection]
    has_ended = person.state >= RECOVERED
    if infection.detected_step <= now.step:
        return False
    if has_ended and now.step > _end_step(outbreak, person.infection) + _LATE_RESULT_STEPS:
        return False
    if infection.detected_step != NEVER:  # it would have been detected later
        count_case(outbreak, person.infection, -1)
        if has_ended:
            book_end_of_case(outbreak, person.infection, -1)
    book_case(outbreak, person.infection, now.step)
    if has_ended:
        book_end_of_case(outbreak, person.infection, 1)
    now.latest_diagnosis_steps = max(now.latest_diagnosis_steps, now.step - infection.step)
    return True


@inlined
def _end_step(outbreak: Outbreak, index: int) -> int:
    step = removal_step(outbreak, outbreak.log[index])
    if outbreak.rules[0].care and outbreak.stays[index].end_step != NEVER:
        step = max(step, outbreak.stays[index].end_step)
    return step
