"""The tables that follow from a comparison's stored ones. Nothing is simulated."""

from collections.abc import Mapping

import pandas as pd

from abm_covid.scenario import Scenario
from analysis.health_economics import cost_effectiveness, daly_breakdown, equity, evppi, uncertainty
from analysis.health_economics.cells import KEYS

NAMES = ("cost_effectiveness", "differences", "horizon", "causes", "countings", "equity")


def of_world(
    tables: Mapping[str, pd.DataFrame], ranking: pd.DataFrame, scenario: Scenario
) -> dict[str, pd.DataFrame]:
    """Those of `NAMES` that one world's tables give.

    Args:
        ranking: The results in the deciding world, which say what the ceiling allows.
    """
    results = tables["results"]
    episode = scenario.episode
    incremental = cost_effectiveness.cost_effectiveness(results)
    derived = {
        "cost_effectiveness": incremental.merge(_allowed(ranking, scenario)),
        "differences": cost_effectiveness.differences(tables["samples"]),
    }
    if "tail_dalys" in results:
        derived["horizon"] = cost_effectiveness.horizon(results, episode.charge_tail)
    if "burden" in tables:
        derived["causes"] = daly_breakdown.causes(tables["burden"], episode.charge_tail)
        derived["countings"] = daly_breakdown.countings(tables["burden"], results, scenario)
    if "groups" in tables:
        derived["equity"] = equity.weighted_benefits(tables["groups"])
    return derived


def of_draws(
    draw_runs: pd.DataFrame, draws: pd.DataFrame, ranking: pd.DataFrame, scenario: Scenario
) -> dict[str, pd.DataFrame]:
    """The probabilistic sensitivity analysis, from the runs of each draw and its parameters."""
    drawn = draw_runs.merge(_allowed(ranking, scenario))
    derived = {"uncertainty": uncertainty.summary(drawn)}
    derived["acceptability"], derived["value_of_information"] = uncertainty.curves(drawn)
    if len(partial := evppi.partial_values(drawn, draws)):
        derived["partial_value_of_information"] = partial
    return derived


def _allowed(ranking: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    within = cost_effectiveness.within_ceiling(ranking, scenario.episode.overflow_ceiling)
    return ranking[KEYS].assign(allowed=within)
