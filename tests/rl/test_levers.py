"""Episodes over several levers, their limits, and the environment for them."""

import math
import pickle
import re
import warnings
from datetime import date
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env as gymnasium_check
from stable_baselines3.common.env_checker import check_env as baselines_check
from stable_baselines3.common.vec_env import SubprocVecEnv

import rl
from abm_covid import EpidemicModel, InputError, Scenario, SubclassError
from rl.environment import LeversEnv, SocialDistancingEnv
from rl.policies.rules import NoMeasures

PEOPLE, WEEKS = 1500, 6
CITY = Scenario.load(
    "city", {"population.size": PEOPLE, "episode.weeks": WEEKS, "episode.tail_weeks": 3}
)


def play(policy, changes=(), **options):
    return rl.play(EpidemicModel(CITY.updated(changes)), policy, seed=1, tail=True, **options)


def flicker(seen):
    return {"masks": float(seen.week % 2), "distancing": 0.5 * (seen.week == 2)}


def levels(outcome, lever):
    return [seen.levels[lever] for seen in outcome.observations[1:]]


def prevalence(model):
    return model.prevalence


def test_an_episode_is_the_model_with_its_levers_set_by_hand():
    package = {"distancing": 0.3, "masks": 1.0, "tracing": 0.5}
    model = EpidemicModel(CITY, levels=package, rng=1)
    model.run_to_trigger()
    first = model.day
    model.run_days(7 * WEEKS)
    outcome, days = play(rl.Fixed(package)), model.daily[first:]
    assert [week.cost for week in outcome.weeks] == pytest.approx(
        days.cost.to_numpy().reshape(WEEKS, 7).sum(axis=1)
    )
    last = outcome.observations[-1]
    assert last.admissions == days.admissions[-7:].sum()
    assert last.hospital == days.hospital.iloc[-1] > 0
    assert last.earlier_cases == days.cases[-14:-7].sum() > 0


def test_a_number_means_distancing():
    assert play(rl.Fixed(0.4)).weeks == play(rl.Fixed({"distancing": 0.4})).weeks


@pytest.mark.parametrize("held", [1.0, {date(2021, 7, 20): 1.0}])
def test_held_levers_act_in_every_arm_but_the_reference(held):
    changes = {"levers.held": {"masks": held}}
    assert play(NoMeasures(), changes).weeks == play(rl.Fixed(0)).weeks
    assert play(rl.Fixed(0), changes).weeks[-1].cost != play(rl.Fixed(0)).weeks[-1].cost


@pytest.mark.parametrize("lever", ["masks", "curfew"])
def test_a_lever_that_is_not_decided_is_refused(lever):
    with pytest.raises(InputError, match=f"sets {lever}, but the decided levers are distancing"):
        play(rl.Fixed({lever: 1}), {"levers.held": {"masks": 0.5}})


def test_each_lever_stays_once_it_is_changed():
    outcome = play(flicker, {"episode.least_stay_weeks": 3})
    assert levels(outcome, "masks") == [0, 1, 1, 1, 0, 0]
    assert levels(outcome, "distancing") == [0, 0, 0.5, 0.5, 0.5, 0]


def test_every_change_is_charged_and_so_is_the_lifting():
    free, charged = play(flicker), play(flicker, {"episode.change_cost_per_person": 2})
    added = np.subtract(*([week.cost for week in [*o.weeks, o.tail]] for o in (charged, free)))
    assert added == pytest.approx(2 * PEOPLE * np.array([0, 1, 1.5, 1.5, 1, 1, 1]))


def test_a_start_takes_the_place_of_the_trigger_and_its_measures_are_known():
    def start(model, seed):
        model.reset(seed)
        model.sd_level = {10: 0.4}
        model.run_days(40)
        model.steering.trigger()

    model = EpidemicModel(CITY)
    outcome = rl.play(model, rl.Fixed(0.1), 1, start=start)
    assert outcome.observations[0].level == 0.4
    assert model.daily.sd_level.tolist() == [0] * 10 + [0.4] * 30 + [0.1] * 7 * WEEKS


def test_both_checkers_pass_without_a_warning():
    env = gymnasium.make("Levers-v0", scenario=CITY, observation=prevalence).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gymnasium_check(env)
        baselines_check(env)


def test_the_reward_is_minus_the_loss_or_else_the_users():
    outcome = play(rl.Fixed({"distancing": 0.3, "masks": 1}))
    stretches = [*outcome.weeks, outcome.tail]
    for reward, each in [
        (None, [-week.dalys - week.cost / 20_000 for week in stretches]),
        (lambda week, model: -week.infections, [-week.infections for week in stretches]),
    ]:
        env = LeversEnv(CITY, 0.6, 20_000, reward=reward)
        env.reset(seed=1)
        earned = [env.step(np.array([0, 1, -1, -1]))[1] for _ in range(WEEKS)]
        assert earned == pytest.approx([*each[:-2], each[-2] + each[-1]])


def test_a_users_observation_reaches_the_network():
    env = LeversEnv(CITY, observation=lambda model: [model.prevalence, -3])
    inputs, info = env.reset(seed=1)
    assert info["observation"].own == (env.model.prevalence, -3)
    assert np.isclose(inputs, math.asinh(env.model.prevalence)).sum() == 1


@pytest.mark.parametrize("answer", [None, math.nan, "high", []])
@pytest.mark.parametrize("role", ["observation", "reward"])
def test_a_users_mistake_names_the_function(role, answer):
    def faulty(*arguments):
        return answer

    with pytest.raises(SubclassError, match=r"faulty returned .*It must return a finite"):
        env = LeversEnv(CITY, **{role: faulty})
        env.reset(seed=1)
        env.step(np.zeros(4))


@pytest.mark.parametrize("kind", [SocialDistancingEnv, LeversEnv])
def test_an_environment_pickles_at_any_point(kind):
    env = pickle.loads(pickle.dumps(kind(CITY.updated({"episode.least_stay_weeks": 2}))))
    env.reset(seed=1)
    actions = np.random.default_rng(0).uniform(-1, 1, (WEEKS, *env.action_space.shape))
    for action in actions:
        twin = pickle.loads(pickle.dumps(env))
        (inputs, *rest), (twins_inputs, *twins_rest) = env.step(action), twin.step(action)
        assert (inputs.tolist(), rest) == (twins_inputs.tolist(), twins_rest)
    assert env.reset()[1] == twin.reset()[1]


def test_a_built_environment_runs_in_a_subprocess():
    env, action = LeversEnv(CITY), np.zeros(4)
    remote = SubprocVecEnv([lambda: env])
    try:
        remote.seed(1)
        remote.reset()
        _, [reward], _, [info] = remote.step([action])
    finally:
        remote.close()
    env.reset(seed=1)
    assert reward == env.step(action)[1]
    assert info["observation"].levels["masks"] == 0.5


def test_the_pages_on_measures_and_policies_run_from_top_to_bottom(tmp_path):
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "measures.md").read_text(encoding="utf-8")
    page += (docs / "policies.md").read_text(encoding="utf-8")
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(snippet, names)
    assert names["outcome"].observations[4].levels["tracing"] == 0.5
    assert names["info"]["observation"].own[0] > 0
    (tmp_path / "my.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    assert set(Scenario.load(tmp_path / "my.toml").levers.held) == {"tracing", "schools"}
