"""R0 as the mean offspring of a later generation, whose threshold is 1, counted in the log."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from abm_covid.errors import InputError
from abm_covid.support.internals import components_of
from analysis.estimation.r0.index_cases import Estimate, unmitigated, variant_named, without_imports
from analysis.execution import Arrays, Recipe, Store, Workers, batches, report_progress, run_seeds

# All assumed. A run goes on two generations beyond the one counted, as those compete with it.
_LATEST_GENERATION = 5
_LARGEST_TREE = 5000  # infections from one index case
_SHARE_INFECTED = 0.005  # in a run, so that the population does not run out of people
_MOST_SHARE_INFECTED = 0.05  # where it cannot be made larger
_LARGEST_POPULATION = 1_000_000
_MOST_INDEX_CASES = 300  # in a run
_INFECTIONS_PER_RUN_ASKED = 100  # in all, for each of --runs
_FEWEST_RUNS = 10
_MOST_RUNS = 1000
_COLUMNS = ["seed", "people", "generation", "cases", "infected"]


def later_generations(
    recipe: Recipe, first: Estimate, seed: int, workers: Workers, store: Store | None
) -> pd.DataFrame:
    """A row for each run: the `cases` of one `generation`, and those whom they `infected`.

    A small population is replaced by a larger one of the same settings, if there can be one. The
    table is empty if there are too few people for a second generation to be counted.

    Args:
        recipe: The scenario, at the κ to measure.
        first: The index cases' estimate, which tells how fast the generations will grow.
        seed: The job's.
        workers, store: Where to run, and the checkpoints.
    """
    recipe = unmitigated(recipe)
    growth = max(first.r0, 1.0)
    generations = range(_LATEST_GENERATION, 0, -1)
    trees = {each: sum(growth**later for later in range(each + 3)) for each in generations}
    wanted = next((each for each in generations if trees[each] <= _LARGEST_TREE), 1)
    recipe = _enlarged(recipe, min(round(trees[wanted] / _SHARE_INFECTED), _LARGEST_POPULATION))
    people = recipe.population_size
    fitting = [x for x in generations if x <= wanted and trees[x] <= _MOST_SHARE_INFECTED * people]
    if not fitting:
        return pd.DataFrame(columns=_COLUMNS)
    generation = fitting[0]
    tree = trees[fitting[0]]
    index_cases = int(np.clip(_SHARE_INFECTED * people / tree, 1, _MOST_INDEX_CASES))
    runs = _INFECTIONS_PER_RUN_ASKED * len(first.index_cases) / (index_cases * tree)
    seeds = run_seeds(seed, "r0 generations", int(np.clip(runs, _FEWEST_RUNS, _MOST_RUNS)))
    tasks = {
        str(batch[0]): (recipe, batch, first.variant, generation, index_cases)
        for batch in batches(seeds, population_size=1)
    }
    results = workers.map(_runs, tasks, "Later generations", store)
    return pd.concat(map(pd.DataFrame, results.values()), ignore_index=True)


def summary(runs: pd.DataFrame | None) -> dict[str, Any] | None:
    """The mean offspring with its 95% interval, or None if no case reached that generation."""
    if runs is None or not runs["cases"].sum():
        return None
    cases = runs["cases"].sum()
    r0 = runs["infected"].sum() / cases
    # Runs are independent, and the cases within one are not.
    residuals = runs["infected"] - r0 * runs["cases"]
    margin = stdtrit(len(runs) - 1, 0.975) * residuals.std() * math.sqrt(len(runs)) / cases
    return {
        "r0": float(r0),
        "r0_low": float(max(r0 - margin, 0)),
        "r0_high": float(r0 + margin),
        "generation": int(runs["generation"].iloc[0]),
        "cases": int(cases),
        "people": int(runs["people"].iloc[0]),
    }


def _enlarged(recipe: Recipe, people: int) -> Recipe:
    settings = recipe.scenario.population
    if people <= recipe.population_size or settings.file or settings.people or settings.all_agents:
        return recipe
    larger = recipe.updated({"population.size": people, "population.agents": None})
    if recipe.person_class or recipe.plugins:
        try:
            without_imports(larger).model().run_days(1)
        except InputError:  # a class that needs an agent for everyone, or these very people
            return recipe
    return larger


def _runs(
    recipe: Recipe, seeds: Sequence[int], variant_name: str, generation: int, index_cases: int
) -> Arrays:
    model = without_imports(recipe).model()
    state = components_of(model).state
    people = model.population.size
    variant = model.variants.index(variant_named(model, variant_name))
    state.limit_generations(generation + 1)
    rows = []
    try:
        for seed in seeds:
            rng = np.random.default_rng(seed)
            model.reset(seed)
            model.run_days(int(rng.integers(7)))  # any day of the week
            for row in rng.choice(people, index_cases, replace=False).tolist():
                state.infect(row, variant)
            while model.prevalence:
                model.run_days(7)
            sizes = _generation_sizes(state.log["source"], generation + 2)
            rows.append((seed, people, generation, sizes[generation], sizes[generation + 1]))
            report_progress(len(rows) / len(seeds))
    finally:  # the model is kept for other work
        state.limit_generations(0)
    return {name: np.array([row[at] for row in rows]) for at, name in enumerate(_COLUMNS)}


def _generation_sizes(sources: np.ndarray, last: int) -> np.ndarray:
    generations = np.zeros(len(sources), int)
    for _ in range(last):
        generations = np.where(sources < 0, 0, generations[sources] + 1)
    return np.bincount(generations, minlength=last + 1)
