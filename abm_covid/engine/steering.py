"""Conditioning a run on a given daily incidence, and fitting the contact factor that gives it.

An exposure's `tie_break` is the least contact that would have made it. Keeping the lowest is
therefore exactly the outbreak at a lower factor, and one pass at a generous factor finds the one
that gives the number wanted.
"""

import numpy as np

from abm_covid.engine import keyed
from abm_covid.engine.columns import NOBODY, Outbreak
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.ledger import COLUMN
from abm_covid.engine.mixing import expose, keep_exposure
from abm_covid.engine.protection import can_catch
from abm_covid.engine.sampling import is_sampled, people_exposed
from abm_covid.engine.seasons import seasonal_factor

_MARGIN = 3.0
_DAILY_DECAY = 6 / 7  # the fit remembers about a week
_PRIOR_INFECTIONS = 3.0  # the weight of a factor of 1
_TRIES_PER_IMPORT = 200

_seasonal_factor = inlined(seasonal_factor)


@inlined
def is_steered(outbreak: Outbreak) -> bool:
    """Whether today has a number of infections to meet."""
    day = outbreak.now[0].step >> 1
    return day < len(outbreak.steering) and outbreak.steering[day].wanted != NOBODY


@inlined
def set_contact_factor(outbreak: Outbreak) -> None:
    """A steered day runs at the factor fitted so far, and its night makes up the difference.

    The season multiplies whichever factor holds.
    """
    now = outbreak.now[0]
    days = outbreak.steering
    steered = is_steered(outbreak)
    if steered:
        fitted = (now.recent_local + _PRIOR_INFECTIONS) / (now.recent_potential + _PRIOR_INFECTIONS)
        days[now.step >> 1].factor = fitted
    now.contact_factor = days[min(now.step >> 1, len(days) - 1)].factor if len(days) else 1.0
    rules = outbreak.rules[0]
    if rules.season_amplitude:
        days_from_peak = (now.step >> 1) - rules.season_peak_day
        now.contact_factor *= _seasonal_factor(rules.season_amplitude, days_from_peak)
    if is_sampled(outbreak):
        now.contact_factor *= outbreak.sample[0].crowding
    now.margin = _MARGIN if steered and now.step % 2 else 1.0


@compiled
def match_target_incidence(outbreak: Outbreak) -> None:
    """Thin the exposures to the number still wanted today. At night, import any missing."""
    now = outbreak.now[0]
    today = outbreak.steering[now.step >> 1]
    wanted = max(today.wanted - int(outbreak.ledger[now.step >> 1, COLUMN.incidence]), 0)
    today.offered += _count_between(outbreak, 0.0, 1.0)  # imports stand at 1
    limit = _limit_for(outbreak, wanted)
    kept = 0
    for index in range(now.exposures):
        people = people_exposed(outbreak, outbreak.exposures[index])
        if _is_needed(people, wanted) and outbreak.exposures[index].tie_break < limit:
            today.local += people * (outbreak.exposures[index].source != NOBODY)
            wanted -= people
            keep_exposure(outbreak, index, kept)
            kept += 1
    now.exposures = kept
    if now.step % 2:
        _import(outbreak, wanted)
        now.recent_local = _DAILY_DECAY * now.recent_local + today.local
        now.recent_potential = _DAILY_DECAY * now.recent_potential + today.offered / today.factor


@inlined
def _is_needed(people: int, missing: int) -> bool:
    """Whether so many more people would bring the day nearer to its number."""
    return people < 2 * missing


@compiled
def _count_between(outbreak: Outbreak, low: float, high: float) -> int:
    """The people exposed with a `tie_break` from `low` up to, but not including, `high`."""
    count = 0
    for index in range(outbreak.now[0].exposures):
        if low <= outbreak.exposures[index].tie_break < high:
            count += people_exposed(outbreak, outbreak.exposures[index])
    return count


@compiled
def _limit_for(outbreak: Outbreak, wanted: int) -> float:
    """The `tie_break` below which `wanted` exposures lie, or all if there are fewer."""
    low = 0.0
    high = 2 * _MARGIN
    below_low = 0
    below_high = _count_between(outbreak, low, np.inf)
    while below_high > wanted and high - low > 1e-12:
        middle = (low + high) / 2
        below = below_low + _count_between(outbreak, low, middle)
        if below >= wanted:
            high = middle
            below_high = below
        else:
            low = middle
            below_low = below
    return high


@compiled
def _import(outbreak: Outbreak, missing: int) -> None:
    now = outbreak.now[0]
    pool = outbreak.import_pool
    key = keyed.key_for(now.key, 0, now.step, keyed.TOP_UP)
    first_variant = 0
    usual = int(outbreak.variant_weights[first_variant].weight) if is_sampled(outbreak) else 1
    for _ in range(_TRIES_PER_IMPORT * min(missing, len(pool))):
        if not _is_needed(usual, missing):
            return
        row = pool[int(keyed.uniform(key) * len(pool))]
        key = keyed.next_key(key)
        listed = now.exposures
        if can_catch(outbreak, row, first_variant):
            expose(outbreak, row, first_variant, NOBODY, NOBODY, np.inf)
        if now.exposures > listed:
            missing -= people_exposed(outbreak, outbreak.exposures[listed])
