"""A Stable-Baselines3 model as a policy. Torch is imported only once there is such a model."""

import copy
import sys
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import gymnasium
import numpy as np

from abm_covid import defaults
from abm_covid.decisions import Answer, maxima
from abm_covid.errors import InputError
from abm_covid.observation import Observation, OwnObservation
from abm_covid.support.internals import residents_of
from rl.policies.base import Policy, own_observation_of
from rl.policies.features import COUNTS, FEATURES, Inputs, features, level_of

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
_MOST_WEEKS = 520
_WRITE_A_FUNCTION = "give a function of an Observation that calls the model's predict"


class Scaling(NamedTuple):
    """The frozen statistics of a `VecNormalize`."""

    mean: np.ndarray
    spread: np.ndarray
    clip: float

    def apply(self, values: np.ndarray) -> np.ndarray:
        """The features as the network saw them in training."""
        return np.clip((values - self.mean) / self.spread, -self.clip, self.clip).astype(np.float32)


@dataclass(eq=False)
class AgentPolicy(Policy):
    """The deterministic action of a Stable-Baselines3 model, as its environment would take it.

    The attributes that it shares with `LearnedPolicy` mean the same. Without an environment to
    give them, `weeks` is 0 until `fit` takes them from a scenario.

    Attributes:
        algorithm: The name of the model's class.
        network: A copy of the model's `policy`.
        scalings: Applied to the features in turn.
    """

    algorithm: str
    network: Any = field(repr=False)
    scalings: tuple[Scaling, ...] = field(repr=False)
    sd_max: float = defaults.SD_MAX
    wtp: float = defaults.WTP
    population: int = 0
    weeks: int = 0
    training: dict[str, Any] = field(default_factory=dict, repr=False)
    inputs: Inputs | None = None
    own_observation: OwnObservation | None = None

    def __post_init__(self) -> None:
        self.start(0, self.population)

    @classmethod
    def of(cls, agent: Any) -> Self:
        """The policy of `agent`, a Stable-Baselines3 model, which is left as it was."""
        _require_usual(agent)
        known = _asked_of_environment(agent)
        known["own_observation"] = own_observation_of(agent) or known.get("own_observation")
        return cls(type(agent).__name__, _copy_of(agent.policy), _scalings(agent), **known)

    @property
    def how_to_attach(self) -> str:
        """The call that gives a loaded model its environment, for messages."""
        return f"{self.algorithm}.load(path, env=gymnasium.make(...))"

    def fit(self, model: "EpidemicModel", first: Observation) -> None:
        """Check that it can act in `model`, and take from there what no environment told it.

        Args:
            first: The observation before an episode's first decision, with the user's own numbers.
        """
        scenario = model.config
        shapes = (self.network.observation_space.shape, self.network.action_space.shape)
        if not self.weeks:
            if shapes != _shapes(None, first):
                by_district = len(shapes[0]) > 1 and scenario.levers.by_district
                reads = (scenario.care.enabled, len(first.own))
                self.inputs = Inputs(maxima(model), *reads, by_district=by_district)
            self.sd_max = min(self.sd_max, scenario.levers.maximum.get("distancing", 1.0))
            self.wtp = scenario.economics.local()
            self.population = residents_of(model)
            self.weeks = scenario.episode.weeks
        if self.inputs:
            self.inputs.require_able_to_act(maxima(model), scenario)
        if shapes == (here := _shapes(self.inputs, first)):
            return
        if self.training:
            fix = (
                "Give a scenario with as many districts as it was trained on. If a wrapper changed "
                f"its spaces, {_WRITE_A_FUNCTION}."
            )
        else:
            fix = (
                "Give the scenario, the plug-ins and any observation of your own that it was "
                f"trained with, or load it with its environment: {self.how_to_attach}."
            )
        raise InputError(
            f"The {self.algorithm} model's observations and actions have the shapes {shapes[0]} "
            f"and {shapes[1]}, and here they would have {here[0]} and {here[1]}. {fix}"
        )

    def start(self, seed: int, population: int) -> None:
        self._scaled_by = population
        self._memory = None  # of a recurrent network

    def level(self, observation: Observation) -> Answer:
        read = self.inputs.features if self.inputs else features
        values = read(observation, self._scaled_by, self.weeks)
        for scaling in self.scalings:
            values = scaling.apply(values)
        actions, self._memory = self.network.predict(values, self._memory, deterministic=True)
        if self.inputs:
            return self.inputs.levels(actions, self.sd_max)
        return level_of(actions.item(), self.sd_max)


def is_agent(given: Any) -> bool:
    """Whether `given` is a Stable-Baselines3 model, and not already a policy in its own right."""
    library = sys.modules.get("stable_baselines3.common.base_class")
    if library is None or isinstance(given, Policy) or callable(given):
        return False
    return isinstance(given, library.BaseAlgorithm)


def _shapes(inputs: Inputs | None, first: Observation) -> tuple[tuple[int, ...], ...]:
    return inputs.shapes(first) if inputs else ((FEATURES,), (1,))


def _require_usual(agent: Any) -> None:
    """Refuse a model that acts in a way that none of the environments does."""
    name = type(agent).__name__
    reads = agent.observation_space
    acts = agent.action_space
    are_boxes = isinstance(reads, gymnasium.spaces.Box) and isinstance(acts, gymnasium.spaces.Box)
    if not (are_boxes and (acts.low == -1).all() and (acts.high == 1).all()):
        raise InputError(
            f"The {name} model reads a {type(reads).__name__} and acts in {acts}, but the "
            "environments give a Box and take a Box from -1 to 1. Train it on one of them as it "
            f"is, or {_WRITE_A_FUNCTION}."
        )
    if not type(agent).predict.__module__.startswith(_LIBRARIES):
        raise InputError(f"{name} has a predict of its own, so {_WRITE_A_FUNCTION}.")


def _asked_of_environment(agent: Any) -> dict[str, Any]:
    """Fields of `AgentPolicy`, from the model's first environment if that can still be asked."""
    envs = agent.get_env()
    if envs is None or getattr(envs.unwrapped, "closed", False):
        return {}
    name = type(agent).__name__
    if not envs.has_attr("_for_agent"):
        raise InputError(
            f"The {name} model's environment is not SocialDistancing-v0, Levers-v0 or "
            f"Districts-v0. Train it on one of them, or {_WRITE_A_FUNCTION}."
        )
    for kind in (gymnasium.ObservationWrapper, gymnasium.ActionWrapper):
        if any(envs.env_is_wrapped(kind)):
            raise InputError(
                f"The {name} model's environment has an {kind.__name__}, which cannot be repeated "
                f"here. Train without it (VecNormalize is fine), or {_WRITE_A_FUNCTION}."
            )
    return envs.env_method("_for_agent", indices=0)[0].var


def _scalings(agent: Any) -> tuple[Scaling, ...]:
    from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

    found: list[Scaling] = []
    envs = agent.get_env()
    while isinstance(envs, VecEnvWrapper):
        if isinstance(envs, VecNormalize) and envs.norm_obs:
            seen: Any = envs.obs_rms
            spread = np.sqrt(seen.var + envs.epsilon)
            found.insert(0, Scaling(seen.mean.copy(), spread, envs.clip_obs))
        envs = envs.venv
    if not found and _was_normalised(agent):
        name = type(agent).__name__
        raise InputError(
            f"The {name} model was trained under VecNormalize, whose statistics its file does not "
            f"hold. Load it with them: {name}.load(path, env=VecNormalize.load(stats_path, envs))."
        )
    return tuple(found)


def _was_normalised(agent: Any) -> bool:
    """Whether the last observation of training, which a saved model keeps, is not plain features.

    Plain counts are not negative, and the plain share of the weeks gone is a simple fraction.
    """
    if agent._last_obs is None or agent._last_original_obs is None:
        return False
    paper = np.ravel(agent._last_obs)[:FEATURES]
    if len(paper) < FEATURES or not np.isfinite(paper).all():
        return False
    gone = paper[len(COUNTS)]
    nearest = Fraction(float(gone)).limit_denominator(_MOST_WEEKS)
    return bool(paper.min() < 0 or gone > 1 or np.float32(float(nearest)) != gone)


def _copy_of(network: Any) -> Any:
    """A copy on the CPU, without the optimisers or the graph of the last training step."""
    import torch
    from stable_baselines3.common.distributions import Distribution

    parts = [part for module in network.modules() for part in vars(module).values()]
    parts += [x for part in parts if isinstance(part, Distribution) for x in vars(part).values()]
    replaced: dict[int, Any] = {}
    for part in parts:
        if isinstance(part, torch.optim.Optimizer | torch.distributions.Distribution):
            replaced[id(part)] = None
        elif isinstance(part, torch.Tensor) and not part.is_leaf:
            replaced[id(part)] = part.detach().cpu().clone()
    return copy.deepcopy(network, replaced).cpu()
