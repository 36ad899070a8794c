"""DALYs by cause and age, under each definition of years of life lost (YLL) and of illness (YLD).

DALYs are linear in the model's burden, so no definition needs runs of its own.
"""

import itertools
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm_covid import economics
from abm_covid.population import get_population
from abm_covid.scenario import Scenario
from analysis.health_economics.cells import KEYS, of_zero

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

PERIODS = ("decisions", "tail")
YEARS_LOST = ("at_birth", "life_table")
ILLNESS = ("paper", "by_severity")
# Each way of counting a death or an illness, with its causes.
_PARTS = (
    *((way, "death") for way in YEARS_LOST),
    ("paper", "illness"),
    *(("by_severity", cause) for cause in ("illness", "hospital", "long_covid")),
)
CAUSES = {"hospital": "days in hospital", "long_covid": "long COVID"}  # where the name needs help
_YOUNGEST = range(0, 90, 10)
AGES = (*(f"{age} to {age + 9}" for age in _YOUNGEST[:-1]), f"{_YOUNGEST[-1]} and over")
ROWS = len(PERIODS) * len(_PARTS) * len(AGES)  # of one policy's table
# Columns of the runs: the DALYs by each way of counting, in the weeks of decisions and in the tail.
_WAYS = {way: f"death_{way}_dalys" for way in YEARS_LOST} | {
    way: f"illness_{way}_dalys" for way in ILLNESS
}
RECOUNTS = (*_WAYS.values(), *(f"tail_{name}" for name in _WAYS.values()))


def parts(burden: np.ndarray, model: "EpidemicModel") -> np.ndarray:
    """DALYs by [..., period, part, age band], from `model.burden` over each period."""
    scenario = model.config
    by_way = {}
    for years_lost, illness in zip(YEARS_LOST, ILLNESS, strict=True):
        changes: dict[str, str | None] = {"years_lost": years_lost, "illness": illness}
        if years_lost == "life_table":
            changes["life_expectancy_years"] = None
        # Skip validation, which would refuse the settings that this definition does not use.
        settings = scenario.economics.model_copy(update=changes)
        counting = scenario.model_copy(update={"economics": settings})
        by_cause = economics.dalys_by_cause(burden, counting, model.population)
        by_way[years_lost] = by_way[illness] = by_cause
    by_age = np.stack([by_way[way][cause] for way, cause in _PARTS], axis=-2)
    return np.add.reduceat(by_age, _YOUNGEST, axis=-1)


def recounts(dalys: np.ndarray) -> np.ndarray:
    """From `parts` by [run, period, part, age band], the `RECOUNTS` by [run, column]."""
    is_of_way = np.array([[own == way for way in _WAYS] for own, _ in _PARTS])
    return (dalys.sum(axis=-1) @ is_of_way).reshape(len(dalys), -1)


def recounted(runs: pd.DataFrame, illness: str, years_lost: str, tail: bool) -> pd.Series:
    """Each run's DALYs under one way of counting, from its `RECOUNTS`."""
    columns = [_WAYS[illness], _WAYS[years_lost]]
    if tail:
        columns += [f"tail_{name}" for name in columns]
    return runs[columns].sum(axis=1)


def table(dalys: np.ndarray, scenario: Scenario) -> pd.DataFrame:
    """The result of `parts` as rows. Those of the scenario's own ways are `counted`."""
    rows = [
        (period, *part, ages) for period, part, ages in itertools.product(PERIODS, _PARTS, AGES)
    ]
    frame = pd.DataFrame(rows, columns=["period", "counting", "cause", "ages"])
    people = scenario.population
    own_table = (
        get_population(people).has_own_life_table
        if people.file
        else people.life_table or people.country
    )
    ways = (
        economics.years_lost_way(scenario.economics, bool(own_table)),
        scenario.economics.illness,
    )
    return frame.assign(counted=frame["counting"].isin(ways), dalys=dalys.ravel())


def causes(burden: pd.DataFrame, tail_is_charged: bool) -> pd.DataFrame:
    """The DALYs that net benefit counts, by cause and age."""
    rows = _within(burden[burden["counted"]], tail_is_charged)
    is_possible = rows["cause"].isin(["death", "illness"])
    rows = rows[is_possible | rows.groupby("cause")["dalys"].transform("any")]
    split = rows.groupby([*KEYS, "cause", "ages"], sort=False)["dalys"].sum().reset_index()
    averted = of_zero(split, split["dalys"], "cause", "ages") - split["dalys"]
    return split.assign(dalys_averted=averted)


def countings(burden: pd.DataFrame, results: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Scenario analysis: each policy's benefit for every `illness`, `years_lost` and `tail`.

    `burden` and `results` are the comparison's tables. The base case is marked `counted`.
    The paper's way of counting illness is COVID-19's, so another disease has it only by choice.
    """
    episode = scenario.episode
    has_papers = scenario.disease.is_covid or scenario.economics.illness == "paper"
    illnesses = [way for way in ILLNESS if has_papers or way != "paper"]
    counted = set(burden["counting"][burden["counted"]])
    frames = []
    later_cost = results["tail_cost"] - of_zero(results, results["tail_cost"])
    tails = (False, True) if episode.tail_weeks else (episode.charge_tail,)
    for illness, years_lost, tail in itertools.product(illnesses, YEARS_LOST, tails):
        rows = _within(burden[burden["counting"].isin([illness, years_lost])], tail)
        frame = results[KEYS].assign(illness=illness, years_lost=years_lost, tail=tail)
        frame["counted"] = {illness, years_lost} == counted and tail == episode.charge_tail
        frame = frame.join(rows.groupby(KEYS)["dalys"].sum(), on=KEYS)
        averted = of_zero(frame, frame["dalys"]) - frame["dalys"]
        cost = results["cost"] + (tail - episode.charge_tail) * later_cost
        nhb = economics.net_health_benefit(averted, cost, frame["wtp"])
        frames.append(frame.assign(dalys_averted=averted, cost=cost, nhb=nhb))
    return pd.concat(frames, ignore_index=True)


def _within(burden: pd.DataFrame, tail: bool) -> pd.DataFrame:
    return burden if tail else burden[burden["period"] == "decisions"]
