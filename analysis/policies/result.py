"""The result of `study` and of `evaluate`."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd

from analysis.comparison import entrants
from analysis.comparison.stored import StoredStudy
from analysis.comparison.worlds import DRAWS
from analysis.competitors.catalogue import REFERENCE
from analysis.execution import OutputFolder
from analysis.forecasting import from_today
from analysis.framework.display import DisplayTable, number, per_cent
from analysis.framework.result import Figures, Result, read
from analysis.health_economics.cells import in_cell
from analysis.report import figures_of, write_report
from analysis.report.answer import Answer, Answers
from analysis.report.brief import Brief
from analysis.report.changes import BY_DISTRICT, advice_summary
from analysis.report.this_week import median_levels
from analysis.report.words import money
from analysis.report.writing import BRIEF
from rl.policies import rule_files
from rl.problem import Cell

_MOST_BORROWED = 3
_SELF_EVIDENT = ("adaptive", "fixed", "random")  # the terminal does not explain these


class Comparison(Result):
    """A policy beside the baselines. Saving it writes brief.html, rule.toml and report.html too."""

    @functools.cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        return self._tables | self._study.derived

    @functools.cached_property
    def _study(self) -> StoredStudy:
        return StoredStudy.of(self._manifest, self._tables, self._files.get(entrants.FILE_NAME))

    @functools.cached_property
    def _answers(self) -> Answers:
        return Answers(self._study)

    def _summarise(self) -> dict[str, Any]:
        study = self._study
        answers = self._answers.each
        summary = self._heading | {"results": self._tables["results"].to_dict("records")}
        for name in filter(self.tables.__contains__, ("uncertainty", "expected_results", "stress")):
            table = self.tables[name].drop(columns="scenario", errors="ignore")
            summary[name] = table.to_dict("records")
        summary["best"] = list(map(_best, answers))
        summary["answer"] = _answer(self._answers.main)
        if study.in_force:
            summary["carrying_on"] = study.carrying_on
            summary["advice"] = [
                {"wtp": answer.wtp, "policy": answer.policy} | _advice(answer) for answer in answers
            ]
        return summary | self._details.get("outbreak", {})

    def _show(self) -> list[DisplayTable]:
        study = self._study
        currency = self.scenario.economics.currency
        results = study.deciding["results"].to_dict("records")
        shares = {_key(row): row["probability_best"] for row in self.summary.get("uncertainty", ())}
        cells: dict[str, Any] = {
            "max level": lambda row: f"{row['sd_max']:g}",
            f"WTP ({currency})": lambda row: row["wtp"],
            "policy": lambda row: study.names[row["policy"]].label + _tuned_to(row),
            "net benefit": lambda row: row["nhb"],
            "95% interval": lambda row: f"{number(row['nhb_low'])} to {number(row['nhb_high'])}",
            "DALYs averted": lambda row: row["dalys_averted"],
            f"cost ({currency})": lambda row: row["cost"],
        }
        if study.as_of or study.several_levers or "ladders" in self._tables:
            cells["loss"] = lambda row: row["loss"]
        if any(row.get("other_cost") for row in results):
            cells[f"other ({currency})"] = lambda row: row["other_cost"]
        if any(row.get("unasked_cost") for row in results):
            cells[f"unasked ({currency})"] = lambda row: row["unasked_cost"]
        if "icu_overflow" in results[0]:
            cells["ICU overflows"] = lambda row: per_cent(row["icu_overflow"])
        if "reward" in results[0]:
            cells["your reward"] = lambda row: row["reward"]
        if shares:
            cells["best in"] = lambda row: per_cent(shares.get(_key(row)))
        rows = [[cell(row) for cell in cells.values()] for row in results]
        basis = f"means of {self._settings['runs']:,} paired runs"
        if study.world == DRAWS:
            draws = self._settings["draws"]
            runs = self._settings["runs_per_draw"]
            basis = f"means over {draws:,} draws of the [uncertainty], {runs:,} paired runs in each"
        title = f"{self.scenario.name}: {basis}"
        table = DisplayTable(title, list(cells), rows, self._notes(list(cells)))
        warnings = {"outbreak": {"warnings": self._details.get("outbreak", {}).get("warnings")}}
        return [table, *from_today.account_of(warnings), *self._other_answers()]

    def _in_order(self) -> list[DisplayTable]:
        """It ends with the answer. The long lists of assumptions are in the report and --json."""
        table, *rest = self._show()
        tables = [table]
        if self._in_force and self._in_force.notice:
            tables.insert(0, DisplayTable(notes=self._in_force.notice))
        if borrowed := [f"- {line}" for line in self._borrowed[:_MOST_BORROWED]]:
            title = f"Still borrowed (the report and --json list all {len(self._borrowed)}):"
            tables.append(DisplayTable(title, notes=borrowed))
        if self._caveats:
            tables.append(DisplayTable(notes=self._caveats))
        brief = Brief(self._answers.main)
        lines = [*self._this_week(brief.answer), brief.how]
        lines += [f"- {line}" for line in brief.rule.as_text()] if brief.has_rule else []
        lines += [*brief.cautions, *filter(None, [brief.confidence, brief.better])]
        if self._folder and BRIEF in self._manifest["files"]:
            lines.append(f"The brief: {self._folder / BRIEF}")
        return [*tables, *rest, DisplayTable(self._title(brief), notes=lines)]

    def _title(self, brief: Brief) -> str:
        worth = money(brief.answer.wtp, self.scenario.economics.currency)
        label = self._study.names[brief.answer.policy].label
        return f"The answer, if a healthy year is worth {worth} (policy: {label}): {brief.headline}"

    def _other_answers(self) -> list[DisplayTable]:
        """The headline at each WTP but the brief's."""
        others = (answer for answer in self._answers.each if answer is not self._answers.main)
        return [
            DisplayTable(
                self._title(brief), notes=[*self._this_week(brief.answer), *brief.cautions]
            )
            for brief in map(Brief, others)
        ]

    def _this_week(self, answer: Answer) -> list[str]:
        if not self._study.in_force:
            return []
        top = ", on top of whatever is in force" if self._study.undeclared else ""
        lines = [f"- {line}" for line in _advice(answer)["advice"]]
        return [f"In the week from {self._study.as_of}{top}:", *lines]

    def _notes(self, columns: list[str]) -> list[str]:
        study = self._study
        episode = self.scenario.episode
        tail = f" and the {episode.tail_weeks} after" if episode.charge_tail else ""
        start = study.as_of or "the trigger"
        notes = [f"Net benefit is in DALYs, over {episode.weeks} weeks from {start}{tail}."]
        if "loss" in columns:
            notes.append("Cost is beyond that of zero. Loss is all DALYs plus all costs over WTP.")
        if any(name.startswith("unasked") for name in columns):
            charged = self.scenario.economics.cost_basis == "achieved"
            notes.append(
                "Unasked is the cost of distancing beyond what is ordered. "
                + ("It is part of the cost." if charged else "It is not part of cost or loss.")
            )
        if (label := study.names[study.contender].label) != study.contender:
            notes.append(f"{label}: the plan under test, custom in files and --json.")
        for name, names in study.names.items():
            if name == REFERENCE and study.reference_carries_on:
                notes.append(f"{name}: carrying on as now.")
            elif not (names.is_users or name in _SELF_EVIDENT):
                notes.append(f"{name}: {names.description}")
        if "best in" in columns:
            draws = self._settings["draws"]
            notes.append(f"best in: the share of {draws:,} draws of the [uncertainty].")
        return notes

    def _figures(self) -> Figures:
        return figures_of(self._answers)

    def _write_views(self, folder: OutputFolder) -> None:
        write_report(folder, self._answers)

    @classmethod
    def _read(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        study = StoredStudy.load(folder, manifest)
        checked = {f"{name}.csv": table for name, table in study.files.items()}
        checked["results.csv"] = study.files["results"].astype({"threshold_cases": "Int64"})
        written_again = {rule_files.FILE_NAME, *(f"{name}.csv" for name in study.derived)}
        others = [name for name in manifest["files"] if name not in {*checked, *written_again}]
        return cls(manifest, checked | read(folder, others), folder)


def _best(answer: Answer) -> dict[str, Any]:
    """The leading policy of any kind, which may be a network."""
    cell = Cell(answer.leader["sd_max"], answer.wtp)
    name = answer.leader["policy"]
    weekly = in_cell(answer.study.shown["weekly"], cell, name)
    found = cell._asdict() | {"policy": name, "recommended": answer.any_within_ceiling}
    return found | {"first_week": median_levels(answer.study, weekly)}


def _answer(answer: Answer) -> dict[str, Any]:
    """What the brief recommends, with the figures that it prints."""
    found: dict[str, Any] = answer.cell._asdict()
    found |= {"policy": answer.policy, "recommended": answer.recommended, "versus": answer.versus}
    found |= {"gain": answer.gain.mean, "gain_low": answer.gain.low, "gain_high": answer.gain.high}
    return found | {"rule": rule_files.to_data(answer.rule)}


def _advice(answer: Answer) -> dict[str, list[Any]]:
    if answer.first_week.levels is None:
        return {"changes": [], "advice": [BY_DISTRICT]}
    return advice_summary(answer.changes)


def _tuned_to(row: Mapping[Any, Any]) -> str:
    if pd.notna(row["threshold_cases"]):
        return f" ({row['threshold_cases']:,.0f})"
    return f" ({row['lever']})" if pd.notna(row.get("lever")) else ""


def _key(row: Mapping[Any, Any]) -> tuple[float, float, str]:
    return row["sd_max"], row["wtp"], row["policy"]
