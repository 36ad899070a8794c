"""Distributional cost-effectiveness analysis (Cookson et al. 2020).

A group's health is its healthy years per person, less its loss: DALYs, and cost over the WTP. A
policy is judged by the equally distributed equivalent (EDE) of that health, as Atkinson (1970)
defined it. With no aversion to inequality, this gives the usual net health benefit.
"""

import numpy as np
import pandas as pd

from abm_covid.economics import DAYS_PER_YEAR
from analysis.health_economics.cells import KEYS, of_zero

FIFTHS = ("lowest fifth", "second fifth", "middle fifth", "fourth fifth", "highest fifth")
AVERSIONS = (0.0, 3.5, 10.95)  # none; as surveyed in Norway; and in England (Robson et al. 2017)
# Assumed. The gap between the fifths is about that between England's most and least deprived.
_HEALTHY_YEARS = 70.0
_GAP_YEARS = 12.0
_LEAST_YEARS = 1.0


def changes(groups: pd.DataFrame, policy: str, versus: str) -> pd.DataFrame:
    """What each group gains and pays per person under one policy of a cell, against another.

    `cost` is in currency. `gain_days` and `cost_days` are in days of healthy life.
    """
    own, other = (groups[groups["policy"] == x].reset_index(drop=True) for x in (policy, versus))
    gain = (other["dalys"] - own["dalys"]) / own["people"]
    cost = (own["cost"] - other["cost"]) / own["people"]
    days = {"gain_days": DAYS_PER_YEAR * gain, "cost_days": DAYS_PER_YEAR * cost / own["wtp"]}
    return own[["by", "group", "people"]].assign(cost=cost, **days)


def equivalent_health(health: np.ndarray, people: np.ndarray, aversion: float) -> float:
    """The health that, if everyone had it, would be as good as the groups' unequal `health`."""
    relative = health / _HEALTHY_YEARS
    return _HEALTHY_YEARS * np.average(relative ** (1 - aversion), weights=people) ** (
        1 / (1 - aversion)
    )


def weighted_benefits(groups: pd.DataFrame) -> pd.DataFrame:
    """Each policy's equity-weighted `nhb`, for each way of grouping and each `aversion`.

    A column of the areas does not say which end is `worst_off`, so both are tried. Ages and
    districts start out equally healthy, and differ only by what the outbreak and the measures take.
    """
    rows = []
    for keys, own in groups.groupby([*KEYS, "by"], sort=False):
        row = dict(zip([*KEYS, "by"], keys, strict=True))
        people = own["people"].to_numpy()
        lost = (own["dalys"] + own["cost"] / own["wtp"]).to_numpy() / people
        slopes = {"none": 0} if row["by"] in ("age", "district") else {FIFTHS[0]: 1, FIFTHS[-1]: -1}
        places = dict(zip(FIFTHS, np.linspace(-0.5, 0.5, len(FIFTHS)), strict=True))
        place = np.array([places.get(name, 0.0) for name in own["group"]])
        for worst_off, slope in slopes.items():
            health = np.maximum(_HEALTHY_YEARS + slope * _GAP_YEARS * place - lost, _LEAST_YEARS)
            for aversion in AVERSIONS:
                total = people.sum() * equivalent_health(health, people, aversion)
                rows.append(row | {"worst_off": worst_off, "aversion": aversion, "nhb": total})
    table = pd.DataFrame(rows)
    return table.assign(
        nhb=table["nhb"] - of_zero(table, table["nhb"], "by", "worst_off", "aversion")
    )
