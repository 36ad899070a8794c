"""The interface of a policy, and calling one safely."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from abm_covid.decisions import Answer, by_lever
from abm_covid.errors import SubclassError
from abm_covid.observation import Observation, OwnObservation, called, name_of
from abm_covid.support.subclassing import blame


class Policy:
    """Chooses next week's levels. A function of an `Observation` serves as well.

    For example, for `rl.play` or `--policy`:

        class WhileActive(Policy):
            def level(self, observation):
                return 0.7 if observation.active >= 3 else 0

    Attributes:
        own_observation: A function of the model, whose numbers the policy sees as `own`.
    """

    own_observation: OwnObservation | None = None

    def start(self, seed: int, population: int) -> None:
        """Called before each episode, with its seed and the number of people."""

    def level(self, observation: Observation) -> Answer:
        """The share of people who should distance, or a level by lever with the rest at 0.

        With `levers.by_district`, a lever's level may be an array in the order of
        `observation.districts.names`, and a key such as "masks in north" sets one district.
        """
        raise NotImplementedError("a Policy needs a level method")


PolicyLike = Policy | Callable[[Observation], Answer]


def own_observation_of(policy: PolicyLike) -> OwnObservation | None:
    """The user's function that adds to a policy's observation, if any."""
    return getattr(policy, "own_observation", None)


def decide(policy: PolicyLike, observation: Observation) -> Answer:
    """A policy's answer, with its mistakes reported under its name."""
    choose = policy.level if isinstance(policy, Policy) else policy
    answer = called(choose, observation)
    levels = by_lever(answer)
    for level in levels.values():
        if not _is_level(level):
            raise SubclassError(
                f"{name_of(choose)} returned {answer!r} for {observation}. "
                "It must return 0 to 1, or a dict of such levels by lever."
            )
    plain: Any = {k: x if type(x) is np.ndarray else float(x) for k, x in levels.items()}
    return plain if levels is answer or type(answer) is np.ndarray else plain["distancing"]


def _is_level(level: Any) -> bool:
    if type(level) is np.ndarray and level.ndim == 1 and level.dtype.kind in "biuf":
        return bool(((level >= 0) & (level <= 1)).all())
    return (type(level) is float or isinstance(level, numbers.Real)) and 0 <= float(level) <= 1


def begin(policy: PolicyLike, seed: int, population: int) -> None:
    """Call a policy's `start`, if it has one, with the episode's seed and number of people."""
    if isinstance(policy, Policy):
        try:
            policy.start(seed, population)
        except Exception as error:
            raise blame(policy, "start", error) from error
