"""A sample: fewer agents than people, with a weight on each infection.

If every infected agent stood for a thousand people, an outbreak could not be smaller than that, and
would die out by luck. So weights follow the outbreak, as in the splitting and Russian roulette of
particle transport (Kahn and Harris 1951). Each morning a variant gets the weight at which about
`daily_agents` would be infected, from one person up to an agent's full share of the people.

- Outside the home, a carrier of weight w transmits w / v times as readily, and each new infection
  has today's weight v. The people whom they are expected to infect are then unchanged.
- At home and next door, where there are few to infect, an infection keeps its source's weight.
- An infection of half the full weight leaves its agent immune, or dead, half of the time. Otherwise
  the agent was only a stand-in. Once those around it have had their turn, it is as it was before.
- Meanwhile the stand-ins block transmission that people would not, so contact is raised to match.
"""

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.columns import NOBODY, RECOVERED, SUSCEPTIBLE, Outbreak
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.ledger import FIRST_VARIANT

_DAILY_DECAY = 2 / 3  # assumed: a weight follows the infections of about the last three days
_HELD_STEPS = 28  # assumed: a stand-in stays immune for two weeks, by when its home is done
# Assumed floors on the share of agents who can be infected. With reinfection it is not counted.
_LEAST_OPEN = 0.1
_LEAST_OPEN_TO_REINFECTION = 0.5


@inlined
def is_sampled(outbreak: Outbreak) -> bool:
    """Whether there are fewer agents than people."""
    return len(outbreak.sample) > 0


@inlined
def people_in(outbreak: Outbreak, index: int) -> int:
    """How many people the infection in this row of the log counts as."""
    return outbreak.weights[index].people if is_sampled(outbreak) else 1


@compiled
def set_weights(outbreak: Outbreak) -> None:
    """In the morning: free the stand-ins who are due, and weigh today's infections."""
    sample = outbreak.sample[0]
    day = outbreak.now[0].step >> 1
    while sample.held and outbreak.held[sample.first_held].until <= outbreak.now[0].step:
        _free_first_held(outbreak)
    least = _LEAST_OPEN_TO_REINFECTION if outbreak.rules[0].reinfection else _LEAST_OPEN
    sample.crowding = 1.0 + sample.surplus / max(sample.susceptible, least * len(outbreak.people))
    for variant in range(len(outbreak.variant_weights)):
        own = outbreak.variant_weights[variant]
        yesterday = outbreak.ledger[day - 1, FIRST_VARIANT - variant] if day else 0.0
        own.recent = _DAILY_DECAY * own.recent + (1 - _DAILY_DECAY) * yesterday
        expected = max(own.recent, outbreak.biology.variants[variant].daily_imports)
        if variant == 0 and day < len(outbreak.steering):
            expected = max(expected, outbreak.steering[day].wanted)
        own.weight = min(max(expected / sample.daily_agents, 1.0), sample.full_weight)


@inlined
def splitting(outbreak: Outbreak, carrier: int) -> float:
    """The factor on a carrier's transmission, in the places where weights are not inherited."""
    variant = outbreak.carriers[carrier].course // 2
    return outbreak.carrier_weights[carrier] / outbreak.variant_weights[variant].weight


@compiled
def weight_of(outbreak: Outbreak, exposure: np.record) -> float:
    """The weight of the infection that an exposure would become."""
    if exposure.source != NOBODY:
        membership = outbreak.mixing.membership
        inheriting = outbreak.sample[0].inheriting_layers
        for layer in range(membership.shape[1]):
            if inheriting >> layer & 1 and membership[exposure.person, layer] == exposure.place:
                return outbreak.weights[exposure.source].weight
    return outbreak.variant_weights[exposure.variant].weight


@inlined
def people_exposed(outbreak: Outbreak, exposure: np.record) -> int:
    """How many people an exposure counts as: its weight, rounded up or down by lot."""
    if not is_sampled(outbreak):
        return 1
    luck = keyed.draw(outbreak.now[0], exposure.person, keyed.WEIGH)
    return int(weight_of(outbreak, exposure) + luck)


@compiled
def weigh(outbreak: Outbreak, index: int, exposure: np.record) -> None:
    """Record the weight of the new infection in row `index` of the log."""
    sample = outbreak.sample[0]
    weighed = outbreak.weights[index]
    weighed.weight = weight_of(outbreak, exposure)
    weighed.people = people_exposed(outbreak, exposure)
    weighed.is_freed = False
    weighed.expected_deaths = 0.0
    sample.prevalence += weighed.people
    sample.susceptible -= outbreak.log[index].previous == NOBODY
    sample.surplus += 1.0 - weighed.weight / sample.full_weight


@compiled
def settle(outbreak: Outbreak, index: int) -> None:
    """At the end of an infection: it either lasts in its agent, or was a stand-in's."""
    now = outbreak.now[0]
    sample = outbreak.sample[0]
    infection = outbreak.log[index]
    weighed = outbreak.weights[index]
    sample.prevalence -= weighed.people
    # One lot for a home, so that immunity gathers in homes as it would among people. It is drawn
    # anew every 32 days, or the same homes would always be the ones.
    home = outbreak.mixing.membership[infection.person, 0]
    who = home if home != NOBODY else len(outbreak.mixing.places) + infection.person
    luck = keyed.uniform(keyed.key_for(now.key, who, infection.step >> 6, keyed.LAST))
    if luck * sample.full_weight < weighed.weight:
        sample.surplus -= 1.0 - weighed.weight / sample.full_weight
        return
    if sample.held == len(outbreak.held):
        _free_first_held(outbreak)
    entry = outbreak.held[(sample.first_held + sample.held) % len(outbreak.held)]
    entry.infection = index
    entry.until = now.step + _HELD_STEPS
    sample.held += 1


@compiled
def _free_first_held(outbreak: Outbreak) -> None:
    sample = outbreak.sample[0]
    log = outbreak.log
    index = outbreak.held[sample.first_held].infection
    sample.first_held = (sample.first_held + 1) % len(outbreak.held)
    sample.held -= 1
    sample.surplus -= 1.0 - outbreak.weights[index].weight / sample.full_weight
    outbreak.weights[index].is_freed = True
    person = outbreak.people[log[index].person]
    if person.infection != index:  # it has been infected again
        return
    while person.infection >= 0 and outbreak.weights[person.infection].is_freed:
        person.infection = log[person.infection].previous
    person.state = SUSCEPTIBLE if person.infection == NOBODY else RECOVERED
    person.course = 0
    if person.infection >= 0:
        person.course = 2 * log[person.infection].variant + log[person.infection].symptomatic
    sample.susceptible += person.infection == NOBODY
