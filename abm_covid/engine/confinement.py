"""Paying for isolation and quarantine in advance, and ending them early."""

import numpy as np

from abm_covid.engine.accounting import book_cost
from abm_covid.engine.columns import TRACING_LEVER, Outbreak
from abm_covid.engine.compiling import entry, inlined
from abm_covid.engine.ledger import COST_COLUMN
from abm_covid.engine.sampling import is_sampled


@inlined
def prepay(outbreak: Outbreak, row: int, steps: int, until: int) -> int:
    """Note that the tracing lever pays for someone's last `steps` before `until`. Returns them."""
    if steps > 0:
        prepaid = outbreak.prepaid[row]
        prepaid.steps = _unused_steps(outbreak, row) + steps
        prepaid.until = max(prepaid.until, until)
        outbreak.now[0].has_prepaid = True
    return steps


@inlined
def _unused_steps(outbreak: Outbreak, row: int) -> int:
    prepaid = outbreak.prepaid[row]
    return max(min(prepaid.steps, prepaid.until - outbreak.now[0].step), 0)


@entry
def release(outbreak: Outbreak, rows: np.ndarray) -> None:
    """End the isolation and quarantine of `rows` now, and refund what was paid for the rest."""
    unused_steps = 0
    for row in rows:
        outbreak.people[row].isolated_until = outbreak.people[row].quarantined_until = 0
        if outbreak.now[0].has_prepaid:
            unused_steps += _unused_steps(outbreak, row)
            outbreak.prepaid[row].steps = outbreak.prepaid[row].until = 0
    refund = unused_steps * outbreak.rules[0].quarantine_step_cost
    if is_sampled(outbreak):  # whose case it was is not kept, but its weight was about today's
        refund *= outbreak.variant_weights[0].weight
    if refund:
        book_cost(outbreak, COST_COLUMN[TRACING_LEVER], -refund)
