"""A finished episode's health, costs and supplies, counted from day 0.

Policies are compared from the trigger, before which they are all alike. Preparations are not: a
vaccine may be given before the trigger, and may move it.
"""

from typing import NamedTuple

import numpy as np

from abm_covid import economics
from abm_covid.engine.ledger import COST_COLUMN, OTHER_COST, Burden
from abm_covid.support.internals import components_of
from rl.episodes import Episode


class Totals(NamedTuple):
    """Up to the last day that was run. Health, money and doses are discounted to day 0.

    Attributes:
        deaths: Expected or drawn, as the DALYs are.
        measures_cost: Of every lever, and of changing them.
        other_cost: What was charged to no lever.
        icu_overflow: 1 if anyone found no ICU bed after the trigger.
    """

    dalys: float
    deaths: float
    infections: float
    measures_cost: float
    care_cost: float
    other_cost: float
    doses: float
    courses_used: float
    icu_overflow: float


def totals_of(episode: Episode) -> Totals:
    """Those of an episode whose model has not been touched since it ended."""
    model = episode.model
    state = components_of(model).state
    totals = model.totals
    settings = model.config.economics
    spent = state.arrays.ledger[: model.day].sum(axis=0)
    change_cost = sum(sum(costs.values()) for costs in episode.change_costs)
    years = np.arange(model.day) / economics.DAYS_PER_YEAR
    discounts = np.exp(-economics.discount_per_year(settings) * years)
    return Totals(
        dalys=getattr(totals, economics.counted_dalys(settings)),
        deaths=model.burden[:, Burden._fields.index("deaths")].sum(),
        infections=totals.incidence,
        measures_cost=spent[list(COST_COLUMN[: len(model.levers)])].sum() + change_cost,
        care_cost=totals.care_cost,
        other_cost=spent[OTHER_COST],
        doses=state.booked_doses_by_day()[: model.day] @ discounts + state.now.own_doses[0],
        courses_used=state.now.courses_used[0],
        icu_overflow=float(episode.refused_icu > 0),
    )
