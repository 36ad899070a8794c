"""A case is one option against one pathogen. Each is checked before anything is run."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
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
    text = json.dumps([described["scenario"], described["inputs"]], sort_keys=True)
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


def require_one_purchase(cases: list[Case]) -> None:
    """What is bought in advance cannot depend on which pathogen comes."""
    first: dict[str, Case] = {}
    for case in cases:
        other = first.setdefault(case.option, case)
        for name, value in case.purchase._asdict().items():
            if name != "dose_cost" and value != getattr(other.purchase, name):
                raise InputError(
                    f"--pathogen: {other.pathogen} and {case.pathogen} differ in {name}, which is "
                    "bought before either comes. Move that from the preset to the scenario."
                )


def warnings_on(case: Case, base: Case) -> Iterator[str]:
    """What would make an option's worth mislead.

    Args:
        base: The scenario as it is, against the same pathogen.
    """
    scenario, name = case.scenario, case.option
    changed = case.recipe.scenario._changes_from(base.recipe.scenario)
    has_lump_sum = scenario.economics.fixed_cost > base.scenario.economics.fixed_cost
    for price, (thing, prefixes, had_some) in _things(base).items():
        is_changed = any(key.startswith(prefixes) for key in changed)
        is_priced = scenario.value(price) or price in scenario.uncertainty
        if is_changed and not (is_priced or has_lump_sum):
            yield (
                f"{name} changes {thing}, which has no price, so it is counted as free. Set "
                f"{price}, or economics.fixed_cost."
            )
        if is_changed and had_some and is_priced and not base.scenario.value(price):
            yield (
                f"{name} pays {price} for what the scenario has already too, which has that for "
                "free. To charge only what it adds, set that price in the scenario."
            )
    for key in sorted(base.scenario.uncertainty.keys() - scenario.uncertainty.keys()):
        yield f"{name} fixes {key}, which is drawn in the scenario as it is. That is in its worth."
    vaccination = scenario.vaccination
    before = base.scenario.vaccination
    had_other_doses = not before.campaign.daily_doses and (before.coverage or before.is_rolled_out)
    if vaccination.campaign.daily_doses and had_other_doses:
        yield (
            f"The campaign of {name} takes the place of the scenario's own vaccination, and does "
            'not add to it. For a place with none, set vaccination.coverage=0 and rollout="none".'
        )
    first_day = vaccination.campaign.start_day + vaccination.delay_days
    is_late = first_day - scenario.seeding.arrival_days > 7 * scenario.episode.weeks
    if vaccination.campaign.daily_doses and is_late:
        yield (
            f"The vaccine of {name} may come after the last decision, so no response can wait "
            f"for it. Raise episode.weeks from {scenario.episode.weeks}."
        )


def _things(base: Case) -> dict[str, tuple[str, tuple[str, ...], Any]]:
    """By its price: each thing's name, how its settings begin, and whether `base` has any."""
    had, vaccination = base.purchase, base.scenario.vaccination
    had_doses = vaccination.is_rolled_out or vaccination.coverage
    return {
        "vaccination.dose_cost": ("vaccination", ("vaccination.",), had_doses),
        "treatment.course_cost": ("treatment", ("treatment.",), had.courses),
        "care.ward_bed_yearly_cost": ("the stock of ward beds", ("care.ward_beds",), had.ward_beds),
        "care.icu_bed_yearly_cost": ("the stock of ICU beds", ("care.icu_beds",), had.icu_beds),
    }
