"""Settings of the disease: natural history, transmission, detection, immunity and seeding."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from abm_covid.inputs.source import Source
from abm_covid.scenario.fields import (
    Amount,
    Count,
    Days,
    FactorsByAge,
    Number,
    Positive,
    Section,
    Share,
    SharesByAge,
    Whole,
    listed,
    parameter,
)

NORTHERN_MIDWINTER_DAY = 15  # assumed: the middle of January
SOUTHERN_MIDWINTER_DAY = 196  # and of July

_COVID_NAMES = r"covid|sars.?cov.?2|^(ancestral|alpha|beta|gamma|delta|omicron|ba\.\d|xbb)"


class Disease(Section):
    """The disease, by default Delta (B.1.617.2). Variants are stated relative to it."""

    name: Annotated[str, Field(min_length=1)] = parameter(
        "delta", "", "paper", "What tables and the infection log call it."
    )
    preset: str | None = parameter(
        None,
        "name or file",
        "data",
        'A disease with its own risks, stays and vaccines: "ancestral", "delta", "omicron", '
        '"influenza", "influenza-1918", "influenza-2009", "sars" or a .toml file. '
        "Your settings win.",
    )
    r0: Annotated[Positive, Field(le=100)] | None = parameter(
        None, "", "user", "The basic reproduction number among these people. It sets `kappa`."
    )
    kappa: Amount = parameter(6, "", "paper", "κ, the global transmission scalar.")
    asymptomatic_infectivity: Share = parameter(
        0.5, "share", "paper", "Infectivity of someone who never has symptoms."
    )
    susceptibility_by_age: FactorsByAge = parameter(
        {}, "factor by age", "user", "On the chance that a contact infects, from each age up."
    )
    dispersion: Annotated[Number, Field(ge=0.01, le=1000)] | None = parameter(
        None,
        "",
        "user",
        "The offspring's k: the lower, the more superspreading. Unset: cases differ only by "
        "symptoms and contacts.",
    )
    latent_days: Days = parameter(0, "days", "paper", "Time from infection with no infectivity.")
    incubation_days: Days = parameter(
        4, "days", "paper", "Time from infection to symptoms and peak infectivity."
    )
    infectious_days: Days = parameter(15, "days", "paper", "Time from infection to removal.")
    initial_infectivity: Annotated[Share, Field(gt=0)] = parameter(
        0.05, "share of peak", "assumed", "Where the exponential rise starts."
    )
    adult_symptomatic_fraction: Share = parameter(0.67, "share", "paper", "Ages 18 and over.")
    child_symptomatic_fraction: Share = parameter(0.268, "share", "paper", "Under 18.")
    fatality_scale: Amount = parameter(
        0.0232, "", "paper", "Fatality is min(cap, scale · 10^(intercept + slope · age))."
    )
    fatality_intercept: Annotated[Number, Field(le=100)] = parameter(
        -3.27, "", "paper", "See `fatality_scale`."
    )
    fatality_slope: Annotated[Number, Field(le=1)] = parameter(
        0.0524, "per year", "paper", "See `fatality_scale`."
    )
    fatality_cap: Share = parameter(0.1, "share", "paper", "See `fatality_scale`.")
    symptoms_by_age: SharesByAge = parameter(
        {},
        "share by age",
        "user",
        "Chance of symptoms from each age up, in place of the fractions.",
    )
    fatality_by_age: SharesByAge = parameter(
        {}, "share by age", "user", "Deaths per infection from each age up, in place of the curve."
    )
    severity: Amount = parameter(
        1, "factor", "user", "On the chances of admission and of death, at every age."
    )
    onward_transmission: bool = parameter(
        True, "", "user", "If false, only imported infections transmit, as in measuring R0."
    )

    @property
    def is_covid(self) -> bool:
        """Whether the name is that of COVID-19, or of one of its variants."""
        return bool(re.search(_COVID_NAMES, self.name, re.I))

    @model_validator(mode="after")
    def _stages_are_in_order(self) -> Self:
        if not self.latent_days < self.incubation_days < self.infectious_days:
            raise ValueError(
                f"latent_days ({self.latent_days:g}), incubation_days ({self.incubation_days:g}) "
                f"and infectious_days ({self.infectious_days:g}) all count from infection, "
                "so each must be less than the next"
            )
        return self


class NewVariant(Section):
    """A variant that arrives later, relative to `[disease]`. For several, see `Person.variants`."""

    wait_days: Amount | None = parameter(
        None, "days", "user", "Until its first imports. Unset: it never comes."
    )
    wait_from: date | None = parameter(
        None, "date", "user", "When that wait begins. Unset: day 0, or the date of --as-of."
    )
    transmissibility: Amount = parameter(1.2, "factor", "assumed", "On κ.")
    severity: Amount = parameter(1, "factor", "assumed", "On the chances of admission and death.")
    vaccine_escape: Share = parameter(0.3, "share", "assumed", "Of efficacy against infection.")
    cross_immunity: Share = parameter(0.8, "share", "assumed", "From an earlier infection.")


BySize = tuple[Share, Share, Share, Share, Share]
ByAge = tuple[Share, Share, Share, Share]


class ContactsBySetting(Section):
    """A user's contact matrices, one for each setting."""

    home: Source
    school: Source
    work: Source
    elsewhere: Source


def _kind_of_contacts(given: Any) -> str:
    if isinstance(given, str) and given.isalpha():  # no file is named so
        return "str"
    is_table = isinstance(given, dict) and not given.keys() <= Source.model_fields.keys()
    is_by_setting = is_table and not given.keys() & {"path", "text"}
    return "Section" if is_by_setting or isinstance(given, ContactsBySetting) else "Source"


def _named_contacts(given: Any) -> Any:
    if given is None or (isinstance(given, str) and not given):
        return "paper"
    if isinstance(given, str) and given.isalpha() and given not in ("paper", "survey"):
        raise ValueError('should be "paper", "survey", or the file of a contact matrix')
    return given


Contacts = Annotated[
    Annotated[Literal["paper", "survey"], Tag("str")]
    | Annotated[Source, Tag("Source")]
    | Annotated[ContactsBySetting, Tag("Section")],
    Discriminator(_kind_of_contacts),
    BeforeValidator(_named_contacts),
]


class Seasonality(Section):
    """A yearly cosine on all transmission. `disease.r0` is the year's mean."""

    amplitude: Share = parameter(0, "share", "user", "How far the peak is above the mean.")
    peak_day: Annotated[Number, Field(ge=1, le=366)] = parameter(
        SOUTHERN_MIDWINTER_DAY,
        "day of the year",
        "assumed",
        "1 is 1 January. Unless set: midwinter in `population.country`, or else in Australia.",
    )

    @model_validator(mode="before")
    @classmethod
    def _may_be_unset(cls, given: Any) -> Any:
        return {} if given is None or (isinstance(given, str) and not given) else given

    def days_from_peak(self, day: date) -> float:
        """From the peak of a date's own year to that date."""
        return day.timetuple().tm_yday - self.peak_day


class Transmission(Section):
    """Who meets whom, and q: the daily chance of infecting one contact at the peak, before κ."""

    contacts: Contacts = parameter(
        "paper",
        "",
        "paper",
        'The "paper"\'s q; the country\'s "survey", as with a country or a preset; or your '
        "matrices: one, or `home`, `school`, `work` and `elsewhere`. With matrices, a q that you "
        "change acts in proportion.",
    )
    household_to_child: BySize = parameter(
        (0.09335, 0.05847, 0.04176, 0.03211, 0.02588),
        "per day",
        "paper",
        "To ages 0-18, in households of 2, 3, 4, 5 and 6 or more.",
    )
    household_to_adult: BySize = parameter(
        (0.02420, 0.01495, 0.01061, 0.00813, 0.00653), "per day", "paper", "To ages 19+, likewise."
    )
    household_cluster: Share = parameter(0.004, "per day", "paper", "To any age.")
    workplace: Share = parameter(0.004, "per day", "paper", "To any worker.")
    school: Share = parameter(0.00029, "per day", "paper", "To any pupil.")
    grade: Share = parameter(0.00158, "per day", "paper", "To any pupil.")
    classroom: Share = parameter(0.00865, "per day", "paper", "To any pupil.")
    neighbourhood: ByAge = parameter(
        (0.348e-5, 1.044e-5, 2.784e-5, 5.568e-5),
        "per day",
        "paper",
        "To ages 0-4, 5-18, 19-64 and 65+.",
        "The paper, which prints the first as 0.035e-5",
    )
    community: ByAge = parameter(
        (0.872e-6, 2.608e-6, 6.960e-6, 13.92e-6), "per day", "paper", "To the same ages."
    )
    community_reference_size: Count = parameter(
        12_500, "people", "assumed", "The community's q is scaled by this over its size. 0: not."
    )
    seasonality: Seasonality = Seasonality()


class Detection(Section):
    """Which infections become cases. Triggers and policies see cases only."""

    symptomatic_probability: Share = parameter(1, "share", "assumed", "Chance of detection.")
    asymptomatic_probability: Share = parameter(1, "share", "assumed", "Chance of detection.")
    factor_by_age: FactorsByAge = parameter(
        {},
        "factor by age",
        "user",
        "On the chance of being a case, from each age up. Once all who have symptoms are "
        "detected, the rest are found among those without.",
    )
    symptomatic_delay_days: Days = parameter(0, "days", "assumed", "Wait for detection.")
    asymptomatic_delay_days: Days = parameter(0, "days", "assumed", "Wait for detection.")
    delay_from: Literal["infection", "onset"] = parameter(
        "infection", "", "assumed", 'Delays count from "infection" or "onset" (end of incubation).'
    )


VaccineOutcome = Literal["infection", "symptoms", "transmission", "death", "admission"]
SevereOutcome = Literal["symptoms", "death", "admission"]


class Immunity(Section):
    """Who starts immune, and waning. Unset, nobody does and immunity lasts."""

    initial_by_age: SharesByAge = parameter(
        {}, "share by age", "user", "People from each age up who have just recovered on day 0."
    )
    infection_half_life_days: Positive | None = parameter(
        None, "days", "user", "Protection from a past infection halves in this time after removal."
    )
    vaccine_half_life_days: Positive | None = parameter(
        None, "days", "user", "Every efficacy halves in this time after its peak, or after day 0."
    )
    vaccine_half_life_by_outcome: dict[VaccineOutcome, Positive] = parameter(
        {},
        "days by outcome",
        "user",
        "In place of that, for any of infection, symptoms, transmission, admission and death.",
    )
    infection_against: dict[SevereOutcome, Share] = parameter(
        {},
        "share by outcome",
        "user",
        "Protection from the last infection, once reinfected: against symptoms, admission, death.",
    )
    infection_half_life_by_outcome: dict[SevereOutcome, Positive] = parameter(
        {}, "days by outcome", "user", "For those. Otherwise it is `infection_half_life_days`."
    )


class Seeding(Section):
    """Imported infections."""

    daily_mean: Amount = parameter(2, "people a day", "assumed", "Mean of the binomial draw.")
    arrival_days: Annotated[Whole, Field(ge=0, le=3650)] = parameter(
        0, "days", "user", "From when the pathogen is recognised abroad to day 0 here."
    )
    areas: Annotated[tuple[str, ...], BeforeValidator(listed)] = parameter(
        (),
        "names",
        "user",
        "Seed only these districts, or areas by their codes, whatever the radius.",
    )
    radius_km: Positive | None = parameter(
        None, "km", "paper", "Seed only communities this near the airport. Unset: anywhere."
    )
    airport_latitude: Annotated[Number, Field(ge=-90, le=90)] = parameter(
        -33.946, "degrees", "data", "Of the airport.", "Sydney Airport"
    )
    airport_longitude: Annotated[Number, Field(ge=-180, le=180)] = parameter(
        151.177, "degrees", "data", "Of the airport.", "Sydney Airport"
    )
