"""Learning for any levers, and keeping what was learned."""

import json
from itertools import pairwise

import numpy as np
import pytest

import rl
from abm_covid import EpidemicModel, InputError, Scenario, SubclassError
from rl.training import train

SMALL = Scenario.load(
    "town", {"population.size": 100, "episode.weeks": 4, "levers.decided": ["masks", "schools"]}
)


def coin(model):
    return 1000.0 * ((model.seed + model.day // 7) % 2)


def follow_the_coin(week, model):
    """The coin has turned since the decision."""
    return -abs(model.levers["masks"].plan - (not coin(model)))


@pytest.fixture(scope="module")
def trained():
    own = {"observation": coin, "reward": follow_the_coin}
    return train(
        SMALL, sd_max=0.7, wtp=1e4, episodes=480, start_from=rl.Fixed({"masks": 0.5}), **own
    )


def weeks_of(policy, seeds=range(10)):
    model = EpidemicModel(SMALL)
    runs = [rl.play(model, policy, seed).observations for seed in seeds]
    return [pair for seen in runs for pair in pairwise(seen)]


def test_it_learns_the_users_reward_from_the_users_observation(trained):
    errors = [abs(b.levels["masks"] - a.own[0] / 1000) for a, b in weeks_of(trained.policy)]
    assert np.mean(errors) < 0.15  # any policy blind to the coin errs by 0.5
    assert trained.policy.training["reward"] == "follow_the_coin"


def test_a_saved_policy_needs_its_observation_again(trained, tmp_path):
    trained.policy.save(tmp_path)
    loaded = rl.LearnedPolicy.load(tmp_path, observation=coin)
    assert [b.levels for _, b in weeks_of(loaded)] == [
        b.levels for _, b in weeks_of(trained.policy)
    ]
    with pytest.raises(SubclassError, match="Give the function that it was trained with"):
        weeks_of(rl.LearnedPolicy.load(tmp_path))


@pytest.mark.parametrize(
    "damage",
    [{"maxima": {"masks": 1}}, {"maxima": {"masks": 7, "schools": 1}}, {"own": 0}, {"own": np.inf}],
)
def test_a_policy_whose_parts_do_not_fit_is_refused(trained, tmp_path, damage):
    trained.policy.save(tmp_path)
    details = json.loads((tmp_path / "policy.json").read_text())
    details["observation"] |= damage
    (tmp_path / "policy.json").write_text(json.dumps(details))
    with pytest.raises(InputError, match="damaged"):
        rl.LearnedPolicy.load(tmp_path)


def test_the_network_begins_as_a_copy_of_its_teacher(monkeypatch):
    monkeypatch.setattr("stable_baselines3.PPO.train", lambda learner: None)
    monkeypatch.setattr("rl.training.pruned_network", lambda runner, network, episodes: network)
    teacher = rl.WeeklyPlan("masks for 2 weeks, then schools=0.5")
    policy = train(SMALL, sd_max=0.7, wtp=1e4, episodes=96, start_from=teacher).policy
    errors = [
        abs(after.levels[lever] - level)
        for before, after in weeks_of(policy, range(3))
        for lever, level in ({"masks": 0, "schools": 0} | teacher.level(before)).items()
    ]
    # The copy is a regression, so a week beside the teacher's jump is further out than most.
    assert np.mean(errors) < 0.025 and max(errors) < 0.1


def test_with_nothing_else_to_gain_the_network_learns_to_spare_the_icu():
    care = {"enabled": True, "icu_beds": 0, "admission_by_age": {0: 1}, "icu_share_by_age": {0: 1}}
    episode = {"weeks": 4, "tail_weeks": 2, "charge_tail": True, "overflow_ceiling": 0.05}
    under_way = {"seeding.daily_mean": 2, "interventions.trigger_cases": 20}
    scenario = Scenario.load("town", under_way | {"care": care, "episode": episode})

    def luck(week, model):  # the slope is too slight to learn from, and only picks the network
        return -1 - model.seed % 100 / 50 + 1e-6 * week.level

    options = {"sd_max": 1, "wtp": 1e4, "start_from": rl.Fixed(0.5), "reward": luck}
    policy = train(scenario, episodes=160, **options).policy
    weeks = rl.play(EpidemicModel(scenario), policy, 0).weeks
    assert weeks[0].level > 0.55
    assert policy.training["episodes"] == 160
    assert len(policy.training["validation_losses"]) == 3  # the copy, and two later networks
