"""The result of `appraise`."""

import functools
from typing import Any

import pandas as pd

from analysis.appraisal import figures
from analysis.appraisal.pages import write_pages
from analysis.appraisal.verdict import Verdict
from analysis.execution import OutputFolder
from analysis.framework.display import DisplayTable, number, per_cent
from analysis.framework.result import Figures, Result
from analysis.report.words import Row

_DERIVED = ("results", "by_pathogen", "acceptability")


class Appraisal(Result):
    """Tables: `results`, `by_pathogen`, `acceptability`, `runs`, `responses`, `inputs`, `draws`.

    Saving it writes brief.html, report.html and results.xlsx too.
    """

    @functools.cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self._verdict, name) for name in _DERIVED} | {
            name: table for name, table in self._tables.items() if name not in _DERIVED
        }

    @functools.cached_property
    def _verdict(self) -> Verdict:
        return Verdict(self._tables, self._settings, self.scenario)

    @property
    def _borrowed(self) -> list[str]:
        return self._details["borrowed"]  # the scenario's own disease may not be among those run

    def _summarise(self) -> dict[str, Any]:
        verdict = self._verdict
        answer = {name: verdict.best[name] for name in ("option", "nhb", "highest_price")}
        return self._heading | {
            "results": verdict.rows,
            "by_pathogen": verdict.by_pathogen.to_dict("records"),
            "answer": answer | {"clearly_best": verdict.lead.verdict == "ahead"},
            "not_given": [{"pathogen": x, "option": name} for x, name in verdict.unused],
            "orders": self._details["orders"],
            "warnings": self._details["warnings"],
        }

    def _show(self) -> list[DisplayTable]:
        verdict = self._verdict
        shown = []
        if verdict.years:
            for name, own in verdict.by_pathogen.groupby("pathogen"):
                shown.append(self._table(f"If {name} came at once", own.to_dict("records")))
        notes = [
            f"Horizon: {verdict.horizon}",
            "Net benefit is in DALYs. Cost is the price less all savings, and the ICER is that "
            "cost for each DALY averted. Measures is the share of an option's worth that comes "
            "from needing fewer measures.",
        ]
        notes += [f"{name}: {'; '.join(x)}." for name, x in self._orders_in_words().items()]
        title = f"{verdict.title}: means over {verdict.draws:,} paired draws"
        return [self._table(title, verdict.rows, notes), *shown]

    def _in_order(self) -> list[DisplayTable]:
        """It ends with the answer."""
        verdict = self._verdict
        main, *by_pathogen = self._show()
        warnings = DisplayTable(notes=[f"Warning: {x}" for x in self._details["warnings"]])
        lines = [verdict.price, verdict.gain, verdict.confidence, verdict.held_back, verdict.others]
        if self._folder:
            lines.append(f"The brief: {self._folder / 'brief.html'}")
        title = f"If a healthy year is worth {verdict.money(verdict.wtp)}: {verdict.headline}"
        answer = DisplayTable(title, notes=list(filter(None, lines)))
        tables = [*by_pathogen, main, DisplayTable(notes=self._caveats), warnings, answer]
        return [table for table in tables if table.text()]

    def _table(self, title: str, rows: list[Any], notes: list[str] | None = None) -> DisplayTable:
        currency = self.scenario.economics.currency

        def cells(row: Row) -> dict[str, Any]:
            return {
                "option": row["option"],
                "net benefit": row["nhb"],
                "95% interval": f"{number(row['nhb_low'])} to {number(row['nhb_high'])}",
                "DALYs averted": row["dalys_averted"],
                f"cost ({currency})": row["cost"],
                "ICER": "saves money" if row["cost"] < 0 < row["dalys_averted"] else row["icer"],
                f"price ({currency})": row["price"],
                f"worth up to ({currency})": row["highest_price"],
                "measures": per_cent(round(row["measures_share"], 2) + 0),
                "best in": per_cent(row["probability_best"]),
            }

        values = [list(cells(row).values()) for row in rows]
        return DisplayTable(title, list(cells(rows[0])), values, notes or [])

    def _orders_in_words(self) -> dict[str, list[str]]:
        return {
            option: [f"{', then '.join(order)} against {name}" for name, order in orders.items()]
            for option, orders in self._details["orders"].items()
        }

    def _figures(self) -> Figures:
        verdict = self._verdict
        currency = self.scenario.economics.currency
        return {
            "net_benefit": lambda: figures.net_benefit(verdict.results, verdict.wtp),
            "acceptability": lambda: figures.acceptability(
                verdict.acceptability, verdict.wtp, currency
            ),
        }

    def _write_views(self, folder: OutputFolder) -> None:
        for name in _DERIVED:
            folder.write_csv(f"{name}.csv", self.tables[name])
        super()._write_views(folder)
        notes = self._details | {"caveats": self._caveats, "orders": self._orders_in_words()}
        write_pages(folder, self._verdict, self.tables, self._manifest, notes)
