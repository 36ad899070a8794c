"""At the onset of symptoms: isolating the ill, and quarantining those who live with them.

In the paper both cover everyone, at no cost. Where they cover only some unprompted, the tracing
lever orders them for the rest, and pays for each day of confinement that it adds.
"""

from abm_covid.engine import keyed
from abm_covid.engine.accounting import book_cost
from abm_covid.engine.columns import DEAD, ISOLATION, NOBODY, QUARANTINE, TRACING_LEVER, Outbreak
from abm_covid.engine.compiling import inlined
from abm_covid.engine.confinement import prepay
from abm_covid.engine.ledger import COST_COLUMN
from abm_covid.engine.mixing import member_at
from abm_covid.engine.sampling import people_in
from abm_covid.engine.tracing import tracing_level


@inlined
def isolate_and_quarantine(outbreak: Outbreak, index: int, removal_step: int) -> None:
    """Cover carrier `index` by isolation until `removal_step`, and their home by quarantine."""
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    row = outbreak.carriers[index].person
    luck = ordered = 0.0
    if min(rules.unprompted[ISOLATION], rules.unprompted[QUARANTINE]) < 1:
        luck = keyed.draw(now, row, keyed.ISOLATE)
        ordered = min(tracing_level(outbreak, row) * rules.tracing_strength, 1.0)
    bought_steps = 0
    if _is_covered(luck, rules.unprompted[ISOLATION], ordered):
        case = outbreak.people[row]
        if luck >= rules.unprompted[ISOLATION]:
            bought_steps += _buy_steps(outbreak, row, removal_step)
        case.isolated_until = max(case.isolated_until, removal_step)
    if _is_covered(luck, rules.unprompted[QUARANTINE], ordered):
        until = now.step + rules.quarantine_steps
        first, size = _home(outbreak, index)
        for slot in range(first, first + size):
            housemate = member_at(outbreak.mixing, slot)
            member = outbreak.people[housemate]
            if luck >= rules.unprompted[QUARANTINE]:
                bought_steps += _buy_steps(outbreak, housemate, until)
            member.quarantined_until = max(member.quarantined_until, until)
    if bought_steps:
        bought_steps *= people_in(outbreak, outbreak.carriers[index].infection)
        book_cost(outbreak, COST_COLUMN[TRACING_LEVER], bought_steps * rules.quarantine_step_cost)


@inlined
def _home(outbreak: Outbreak, index: int) -> tuple[int, int]:
    """The first slot and the size of a carrier's household, or of what stands in for it."""
    carrier = outbreak.carriers[index]
    for layer in range(outbreak.reach.shape[1]):
        # Most have the layer's bit, which spares looking up their places.
        if outbreak.rules[0].home_layers >> layer & 1 and (
            carrier.layers >> layer & 1
            or outbreak.mixing.membership[carrier.person, layer] != NOBODY
        ):
            home = outbreak.reach[index, layer]
            return int(home.first), home.contacts + 1
    return 0, 0


@inlined
def _is_covered(luck: float, unprompted: float, ordered: float) -> bool:
    return luck < unprompted + (1.0 - unprompted) * ordered


@inlined
def _buy_steps(outbreak: Outbreak, row: int, until: int) -> int:
    """Pay for as much longer than already as someone would be confined. Returns the steps."""
    person = outbreak.people[row]
    if person.state == DEAD:
        return 0
    already = max(person.isolated_until, person.quarantined_until, outbreak.now[0].step)
    return prepay(outbreak, row, max(until - already, 0), until)
