"""Settings of the synthetic population."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm_covid.inputs.source import Source
from abm_covid.scenario.fields import (
    MAX_POPULATION,
    Count,
    GroupSize,
    Number,
    Positive,
    Section,
    Share,
    Whole,
    parameter,
)

_MOST_PEOPLE = 10**10
_FEWEST_AGENTS = 1000  # assumed: fewer would hardly fill a school


class PopulationSettings(Section):
    """The people and their places."""

    size: Annotated[Whole, Field(ge=10, le=_MOST_PEOPLE)] | Literal["all"] = parameter(
        2393,
        "people",
        "paper",
        'Number of people, or "all" of the `country`. Tables give shares, scaled to this.',
    )
    agents: Annotated[Whole, Field(ge=_FEWEST_AGENTS, le=MAX_POPULATION)] | None = parameter(
        None,
        "agents",
        "user",
        "Simulate a sample of so many, who stand for all the people. Unset: one for each person, "
        'or 50,000 if `size` is "all" of a country of over 500,000.',
    )
    seed: Annotated[Count, Field(lt=2**63)] = parameter(
        0, "", "assumed", "Which draw of the people, their places and their vaccination."
    )
    country: str | None = parameter(
        None,
        "name or ISO code",
        "data",
        "Gives the ages, life table, households, contacts and income group. Your own win.",
    )
    country_version: Literal[1, 2] = parameter(
        2,
        "",
        "user",
        "Follows `model_version`. 1: 2020's life table, and two adults a home.",
    )
    ages: Source | None = parameter(
        None, "file", "data", "People by age. Unset: ABS Census 2016, New South Wales."
    )
    households: Source | None = parameter(
        None, "file", "data", "Households by size. Unset: ABS Census 2016, New South Wales."
    )
    mean_household_size: Annotated[Number, Field(ge=1, le=20)] | None = parameter(
        None, "people", "assumed", "In place of `households`. Unset, in a country: estimated."
    )
    people: Source | None = parameter(
        None,
        "file",
        "user",
        "A row for each person: age, household, and any of school, workplace and area. "
        "Replaces `size`, `ages` and `households`.",
    )
    life_table: Source | None = parameter(
        None, "file", "data", "Remaining years by age. Unset: HMD, Australia 2016-18."
    )
    region: str | None = parameter(
        None, "code or name", "user", "The region to take from files that hold several."
    )
    geography: Literal["town", "nsw"] = parameter(
        "town", "", "assumed", 'The map without `areas`: "town" (one community) or "nsw".'
    )
    areas: Source | None = parameter(
        None, "file", "user", "Communities: code, population, latitude, longitude."
    )
    commuting: Source | None = parameter(
        None, "file", "user", "Workers by home and work area. Needs `areas`."
    )
    file: Path | None = parameter(
        None, "folder", "user", "A population saved by `abm-covid population --out`."
    )
    all_agents: bool = parameter(
        False, "", "user", "Create every Mesa agent at the start, even above 50,000 people."
    )
    households_per_cluster: GroupSize = parameter(
        4, "households", "assumed", "Households in a household cluster."
    )
    neighbourhood_size: GroupSize = parameter(560, "people", "assumed", "Typical neighbourhood.")
    employment_rate: Share = parameter(0.73, "share", "assumed", "Ages 19-64 who go to work.")
    workplace_size: GroupSize = parameter(20, "people", "assumed", "Typical working group.")
    school_size: GroupSize = parameter(500, "pupils", "assumed", "Typical school, ages 5-18.")
    grade_size: GroupSize = parameter(100, "pupils", "assumed", "Typical grade.")
    classroom_size: GroupSize = parameter(25, "pupils", "assumed", "Typical classroom.")
    local_work_share: Share = parameter(
        0.3,
        "share",
        "data",
        "Workers who work in their own community, without `commuting`.",
        "Fitted, to give the built-in state the mean commute of ABS Census 2016",
    )
    commute_distance_km: Positive = parameter(
        15, "km", "assumed", "Distance over which the others' commuting falls by a factor of e."
    )

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        if self.commuting and not self.areas:
            raise ValueError("commuting names areas by their code, so set population.areas too")
        if self.people and (self.ages or self.households):
            raise ValueError("people replaces ages and households: unset them, or people")
        if self.size == "all" and not self.country:
            raise ValueError('size = "all" is a country\'s. Set population.country, or a number')
        if self.size != "all" and self.size > MAX_POPULATION and not self.agents:
            raise ValueError(
                f"population.size is at most {MAX_POPULATION:,} with an agent for each person. "
                "Lower it, or set population.agents"
            )
        if self.agents and (self.people or self.file):
            raise ValueError("people and file give every person, so unset them, or agents")
        return self
