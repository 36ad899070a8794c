"""Fitting the ensemble: `fit_replay` takes the steps that the package's docstring lists."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm_covid.disease.natural_history import infectivity
from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from abm_covid.scenario.levers import BUILT_IN_LEVERS
from analysis.execution import Recipe
from analysis.forecasting.fit import explanation, outcomes
from analysis.forecasting.fit.detection_by_age import fit_detection_by_age
from analysis.forecasting.fit.lead import DETECTION, TYPICAL_SYMPTOMATIC_SHARE, visibility
from analysis.forecasting.fit.lever_effects import LeverEffects, season_of
from analysis.forecasting.fit.members import Members, run_members
from analysis.forecasting.fit.paths import Paths
from analysis.forecasting.fit.renewal import Posterior, Transmission
from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.fit.response import Response
from analysis.forecasting.fit.start import Start
from analysis.forecasting.fit.unchanged import measures_so_far, paths_of
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.options import read_date
from analysis.observed import reporting
from analysis.observed.in_force import InForce, checked, incomplete, is_declared
from analysis.observed.known import Known
from analysis.observed.series import BEDS, TARGETS

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

# These are assumed, and were tuned informally on the back-tests of docs/validation.md.
_TRIAL_INFECTIONS = 30_000  # in all trial members together
_TRIAL_EVENTS = 1000  # of the leading series, which then give its share to about 3%
_MOST_TRIAL_MEMBERS = 32
_HEAVY_SHARE = 0.02  # of a sample's agents: those infected in about three weeks
_DESCRIBED_MEMBERS = 20  # enough for a rough interval on today's state
_GENERATION_DAYS = 30  # the longest time from an infection to one that it causes
_PRIOR_INFECTIONS = 100  # the weight of the scenario's own figure, beside the trial's
_PRIOR_EVENTS = 5  # the same, for the share of infections with an admission or a death
_EVENTS_TO_FOLLOW = 2000  # with so many, half of the change in their risk is believed
_MOST_SHORTFALL = 0.05  # of the infections wanted, those that agents may fail to supply
_DEPLETION_EXPONENT = 1.6  # those who mix most are infected first, so immunity counts for more
_UNSETTLED_DAYS = 20  # after day 0, before the agents have had a memory's length of cases
_TREND_WEEKS = 8  # over which `_unexplained_trend` is fitted
_TREND_PRIOR_SDS = (0.3, 0.04)  # of the line's level, and of its slope a week


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Posterior draws of the outbreak so far, each of which can be a living model: a member.

    Attributes:
        recipe: The members' scenario, with its own day 0, and the user's classes.
        start: `start(model, seed)` brings a model of that recipe to the morning of the date.
        assumed, fitted, warnings: Sentences for the reader of a result.
        contact_factor: Today's fitted contact, as a multiple of the scenario's own.
        tables: `observed_days`, the counts as they were read, and `lever_effects`, the cuts in R.
    """

    recipe: Recipe
    start: Start
    assumed: list[str]
    fitted: list[str]
    warnings: list[str]
    contact_factor: float = 1.0
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    poor_fit: bool = False  # the scenario and its declared measures could not explain the counts

    @classmethod
    def fit(
        cls,
        scenario: "str | Path | Scenario",
        as_of: date | str,
        *,
        in_force: Any = None,
        set: Any = None,
        person_class: Any = None,
        plugin: Any = None,
    ) -> "Ensemble":
        """Fit the scenario's `observed` files up to the day before `as_of`, for what-ifs.

        Args:
            in_force: The measures so far, as in `["masks", "0.6 since 2021-07-05"]`, or "none".
                Members then have those levels. Without it, a level acts on top of the real ones.
            set, person_class, plugin: As for any job.
        """
        day = _date(as_of)
        common = Common(set=set, person_class=person_class, plugin=plugin)
        recipe = checked(read_recipe(scenario, common, in_force), day)
        ensemble = fit_ensemble(recipe, day)
        notice = InForce.on(day, recipe.scenario, ensemble.contact_factor).notice
        return replace(ensemble, warnings=[*notice, *ensemble.warnings])

    def account(self) -> dict[str, list[str]]:
        """The sentences, as plain data."""
        return {"assumed": self.assumed, "fitted": self.fitted, "warnings": self.warnings}

    def member(self, seed: int = 0) -> "EpidemicModel":
        """A new model on the morning of the date. Set its levers, and step it."""
        model = self.recipe.build()
        self.start(model, seed)
        return model


def _date(value: date | str) -> date:
    try:
        return read_date(value)
    except ValueError as error:
        raise InputError(f"as_of {value!r}: {error}.") from None


def fit_ensemble(recipe: Recipe, as_of: date) -> Ensemble:
    """The ensemble for what-ifs: the scenario's own agents, and its own hospitals."""
    return fit_replay(Replay.of(recipe, Known.read(recipe.scenario, as_of), forecasting=False))


def fit_replay(replay: Replay) -> Ensemble:
    """Fit the history, learn from trial members what depends on who is infected, and fit again."""
    scenario = replay.recipe.scenario
    guess = replay.link.share
    # The guess may be too low, so only the measured share can show that the cases are too many.
    most = max(scenario.detection.factor_by_age.values(), default=1)
    if replay.known.lead == "cases":
        replay.require_possible(min(most * max(scenario.value(key) for key in DETECTION), 1))
    start = _first_start(replay, replay.members_recipe(guess).model(), guess)
    replay, by_age, age_warnings = fit_detection_by_age(replay, start)
    start = replace(start, also_fitted=by_age)
    wanted = _TRIAL_INFECTIONS
    if not replay.forecasting:  # a forecast matches its members to the reports afterwards
        wanted = max(wanted, round(_TRIAL_EVENTS / guess))
    trial = _trial(replay.members_recipe(guess), start, 2, wanted_infections=wanted)
    start = _with_agents_figures(start, trial, scenario)
    detected = float(np.average(start.detected, weights=np.exp(start.history.log_cases)))
    replay.require_possible(detected)
    # Its depletion of susceptibles keeps the guessed share. The contact factor absorbs any error,
    # and each member is calibrated to its own last weeks.
    base_transmission = start.base_transmission * _unexplained_trend(start, trial)
    history = _posterior(replay, start.response, start.generation, base_transmission, detected)
    start = replace(start, base_transmission=base_transmission, history=history)
    recipe = replay.members_recipe(detected)
    start = replace(start, paths=paths_of(replay, start, detected))
    # Risks interact, as the dead are among the admitted, so a second round corrects the first.
    # A forecast needs none: it matches its own members to the reports.
    for _ in range(1 if replay.forecasting or len(replay.known.series) == 1 else 2):
        least = 2 if replay.forecasting else _DESCRIBED_MEMBERS
        trial = _trial(recipe, start, least, _days_on_path(replay, start))
        simulated = trial.simulated[: len(history)].sum()
        if trial.each["shortfall"].sum() > _MOST_SHORTFALL * simulated:
            raise replay.too_many(detected)
        scales = _scales(trial, replay.known, recipe.scenario.care.enabled)
        for name, (before, usual) in start.scales.items():
            scale, log_sd = scales.get(name, (1.0, usual))
            scales[name] = (before * scale, log_sd)
        start = replace(start, scales=scales, paths=_with_coming_risk(start, trial))
    assumed = explanation.assumed(replay, recipe, start, detected)
    fitted = explanation.fitted(replay, start, trial)
    factor = float(np.median(trial.each["contact_factor"]))
    if not is_declared(scenario):  # what looks like a reaction may be an order
        factor *= start.response.multiplier(history.likeliest_parameters)[-1]
    warnings = explanation.warnings(replay, detected) + age_warnings
    unexplained = [] if replay.forecasting else incomplete(scenario, factor)
    is_poor = bool(unexplained) or replay.severity_factor > 1
    tables = {"observed_days": replay.known.as_read}
    if not replay.forecasting or start.response.levels:
        tables["lever_effects"] = start.response.cuts_in_r(history, start.elasticity)
    return Ensemble(recipe, start, assumed, fitted, warnings + unexplained, factor, tables, is_poor)


def _first_start(replay: Replay, model: "EpidemicModel", detected: float) -> Start:
    """A start from the scenario's own figures, before any member has lived through the past."""
    scenario = replay.recipe.scenario
    levels = replay.levels()
    generation = infectivity(scenario.disease, np.arange(_GENERATION_DAYS + 1.0))
    generation[0] = 0
    generation /= generation.sum()
    effects = LeverEffects.measure(
        model, [*levels, *(() if replay.forecasting else BUILT_IN_LEVERS)]
    )
    people = replay.recipe.population_size
    response = Response.of(scenario, effects, levels, replay.recent_cases(), people)
    susceptible = (1 - replay.immune_shares(detected)) / (1 - replay.immune_share(detected))
    base_transmission = effects.base_transmission * susceptible.to_numpy() ** _DEPLETION_EXPONENT
    base_transmission *= season_of(
        scenario, replay.infection_dates[0].date(), len(base_transmission)
    )
    history = _posterior(replay, response, generation, base_transmission, detected)
    return Start(
        start_date=replay.start_date,
        as_of=replay.known.as_of,
        history=history,
        response=response,
        first_day=replay.replay_days - len(history),
        base_transmission=base_transmission,
        detected=np.full(len(history), detected),
        symptomatic_share=TYPICAL_SYMPTOMATIC_SHARE,
        nominal_detection=visibility(scenario, replay.known.lead, TYPICAL_SYMPTOMATIC_SHARE),
        generation=generation,
        weekdays=np.ones(7),
        lead=replay.known.lead,
        measures_so_far=measures_so_far(replay),
    )


def _posterior(
    replay: Replay,
    response: Response,
    generation: np.ndarray,
    base_transmission: np.ndarray,
    detected: float,
) -> Posterior:
    elasticity = response.effects.elasticity(generation)
    reports = (replay.imported(detected), detected, replay.link.delay_sd_days)
    given = Transmission(generation, base_transmission, response.multiplier, elasticity, *reports)
    return Posterior.fit(
        replay.counts, replay.burn_in_days, given, response.waves, replay.alongside()
    )


def _unexplained_trend(start: Start, trial: Members) -> np.ndarray:
    """A daily factor on `base_transmission`, for what else the trial shows, such as a rollout.

    It is a straight line in logarithms through the last weeks, and level before them.
    """
    days = len(start.history)
    weeks = min((days + start.first_day - _UNSETTLED_DAYS) // 7, _TREND_WEEKS)
    if weeks < 1:
        return np.ones(days)
    potential, predicted, weights = (
        each[days - 7 * weeks : days].reshape(weeks, 7).sum(axis=1) + 1
        for each in (
            *(trial.each[x].sum(axis=0) for x in ("potential", "predicted")),
            trial.simulated,
        )
    )
    design = np.c_[np.ones(weeks), np.arange(weeks)]
    precision = design.T @ (weights[:, None] * design) + np.diag(np.power(_TREND_PRIOR_SDS, -2))
    level, slope = np.linalg.solve(precision, design.T @ (weights * np.log(potential / predicted)))
    return np.exp(level + slope * np.maximum((np.arange(days) - days + 7 * weeks - 3) / 7, -0.5))


def _days_on_path(replay: Replay, start: Start) -> int:
    """From the start's date to the last infections of the paths."""
    if start.paths is None:
        return 0
    return max((replay.week_ends[-1].date() - start.as_of).days + 1 - replay.delay_days, 0)


def _with_coming_risk(start: Start, trial: Members) -> Paths | None:
    """The start's paths, told how the counted share of infections changes as older people's do."""
    if start.paths is None:
        return None
    coming = slice(len(start.history), len(start.history) + start.paths.last_days[-1])
    events = trial.sums[start.lead][coming].sum()
    change = trial.course(start.lead).risk[coming] / start.detected[-1] - 1
    return replace(start.paths, risk_factors=1 + change * events / (events + _EVENTS_TO_FOLLOW))


def _trial(
    recipe: Recipe,
    start: Start,
    least: int,
    days_ahead: int = 0,
    wanted_infections: int = _TRIAL_INFECTIONS,
) -> Members:
    """Simulate at least so many members, up to `days_ahead` days after the start's date."""
    infections = (np.exp(start.history.log_cases) / start.detected)[-start.first_day :].sum()
    if recipe.agent_count < recipe.population_size:  # the heaviest infections decide every mean
        at_full_weight = infections * recipe.agent_count / recipe.population_size
        infections = min(infections, max(at_full_weight, _HEAVY_SHARE * recipe.agent_count))
    if days_ahead:  # assumed: a path has about as many infections again
        infections *= 2
    count = 2 * round(np.clip(wanted_infections / infections, least, _MOST_TRIAL_MEMBERS) / 2)
    pairs = [(seed, antithetic) for seed in range(0, count, 2) for antithetic in (False, True)]
    return Members(start, [run_members(recipe, start, pairs, days_ahead)])


def _with_agents_figures(start: Start, trial: Members, scenario: Scenario) -> Start:
    infections = trial.simulated
    symptomatic = float(trial.sums["symptomatic"].sum() + 1) / (infections.sum() + 2)
    # Those infected lately have had fewer days in which to infect.
    infectors = infections.cumsum()[::-1][: _GENERATION_DAYS + 1]
    infectors = np.pad(infectors, (0, _GENERATION_DAYS + 1 - len(infectors)))
    onward = trial.sums["generation"][: _GENERATION_DAYS + 1] * infectors[0] / (infectors + 1)
    generation = onward + _PRIOR_INFECTIONS * start.generation
    # Schools and workplaces shut at weekends. Steering against that would distort who is infected.
    potential = trial.each["potential"].sum(axis=0)[: len(start.history)]
    by_weekday, usual = (
        np.bincount(np.arange(len(potential) - 3) % 7, each[:-3], 7) + _PRIOR_INFECTIONS
        for each in (potential, reporting.weekly_mean(potential))
    )
    detected = trial.course(start.lead).risk[: len(start.history)]
    if start.lead != "cases":  # often too rare to follow by day; chance is tempered by the guess
        events = trial.sums[start.lead].sum()
        guess = start.detected[0]
        share = (events + _PRIOR_EVENTS) / (infections.sum() + _PRIOR_EVENTS / guess)
        detected = share + (detected - share) * events / (events + _EVENTS_TO_FOLLOW)
    return replace(
        start,
        detected=detected.clip(None, 1) if detected.all() else start.detected,
        symptomatic_share=symptomatic,
        nominal_detection=visibility(scenario, start.lead, symptomatic),
        generation=generation / generation.sum(),
        weekdays=by_weekday / usual / np.mean(by_weekday / usual),
    )


def _scales(trial: Members, known: Known, care: bool) -> dict[str, tuple[float, float]]:
    """Factors on the agents' risks that give the reported deaths, admissions and beds."""
    found = {}
    for target in TARGETS[1:] if care else ("deaths",):
        seen = known.on(target, trial.days)
        rng = np.random.default_rng(0)
        match = outcomes.match(
            trial.infections, trial.course(target), seen, target in BEDS, rng, [0]
        )
        if match.scale is not None and target != known.lead:
            found[target] = (match.scale, match.log_sd)
    scales: dict[str, Any] = {"deaths": found.get("deaths")}
    # Beds come first, as capacity and the rules go by them. ICU stands in if it is all there is.
    scales["admissions"] = found.get("hospital") or found.get("admissions") or found.get("icu")
    if known.lead == "admissions":  # their risk is what the infections were worked out from
        scales |= {"admissions": None, "icu": found.get("icu")}
    elif "icu" in found and scales["admissions"] is not found["icu"]:
        scales["icu"] = (found["icu"][0] / scales["admissions"][0], found["icu"][1])
    return {name: scale for name, scale in scales.items() if scale}
