"""A forecast's quantiles: the statistical model's, with the agents' effect on top.

Members follow paths from the statistical model, but a few hundred give rough tails. So their
quantiles are corrected by how far they miss that model's where nothing changes (a control variate).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.predict import hub
from analysis.forecasting.statistical.outlook import Outlook, outlook
from analysis.observed.series import LEADS

AGENTS = "agents alone"
TREND = "trend alone"
# The statistical model's weight in a series that does not lead, which the agents foresee from the
# one that does. Tuned on deaths in half of the European hub's countries.
_OTHER_WEIGHT = 0.3
# Assumed. Where the agents' own future has much weight, members differ from the statistical model
# on purpose, and a correction would part the forecast from the what-if.
_CORRECTED_WEIGHTS = (0.9, 1.0)

Quantiles = dict[str, np.ndarray]  # by target, then [week, level]


class Blend(NamedTuple):
    """The forecast, each of its `parts` by name, and `sentences` that say how it was made."""

    quantiles: Quantiles
    parts: dict[str, Quantiles]
    sentences: list[str]


def blend(
    members: Mapping[str, np.ndarray],
    if_unchanged: Mapping[str, np.ndarray],
    replay: Replay,
    ends: pd.DatetimeIndex,
    lead_weight: float,
) -> Blend:
    """Correct each target that has counts of its own.

    Args:
        members: Their quantiles, by target.
        if_unchanged: The same, had nothing come that the counts cannot foresee.
        ends: The last day of each week.
        lead_weight: The statistical model's, in the paths that the members followed.
    """
    known = replay.known
    quantiles = dict(members)
    trends = {}
    sentences = []
    for target in (name for name in LEADS if name in known.series):
        found = replay.outlook if target == known.lead else _outlook(replay, target)
        if found is None:
            continue
        weight = float(np.interp(lead_weight, _CORRECTED_WEIGHTS, (0, 1)))
        if target != known.lead:
            weight = _OTHER_WEIGHT
            sentences.append(
                f"The {target}' own trend has {weight:.0%} of their forecast's weight."
            )
        whole_weeks = np.expm1(found.logs[: len(ends)])
        trend = hub.given_known_days(whole_weeks, known.series[target], target, ends)
        gaps = np.log1p(trend) - np.log1p(if_unchanged[target][: len(trend)])
        gaps = np.pad(gaps, ((0, len(ends) - len(gaps)), (0, 0)), "edge")
        logs = np.sort(np.log1p(members[target]) + weight * gaps, axis=1)
        quantiles[target] = np.expm1(logs.clip(0)).round()
        if len(trend) == len(ends):
            trends[target] = trend
    return Blend(quantiles, {AGENTS: {x: members[x] for x in trends}, TREND: trends}, sentences)


def _outlook(replay: Replay, target: str) -> Outlook | None:
    return outlook(replay.recipe.scenario, replay.known, target, replay.week_ends)
