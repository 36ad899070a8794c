"""Proximal policy optimisation (PPO; Schulman et al. 2017) from a random network."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from abm_covid import InputError
from abm_covid.defaults import AGENT_LIMIT
from rl.policies.base import Policy

_ENVIRONMENTS = 16
_LARGE_ENVIRONMENTS = 8
_UPDATES_WANTED = 60


def ppo_from_scratch(
    make: Callable[..., Any],
    *,
    weeks: int,
    population: int,
    episodes: int,
    seed: int,
    library_defaults: bool,
    start_from: Policy | None,
    threads: int,
    progress: Callable[[int, int], None] | None,
) -> tuple[dict[str, np.ndarray], list[float]]:
    """The trained network's weights, and the return of each episode.

    Args:
        make: Makes an environment, whose episodes last `weeks` among `population` people.
        library_defaults: Use Stable-Baselines3's own settings, and not our faster ones.
        episodes, start_from, threads, progress: As for `rl.training.train`.
    """
    if library_defaults:
        learner = PPO("MlpPolicy", DummyVecEnv([make]), seed=seed, device="cpu")
    else:
        environments = _ThreadedVecEnv(
            partial(make, null_losses=[0.0] * weeks), population, threads
        )
        learner = _tuned_learner(environments, weeks, episodes, seed)
    learner.set_logger(Logger(None, []))  # the default leaves an empty folder behind
    if start_from is not None:
        _take_weights(learner, start_from)
    steps_per_update = learner.n_steps * learner.n_envs
    steps = math.ceil(episodes * weeks / steps_per_update) * steps_per_update
    log = _EpisodeLog(learner, weeks, steps // weeks, progress)
    with closing(learner.get_env()):  # type: ignore[type-var]
        learner.learn(steps, callback=log)
    weights = {name: value.numpy().copy() for name, value in learner.policy.state_dict().items()}
    return weights | {"seen_low": log.seen_low, "seen_high": log.seen_high}, log.returns


def _tuned_learner(environments: VecEnv, weeks: int, episodes: int, seed: int) -> PPO:
    # A short training updates more often, so that it still makes enough updates to learn.
    rounds = min(max(episodes // (_UPDATES_WANTED * environments.num_envs), 1), 4)
    minibatches = rounds if rounds > 1 else 4
    return PPO(
        "MlpPolicy",
        VecNormalize(environments, norm_obs=False, gamma=1.0),
        n_steps=rounds * weeks,
        batch_size=rounds * weeks * environments.num_envs // minibatches,
        n_epochs=8,
        learning_rate=lambda remaining: 1e-3 * (0.1 + 0.9 * remaining),
        gamma=1.0,
        policy_kwargs={"optimizer_kwargs": {"eps": 1e-5, "fused": True}},  # the usual Adam, faster
        seed=seed,
        device="cpu",
    )


def _take_weights(learner: PPO, policy: Policy) -> None:
    own = learner.policy.state_dict()
    given = getattr(policy, "weights", {})
    if any(np.shape(given.get(name, 0)) != value.shape for name, value in own.items()):
        raise InputError(
            "start_from: with the paper's settings, give a network for the same levers and inputs."
        )
    learner.policy.load_state_dict({name: torch.tensor(given[name]) for name in own})


class _EpisodeLog(BaseCallback):
    """Keeps each episode's return, and the range of what was seen in each week."""

    def __init__(
        self, learner: PPO, weeks: int, total: int, progress: Callable[[int, int], None] | None
    ) -> None:
        super().__init__()
        self.returns: list[float] = []
        space: Any = learner.observation_space
        self.seen_low, self.seen_high = (
            np.tile(end, (weeks, 1)) for end in (space.high, space.low)
        )
        self._running = np.zeros(learner.n_envs)
        self._weeks = weeks
        self._total = total
        self._progress = progress

    def _on_step(self) -> bool:
        # Every environment's episodes are equally long, so all are in the same week.
        week = (self.n_calls - 1) % self._weeks
        seen = self.locals["obs_tensor"].numpy()
        self.seen_low[week] = np.minimum(self.seen_low[week], seen.min(axis=0))
        self.seen_high[week] = np.maximum(self.seen_high[week], seen.max(axis=0))
        normaliser = self.model.get_vec_normalize_env()
        earned = normaliser.get_original_reward() if normaliser else self.locals["rewards"]
        if "loss" in self.locals["infos"][0]:  # the reward may be the user's own
            earned = [-info["loss"] for info in self.locals["infos"]]
        self._running += earned
        if week == self._weeks - 1:
            self.returns += self._running.tolist()
            self._running[:] = 0
            if self._progress:
                self._progress(len(self.returns), self._total)
        return True


class _ThreadedVecEnv(DummyVecEnv):
    """Environments that share one population, without `DummyVecEnv`'s slow copying of infos.

    Those of a large population step on threads, as the kernel releases the GIL.
    """

    def __init__(self, make: Any, population: int, threads: int) -> None:
        large = population > AGENT_LIMIT
        super().__init__([make] * (_LARGE_ENVIRONMENTS if large else _ENVIRONMENTS))
        self._pool = ThreadPoolExecutor(threads)
        self._map: Any = self._pool.map if large and threads > 1 else map

    def step_wait(self) -> VecEnvStepReturn:
        steps = self._map(_step_and_restart, self.envs, self.actions)
        observations, rewards, ended, infos = zip(*steps, strict=True)
        return np.array(observations), np.array(rewards, np.float32), np.array(ended), list(infos)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _step_and_restart(env: Any, action: np.ndarray) -> tuple[np.ndarray, float, bool, dict]:
    observation, reward, ended, _, info = env.step(action)
    return env.reset()[0] if ended else observation, reward, ended, info
