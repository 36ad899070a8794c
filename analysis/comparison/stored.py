"""A finished comparison, read back from its folder, checked, and brought to one shape."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from abm_covid.errors import InputError
from abm_covid.population import population_size
from abm_covid.scenario import Scenario
from analysis.comparison import entrants, migration, worlds
from analysis.comparison.entrants import Entrants, Names
from analysis.comparison.schema import Sizes, read_tables
from analysis.comparison.tables import lever_names
from analysis.comparison.worlds import DRAWS, POINT
from analysis.competitors.catalogue import CARRY_ON, REFERENCE
from analysis.execution import read_manifest
from analysis.execution.manifest import scenario_of
from analysis.framework.result import damaged, read
from analysis.health_economics import cost_effectiveness, derived
from analysis.health_economics.cells import KEYS
from analysis.observed.in_force import InForce
from rl.problem import Cell

COMMANDS = ("study", "evaluate")
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class StoredStudy:
    """The manifest, scenario, tables and policies that `study` or `evaluate` wrote.

    Attributes:
        files: The stored tables as they were written, by the names of their files.
        policies_json: That file's contents. Releases up to 0.3 wrote none.
    """

    manifest: Mapping[str, Any]
    scenario: Scenario
    cells: list[Cell]
    files: Tables
    policies_json: bytes | None = None
    _by_world: dict[str, Tables] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls,
        manifest: Mapping[str, Any],
        files: Mapping[str, pd.DataFrame],
        policies_json: bytes | None = None,
    ) -> Self:
        """A comparison whose tables are at hand, and need no checks."""
        pairs = itertools.product(manifest["settings"]["sd_max"], manifest["settings"]["wtp"])
        cells = [Cell(float(sd_max), float(wtp)) for sd_max, wtp in pairs]
        return cls(manifest, scenario_of(manifest), cells, dict(files), policies_json)

    @classmethod
    def load(cls, folder: str | Path, manifest: Mapping[str, Any] | None = None) -> Self:
        """Read a completed folder, or one whose `manifest` is at hand."""
        folder = Path(folder)
        manifest = manifest or read_manifest(folder)
        if manifest["command"] not in COMMANDS:
            raise InputError(
                f"{folder} holds the results of `{manifest['command']}`. "
                "Give a folder written by `abm-covid study` or `abm-covid evaluate`."
            )
        listed = read(folder, [name for name in manifest["files"] if name == entrants.FILE_NAME])
        try:
            study = cls.of(manifest, {}, listed.get(entrants.FILE_NAME))
            counts = (study.settings[key] for key in ("runs", "draws", "runs_per_draw"))
            lengths = (study.scenario.episode.weeks, study.settings.get("episodes", 0))
            sizes = Sizes._make(map(int, (*counts, *lengths)))
        except (KeyError, TypeError, ValueError):
            raise damaged(folder / "manifest.json", "its settings cannot be read") from None
        study.files.update(read_tables(folder, manifest["files"], study.cells, sizes))
        try:
            if any(set(study.entrants[cell]) != set(study.policies) for cell in study.cells):
                raise ValueError("its policies are not those of results.csv")
        except (LookupError, TypeError, ValueError) as error:
            place = folder / entrants.FILE_NAME if listed else folder
            raise damaged(place, str(error).rstrip(".")[:200]) from None
        return study

    @property
    def settings(self) -> Mapping[str, Any]:
        """The options of the command."""
        return self.manifest["settings"]

    @cached_property
    def tables(self) -> Tables:
        """The stored tables in one shape. Each of `worlds.TABLES` has the world as a column."""
        return worlds.from_files(migration.in_one_shape(self.files))

    @cached_property
    def world(self) -> str:
        """That in which policies are ranked: the draws, if there are any."""
        # Before version 0.3 the draws kept too little to decide by.
        return DRAWS if "loss" in self.files.get("draw_runs", ()) else POINT

    def in_world(self, world: str) -> Tables:
        """The tables of `POINT` or `DRAWS`, with those that follow from them.

        `samples` is `runs` with a row for each independent sample: a run, or a draw's mean.
        Releases up to 0.3 kept only the runs of the draws, so some tables may be missing.
        """
        if world not in self._by_world:
            stored = [name for name in worlds.TABLES if name in self.tables]
            tables = {name: worlds.rows_in(self.tables[name], world) for name in stored}
            tables = {name: rows for name, rows in tables.items() if len(rows)}
            tables["samples"] = tables["runs"]
            tables["results"] = self.tables["results"]
            if world == DRAWS:
                tables["samples"] = cost_effectiveness.by_draw(tables["runs"])
                tuned = self.tables["results"].filter([*KEYS, "threshold_cases", "lever"])
                tables["results"] = cost_effectiveness.means(tables["samples"]).merge(tuned)
            ranking = tables["results"] if world == self.world else self.deciding["results"]
            self._by_world[world] = tables | derived.of_world(tables, ranking, self.scenario)
        return self._by_world[world]

    @property
    def deciding(self) -> Tables:
        """The tables of the world in which policies are ranked, and of no other."""
        return self.in_world(self.world)

    @cached_property
    def shown(self) -> Tables:
        """Every table for the report: the deciding world's, and otherwise whichever there is."""
        shared = {name: table for name, table in self.tables.items() if name not in worlds.TABLES}
        return shared | self._of_draws | self.in_world(POINT) | self.deciding

    @cached_property
    def derived(self) -> Tables:
        """The tables that follow from the stored ones, by the names of their files."""
        found = {
            worlds.file_name(name, world): self.in_world(world)[name]
            for world in dict.fromkeys([POINT, self.world])
            for name in derived.NAMES
            if name in self.in_world(world)
        }
        if self.world == DRAWS:
            added = self.tables["results"].columns.difference(self.files["results"].columns)
            found["expected_results"] = self.deciding["results"].drop(columns=added)
        # These are the tables that get stacked with those of other studies.
        found |= self._of_draws
        return {name: table.assign(scenario=self.scenario.name) for name, table in found.items()}

    @cached_property
    def _of_draws(self) -> Tables:
        if "draws" not in self.files:
            return {}
        return derived.of_draws(
            self.files["draw_runs"], self.files["draws"], self.deciding["results"], self.scenario
        )

    @cached_property
    def entrants(self) -> Entrants:
        """What each policy is, by cell and name."""
        if self.policies_json is not None:
            return entrants.from_json(self.policies_json)
        shaped = migration.in_one_shape(self.files)
        return migration.entrants_of(self.manifest, self.scenario, self.cells, shaped)

    @cached_property
    def names(self) -> dict[str, Names]:
        """What people call each policy, by its name in the tables."""
        return entrants.names_of(self.policies, self.settings, self.several_levers, self.undeclared)

    @property
    def policies(self) -> list[str]:
        """Every policy, the contender first."""
        return list(self.files["results"]["policy"].unique())

    @property
    def contender(self) -> str:
        """The policy that is compared with the baselines, such as "adaptive" or "custom"."""
        return self.policies[0]

    @property
    def carrying_on(self) -> str:
        """The policy that holds today's measures: zero, if there are none or none were declared."""
        is_ours = CARRY_ON in self.policies and not self.names[CARRY_ON].is_users
        return CARRY_ON if is_ours else REFERENCE

    @property
    def reference_carries_on(self) -> bool:
        """Whether zero is what the place has today: no measures, or none that were declared."""
        return bool(self.in_force and not self.in_force.levels)

    @property
    def levers(self) -> list[str]:
        """The levers in use, decided or held."""
        return lever_names(self.tables["results"])

    @property
    def several_levers(self) -> bool:
        """Whether there is more to speak of than distancing."""
        return self.levers != ["distancing"]

    @property
    def decided(self) -> list[str]:
        """The levers that policies set."""
        return [lever for lever in self.levers if not self.scenario.levers.is_held(lever)]

    @cached_property
    def people(self) -> int:
        """How many people the place has."""
        if "groups" not in self.files:  # before version 0.3
            return population_size(self.scenario.population)
        ages = self.files["groups"].query("by == 'age'").drop_duplicates("group")
        return int(ages["people"].sum())

    @property
    def as_of(self) -> date | None:
        """The day of the first decision, if the start was from a real outbreak."""
        day = self.settings.get("as_of")
        return date.fromisoformat(str(day)) if day else None

    @cached_property
    def in_force(self) -> InForce | None:
        """The measures in force at the first decision, if that was on a date."""
        return InForce.stored(self.manifest)

    @property
    def undeclared(self) -> bool:
        """Whether it starts from a date, and was not told the measures in force."""
        return bool(self.in_force and self.in_force.levels is None)
