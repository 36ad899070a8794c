"""The brief's figures: what to expect under the advice, and how that differs from carrying on."""

import functools
from typing import Any

import numpy as np

from abm_covid.scenario import Scenario
from analysis.health_economics.intervals import interval
from analysis.report import assumptions, words
from analysis.report.recommendation import Recommendation

_FEWEST_DEATHS = 1.5  # a smaller difference is not worth stating
_WITH_CARE = {
    "deaths": "Deaths",
    "admissions": "Hospital admissions",
    "turned_away": "Patients who find no bed",  # or full hospitals would look like low demand
    "peak_icu": "Peak in intensive care",
    "total_cost": "Cost of measures and care",
}
_WITHOUT_CARE = {"deaths": "Deaths", "infections": "Infections", "total_cost": "Cost of measures"}


def table(
    answer: Recommendation, scenario: Scenario, policies: list[str]
) -> dict[str, list[tuple[str, str]]]:
    """For each outcome and each of `policies`, the mean and the middle 90% of runs, as text."""
    titles = dict(_WITHOUT_CARE)
    if "admissions" in answer.rows("runs"):
        titles = dict(_WITH_CARE)
        if not any(_by_run(answer, policy, "turned_away").any() for policy in policies):
            del titles["turned_away"]
        if (icu := assumptions.beds(scenario).get("icu")) is not None:
            is_assumed = scenario.care.icu_beds == scenario._implied.care.icu_beds
            titles["peak_icu"] += f" (of {words.counted(icu, 'assumed ' * is_assumed + 'bed')})"
    money = functools.partial(words.rough_money, currency=scenario.economics.currency)

    def cell(policy: str, column: str) -> tuple[str, str]:
        values = _by_run(answer, policy, column)
        say: Any = money if column == "total_cost" else words.rough
        low, high = map(say, np.quantile(values, [0.05, 0.95], method="nearest"))
        return say(values.mean()), f"{low} to {high}" * (low != high)

    return {title: [cell(x, column) for x in policies] for column, title in titles.items()}


def gap(answer: Recommendation, column: str) -> Any:
    """An outcome under the advice less that under `versus`, for each draw or else each run."""
    own, other = (_by_run(answer, policy, column) for policy in (answer.policy, answer.versus))
    return own.groupby(level=0).mean() - other.groupby(level=0).mean()


def lives(deaths: Any) -> str:
    """A `gap` in deaths, in words."""
    if not _is_clear(deaths):
        return "no clear difference in deaths"
    mean = deaths.mean()
    return f"about {words.rough(abs(mean))} {'more' if mean > 0 else 'fewer'} deaths"


def turns_on_later_wave(answer: Recommendation, scenario: Scenario) -> bool:
    """Whether the tail, after the measures end, makes over half of the difference in deaths."""
    if not (scenario.episode.charge_tail and "tail_deaths" in answer.rows("runs")):
        return False
    later = gap(answer, "tail_deaths")
    return _is_clear(later) and abs(later.mean()) > abs(gap(answer, "deaths").mean()) / 2


def _is_clear(deaths: Any) -> bool:
    low, high = interval(deaths)
    return low * high > 0 and abs(deaths.mean()) >= _FEWEST_DEATHS


def _by_run(answer: Recommendation, policy: str, column: str) -> Any:
    runs: Any = answer.rows("runs", policy)
    runs = runs.set_index("draw" if "draw" in runs else "seed")
    return answer.total(runs.assign(total_cost=runs.get("total_cost", runs["cost"])), column)
