"""The brief's table: what to expect under the advice, and under what it is compared with."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analysis.report import assumptions, words
from analysis.report.answer import Answer
from rl.paired import Lead

_FEWEST_DEATHS = 1.5  # a smaller difference is not worth stating


class Figure(NamedTuple):
    """An outcome's mean, and the middle 90% of runs, as text."""

    mean: str
    span: str = ""


def table(answer: Answer, policies: list[str]) -> dict[str, list[Figure]]:
    """For each outcome, a figure for each of `policies`."""
    money = functools.partial(words.rough_money, currency=answer.study.scenario.economics.currency)

    def figure(policy: str, column: str) -> Figure:
        values = answer.total(answer.rows("runs", policy), column).to_numpy(float)
        if column == "icu_overflow":
            return Figure(words.percent(values.mean()))
        say: Callable[[float], str] = money if column == "total_cost" else words.rough
        low, high = map(say, np.quantile(values, [0.05, 0.95], method="nearest"))
        return Figure(say(values.mean()), f"{low}–{high}" if low != high else "")

    return {
        title: [figure(x, column) for x in policies] for column, title in _titles(answer).items()
    }


def _titles(answer: Answer) -> dict[str, str]:
    runs = answer.rows("runs")
    study = answer.study
    if "admissions" not in runs:
        return {"deaths": "Deaths", "infections": "Infections", "total_cost": "Cost of measures"}
    beds = assumptions.beds(study.scenario, study.people)

    def beside_beds(kind: str) -> str:
        return f" ({beds[kind]:,} available)" if kind in beds else ""

    titles = {"deaths": "Deaths"}
    if "admissions_needed" in runs:
        titles["admissions_needed"] = "People needing hospital"
        titles["peak_hospital_needed"] = f"Peak beds needed{beside_beds('hospital')}"
        titles["peak_icu_needed"] = f"Peak intensive care needed{beside_beds('icu')}"
    else:  # releases up to 0.3 kept only the beds that were used
        titles["admissions"] = "Patients admitted"
        titles["turned_away"] = "Patients who find no bed"
    if "icu" in beds:
        titles["icu_overflow"] = "Chance intensive care overflows"
    return titles | {"total_cost": "Cost of measures and care"}


def lives(deaths: Lead) -> str:
    """A gap in deaths, in words."""
    if not _is_clear(deaths):
        return "no clear difference in deaths"
    return f"about {words.rough(abs(deaths.mean))} {'more' if deaths.mean > 0 else 'fewer'} deaths"


def deaths_before_later_wave(answer: Answer) -> Lead | None:
    """The gap in deaths up to the last decision, if the tail makes over half of the whole gap."""
    if not (answer.study.scenario.episode.charge_tail and "tail_deaths" in answer.rows("runs")):
        return None
    whole, later = (answer.gap(column, answer.versus) for column in ("deaths", "tail_deaths"))
    if not (_is_clear(later) and abs(later.mean) > abs(whole.mean) / 2):
        return None
    return answer.gap("deaths", answer.versus, with_tail=False)


def _is_clear(deaths: Lead) -> bool:
    return deaths.verdict in ("ahead", "behind") and abs(deaths.mean) >= _FEWEST_DEATHS
