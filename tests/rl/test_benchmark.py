import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import rl
from abm_covid import InputError
from rl.benchmark import losses

# If a change to the model moves these, the task needs a new version and new reference scores.
FIRST_LOSSES = {
    "abm-covid/City-v0": [6957.116, 14351.025],
    "abm-covid/Influenza-v0": [9305.764, 27893.083],
    "abm-covid/Region-v0": [11114.003, 23023.037],
}


@pytest.mark.parametrize("task", FIRST_LOSSES)
def test_a_task_keeps_its_results_and_scores_what_its_environment_rewards(task):
    found = losses(task, rl.Fixed({"distancing": 0.35, "masks": 1}), episodes=2)
    assert found == pytest.approx(FIRST_LOSSES[task], rel=1e-6)
    env = gymnasium.make(task)
    env.reset(seed=2**32 + 1)
    action = np.broadcast_to(np.float32([0, 1, -1, -1]), env.action_space.shape)
    assert -sum(env.step(action)[1] for _ in range(26)) == pytest.approx(found[1])


def test_a_task_follows_gymnasiums_rules_and_draws_its_parameters():
    env = gymnasium.make("abm-covid/City-v0").unwrapped
    check_env(env, skip_render_check=True)
    kappas = set()
    for seed in range(3):
        env.reset(seed=seed)
        kappas.add(env.model.config.disease.kappa)
    assert len(kappas) == 3


@pytest.mark.parametrize(
    ("task", "policy", "episodes", "message"),
    [
        ("City", rl.Fixed(0), 1, "Choose from abm-covid/City-v0"),
        ("abm-covid/City-v0", rl.Fixed(0), 201, "from 1 to 200"),
        ("abm-covid/City-v0", rl.Fixed(0.9), 1, "at most 0.7"),
    ],
)
def test_what_would_not_be_the_tasks_score_is_refused(task, policy, episodes, message):
    with pytest.raises(InputError, match=message):
        losses(task, policy, episodes)
