"""How much of what could be gained in `city` does a network gain?

    python tests/benchmarks/oracle.py OUT DRAWS [COLUMN ...]

On each draw of the parameters, the oracle is the best schedule for that draw. No real policy knows
the draw. Its search is read at four lengths, to show whether it has converged, and the product's
own search on a large budget is a second opinion. Every column is played among all 100,000 people,
on the same draws and seeds. OUT keeps each, so a second call goes on.
"""

import logging
import sys
from dataclasses import replace
from datetime import timedelta
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from cmaes import CMA

import rl
from abm_covid import EpidemicModel, InputError, Scenario
from analysis.comparison.parameter_draws import drawn
from analysis.forecasting import Ensemble
from rl.episodes import Episode, branches, loss_of
from rl.learning.episode_runner import episode_runner
from rl.learning.schedule_tuning import _ScheduleSpace
from rl.paired import lead
from rl.policies.plans import Schedule
from rl.problem import SEARCH_AGENTS, Cell, DecisionProblem
from rl.training import learn
from rl.tuning import tune_rule

CITY = Scenario.load("city")
CELL = Cell(0.7, 50_000)
SAMPLE = {"population.agents": SEARCH_AGENTS}
SEEDS, FIRST_SEED = 4, 2**33
GENERATIONS = (50, 100, 200, 400)
CANDIDATES, SEEDS_PER_CANDIDATE = 12, 4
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


def told(draw, episodes=None):
    known = CITY.draw(draw).updated({"uncertainty": None} | SAMPLE)
    return DecisionProblem.settle(known, episodes=episodes)


def second_opinion(draw, seeds):
    return played(tune_rule(told(draw, 7200), "schedule", CELL, seed=0), draw, seeds)


@cache
def long_search(draw):
    """The best schedule after each number of GENERATIONS. The product's search stops at 60."""
    with episode_runner(told(draw).levers_environment(CELL), 1, environments=1) as runner:
        space = _ScheduleSpace(runner.maxima, runner.weeks)

        def losses(points, runs):
            scores = runner.play([space.at(point) for point in points], runner.seeds(runs))
            return np.array(scores)[..., 0].mean(axis=1)

        starts = list(space.plain_points())
        start = starts[losses(starts, 12).argmin()]
        strategy = CMA(start, 0.2, seed=0, population_size=CANDIDATES, cov=np.diag(space.scales**2))
        means = []
        for _ in range(GENERATIONS[-1]):
            points = [strategy.ask() for _ in range(CANDIDATES)]
            found = losses(points, SEEDS_PER_CANDIDATE)
            outside = [np.sum((point - point.clip(-0.1, 1.1)) ** 2) for point in points]
            strategy.tell(list(zip(points, found + found.std() * np.array(outside), strict=True)))
            means.append(strategy.mean.copy())
    # The mean of the last quarter wanders less than the last point does.
    return {n: space.at(np.mean(means[n * 3 // 4 : n], axis=0)) for n in GENERATIONS}


def oracle(generations, draw, seeds):
    return played(long_search(draw)[generations], draw, seeds)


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
    "second-opinion": second_opinion,
    **{f"oracle-{generations}": partial(oracle, generations) for generations in GENERATIONS},
}


def column(out, name, draws):
    """Losses by [draw, seed]."""
    rows = []
    for number in range(draws):
        path = Path(out, f"{name}-{number}.txt")
        if not path.exists():
            first = FIRST_SEED + SEEDS * number
            np.savetxt(path, COLUMNS[name](first, range(first, first + SEEDS)))
            print(f"{name}: draw {number + 1} of {draws}", file=sys.stderr, flush=True)
        rows.append(np.loadtxt(path, ndmin=1))
    return np.array(rows)


def main(out, draws, *names):
    logging.disable(logging.WARNING)
    Path(out).mkdir(parents=True, exist_ok=True)
    base, rows = column(out, "schedule", int(draws)), {}
    for name in names or COLUMNS:
        own = column(out, name, int(draws))
        gains = (base[:, : own.shape[1]] - own).mean(axis=1)
        rows[name] = [own.mean(), *lead(100 * gains / base.mean())[:3]]
    print(pd.DataFrame(rows, ["loss", "below the schedule's, %", "low", "high"]).T.round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
