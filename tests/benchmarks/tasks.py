"""The reference scores of the named tasks: tuned rules, PPO and A2C.

python tests/benchmarks/tasks.py [TASK ...]
"""

import sys

import gymnasium
import pandas as pd
import torch
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import rl.benchmark
from rl.paired import lead
from rl.policies.rules import NoMeasures
from rl.problem import Cell, DecisionProblem
from rl.training import learn
from rl.tuning import teachers, tune_rule

EPISODES = 1500  # for each rule, and for PPO. A2C gets as many as those together
SEED = 0


def a2c(task, episodes, weeks):
    envs = VecNormalize(DummyVecEnv([lambda: gymnasium.make(task)] * 8), gamma=1.0)
    agent = A2C("MlpPolicy", envs, n_steps=weeks, gamma=1.0, seed=SEED, device="cpu")
    return agent.learn(episodes * weeks)


def scores(task):
    env = gymnasium.make(task).unwrapped
    problem = DecisionProblem.settle(env.scenario, episodes=EPISODES)
    cell = Cell(env.sd_max, env.wtp)
    rules = {kind: tune_rule(problem, kind, cell, SEED) for kind in teachers(problem)}
    policies = {"no measures": NoMeasures(), **rules}
    policies["PPO"] = learn(problem, cell, SEED, rules=rules).policy
    policies["A2C"] = a2c(task, EPISODES * (len(rules) + 1), env.scenario.episode.weeks)
    losses = pd.DataFrame({name: rl.benchmark.losses(task, x) for name, x in policies.items()})
    rival = losses[losses[list(rules)].mean().idxmin()]
    gaps = {name: lead(100 * (losses[name] - rival) / rival.mean())[:3] for name in losses}
    table = pd.DataFrame(gaps, index=["above the best rule, %", "low", "high"]).T
    return table.assign(loss=losses.mean()).round(1)


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name in sys.argv[1:] or ("City", "Influenza", "Region"):
        print(name, scores(f"abm-covid/{name}-v0"), sep="\n", flush=True)
