"""The four checks. Each gives a table, from which its summary follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm_covid.scenario import Scenario
from abm_covid.support.internals import residents_of
from analysis.estimation.r0.index_cases import estimate_r0
from analysis.estimation.validation import paper
from analysis.execution import Arrays, Recipe, Store, Workers, report_progress, run_seeds
from analysis.framework import duration
from analysis.observed.series import ObservedWeeks, errors, first_scored_week, weekly_bands
from analysis.simulation.outbreaks import simulate, simulate_totals

_INDEX_CASES_PER_RUN = 250
_RUNS_PER_UNMITIGATED_RUN = 10  # an outbreak without distancing is slow, and hardly varies
_SHARE_UNDER_MEASURES = 0.05  # of the time of such an outbreak, in `nsw` at level 0.4
_FIGURES = ("peak_cases", "deaths")


@dataclass(frozen=True)
class Checks:
    """Checks of one recipe, with `runs` runs for each setting."""

    recipe: Recipe
    runs: int
    seed: int
    workers: Workers
    store: Store | None = None

    def seconds(self, parts: Sequence[str], levels: int) -> float:
        """About the CPU time of these checks, with so many `levels` in that of the outbreak."""
        under_measures = {"outbreak": levels, "table": len(paper.TABLE)}
        runs = _SHARE_UNDER_MEASURES * self.runs * sum(under_measures.get(x, 0) for x in parts)
        if "children" in parts:
            runs += self.runs / _RUNS_PER_UNMITIGATED_RUN
        return duration.seconds_for(runs, self.recipe.agent_count)

    def outbreak(self, observed: ObservedWeeks, levels: Sequence[float | None]) -> pd.DataFrame:
        """Weekly cases and deaths at each level; None stands for the scenario's own schedule."""
        tables = []
        for level in levels:
            distancing = "schedule" if level is None else f"level {level:g}"
            daily = simulate(
                self.recipe,
                self._seeds("validation", self.runs),
                self.workers,
                level=level,
                days=observed.days,
                store=self.store,
                label=f"Outbreak, {distancing}",
            )
            tables.append(weekly_bands(daily, observed).assign(distancing=distancing))
        return pd.concat(tables, ignore_index=True)

    def r0(self) -> pd.DataFrame:
        """R0 beside the paper's. The paper's NSW comes with its town."""
        recipes = [self.recipe]
        if self.recipe.scenario.base == "nsw":
            recipes.insert(0, self.recipe.with_scenario(Scenario.load("town")))
        rows = []
        for recipe in recipes:
            base = "town" if recipe.scenario.base == "town" else "nsw"  # city has its disease
            seeds = self._seeds(f"r0 {base}", min(_INDEX_CASES_PER_RUN * self.runs, 100_000))
            found = estimate_r0(recipe, seeds, self.workers, store=self.store).summary()
            low, high = paper.R0_RANGE[base]
            rows.append(
                {"scenario": recipe.scenario.name}
                | {key: value for key, value in found.items() if key != "by_context"}
                | {"paper": paper.R0[base], "paper_low": low, "paper_high": high}
                | {"ratio": found["r0"] / paper.R0[base]}
            )
        return pd.DataFrame(rows)

    def table(self) -> pd.DataFrame:
        """Median peak daily cases and total deaths in the twelve settings that the paper quotes."""
        rows = []
        for number, row in enumerate(paper.TABLE, start=1):
            totals = simulate_totals(
                self.recipe.updated({row.key: row.value}),
                self._seeds("validation", self.runs),
                self.workers,
                level=row.level,
                days=paper.DAYS,
                store=self.store,
                label=f"Table, row {number} of {len(paper.TABLE)}",
            )
            cells: dict[str, Any] = {"parameter": row.key, "value": row.value, "level": row.level}
            for name in _FIGURES:
                ours = totals[name].median()
                theirs = getattr(row, name)
                cells |= {name: ours, f"paper_{name}": theirs, f"{name}_ratio": ours / theirs}
            rows.append(cells)
        return pd.DataFrame(rows)

    def children(self) -> pd.DataFrame:
        """Infections under 18 without distancing, as an attack rate and as a share."""
        seeds = self._seeds("validation", math.ceil(self.runs / _RUNS_PER_UNMITIGATED_RUN))
        tasks = {str(seed): (self.recipe, seed) for seed in seeds}
        results = self.workers.map(_children, tasks, "Without distancing", self.store)
        return pd.concat(map(pd.DataFrame, results.values()), ignore_index=True)

    def _seeds(self, purpose: str, count: int) -> list[int]:
        return run_seeds(self.seed, purpose, count)


def summarise(part: str, table: pd.DataFrame, levels: Sequence[float | None]) -> Any:
    """What one check's table comes to. `levels` are those of the outbreak check."""
    if part == "outbreak":
        weeks = int(table["week"].max())
        return [
            {"distancing": name, "level": level} | errors(bands, first_scored_week(weeks), weeks)
            for level, (name, bands) in zip(
                levels, table.groupby("distancing", sort=False), strict=True
            )
        ]
    if part == "table":
        ratios = table[[f"{name}_ratio" for name in _FIGURES]].to_numpy().ravel()
        return {"rows": table.to_dict("records"), **agreement(ratios)}
    if part == "children":
        summary = table.drop(columns="seed").mean().to_dict() | {"runs": len(table)}
        return summary | {"paper": paper.CHILD_FIGURE, "observed": paper.CHILD_FIGURE_OBSERVED}
    return table.to_dict("records")


def agreement(ratios: np.ndarray) -> dict[str, float]:
    """The fold differences between our figures and the paper's, from their ratios."""
    with np.errstate(divide="ignore"):
        factors = np.maximum(ratios, 1 / ratios)
    return {
        "median_factor": float(np.median(factors)),
        "largest_factor": float(factors.max()),
        "beyond_factor_2": int((factors > 2).sum()),
    }


def _children(recipe: Recipe, seed: int) -> Arrays:
    model = recipe.model()
    model.reset(seed)
    model.sd_level = 0.0
    for day in range(paper.DAYS):
        model.run_days(1)
        report_progress(day / paper.DAYS)
    children = model.infection_log.attack_rates(age_bands=(0, paper.ADULT_AGE)).iloc[0]
    figures = {
        "seed": seed,
        "attack_rate": children["attack_rate"],
        "share_of_infections": children["share_of_infections"],
        "share_of_people": children["people"] / residents_of(model),
    }
    return {name: np.array([value]) for name, value in figures.items()}
