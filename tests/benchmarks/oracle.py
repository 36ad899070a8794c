"""How much of what could be gained in `city` does a network gain?

    python tests/benchmarks/oracle.py OUT [COLUMN ...]

On each draw of the parameters, the oracle is the best schedule for that draw. No real policy knows
the draw. Its search runs on three budgets, to show whether it has converged. Every column is played
among all 100,000 people, on the same draws and seeds. OUT keeps each, so a second call goes on.
"""

import logging
import sys
from dataclasses import replace
from datetime import timedelta
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import rl
from abm_covid import EpidemicModel, InputError, Scenario
from analysis.comparison.parameter_draws import drawn
from analysis.forecasting import Ensemble
from rl.episodes import Episode, branches, loss_of
from rl.paired import lead
from rl.policies.plans import Schedule
from rl.problem import SEARCH_AGENTS, Cell, DecisionProblem
from rl.training import learn
from rl.tuning import tune_rule

CITY = Scenario.load("city")
CELL = Cell(0.7, 50_000)
SAMPLE = {"population.agents": SEARCH_AGENTS}
DRAWS, SEEDS, FIRST_SEED = 16, 4, 2**33
MEMBERS = 10
OFF = dict.fromkeys(("distancing", "masks", "schools", "tracing"), 0.0)
STRICT = OFF | {"distancing": CELL.sd_max, "masks": 1.0, "schools": 1.0}


def loss(model, policy, seed, start=None):
    outcome = rl.play(model, policy, seed, tail=True, start=start)
    return loss_of([*outcome.weeks, outcome.tail], CELL.wtp)


def played(policy, draw, seeds):
    model = EpidemicModel(CITY.draw(draw))
    return [loss(model, policy, seed) for seed in seeds]


@cache
def schedule():
    return tune_rule(DecisionProblem.settle(CITY), "schedule", CELL, seed=0)


@cache
def network(episodes):
    problem = DecisionProblem.settle(CITY, episodes=episodes)
    return learn(problem, CELL, seed=0, start_from=schedule()).policy


def oracle(episodes, draw, seeds):
    known = CITY.draw(draw).updated({"uncertainty": None} | SAMPLE)
    best = tune_rule(DecisionProblem.settle(known, episodes=episodes), "schedule", CELL, seed=0)
    return played(best, draw, seeds)


def replanned(draw, seeds):
    """Model-predictive control: each week, fit the counts so far and choose the plan anew.

    It begins with the tuned schedule, and is told the vaccines' delay once doses are being given.
    It is slow, and so plays the first seed alone.
    """
    truth = CITY.draw(draw)
    episode = Episode(EpidemicModel(truth), seeds[0])
    plan = [OFF | dict(levels) for levels in schedule().to_dict()["weeks"]]
    past, weeks, doses_at_first = [], [], episode.observation.vaccinated
    while not episode.done:
        known = {"episode.weeks": len(plan)}
        if episode.observation.vaccinated > doses_at_first:
            known["vaccination.delay_days"] = truth.vaccination.delay_days
        try:
            plan = best_plan(fitted(episode.model, past, known), plan, seed=len(plan))
        except InputError as error:  # such as too few counts to fit
            print(f"Week {len(weeks) + 1} keeps the plan: {error}", file=sys.stderr)
        measures = " + ".join(f"{name}={level}" for name, level in plan[0].items())
        past.append(f"{measures} since {episode.model.date}")
        weeks.append(episode.advance(plan[0]))
        plan = plan[1:]
    return [loss_of([*weeks, episode.run_tail()], CELL.wtp)]


def fitted(model, past, known):
    counts = model.daily[["cases", "admissions"]].reset_index(drop=True)
    counts["date"] = pd.date_range(end=model.date - timedelta(1), periods=len(counts))
    observed = {
        f"observed.{name}": {"path": counts[["date", name]], "counts": "daily"}
        for name in ("cases", "admissions")
    }
    scenario = CITY.updated(SAMPLE | known | observed)
    return Ensemble.fit(scenario, model.date, in_force=past or "none")


def best_plan(ensemble, plan, seed):
    """The plan, or a variation of it, with the least mean loss among the ensemble's members."""
    count = len(plan)
    options = [plan, [*plan[2:], OFF, OFF], [plan[0], plan[0], *plan]]  # sooner, and later
    for package in (STRICT, OFF, OFF | {"masks": 1.0}, STRICT | {"schools": 0.0}):
        options.append([package] * 3 + plan[3:])
    options.append([OFF] * count)
    options = list({repr(x[:count]): x[:count] for x in options}.values())
    totals = np.zeros(len(options))
    for member in range(MEMBERS * seed, MEMBERS * (seed + 1)):
        recipe = drawn(member, replace(ensemble.recipe, start=ensemble.start))
        twins = branches(recipe.build(), member, recipe.start, len(options))
        for number, (twin, start) in enumerate(twins):
            totals[number] += loss(twin, Schedule(options[number]), member, start)
    return options[totals.argmin()]


COLUMNS = {
    "schedule": lambda *where: played(schedule(), *where),
    "network": lambda *where: played(network(None), *where),
    "network-9600": lambda *where: played(network(9600), *where),
    "replanned": replanned,
    "oracle-800": partial(oracle, 800),
    "oracle-2400": partial(oracle, 2400),
    "oracle-7200": partial(oracle, 7200),
}


def column(out, name):
    """Losses by [draw, seed]."""
    rows = []
    for number in range(DRAWS):
        path = Path(out, f"{name}-{number}.txt")
        if not path.exists():
            first = FIRST_SEED + SEEDS * number
            np.savetxt(path, COLUMNS[name](first, range(first, first + SEEDS)))
            print(f"{name}: draw {number + 1} of {DRAWS}", file=sys.stderr, flush=True)
        rows.append(np.loadtxt(path, ndmin=1))
    return np.array(rows)


def main(out, *names):
    logging.disable(logging.WARNING)
    Path(out).mkdir(parents=True, exist_ok=True)
    base, rows = column(out, "schedule"), {}
    for name in names or COLUMNS:
        own = column(out, name)
        gains = (base[:, : own.shape[1]] - own).mean(axis=1)
        rows[name] = [own.mean(), *lead(100 * gains / base.mean())[:3]]
    print(pd.DataFrame(rows, ["loss", "below the schedule's, %", "low", "high"]).T.round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
