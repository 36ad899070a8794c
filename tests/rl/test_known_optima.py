"""Learning, on problems whose best answer is known: one well-mixed place, and a reward of our own.

A deterministic solver first reproduces published optima for SIR. It then solves the same kind of
problem for our course of infection, and shares no code with the model or with its searches.
"""

import functools
from typing import NamedTuple

import numba
import numpy as np
import pytest
from scipy.optimize import minimize

import rl
from abm_covid import EpidemicModel, Scenario
from rl.episodes import played
from rl.policies.plans import Schedule
from rl.problem import Cell, DecisionProblem
from rl.training import train
from rl.tuning import tune_rule

R0 = 3
PEOPLE = 10_000
WEEKS = 20
HIGHEST = 0.6  # R stays above 1, so that no luck can end the outbreak early
IMPORTS = 200  # all on day 0
PRICES = {"peak": 0.03, "size": 0.02}  # of a week at level 1, as a share of the people


class Course(NamedTuple):
    """An infection as a chain of stages, in steps of time."""

    step_days: float
    offspring: np.ndarray  # in one step of each stage, with everyone susceptible
    stay: float  # the chance of staying in a stage for another step


@numba.njit
def outbreak(course, imports, contact):
    """The highest prevalence and the final size, given the factor on contact in each step."""
    stages = np.zeros(len(course.offspring))
    susceptible = 1.0
    peak = 0.0
    for step in range(len(contact)):
        force = 0.0
        for stage in range(len(stages) - 1, -1, -1):
            force += stages[stage] * course.offspring[stage]
            arriving = stages[stage - 1] * (1 - course.stay) if stage else 0.0
            stages[stage] = stages[stage] * course.stay + arriving
        force = force * contact[step] + (0.0 if step else imports)
        infected = -susceptible * np.expm1(-force)
        stages[0] += infected
        susceptible -= infected
        peak = max(peak, stages.sum())
    return peak, 1 - susceptible


def solve(loss, bounds, starts=6):
    """The best of several local searches from random starts, in the unit cube."""
    low, high = np.transpose(bounds)
    options = {"method": "SLSQP", "tol": 1e-9, "options": {"maxiter": 300}}
    searches = [
        minimize(lambda x: loss(low + x * (high - low)), x, bounds=[(0, 1)] * len(x), **options)
        for x in np.random.default_rng(0).random((starts, len(bounds)))
    ]
    best = min(searches, key=lambda found: found.fun)
    best.x = low + best.x * (high - low)
    return best


SIR = Course(0.02, np.array([R0 / 14 * 0.02]), 1 - 0.02 / 14)


def sir(start_day, days, factors, horizon_days=250):
    """With the factors on transmission in equal parts of so many days."""
    averted = np.r_[0, np.cumsum(1 - np.array(factors))] * days / len(factors)
    borders = start_day + np.linspace(0, days, len(averted))
    by_step = np.diff(np.interp(np.arange(0, horizon_days, SIR.step_days), borders, averted))
    return outbreak(SIR, 1e-6, 1 - by_step / SIR.step_days)


def test_the_solver_reproduces_the_optima_of_morris_et_al_2021():
    assert sir(0, 1, [1])[0] == pytest.approx(0.300, abs=0.001)
    constant = solve(lambda x: sir(x[0], 27.7, x[1:])[0], [(60, 110), (0, 1)])
    assert constant.fun == pytest.approx(0.151, abs=0.001)
    assert constant.x[0] == pytest.approx(86.5, abs=0.3)
    assert constant.x[1] == pytest.approx(0.387, abs=0.01)
    shaped = solve(lambda x: sir(x[0], 28, x[1:])[0], [(60, 110)] + [(0, 1)] * 7)
    assert shaped.fun == pytest.approx(0.138, abs=0.002)
    assert shaped.x[-1] < 0.1 < shaped.x[1]  # prevalence is held level, and then suppressed


def test_the_solver_reproduces_the_least_final_size_of_handel_et_al_2007():
    assert sir(0, 1, [1], 400)[1] == pytest.approx(0.94, abs=0.001)
    block = solve(lambda x: sir(x[0], 200, x[1:], 4000)[1], [(60, 130), (0, 1)])
    assert block.fun == pytest.approx(1 - 1 / R0, abs=0.01)  # a last faint wave is still to come


# Infectivity rises from 5% to its peak on day 4, and is gone by day 15. People meet at night.
DAYS = np.arange(1, 31) / 2
INFECTIVITY = np.where(DAYS < 4, 0.05 ** (1 - DAYS / 4), (15 - DAYS) / 11)
AT_THE_PEAK = R0 / INFECTIVITY[1::2].sum()
OURS = Course(0.5, AT_THE_PEAK * INFECTIVITY, 0.0)
ONE_PLACE = Scenario.load(
    "town",
    {
        "population.size": PEOPLE,
        "disease": {"kappa": AT_THE_PEAK, "asymptomatic_infectivity": 1},
        "transmission": {
            "community": [1 / PEOPLE] * 4,
            "community_reference_size": 0,
            "neighbourhood": [0] * 4,
            **dict.fromkeys(("household_to_child", "household_to_adult"), [0] * 5),
            **dict.fromkeys(("household_cluster", "workplace", "school", "grade", "classroom"), 0),
        },
        "vaccination.coverage": 0,
        "seeding.daily_mean": IMPORTS,
        "interventions": {"isolation_compliance": 0, "quarantine_compliance": 0},
        "interventions.trigger_cases": 0,
        "interventions.contact_reduction": "source",
        "interventions.distancing.community": 0,
        "episode": {"weeks": WEEKS, "tail_weeks": 26, "charge_tail": True},
    },
)


def exact_loss(aim, levels):
    """Decisions begin on day 1."""
    by_day = np.r_[0, np.repeat(levels, 7), np.zeros(26 * 7)]
    contact = np.column_stack([np.zeros(len(by_day)), 1 - by_day]).ravel()
    peak, size = outbreak(OURS, IMPORTS / PEOPLE, contact)
    harm = peak if aim == "peak" else size - IMPORTS / PEOPLE  # those came before any decision
    return harm + PRICES[aim] * np.sum(levels)


@functools.cache
def optimum(aim):
    return solve(functools.partial(exact_loss, aim), [(0, HIGHEST)] * WEEKS)


def reward(aim, week, model):
    harm = week.infections
    if aim == "peak":
        prevalence = model.datacollector.model_vars["prevalence"]
        began = min(model.day - 7, 1 + 7 * WEEKS)
        harm = max(prevalence) - max(prevalence[:began]) * (began > 1)
    return -harm / PEOPLE - PRICES[aim] * week.level


def agents_loss(aim, policy, runs=60):
    model = EpidemicModel(ONE_PLACE)
    own = functools.partial(reward, aim)
    return -np.mean([played(model, policy, x, True, None, own)[1].reward for x in range(runs)])


def schedule(levels):
    return Schedule([{"distancing": float(level)} for level in levels])


@pytest.mark.parametrize("aim", PRICES)
def test_the_agents_follow_their_deterministic_counterpart(aim):
    # Luck adds to the highest point of a curve, and cancels in a total.
    error = 0.03 if aim == "peak" else 0.005
    for levels in ([0] * WEEKS, [0.3] * WEEKS, [0, 0, 0.6, 0.6] + [0] * (WEEKS - 4)):
        expected = pytest.approx(exact_loss(aim, levels), rel=error)
        assert agents_loss(aim, schedule(levels), 30) == expected


@functools.cache
def bar(aim):
    """The solver's schedule among the same agents, whose luck moves every schedule's loss."""
    least = agents_loss(aim, schedule(optimum(aim).x))
    assert least == pytest.approx(optimum(aim).fun, rel=0.07)
    return 1.03 * least


@pytest.mark.parametrize("aim", PRICES)
def test_the_schedules_search_comes_within_3_percent_of_the_optimum(aim):
    own = functools.partial(reward, aim)
    problem = DecisionProblem.settle(ONE_PLACE, reward=own)
    tuned = tune_rule(problem, "schedule", Cell(HIGHEST, 1), seed=0)
    assert agents_loss(aim, tuned) < bar(aim) < agents_loss(aim, rl.Fixed(0), 10) / 1.1


@pytest.mark.parametrize("aim", PRICES)
def test_ppo_comes_within_3_percent_of_the_optimum_from_a_poor_teacher(aim):
    own = functools.partial(reward, aim)
    teacher = rl.Fixed(0.3)
    training = train(
        ONE_PLACE, sd_max=HIGHEST, wtp=1, reward=own, start_from=teacher, episodes=1600
    )
    assert agents_loss(aim, training.policy) < bar(aim) < agents_loss(aim, teacher, 10) / 1.05
