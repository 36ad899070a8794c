"""Five plans among five million people: a sample of the default size beside an agent for each.

python tests/benchmarks/sample.py [RUNS] [KEY=TEXT ...]
"""

import logging
import sys
import time

import numpy as np
import pandas as pd

import rl
from abm_covid import EpidemicModel, Scenario
from abm_covid.population.sample import DEFAULT_AGENTS
from analysis.forecasting import Ensemble
from rl.episodes import loss_of
from rl.policies.plans import Schedule

PEOPLE, WTP = 5_000_000, 50_000
OFF = dict.fromkeys(("distancing", "masks", "schools", "tracing"), 0)
ALL = {"distancing": 0.7, "masks": 1, "schools": 1, "tracing": 1}
PLANS = {
    "none": [{}] * 26,
    "masks and tracing": [{"masks": 1, "tracing": 1}] * 26,
    "0.4 and masks": [{"distancing": 0.4, "masks": 1}] * 26,
    "everything in weeks 4-15": [{}] * 3 + [ALL] * 12 + [{}] * 11,
    "everything": [ALL] * 26,
}
DAYS = pd.date_range("2021-06-21", periods=42)
CASES = pd.DataFrame({"date": DAYS, "cases": np.round(10 * np.exp(0.08 * np.arange(42)))})


def losses(scenario, from_today, runs):
    """Losses in DALYs per 100,000 people, by run and plan."""
    start = None
    if from_today:
        observed = {"observed.cases": {"path": CASES, "counts": "daily"}}
        ensemble = Ensemble.fit(scenario.updated(observed), "2021-08-02", in_force="none")
        scenario, start = ensemble.recipe.scenario, ensemble.start
    model = EpidemicModel(scenario)
    found = {}
    for name, weeks in PLANS.items():
        policy = Schedule([OFF | week for week in weeks])
        played = (rl.play(model, policy, seed, tail=True, start=start) for seed in range(runs))
        found[name] = [loss_of([*x.weeks, x.tail], WTP) * 100_000 / PEOPLE for x in played]
    return pd.DataFrame(found)


def main(runs="12", *settings):
    logging.disable(logging.WARNING)
    changes = {"population.size": PEOPLE, "uncertainty": None}
    changes |= dict(setting.split("=") for setting in settings)
    whole = Scenario.load("city", changes)
    for from_today in (False, True):
        began = time.process_time()
        # From today a seed also draws the past and the future contact, so both need the same seeds.
        count = int(runs)
        sample = losses(
            whole.updated({"population.agents": DEFAULT_AGENTS}),
            from_today,
            count if from_today else 10 * count,
        )
        between = time.process_time()
        each = losses(whole, from_today, count)
        table = pd.DataFrame({"everyone": each.mean(), "sample": sample.mean()})
        table["difference, %"] = 100 * (table["sample"] / table["everyone"] - 1)
        if from_today:
            table["its standard error"] = 100 * (sample - each).sem() / each.mean()
        else:
            table["its standard error"] = 100 * np.hypot(sample.sem(), each.sem()) / each.mean()
        print("From today" if from_today else "From day 0", table.round(1), sep="\n")
        seconds = between - began, time.process_time() - between
        print("CPU seconds: sample {:.0f}, everyone {:.0f}".format(*seconds), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
