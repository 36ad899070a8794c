"""Hospitals in a sample, counted in people.

A nation's intensive care may be less than one agent's share of the people. So an infection that
counts as many people brings as many patients as they would, and those take the beds one by one.
"""

import math

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.columns import ICU, NEVER, WARD, Outbreak
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.ledger import COLUMN
from abm_covid.engine.stays import book_unserved, stay_steps

_NORMAL_FROM = 20.0  # the mean from which a binomial count is taken to be normal


@compiled
def book_patients(outbreak: Outbreak, index: int, admitted: float, to_icu: float) -> None:
    """Draw the patients among the people of infection `index`, and put them on the calendar.

    The agent is one of those people, with the stay that it has just drawn, if any.

    Args:
        admitted, to_icu: Each person's chance of needing a bed, and a patient's of needing ICU.
    """
    now = outbreak.now[0]
    infection = outbreak.log[index]
    group = outbreak.weights[index]
    key = keyed.key_for(now.key, infection.person, now.step, keyed.PATIENTS)
    others = _binomial(group.people - 1, admitted, key)
    own = outbreak.stays[index]
    group.patients = others + (own.ward_step != NEVER)
    group.critical = _binomial(others, to_icu, keyed.next_key(key)) + (own.icu_step != NEVER)
    group.admitted = group.critical_admitted = group.in_icu = 0
    last_step = len(outbreak.calendar) - 5  # the ledger keeps two days beyond the last one booked
    ward_step, icu_step, ward_end, icu_end = stay_steps(outbreak, infection)
    group.ward_step = min(ward_step, last_step)
    group.ward_end = min(ward_end, last_step)
    group.icu_step = min(icu_step, last_step)
    group.icu_end = min(icu_end, last_step)
    if not group.patients:
        return
    now.last_booked_day = max(now.last_booked_day, group.ward_end >> 1)
    _list_arrival(outbreak, index, group.ward_step, WARD)
    if group.critical:
        now.last_booked_day = max(now.last_booked_day, group.icu_end >> 1)
        _list_arrival(outbreak, index, group.icu_step, ICU)


@inlined
def _list_arrival(outbreak: Outbreak, index: int, step: int, bed: int) -> None:
    outbreak.weights[index].next_arrival[bed] = outbreak.calendar[step].first_arrival[bed]
    outbreak.calendar[step].first_arrival[bed] = index + 1


@compiled
def _binomial(trials: int, chance: float, key: np.uint64) -> int:
    rarer = min(chance, 1.0 - chance)
    if trials * rarer >= _NORMAL_FROM:  # by Box and Muller's transform
        radius = math.sqrt(2 * keyed.exponential(key))
        normal = radius * math.cos(2 * math.pi * keyed.uniform(keyed.key_for(key, 0, 0, 0)))
        drawn = trials * rarer + normal * math.sqrt(trials * rarer * (1.0 - rarer))
        count = min(max(int(drawn + 0.5), 0), trials)
    else:  # by inversion
        count = 0
        luck = keyed.uniform(key)
        mass = math.exp(trials * math.log1p(-rarer))
        while luck >= mass and count < trials and mass > 0:
            luck -= mass
            mass *= (trials - count) / (count + 1) * rarer / (1.0 - rarer)
            count += 1
    return count if chance <= 0.5 else trials - count


@compiled
def move_groups(outbreak: Outbreak) -> None:
    """Free the beds of those who leave, then fill ICU, whose patients free wards, then wards."""
    now = outbreak.now[0]
    today = outbreak.calendar[now.step]
    for bed in (WARD, ICU):
        now.beds[bed] -= today.leaving[bed]
    for bed in (ICU, WARD):
        index = today.first_arrival[bed] - 1
        while index >= 0:
            if bed == ICU:
                _seek_icu(outbreak, index)
            else:
                _seek_ward(outbreak, index)
            index = outbreak.weights[index].next_arrival[bed] - 1


@inlined
def _take_beds(outbreak: Outbreak, bed: int, wanted: int) -> int:
    now = outbreak.now[0]
    taken = min(wanted, max(outbreak.rules[0].beds[bed] - now.beds[bed], 0))
    now.beds[bed] += taken
    return taken


@inlined
def _share_of(outbreak: Outbreak, index: int, count: int, part: int, whole: int) -> int:
    """How many of `count`, picked at random from a `whole`, belong to a `part` of it."""
    luck = keyed.draw(outbreak.now[0], outbreak.log[index].person, keyed.PATIENTS)
    return min(int(count * part / whole + luck), count, part)


@compiled
def _seek_ward(outbreak: Outbreak, index: int) -> None:
    group = outbreak.weights[index]
    day = outbreak.now[0].step >> 1
    group.admitted = _take_beds(outbreak, WARD, group.patients)
    group.critical_admitted = _share_of(
        outbreak, index, group.admitted, group.critical, group.patients
    )
    outbreak.calendar[group.ward_end].leaving[WARD] += group.admitted - group.critical_admitted
    outbreak.ledger[day, COLUMN.admissions] += group.admitted
    _turn_away(outbreak, index, group.patients - group.admitted)


@compiled
def _seek_icu(outbreak: Outbreak, index: int) -> None:
    now = outbreak.now[0]
    group = outbreak.weights[index]
    ledger = outbreak.ledger
    day = now.step >> 1
    group.in_icu = _take_beds(outbreak, ICU, group.critical)
    from_ward = _share_of(outbreak, index, group.in_icu, group.critical_admitted, group.critical)
    left_on_ward = group.critical_admitted - from_ward
    now.beds[WARD] -= from_ward
    outbreak.calendar[group.icu_end].leaving[ICU] += group.in_icu
    outbreak.calendar[group.icu_end].leaving[WARD] += left_on_ward
    ledger[day, COLUMN.admissions] += group.in_icu - from_ward
    ledger[day, COLUMN.icu_admissions] += group.in_icu
    ledger[day, COLUMN.icu_turned_away] += group.critical - group.in_icu
    _turn_away(outbreak, index, left_on_ward)  # the others were counted when they found no ward


@inlined
def _turn_away(outbreak: Outbreak, index: int, patients: int) -> None:
    if patients:
        outbreak.ledger[outbreak.now[0].step >> 1, COLUMN.turned_away] += patients
        book_unserved(outbreak, index, patients)


@inlined
def agent_has_bed(outbreak: Outbreak, index: int, bed: int) -> bool:
    """Whether an agent who needs a bed now is among those of its group who have just found one."""
    group = outbreak.weights[index]
    share = group.in_icu / group.critical if bed == ICU else group.admitted / group.patients
    return keyed.draw(outbreak.now[0], outbreak.log[index].person, keyed.SERVED) < share
