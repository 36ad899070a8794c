"""The vaccines, and who has had them."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from abm_covid.inputs.source import Source
from abm_covid.scenario.fields import (
    OLDEST_AGE,
    Age,
    Amount,
    Count,
    Positive,
    Section,
    Share,
    Whole,
    listed,
    parameter,
)

Doses = Annotated[tuple[Share, ...], Field(min_length=2, max_length=10)]
AgeRanges = Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1)]
StartDay = Annotated[Whole, Field(ge=-10_000, le=10_000)]


class Vaccine(Section):
    """Efficacies are at their peak, after the first dose, the second and so on. The last holds."""

    against_infection: Doses = parameter(..., "share", "paper", "VEs.")
    against_symptoms: Doses = parameter(..., "share", "paper", "VEd.")
    against_transmission: Doses = parameter(..., "share", "paper", "VEi.")
    against_death: Doses = parameter(..., "share", "paper", "VEp.")
    against_admission: Doses = parameter(
        ..., "share", "data", "Including VEs.", "The Doherty consortium's model of 2021"
    )
    days_to_peak: tuple[Amount, Amount] = parameter(
        ..., "days", "paper", "Linear rise of efficacy after each dose."
    )
    min_gap_days: Annotated[Count, Field(le=365)] = parameter(
        ..., "days", "paper", "Shortest time between the doses."
    )


class OwnVaccine(Vaccine):
    """A vaccine of the user's, which only protects in the ways stated."""

    against_symptoms: Doses = (0, 0)
    against_transmission: Doses = (0, 0)
    against_death: Doses = (0, 0)
    against_admission: Doses | None = None  # type: ignore[assignment]
    days_to_peak: tuple[Amount, Amount] = (14, 14)
    min_gap_days: Annotated[Count, Field(le=365)] = 28
    share: Amount = 1  # against the others that someone is old enough for; 0 for a booster
    min_age: Age = 0


def age_range(text: str) -> tuple[int, int]:
    """The youngest and the oldest age of "20-49" or "60+"."""
    if not (found := re.fullmatch(r"(\d{1,3})\s*(?:\+|[-–]\s*(\d{1,3}))", text.strip())):
        raise ValueError(f'{text[:40]!r} is not a range of ages, such as "20-49" or "60+"')
    youngest = int(found[1])
    oldest = min(int(found[2] or OLDEST_AGE), OLDEST_AGE)
    if youngest > oldest:
        raise ValueError(f"{text!r} holds no age from 0 to {OLDEST_AGE}")
    return youngest, oldest


class Campaign(Section):
    """A vaccine that arrives on a day, and is given in an order of ages, in place of a rollout."""

    daily_doses: Amount = parameter(0, "per 100,000", "user", "Doses a day. 0: no campaign.")
    start_day: StartDay = parameter(
        0, "day", "user", "The first doses, counted from when the pathogen is recognised abroad."
    )
    order: AgeRanges = parameter(
        ("0+",), "ages", "user", 'Whose turn it is, as in ["60+", "20-49", "0+"]. Nobody has two.'
    )
    uptake: Share = parameter(0.7, "share", "assumed", "Of each age, those who will take it.")
    doses_each: Literal[1, 2] = parameter(1, "doses", "user", "A second follows `min_gap_days`.")

    @model_validator(mode="after")
    def _order_holds_ages(self) -> Self:
        list(map(age_range, self.order))
        return self


class Booster(Section):
    """One more dose for people who have had any, given in an order of ages."""

    start_day: StartDay
    vaccine: str | None = None  # unset, each person's last
    order: AgeRanges = ("0+",)
    uptake: Share = 1
    daily_doses: Positive | None = None  # in 100,000 people; unset, all on the first day
    min_gap_days: Annotated[Count, Field(le=3650)] = 90  # assumed; since the person's last dose

    @model_validator(mode="after")
    def _order_holds_ages(self) -> Self:
        list(map(age_range, self.order))
        return self


class Vaccination(Section):
    """Two doses before the outbreak, or a rollout during it."""

    coverage: Share = parameter(
        0.85, "share", "paper", "People of all ages with two mature doses on day 0."
    )
    rollout: Literal["none", "nsw"] | Source = parameter(
        "none", "file", "data", 'Doses by date and age in place of `coverage`: "nsw" or a file.'
    )
    delay_days: Annotated[Whole, Field(ge=-3650, le=3650)] = parameter(
        0, "days", "user", "The whole rollout comes so much later, or below 0 sooner."
    )
    dose_cost: Amount = parameter(0, "currency", "user", "Buying and giving a dose of any vaccine.")
    chadox1_share: Share = parameter(
        0.5, "share", "paper", "Those old enough who get ChAdOx1. The rest get BNT162b2."
    )
    chadox1_min_age: Age = parameter(16, "years", "paper", "Youngest age given ChAdOx1.")
    booster_coverage: Share = parameter(
        0, "share", "user", "People with two doses whose efficacy a booster restores."
    )
    booster_day: Annotated[Count, Field(le=10_000)] | None = parameter(
        None, "day", "user", "When the booster is given."
    )
    vaccines: Annotated[dict[str, OwnVaccine], Field(max_length=8)] = parameter(
        {},
        "vaccine by name",
        "user",
        "Your own, in place of the two below. Each has their keys, of which only "
        "`against_infection` is needed, and may have a `share` and a `min_age`. If every `share` "
        "is 0, they are for boosters and `vaccinate`, beside those two.",
    )
    boosters: Annotated[dict[str, Booster], Field(max_length=40)] = parameter(
        {},
        "campaign by name",
        "user",
        "Further doses for the vaccinated. Each has a `start_day`, and may have a `vaccine`, an "
        "`order` of ages, an `uptake` (1), `daily_doses` in 100,000, and `min_gap_days` (90).",
    )
    campaign: Campaign = Campaign()
    bnt162b2: Vaccine = Vaccine(
        against_infection=(0.452, 0.684),
        against_symptoms=(0.452, 0.684),
        against_transmission=(0.45, 0.5),
        against_death=(0.71, 0.92),
        against_admission=(0.71, 0.87),
        days_to_peak=(14, 7),
        min_gap_days=21,
    )
    chadox1: Vaccine = Vaccine(
        against_infection=(0.368, 0.368),
        against_symptoms=(0.368, 0.368),
        against_transmission=(0.45, 0.5),
        against_death=(0.69, 0.90),
        against_admission=(0.69, 0.86),
        days_to_peak=(21, 14),
        min_gap_days=28,
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_built_in_vaccines(cls, given: Any) -> Any:
        """Stored scenarios list each vaccine whole, as it was in their release."""
        for name in ("bnt162b2", "chadox1") if isinstance(given, dict) else ():
            if isinstance(given.get(name), dict):
                given = given | {name: cls.model_fields[name].default.model_dump() | given[name]}
        return given

    @property
    def is_rolled_out(self) -> bool:
        """Whether doses are given over time, by a rollout or a campaign."""
        return self.rollout != "none" or self.campaign.daily_doses > 0

    @property
    def in_use(self) -> Mapping[str, Vaccine]:
        """The vaccines by name."""
        if self.has_own_primary_course:
            return self.vaccines
        return {"bnt162b2": self.bnt162b2, "chadox1": self.chadox1} | self.vaccines

    @property
    def has_own_primary_course(self) -> bool:
        """Whether the user's vaccines take the place of the built-in two."""
        return any(vaccine.share for vaccine in self.vaccines.values())

    @model_validator(mode="after")
    def _settings_take_effect(self) -> Self:
        if self.rollout != "none" and self.coverage > 0:
            raise ValueError(
                "a rollout replaces coverage: set vaccination.coverage = 0, "
                'or vaccination.rollout = "none"'
            )
        if (self.booster_coverage > 0) != (self.booster_day is not None):
            raise ValueError("set both booster_day and a booster_coverage above 0, or neither")
        for name, booster in self.boosters.items():
            if booster.vaccine not in (None, *self.in_use):
                raise ValueError(
                    f"boosters.{name}.vaccine is {booster.vaccine!r}: choose from "
                    f"{', '.join(self.in_use)}, or describe it under vaccination.vaccines"
                )
        return self
