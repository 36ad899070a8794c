"""Recording ("booking") DALYs, detected cases and costs in the daily ledger."""

import math

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.columns import NO_BED, Outbreak
from abm_covid.engine.compiling import compiled, entry, inlined
from abm_covid.engine.ledger import COLUMN, Burden
from abm_covid.engine.sampling import is_sampled, people_in


@inlined
def _discount(outbreak: Outbreak, step: int) -> float:
    """The discount factor from this step back to day 0."""
    rate = outbreak.rules[0].discount_per_day
    return math.exp(-rate * (step >> 1)) if rate > 0 else 1.0


@compiled
def book_cost(outbreak: Outbreak, column: int, cost: float) -> None:
    """Add a cost, discounted, to today's total and to the ledger's `column`."""
    step = outbreak.now[0].step
    discounted = cost * _discount(outbreak, step)
    outbreak.ledger[step >> 1, column] += discounted
    outbreak.ledger[step >> 1, COLUMN.cost] += discounted


@entry
def charge(outbreak: Outbreak, column: int, cost: float) -> None:
    """`book_cost`, for Python code."""
    book_cost(outbreak, column, cost)


@inlined
def burden_of(ill: float, dead: float) -> Burden:
    """One infection's burden without care, from its chances or from 0 and 1 for what was drawn."""
    return Burden(dead, 1.0 - dead, ill, 0.0, 0.0, 0.0, ill * (1.0 - dead), 0.0)


@compiled
def book_losses(outbreak: Outbreak, index: int, expected: Burden, drawn: Burden) -> None:
    """Add discounted DALYs to an infection and to today: both the expected and the sampled."""
    infection = outbreak.log[index]
    now = outbreak.now[0]
    ledger = outbreak.ledger
    age = outbreak.people[infection.person].age
    weight = _discount(outbreak, infection.step) * people_in(outbreak, index)
    dalys_per = outbreak.biology.ages[age].dalys_per
    drawn = _with_own_illness(outbreak, infection, drawn)
    counted = drawn if outbreak.rules[0].counts_drawn else expected
    expected_dalys = yld = 0.0
    for part in range(len(expected)):
        outbreak.burden[age, part] += weight * counted[part]
        expected_dalys += expected[part] * dalys_per[part]
        yld += drawn[part] * dalys_per[part] if part else 0.0
    yll = weight * drawn.deaths * dalys_per[0]
    yld = weight * yld
    day = now.step >> 1
    if is_sampled(outbreak):
        outbreak.weights[index].expected_deaths += expected.deaths * people_in(outbreak, index)
    infection.dalys += yll + yld
    infection.expected_dalys += weight * expected_dalys
    ledger[day, COLUMN.yll] += yll
    ledger[day, COLUMN.yld] += yld
    ledger[day, COLUMN.dalys] += yll + yld
    ledger[day, COLUMN.expected_dalys] += weight * expected_dalys


@inlined
def _with_own_illness(outbreak: Outbreak, infection: np.record, drawn: Burden) -> Burden:
    """Weight a survivor by the length of their illness, and by having long COVID or not."""
    biology = outbreak.biology
    row = infection.person
    key = keyed.key_for(outbreak.now[0].key, row, infection.step, keyed.ILLNESS)
    length = biology.illness_quantiles[int(keyed.uniform(key) * len(biology.illness_quantiles))]
    shares = biology.ages[outbreak.people[row].age].long_covid_shares
    share = shares[int(drawn.surviving_patients != 0)]
    lasting = 1.0 / share if keyed.uniform(keyed.next_key(key)) < share else 0.0
    return Burden(
        drawn.deaths,
        drawn.survivors * length,
        drawn.ill_at_home,
        drawn.patients,
        drawn.ward_days,
        drawn.icu_days,
        drawn.survivors_at_home * lasting,
        drawn.surviving_patients * lasting,
    )


@inlined
def detection_step(outbreak: Outbreak, infection: np.record) -> int:
    """When an infection is detected, if it is."""
    variant = outbreak.biology.variants[infection.variant]
    return infection.step + variant.detection_steps[int(infection.symptomatic)]


@inlined
def book_case(outbreak: Outbreak, index: int, step: int) -> None:
    """Make an infection a case at the step of its detection, which may lie ahead."""
    now = outbreak.now[0]
    outbreak.log[index].detected_step = step
    count_case(outbreak, index, 1)
    now.last_booked_day = max(now.last_booked_day, step >> 1)


@inlined
def count_case(outbreak: Outbreak, index: int, sign: int) -> None:
    """Add a case to the day of its detection, or with a `sign` of -1 take it off again."""
    infection = outbreak.log[index]
    people = sign * people_in(outbreak, index)
    day = infection.detected_step >> 1
    outbreak.ledger[day, COLUMN.cases] += people
    outbreak.ledger[day, COLUMN.symptomatic_cases] += people * infection.symptomatic
    outbreak.variant_cases[day, infection.variant] += people


@inlined
def book_end_of_case(outbreak: Outbreak, index: int, sign: int) -> None:
    """Count a case's recovery or death, today or once it is detected. A `sign` of -1 undoes it."""
    infection = outbreak.log[index]
    ledger = outbreak.ledger
    day = max(infection.detected_step, outbreak.now[0].step) >> 1
    people = sign * people_in(outbreak, index)
    ledger[day, COLUMN.case_deaths if infection.fatal else COLUMN.case_recoveries] += people
    if infection.fatal and not (outbreak.rules[0].care and outbreak.stays[index].bed != NO_BED):
        ledger[day, COLUMN.reported_deaths] += people  # the hospital reports its own
