"""PPO (Schulman et al. 2017) for any levers, warm-started by behaviour cloning of a rule.

A week's levels move an outbreak's loss far less than chance and the drawn parameters do, and a
critic cannot be learned from a thousand episodes to tell these apart. So episodes come in pairs
that share a seed and explore in opposite directions (antithetic sampling), and each is judged by
its whole loss against the other's (a group-relative advantage; Shao et al. 2024).

A user's own reward may answer to each week's action alone, which lasting exploration would blur. It
gets fresh noise each week, and the sum of the later weeks' differences as its advantage. That sum
is not discounted: a measure is paid for at once, and what it saves may come months later.

Exploration narrows as training goes on, because the best policy with noise is not the best without.

With levels by district, one network is shared by all districts (parameter sharing). To PPO, each
district of each episode is then an environment of its own, which is called a row below.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from abm_covid.decisions import by_district
from abm_covid.support.internals import components_of
from rl.learning.episode_runner import EpisodeRunner, EpisodeScore, OverflowPrice
from rl.policies.base import Policy, begin, decide
from rl.policies.network import LearnedPolicy

# Each finalist is the mean of the networks in this part of the training. The first is the clone.
_FINALISTS = ((0, 0), (1 / 3, 2 / 3), (2 / 3, 1))
# Tuned on the problems of test_known_optima.py.
_FIRST_ACTION_SD = 0.6
_LAST_ACTION_SD = 0.08
_NOISE_KEPT = 0.9  # from one week to the next
_NOISE_SHARED = 0.5  # by all levers, and likewise by all districts, as a share of its variance
_OWN_CREDIT = 0.5  # the weight of a district's own loss in its reward; the rest is the whole's
_LEARNING_RATE = 2e-3
_CLONING_SHARE = 0.05
_CLONING_STEPS = 400
_CLONING_ACTION_SD = 0.3
_FIRST_LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.value_net.0")
_LEAST_SPREAD = 0.1  # of an input, so that one which hardly varied at first is not blown up

Weights = dict[str, np.ndarray]


class PairedEpisodes(DummyVecEnv):
    """Pairs of episodes on one seed (common random numbers), which differ only by their actions.

    Attributes:
        districts: The rows of each episode: 1, unless levels go by district.
        weekly: Rewards are given each week, as they are the user's own.
        paired: If false, each episode has a seed of its own.
        centre, transform: Inputs are standardised as `(inputs - centre) @ transform`.
        losses: Of each episode so far.
        seen_low, seen_high: The range of each input, by week.
    """

    def __init__(self, runner: EpisodeRunner) -> None:
        super().__init__([lambda env=env: env for env in runner.envs])  # type: ignore[misc]
        self.runner = runner
        self.weeks = runner.weeks
        env = runner.envs[0]
        self._local: Any = components_of(env.model).districts if env.inputs.by_district else None
        self.districts = len(self._local.names) if self._local else 1
        self.num_envs *= self.districts
        self.observation_space, self.action_space = map(
            _row_of, (env.observation_space, env.action_space)
        )
        shape = (self.weeks, *self.observation_space.shape)
        self.seen_low = np.full(shape, np.inf)
        self.seen_high = np.full(shape, -np.inf)
        self.centre = np.zeros(shape[1])
        self.transform = np.eye(shape[1])
        self.losses: list[float] = []
        self.paired = True
        self.weekly = env.own_reward is not None
        self._price = OverflowPrice(runner.ceiling)

    def reset(self) -> np.ndarray:
        sharing = 2 if self.paired else 1
        seeds = np.repeat(self.runner.seeds(len(self.envs) // sharing), sharing).tolist()
        self.week = 0
        self._sums = np.zeros((2, len(self.envs)))
        starts = self.runner.each(lambda env, seed: env.reset(seed=seed), self.envs, seeds)
        inputs, self.infos = zip(*starts, strict=True)
        return self._standardised(inputs)

    def step_wait(self) -> VecEnvStepReturn:
        """A reward is the gain over the partner's: in the last week, unless they are `weekly`."""
        actions = np.reshape(self.actions, (len(self.envs), self.districts, -1))
        steps = self.runner.each(lambda env, action: env.step(action), self.envs, actions)
        inputs, rewards, ended, _, self.infos = zip(*steps, strict=True)
        earned, losses = self._sums
        earned += rewards
        losses += [info["loss"] for info in self.infos]
        self.week += 1
        dones = np.repeat(ended, self.districts)
        infos = [{}] * self.num_envs  # type: ignore[var-annotated]
        if not ended[0]:
            return (
                self._standardised(inputs),
                self._gains(-np.array(rewards) * self.weekly),
                dones,
                infos,
            )
        scores = [
            EpisodeScore(-e, i["refused_icu"]) for e, i in zip(earned, self.infos, strict=True)
        ]
        penalties = np.array([self._price.charge(score.refused_icu) for score in scores])
        own = (
            0.0
            if self.weekly or not self._local
            else np.array([info["district_losses"] for info in self.infos])
        )
        gains = self._gains(penalties - (rewards if self.weekly else earned), own)
        self._price.adjust(scores)
        self.losses += losses.tolist()
        self.runner.count(len(self.envs))
        return self.reset(), gains, dones, infos

    def _gains(self, losses: np.ndarray, by_district: Any = 0.0) -> np.ndarray:
        """Each row's gain over its partner, from each episode's loss and where that fell."""
        if self._local:
            # The whole loss alone cannot tell which district's levels helped. Its own loss alone
            # would leave out the infections that it passes on.
            own = _OWN_CREDIT * by_district + np.zeros((len(losses), self.districts))
            shares = self._local.people / self._local.people.sum()
            losses = own + np.outer(losses - own.sum(axis=1), shares)
        pairs = losses.reshape(-1, 2, self.districts)
        return (pairs[:, ::-1] - pairs).ravel()

    def standardise_as(self, inputs: np.ndarray) -> None:
        """From now on give each input as its departure from the usual for that week.

        The share vaccinated, say, mostly tells the date, and only the rest tells of a delay.

        Args:
            inputs: Usual ones, by [row, week, input].
        """
        self.centre = inputs.mean((0, 1))
        clocks = inputs.std(0).max(0) < 1e-5
        rows = (inputs - self.centre).reshape(-1, len(clocks))
        transform = np.eye(len(clocks))
        usual = np.linalg.lstsq(rows[:, clocks], rows[:, ~clocks], rcond=1e-3)[0]
        transform[np.ix_(clocks, ~clocks)] = -usual
        self.transform = transform / (rows @ transform).std(0).clip(_LEAST_SPREAD)

    def _standardised(self, inputs: Any) -> np.ndarray:
        rows = np.reshape(inputs, (self.num_envs, -1))
        self.seen_low[self.week] = np.minimum(self.seen_low[self.week], rows.min(axis=0))
        self.seen_high[self.week] = np.maximum(self.seen_high[self.week], rows.max(axis=0))
        return ((rows - self.centre) @ self.transform).astype(np.float32)


def _row_of(space: Any) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(space.low.min(), space.high.max(), space.shape[-1:], np.float32)


def refine(
    runner: EpisodeRunner, teacher: Policy, episodes: int, record: dict[str, Any]
) -> tuple[LearnedPolicy, list[float]]:
    """Clone `teacher`, improve the clone by PPO, and choose a finalist on validation seeds.

    Args:
        episodes: To train on, the demonstrations included.
        record: Becomes the network's `training`, and gains its `validation_losses`.

    Returns:
        The best network, and the loss of each training episode in DALYs.
    """
    pairs = PairedEpisodes(runner)
    at_once = len(pairs.envs)
    rounds = min(max(episodes // (60 * at_once), 1), 4)  # of episodes, in an update
    learner = PPO(
        "MlpPolicy",
        pairs,
        n_steps=rounds * pairs.weeks,
        batch_size=rounds * pairs.weeks * pairs.num_envs // 2,
        n_epochs=2,
        learning_rate=lambda remaining: _LEARNING_RATE * (0.1 + 0.9 * remaining),
        vf_coef=0,
        policy_kwargs={"log_std_init": np.log(_FIRST_ACTION_SD)},
        seed=int(runner.rng.integers(2**32)),
        device="cpu",
    )
    learner.set_logger(Logger(None, []))  # the default leaves an empty folder behind
    learner.policy.log_std.requires_grad_(False)
    learner.policy.action_dist = _LastingNoise(pairs)
    shown = max(round(_CLONING_SHARE * episodes / at_once), min(episodes // (4 * at_once), 3), 1)
    _clone_behaviour(learner, pairs, teacher, shown)
    updates = max(-((len(pairs.losses) - episodes) // (rounds * at_once)), 1)
    networks: list[Weights] = []
    callback = _WholeEpisodeAdvantage(pairs, lambda: networks.append(_weights(learner, pairs)))
    learner.learn(updates * learner.n_steps * pairs.num_envs, callback=callback)
    networks.append(_weights(learner, pairs))

    env = runner.envs[0]
    seen = {"seen_low": pairs.seen_low, "seen_high": pairs.seen_high}
    described = (env.sd_max, env.wtp, runner.population, pairs.weeks, record)
    options: dict[str, Any] = {"inputs": env.inputs, "own_observation": env.own_observation}
    finalists = []
    for first, last in _FINALISTS:  # noisy steps wander, and their mean wanders less
        some = networks[round(first * updates) : round(last * updates) + 1]
        weights = {name: np.mean([each[name] for each in some], axis=0) for name in some[0]}
        finalists.append(LearnedPolicy(weights | seen, *described, **options))
    best, record["validation_losses"] = runner.best(finalists, episodes)
    return best, pairs.losses


class _LastingNoise(DiagGaussianDistribution):
    """Exploration that lasts for weeks, as an AR(1) process, and is opposite within each pair.

    It tries what matters, such as a longer lockdown. Fresh noise each week would average out.
    """

    def __init__(self, pairs: PairedEpisodes) -> None:
        super().__init__(len(pairs.runner.maxima))
        self._pairs = pairs
        self._noise = torch.zeros(())

    def sample(self) -> torch.Tensor:
        normal: Any = self.distribution
        pairs = len(self._pairs.envs) // 2
        districts = self._pairs.districts
        shocks = torch.randn(pairs, districts, 1 + self.action_dim)
        if districts > 1:
            shocks = _mixed(torch.randn(pairs, 1, 1 + self.action_dim), shocks)
        fresh = _mixed(shocks[..., :1], shocks[..., 1:])
        kept = _NOISE_KEPT if self._pairs.week and not self._pairs.weekly else 0.0
        self._noise = kept * self._noise + (1 - kept**2) ** 0.5 * fresh
        both = torch.stack([self._noise, -self._noise], dim=1).reshape(normal.mean.shape)
        return normal.mean + normal.stddev * both


def _mixed(shared: torch.Tensor, own: torch.Tensor) -> torch.Tensor:
    return _NOISE_SHARED**0.5 * shared + (1 - _NOISE_SHARED) ** 0.5 * own


class _WholeEpisodeAdvantage(BaseCallback):
    """Credits every week with the whole episode's reward, and calls `keep` before each update.

    Lasting noise ties a week's action to earlier ones, so the later weeks alone would mislead.
    """

    def __init__(self, pairs: PairedEpisodes, keep: Callable[[], None]) -> None:
        super().__init__()
        self._pairs = pairs
        self._keep = keep

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps / self.locals["total_timesteps"]
        action_sd = _FIRST_ACTION_SD + done * (_LAST_ACTION_SD - _FIRST_ACTION_SD)
        network: Any = self.model.policy
        network.log_std.fill_(np.log(action_sd))

    def _on_rollout_end(self) -> None:
        buffer = self.locals["rollout_buffer"]
        rewards = buffer.rewards.reshape(-1, self._pairs.weeks, self._pairs.num_envs)
        to_come = rewards[:, ::-1].cumsum(axis=1)[:, ::-1]
        buffer.advantages[:] = to_come.reshape(buffer.rewards.shape)
        self._keep()


def _clone_behaviour(learner: PPO, pairs: PairedEpisodes, teacher: Policy, rounds: int) -> None:
    """Behaviour cloning: regress the network on the teacher's actions."""
    pairs.paired = False  # the clone would overfit a few seeds
    inputs, actions = _demonstrations(pairs, teacher, rounds)
    pairs.paired = True
    pairs.standardise_as(inputs)
    seen, answers = (
        torch.tensor(array.reshape(-1, array.shape[-1]), dtype=torch.float32)
        for array in ((inputs - pairs.centre) @ pairs.transform, actions)
    )
    network = learner.policy
    optimiser = torch.optim.Adam(network.parameters(), lr=3e-3)
    for _ in range(_CLONING_STEPS):
        rows = torch.randint(len(seen), (256,))
        chosen = network.action_net(network.mlp_extractor.forward_actor(seen[rows]))
        optimiser.zero_grad()
        (chosen - answers[rows]).square().mean().backward()
        optimiser.step()


def _demonstrations(pairs: PairedEpisodes, teacher: Policy, rounds: int) -> list[np.ndarray]:
    """Inputs and the teacher's actions, each by [row, week].

    Noise is injected into the actions taken (as in DART; Laskey et al. 2017), so the clone also
    learns how the teacher recovers from the states that PPO's exploration will reach.
    """
    runner = pairs.runner
    steps = []
    names = pairs._local.names if pairs._local else [""]
    highest = [most or 1 for most in runner.maxima.values()]
    inputs: Any = pairs.reset()
    for _ in range(rounds):
        teachers = [copy(teacher) for _ in pairs.envs]
        for each in teachers:
            begin(each, int(runner.rng.integers(2**32)), runner.population)
        for _ in range(pairs.weeks):
            asked = zip(teachers, pairs.infos, strict=True)
            levels = [
                by_district(decide(each, info["observation"]), list(runner.maxima), names)
                for each, info in asked
            ]
            shares = np.vstack([np.column_stack(list(x.values())) for x in levels]) / highest
            actions = 2 * np.clip(shares, 0, 1) - 1
            steps.append((inputs, actions))
            inputs = pairs.step(runner.rng.normal(actions, _CLONING_ACTION_SD))[0]
    by_round = [np.split(np.array(part, float), rounds) for part in zip(*steps, strict=True)]
    return [np.concatenate(part, axis=1).swapaxes(0, 1) for part in by_round]


def _weights(learner: PPO, pairs: PairedEpisodes) -> Weights:
    """The network's parameters, with the standardising of inputs folded into its first layers."""
    weights = {name: value.numpy().copy() for name, value in learner.policy.state_dict().items()}
    for layer in _FIRST_LAYERS:
        weights[f"{layer}.weight"] = weight = weights[f"{layer}.weight"] @ pairs.transform.T
        weights[f"{layer}.bias"] = weights[f"{layer}.bias"] - weight @ pairs.centre
    return weights
