"""`abm-covid population`. From Python, a model's `population` does this."""

import functools
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import pandas as pd

from abm_covid.population import Population, get_population
from analysis.execution import OutputFolder
from analysis.framework import options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.result import Result
from analysis.framework.work import running

log = logging.getLogger(__name__)

_FIGURES = ("groups", "people", "mean_size", "largest")


class People(Result):
    """A population, described."""

    _people: Population

    @functools.cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        places = pd.DataFrame.from_dict(self.summary["layers"], orient="index")
        return {"places": places.rename_axis("place").reset_index()}

    def _summarise(self) -> dict[str, Any]:
        return self._heading | self._people.describe()

    def _show(self) -> list[DisplayTable]:
        found = self.summary
        rows = [
            [name.replace("_", " "), *(layer[figure] for figure in _FIGURES)]
            for name, layer in found["layers"].items()
        ]
        note = (
            f"Mean age {found['mean_age']:.1f}; {found['share_65_plus']:.1%} are 65 or over. "
            f"Life expectancy at birth is {found['life_expectancy_at_birth']:.1f} years."
        )
        columns = ["place", *(figure.replace("_", " ") for figure in _FIGURES)]
        return [
            DisplayTable(f"{found['scenario']}: {found['size']:,} people", columns, rows, [note])
        ]

    def _write(self, folder: OutputFolder) -> None:
        with folder.staged() as stage:
            self._people.save(stage)

    @classmethod
    def _read(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        result = cls(manifest, {}, folder)
        result._people = Population.load(folder)
        return result


def population(
    scenario: options.ScenarioName = "town",
    *,
    set: options.Changes = None,
    out: Annotated[Path | None, options.path("Save the population in this folder.")] = None,
    overwrite: options.Overwrite = False,
) -> People:
    """Build, describe and save the people and their places.

    Other commands use a saved population with --set population.file=DIR. For another draw of the
    people, --set population.seed=1.
    """
    common = Common(set=set, out=out, overwrite=overwrite)
    recipe = read_recipe(scenario, common)
    if recipe.agent_count < recipe.population_size:
        log.warning("Warning: this is the sample of agents. Once saved, each is one person.")
    with running("population", recipe, {}, common) as work:
        result = work.finish(People)
        result._people = get_population(recipe.scenario.population)
        if work.folder:
            result._write(work.folder)
    if out:
        log.info("Use it with --set population.file=%s", out)
    return result
