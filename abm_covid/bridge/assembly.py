"""A scenario, a population and the model's classes, laid out as the kernel's arrays."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from abm_covid import economics
from abm_covid.bridge.levers import picks_people
from abm_covid.bridge.mixing_tables import mixing_for
from abm_covid.bridge.overrides.person_kinds import PersonKinds
from abm_covid.bridge.plugins import Plugins
from abm_covid.bridge.snapshots import lazy_zeros
from abm_covid.defaults import MAX_DAYS
from abm_covid.disease import Variant, boosters, supplies, tables, vaccines
from abm_covid.disease.natural_history import decay_per_step, steps
from abm_covid.engine import columns, ledger
from abm_covid.engine.columns import Biology, Outbreak, Questions
from abm_covid.interventions import closure, restrictions, seeding
from abm_covid.population import Population, population_size
from abm_covid.population.places import Places
from abm_covid.scenario import Scenario
from abm_covid.scenario.by_age import AGES, at_each_age
from abm_covid.support.limits import require_memory

_LOOKAHEAD_DAYS = 2 * 365 + 2  # the furthest ahead that a detection is booked
BYTES_USED_PER_PERSON = 60  # columns, and the log of a large outbreak
_RESERVING_TAKES_MEMORY = sys.platform == "win32"
_CANDIDATES_AT_ONCE = 128
_REMEMBERED_ANSWERS = 2**14
_TRACED_PLACES = ("household_cluster", "workplace", "classroom")
_SCHOOL_PLACES = ("school", "grade", "classroom")
_CLOSED_PLACES = ("household", "household_cluster")  # no chain of infection leaves through these
# In a sample. More would add less chance, but they would get in each other's way. Both are assumed.
_DAILY_SHARE_OF_AGENTS = 0.001
_LEAST_DAILY_AGENTS = 10
_IMMUNITY_STREAM = 7004
_UNLIMITED = 2**62


def assemble(
    scenario: Scenario,
    population: Population,
    places: Places,
    variants: Sequence[Variant],
    kappas: Sequence[float],
    plugins: Plugins,
    kinds: PersonKinds,
) -> Outbreak:
    """Allocate and fill the kernel's arrays, as they are before day 0.

    Args:
        places: The population's places with users' kinds added, from `places_for`.
        variants: Those that circulate. The kernel numbers them in this order.
        kappas: Each one's κ.
        plugins: The classes of places and levers, which become layers and lever rows.
        kinds: Each person's class, and the methods that it overrides.
    """
    size = population.size
    days = MAX_DAYS + _LOOKAHEAD_DAYS
    biology = tables.biology(scenario, variants, kappas, population)
    residents = population_size(scenario.population)
    is_sample = residents > size
    rules = rules_for(scenario, residents, plugins, biology, kinds)
    log_rows = 2 * size if rules["reinfection"][0] or is_sample else size
    answering = size if kinds.keeps_compliance else 0
    room = _reserve(
        size,
        attributes=((len(kinds.attributes), size), np.int64),
        further_doses=(
            (size, boosters.campaign_count(scenario.vaccination) + len(biology.efficacy)),
            columns.FURTHER_DOSE,
        ),
        prepaid=((size,), columns.PREPAID),
        acted_on=((size if any(map(picks_people, plugins.levers)) else 0,), np.uint32),
        log=((log_rows,), columns.INFECTION),
        stays=((log_rows if scenario.care.enabled else 0,), columns.STAY),
        carriers=((size,), columns.CARRIER),
        reach=((size, len(plugins.contexts)), columns.REACH),
        spreads=((size if scenario.disease.dispersion else 0,), np.float32),
        weights=((log_rows if is_sample else 0,), columns.WEIGHT),
        carrier_weights=((size if is_sample else 0,), float),
        held=((size if is_sample else 0,), columns.HELD),
        calendar=((2 * days if is_sample and scenario.care.enabled else 0,), columns.CALENDAR_STEP),
        shortlist=((size,), np.int32),
        exposures=((size,), columns.EXPOSURE),
        people=((size,), np.int32),
        details=((size,), float),
        answers=((size,), float),
        compliance=((answering,), columns.ANSWERS),
        concerned=((answering,), np.int32),
    )
    questions = Questions(
        **{
            name: room.pop(name)
            for name in ("people", "details", "answers", "compliance", "concerned")
        },
        class_of=kinds.class_of,
        facts=kinds.facts,
        remembered=np.zeros(_REMEMBERED_ANSWERS if kinds.facts.any() else 0, columns.REMEMBERED),
        asking=np.zeros(1, columns.ASKING),
    )
    districts = population.districts if scenario.levers.by_district else None
    people = _people(scenario, population)
    boosters.book_boosters(people, room["further_doses"], scenario)
    district_count = len(districts.names) if districts else 0
    return Outbreak(
        now=np.zeros(1, columns.NOW),
        rules=rules,
        people=people,
        candidates=np.zeros(_CANDIDATES_AT_ONCE, columns.CANDIDATE),
        ledger=np.zeros((days, ledger.ledger_width(len(plugins.levers), len(variants)))),
        totals=np.zeros(ledger.FLOWS),
        variant_cases=np.zeros((days, len(variants)), np.int64),
        burden=np.zeros((len(AGES), len(ledger.Burden._fields))),
        levers=np.zeros(len(plugins.levers), columns.LEVER),
        picked_contact=np.ones((len(plugins.levers), district_count or 1, len(plugins.contexts))),
        steering=np.zeros(0, columns.STEERED_DAY),
        import_pool=seeding.import_pool(scenario, population),
        purchases=supplies.purchases_by_day(scenario, residents, people, room["further_doses"]),
        districts=np.zeros(district_count, columns.DISTRICT),
        district_of=districts.home_and_school if districts else np.zeros((0, 2), np.uint16),
        sample=_sample(people, residents, plugins) if is_sample else np.zeros(0, columns.SAMPLE),
        variant_weights=np.ones(len(variants) if is_sample else 0, columns.VARIANT_WEIGHT),
        mixing=mixing_for(scenario, population, places, plugins.contexts),
        biology=biology,
        questions=questions,
        **room,
    )


def _sample(people: np.ndarray, residents: int, plugins: Plugins) -> np.ndarray:
    """The state of a sample before day 0, as one `columns.SAMPLE`."""
    sample = np.zeros(1, columns.SAMPLE)
    sample["full_weight"] = residents / len(people)
    sample["daily_agents"] = max(_DAILY_SHARE_OF_AGENTS * len(people), _LEAST_DAILY_AGENTS)
    sample["inheriting_layers"] = _layers_like(plugins, _CLOSED_PLACES)
    sample["susceptible"] = np.count_nonzero(people["state"] == columns.SUSCEPTIBLE)
    sample["crowding"] = 1
    return sample


def _layers_like(plugins: Plugins, names: Sequence[str]) -> int:
    """A bit for each layer that plays the part of one of these built-in kinds of place."""
    return sum(1 << layer for layer, role in enumerate(plugins.roles) if role in names)


def _reserve(size: int, **shapes_and_types: tuple[Any, Any]) -> dict[str, np.ndarray]:
    """Arrays with a row for everyone. They take memory only as they fill, except on Windows."""
    needed = BYTES_USED_PER_PERSON * size
    if _RESERVING_TAKES_MEMORY:
        needed += sum(
            math.prod(shape) * np.dtype(kind).itemsize for shape, kind in shapes_and_types.values()
        )
    require_memory(needed, f"a model of {size:,} people")
    return {name: lazy_zeros(*layout) for name, layout in shapes_and_types.items()}


def _people(scenario: Scenario, population: Population) -> np.ndarray:
    people = np.zeros(population.size, columns.PERSON)
    people["age"] = population.age
    people["infection"] = columns.NOBODY
    vaccines.book_doses(people, scenario)
    if scenario.interventions.school_closure:
        people["closure"] = closure.measure_by_person(population)
    if scenario.immunity.initial_by_age:
        luck = np.random.default_rng([scenario.population.seed, _IMMUNITY_STREAM]).random(
            len(people)
        )
        immune = luck < at_each_age(scenario.immunity.initial_by_age)[population.age]
        people["state"][immune] = columns.RECOVERED
        people["infection"][immune] = columns.BEFORE_DAY_0
    return people


def rules_for(
    scenario: Scenario, size: int, plugins: Plugins, biology: Biology, kinds: PersonKinds
) -> np.ndarray:
    """The scenario's scalars for `size` people, in the kernel's units, as one `columns.RULES`."""
    detection = scenario.detection
    response = scenario.interventions
    money = scenario.economics
    half_life_days = scenario.immunity.infection_half_life_days
    care = scenario.care
    tracing = scenario.levers.tracing
    tracing_strength = scenario.levers.strength_of("tracing")
    season = scenario.transmission.seasonality
    immunity = scenario.immunity
    wanes = biology.variants["immunity_decay_per_step"].any()

    values = {
        "detection_probability": (
            detection.asymptomatic_probability,
            detection.symptomatic_probability,
        ),
        "detection_factor": at_each_age(detection.factor_by_age or {0: 1}),
        "reinfection_protection": [immunity.infection_against.get(o, 0) for o in vaccines.OUTCOMES],
        "reinfection_decay_per_step": [
            decay_per_step(immunity.infection_half_life_by_outcome.get(outcome, half_life_days))
            for outcome in vaccines.OUTCOMES
        ],
        "discount_per_day": economics.discount_per_year(money) / economics.DAYS_PER_YEAR,
        "daily_cost": economics.daily_distancing_cost(money, size),
        "people": size,
        "trigger_cases": min(response.trigger_cases, _UNLIMITED),
        "travel_trigger_cases": min(response.travel_trigger_cases, _UNLIMITED),
        "quarantine_steps": steps(response.quarantine_days),
        "unprompted": restrictions.unprompted_shares(response, tracing),
        "season_amplitude": season.amplitude,
        "season_peak_day": -season.days_from_peak(scenario.start_date),
        "last_generation": columns.EVERY_GENERATION if scenario.disease.onward_transmission else 0,
        "compliance": restrictions.fixed_levels(response, tracing),
        "distancing_strength": scenario.levers.strength_of("distancing"),
        "reaction": scenario.behaviour.reaction or 0,
        "noticed_weekly_cases": scenario.behaviour.noticed_weekly_cases,
        "overlap": scenario.behaviour.overlap,
        "beds": [0, *(_UNLIMITED if beds is None else beds for beds in care.capacity(size))],
        "bed_day_cost": (0, care.ward_day_cost, care.icu_day_cost),
        "admission_steps": steps(care.onset_to_admission_days),
        "ward_to_icu_days": care.ward_to_icu_days,
        "icu_days": care.icu_days,
        "unserved_odds_ratio": care.unserved_odds_ratio,
        "ready_beds_daily_cost": supplies.ready_beds_daily_cost(scenario, size),
        "courses": scenario.treatment.stock(size),
        "treated_share": supplies.treated_share_by_age(scenario.treatment),
        "treatment_against_admission": scenario.treatment.against_admission,
        "treatment_against_death": scenario.treatment.against_death,
        "tested_probability": tracing.symptomatic_detection,
        "tracing_strength": tracing_strength,
        "traced_share": tracing.contacts_found * tracing_strength,
        "traced_per_day": tracing.daily_cases * size / 100_000,
        "tracing_steps": steps(tracing.delay_days),
        "cost_per_case": tracing.test_cost * tracing.tests_per_case,
        "quarantine_step_cost": tracing.quarantine_day_cost / 2,
        "traced_layers": _layers_like(plugins, _TRACED_PLACES),
        "home_layers": _layers_like(plugins, ["household"]),
        "school_layers": _layers_like(plugins, _SCHOOL_PLACES),
        "callback": 0,
        "overridden": [question in kinds.asked for question in columns.QUESTIONS],
        "declared": kinds.facts.any(axis=0),
        "asks_everyone": kinds.why_all_are_asked is not None,
        "school_closure": response.school_closure,
        "efficacy_can_fall": vaccines.transmission_can_rise(biology.efficacy),
        "care": care.enabled,
        "counts_drawn": money.dalys == "drawn",
        "reinfection": wanes or (biology.cross_immunity < 1).any(),
        "cost_follows_compliance": money.cost_basis == "achieved",
    }
    return np.array([tuple(values[name] for name in columns.RULES.names or ())], columns.RULES)
