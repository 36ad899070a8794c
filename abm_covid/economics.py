"""Health economics: disability-adjusted life years (DALYs), costs and net health benefit."""

from typing import TYPE_CHECKING, TypeVar

import numpy as np

from abm_covid.engine.ledger import Burden
from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from abm_covid.scenario.by_age import REPORT_9_ICU_SHARE, at_each_age
from abm_covid.scenario.fields import OLDEST_AGE
from abm_covid.scenario.response import Economics

if TYPE_CHECKING:
    from abm_covid.population import Population

DAYS_PER_YEAR = 365.25
PAPER_LIFE_EXPECTANCY_YEARS = 82.7
_LONG_COVID_ADULT_AGE = 20

Amount = TypeVar("Amount")  # a number, an array or a column


def net_health_benefit(dalys_averted: Amount, cost: Amount, wtp: float | Amount) -> Amount:
    """Net health benefit in DALYs (Stinnett and Mullahy 1998).

    Args:
        dalys_averted: Against the comparator.
        cost: The extra cost against the same comparator, in currency.
        wtp: Willingness to pay, in currency per DALY averted.
    """
    return dalys_averted - cost / wtp  # type: ignore[operator, return-value]


def counted_dalys(settings: Economics) -> str:
    """The column of the model's table and totals that net benefit counts."""
    return "expected_dalys" if settings.dalys == "expected" else "dalys"


def years_lost_way(settings: Economics, has_own_life_table: bool) -> str:
    """The method for years of life lost (YLL): "at_birth" or "life_table"."""
    return settings.years_lost or ("life_table" if has_own_life_table else "at_birth")


def years_lost_by_age(settings: Economics, population: "Population") -> np.ndarray:
    """The years of life that a death loses at each age, discounted to the day of infection."""
    table = np.asarray(population.life_table, float)
    own_table = population.has_own_life_table
    if years_lost_way(settings, own_table) == "life_table":
        if settings.life_expectancy_years is not None:
            raise InputError(
                "economics.life_expectancy_years has no effect beside a life table: "
                'unset it, or set economics.years_lost = "at_birth".'
            )
        years = table.copy()
    else:
        usual_years = table[0] if own_table else PAPER_LIFE_EXPECTANCY_YEARS
        years = np.maximum(
            (settings.life_expectancy_years or usual_years) - np.arange(len(table)), 0
        )
    rate = discount_per_year(settings)
    return -np.expm1(-rate * years) / rate if rate else years.astype(float)


def discount_per_year(settings: Economics) -> float:
    """The continuous discount rate equivalent to `discount_rate` compounded yearly."""
    return float(np.log1p(settings.discount_rate))


def daily_distancing_cost(settings: Economics, people: int) -> float:
    """The cost in currency of one day of distancing at level 1, for this many people."""
    return people * settings.weekly_cost_per_person / 7


def long_covid_shares(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """By age, the shares of survivors who get long COVID: of those ill at home, and of patients."""
    severity = scenario.economics.by_severity
    is_adult = np.arange(OLDEST_AGE + 1) >= _LONG_COVID_ADULT_AGE
    at_home = np.where(is_adult, severity.long_covid_share, severity.long_covid_share_under_20)
    in_ward = np.minimum(at_home * severity.long_covid_ward_ratio, 1)
    in_icu = np.minimum(at_home * severity.long_covid_icu_ratio, 1)
    icu_share = at_each_age(scenario.care.icu_share_by_age or REPORT_9_ICU_SHARE)
    return at_home, in_ward + icu_share * (in_icu - in_ward)


def dalys_per_burden(scenario: Scenario, population: "Population") -> dict[str, np.ndarray]:
    """For each cause, the DALYs of one unit of `model.burden`, by [age, part].

    The causes are "death" and "illness", and by severity also "hospital" and "long_covid".
    """
    settings = scenario.economics
    severity = scenario.economics.by_severity
    causes = {"death": _by_part(deaths=years_lost_by_age(settings, population))}
    if settings.illness == "paper":
        illness = settings.disability_weight * settings.illness_mean_days / DAYS_PER_YEAR
        return causes | {"illness": _by_part(survivors=illness)}
    home_day = severity.home_weight / DAYS_PER_YEAR
    at_home, admitted = (severity.long_covid_weight * x / 12 for x in long_covid_shares(scenario))
    return causes | {
        "illness": _by_part(
            ill_at_home=home_day * severity.home_days,
            patients=home_day * scenario.care.onset_to_admission_days,
        ),
        "hospital": _by_part(
            ward_days=severity.ward_weight / DAYS_PER_YEAR,
            icu_days=severity.icu_weight / DAYS_PER_YEAR,
        ),
        "long_covid": _by_part(
            survivors_at_home=at_home * severity.long_covid_months,
            surviving_patients=admitted * severity.long_covid_months_admitted,
        ),
    }


def dalys_by_cause(
    burden: np.ndarray, scenario: Scenario, population: "Population"
) -> dict[str, np.ndarray]:
    """For each cause, DALYs by [..., age].

    Args:
        burden: `model.burden`, or a stack of them, by [..., age, part].
        scenario: Its `[economics]` gives the weights. It need not be the one that was run.
        population: Gives the life table.
    """
    weights = dalys_per_burden(scenario, population)
    return {cause: (burden * per_unit).sum(axis=-1) for cause, per_unit in weights.items()}


def _by_part(**dalys: float | np.ndarray) -> np.ndarray:
    table = np.zeros((OLDEST_AGE + 1, len(Burden._fields)))
    for part, value in dalys.items():
        table[:, Burden._fields.index(part)] = value
    return table
