"""A stock of treatment, which lowers the risks of people with symptoms until it runs out.

Outcomes are drawn at infection, so a course is set aside then. Symptoms follow after a fixed time,
so the stock still goes to those who fall ill first. Nobody is picked: each infection's risks fall
by the effect times the chance of being treated, and it takes that share of a course. That gives the
same outcomes with less noise, and holds for an agent who stands for many people.
"""

import numpy as np

from abm_covid.engine.columns import ADMISSION, FATALITY, SYMPTOMS, Outbreak
from abm_covid.engine.compiling import compiled
from abm_covid.engine.sampling import people_in


@compiled
def treat(outbreak: Outbreak, index: int, chances: np.ndarray) -> None:
    """Lower the `chances` of the new infection in row `index` of the log, from the stock left."""
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    treated = rules.treated_share[outbreak.people[outbreak.log[index].person].age]
    wanted = treated * chances[SYMPTOMS] * people_in(outbreak, index)
    if wanted <= 0:
        return
    given = min(wanted, rules.courses - now.courses_used)
    now.courses_used = min(now.courses_used + wanted, rules.courses)
    chances[ADMISSION] *= 1.0 - rules.treatment_against_admission * treated * given / wanted
    chances[FATALITY] *= 1.0 - rules.treatment_against_death * treated * given / wanted
