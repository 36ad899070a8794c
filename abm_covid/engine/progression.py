"""Disease progression: the end of latency, symptom onset, and recovery or death."""

from abm_covid.engine.accounting import book_end_of_case
from abm_covid.engine.callbacks import ask
from abm_covid.engine.columns import (
    DEAD,
    INFECTIOUS,
    NEVER,
    ON_REMOVAL,
    ON_SYMPTOMS,
    RECOVERED,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.isolation import isolate_and_quarantine
from abm_covid.engine.ledger import COLUMN
from abm_covid.engine.mixing import prefetch_shortlisted
from abm_covid.engine.prefetching import AHEAD, prefetch
from abm_covid.engine.sampling import is_sampled, people_in, settle


@compiled
def advance_infections(outbreak: Outbreak) -> None:
    """Move every carrier who is due to their next disease state."""
    now = outbreak.now[0]
    removed = 0
    listed = _shortlist(outbreak)
    onsets = 0
    for place_in_list in range(listed):
        prefetch_shortlisted(outbreak, place_in_list, listed)
        ahead = outbreak.shortlist[min(place_in_list + AHEAD, listed - 1)]
        prefetch(outbreak.log, outbreak.carriers[ahead].infection)
        index = outbreak.shortlist[place_in_list]
        carrier = outbreak.carriers[index]
        variant = outbreak.biology.variants[carrier.course >> 1]
        steps = now.step - carrier.step
        if now.step >= carrier.end_step and carrier.care_step != NEVER:
            carrier.away = True  # no longer infectious, but still a patient
        elif now.step >= carrier.end_step:
            outbreak.questions.people[removed] = carrier.person
            removed += 1
            _remove(outbreak, index)
        elif steps == variant.onset_steps and carrier.course & 1:
            isolate_and_quarantine(outbreak, index, carrier.step + variant.removal_steps)
            outbreak.shortlist[onsets] = carrier.person  # over entries that are done with
            onsets += 1
        elif steps == variant.latent_steps:
            outbreak.people[carrier.person].state = INFECTIOUS
    ask(outbreak, ON_REMOVAL, removed)
    if outbreak.rules[0].overridden[ON_SYMPTOMS]:
        for index in range(onsets):
            outbreak.questions.people[index] = outbreak.shortlist[index]
        ask(outbreak, ON_SYMPTOMS, onsets)


@inlined
def _shortlist(outbreak: Outbreak) -> int:
    now = outbreak.now[0]
    listed = 0
    for index in range(now.carriers - 1, -1, -1):  # backwards: removal pulls in the last carrier
        carrier = outbreak.carriers[index]
        variant = outbreak.biology.variants[carrier.course >> 1]
        steps = now.step - carrier.step
        outbreak.shortlist[listed] = index
        listed += (
            (now.step >= carrier.end_step)
            | (steps == variant.onset_steps)
            | (steps == variant.latent_steps)
        )
    return listed


@inlined
def _remove(outbreak: Outbreak, index: int) -> None:
    now = outbreak.now[0]
    carrier = outbreak.carriers[index]
    infection = outbreak.log[carrier.infection]
    fatal = infection.fatal
    people = people_in(outbreak, carrier.infection)
    outbreak.people[carrier.person].state = DEAD if fatal else RECOVERED
    outbreak.ledger[now.step >> 1, COLUMN.deaths if fatal else COLUMN.recoveries] += people
    if infection.detected_step != NEVER:
        book_end_of_case(outbreak, carrier.infection, 1)
    now.carriers -= 1
    if is_sampled(outbreak):
        settle(outbreak, carrier.infection)
        outbreak.carrier_weights[index] = outbreak.carrier_weights[now.carriers]
    outbreak.carriers[index] = outbreak.carriers[now.carriers]
    if len(outbreak.spreads):
        outbreak.spreads[index] = outbreak.spreads[now.carriers]
    for layer in range(outbreak.reach.shape[1]):
        outbreak.reach[index, layer] = outbreak.reach[now.carriers, layer]
