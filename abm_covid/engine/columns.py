"""An outbreak's state and the kernel's lookup tables: a struct of NumPy record arrays.

Time is counted in steps of half a day: step `2 * day` is daytime and the next is night.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from abm_covid.engine.ledger import Burden

NEVER = np.iinfo(np.int16).max
NOBODY = -1
BEFORE_DAY_0 = -2  # in place of a row of the log, for those who start immune
LARGEST_RATED_SIZE = 6  # larger places transmit at this size's rate
EVERY_GENERATION = -1
MOST_VACCINES = 10  # eight of the user's, beside the built-in two
SCHOOL_RANKS = 256
_AGES = 101  # 0 to 100


class State(IntEnum):
    """Where a person is in the course of the disease."""

    SUSCEPTIBLE = 0
    LATENT = 1
    INFECTIOUS = 2
    RECOVERED = 3
    DEAD = 4


SUSCEPTIBLE, LATENT, INFECTIOUS, RECOVERED, DEAD = range(5)

# Measures in order of precedence: the first that a person complies with sets their contacts.
ISOLATION, QUARANTINE, DISTANCING, CHILD_CLOSURE, PARENT_CLOSURE, NO_MEASURE = range(6)

AGAINST_INFECTION, AGAINST_SYMPTOMS, AGAINST_TRANSMISSION = range(3)
AGAINST_DEATH, AGAINST_ADMISSION = range(3, 5)  # these two withstand a variant's escape

NO_BED, WARD, ICU = range(3)

# What the kernel can ask of people; each is the name of a `Person` method.
QUESTIONS = (
    "susceptibility",
    "symptomatic_probability",
    "fatality_probability",
    "admission_probability",
    "icu_probability",
    "infectivity",
    "compliance",
    "on_infection",
    "on_removal",
    "on_symptoms",
)
SUSCEPTIBILITY, SYMPTOMS, FATALITY, ADMISSION, INTENSIVE_CARE = range(5)
INFECTIVITY, COMPLIANCE, ON_INFECTION, ON_REMOVAL, ON_SYMPTOMS = range(5, 10)

# What a method may be declared to depend on. Each has a bit, above one for being declared at all.
FACTS = ("age", "doses", "vaccine", "variant", "day")
DECLARED, BY_AGE, BY_DOSES, BY_VACCINE, BY_VARIANT, BY_DAY = (1 << bit for bit in range(6))
FIRST_ATTRIBUTE_BIT = 8  # users' attributes have the bits from here up
MOST_ATTRIBUTES = 50


def _row(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


PERSON = _row(
    infection="i4",  # latest row of the log
    exposure="i4",  # row of `exposures`, if that row points back here
    first_dose_day="i2",  # these two are the primary course, of `vaccine`
    second_dose_day="i2",
    booster_day="i2",  # before it, there is no need to look in `further_doses`
    isolated_until="i2",
    quarantined_until="i2",
    age="u1",
    state="u1",
    vaccine="u1",
    course="u1",  # 2 * variant + symptomatic: the row of `infectivity`
    closure="u1",  # the measure by which school closure covers this person
    school_rank="u1",  # when their school, or that of a pupil at home, closes among the others
)

# Beyond the primary course, each person has one of these for each campaign, then one for each
# vaccine, backwards, that holds the latest dose of it from users' code. Number 0 is no dose.
FURTHER_DOSE = _row(day="i2", number="i2", vaccine="u1")

# Confinement that the tracing lever has paid for in advance: so many steps, which end at `until`.
PREPAID = _row(steps="i2", until="i2")

INFECTION = _row(
    person="i4",
    source="i4",  # the infector's row of the log
    previous="i4",  # this person's earlier row
    place="i4",
    dalys="f4",
    expected_dalys="f4",
    step="i2",
    detected_step="i2",
    variant="u1",
    symptomatic="?",
    fatal="?",
    traced="?",
)

# With care on, each row of the log has one of these.
STAY = _row(
    fatality="f4",  # the chance of death of such a patient, with a bed
    luck="f4",  # they die if this is below their chance
    ward_step="i2",  # when each bed is needed, or NEVER
    icu_step="i2",
    end_step="i2",
    bed="u1",  # the one they are in now
    had_ward="?",
    had_icu="?",
    turned_away="?",
)

# The next five are for a sample: see `sampling` and `sampled_care`.
SAMPLE = _row(
    full_weight="f8",  # people per agent
    daily_agents="f8",  # how many to infect, while weights are free to follow the outbreak
    inheriting_layers="i8",  # a bit for each in which an infection keeps its source's weight
    prevalence="i8",  # in people
    susceptible="i8",  # agents
    surplus="f8",  # agents who are infected or immune, beyond their share of such people
    crowding="f8",  # the factor on contact that makes up for them
    first_held="i8",  # these two place the queue within `held`
    held="i8",
)
VARIANT_WEIGHT = _row(weight="f8", recent="f8")  # today's, and the recent daily infections
HELD = _row(infection="i4", until="i4")  # a stand-in's row of the log, and the step that frees it

# Each row of the log has one of these.
WEIGHT = _row(
    weight="f8",
    expected_deaths="f8",  # of its people
    people="i4",  # what it counts as: the weight, rounded by lot
    patients="i4",  # of those, all who need a bed; those of them who need ICU too
    critical="i4",
    admitted="i4",  # of the patients, and of the critical, those who found a ward
    critical_admitted="i4",
    in_icu="i4",
    next_arrival=("i4", 3),  # as `first_arrival`, for the next group that is due with this one
    ward_step="i2",
    icu_step="i2",
    ward_end="i2",
    icu_end="i2",
    is_freed="?",
)
# By kind of bed: the patients who leave in a step, and 1 + the row of a group that arrives, or 0.
CALENDAR_STEP = _row(leaving=("i8", 3), first_arrival=("i4", 3))

CARRIER = _row(
    layers="i8",  # a bit for each layer in which they can transmit
    infection="i4",
    person="i4",
    summed_rates=("f4", 2),  # by day and by night, bounds on the sum and on the largest of their
    largest_rate=("f4", 2),  # contacts' chances, for a unit of infectivity
    step="i2",
    end_step="i2",  # removal, unless care is still to come
    care_step="i2",  # the next event of their stay, or NEVER
    course="u1",
    away="?",  # from their usual places
)

# A carrier's own copy of each of their places: looking these up anew would miss the cache.
REACH = _row(place="i4", first="i4", contacts="i4", rate_bound="f4")

# A contact that may transmit: it does if `luck` is below its true chance.
CANDIDATE = _row(carrier="i4", layer="i4", slot="i4", target="i4", force="f8", luck="f8")

EXPOSURE = _row(
    person="i4",
    source="i4",
    place="i4",
    variant="u1",
    tie_break="f8",  # the least contact, as a share of today's, that would have exposed them
    chances=("f8", INFECTIVITY),  # their answer to each question on risk
)

AGE = _row(
    dalys_per=("f8", len(Burden._fields)),
    ward_days="f8",
    long_covid_shares=("f8", 2),  # of those ill at home, and of patients
)

LEVER = _row(level="f8", daily_cost="f8")
DISTANCING_LEVER = 0
TRACING_LEVER = 3

MOST_LAYERS = 60
HOME, SCHOOL = range(2)  # the districts that a person follows
DISTRICT = _row(
    distancing="f8",  # its level
    complying="f8",  # those who distance today, over the share in the whole population
    schools_level="f8",
    tracing_level="f8",
    contact=("f8", MOST_LAYERS),  # as in `Mixing`
)

STEERED_DAY = _row(
    wanted="i8",  # infections, or NOBODY to let the day run free
    factor="f8",  # on all transmission; on a steered day, the one fitted to the days before
    offered="i8",  # infections that transmission would have made at that factor
    local="i8",  # those kept
)

REMEMBERED = _row(key="u8", answer="f8")

# A person's answers about compliance.
ANSWERS = _row(
    morning="i8",  # they hold while this is `asking.morning`, which spares clearing everyone's
    chances=("f8", NO_MEASURE),  # NaN if not asked
)

VARIANT = _row(
    kappa="f8",
    vaccine_escape=("f8", MOST_VACCINES),
    daily_imports="f8",
    import_day="i8",
    latent_steps="i8",
    onset_steps="i8",
    removal_steps="i8",
    detection_steps=("i8", 2),  # without and with symptoms
    immunity_decay_per_step="f8",  # of the protection that it leaves
)

RULES = _row(
    detection_probability=("f8", 2),  # without and with symptoms
    detection_factor=("f8", _AGES),  # on both, by age
    reinfection_protection=("f8", AGAINST_ADMISSION + 1),  # against each outcome, once reinfected
    reinfection_decay_per_step=("f8", AGAINST_ADMISSION + 1),
    discount_per_day="f8",
    daily_cost="f8",
    people="f8",  # as many as the agents, unless those are a sample
    trigger_cases="i8",
    travel_trigger_cases="i8",
    quarantine_steps="i8",
    unprompted=("f8", 2),  # the shares of the ill whom ISOLATION and QUARANTINE cover unordered
    season_amplitude="f8",
    season_peak_day="f8",  # counted from day 0
    last_generation="i8",  # the last that transmits, where imports are 0; or EVERY_GENERATION
    compliance=("f8", NO_MEASURE),
    distancing_strength="f8",
    reaction="f8",  # this and the next two are `[behaviour]`
    noticed_weekly_cases="f8",
    overlap="f8",
    beds=("i8", 3),  # by kind of bed, and likewise the next
    bed_day_cost=("f8", 3),
    admission_steps="i8",  # from onset
    ward_to_icu_days="f8",
    icu_days="f8",
    unserved_odds_ratio="f8",
    ready_beds_daily_cost="f8",
    courses="f8",  # these four are `[treatment]`
    treated_share=("f8", _AGES),
    treatment_against_admission="f8",
    treatment_against_death="f8",
    tested_probability="f8",  # these seven are test and trace at level 1
    tracing_strength="f8",
    traced_share="f8",
    traced_per_day="f8",
    tracing_steps="i8",
    cost_per_case="f8",
    quarantine_step_cost="f8",
    traced_layers="i8",  # a bit for each, and likewise the next two
    home_layers="i8",
    school_layers="i8",
    callback="i8",  # address of the function that puts questions to Python
    overridden=("u1", len(QUESTIONS)),
    declared=("u1", len(QUESTIONS)),  # whether any class has declared what its answer depends on
    asks_everyone="?",  # about compliance, rather than just those whom a contact concerns
    school_closure="?",
    efficacy_can_fall="?",
    care="?",
    counts_drawn="?",  # whether `burden` adds up what was drawn, or its expectation
    reinfection="?",
    cost_follows_compliance="?",
)

NOW = _row(
    key="u8",
    trait_key="u8",  # the key on day 0, for what must outlast a change of seed
    step="i8",
    infections="i8",  # rows in use of `log`, and likewise of the next three
    carriers="i8",
    candidates="i8",
    exposures="i8",
    never_infected="i8",  # people
    last_booked_day="i8",
    beds=("i8", 3),  # in use, by kind
    compliance=("f8", NO_MEASURE),  # today's level of each measure
    schools_level="f8",
    first_school="f8",  # where among the ranks closing starts, 0 to 1
    tracing_level="f8",
    tracers_free="f8",  # cases that can still be traced today
    contact_factor="f8",
    margin="f8",  # how far above the contact factor a steered night looks for infections
    recent_local="f8",  # exponentially weighted sums, whose ratio is the fitted contact factor
    recent_potential="f8",
    risk_scales=("f8", INFECTIVITY),  # fitted factors on everyone's answers
    triggered="?",
    distancing="?",
    over="?",
    halted="?",
    has_further_doses="?",  # whether that array is in use, and likewise the next
    has_prepaid="?",
    latest_diagnosis_steps="i8",  # the longest time so far from an infection to `diagnose`
    courses_used="f8",  # of treatment
    own_doses="f8",  # those that users' code has given, in people
)

# The state of the calls to users' methods.
ASKING = _row(
    morning="i8",  # counts up through every outbreak
    concerned="i8",  # rows in use of that list
    has_vaccinated="?",  # whether users' code has since this morning
    looking_ahead="?",  # whether `transmit` only lists whom its contacts concern
    person="i8",  # from here on, the pending call of a `depends_on` method
    detail="i8",  # steps since infection, or the measure
    base="f8",
    answer="f8",  # going out, the remembered answer to be confirmed, or NaN
    remembered="i8",
    uses="i8",
)


class Mixing(NamedTuple):
    """Who meets whom. A layer is a kind of place; household is layer 0."""

    membership: np.ndarray  # [person, layer] -> place
    places: np.ndarray  # [place] -> first slot, size
    members: np.ndarray  # [slot - people] -> person; lower slots are the people themselves
    openness: np.ndarray  # [place] -> factor on contact, 0 when closed
    contact: np.ndarray  # [layer] -> the levers' factor on contact; the highest of any district
    half: np.ndarray  # [layer] -> 0 if it meets by day, 1 if by night
    meets: np.ndarray  # [layer, half-day of the week], counted from day 0
    rates: np.ndarray  # [layer, size, age] -> transmission probability; last age: the maximum
    age_factors: np.ndarray  # [layer, source's age, target's age] -> factor on q; may be empty.
    # Its last target age makes a bound of the maximum in `rates`, in the largest places
    reference_sizes: np.ndarray  # [layer]; if above 0, q is scaled by this over the size
    strengths: np.ndarray  # [layer, source or target, measure] -> factor on contact (F)


class Biology(NamedTuple):
    """The disease's lookup tables."""

    variants: np.ndarray
    cross_immunity: np.ndarray  # [variant met, variant had]
    infectivity: np.ndarray  # [course, steps since infection] -> relative infectivity
    risks: np.ndarray  # [variant, age] -> answers from SYMPTOMS to INTENSIVE_CARE; unvaccinated
    efficacy: np.ndarray  # [vaccine, dose, days since, against what]; the last dose's holds
    ages: np.ndarray
    illness_quantiles: np.ndarray  # equally likely factors, of mean 1, on a survivor's illness
    stay_quantiles: np.ndarray  # and on a stay
    spread_quantiles: np.ndarray  # and on a carrier's infectivity; empty without dispersion


class Questions(NamedTuple):
    """The buffers for calls to users' `Person` methods: see `callbacks`."""

    people: np.ndarray
    details: np.ndarray  # days since infection, or the measure
    answers: np.ndarray
    compliance: np.ndarray  # [person] -> ANSWERS; empty if none need be kept through the day
    concerned: np.ndarray  # those who are asked about compliance today
    class_of: np.ndarray  # [person] -> class; empty if there is one class
    facts: np.ndarray  # [class, question] -> what the answer depends on, 0 if not declared
    remembered: np.ndarray  # a hash table of the memoised results of `depends_on` methods
    asking: np.ndarray  # one row


class Outbreak(NamedTuple):
    """Everything the kernel works on."""

    now: np.ndarray  # one row
    rules: np.ndarray  # one row
    people: np.ndarray
    attributes: np.ndarray  # [attribute, person] -> the eight bytes of a user's `Attribute`
    further_doses: np.ndarray  # [person, campaign or vaccine]
    prepaid: np.ndarray  # [person]
    log: np.ndarray
    stays: np.ndarray  # empty without care
    carriers: np.ndarray
    reach: np.ndarray  # [carrier, layer]
    spreads: np.ndarray  # [carrier] -> their own factor on infectivity; empty without dispersion
    shortlist: np.ndarray  # the carriers whom the task at hand concerns
    candidates: np.ndarray  # a short queue, tried whenever it fills
    exposures: np.ndarray
    ledger: np.ndarray  # [day, column]; detections are booked ahead of their day
    totals: np.ndarray  # [column]
    variant_cases: np.ndarray  # [day, variant], cumulative once the day has begun
    burden: np.ndarray  # [age, part], discounted, so far
    levers: np.ndarray
    acted_on: np.ndarray  # [person] -> a bit for each lever that picks them; empty if none picks
    picked_contact: np.ndarray  # [lever, district, layer] -> its factor on those people's contact
    steering: np.ndarray  # [day]; the last day's factor holds. Empty if there is none
    import_pool: np.ndarray
    purchases: np.ndarray  # [day] -> the cost of what the scenario buys; empty if that is free
    districts: np.ndarray  # empty unless levels go by district, and likewise the next
    district_of: np.ndarray  # [person, HOME or SCHOOL]
    sample: (
        np.ndarray
    )  # one row, or none if each agent is one person; likewise empty, the next five
    weights: np.ndarray  # [row of the log]
    carrier_weights: np.ndarray
    variant_weights: np.ndarray
    held: np.ndarray  # a circular queue
    calendar: np.ndarray  # [step]; empty without care
    mixing: Mixing
    biology: Biology
    questions: Questions
