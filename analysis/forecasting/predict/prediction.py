"""One forecast: run the members ahead, and turn their outbreaks into quantiles."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid import Scenario
from analysis.execution import Arrays, Recipe, Store, Workers, run_seeds
from analysis.forecasting.fit import explanation, outcomes
from analysis.forecasting.fit.ensemble import fit_replay
from analysis.forecasting.fit.members import Members, run_members, spread
from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.fit.start import Start
from analysis.forecasting.fit.unchanged import unforeseen
from analysis.forecasting.predict import hub
from analysis.forecasting.predict.blend import blend
from analysis.observed.series import BEDS, TARGETS

_MEMBERS_PER_TASK = 20  # about a second of work
_RT_SETTLING_DAYS = 21  # assumed: until then agents lack those infectious before day 0


class Prediction(NamedTuple):
    """All that is forecast from one date."""

    quantiles: dict[str, np.ndarray]  # by target, then [week, level]
    parts: dict[str, dict[str, np.ndarray]]  # the same for each model that was blended
    today: pd.DataFrame  # a row for each of Rt, active infections and the contact factor
    rt: pd.DataFrame  # a row a day
    account: dict[str, list[str]]  # what was assumed and fitted, and warnings
    tables: dict[str, pd.DataFrame]  # the ensemble's


def warm_up(workers: Workers, runs: int) -> None:
    """Start the workers that so many members need, while the statistical model is learned."""
    if runs > _MEMBERS_PER_TASK:
        workers.warm_up(_load_the_kernel)


def _load_the_kernel() -> Arrays:
    Recipe(Scenario.load("town")).build().run_days(1)
    return {}


def predict(
    replay: Replay,
    ends: pd.DatetimeIndex,
    runs: int,
    seed: int,
    workers: Workers,
    store: Store | None = None,
) -> Prediction:
    """Forecast the weeks that end on these days from `runs` members."""
    ensemble = fit_replay(replay)
    as_of = replay.known.as_of
    recipe = ensemble.recipe
    start = ensemble.start
    days = (ends[-1].date() - as_of).days + 1
    firsts = run_seeds(seed, "forecast", (runs + 1) // 2)
    seeds = [(first, antithetic) for first in firsts for antithetic in (False, True)][:runs]

    def run(recipe: Recipe, start: Start, label: str, earlier: Members | None = None) -> Members:
        tasks = {}
        for first in range(0, runs, _MEMBERS_PER_TASK):
            some = slice(first, first + _MEMBERS_PER_TASK)
            contacts = earlier.each["path_contact"][some] if earlier else None
            tasks[f"members from {first}"] = (recipe, start, seeds[some], days, contacts)
        return Members(start, list(workers.map(run_members, tasks, label, store).values()))

    label = f"Forecasting from {as_of}"
    others = None
    if unforeseen(replay):
        others = run(*start.unchanged(recipe.scenario), f"{label}, with no change")
    members = run(recipe, start, label, others)
    quantiles, timing = _quantiles(replay, members, members, ends, seed)
    if_unchanged = _quantiles(replay, members, others, ends, seed)[0] if others else quantiles
    fitted = [*explanation.fitted(replay, start, members), *timing]
    settled = pd.Timestamp(start.start_date) + pd.Timedelta(days=_RT_SETTLING_DAYS)
    rt = members.rt().loc[:, min(settled, pd.Timestamp(as_of)) :]
    today = spread(members.today(), "quantity")
    weight = start.paths.weight if start.paths else 0.0
    blended, parts, sentences = blend(quantiles, if_unchanged, replay, ends, weight)
    account = ensemble.account() | {"fitted": [*fitted, *sentences]}
    return Prediction(blended, parts, today, spread(rt, "date"), account, ensemble.tables)


def _quantiles(
    replay: Replay, members: Members, infected: Members, ends: pd.DatetimeIndex, seed: int
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each target's quantiles by [week, level], and sentences on how its reports moved it.

    Args:
        members: They give each outcome's risk and timing.
        infected: They give the infections.
    """
    quantiles = {}
    sentences = []
    for number, target in enumerate(TARGETS):
        rng = np.random.default_rng([seed, number])
        seen = replay.known.on(target, members.days)
        beds = target in BEDS
        drivers = infected.drivers(target)
        course = members.course(target)
        if target == "cases" == replay.known.lead:
            matched = outcomes.match_cases(drivers, course, seen)
        elif target == replay.known.lead:
            matched = outcomes.match(drivers, course, seen, beds, rng, advances_days=[0])
            matched = matched._replace(drift=0.0)  # the contact factor has that already
        else:
            matched = outcomes.match(drivers, course, seen, beds, rng)
            sentences += explanation.timing(target, matched)
        draws = outcomes.weekly_draws(matched, seen, members.days.get_indexer(ends), beds, rng)
        quantiles[target] = np.quantile(draws, hub.LEVELS, axis=0, method="inverted_cdf").T
    return quantiles, sentences
