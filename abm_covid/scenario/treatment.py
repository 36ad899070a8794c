"""Settings of a stock of treatment, such as an antiviral."""

import math
from typing import Self

from pydantic import model_validator

from abm_covid.scenario.fields import Amount, Positive, Section, Share, parameter
from abm_covid.scenario.vaccination import AgeRanges, age_range


class Treatment(Section):
    """A stock of courses for people with symptoms: first come, first served, until it runs out."""

    courses: Amount = parameter(0, "per 100,000", "user", "The stock on day 0. 0: no treatment.")
    ages: AgeRanges = parameter(("0+",), "ages", "user", 'Who is eligible, as in ["0-4", "60+"].')
    uptake: Share = parameter(0.7, "share", "assumed", "Of those, the people who ask for it.")
    mean_delay_days: Amount = parameter(
        2, "days", "assumed", "From symptoms to asking. The wait is exponential."
    )
    window_days: Amount = parameter(
        2, "days", "assumed", "It must start so soon after symptoms. Later, it is not given."
    )
    against_admission: Share = parameter(0.5, "share", "assumed", "The cut in that risk.")
    against_death: Share = parameter(0.5, "share", "assumed", "The whole cut in that risk.")
    course_cost: Amount = parameter(0, "currency", "user", "Paid for the whole stock, used or not.")
    shelf_life_years: Positive = parameter(
        5,
        "years",
        "assumed",
        "Over a horizon of years, `appraise` buys the stock again this often.",
    )

    @model_validator(mode="after")
    def _ages_are_ranges(self) -> Self:
        list(map(age_range, self.ages))
        return self

    @property
    def share_reached(self) -> float:
        """Of eligible people with symptoms, those who start in time while the stock lasts."""
        if not self.mean_delay_days:
            return self.uptake
        return self.uptake * -math.expm1(-self.window_days / self.mean_delay_days)

    def stock(self, people: int) -> float:
        """The courses of a place of this size."""
        return self.courses * people / 100_000
