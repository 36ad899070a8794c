"""Another Stable-Baselines3 algorithm, A2C, on the Gymnasium environment.

Usage: python other_algorithm.py [EPISODES]
"""

import sys

import gymnasium
import torch
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import analysis
import rl  # noqa: F401 - registers the environment

RUNS = 100
WEEKS = 19


def make_env():
    return gymnasium.make("SocialDistancing-v0", sd_max=0.7, wtp=10_000)


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    torch.set_num_threads(1)  # faster for so small a network
    envs = VecNormalize(DummyVecEnv([make_env] * 8), norm_obs=False, gamma=1.0)
    agent = A2C("MlpPolicy", envs, n_steps=WEEKS, gamma=1.0, seed=0, device="cpu")
    print(f"Training on {episodes} episodes", file=sys.stderr)
    agent.learn(episodes * WEEKS)

    result = analysis.evaluate("town", policy=agent, baselines="fixed", runs=RUNS, jobs=1)
    benefit = result.tables["runs"].replace({"policy": {"custom": "A2C"}}).groupby("policy")["nhb"]
    print(f"Net health benefit in DALYs over {RUNS} outbreaks")
    print(benefit.agg(["mean", "sem"]).round(1))
