"""Weekly policies: the Gymnasium environments, baselines, and PPO in `rl.training`."""

import sys

import gymnasium

from abm_covid.observation import Observation
from abm_covid.support import name_clashes
from rl.episodes import play
from rl.policies.base import Policy
from rl.policies.ladders import Ladder
from rl.policies.network import LearnedPolicy
from rl.policies.plans import WeeklyPlan
from rl.policies.rules import Fixed, Random, Threshold

__all__ = [
    "Fixed",
    "Ladder",
    "LearnedPolicy",
    "Observation",
    "Policy",
    "Random",
    "Threshold",
    "WeeklyPlan",
    "play",
]

gymnasium.register("SocialDistancing-v0", entry_point="rl.environment:SocialDistancingEnv")
gymnasium.register("Levers-v0", entry_point="rl.environment:LeversEnv")
gymnasium.register("Districts-v0", entry_point="rl.environment:DistrictsEnv")
for _task in ("City", "Influenza", "Region"):
    gymnasium.register(f"abm-covid/{_task}-v0", "rl.benchmark:_make", kwargs={"name": _task})
name_clashes.make_room(sys.path)
