"""The model as Gymnasium environments: the paper's, one for any levers, and one by district."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium
import numpy as np

import abm_covid
from abm_covid import InputError, Scenario, defaults
from abm_covid.decisions import Answer, maxima
from abm_covid.observation import OwnObservation, name_of
from abm_covid.support.internals import components_of, residents_of
from abm_covid.support.subclassing import class_names
from rl import attribution
from rl.episodes import Episode, Reward, Start, Week, loss_of, note_replaced_schedule
from rl.policies.features import (
    FEATURES,
    LARGEST_FEATURE,
    LARGEST_INPUT,
    Inputs,
    features,
    level_of,
)

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

_EPISODES_PER_DRAW = 8  # building a model takes as long as several episodes

Seen = tuple[np.ndarray, dict[str, Any]]
Step = tuple[np.ndarray, float, bool, bool, dict[str, Any]]


_draw = functools.lru_cache(maxsize=4)(Scenario.draw)  # environments side by side share a seed


class _OutbreakEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """What both environments do: check their arguments, and find each episode's model and seed."""

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    def __init__(
        self,
        scenario: Scenario | str | Path,
        sd_max: float,
        wtp: float,
        draw_parameters: bool,
        render_mode: None,
        model_options: dict[str, Any],
    ) -> None:
        self.scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        if not 0 <= sd_max <= 1:
            raise InputError(f"sd_max is {sd_max!r}; give a level from 0 to 1.")
        if not 0 < wtp < math.inf:
            raise InputError(f"wtp is {wtp!r}; give an amount above 0.")
        if draw_parameters and not self.scenario.uncertainty:
            raise InputError("There are no parameters to draw: give the scenario an [uncertainty].")
        if render_mode is not None:
            # A TypeError is what makes Stable-Baselines3 try again without a mode.
            raise TypeError("the environment has no render_mode; use `abm-covid serve` to watch")
        self.sd_max = float(sd_max)
        self.wtp = float(wtp)
        self.model = abm_covid.EpidemicModel(self.scenario, **model_options)
        self.draws_parameters = draw_parameters
        self._model_options = model_options
        self._episodes_on_draw = _EPISODES_PER_DRAW
        self._episode: Episode | None = None

    def drawn_model(self, seed: int) -> "EpidemicModel":
        """A model with one draw, by `seed`, of the scenario's uncertain parameters."""
        return abm_covid.EpidemicModel(_draw(self.scenario, seed), **self._model_options)

    def _next_outbreak(self, seed: int | None, options: dict[str, Any] | None) -> int:
        gymnasium.Env.reset(self, seed=seed)
        if options:
            raise InputError(f"reset takes no options, and was given {list(options)}.")
        outbreak_seed = int(self.np_random.integers(2**32)) if seed is None else seed
        stale = seed is not None or self._episodes_on_draw >= _EPISODES_PER_DRAW
        if self.draws_parameters and stale:
            self.model = self.drawn_model(outbreak_seed)
            self._episodes_on_draw = 0
        self._episodes_on_draw += 1
        return outbreak_seed

    def _for_agent(self) -> Any:
        """The fields of an `AgentPolicy` that was trained here, fit to leave a `SubprocVecEnv`."""
        from stable_baselines3.common.vec_env.base_vec_env import CloudpickleWrapper

        own = getattr(self, "own_observation", None)
        classes = class_names(*map(self._model_options.get, ("person_class", "plugins")))
        training: dict[str, Any] = {"scenario": self.scenario.settings(), "classes": classes}
        if own:
            training["observation"] = name_of(own)
        if as_of := getattr(getattr(self, "start", None), "as_of", None):
            training["as_of"] = str(as_of)
        fields = {
            "sd_max": self.sd_max,
            "wtp": self.wtp,
            "population": residents_of(self.model),
            "weeks": self.scenario.episode.weeks,
            "training": training,
            "inputs": getattr(self, "inputs", None),
            "own_observation": own,
        }
        return CloudpickleWrapper(fields)

    def _running_episode(self) -> Episode:
        if self._episode is None or self._episode.done:
            raise gymnasium.error.ResetNeeded("The episode has ended: call reset().")
        return self._episode


class SocialDistancingEnv(_OutbreakEnv):
    """Choose each week's distancing level for the greatest net health benefit.

    Action: one number from −1 (no distancing) to 1 (`sd_max`).

    Observation: last week's new symptomatic and asymptomatic cases, active cases, and cumulative
    recoveries and deaths, all detected, as 8 · log(1 + count) / log(1 + population); then the share
    of the weeks gone, and the last level. `info["observation"]` has the counts themselves.

    Reward: DALYs averted that week, less the added cost over `wtp`, against the same seed without
    distancing. With `episode.charge_tail`, the last reward includes the tail.

    Start: the morning after cases pass the trigger. End: after `episode.weeks` decisions.

    Args:
        scenario: A `Scenario`, or what `Scenario.load` takes.
        sd_max: The highest level.
        wtp: Willingness to pay for one DALY.
        null_losses: Each week's loss without distancing (DALYs plus cost over `wtp`), in place of
            the paired run. No action changes it, so training can save that run.
        draw_parameters: Draw the scenario's `[uncertainty]` anew every few episodes.
        model_options: `person_class` and `plugins`, for `EpidemicModel`.
    """

    def __init__(
        self,
        scenario: Scenario | str | Path = "town",
        sd_max: float = defaults.SD_MAX,
        wtp: float = defaults.WTP,
        null_losses: Sequence[float] | None = None,
        draw_parameters: bool = False,
        render_mode: None = None,
        **model_options: Any,
    ) -> None:
        super().__init__(scenario, sd_max, wtp, draw_parameters, render_mode, model_options)
        weeks = self.scenario.episode.weeks
        if null_losses is not None and len(null_losses) != weeks:
            raise InputError(f"null_losses needs one value for each of the {weeks} weeks.")
        note_replaced_schedule(self.scenario)
        self.action_space = gymnasium.spaces.Box(-1, 1, (1,), np.float32)
        self.observation_space = gymnasium.spaces.Box(0, LARGEST_FEATURE, (FEATURES,), np.float32)
        self._given_null = null_losses

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Seen:
        """Start an outbreak. `seed` is also the model's seed; later ones are drawn from it."""
        outbreak_seed = self._next_outbreak(seed, options)
        given = self._given_null
        self._null = null_losses(self.model, outbreak_seed, self.wtp) if given is None else given
        self._episode = Episode(self.model, outbreak_seed)
        return self._observe(self._episode, {"seed": outbreak_seed})

    def step(self, action: np.ndarray) -> Step:
        """Run one week."""
        episode = self._running_episode()
        null_loss = self._null[episode.observation.week]
        level = level_of(np.asarray(action).item(), self.sd_max)
        week, loss = _advance(episode, level, self.wtp)
        observation, info = self._observe(episode, week._asdict())
        return observation, float(null_loss - loss), episode.done, False, info

    def _observe(self, episode: Episode, info: dict[str, Any]) -> Seen:
        seen = episode.observation
        weeks = self.scenario.episode.weeks
        return features(seen, residents_of(self.model), weeks), info | {"observation": seen}


class LeversEnv(_OutbreakEnv):
    """Choose each week's level of every decided lever for the least loss.

    Action: for each of `model.decided_levers`, a number from −1 (off) to 1 (its maximum).

    Observation: `inputs.features` of what a policy sees, which is in `info["observation"]`. In
    order: `SocialDistancingEnv`'s seven; admissions and beds, with care on; the growth of cases;
    active and recovered cases as shares; the last levels; your own numbers; nine overlapping
    stretches of the episode; and the last four weeks, with the share vaccinated.

    Reward: minus the week's loss, which is DALYs plus cost over `wtp`. With `episode.charge_tail`,
    the last reward includes the tail. `info` has the `loss`, and `refused_icu` so far.

    Args:
        observation: A function of the model, giving numbers for the policy to see as well.
        reward: A function of a `Week` and the model, in place of minus the loss.
        start: `start(model, seed)` brings the model to the first decision, in place of the trigger.

    The other arguments are `SocialDistancingEnv`'s.
    """

    _by_district = False

    def __init__(
        self,
        scenario: Scenario | str | Path = "city",
        sd_max: float = defaults.SD_MAX,
        wtp: float = defaults.WTP,
        *,
        observation: OwnObservation | None = None,
        reward: Reward | None = None,
        start: Start | None = None,
        draw_parameters: bool = False,
        render_mode: None = None,
        **model_options: Any,
    ) -> None:
        super().__init__(scenario, sd_max, wtp, draw_parameters, render_mode, model_options)
        if not self.model.decided_levers:
            raise InputError("There is nothing to decide: name a lever in levers.decided.")
        for name, function in {"observation": observation, "reward": reward}.items():
            if not (function is None or callable(function)):
                raise InputError(f"{name} is {function!r}; give a function.")
        self.own_observation = observation
        self.own_reward = reward
        self.start = start
        first = self._begin(0).observation  # only the function can tell how many numbers it gives
        reads = (self.scenario.care.enabled, len(first.own))
        self.inputs = Inputs(maxima(self.model), *reads, by_district=self._by_district)
        shape, actions = self.inputs.shapes(first)
        self.action_space = gymnasium.spaces.Box(-1, 1, actions, np.float32)
        self.observation_space = gymnasium.spaces.Box(-LARGEST_INPUT, LARGEST_INPUT, shape)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Seen:
        """Start an outbreak. `seed` is also the model's seed; later ones are drawn from it."""
        outbreak_seed = self._next_outbreak(seed, options)
        self._episode = self._begin(outbreak_seed)
        return self._observe(self._episode, {"seed": outbreak_seed})

    def step(self, action: np.ndarray) -> Step:
        """Run one week."""
        episode = self._running_episode()
        earned_before = episode.reward
        week, loss = _advance(episode, self.inputs.levels(action, self.sd_max), self.wtp)
        reward = -loss if self.own_reward is None else episode.reward - earned_before
        info = week._asdict() | {"loss": loss, "refused_icu": episode.refused_icu}
        observation, info = self._observe(episode, info)
        return observation, float(reward), episode.done, False, info

    def _begin(self, seed: int) -> Episode:
        own = self.own_observation
        reward = self.own_reward
        return Episode(self.model, seed, self.start, own_observation=own, reward=reward)

    def _observe(self, episode: Episode, info: dict[str, Any]) -> Seen:
        seen = episode.observation
        size = residents_of(self.model)
        observation = self.inputs.features(seen, size, self.scenario.episode.weeks)
        return observation, info | {"observation": seen}


class DistrictsEnv(LeversEnv):
    """`LeversEnv` with a row of the observation and of the action for each district.

    A row of the observation has the whole place's features, and then the district's own. The last
    `info` has `district_losses`: the whole episode's loss in DALYs, by where it fell.
    """

    _by_district = True

    def __init__(
        self, scenario: Scenario | str | Path = "region", *args: Any, **options: Any
    ) -> None:
        super().__init__(scenario, *args, **options)

    def step(self, action: np.ndarray) -> Step:
        """Run one week."""
        episode = self._running_episode()
        step = super().step(action)
        if episode.done:
            dalys, cost = attribution.losses(episode).sum(axis=2)
            of_community = components_of(self.model).districts.of_community
            step[-1]["district_losses"] = np.bincount(of_community, dalys + cost / self.wtp)
        return step


def null_losses(
    model: "EpidemicModel", seed: int, wtp: float, start: Start | None = None
) -> list[float]:
    """Each week's loss in DALYs (see `loss_of`) without any measure. `start` is as for `play`."""
    episode = Episode(model, seed, start, reference=True)
    return [_advance(episode, 0.0, wtp)[1] for _ in range(model.config.episode.weeks)]


def _advance(episode: Episode, answer: Answer, wtp: float) -> tuple[Week, float]:
    charged = [episode.advance(answer)]
    if episode.done and episode.model.config.episode.charge_tail:
        charged.append(episode.run_tail())
    return charged[0], loss_of(charged, wtp)
