"""Named tasks with fixed evaluation seeds, on which learning algorithms can be compared.

A task is a Gymnasium environment whose episodes draw the scenario's uncertain parameters. Its
results must not change under one name: a change to the model that moves them needs a new version.

Example:
    >>> import gymnasium, rl.benchmark
    >>> env = gymnasium.make("abm-covid/City-v0")
    >>> losses = rl.benchmark.losses("abm-covid/City-v0", rl.Fixed(0.3), episodes=2)
"""

from typing import Any

import numpy as np

from abm_covid import InputError, Scenario
from rl.environment import DistrictsEnv, LeversEnv
from rl.episodes import loss_of, play

__all__ = ["losses"]

_SD_MAX = 0.7
_WTP = 50_000.0
_FIRST_SEED = 2**32  # an environment draws its own seeds from below this
_EPISODES = 200
# Each is a sample of its people, so that an episode takes some hundredths of a second.
_TASKS: dict[str, tuple[str, dict[str, Any]]] = {
    "City": ("city", {"population.agents": 10_000}),
    "Influenza": ("city", {"population.agents": 10_000, "disease.preset": "influenza-1918"}),
    "Region": ("region", {"population.agents": 15_000}),
}


def losses(task: str, policy: Any, episodes: int = _EPISODES) -> np.ndarray:
    """A policy's loss in DALYs in each of a task's evaluation episodes. Its score is their mean.

    Every policy meets the same parameters and the same luck, so compare two by their differences.

    Args:
        task: "abm-covid/City-v0", "abm-covid/Influenza-v0" or "abm-covid/Region-v0".
        policy: Anything that `rl.play` takes, such as a Stable-Baselines3 model.
        episodes: How many of the 200 to play. A score to report needs them all.
    """
    names = {f"abm-covid/{name}-v0": name for name in _TASKS}
    if task not in names:
        raise InputError(f"There is no task {task!r}. Choose from {', '.join(names)}.")
    if not (isinstance(episodes, int) and 1 <= episodes <= _EPISODES):
        raise InputError(f"episodes is {episodes!r}; give a whole number from 1 to {_EPISODES}.")
    env = _make(names[task])
    found = []
    for seed in range(_FIRST_SEED, _FIRST_SEED + episodes):
        outcome = play(env.drawn_model(seed), policy, seed, tail=True)
        if (highest := max(week.level for week in outcome.weeks)) > _SD_MAX + 1e-6:
            raise InputError(
                f"The policy distances at {highest:g}, and {task} allows at most {_SD_MAX:g}."
            )
        found.append(loss_of([*outcome.weeks, outcome.tail], _WTP))
    return np.array(found)


def _make(name: str, render_mode: None = None) -> LeversEnv:
    scenario = Scenario.load(*_TASKS[name])
    kind = DistrictsEnv if scenario.levers.by_district else LeversEnv
    return kind(scenario, _SD_MAX, _WTP, draw_parameters=True, render_mode=render_mode)
