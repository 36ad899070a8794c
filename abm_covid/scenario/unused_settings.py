"""Settings that were changed but have no effect.

They are warned of and not refused, as users' code may still bring them into play.
"""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

from abm_covid.scenario.levers import BUILT_IN_LEVERS, never_ordered

_A_STOCK = "a stock of treatment.courses"


def unused_settings(scenario: Any, changed: list[str]) -> dict[str, str]:
    """For each of the `changed` keys that has no effect, what it would need."""
    return {
        key: need
        for patterns, need in _unused_groups(scenario)
        for key in changed
        if any(fnmatchcase(key, pattern) for pattern in patterns.split())
    }


def is_overruled(need: str) -> bool:
    """Whether a need of `unused_settings` says that another setting takes this one's place."""
    return need.startswith("unsetting ")


def _unused_groups(scenario: Any) -> Iterator[tuple[str, str]]:
    levers = scenario.levers
    vaccination = scenario.vaccination
    disease = scenario.disease
    response = scenario.interventions
    detection = scenario.detection
    people = scenario.population
    if not (response.school_closure or levers.uses("schools")):
        yield "interventions.closure*", "interventions.school_closure or the schools lever"
    if response.school_closure and "schools" in levers.decided:
        yield (
            "levers.decided interventions.school_closure",
            ("schools open for the lever to close: set interventions.school_closure = false"),
        )
    for name in ("masks", "schools", "tracing"):
        if not levers.uses(name):
            yield (
                f"levers.{name}.* levers.maximum.{name}",
                f"{name} in levers.decided or levers.held",
            )
    for name in levers.orders:
        if levers.is_held(name) or (name in BUILT_IN_LEVERS and name not in levers.decided):
            keys = f"levers.orders.{name} levers.orders.{name}.*"
            yield keys, f"{name} in levers.decided, and not in levers.held"
    if disease.r0:
        yield "disease.kappa", "unsetting disease.r0"
    if not people.country:
        yield "population.country_version", "a population.country"
    if not scenario.transmission.seasonality.amplitude:
        yield "transmission.seasonality.peak_day", "a transmission.seasonality.amplitude"
    for name in ("isolation_compliance", "quarantine_compliance"):
        if 0 < getattr(levers.tracing, name) <= getattr(response, name):
            yield f"levers.tracing.{name}", f"a lower interventions.{name}"
    for measure in never_ordered(scenario):
        keys = f"interventions.{measure}.* interventions.{measure}_days"
        yield keys, f"the tracing lever, or an interventions.{measure}_compliance"
    if vaccination.campaign.daily_doses:
        yield (
            "vaccination.coverage vaccination.rollout*",
            "unsetting vaccination.campaign.daily_doses",
        )
    else:
        yield "vaccination.campaign.* seeding.arrival_days", "vaccination.campaign.daily_doses"
    if not scenario.treatment.courses:
        yield "treatment.ages treatment.uptake treatment.*_days treatment.against_*", _A_STOCK
    if people.households or people.people:
        yield "population.mean_household_size", "unsetting the table of households or of people"
    if not vaccination.is_rolled_out:
        yield (
            "vaccination.*.days_to_peak vaccination.vaccines.*.min_gap_days "
            "vaccination.bnt162b2.min_gap_days vaccination.chadox1.min_gap_days",
            ("a vaccination.rollout: doses given before day 0 are already at their peak"),
        )
        yield "vaccination.delay_days", "a vaccination.rollout"
        if not vaccination.coverage:
            yield (
                "vaccination.*.against_* vaccination.boosters.* immunity.vaccine_half_life_by*",
                "a vaccination.coverage or a rollout",
            )
    immunity = scenario.immunity
    for outcome in immunity.infection_half_life_by_outcome.keys() - immunity.infection_against:
        yield (
            f"immunity.infection_half_life_by_outcome.{outcome}",
            f"an immunity.infection_against.{outcome}",
        )
    if (
        scenario.new_variant.wait_days is None
        and "new_variant.wait_days" not in scenario.uncertainty
    ):
        yield "new_variant.*", "a new_variant.wait_days"
    if vaccination.has_own_primary_course:
        yield "vaccination.chadox1* vaccination.bnt162b2.*", "unsetting vaccination.vaccines"
    if not scenario.care.enabled:
        yield "care.*_* vaccination.*.against_admission immunity.*.admission", "care.enabled = true"
        yield "treatment.against_admission", "care.enabled = true"
    else:
        for bed in ("ward", "icu"):
            if getattr(scenario.care, f"{bed}_beds") is None:
                yield f"care.{bed}_bed_yearly_cost", f"a number of care.{bed}_beds"
    if not scenario.care.enabled or scenario.care.icu_beds is None:
        yield "episode.overflow_ceiling", "care.enabled = true and a number of care.icu_beds"
    if scenario.economics.illness == "paper":
        yield "economics.by_severity.*", 'economics.illness = "by_severity"'
    else:
        yield "economics.illness_* economics.disability_weight", 'economics.illness = "paper"'
    if disease.symptoms_by_age:
        yield "disease.*_symptomatic_fraction", "unsetting disease.symptoms_by_age"
    if disease.fatality_by_age:
        keys = " ".join(
            f"disease.fatality_{name}" for name in ("scale", "intercept", "slope", "cap")
        )
        yield keys, "unsetting disease.fatality_by_age"
    factors = detection.factor_by_age.values()
    beyond_symptoms = max(factors, default=1) * detection.symptomatic_probability > 1
    if not (
        detection.asymptomatic_probability or beyond_symptoms or scenario.observed.cases_by_age
    ):
        yield "detection.asymptomatic_delay_days", "a detection.asymptomatic_probability above 0"
    chances = {detection.symptomatic_probability, detection.asymptomatic_probability}
    if chances == {0} or (chances == {1} and min(factors, default=0) >= 1):
        yield "detection.factor_by_age*", "a chance of detection between 0 and 1 to multiply"
    if scenario.seeding.radius_km is None:
        yield "seeding.airport_*", "a seeding.radius_km"
    if people.geography == "town" and not (people.areas or people.file):
        yield (
            "levers.by_district population.local_work_share population.commute_distance_km",
            ('several communities: population.areas, or population.geography = "nsw"'),
        )
