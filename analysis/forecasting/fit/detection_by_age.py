"""Fitting `detection.factor_by_age` to `observed.cases_by_age`.

Members show who is infected, and the factors make their cases' ages the real ones. Ages reveal
only how groups compare, so adults of 20 to 69 keep the scenario's detection. It falls, by half at
most, if another group's would pass 100%.
"""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.disease.natural_history import AGES, at_each_age
from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.fit.start import Start
from analysis.observed.series import reported_by_age

_KEY = "detection.factor_by_age"
_FILE = "observed.cases_by_age"
# These are assumed.
_ADULTS = (AGES >= 20) & (AGES < 70)
_LEAST_CASES = 20  # in a group; a smaller one joins its neighbour
_LEAST_SHARE = 0.01  # of all cases, likewise
_PRIOR_CASES = 5  # added to a group's real and expected cases, to temper chance
_LOWEST_LEVEL = 0.5  # how far adults' detection may fall, to make room for a group above them
_INFECTIONS = 30_000  # to simulate in each round, in all members together
_MOST_MEMBERS = 16
_ROUNDS = 3  # tracing, and the cap at 100%, make a factor less than linear
_CLOSE_ENOUGH = 0.05  # the rounds end once no factor changes by more than this share
_SETTLING_DAYS = 5  # the first days' infections are imports, whose ages are not the outbreak's
_MOST_SURPLUS = 1.05  # of undated totals over the cases so far


class AgeFit(NamedTuple):
    """The replay with the fitted factors in its scenario, and sentences for the reader."""

    replay: Replay
    fitted: list[str]
    warnings: list[str]


class _LeftOut(Exception):
    """Why the cases by age cannot be used."""


def fit_detection_by_age(replay: Replay, start: Start) -> AgeFit:
    """Fit the factors, if the scenario has cases by age. `start` is a first guess of the past."""
    scenario = replay.recipe.scenario
    table = reported_by_age(scenario, replay.known.as_of)
    if table is None:
        return AgeFit(replay, [], [])
    if replay.known.lead != "cases":
        return AgeFit(replay, [], [f"{_FILE} was left out: it needs observed.cases too."])
    try:
        real, days, when = _comparable(table, replay)
    except _LeftOut as reason:
        return AgeFit(replay, [], [f"{_FILE} was left out: {reason}"])
    given = scenario.detection.factor_by_age
    warnings = []
    ages = real.index.to_numpy()
    level = float(at_each_age(given or {0: 1})[_ADULTS].mean()) or 1.0
    if given:
        warnings.append(
            f"{_KEY} is set too. Its mean at ages 20-69, {level:.2g}, is kept, and the "
            f"differences between ages are fitted to {_FILE}."
        )
    factors, wanted, lowered = _solve(replay, start, real, days, level)
    names = [f"{low}-{after - 1}" for low, after in pairwise(ages)] + [f"{ages[-1]}+"]
    if too_many := [name for name, share in zip(names, wanted, strict=True) if share > 1.01]:
        warnings.append(
            f"At ages {', '.join(too_many)}, {_FILE} has more cases than detecting every infection "
            "gives. More were infected there than the model has."
        )
    listed = ", ".join(f"{f:.2f} at {name}" for name, f in zip(names, factors, strict=True))
    anchor = "keep the scenario's detection"
    if lowered < 0.995:
        anchor = f"have {lowered:.0%} of the scenario's detection, as no age can pass 100%"
    sentence = (
        f"Detection by age ({_KEY}), to the ages of {real.sum():,.0f} cases {when}: {listed}. "
        f"Ages 20-69 as a whole {anchor}. Who is infected is still the model's own doing."
    )
    return AgeFit(_with_factors(replay, ages, factors), [sentence], warnings)


def _solve(
    replay: Replay, start: Start, real: pd.Series, days: range, level: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The groups' factors, the detected shares that they aim at, and any cut in adults' level."""
    ages = real.index.to_numpy()
    factors = np.full(len(real), level)
    for attempt in range(_ROUNDS):
        infections, cases = _simulated(_with_factors(replay, ages, factors), start, days)
        overall = (cases.sum() + 1) / (infections.sum() + 1)
        infected = np.add.reduceat(infections, ages) + _PRIOR_CASES
        shares = (np.add.reduceat(cases, ages) + _PRIOR_CASES * overall) / infected
        if attempt == 0:
            unfitted = shares
            adults = np.add.reduceat((cases + 1e-9) * _ADULTS, ages)
        wanted = _wanted_shares(real.to_numpy(), unfitted, infected, adults)
        lowered = float(np.clip(1 / wanted.max(), _LOWEST_LEVEL, 1))
        possible = np.minimum(wanted * lowered, 1)
        factors *= possible / shares
        # The detected share sets the number infected, and a larger outbreak has other ages.
        detected = np.average(possible, weights=infected)
        corrections = np.r_[possible / shares, detected / start.detected[-1]]
        if np.abs(corrections - 1).max() < _CLOSE_ENOUGH:
            break
        start = replace(start, detected=np.full(len(start.detected), detected))
    return factors, wanted * lowered, lowered


def _comparable(table: pd.DataFrame, replay: Replay) -> tuple[pd.Series, range, str]:
    """The real cases by age group, the model's days of infection to compare, and their dates."""
    as_of = replay.known.as_of
    so_far = replay.known.bridged.sum()
    if table.empty:
        raise _LeftOut(f"it has too few figures before {as_of}.")
    days = range(_SETTLING_DAYS, replay.replay_days)
    if isinstance(table.index, pd.DatetimeIndex):
        day_0 = pd.Timestamp(replay.start_date + timedelta(replay.delay_days))
        infected = (table.index - day_0).days
        shared = infected.isin(days)
        if table[shared].to_numpy().sum() >= _LEAST_CASES * table.shape[1]:
            table = table[shared]
            days = range(infected[shared][0], infected[shared][-1] + 1)
        when = f"from {table.index[0].date()} to {table.index[-1].date()}"
    else:
        when = f"taken to be from before {as_of}"
        total = table.to_numpy().sum()
        if (table % 1).to_numpy().any():  # shares or percentages
            table = table * so_far / total
        elif total > _MOST_SURPLUS * so_far:
            raise _LeftOut(
                f"it has {total:,.0f} cases and no dates, and only {so_far:,.0f} were known before "
                f"{as_of}. Give them by date, or only those before that day."
            )
    real = _pooled(table.sum())
    if len(real) < 2:
        raise _LeftOut(f"its {real.sum():,.0f} cases are too few to tell ages apart.")
    return real, days, when


def _pooled(cases: pd.Series) -> pd.Series:
    """The cases in groups that are large enough to fit, by youngest age."""
    least = max(_LEAST_CASES, _LEAST_SHARE * cases.sum())
    youngest = [0]
    for age in cases.index[1:]:
        if min(cases.loc[youngest[-1] : age - 1].sum(), cases.loc[age:].sum()) >= least:
            youngest.append(age)
    return pd.Series(np.add.reduceat(cases.to_numpy(), cases.index.get_indexer(youngest)), youngest)


def _wanted_shares(
    real: np.ndarray, shares: np.ndarray, infected: np.ndarray, adults: np.ndarray
) -> np.ndarray:
    """Each group's detected share that gives the real ages, and as many cases among `adults`."""
    expected = real.sum() * shares * infected / (shares @ infected)
    ratios = (real + _PRIOR_CASES) / (expected + _PRIOR_CASES)
    return shares * ratios / np.average(ratios, weights=adults)


def _with_factors(replay: Replay, ages: np.ndarray, factors: np.ndarray) -> Replay:
    # Not `updated`, whose warnings are for settings that the user has chosen.
    scenario = replay.recipe.scenario
    table = dict(zip(ages.tolist(), factors.round(3).tolist(), strict=True))
    detection = scenario.detection.model_copy(update={"factor_by_age": table})
    scenario = scenario.model_copy(update={"detection": detection})
    return replace(replay, recipe=replay.recipe.with_scenario(scenario))


def _simulated(replay: Replay, start: Start, days: range) -> np.ndarray:
    """Members' infections on these days, and those of them that become cases, by year of age."""
    model = replay.members_recipe(start.detected[-1]).model()
    counts = np.zeros((2, len(AGES)))
    agents = 0
    for seed in range(_MOST_MEMBERS):
        start(model, seed)
        courses = model.steering.courses()
        ages = model.population.age[model.infection_log.to_dataframe()["person"]]
        counted = np.isin(courses["day"], days)
        for row, chosen in enumerate((counted, counted & (courses["detected"] >= 0))):
            counts[row] += np.bincount(ages[chosen], courses["people"][chosen], len(AGES))
        agents += counted.sum()
        if agents >= _INFECTIONS:
            break
    return counts
