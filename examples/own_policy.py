"""Your own policy is a function of last week's counts. Score it against the baselines."""

import pandas as pd

import rl
from abm_covid import EpidemicModel

RUNS = 200
SD_MAX = 0.7
WTP = 10_000


def proportional(observation):
    """Distance in step with the active cases, fully from five."""
    return SD_MAX * min(observation.active / 5, 1.0)


def loss(outcome):
    """DALYs lost, plus the DALYs that the cost could have bought."""
    return sum(week.dalys + week.cost / WTP for week in outcome.weeks)


if __name__ == "__main__":
    policies = {
        "zero": rl.Fixed(0),
        "fixed": rl.Fixed(SD_MAX),
        "random": rl.Random(SD_MAX),
        "threshold": rl.Threshold(SD_MAX, active_cases=3),
        "proportional": proportional,
    }
    model = EpidemicModel("town")
    losses = pd.DataFrame(
        {name: loss(rl.play(model, policy, seed)) for name, policy in policies.items()}
        for seed in range(RUNS)
    )
    benefit = losses.rsub(losses["zero"], axis="index")  # paired: each seed against its own null
    print(f"Net health benefit in DALYs at ${WTP:,} each, over {RUNS} outbreaks")
    print(benefit.agg(["mean", "sem"]).T.round(1))
