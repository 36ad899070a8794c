"""New infections: imports, susceptibility, and sampling each one's outcome into the log."""

import math

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.accounting import book_losses, burden_of
from abm_covid.engine.callbacks import ask, memoised_answer
from abm_covid.engine.care import draw_care
from abm_covid.engine.columns import (
    EVERY_GENERATION,
    FATALITY,
    INFECTIOUS,
    INTENSIVE_CARE,
    LATENT,
    NEVER,
    NOBODY,
    ON_INFECTION,
    SUSCEPTIBILITY,
    SYMPTOMS,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.detection import draw_detection
from abm_covid.engine.ledger import COLUMN, FIRST_VARIANT, REINFECTIONS
from abm_covid.engine.mixing import cache_places, expose, keep_exposure
from abm_covid.engine.prefetching import AHEAD, prefetch
from abm_covid.engine.protection import can_catch, risk
from abm_covid.engine.sampling import is_sampled, people_in, weigh
from abm_covid.engine.treatment import treat


@compiled
def _ask_the_exposed(outbreak: Outbreak, question: int) -> None:
    now = outbreak.now[0]
    questions = outbreak.questions
    count = outbreak.now[0].exposures
    for index in range(count):
        prefetch(outbreak.people, outbreak.exposures[min(index + AHEAD, count - 1)].person)
        row = outbreak.exposures[index].person
        variant = outbreak.exposures[index].variant
        base = risk(outbreak, question, row, variant)
        questions.people[index] = row
        questions.answers[index] = memoised_answer(outbreak, question, row, 2 * variant, 0, base)
    ask(outbreak, question, count)
    for index in range(count):
        chance = min(questions.answers[index] * now.risk_scales[question], 1.0)
        outbreak.exposures[index].chances[question] = chance


@compiled
def apply_susceptibility(outbreak: Outbreak) -> None:
    """Keep each exposure with the chance that is that person's susceptibility."""
    now = outbreak.now[0]
    kept = 0
    _ask_the_exposed(outbreak, SUSCEPTIBILITY)
    for index in range(now.exposures):
        exposure = outbreak.exposures[index]
        if keyed.draw(now, exposure.person, keyed.RESIST) < exposure.chances[SUSCEPTIBILITY]:
            keep_exposure(outbreak, index, kept)
            kept += 1
    now.exposures = kept


@inlined
def imports_stopped(outbreak: Outbreak, variant: int) -> bool:
    """Whether a variant's cases up to last night exceed the travel restriction's threshold."""
    day = outbreak.now[0].step >> 1
    cases = outbreak.variant_cases[day - 1, variant] if day else 0
    return cases > outbreak.rules[0].travel_trigger_cases


@compiled
def import_infections(outbreak: Outbreak) -> None:
    """Seed a binomial number of imports, by geometric skips through the import pool."""
    now = outbreak.now[0]
    pool = outbreak.import_pool
    variants = outbreak.biology.variants
    for variant in range(len(variants)):
        if now.step >> 1 < variants[variant].import_day or imports_stopped(outbreak, variant):
            continue
        agents = variants[variant].daily_imports
        if is_sampled(outbreak):
            agents /= outbreak.variant_weights[variant].weight
        hazard = -math.log1p(-min(agents / len(pool), 1.0))
        key = keyed.key_for(now.key, variant, now.step, keyed.IMPORT)
        position = 0
        while keyed.exponential(key) < hazard * (len(pool) - position):
            position = min(position + int(keyed.exponential(key) / hazard), len(pool) - 1)
            if can_catch(outbreak, pool[position], variant):
                expose(outbreak, pool[position], variant, NOBODY, NOBODY, 1.0)
            key = keyed.next_key(key)
            position = position + 1


@compiled
def infect_the_exposed(outbreak: Outbreak) -> None:
    """Draw the outcome of everyone still listed, and make them carriers."""
    now = outbreak.now[0]
    count = outbreak.now[0].exposures
    care = outbreak.rules[0].care
    for question in range(SYMPTOMS, (INTENSIVE_CARE if care else FATALITY) + 1):
        _ask_the_exposed(outbreak, question)
    for index in range(count):
        _prefetch_places(outbreak, index)
        chances = outbreak.exposures[index].chances
        infection = _log(outbreak, outbreak.exposures[index])
        infection.symptomatic = keyed.draw(now, infection.person, keyed.SICKEN) < chances[SYMPTOMS]
        luck = keyed.draw(now, infection.person, keyed.DIE)
        if now.courses_used < outbreak.rules[0].courses:
            treat(outbreak, now.infections - 1, chances)
        if care:
            expected, drawn = draw_care(outbreak, now.infections - 1, chances, luck)
        else:
            infection.fatal = luck < chances[FATALITY]
            expected = burden_of(chances[SYMPTOMS], chances[FATALITY])
            drawn = burden_of(1.0 * infection.symptomatic, 1.0 * infection.fatal)
        book_losses(outbreak, now.infections - 1, expected, drawn)
        draw_detection(outbreak, now.infections - 1, chances[SYMPTOMS])
        _start_carrying(outbreak, infection)
    now.exposures = 0
    ask(outbreak, ON_INFECTION, count)


@inlined
def _prefetch_places(outbreak: Outbreak, index: int) -> None:
    """Fetch, in two stages, what `cache_places` will read for those further down the list."""
    mixing = outbreak.mixing
    last = outbreak.now[0].exposures - 1
    prefetch(mixing.membership, outbreak.exposures[min(index + AHEAD, last)].person)
    sooner = outbreak.exposures[min(index + AHEAD // 2, last)].person
    prefetch(outbreak.people, sooner)
    for layer in range(mixing.membership.shape[1]):
        prefetch(mixing.places, mixing.membership[sooner, layer])


@inlined
def _log(outbreak: Outbreak, exposure: np.record) -> np.record:
    now = outbreak.now[0]
    person = outbreak.people[exposure.person]
    infection = outbreak.log[now.infections]
    infection.person = exposure.person
    infection.step = now.step
    infection.source = exposure.source
    infection.place = exposure.place
    infection.variant = exposure.variant
    infection.detected_step = NEVER
    infection.traced = False
    infection.dalys = infection.expected_dalys = 0.0
    infection.previous = person.infection
    person.infection = now.infections
    if is_sampled(outbreak):
        weigh(outbreak, now.infections, exposure)
    people = people_in(outbreak, now.infections)
    day = now.step >> 1
    if infection.previous == NOBODY:
        now.never_infected = max(now.never_infected - people, 0)
    else:
        outbreak.ledger[day, REINFECTIONS] += people
    outbreak.ledger[day, COLUMN.incidence] += people
    outbreak.ledger[day, FIRST_VARIANT - infection.variant] += people
    now.infections += 1
    return infection


@inlined
def add_carrier(outbreak: Outbreak, row: int, course: int) -> None:
    """Make someone the last of the carriers, as far as their transmission goes."""
    now = outbreak.now[0]
    carrier = outbreak.carriers[now.carriers]
    carrier.person = row
    carrier.step = now.step
    carrier.course = outbreak.people[row].course = course
    carrier.away = False
    if len(outbreak.spreads):
        quantiles = outbreak.biology.spread_quantiles
        luck = keyed.draw(now, row, keyed.SPREAD)
        outbreak.spreads[now.carriers] = quantiles[int(luck * len(quantiles))]
    cache_places(outbreak, now.carriers)
    now.carriers += 1


@inlined
def _start_carrying(outbreak: Outbreak, infection: np.record) -> None:
    now = outbreak.now[0]
    person = outbreak.people[infection.person]
    variant = outbreak.biology.variants[infection.variant]
    person.state = LATENT if variant.latent_steps > 0 else INFECTIOUS
    add_carrier(outbreak, infection.person, 2 * infection.variant + infection.symptomatic)
    carrier = outbreak.carriers[now.carriers - 1]
    carrier.infection = person.infection
    if is_sampled(outbreak):
        outbreak.carrier_weights[now.carriers - 1] = outbreak.weights[person.infection].weight
    carrier.end_step = now.step + variant.removal_steps
    carrier.care_step = NEVER
    if outbreak.rules[0].care:
        carrier.care_step = outbreak.stays[person.infection].ward_step
    last_generation = outbreak.rules[0].last_generation
    if last_generation != EVERY_GENERATION and _generation(outbreak, infection) > last_generation:
        carrier.layers = 0


@compiled
def _generation(outbreak: Outbreak, infection: np.record) -> int:
    """The number of transmissions since an import."""
    generation = 0
    source = infection.source
    while source != NOBODY:
        generation += 1
        source = outbreak.log[source].source
    return generation
