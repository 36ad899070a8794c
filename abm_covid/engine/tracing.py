"""Test and trace: more of the ill become cases, and their contacts are quarantined."""

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.accounting import book_case, book_cost, book_end_of_case, detection_step
from abm_covid.engine.columns import DEAD, HOME, NEVER, NOBODY, RECOVERED, TRACING_LEVER, Outbreak
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.confinement import prepay
from abm_covid.engine.detection import scaled_detection
from abm_covid.engine.ledger import COST_COLUMN
from abm_covid.engine.mixing import member_at
from abm_covid.engine.sampling import people_in


@compiled
def test_and_trace(outbreak: Outbreak) -> None:
    """Test those due in this step, and trace the contacts who must stay home from the next."""
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    log = outbreak.log
    if now.step % 2 == 0:  # only a part of a case carries over, for places with less than one a day
        now.tracers_free = min(now.tracers_free % 1.0, now.tracers_free) + rules.traced_per_day
    longest_wait = now.latest_diagnosis_steps
    for variant in outbreak.biology.variants:
        longest_wait = max(longest_wait, variant.detection_steps[0], variant.detection_steps[1])
    cost = 0.0
    index = now.infections - 1
    while index >= 0 and log[index].step + longest_wait + rules.tracing_steps > now.step:
        infection = log[index]
        people = people_in(outbreak, index)
        level = tracing_level(outbreak, infection.person)
        if infection.symptomatic and infection.detected_step == NEVER:
            _test(outbreak, index, level)
        if infection.detected_step == now.step:
            cost += level * rules.cost_per_case * people
        is_due = infection.detected_step + rules.tracing_steps == now.step + 1
        if is_due and level > 0 and now.tracers_free >= 1:
            now.tracers_free -= people  # in a sample, this may borrow from tomorrow
            steps = _quarantine_contacts(outbreak, infection, level) * people
            cost += rules.quarantine_step_cost * steps
        index -= 1
    book_cost(outbreak, COST_COLUMN[TRACING_LEVER], cost)


@inlined
def tracing_level(outbreak: Outbreak, row: int) -> float:
    """The lever's level where someone lives."""
    if len(outbreak.districts):
        return outbreak.districts[outbreak.district_of[row, HOME]].tracing_level
    return outbreak.now[0].tracing_level


@compiled
def _test(outbreak: Outbreak, index: int, level: float) -> None:
    """Detect enough of the missed to move the detected share towards the lever's."""
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    infection = outbreak.log[index]
    if detection_step(outbreak, infection) != now.step:
        return
    usual = min(scaled_detection(outbreak, infection.person, 1), 1.0)
    gain = level * rules.tracing_strength * (rules.tested_probability - usual)
    if keyed.draw(now, infection.person, keyed.TEST) * (1.0 - usual) < gain:
        book_case(outbreak, index, now.step)
        person = outbreak.people[infection.person]
        if person.infection != index or person.state >= RECOVERED:
            book_end_of_case(outbreak, index, 1)


@compiled
def _quarantine_contacts(outbreak: Outbreak, case: np.record, level: float) -> int:
    """Returns the steps of quarantine that this adds, over all contacts."""
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    mixing = outbreak.mixing
    case.traced = True
    key = keyed.key_for(now.key, case.person, now.step, keyed.TRACE)
    start = now.step + 1
    added = 0
    until = start + rules.quarantine_steps
    for layer in range(mixing.membership.shape[1]):
        place = mixing.membership[case.person, layer]
        if place == NOBODY or not rules.traced_layers >> layer & 1:
            continue
        first = mixing.places[place, 0]
        size = mixing.places[place, 1]
        for slot in range(first, first + size):
            row = member_at(mixing, slot)
            contact = outbreak.people[row]
            luck = keyed.uniform(keyed.key_for(key, row, 0, 0))
            found = luck < level * rules.traced_share
            if found and row != case.person and contact.state != DEAD:
                steps = max(until - max(contact.quarantined_until, start), 0)
                added += prepay(outbreak, row, steps, until)
                contact.quarantined_until = max(contact.quarantined_until, until)
    return added
