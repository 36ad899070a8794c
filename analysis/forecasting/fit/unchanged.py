"""How the statistical forecast enters the members' future, and what comes on top of it.

Counts cannot foresee a change of measures, a new variant, or what users' classes will do. So the
members follow the forecast in a world without those, and their effects then come on top.
"""

from datetime import timedelta

import numpy as np

from abm_covid.scenario.levers import BUILT_IN_LEVERS
from abm_covid.scenario.timeline import Timeline
from analysis.forecasting.fit.paths import Paths
from analysis.forecasting.fit.renewal import infection_pressure
from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.fit.start import Start
from analysis.forecasting.statistical.growth import PERSISTENCE
from analysis.forecasting.statistical.outlook import LEVELS
from analysis.observed.in_force import is_declared, timeline_of

# These are assumed.
_LEAST_DAYS_AHEAD = 5  # a week that is mostly past is no aim
_FULLY_SEEN_DAYS = 42  # after a change of measures, by when the counts' trend has all of it
_HORIZON_DAYS = 10  # how far ahead each side predicts the fitted R. The test is in-sample
_JUDGED_DAYS = 112  # the latest, on which they do
_CONVINCING_DAYS = (14, 28)  # of evidence, from which the agents count, and count in full
_LEAST_COUNTS = 15  # with fewer, the agents' R is only the scenario's
_SETTLING_DAYS = 7  # the first days have no infectors before them
_PLAUSIBLE_R = (0.2, 6.0)
_TELLING_DAILY_CASES = 5  # a day with so many has half the weight
_LEAST_TELLING_DAYS = 3  # the sum of those weights
_LEAST_ERROR = 0.04  # in the logarithm of R: smaller errors show only the fit's smoothing
# The agents' error over the trend's, from which the trend counts, and counts in full. Tuned: it was
# 0.2 to 0.5 in simulated first waves, and 0.5 to 1.1 on 22 dates in seven real places.
_ERROR_RATIOS = (0.5, 0.7)
# A new outbreak's counts in all, from which they can tell against the agents, and tell in full.
# Tuned: in simulated outbreaks with under 200, noise alone made the two errors alike.
_YOUNG_COUNTS = (200, 400)


def unforeseen(replay: Replay) -> list[str]:
    """In words, whatever the agents know of and the counts cannot show yet."""
    recipe = replay.recipe
    found = []
    seen_by = (replay.infection_dates[-1].date() - timedelta(_FULLY_SEEN_DAYS)).toordinal()
    if any(entry.since > seen_by for entry in timeline_of(recipe.scenario)):
        found.append("recent and announced changes of measures")
    if recipe.scenario.new_variant.wait_days is not None:
        found.append("the new variant")
    if recipe.person_class or recipe.plugins:
        found.append("your classes")
    return found


def measures_so_far(replay: Replay) -> Timeline:
    """The built-in levers' levels, up to the last day whose infections the counts show."""
    last_day = replay.infection_dates[-1].date().toordinal()
    return Timeline(
        entry
        for entry in timeline_of(replay.recipe.scenario)
        if entry.since <= last_day and entry.lever in BUILT_IN_LEVERS
    )


def statistical_weight(replay: Replay, start: Start, detected: float) -> float:
    """The statistical forecast's weight in the future, from 0 to 1. The rest is the agents' own.

    The agents expect contact to stay as it is, and the statistical model expects growth to fade.
    Real back-tests favour the second, so the weight is 1 unless the agents have predicted this
    outbreak's R far better. A new outbreak has no trend yet to fade, so it is left to the agents
    until it has the days and the counts to judge them by. Both sides are told of measures.

    Args:
        detected: The share of infections that become cases.
    """
    if np.nansum(replay.counts) < _LEAST_COUNTS:  # stray cases are not yet an outbreak
        return 1.0
    cases = np.exp(start.history.log_cases)
    pressure = infection_pressure(cases, start.generation).clip(1e-9)
    log_r = np.log(((cases - replay.imported(detected)) / pressure).clip(*_PLAUSIBLE_R))
    parameters = start.history.likeliest_parameters
    explained = start.elasticity * np.log(
        start.base_transmission * start.response.multiplier(parameters)
    )
    ordered = start.elasticity * np.log(start.response.ordered_share(parameters))
    first = max(_SETTLING_DAYS, replay.burn_in_days)
    now = np.arange(first, len(cases) - _HORIZON_DAYS)[-_JUDGED_DAYS:]
    if len(now) < _HORIZON_DAYS:  # too few to judge by
        return 1.0 if replay.is_established else 0.0
    telling = cases[now] / (cases[now] + _TELLING_DAILY_CASES)
    has_just_begun = 2 * np.nansum(replay.counts[-7:]) > replay.known.bridged.sum()
    if has_just_begun and telling.sum() < _LEAST_TELLING_DAYS:  # its quiet weeks judge nothing
        return 0.0
    then = now + _HORIZON_DAYS
    agents = log_r[now] + explained[then] - explained[now]
    trend = log_r[now] * PERSISTENCE ** (_HORIZON_DAYS / 7) + ordered[then] - ordered[now]
    errors = [np.average((x - log_r[then]) ** 2, weights=telling) for x in (agents, trend)]
    agents_error, trend_error = np.sqrt(np.add(errors, _LEAST_ERROR**2))
    agents_weight = np.interp(agents_error / trend_error, _ERROR_RATIOS, (1, 0))
    if replay.is_established:  # a few steady weeks prove little
        agents_weight *= np.interp(len(now), _CONVINCING_DAYS, (0, 1))
    elif is_declared(replay.recipe.scenario):  # else real measures may be about to end it
        benefit_of_doubt = np.interp(np.nansum(replay.counts), _YOUNG_COUNTS, (1, 0))
        agents_weight = max(agents_weight, benefit_of_doubt)
    return float(1 - agents_weight**2)  # in doubt, the side that back-tests favour


def paths_of(replay: Replay, start: Start, detected: float) -> Paths | None:
    """The paths that members follow. None if the future is the agents' own.

    Args:
        detected: The share of infections that become cases.
    """
    weight = statistical_weight(replay, start, detected)
    if not weight or replay.outlook is None:
        return None
    last_days = (replay.week_ends - replay.known.bridged.index[-1]).days.to_numpy()
    ahead = last_days >= _LEAST_DAYS_AHEAD
    imports = replay.daily_imports(detected)
    return Paths(last_days[ahead], LEVELS, replay.outlook.logs[ahead], imports, weight)
