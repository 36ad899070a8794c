"""A case is one option against one pathogen. Each is checked before anything is run."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from abm_covid.scenario.fields import flatten
from abm_covid.scenario.portable import FILE_KEYS
from abm_covid.scenario.treatment import Treatment
from analysis.appraisal.options import AS_IT_IS, OWN_DISEASE
from analysis.execution import Recipe
from analysis.execution.inputs import check_inputs

# No response can change what these cost, so they are left out of the simulation and added after.
# Options that differ only in them then share their runs.
_PRICES = {
    "economics.fixed_cost": 0,
    "vaccination.dose_cost": 0,
    "treatment.course_cost": 0,
    "treatment.shelf_life_years": Treatment().shelf_life_years,
    "care.ward_bed_yearly_cost": 0,
    "care.icu_bed_yearly_cost": 0,
}


class Purchase(NamedTuple):
    """What a scenario has ready, and its prices."""

    fixed_cost: float
    dose_cost: float
    courses: float
    course_cost: float
    shelf_life_years: float
    ward_beds: float
    ward_bed_yearly_cost: float
    icu_beds: float
    icu_bed_yearly_cost: float

    @classmethod
    def of(cls, scenario: Scenario, people: int) -> Self:
        """Beds without a limit count as none."""
        ward_beds, icu_beds = scenario.care.capacity(people)
        return cls(
            fixed_cost=scenario.economics.fixed_cost,
            dose_cost=scenario.vaccination.dose_cost,
            courses=scenario.treatment.stock(people),
            course_cost=scenario.treatment.course_cost,
            shelf_life_years=scenario.treatment.shelf_life_years,
            ward_beds=ward_beds or 0,
            ward_bed_yearly_cost=scenario.care.ward_bed_yearly_cost,
            icu_beds=icu_beds or 0,
            icu_bed_yearly_cost=scenario.care.icu_bed_yearly_cost,
        )


@dataclass(frozen=True, eq=False)
class Case:
    """One option against one pathogen.

    Attributes:
        priced: The user's classes, in the scenario with that pathogen and then that option.
    """

    pathogen: str
    option: str
    priced: Recipe

    @property
    def scenario(self) -> Scenario:
        """With its prices."""
        return self.priced.scenario

    @cached_property
    def recipe(self) -> Recipe:
        """What is simulated."""
        certain = {
            f"uncertainty.{key}": None for key in _PRICES if key in self.scenario.uncertainty
        }
        return self.priced.with_scenario(self.scenario._with_values(_PRICES | certain))

    @cached_property
    def key(self) -> str:
        """The same for cases that simulate the same, whatever their names and prices."""
        return digest(self.recipe)

    @property
    def label(self) -> str:
        """For a message."""
        return f"{self.option}, against {self.pathogen}"

    @property
    def purchase(self) -> Purchase:
        """At the point estimates."""
        return Purchase.of(self.scenario, self.priced.population_size)

    def with_option(self, name: str, changes: Mapping[str, Any]) -> "Case":
        """This pathogen, with changes on top of this case's."""
        try:
            priced = self.priced.updated(changes)
            check_inputs(priced.scenario)
        except InputError as error:
            raise InputError(f"--option {name}: {error}") from None
        return Case(self.pathogen, name, priced)


def digest(recipe: Recipe) -> str:
    """A hash of a scenario's settings and of its files' contents."""
    described = recipe.describe()
    # Without their paths, so that a project that has moved can still resume.
    paths = {"disease.preset", "population.file", *(f"{key}.path" for key in FILE_KEYS)}
    settings = {key: x for key, x in flatten(described["scenario"]).items() if key not in paths}
    text = json.dumps([settings, described["inputs"]], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def as_it_is(recipe: Recipe, chances: Mapping[str, float]) -> dict[Case, float]:
    """The scenario against each pathogen, with its chance a year, in the order of their names.

    With no `chances`, the scenario's own disease comes for certain.
    """
    found: dict[Case, float] = {}
    for preset, chance in (chances or {OWN_DISEASE: 1.0}).items():
        try:
            own = recipe if preset == OWN_DISEASE else recipe.updated({"disease.preset": preset})
        except InputError as error:
            raise InputError(f"--pathogen: {error}") from None
        disease = own.scenario.disease
        name = Path(disease.preset).name.removesuffix(".toml") if disease.preset else disease.name
        if any(case.pathogen == name for case in found):
            raise InputError(f"--pathogen: two are called {name}. Give each once.")
        found[Case(name, AS_IT_IS, own)] = chance
    return dict(sorted(found.items(), key=lambda pair: pair[0].pathogen))
