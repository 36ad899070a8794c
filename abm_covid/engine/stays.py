"""A patient's days in hospital, and the added risk of finding no bed."""

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.accounting import book_losses
from abm_covid.engine.columns import NEVER, Outbreak
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.ledger import Burden
from abm_covid.engine.sampling import people_in


@compiled
def stay_steps(outbreak: Outbreak, infection: np.record) -> tuple[int, int, int, int]:
    """When a new infection would need a ward and ICU, and when it would leave from each.

    Stochastic rounding gives whole days with the right mean.
    """
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    biology = outbreak.biology
    key = keyed.key_for(now.key, infection.person, now.step, keyed.STAY)
    spread = biology.stay_quantiles[int(keyed.uniform(key) * len(biology.stay_quantiles))]
    rounding = keyed.uniform(keyed.next_key(key))
    ward_step = now.step + biology.variants[infection.variant].onset_steps + rules.admission_steps
    icu_step = ward_step + 2 * int(rules.ward_to_icu_days + rounding)
    ward_days = biology.ages[outbreak.people[infection.person].age].ward_days
    ward_end = ward_step + 2 * int(1.0 + (ward_days - 1.0) * spread + rounding)
    icu_end = icu_step + 2 * int(1.0 + (rules.icu_days - 1.0) * spread + rounding)
    return ward_step, icu_step, min(ward_end, NEVER - 1), min(icu_end, NEVER - 1)


@inlined
def _unserved_fatality(outbreak: Outbreak, index: int) -> tuple[float, float]:
    """A patient's chance of death without a bed, and with one."""
    ratio = outbreak.rules[0].unserved_odds_ratio
    usual = np.float64(outbreak.stays[index].fatality)
    return ratio * usual / (1.0 + (ratio - 1.0) * usual), usual


@compiled
def book_unserved(outbreak: Outbreak, index: int, patients: int) -> None:
    """Book the deaths to expect of so many of an infection's patients, who found no bed."""
    # Who is turned away does not depend on their luck, so the added chance is the expected loss.
    raised, usual = _unserved_fatality(outbreak, index)
    added = (raised - usual) * patients / people_in(outbreak, index)
    book_losses(outbreak, index, _more_deaths(added), _more_deaths(0.0))


@compiled
def draw_unserved_death(outbreak: Outbreak, index: int) -> None:
    """Draw whether a patient who has found no bed dies of it."""
    infection = outbreak.log[index]
    if not infection.fatal and outbreak.stays[index].luck < _unserved_fatality(outbreak, index)[0]:
        infection.fatal = True
        book_losses(outbreak, index, _more_deaths(0.0), _more_deaths(1.0))


@inlined
def _more_deaths(deaths: float) -> Burden:
    return Burden(deaths, -deaths, 0.0, 0.0, 0.0, 0.0, 0.0, -deaths)
