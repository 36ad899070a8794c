"""Settings of hospital care."""

import math
from typing import Annotated

from pydantic import Field

from abm_covid.scenario.fields import Amount, Days, Number, Section, SharesByAge, parameter

StayDays = Annotated[Number, Field(ge=1, le=365)]

COVID_ABM = "The University of Melbourne's CovidABM"
_DOHERTY = "The Doherty consortium's clinical pathways model, 2021"


class Care(Section):
    """Admission to a ward and to intensive care (ICU), and the beds for them."""

    enabled: bool = parameter(False, "", "user", "Whether there are hospitals.")
    ward_beds: Amount | None = parameter(
        None, "per 100,000", "user", "Beds for this disease outside ICU. Unset: unlimited."
    )
    icu_beds: Amount | None = parameter(
        None, "per 100,000", "user", "ICU beds for this disease. Unset: unlimited."
    )
    admission_by_age: SharesByAge = parameter(
        {},
        "share by age",
        "data",
        "Unvaccinated infections that need a bed, from each age up. Unset: Imperial College's "
        "Report 9, as tabulated in Covasim.",
    )
    admission_odds_ratio: Amount | None = parameter(
        None,
        "factor",
        "data",
        "On the odds of admission. Unset: 1 with your own table, and otherwise Delta's 2.08 "
        "(Fisman and Tuite 2021).",
    )
    icu_share_by_age: SharesByAge = parameter(
        {},
        "share by age",
        "data",
        "Patients who go on to need ICU. Unset: Report 9's, or from today England's.",
    )
    onset_to_admission_days: Days = parameter(
        4, "days", "data", "From symptoms to needing a bed.", _DOHERTY
    )
    ward_to_icu_days: StayDays = parameter(
        2.5, "days", "data", "On a ward, before going on to ICU.", _DOHERTY
    )
    ward_days: tuple[StayDays, StayDays, StayDays] = parameter(
        (3.6, 5.8, 12.3),
        "days",
        "data",
        "Mean stay without ICU at ages 0-39, 40-69 and 70+.",
        "Tobin et al. 2023",
    )
    icu_days: StayDays = parameter(12, "days", "assumed", "Mean stay in ICU.")
    stay_cv: Annotated[Number, Field(ge=0.01, le=2)] = parameter(
        0.8, "", "assumed", "Coefficient of variation of a stay's gamma-distributed later days."
    )
    unserved_odds_ratio: Annotated[Number, Field(ge=1, le=1e6)] = parameter(
        2, "factor", "assumed", "On the odds of death of a patient who finds no bed."
    )
    ward_day_cost: Amount = parameter(
        1644, "currency", "data", "A patient's day on a ward.", COVID_ABM
    )
    icu_day_cost: Amount = parameter(6711, "currency", "data", "And in ICU.", COVID_ABM)
    ward_bed_yearly_cost: Amount = parameter(
        0, "currency", "user", "Keeping each of `ward_beds` ready for a year, used or not."
    )
    icu_bed_yearly_cost: Amount = parameter(0, "currency", "user", "And each of `icu_beds`.")

    def capacity(self, people: int) -> tuple[int | None, int | None]:
        """The ward beds and the ICU beds of a place of this size, or None for no limit."""
        ward, icu = (
            None
            if rate is None or not self.enabled
            else math.floor(min(rate * people / 100_000, people) + 0.5)
            for rate in (self.ward_beds, self.icu_beds)
        )
        return ward, icu
