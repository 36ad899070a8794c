"""Averaging the agents' quantiles with a statistical model's (Vincentization)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.predict import hub
from analysis.forecasting.predict.trend import local_trend
from analysis.observed.in_force import timeline_of
from analysis.observed.series import LEADS

AGENTS, TREND = "agents alone", "trend alone"
# The statistical model's weight. The agents foresee a later series from an earlier one.
_LEAD_WEIGHT, _OTHER_WEIGHT = 0.9, 0.3

Quantiles = dict[str, np.ndarray]  # by target, then [week, level]


class Blend(NamedTuple):
    """The forecast, each of its `parts` by name, and `sentences` that say how it was made."""

    quantiles: Quantiles
    parts: dict[str, Quantiles]
    sentences: list[str]


def blend(agents: Mapping[str, np.ndarray], replay: Replay, ends: pd.DatetimeIndex) -> Blend:
    """Blend each target that has counts of its own, unless the agents know what a trend cannot."""
    known, quantiles, trends, seasonal = replay.known, dict(agents), {}, []
    reason = _unseen_change(replay)
    for target in (name for name in LEADS if name in known.series):
        daily = known.series[target]
        if daily.iloc[-12 * 7 :].count() < 14:
            continue
        trend = local_trend(daily, ends)
        trends[target] = hub.given_known_days(trend.quantiles, daily, target, ends)
        seasonal += [target] * (trend.seasonality > 0)
        weight = 0 if reason else _LEAD_WEIGHT if target == known.lead else _OTHER_WEIGHT
        if weight:
            quantiles[target] = averaged(agents[target], trends[target], weight)
    sentences = [f"The forecast is the agents' alone, as a trend cannot foresee {reason}."]
    if not reason:
        others = "".join(f", and {_OTHER_WEIGHT:.0%} for {x}" for x in trends if x != known.lead)
        sentences = [
            "The forecast blends the agents with a statistical trend, which has "
            f"{_LEAD_WEIGHT:.0%} of the weight for {known.lead}{others}. All else is the agents'."
        ]
        sentences += [
            f"The trend of {x} leans towards the file's earlier seasons." for x in seasonal
        ]
    return Blend(quantiles, {AGENTS: {x: agents[x] for x in trends}, TREND: trends}, sentences)


def averaged(agents: np.ndarray, trend: np.ndarray, weight: float) -> np.ndarray:
    """Quantile by quantile, in log(1 + count), with this weight on the trend. Counts are whole."""
    return np.expm1((1 - weight) * np.log1p(agents) + weight * np.log1p(trend)).round()


def _unseen_change(replay: Replay) -> str | None:
    recipe = replay.recipe
    if recipe.person_class or recipe.plugins:
        return "what your classes do"
    if recipe.scenario.new_variant.wait_days is not None:
        return "the new variant"
    # So a forecast agrees with the what-ifs, and moves the right way when a change is announced.
    declared = bool(timeline_of(recipe.scenario))
    return "what the declared measures do. Leave them out to get the blend" if declared else None
