"""`validate`: the model beside the real outbreak and the paper."""

import logging
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Unpack

import pandas as pd

from abm_covid import Scenario
from abm_covid.errors import InputError
from analysis.estimation import real_outbreak
from analysis.estimation.validation import paper
from analysis.estimation.validation.checks import Checks, summarise
from analysis.estimation.validation.figures import ratio_figure, weekly_figure
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.job import job
from analysis.framework.result import Figures, Result
from analysis.framework.work import running
from analysis.observed.figures import figure_of
from analysis.observed.series import load_observed

log = logging.getLogger(__name__)

_PARTS = ("outbreak", "r0", "table", "children")
Parts = Annotated[
    list[str] | None,
    options.choice("A check to make. Repeatable. [default: all that apply]", _PARTS, many=True),
]
Levels = Annotated[
    list[float] | None,
    options.level(
        "Levels for the outbreak. [default: the schedule, or 0.3,0.4,0.5,0.6]", many=True
    ),
]


class Validation(Result):
    """A table for each check that was made."""

    def _summarise(self) -> dict[str, Any]:
        summary = self._heading
        levels = _levels(self.scenario, self._settings["sd"])
        summary |= {part: summarise(part, self.tables[part], levels) for part in summary["parts"]}
        if "outbreak" in summary:
            observed = self._details.get("observed") or real_outbreak.source_of(self.scenario)
            summary["outbreak"] = {"observed": observed, "errors": summary["outbreak"]}
        return summary

    def _show(self) -> list[DisplayTable]:
        found = self.summary
        runs = self.summary["runs"]
        makers: dict[str, Any] = {
            "outbreak": _outbreak,
            "r0": _r0,
            "table": _table,
            "children": _children,
        }
        title = DisplayTable(f"Validation with {runs:,} run{'s' * (runs > 1)} for each setting")
        return [title, *(makers[part](found[part]) for part in found["parts"])]

    def _figures(self) -> Figures:
        found = self.summary
        figures = Figures()
        if "outbreak" in found:
            title = f"{found['scenario']} against {found['outbreak']['observed']}"
            figures["outbreak"] = lambda: weekly_figure(self.tables["outbreak"], title)
        ratios = {f"R0 of {row['scenario']}": row["ratio"] for row in found.get("r0", ())}
        for row in found.get("table", {}).get("rows", ()):
            setting = "{parameter} = {value:g}, level {level:g}".format(**row)
            ratios[f"{setting}: peak cases"] = row["peak_cases_ratio"]
            ratios[f"{setting}: deaths"] = row["deaths_ratio"]
        if children := found.get("children"):
            for name in ("attack_rate", "share_of_infections"):
                ratios[f"children's {name.replace('_', ' ')}"] = children[name] / children["paper"]
        if ratios:
            figures["paper"] = lambda: ratio_figure(pd.Series(ratios))
        return figures | figure_of(self.tables)


@job
def validate(
    scenario: options.ScenarioName = "nsw",
    *,
    part: Parts = None,
    sd: Levels = None,
    weeks: real_outbreak.Weeks = None,
    runs: Annotated[int, options.count("Number of runs.", options.MAX_RUNS)] = 20,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> Validation:
    """Compare the model with the real outbreak and with the paper.

    outbreak: weekly cases and deaths against observed.cases and observed.deaths, or against the
    built-in NSW totals. r0: R0 beside the paper's. table: the paper's twelve NSW settings.
    children: infections under 18 without distancing. --out writes a CSV for each, and figures.
    """
    recipe = read_recipe(scenario, common)
    duration.warn_if_large(recipe, fits=False)
    loaded = recipe.scenario
    chosen = _parts(loaded, part)
    details = {}
    if "outbreak" not in chosen and (sd or weeks):
        raise InputError("--sd and --weeks belong to the outbreak check. Add --part outbreak.")
    with running(
        "validate",
        recipe,
        {"parts": chosen, "sd": sd, "weeks": weeks, "runs": runs, "seed": seed},
        common,
    ) as work:
        checks = Checks(recipe, runs, seed, work.workers, work.store)
        levels = len(_levels(loaded, sd))
        duration.warn_if_long(recipe, checks.seconds(chosen, levels), work.workers.count, "--runs")
        for name in chosen:
            if name == "outbreak":
                observed = load_observed(loaded, weeks)
                details["observed"] = observed.source
                work.keep(
                    outbreak=checks.outbreak(observed, _levels(loaded, sd)), **observed.tables
                )
            else:
                work.keep(**{name: getattr(checks, name)()})
        return work.finish(Validation, **details)


def _levels(scenario: Scenario, asked: list[float] | None) -> Sequence[float | None]:
    return asked or ((None,) if scenario.interventions.schedule else paper.VALIDATION_LEVELS)


def _parts(scenario: Scenario, asked: list[str] | None) -> list[str]:
    is_nsw = scenario.base == "nsw"
    if not asked and not is_nsw:
        asked = ["outbreak" if scenario.observed.cases or scenario.observed.deaths else "r0"]
        log.info("Only the %s check applies to %s.", asked[0], scenario.name)
    chosen = [part for part in _PARTS if not asked or part in asked]
    if chosen != ["outbreak"] and scenario.disease.name != paper.DISEASE:
        raise InputError(
            f"The paper's figures are not for {scenario.disease.name}. To compare with a real "
            "outbreak, set observed.cases and give --part outbreak."
        )
    for part in ("table", "children"):
        if part in chosen and not is_nsw:
            raise InputError(
                f"--part {part}: the paper's figures are for NSW. Name the scenario nsw."
            )
    if chosen != ["outbreak"] and (changed := _changed_sections(scenario)):
        log.warning("This scenario differs from the paper's in: %s.", ", ".join(changed))
    return chosen


def _changed_sections(scenario: Scenario) -> list[str]:
    usual = scenario.load("town" if scenario.base == "town" else "nsw").settings()
    changed = [name for name, value in scenario.settings().items() if value != usual[name]]
    return [name for name in changed if name not in ("base", "name", "observed", "uncertainty")]


def _outbreak(found: Mapping[str, Any]) -> DisplayTable:
    scores = {row["distancing"]: row for row in found["errors"]}
    return real_outbreak.errors_table(f"Against {found['observed']}", "distancing", scores)


def _r0(found: list[Mapping[str, Any]]) -> DisplayTable:
    rows = [
        [
            *(row["scenario"], row["r0"], "{r0_low:.2f} to {r0_high:.2f}".format(**row)),
            *(row["paper"], "{paper_low:.2f} to {paper_high:.2f}".format(**row), row["ratio"]),
        ]
        for row in found
    ]
    columns = ["scenario", "R0", "95% interval", "paper", "paper's range", "ratio"]
    return DisplayTable(f"R0, from {found[0]['runs']:,} index cases", columns, rows)


def _table(found: Mapping[str, Any]) -> DisplayTable:
    rows = [
        [f"{key} = {value:g}", f"{level:g}", *figures]
        for key, value, level, *figures in (row.values() for row in found["rows"])
    ]
    columns = ["setting", "level", "peak daily cases", "paper", "ratio", "deaths", "paper", "ratio"]
    note = (
        "Factor between ours and the paper's: median {median_factor:.2f}, largest "
        "{largest_factor:.2f}, with {beyond_factor_2} beyond 2."
    ).format(**found)
    return DisplayTable(f"Medians over {paper.DAYS} days", columns, rows, [note])


def _children(found: Mapping[str, Any]) -> DisplayTable:
    names = ("attack_rate", "share_of_infections", "share_of_people")
    return DisplayTable(
        f"Children under {paper.ADULT_AGE}, {paper.DAYS} days without distancing",
        ["measure", f"mean of {found['runs']}"],
        [[name.replace("_", " "), found[name]] for name in names],
        [
            "The paper gives {}, and cites {} to {} as observed.".format(
                found["paper"], *found["observed"]
            )
        ],
    )
