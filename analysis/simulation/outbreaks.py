"""Many runs of a scenario at a fixed level, on its own schedule or under a policy."""

import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm_covid import EpidemicModel
from abm_covid.errors import InputError
from abm_covid.scenario.timeline import Timeline
from abm_covid.spread import EARLY_SHARE, Spread
from abm_covid.support.internals import components_of
from abm_covid.support.limits import free_memory
from analysis.execution import Arrays, Recipe, Store, Workers, batches, report_progress
from rl.episodes import play

# Each total, with the daily column and the way in which it is found. A run has those in use.
_TOTALS = {
    "days": ("day", "size"),
    "infections": ("incidence", "sum"),
    "cases": ("cases", "sum"),
    "peak_cases": ("cases", "max"),
    "deaths": ("deaths", "sum"),
    "dalys": ("dalys", "sum"),
    "expected_dalys": ("expected_dalys", "sum"),
    "cost": ("cost", "sum"),
    "admissions": ("admissions", "sum"),
    "peak_hospital": ("hospital", "max"),
    "peak_icu": ("icu", "max"),
    "turned_away": ("turned_away", "sum"),
    "care_cost": ("care_cost", "sum"),
}
_CARE = ("admissions", "peak_hospital", "peak_icu", "turned_away", "care_cost")
_BYTES_PER_DAILY_ROW = 300  # fifteen columns, held twice while they are joined
_SPREAD = "spread of "  # begins the names of a task's arrays that are not its table's


def simulate(
    recipe: Recipe,
    seeds: Sequence[int],
    workers: Workers | None = None,
    *,
    level: float | Timeline | None = None,
    days: int | None = None,
    policy: Any = None,
    store: Store | None = None,
    label: str = "Simulating",
) -> pd.DataFrame:
    """One row for each run and day: `run`, `seed` and the collector's columns.

    Args:
        level: Of distancing, in place of the scenario's schedule. Without either, there is none.
            A timeline instead gives the levels of any levers, from the recipe's `start` on.
        days: Unset, a run lasts one episode: to the trigger, and then `episode.weeks`. With the
            recipe's `start`, days count from there, and the table holds the past too.
        policy: Sets the levels for one episode, in place of `level` and `days`.
        store, label: Checkpoints, and the progress bar's text. Calls that share a store and differ
            only in `policy` need different labels.
    """
    _require_memory(recipe, len(seeds), days)
    return _joined(_run(_daily, recipe, seeds, workers, level, days, policy, store, label))


def simulate_totals(
    recipe: Recipe,
    seeds: Sequence[int],
    workers: Workers | None = None,
    *,
    level: float | Timeline | None = None,
    days: int | None = None,
    policy: Any = None,
    store: Store | None = None,
    label: str = "Simulating",
) -> pd.DataFrame:
    """`run_totals(simulate(...))`, with `simulate`'s arguments, never holding all the days."""
    return _joined(_run(_totals, recipe, seeds, workers, level, days, policy, store, label))


def simulate_with_spread(
    recipe: Recipe,
    seeds: Sequence[int],
    workers: Workers | None = None,
    *,
    totals_only: bool = False,
    level: float | Timeline | None = None,
    days: int | None = None,
    policy: Any = None,
    store: Store | None = None,
    label: str = "Simulating",
) -> tuple[pd.DataFrame, Spread]:
    """The table of `simulate`, with its arguments, and the early spread of all the runs.

    Args:
        totals_only: Give the table of `simulate_totals` instead.
    """
    if not totals_only:
        _require_memory(recipe, len(seeds), days)
    task = _totals_and_spread if totals_only else _daily_and_spread
    results = _run(task, recipe, seeds, workers, level, days, policy, store, label)
    tables = []
    spreads = []
    for arrays in results:
        counts = {name: array for name, array in arrays.items() if name.startswith(_SPREAD)}
        tables.append({name: array for name, array in arrays.items() if name not in counts})
        spreads.append(spread_from(pd.DataFrame(counts), EARLY_SHARE))
    return _joined(tables), sum(spreads[1:], spreads[0])


def spread_from(counts: pd.DataFrame, up_to: float) -> Spread:
    """The spread that has these `counts`, taken until the share `up_to` was infected."""
    rows = counts.itertuples(index=False)
    return Spread({(measure, group, age): n for measure, group, age, n in rows}, up_to)


def daily_rows(recipe: Recipe, runs: int, days: int | None) -> int:
    """About how long the daily table will be."""
    return runs * (first_day(recipe) + (days or episode_days(recipe) + 7))


def first_day(recipe: Recipe) -> int:
    """The day from which totals count: that of the recipe's start, or else 0."""
    as_of = getattr(recipe.start, "as_of", recipe.scenario.start_date)
    return (as_of - recipe.scenario.start_date).days


def episode_days(recipe: Recipe) -> int:
    """How long a run goes on after its trigger, or after its start and then with a charged tail."""
    episode = recipe.scenario.episode
    return 7 * (episode.weeks + episode.tail_weeks * bool(recipe.start and episode.charge_tail))


def run_totals(daily: pd.DataFrame, first_day: int = 0) -> pd.DataFrame:
    """One row a run. `peak_cases` is the largest count of one day."""
    has_care = "care_cost" in daily
    totals = {name: how for name, how in _TOTALS.items() if has_care or name not in _CARE}
    levers = [name.removesuffix("_level") for name in daily if name.endswith("_level")]
    totals |= {cost: (cost, "sum") for name in levers if (cost := f"{name}_cost") in daily}
    if "other_cost" in daily:
        totals["other_cost"] = ("other_cost", "sum")
    return daily[daily["day"] >= first_day].groupby(["run", "seed"], as_index=False).agg(**totals)


def _require_memory(recipe: Recipe, runs: int, days: int | None) -> None:
    rows = daily_rows(recipe, runs, days)
    if rows * _BYTES_PER_DAILY_ROW > free_memory():
        raise InputError(
            f"The daily table would have {rows:,} rows, too many for the free memory. "
            "Ask for fewer --runs or --days."
        )


def _run(
    task: Callable[..., Arrays],
    recipe: Recipe,
    seeds: Sequence[int],
    workers: Workers | None,
    level: float | Timeline | None,
    days: int | None,
    policy: Any,
    store: Store | None,
    label: str,
) -> list[Arrays]:
    if policy is not None and (isinstance(level, int | float) or days is not None):
        raise InputError("A policy sets the level for one episode. Leave out --sd and --days.")
    if len(seeds) == 0:
        raise InputError("There are no seeds to run. Give at least one.")
    replaced = (level is not None or policy is not None) and not recipe.start  # it has a past
    if replaced and recipe.scenario.interventions.schedule:
        recipe = recipe.updated({"interventions.schedule": None})
    # One store may serve many calls, so a task's name says all that it depends on.
    work = (
        [recipe.describe(), level, days, policy is None, [int(seed) for seed in seeds]]
        if store
        else None
    )
    digest = hashlib.sha256(json.dumps(work, default=repr).encode()).hexdigest()
    tasks = {}
    first = 0
    for batch in batches(seeds, recipe.agent_count):
        tasks[f"{digest} {first}"] = (recipe, batch, first, level, days, policy)
        first += len(batch)
    results = (workers or Workers(jobs=1)).map(task, tasks, label=label, store=store)
    return list(results.values())


def _joined(results: list[Arrays]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(arrays) for arrays in results], ignore_index=True)


def _daily(
    recipe: Recipe,
    seeds: list[int],
    first: int,
    level: float | Timeline | None,
    days: int | None,
    policy: Any,
    after_run: Callable[[EpidemicModel], None] = lambda model: None,
) -> Arrays:
    model = recipe.model()
    runs = []
    for index, seed in enumerate(seeds):
        _run_once(recipe, model, int(seed), level, days, policy)
        runs.append(model.datacollector.get_model_vars_dataframe())
        after_run(model)
        report_progress((index + 1) / len(seeds))
    if taken := {"run", "seed"} & {name for run in runs for name in run}:
        raise InputError(
            f"--plugin: the column {min(taken)!r} is taken. Record under another name."
        )
    lengths = [len(run) for run in runs]
    return {
        "run": np.repeat(np.arange(first, first + len(seeds)), lengths),
        "seed": np.repeat(seeds, lengths),
        **_arrays(pd.concat(runs)),
    }


def _totals(recipe: Recipe, *arguments: Any) -> Arrays:
    return _arrays(run_totals(pd.DataFrame(_daily(recipe, *arguments)), first_day(recipe)))


def _daily_and_spread(*arguments: Any) -> Arrays:
    return _with_spread(_daily, *arguments)


def _totals_and_spread(*arguments: Any) -> Arrays:
    return _with_spread(_totals, *arguments)


def _with_spread(task: Callable[..., Arrays], *arguments: Any) -> Arrays:
    spreads: list[Spread] = []
    arrays = task(*arguments, lambda model: spreads.append(model.infection_log.spread()))
    return arrays | _arrays(sum(spreads[1:], spreads[0]).counts.add_prefix(_SPREAD))


def _run_once(
    recipe: Recipe,
    model: EpidemicModel,
    seed: int,
    level: float | Timeline | None,
    days: int | None,
    policy: Any,
) -> None:
    def start(model: EpidemicModel, seed: int) -> None:
        if recipe.start:
            recipe.start(model, seed)
        else:
            model.reset(seed)
        if isinstance(level, Timeline):
            components_of(model).levers.follow(level)
        elif level is not None:
            model.sd_level = level

    if policy is not None:
        tail = bool(recipe.start) and recipe.scenario.episode.charge_tail
        play(model, policy, seed, tail=tail, start=start if recipe.start else None)
        return
    start(model, seed)
    if days is None:
        model.run_to_trigger()
    model.run_days(episode_days(recipe) if days is None else days)


def _arrays(frame: pd.DataFrame) -> Arrays:
    """A recorder's column may hold text or gaps, which a checkpoint keeps as text."""
    arrays = {str(name): column.to_numpy() for name, column in frame.items()}
    return {
        name: np.where(pd.isna(array), "", array).astype(str) if array.dtype.hasobject else array
        for name, array in arrays.items()
    }
