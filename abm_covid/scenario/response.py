"""Settings of the interventions, the health economics and the decision period."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from abm_covid import defaults
from abm_covid.scenario.fields import (
    Amount,
    Count,
    Days,
    Positive,
    Section,
    Share,
    Whole,
    parameter,
)

AUSTRALIAN_GDP_PER_PERSON = 80_000  # dollars, in about 2021; assumed
_AUSTRALIAN_WTP_OVER_GDP = defaults.WTP / AUSTRALIAN_GDP_PER_PERSON

_WEIGHTS = "Cuschieri et al. 2021"
_LONG_COVID = "Wulf Hanson et al. 2022"

IncomeGroup = Literal["low", "lower-middle", "upper-middle", "high"]


class Strengths(Section):
    """F, the factor on the contacts of someone who complies."""

    household: Annotated[Amount, Field(le=100)] = parameter(..., "factor", "paper", "At home.")
    household_cluster: Share = parameter(..., "factor", "paper", "With neighbouring households.")
    workplace: Share = parameter(..., "factor", "paper", "At work.")
    school: Share = parameter(..., "factor", "paper", "In school, grade and classroom.")
    neighbourhood: Share = parameter(..., "factor", "paper", "In the neighbourhood.")
    community: Share = parameter(..., "factor", "paper", "In the community.")


def _strengths(home: float, work_and_school: float, elsewhere: float) -> Strengths:
    return Strengths(
        household=home,
        household_cluster=elsewhere,
        workplace=work_and_school,
        school=work_and_school,
        neighbourhood=elsewhere,
        community=elsewhere,
    )


class Interventions(Section):
    """Isolation, quarantine, distancing, school closure and travel restriction."""

    trigger_cases: Count = parameter(
        5, "cases", "paper", "Distancing starts the morning after cases exceed this."
    )
    travel_trigger_cases: Count = parameter(
        5, "cases", "paper", "A variant's imports stop once its cases exceed this."
    )
    contact_reduction: Literal["both", "source"] = parameter(
        "both", "", "assumed", 'Interventions act on "both" ends of a contact or on its "source".'
    )
    schedule: dict[date, Share] = parameter(
        {}, "level by date", "user", "Distancing from each date on, whatever the trigger."
    )
    isolation_compliance: Share = parameter(0.7, "share", "paper", "Of symptomatic people.")
    quarantine_compliance: Share = parameter(0.5, "share", "paper", "Of a case's household.")
    quarantine_days: Days = parameter(14, "days", "assumed", "From the latest onset at home.")
    school_closure: bool = parameter(
        False, "", "paper", "Close schools from the trigger, at no cost and at any level."
    )
    closure_child_compliance: Share = parameter(1, "share", "paper", "Of ages 0-18.")
    closure_parent_compliance: Share = parameter(
        0.25, "share", "paper", "Of adults who live with a pupil."
    )
    isolation: Strengths = _strengths(1, 0.25, 0.25)
    quarantine: Strengths = _strengths(2, 0.25, 0.25)
    distancing: Strengths = _strengths(1, 0.1, 0.25)
    closure: Strengths = _strengths(1, 0, 0.5)


class Severity(Section):
    """Illness by severity."""

    home_weight: Share = parameter(0.051, "share", "data", "Loss per day ill at home.", _WEIGHTS)
    home_days: Amount = parameter(14, "days", "data", "Time ill, for those who need no bed.")
    ward_weight: Share = parameter(
        0.133, "share", "data", "Loss per day of needing a ward.", _WEIGHTS
    )
    icu_weight: Share = parameter(0.655, "share", "data", "Loss per day of needing ICU.", _WEIGHTS)
    long_covid_weight: Share = parameter(
        0.219, "share", "data", "Loss per day of long COVID.", _WEIGHTS
    )
    long_covid_share: Share = parameter(
        0.08,
        "share",
        "data",
        "Of those ill at home, at 20 and over.",
        f"{_LONG_COVID}: women's 10.6%, men's 5.4%",
    )
    long_covid_share_under_20: Share = parameter(
        0.028, "share", "data", "And under 20.", _LONG_COVID
    )
    long_covid_ward_ratio: Amount = parameter(
        3.44, "factor", "data", "On those shares after a ward.", f"{_LONG_COVID}: 27.5% of adults"
    )
    long_covid_icu_ratio: Amount = parameter(
        5.39, "factor", "data", "And after ICU.", f"{_LONG_COVID}: 43.1%"
    )
    long_covid_months: Amount = parameter(
        4, "months", "data", "After illness at home.", _LONG_COVID
    )
    long_covid_months_admitted: Amount = parameter(
        9, "months", "data", "After needing a bed.", _LONG_COVID
    )


class Economics(Section):
    """Health losses and money."""

    weekly_cost_per_person: Amount = parameter(
        1.4e9 / 23_401_892,
        "currency",
        "paper",
        "Full distancing, for a week.",
        "The paper's $1.4 billion for Australia",
    )
    currency: str = parameter("$", "", "user", "The symbol printed before money.")
    price_year: Annotated[Whole, Field(ge=1900, le=2200)] | None = parameter(
        None, "year", "user", "The year of your prices, for the report. It converts nothing."
    )
    fixed_cost: Amount = parameter(0, "currency", "user", "Paid once, on day 0, whatever happens.")
    gdp_per_person: Positive | None = parameter(
        None,
        "currency",
        "user",
        "Scales every price that you have not set, and the default WTP, from Australia's 80,000.",
    )
    income_group: IncomeGroup | None = parameter(
        None,
        "",
        "data",
        'Sets beds, the default WTP and the prices of traded goods: "low", "lower-middle", '
        '"upper-middle" or "high". Unset: the World Bank\'s for `population.country`.',
    )
    wtp_over_gdp: Positive = parameter(
        _AUSTRALIAN_WTP_OVER_GDP,
        "factor",
        "assumed",
        "The default willingness to pay for a DALY, over GDP per person.",
    )
    cost_basis: Literal["imposed", "achieved"] = parameter(
        "imposed", "", "paper", 'Cost follows the level "imposed" or the compliance "achieved".'
    )
    years_lost: Literal["at_birth", "life_table"] | None = parameter(
        None,
        "",
        "paper",
        'A death loses life expectancy "at_birth" less age, or the "life_table"\'s remaining '
        "years. Unset: the table if you give one.",
    )
    life_expectancy_years: Positive | None = parameter(
        None, "years", "paper", 'For "at_birth". Unset: your life table\'s, or else 82.7.'
    )
    illness: Literal["paper", "by_severity"] = parameter(
        "paper",
        "",
        "paper",
        'The "paper" charges every survivor alike, with the next three settings; "by_severity" '
        "charges symptoms, stays and long COVID.",
    )
    illness_mean_days: Positive = parameter(24.7, "days", "paper", "A survivor's illness.")
    illness_cv: Annotated[Positive, Field(ge=0.01, le=3)] = parameter(
        0.35, "", "paper", "Coefficient of variation of its gamma distribution."
    )
    disability_weight: Share = parameter(1, "share", "paper", "Loss per day of illness.")
    discount_rate: Share = parameter(0, "per year", "paper", "Discounts both health and cost.")
    dalys: Literal["expected", "drawn"] = parameter(
        "expected",
        "",
        "assumed",
        'Net benefit counts the DALYs "expected" of those infected, or the noisier "drawn" ones.',
    )
    by_severity: Severity = Severity()

    def local(self, australian_wtp: float = defaults.WTP) -> float:
        """A willingness to pay, by default the usual one, moved from Australia to here."""
        factor = (self.gdp_per_person or AUSTRALIAN_GDP_PER_PERSON) / AUSTRALIAN_GDP_PER_PERSON
        factor *= self.wtp_over_gdp / _AUSTRALIAN_WTP_OVER_GDP
        return float(f"{australian_wtp * factor:.3g}")


class EpisodeSettings(Section):
    """The span over which a policy decides and is judged."""

    weeks: Annotated[Whole, Field(ge=1, le=520)] = parameter(
        19, "weeks", "paper", "Weekly decisions, from the trigger."
    )
    max_wait_days: Annotated[Count, Field(le=1000)] = parameter(
        365, "days", "assumed", "The decisions start after this long even without the trigger."
    )
    tail_weeks: Annotated[Count, Field(le=520)] = parameter(
        26, "weeks", "assumed", "Time after the last decision, without distancing, to report on."
    )
    charge_tail: bool = parameter(
        False, "", "user", "Count the tail's DALYs in the last reward and in net benefit."
    )
    least_stay_weeks: Annotated[Whole, Field(ge=1, le=520)] = parameter(
        1, "weeks", "user", "Once changed, a lever's level stays for this long."
    )
    change_cost_per_person: Amount = parameter(
        0, "currency", "user", "The cost of moving one lever by a whole level, pro rata."
    )
    overflow_ceiling: Share | None = parameter(
        None, "share", "user", "The highest acceptable chance that ICU turns anyone away."
    )
