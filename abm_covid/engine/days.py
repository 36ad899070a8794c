"""The daily loop, and the entry points that run, seed and reset an outbreak."""

from abm_covid.engine.accounting import book_cost
from abm_covid.engine.care import move_patients
from abm_covid.engine.columns import (
    DISTANCING_LEVER,
    ICU,
    NOBODY,
    RECOVERED,
    SUSCEPTIBLE,
    WARD,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, entry, inlined
from abm_covid.engine.compliance import level_achieved, set_distancing
from abm_covid.engine.infection import (
    apply_susceptibility,
    import_infections,
    imports_stopped,
    infect_the_exposed,
)
from abm_covid.engine.ledger import (
    COLUMN,
    COST_COLUMN,
    FLOWS,
    HOSPITAL,
    IN_ICU,
    LEVEL_COLUMN,
    NEVER_INFECTED,
    OTHER_COST,
    PREVALENCE,
)
from abm_covid.engine.looking_ahead import ask_about_compliance, ask_contacts_of_the_exposed
from abm_covid.engine.mixing import expose, member_at, set_infectivity, transmit
from abm_covid.engine.progression import advance_infections
from abm_covid.engine.sampling import is_sampled, set_weights
from abm_covid.engine.steering import is_steered, match_target_incidence, set_contact_factor
from abm_covid.engine.tracing import test_and_trace

# Return to Python about this often, in infected person-days, so that Ctrl-C is heard.
_WORK_PER_CALL = 2_000_000


@inlined
def simulate_day(outbreak: Outbreak) -> None:
    """Work and school by day, then home and community by night."""
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    people_answer = len(outbreak.questions.compliance) > 0
    if is_sampled(outbreak):
        set_weights(outbreak)
    if rules.reaction or len(outbreak.districts):
        set_distancing(outbreak)
    for half in range(2):
        if rules.care:
            move_patients(outbreak)
        advance_infections(outbreak)
        if people_answer:
            ask_about_compliance(outbreak)
        set_infectivity(outbreak, 0)
        set_contact_factor(outbreak)
        transmit(outbreak, 0)
        if now.exposures:
            apply_susceptibility(outbreak)
        if half == 0:
            import_infections(outbreak)
        if is_steered(outbreak):
            match_target_incidence(outbreak)
        if now.exposures:
            if people_answer and half == 0:
                ask_contacts_of_the_exposed(outbreak)
            infect_the_exposed(outbreak)
        if now.tracing_level > 0:
            test_and_trace(outbreak)
        if half == 1:
            _record_day(outbreak)
        now.step += 1


@compiled
def _record_day(outbreak: Outbreak) -> None:
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    ledger = outbreak.ledger
    day = now.step >> 1
    for lever in range(len(outbreak.levers)):
        level = outbreak.levers[lever].level
        cost = outbreak.levers[lever].daily_cost
        if lever == DISTANCING_LEVER:
            charged = level_achieved(outbreak) if rules.cost_follows_compliance else level
            cost = charged * rules.daily_cost
        ledger[day, LEVEL_COLUMN[lever]] = level
        if cost:
            book_cost(outbreak, COST_COLUMN[lever], cost)
    for bed in (WARD, ICU):
        if now.beds[bed]:
            book_cost(outbreak, COLUMN.care_cost, now.beds[bed] * rules.bed_day_cost[bed])
    bought = outbreak.purchases[day] if day < len(outbreak.purchases) else 0.0
    if bought or rules.ready_beds_daily_cost:
        book_cost(outbreak, OTHER_COST, bought + rules.ready_beds_daily_cost)
    ledger[day, HOSPITAL] = now.beds[WARD] + now.beds[ICU]
    ledger[day, IN_ICU] = now.beds[ICU]
    ledger[day, PREVALENCE] = (
        outbreak.sample[0].prevalence if is_sampled(outbreak) else now.carriers
    )
    ledger[day, NEVER_INFECTED] = now.never_infected
    for column in range(FLOWS):
        outbreak.totals[column] += ledger[day, column]
    for variant in range(len(outbreak.biology.variants)):
        outbreak.variant_cases[day + 1, variant] += outbreak.variant_cases[day, variant]
    now.triggered |= outbreak.totals[COLUMN.cases] > rules.trigger_cases


@inlined
def _is_over(outbreak: Outbreak) -> bool:
    for variant in range(len(outbreak.biology.variants)):
        arriving = outbreak.biology.variants[variant].daily_imports > 0
        if arriving and not imports_stopped(outbreak, variant):
            return False
    now = outbreak.now[0]
    return now.carriers == 0 and now.step >> 1 > now.last_booked_day


@entry
def run(outbreak: Outbreak, last_day: int, stop_at_trigger: bool) -> None:
    """Simulate one day or more, up to `last_day`.

    The log must have a free row for each person who could be infected.
    """
    now = outbreak.now[0]
    work = 0
    while True:
        simulate_day(outbreak)
        work += now.carriers
        log_is_short = len(outbreak.log) - now.infections < len(outbreak.people)
        if (
            now.step >> 1 >= last_day
            or now.halted
            or work > _WORK_PER_CALL
            or (stop_at_trigger and now.triggered)
            or ((outbreak.rules[0].reinfection or is_sampled(outbreak)) and log_is_short)
        ):
            now.over = _is_over(outbreak)
            return


@entry
def infect(outbreak: Outbreak, row: int, variant: int) -> None:
    """Import one infection into a chosen person, this morning."""
    expose(outbreak, row, variant, NOBODY, NOBODY, 0.0)
    infect_the_exposed(outbreak)


@entry
def undo_infections(outbreak: Outbreak) -> None:
    """Restore the people whom the log touched: the infected, and those quarantined for them."""
    for index in range(outbreak.now[0].infections - 1, -1, -1):
        infection = outbreak.log[index]
        person = outbreak.people[infection.person]
        person.state = SUSCEPTIBLE if infection.previous == NOBODY else RECOVERED
        person.infection = infection.previous
        person.isolated_until = 0
        person.course = 0
        layers = outbreak.rules[0].home_layers if infection.symptomatic else 0
        if infection.traced:
            layers |= outbreak.rules[0].traced_layers
        for layer in range(outbreak.reach.shape[1] if layers else 0):
            if layers >> layer & 1:
                _end_quarantine(outbreak, infection.person, layer)


@compiled
def _end_quarantine(outbreak: Outbreak, row: int, layer: int) -> None:
    mixing = outbreak.mixing
    place = mixing.membership[row, layer]
    if place != NOBODY:
        for slot in range(
            mixing.places[place, 0], mixing.places[place, 0] + mixing.places[place, 1]
        ):
            outbreak.people[member_at(mixing, slot)].quarantined_until = 0
