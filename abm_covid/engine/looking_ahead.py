"""Finding whom today's contacts concern, so that only they are asked about compliance.

A person answers once a day about each measure: in the morning, or at night if it covers them only
then. Most answers are never used. Random numbers are keyed, so the contacts that may transmit are
known beforehand, the night's too, and their two ends can be asked at just the moment when everyone
would have been. The outbreak is then the same.
"""

from abm_covid.engine.columns import COMPLIANCE, Outbreak
from abm_covid.engine.compiling import compiled
from abm_covid.engine.compliance import ask_the_concerned, list_as_concerned
from abm_covid.engine.infection import add_carrier
from abm_covid.engine.mixing import set_infectivity, transmit
from abm_covid.engine.sampling import is_sampled, weight_of
from abm_covid.engine.steering import set_contact_factor


@compiled
def ask_about_compliance(outbreak: Outbreak) -> None:
    """Gather the answers that this step needs, and in the morning those that the night will."""
    rules = outbreak.rules[0]
    asking = outbreak.questions.asking[0]
    is_morning = outbreak.now[0].step % 2 == 0
    if is_morning:
        asking.morning += 1
        asking.concerned = 0
        asking.has_vaccinated = False
    if is_morning and rules.asks_everyone:
        for row in range(len(outbreak.people)):
            list_as_concerned(outbreak, row)
    elif is_morning:
        if rules.overridden[COMPLIANCE]:  # by day, a memoised answer can wait for the contact
            _list_contacts(outbreak, 0, 0)
        _list_contacts(outbreak, 0, 1)
    elif asking.has_vaccinated and not rules.asks_everyone:  # which changes a carrier's contacts
        _list_contacts(outbreak, 0, 0)
    ask_the_concerned(outbreak, 0)


@compiled
def ask_contacts_of_the_exposed(outbreak: Outbreak) -> None:
    """By day, ask those whom the newly exposed may meet tonight, while nothing has yet changed."""
    if outbreak.rules[0].asks_everyone:
        return
    now = outbreak.now[0]
    carriers = now.carriers
    exposures = now.exposures
    already_asked = outbreak.questions.asking[0].concerned
    for symptomatic in range(2):  # which is not yet drawn
        for index in range(exposures):
            exposure = outbreak.exposures[index]
            add_carrier(outbreak, exposure.person, 2 * exposure.variant + symptomatic)
            if is_sampled(outbreak):
                outbreak.carrier_weights[now.carriers - 1] = weight_of(outbreak, exposure)
        _list_contacts(outbreak, carriers, 1)
        now.carriers = carriers
    for index in range(exposures):
        person = outbreak.people[outbreak.exposures[index].person]
        person.course = 0
        if person.infection >= 0:
            last = outbreak.log[person.infection]
            person.course = 2 * last.variant + last.symptomatic
    now.exposures = 0  # or `Person.variant` would tell of the exposure
    ask_the_concerned(outbreak, already_asked)
    now.exposures = exposures


@compiled
def _list_contacts(outbreak: Outbreak, first_carrier: int, steps_ahead: int) -> None:
    """List both ends of each contact that could transmit, of the carriers from one on."""
    now = outbreak.now[0]
    asking = outbreak.questions.asking[0]
    now.step += steps_ahead
    asking.looking_ahead = True
    set_infectivity(outbreak, first_carrier)
    set_contact_factor(outbreak)
    transmit(outbreak, first_carrier)
    asking.looking_ahead = False
    now.step -= steps_ahead
