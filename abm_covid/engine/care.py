"""Hospital care. Stays are sampled at infection; a patient who finds no bed is turned away."""

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.columns import (
    ADMISSION,
    FATALITY,
    ICU,
    INTENSIVE_CARE,
    NEVER,
    NO_BED,
    SYMPTOMS,
    WARD,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.ledger import COLUMN, Burden
from abm_covid.engine.sampled_care import agent_has_bed, book_patients, move_groups
from abm_covid.engine.sampling import is_sampled, people_in
from abm_covid.engine.stays import book_unserved, draw_unserved_death, stay_steps


@compiled
def draw_care(
    outbreak: Outbreak, index: int, chances: np.ndarray, luck: float
) -> tuple[Burden, Burden]:
    """Sample the stay and death of infection `index`. Returns the expected and the sampled burden.

    `chances` holds the person's risks and `luck` is a uniform draw. One latent severity nests
    deaths within admissions within symptomatic infections, leaving the chance of death unchanged.
    """
    rules = outbreak.rules[0]
    infection = outbreak.log[index]
    stay = outbreak.stays[index]
    ill = chances[SYMPTOMS]
    dead = chances[FATALITY]
    to_icu = chances[INTENSIVE_CARE]
    severity = luck * ill if infection.symptomatic else ill + luck * (1.0 - ill)
    admitted = max(min(chances[ADMISSION], ill), dead)
    ward_days = outbreak.biology.ages[outbreak.people[infection.person].age].ward_days
    expected = _burden(
        max(ill, dead),
        admitted,
        dead,
        admitted * ((1.0 - to_icu) * ward_days + to_icu * rules.ward_to_icu_days),
        admitted * to_icu * rules.icu_days,
    )
    stay.ward_step = stay.icu_step = stay.end_step = NEVER
    stay.bed = NO_BED
    stay.had_ward = False
    stay.had_icu = False
    stay.turned_away = False
    infection.fatal = severity < dead
    if severity < admitted:
        infection.symptomatic = True
        stay.fatality = dead / admitted
        stay.luck = severity / admitted
        _draw_stay(outbreak, infection, stay, to_icu)
    if is_sampled(outbreak):
        stay.fatality = dead / admitted if admitted else 0.0
        book_patients(outbreak, index, admitted, to_icu)
    if severity >= admitted:
        return expected, _burden(1.0 * infection.symptomatic, 0.0, 0.0, 0.0, 0.0)
    ward_end = min(stay.icu_step, stay.end_step)
    days_in_ward = (ward_end - stay.ward_step) / 2
    days_in_icu = (stay.end_step - ward_end) / 2
    return expected, _burden(1.0, 1.0, 1.0 * infection.fatal, days_in_ward, days_in_icu)


@inlined
def _burden(ill: float, admitted: float, dead: float, ward_days: float, icu_days: float) -> Burden:
    at_home = ill - admitted
    return Burden(
        dead, 1.0 - dead, at_home, admitted, ward_days, icu_days, at_home, admitted - dead
    )


@inlined
def _draw_stay(outbreak: Outbreak, infection: np.record, stay: np.record, to_icu: float) -> None:
    stay.ward_step, icu_step, stay.end_step, icu_end = stay_steps(outbreak, infection)
    if keyed.draw(outbreak.now[0], infection.person, keyed.NEED_ICU) < to_icu:
        stay.icu_step = icu_step
        stay.end_step = icu_end


@compiled
def move_patients(outbreak: Outbreak) -> None:
    """Free the beds of those who leave, then fill ICU, whose patients free wards, then wards."""
    now = outbreak.now[0]
    if is_sampled(outbreak):
        move_groups(outbreak)
    for bed in (NO_BED, ICU, WARD):
        for index in range(now.carriers):
            carrier = outbreak.carriers[index]
            if carrier.care_step != now.step:
                continue
            stay = outbreak.stays[carrier.infection]
            if bed == NO_BED and now.step == stay.end_step:
                _discharge(outbreak, carrier, stay)
            elif bed == (ICU if now.step == stay.icu_step else WARD):
                _seek_bed(outbreak, carrier, stay, bed)


@compiled
def _discharge(outbreak: Outbreak, carrier: np.record, stay: np.record) -> None:
    now = outbreak.now[0]
    carrier.care_step = NEVER
    carrier.away = False
    if stay.bed != NO_BED and not is_sampled(outbreak):
        now.beds[stay.bed] -= 1
    if not outbreak.log[carrier.infection].fatal:
        stay.bed = NO_BED
        return
    carrier.end_step = now.step
    if stay.bed != NO_BED:
        people = people_in(outbreak, carrier.infection)
        outbreak.ledger[now.step >> 1, COLUMN.reported_deaths] += people


@compiled
def _seek_bed(outbreak: Outbreak, carrier: np.record, stay: np.record, bed: int) -> None:
    """Admit a patient, or turn them away: they stay where they are, and never retry."""
    index = carrier.infection
    carrier.care_step = stay.end_step if bed == ICU else min(stay.icu_step, stay.end_step)
    if (
        agent_has_bed(outbreak, index, bed)
        if is_sampled(outbreak)
        else _take_bed(outbreak, index, bed)
    ):
        stay.bed = bed
        stay.had_ward = stay.had_ward or bed == WARD
        stay.had_icu = bed == ICU
        carrier.away = True
    elif not stay.turned_away:
        stay.turned_away = True
        draw_unserved_death(outbreak, index)


@inlined
def _take_bed(outbreak: Outbreak, index: int, bed: int) -> bool:
    """Count an admission if a bed is free, and otherwise the overflow."""
    now = outbreak.now[0]
    stay = outbreak.stays[index]
    ledger = outbreak.ledger
    day = now.step >> 1
    if now.beds[bed] >= outbreak.rules[0].beds[bed]:
        ledger[day, COLUMN.icu_turned_away] += bed == ICU
        if not stay.turned_away:
            ledger[day, COLUMN.turned_away] += 1
            book_unserved(outbreak, index, 1)
        return False
    if stay.bed == NO_BED:
        ledger[day, COLUMN.admissions] += 1
    else:
        now.beds[stay.bed] -= 1
    ledger[day, COLUMN.icu_admissions] += bed == ICU
    now.beds[bed] += 1
    return True
