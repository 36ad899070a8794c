"""Transmission by thinning (rejection sampling), so that run time follows the number infected.

Each contact of a carrier transmits with its own chance p. Rather than try them all, the kernel
takes geometric skips between candidates, at one chance that bounds every p in that place, and
accepts a candidate with probability p over that bound. The result is exact: it is the discrete form
of Lewis and Shedler's (1979) thinning.

In the paper's symbols, p is κ (the global scalar) times infectivity, q (the place's transmission
probability) and F (the factor on the contacts of someone who complies with a measure). With survey
contacts q depends on both ages, and with dispersion each carrier has a factor of their own.
"""

import math

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.callbacks import ask, memoised_answer
from abm_covid.engine.columns import (
    AGAINST_TRANSMISSION,
    INFECTIVITY,
    LARGEST_RATED_SIZE,
    NO_MEASURE,
    NOBODY,
    SUSCEPTIBLE,
    Mixing,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.compliance import list_as_concerned, measure_followed
from abm_covid.engine.prefetching import AHEAD, prefetch
from abm_covid.engine.protection import can_catch, efficacy, may_catch
from abm_covid.engine.sampling import is_sampled, splitting

SOURCE, TARGET = range(2)
_ANY_AGE = _NOT_YET_KNOWN = -1
_ROUNDING_MARGIN = 1.000001  # a bound stays a bound when stored in single precision
_SUMMING_MARGIN = 1.0001  # and when summed in it
_LEAST_ROOM = 1e-3
_PLACES_PER_CACHE_LINE = 4


@inlined
def member_at(mixing: Mixing, slot: int) -> int:
    """The person in a slot of a place."""
    people = len(mixing.membership)
    return slot if slot < people else mixing.members[slot - people]


@inlined
def _rate(outbreak: Outbreak, layer: int, size: int, source: int, age: int) -> float:
    """q, from the person `source` to someone of this age, in a place of this size."""
    mixing = outbreak.mixing
    rate = mixing.rates[layer, min(size, LARGEST_RATED_SIZE), age]
    if len(mixing.age_factors):
        rate *= mixing.age_factors[layer, outbreak.people[source].age, age]
    reference_size = mixing.reference_sizes[layer]
    return rate * reference_size / size if reference_size > 0 else rate


@inlined
def _largest_strength(mixing: Mixing, layer: int) -> float:
    """A bound on a carrier's F, whichever measure they follow."""
    strength = 0.0
    for measure in range(NO_MEASURE + 1):
        strength = max(strength, mixing.strengths[layer, SOURCE, measure])
    return strength


@compiled
def cache_places(outbreak: Outbreak, index: int) -> None:
    """Copy a new carrier's places, each with a bound on q times the carrier's F."""
    mixing = outbreak.mixing
    carrier = outbreak.carriers[index]
    row = carrier.person
    shed = 1.0
    if not outbreak.rules[0].efficacy_can_fall:
        shed *= 1.0 - efficacy(outbreak, row, AGAINST_TRANSMISSION, carrier.course // 2)
    if len(outbreak.spreads):
        shed *= outbreak.spreads[index]
    carrier.layers = 0
    for half in range(2):
        carrier.summed_rates[half] = carrier.largest_rate[half] = 0.0
    for layer in range(mixing.membership.shape[1]):
        reach = outbreak.reach[index, layer]
        place = mixing.membership[row, layer]
        if place == NOBODY:
            continue
        first = mixing.places[place, 0]
        size = mixing.places[place, 1]
        rate = _rate(outbreak, layer, size, row, _ANY_AGE)
        if size <= LARGEST_RATED_SIZE:  # few enough to look: homes without children cost less
            rate = 0.0
            for slot in range(first, first + size):
                other = member_at(mixing, slot)
                if other != row:
                    rate = max(rate, _rate(outbreak, layer, size, row, outbreak.people[other].age))
        reach.place = place
        reach.first = first
        reach.contacts = size - 1
        reach.rate_bound = rate * _largest_strength(mixing, layer) * _ROUNDING_MARGIN
        carrier.layers |= int(size > 1) << layer
        half = mixing.half[layer]
        bound = shed * reach.rate_bound
        carrier.summed_rates[half] += bound * reach.contacts
        carrier.largest_rate[half] = max(carrier.largest_rate[half], bound)


@inlined
def _carriers_from(outbreak: Outbreak, first: int) -> range:
    # Knowing that no index is negative spares the compiler a test of each.
    return range(max(first, 0), outbreak.now[0].carriers)


@compiled
def set_infectivity(outbreak: Outbreak, first_carrier: int) -> None:
    """Put the carriers' relative infectivity in `questions.answers`, for `transmit` to read."""
    now = outbreak.now[0]
    questions = outbreak.questions
    curves = outbreak.biology.infectivity
    for index in _carriers_from(outbreak, first_carrier):
        carrier = outbreak.carriers[index]
        steps = min(now.step - carrier.step, curves.shape[1] - 1)  # a stay can outlast the curve
        questions.people[index] = carrier.person
        questions.details[index] = steps / 2
        base = curves[carrier.course, steps]
        questions.answers[index] = memoised_answer(
            outbreak, INFECTIVITY, carrier.person, carrier.course, steps + 1, base
        )
    ask(outbreak, INFECTIVITY, now.carriers)


@compiled
def transmit(outbreak: Outbreak, first_carrier: int) -> None:
    """List under `exposures` everyone whom the carriers, from one on, reach in this step."""
    now = outbreak.now[0]
    carriers = outbreak.carriers
    meets = outbreak.mixing.meets
    meeting = 0  # one bit a layer
    for layer in range(len(meets)):
        meeting |= int(meets[layer, now.step % 14]) << layer
    listed = _shortlist(outbreak, first_carrier) if meeting else 0
    looking_ahead = outbreak.questions.asking[0].looking_ahead
    for place_in_list in range(listed):
        prefetch_shortlisted(outbreak, place_in_list, listed)
        index = outbreak.shortlist[place_in_list]
        carrier = carriers[index]
        is_about = looking_ahead or not carrier.away  # a patient may be home by tonight
        if carrier.layers & meeting and carrier.step < now.step and is_about:
            variant = carrier.course // 2
            force = outbreak.biology.variants[variant].kappa * outbreak.questions.answers[index]
            force *= 1.0 - efficacy(outbreak, carrier.person, AGAINST_TRANSMISSION, variant)
            force *= now.contact_factor * now.margin
            if len(outbreak.spreads):
                force *= outbreak.spreads[index]
            _find_candidates(outbreak, index, force, carrier.layers & meeting)
    _try_candidates(outbreak)


@inlined
def prefetch_shortlisted(outbreak: Outbreak, place_in_list: int, listed: int) -> None:
    """Fetch, in two stages, what is known of the carriers further down the shortlist."""
    prefetch(outbreak.carriers, outbreak.shortlist[min(place_in_list + 2 * AHEAD, listed - 1)])
    sooner = outbreak.shortlist[min(place_in_list + AHEAD, listed - 1)]
    prefetch(outbreak.people, outbreak.carriers[sooner].person)
    for layer in range(0, outbreak.reach.shape[1] + 1, _PLACES_PER_CACHE_LINE):
        prefetch(outbreak.reach[sooner], layer)


@compiled
def _shortlist(outbreak: Outbreak, first_carrier: int) -> int:
    """List the carriers who may transmit: for most, the first skip passes all their contacts."""
    now = outbreak.now[0]
    listed = 0
    half = now.step % 2
    factor = now.contact_factor * now.margin * _SUMMING_MARGIN
    for index in _carriers_from(outbreak, first_carrier):
        carrier = outbreak.carriers[index]
        force = outbreak.biology.variants[carrier.course // 2].kappa * factor
        force *= outbreak.questions.answers[index]
        if is_sampled(outbreak):
            force *= max(splitting(outbreak, index), 1.0)
        luck = keyed.uniform(keyed.key_for(now.key, carrier.person, now.step, keyed.MEET))
        least_gap = luck * (1.0 + luck * (0.5 + luck / 3))  # the start of -log(1 - luck)
        room = max(1.0 - force * carrier.largest_rate[half], _LEAST_ROOM)
        outbreak.shortlist[listed] = index
        listed += least_gap * room < force * carrier.summed_rates[half]
    return listed


@inlined
def _find_candidates(outbreak: Outbreak, index: int, own_force: float, layers: int) -> None:
    """Skip through a carrier's contacts. Exponential gaps, rounded down, are geometric skips."""
    now = outbreak.now[0]
    row = outbreak.carriers[index].person
    contact = outbreak.mixing.contact
    key = keyed.key_for(now.key, row, now.step, keyed.MEET)
    gap = keyed.exponential(key)
    measure = _NOT_YET_KNOWN
    looking_ahead = outbreak.questions.asking[0].looking_ahead
    for layer in range(outbreak.reach.shape[1]):
        if not layers >> layer & 1:
            continue
        reach = outbreak.reach[index, layer]
        force = own_force
        if is_sampled(outbreak) and not outbreak.sample[0].inheriting_layers >> layer & 1:
            force *= splitting(outbreak, index)
        bound = force * reach.rate_bound
        hazard = bound / max(1.0 - bound, _LEAST_ROOM)  # so that 1 - exp(-hazard) >= min(1, bound)
        left = reach.contacts
        while gap < hazard * left:
            left = max(left - 1 - int(gap / hazard), 0)
            key = keyed.next_key(key)
            if looking_ahead:
                strength = _largest_strength(outbreak.mixing, layer)
            else:
                if measure == _NOT_YET_KNOWN:
                    measure = measure_followed(outbreak, row)
                strength = outbreak.mixing.strengths[layer, SOURCE, measure]
            # Rejecting on what is known already spares fetching the target from memory.
            tighter = bound * min(strength, 1.0) * contact[layer]
            draw = keyed.uniform(key)
            if draw * min(bound, 1.0) < tighter:
                luck = -math.expm1(-hazard) * draw
                _queue(outbreak, index, layer, reach.first + left, force * strength, luck)
            key = keyed.next_key(key)
            gap = keyed.exponential(key)
        gap -= hazard * left


@inlined
def _queue(
    outbreak: Outbreak, index: int, layer: int, slot: int, force: float, luck: float
) -> None:
    """Candidates wait in a queue while their memory is fetched."""
    now = outbreak.now[0]
    if now.candidates == len(outbreak.candidates):
        _try_candidates(outbreak)
    candidate = outbreak.candidates[now.candidates]
    candidate.carrier = index
    candidate.layer = layer
    candidate.slot = slot
    candidate.force = force
    candidate.luck = luck
    now.candidates += 1
    if slot < len(outbreak.people):
        prefetch(outbreak.people, slot)
    else:
        prefetch(outbreak.mixing.members, slot - len(outbreak.people))
    prefetch(outbreak.mixing.openness, outbreak.reach[index, layer].place)


@compiled
def _try_candidates(outbreak: Outbreak) -> None:
    now = outbreak.now[0]
    for index in range(now.candidates):
        candidate = outbreak.candidates[index]
        candidate.target = member_at(outbreak.mixing, candidate.slot)
        if candidate.target == outbreak.carriers[candidate.carrier].person:
            reach = outbreak.reach[candidate.carrier, candidate.layer]  # the last member stands in
            candidate.target = member_at(outbreak.mixing, reach.first + reach.contacts)
        prefetch(outbreak.people, candidate.target)
        if len(outbreak.questions.compliance):
            prefetch(outbreak.questions.compliance, candidate.target)
        if len(outbreak.districts):
            prefetch(outbreak.district_of, candidate.target)
            prefetch(outbreak.district_of, outbreak.carriers[candidate.carrier].person)
    looking_ahead = outbreak.questions.asking[0].looking_ahead
    for index in range(now.candidates):
        if looking_ahead:
            _list_both_ends(outbreak, outbreak.candidates[index])
        else:
            _try_contact(outbreak, outbreak.candidates[index])
    now.candidates = 0


@inlined
def _try_contact(outbreak: Outbreak, candidate: np.record) -> None:
    """Expose the target if the candidate's luck falls below the contact's true chance."""
    mixing = outbreak.mixing
    carrier = outbreak.carriers[candidate.carrier]
    layer = candidate.layer
    target = candidate.target
    luck = candidate.luck
    reach = outbreak.reach[candidate.carrier, layer]
    variant = carrier.course // 2
    if not may_catch(outbreak, target):
        return
    contact = mixing.contact[layer]
    if len(outbreak.districts):  # each of the two brings half of their district's effect
        kind = outbreak.rules[0].school_layers >> layer & 1  # HOME or SCHOOL
        contact = outbreak.districts[outbreak.district_of[target, kind]].contact[layer] / 2
        contact += outbreak.districts[outbreak.district_of[carrier.person, kind]].contact[layer] / 2
    if len(outbreak.acted_on):
        contact *= _picked_contact(outbreak, layer, carrier.person, target)
    chance = candidate.force * mixing.openness[reach.place] * contact
    age = outbreak.people[target].age
    chance *= _rate(outbreak, layer, reach.contacts + 1, carrier.person, age)
    if luck >= chance:  # the target's F can only lower it
        return
    chance *= mixing.strengths[layer, TARGET, measure_followed(outbreak, target)]
    if luck < chance and can_catch(outbreak, target, variant):  # last, as immunity is slow to find
        tie_break = luck / min(chance / outbreak.now[0].margin, 1.0)
        expose(outbreak, target, variant, carrier.infection, reach.place, tie_break)


@compiled
def _picked_contact(outbreak: Outbreak, layer: int, source: int, target: int) -> float:
    """The factor of the levers that act on some people only: each that picks either of the two."""
    levers = outbreak.acted_on[source] | outbreak.acted_on[target]
    source_district = target_district = 0
    if levers and len(outbreak.districts):
        kind = outbreak.rules[0].school_layers >> layer & 1
        source_district = outbreak.district_of[source, kind]
        target_district = outbreak.district_of[target, kind]
    factors = outbreak.picked_contact
    contact = 1.0
    for lever in range(len(factors)):
        if levers >> lever & 1:
            both = factors[lever, source_district, layer] + factors[lever, target_district, layer]
            contact *= both / 2
    return contact


@compiled
def _list_both_ends(outbreak: Outbreak, candidate: np.record) -> None:
    """`_try_contact`, leaving out whatever may yet change today."""
    source = outbreak.carriers[candidate.carrier].person
    target = outbreak.people[candidate.target]
    if target.state != SUSCEPTIBLE and not outbreak.rules[0].reinfection:
        return
    size = outbreak.reach[candidate.carrier, candidate.layer].contacts + 1
    chance = candidate.force * _rate(outbreak, candidate.layer, size, source, target.age)
    if candidate.luck < chance * _ROUNDING_MARGIN:
        list_as_concerned(outbreak, source)
        list_as_concerned(outbreak, candidate.target)


@compiled
def expose(
    outbreak: Outbreak, row: int, variant: int, source: int, place: int, tie_break: float
) -> None:
    """List a person as exposed, once a step. Of several sources, the lowest `tie_break` wins.

    Args:
        source, place: The infector's row of the log, and where they met. NOBODY for an import.
    """
    now = outbreak.now[0]
    person = outbreak.people[row]
    if person.exposure >= now.exposures or outbreak.exposures[person.exposure].person != row:
        person.exposure = now.exposures
        now.exposures += 1
    elif outbreak.exposures[person.exposure].tie_break <= tie_break:
        return
    exposure = outbreak.exposures[person.exposure]
    exposure.person = row
    exposure.variant = variant
    exposure.tie_break = tie_break
    exposure.source = source
    exposure.place = place


@inlined
def keep_exposure(outbreak: Outbreak, index: int, kept: int) -> None:
    """Move an exposure up to follow the others that have been kept."""
    outbreak.exposures[kept] = outbreak.exposures[index]
    outbreak.people[outbreak.exposures[kept].person].exposure = kept
