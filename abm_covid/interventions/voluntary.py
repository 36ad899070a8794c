"""Voluntary distancing over a whole run: the cases that people went by, and what it cost."""

from typing import Any

import numpy as np

from abm_covid.economics import DAYS_PER_YEAR, daily_distancing_cost, discount_per_year
from abm_covid.engine.reaction import MEMORY_DAYS, voluntary_level, with_order
from abm_covid.scenario import Scenario

__all__ = ["MEMORY_DAYS", "recent_cases", "unasked_costs", "voluntary_level", "with_order"]


def recent_cases(daily_cases: np.ndarray) -> np.ndarray:
    """For each morning, the cases reported in the `MEMORY_DAYS` before it."""
    return np.convolve(daily_cases, np.r_[0, np.ones(MEMORY_DAYS)])[: len(daily_cases)]


def unasked_costs(daily: Any, scenario: Scenario, people: int) -> np.ndarray:
    """What each day's distancing beyond the order would cost at the order's price, discounted.

    Args:
        daily: A model's table from day 0, in a run whose settings did not change.
    """
    settings = scenario.behaviour
    money = scenario.economics
    recent = recent_cases(daily["cases"].to_numpy())
    unasked = voluntary_level(recent, people, settings.reaction or 0, settings.noticed_weekly_cases)
    ordered = np.minimum(
        daily["sd_level"].to_numpy() * scenario.levers.strength_of("distancing"), 1
    )
    discounts = np.exp(-discount_per_year(money) * np.arange(len(recent)) / DAYS_PER_YEAR)
    beyond = with_order(unasked, ordered, settings.overlap) - ordered
    return beyond * daily_distancing_cost(money, people) * discounts
