"""The search for a ladder, on losses whose best ladder is known, and how policies are ranked."""

from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

import rl
from abm_covid import Scenario
from rl.environment import LeversEnv
from rl.learning.episode_runner import EpisodeScore, episode_runner
from rl.learning.ladder_tuning import tune_ladder, tune_single
from rl.learning.schedule_tuning import tune_schedule

SMALL = {"population.size": 600, "episode.weeks": 12, "episode.tail_weeks": 0, "uncertainty": None}
CASES = [3, 6, 12, 25, 50, 100, 200, 400, 800, 1600, 1600, 1600]  # by week, per 100,000


@contextmanager
def scripted(trial, changes=()):
    """A runner on which `trial(policy)` takes the place of an outbreak."""
    scenario = Scenario.load("town", SMALL | dict(changes))
    with episode_runner(partial(LeversEnv, scenario, 1, 1), seed=0) as runner:

        def play(policies, seeds):
            runner.count(len(policies) * len(seeds))
            return [[EpisodeScore(*trial(policy))] * len(seeds) for policy in policies]

        runner.play, runner.population, runner.noise = play, 100_000, (100_000, False)
        yield runner


def levels(ladder, lever="distancing"):
    ladder.start(0, 100_000)
    weeks = (rl.Observation(week, cases, 0, 0, 0, 0, 0.0) for week, cases in enumerate(CASES))
    return np.array([ladder.level(seen).get(lever, 0) for seen in weeks])


def test_the_search_finds_both_thresholds_and_the_levels_within_its_budget():
    wanted = [0.1] * 3 + [0.5] * 4 + [0.9] * 5
    with scripted(lambda ladder: (np.square(levels(ladder) - wanted).sum(), 0)) as runner:
        found = tune_ladder(runner, 1500)
    assert levels(found) == pytest.approx(wanted, abs=0.051)
    assert runner.played == pytest.approx(1500, rel=0.05)


@pytest.mark.parametrize("tune", [tune_ladder, tune_schedule])
@pytest.mark.parametrize("noise", [(2393, False), (100_000, True)])
@pytest.mark.parametrize("episodes", [64, 300, 3000])
def test_a_search_spends_about_what_it_is_given(tune, noise, episodes):
    levers = {"levers.decided": ["distancing", "masks", "schools", "tracing"]}
    with scripted(lambda rule: (-levels(rule).sum(), 0), levers) as runner:
        runner.noise = noise
        tune(runner, episodes)
    assert runner.played == pytest.approx(episodes, rel=0.15)


@pytest.mark.parametrize(("gap", "runs"), [(5, 8), (0.01, 8), (0.5, 30)])
def test_two_finalists_are_played_only_until_the_choice_is_clear_or_does_not_matter(gap, runs):
    def play(pair, seeds):
        runner.count(len(seeds))
        spread = 4 if gap == 0.5 else 0.1
        return [[(100 + gap + spread * (-1) ** x, 0) for x in seeds], [(100, 0)] * len(seeds)]

    with scripted(None) as runner:
        runner.play = play
        assert runner.better(["worse", "better"], range(30)) == "better"
    assert runner.played == runs


@pytest.mark.parametrize(
    ("care", "signals"),
    [(False, {"active", "cases"}), (True, {"active", "cases", "admissions", "icu"})],
)
def test_hospitals_are_tried_as_signals_only_where_there_are_some(care, signals):
    tried = set()
    with scripted(
        lambda ladder: (tried.add(ladder.signal) or 1, 0), {"care.enabled": care}
    ) as runner:
        tune_ladder(runner, 300)
    assert tried == signals


@pytest.mark.parametrize("weeks", [4, 8, 12])
def test_the_single_lever_is_found_even_if_it_only_pays_for_a_while(weeks):
    def trial(ladder):
        wrong_masks = np.abs(levels(ladder, "masks") - (np.arange(12) < weeks)).sum()
        return wrong_masks - (weeks - 1) * levels(ladder).mean(), 0

    with scripted(trial, {"levers.decided": ["distancing", "masks"]}) as runner:
        assert {name for rung in tune_single(runner, 100).rungs for name in rung.levels} == {
            "masks"
        }


def test_the_search_keeps_within_the_ceiling_at_the_least_level_that_does():
    def trial(ladder):
        return levels(ladder).sum(), 5 * (levels(ladder)[7] < 0.6)

    with scripted(trial, {"care.enabled": True, "episode.overflow_ceiling": 0.1}) as runner:
        assert levels(tune_ladder(runner, 700))[7] in (0.6, 0.65)  # levels go by 0.05


def test_the_search_finds_a_schedule_that_rises_and_falls():
    wanted = np.interp(range(12), [0, 5.5, 11], [0.2, 0.9, 0])
    with scripted(lambda schedule: (np.square(levels(schedule) - wanted).sum(), 0)) as runner:
        assert levels(tune_schedule(runner, 700)) == pytest.approx(wanted, abs=0.1)


def test_every_search_meets_the_same_seeds_whatever_it_draws_for_itself():
    with scripted(None) as one, scripted(None) as other:
        other.rng.random(5)
        assert one.seeds(3) + one.seeds(4) == other.seeds(7)


def test_more_of_the_users_reward_ranks_first():
    scenario = Scenario.load("town", SMALL | {"episode.weeks": 2})
    make = partial(LeversEnv, scenario, 1, 1, reward=lambda week, model: week.level)
    with episode_runner(make, seed=0) as runner:
        assert runner.ranks([rl.Fixed(1), rl.Fixed(0.25)], [1, 2]) == [(0, -2), (0, -0.5)]
        assert runner.played == 4
