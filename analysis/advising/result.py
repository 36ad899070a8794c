"""The result of `advise`."""

from collections.abc import Mapping
from typing import Any

from abm_covid.scenario.measures import split_key
from analysis.advising.advice import level_column
from analysis.advising.figures import advised, advised_today
from analysis.forecasting import from_today
from analysis.framework.display import DisplayTable
from analysis.framework.result import Figures, Result
from analysis.report.changes import EASING, advice_summary, changes

_MOVES = {"keep": "the same", "tighten": "stricter", "ease": "milder", "lift": "milder"}


class Advice(Result):
    """Next week's levels, and the table `history`: what the policy saw, and what it chose.

    A policy by district has the table `districts` too. Its other levels are means over people.
    """

    def _summarise(self) -> dict[str, Any]:
        history = self.tables["history"].to_dict("records")
        chosen = {name[5:]: x for name, x in history[-1].items() if name.startswith("next_")}
        levels = {name.removesuffix("level")[:-1] or "distancing": x for name, x in chosen.items()}
        summary = {"level": levels.get("distancing", 0.0), "levels": levels}
        details = {key: value for key, value in self._details.items() if key != "in_force"}
        summary |= {"week": history[-1]["week"] + 1, "policy": "adaptive", **details}
        today: Mapping[str, float] | None
        if self._in_force is None:  # weekly counts have the levels in force in their last row
            today = {name: history[-1][level_column(name)] for name in levels}
        else:
            today = self._in_force.levels
        if "districts" in self.tables:
            summary["districts"] = self.tables["districts"].to_dict("records")
        if today and "districts" in summary:
            today = {key: x for key, x in today.items() if split_key(key)[0] not in levels}
            today |= {name: history[-1][level_column(name)] for name in levels}
        held = {name: level for name, level in (today or {}).items() if name not in levels}
        if summary.pop("lifts_held", False):
            held = {}
        summary |= advice_summary(changes(levels | held, today, levels))
        if "districts" in summary:  # a mean over districts is no order for any of them
            cautioned = [line for line in summary["advice"] if line == EASING]
            summary["advice"] = ["Set each district's levels as in its row.", *cautioned]
        shown = {k: v for k, v in self._settings.items() if k not in ("policy", "counts")}
        summary["input_warnings"] = self._manifest.get("warnings", [])
        return shown | summary | {"history": history}

    def _show(self) -> list[DisplayTable]:
        found = self.summary
        several = list(found["levels"]) != ["distancing"]
        when = _when(found)
        title = f"Level for {when}: {found['level']:.2f}"
        if several:
            listed = ", ".join(f"{name} {level:.2f}" for name, level in found["levels"].items())
            title = f"Levels for {when}: {listed}"
        place = "For {population:,} people, a maximum level of {sd_max:g} and a WTP of {wtp:,.0f}"
        notes = [found["understood"], f"{place.format(**found)} per DALY."]
        advice = [f"From the policy {found['policy']}:", *(f"- {line}" for line in found["advice"])]
        if "as_of" in found:
            [seen] = found["history"]
            columns = ["the policy saw", "value", "from"]
            rows = [
                [name.replace("_", " "), seen[name], at] for name, at in found["sources"].items()
            ]
        else:
            columns = [name.replace("next_level", "advised next") for name in found["history"][0]]
            rows = [list(week.values()) for week in found["history"]]
        return [
            DisplayTable(title, notes=advice),
            *self._by_district(),
            *self._since_previous(),
            DisplayTable("", columns, rows, notes),
            *from_today.account_of(self._details),
        ]

    def _since_previous(self) -> list[DisplayTable]:
        if (previous := self.summary.get("previous")) is None:
            return []
        levels = self.summary["levels"]
        rows = [
            [change.lever, f"{change.before:.2f}", f"{change.level:.2f}", _MOVES[change.action]]
            for change in changes(levels, previous["levels"], levels)
        ]
        title = f"Beside the advice for {_when(previous)}:"
        return [DisplayTable(title, ["lever", "then", "now", "the advice is"], rows)]

    def _by_district(self) -> list[DisplayTable]:
        if (table := self.tables.get("districts")) is None:
            return []
        levers = list(self.summary["levels"])
        shown = table.filter(["district", "people", "cases", *(f"next_{x}_level" for x in levers)])
        title = "Those levels are means over people. By district:"
        columns = [
            "district",
            "people",
            *(["cases last week"] if "cases" in table else []),
            *levers,
        ]
        return [DisplayTable(title, columns, shown.round(2).to_numpy().tolist())]

    def _repr_html_(self) -> str:
        warnings = [f"Warning: {text}" for text in cautions(self.summary)]
        return DisplayTable(notes=warnings).html() + super()._repr_html_()

    def _figures(self) -> Figures:
        if "cases" in self.tables:
            return {"advice": lambda: advised_today(self.tables["cases"], self.summary["levels"])}
        return {"advice": lambda: advised(self.tables["history"])}


def _when(advice: Mapping[str, Any]) -> str:
    return f"the week from {advice['as_of']}" if "as_of" in advice else f"week {advice['week']}"


def cautions(found: Mapping[str, Any]) -> list[str]:
    """The `caveats` and `warnings` of a summary, as one list of sentences."""
    outside = [f"outside the policy's training: {text}" for text in found["warnings"]]
    return [*found["caveats"], *outside]
