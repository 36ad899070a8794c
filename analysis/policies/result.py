"""The result of `study` and of `evaluate`."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd

from analysis.comparison.stored import StoredStudy
from analysis.competitors.catalogue import COMPETITORS
from analysis.execution import OutputFolder
from analysis.forecasting import from_today
from analysis.framework.display import DisplayTable, number, per_cent
from analysis.framework.result import Figures, Result, read
from analysis.report import figures_of, write_report
from analysis.report.brief import Brief
from analysis.report.changes import advice_summary
from analysis.report.measures import advised_changes, this_week
from analysis.report.recommendation import Recommendation
from analysis.report.words import money
from analysis.report.writing import BRIEF

_MOST_BORROWED = 3


class Comparison(Result):
    """A policy beside the baselines. Saving it writes brief.html and report.html too."""

    @functools.cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        return self._tables | self._study.derived

    @functools.cached_property
    def _study(self) -> "StoredStudy":

        return StoredStudy.of(self._manifest, self._tables)

    def _summarise(self) -> dict[str, Any]:

        summary = self._heading | {"results": self._tables["results"].to_dict("records")}
        if (drawn := self.tables.get("uncertainty")) is not None:
            summary["uncertainty"] = drawn.drop(columns="scenario").to_dict("records")
        study, answers = self._study, self._answers(self._study)
        for name in filter(self.tables.__contains__, ("expected_results", "stress")):
            summary[name] = (
                self.tables[name].drop(columns="scenario", errors="ignore").to_dict("records")
            )
        summary["best"] = [
            answer.cell._asdict()
            | {"policy": answer.policy, "recommended": answer.recommended}
            | {"first_week": this_week(study, answer)}
            for answer in answers
        ]
        if study.in_force:
            summary["carrying_on"] = study.carrying_on
            summary["advice"] = [
                {"wtp": answer.wtp, "policy": answer.policy}
                | advice_summary(advised_changes(study, answer))
                for answer in answers
            ]
        return summary | self._details.get("outbreak", {})

    def _answers(self, study: "StoredStudy") -> "list[Recommendation]":

        return [Recommendation(study, float(wtp)) for wtp in self._settings["wtp"]]

    def _name(self, policy: str) -> str:
        """A policy's name for people."""
        return self._study.for_readers.contender if policy == "custom" else policy

    def _show(self) -> list[DisplayTable]:
        found, currency = self.summary, self.scenario.economics.currency
        shares = {_key(row): row["probability_best"] for row in found.get("uncertainty", ())}
        cells: dict[str, Any] = {
            "max level": lambda row: f"{row['sd_max']:g}",
            f"WTP ({currency})": lambda row: row["wtp"],
            "policy": lambda row: self._name(row["policy"]) + _tuned_to(row),
            "net benefit": lambda row: row["nhb"],
            "95% interval": lambda row: f"{number(row['nhb_low'])} to {number(row['nhb_high'])}",
            "DALYs averted": lambda row: row["dalys_averted"],
            f"cost ({currency})": lambda row: row["cost"],
        }
        given = found["results"][0]
        if "as_of" in found or self._study.levers or "ladders" in self._tables:
            cells["loss"] = lambda row: row["loss"]
        if any(row.get("unasked_cost") for row in found["results"]):
            cells[f"unasked ({currency})"] = lambda row: row["unasked_cost"]
        if given.get("icu_overflow") is not None:
            cells["ICU overflows"] = lambda row: per_cent(row["icu_overflow"])
        if "reward" in given:
            cells["your reward"] = lambda row: row["reward"]
        if expected := {_key(row): row["loss"] for row in found.get("expected_results", ())}:
            cells["expected loss"] = lambda row: expected[_key(row)]
        if shares:
            cells["best in"] = lambda row: per_cent(shares.get(_key(row)))
        rows = [[cell(row) for cell in cells.values()] for row in found["results"]]
        title = f"{found['scenario']}: means of {found['runs']:,} paired runs"
        table = DisplayTable(title, list(cells), rows, self._notes("loss" in cells))
        warnings = {"outbreak": {"warnings": self._details.get("outbreak", {}).get("warnings")}}
        return [table, *from_today.account_of(warnings), *self._this_week()]

    def _in_order(self) -> list[DisplayTable]:
        """It ends with the answer. The long lists of assumptions are in the report and --json."""
        notice = self._in_force.notice if self._in_force else []
        table, *rest = self._show()
        borrowed = [f"- {line}" for line in self._borrowed[:_MOST_BORROWED]]
        title = f"Still borrowed (the report and --json list all {len(self._borrowed)}):"
        brief = Brief(self._study.for_readers)
        lines = [] if self._in_force else [brief.how, *(f"- {step}" for step in brief.steps)]
        lines += [*brief.cautions, *filter(None, [brief.confidence])]
        if self._folder and BRIEF in self._manifest["files"]:
            lines.append(f"The brief: {self._folder / BRIEF}")
        worth = money(brief.answer.wtp, self.scenario.economics.currency)
        return [
            *[DisplayTable(notes=notice)] * bool(notice),
            table,
            *[DisplayTable(title, notes=borrowed)] * bool(borrowed),
            *rest,
            DisplayTable(
                f"The answer, if a healthy year is worth {worth}: {brief.headline}", notes=lines
            ),
        ]

    def _notes(self, has_loss: bool) -> list[str]:
        found, episode = self.summary, self.scenario.episode
        start = found.get("as_of", "the trigger")
        tail = f" and the {episode.tail_weeks} after" * episode.charge_tail
        notes = [f"Net benefit is in DALYs, over {episode.weeks} weeks from {start}{tail}."]
        if has_loss:
            notes.append("Cost is beyond that of zero. Loss is all DALYs plus all costs over WTP.")
        if any(row.get("unasked_cost") for row in found["results"]):
            charged = self.scenario.economics.cost_basis == "achieved"
            notes.append(
                "Unasked is the cost of distancing beyond what is ordered. "
                + ("It is part of the cost." if charged else "It is not part of cost or loss.")
            )
        if "plan" in (found.get("policy") or {}):
            notes.append(
                f"{self._name('custom')}: the plan under test, custom in files and --json."
            )
        if self._in_force and self._study.carrying_on == "zero":
            notes.append("zero: carrying on as now.")
        notes += [
            f"{name}: {COMPETITORS[name].description}"
            for name in self._study.policies
            if name in COMPETITORS.keys() - {*self._study.plans, "fixed", "random", "zero"}
        ]
        if "uncertainty" in found:
            if self._study.ranks_on_draws:
                notes.append(
                    "expected loss: the mean over the draws, by which a policy is recommended. "
                    "The columns before it are at the scenario's own values."
                )
            notes.append(f"best in: the share of {found['draws']:,} draws of the [uncertainty].")
        return notes

    def _this_week(self) -> list[DisplayTable]:
        found, tables = self.summary, []
        ceiling, currency = self.scenario.episode.overflow_ceiling, self.scenario.economics.currency
        announced = self._in_force or ceiling is not None or self._study.ranks_on_draws
        for index, best in enumerate(found["best"] if announced else ()):
            name = self._name(best["policy"])
            title = f"At a WTP of {currency}{best['wtp']:,.0f}, {name} does best"
            if not best["recommended"]:
                title = f"No policy is within the ceiling on ICU overflow. {name} is nearest"
            elif ceiling is not None:
                title += " within the ceiling on ICU overflow"
            if not self._in_force:
                tables.append(DisplayTable(f"{title}."))
                continue
            losses = {
                row["policy"]: row["loss"]
                for row in found.get("expected_results", found["results"])
                if _key(row)[:2] == _key(best)[:2]
            }
            if best["policy"] != found["carrying_on"]:
                own, usual = (number(losses[key]) for key in (best["policy"], found["carrying_on"]))
                title += f": a loss of {own} DALYs, against {usual} by carrying on"
            top = ", on top of whatever is in force" * (found["in_force"] is None)
            lines = [f"In the week from {found['as_of']}{top}:"]
            lines += [f"- {line}" for line in found["advice"][index]["advice"]]
            tables.append(DisplayTable(f"{title}.", notes=lines))
        return tables

    def _figures(self) -> Figures:

        return figures_of(self._study.for_readers)

    def _write_views(self, folder: "OutputFolder") -> None:

        write_report(folder)

    @classmethod
    def _read(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:

        study = StoredStudy.load(folder, manifest)
        checked = {f"{name}.csv": table for name, table in study.tables.items()}
        known = {*checked, *(f"{name}.csv" for name in study.derived)}
        checked["results.csv"] = study.tables["results"].astype({"threshold_cases": "Int64"})
        others = read(folder, [name for name in manifest["files"] if name not in known])
        return cls(manifest, checked | others, folder)


def _tuned_to(row: Mapping[str, Any]) -> str:
    if row["policy"] == "threshold":
        return f" ({row['threshold_cases']:,.0f})"
    return f" ({row['lever']})" if row.get("lever") else ""


def _key(row: Mapping[str, Any]) -> tuple[float, float, str]:
    return row["sd_max"], row["wtp"], row["policy"]
