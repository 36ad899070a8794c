"""From a folder's stored tables to its derived tables, figures and page. Nothing is simulated."""

import base64
import functools
import re
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm_covid.economics import PAPER_LIFE_EXPECTANCY_YEARS
from abm_covid.scenario.borrowed import still_borrowed
from analysis.comparison.stored import StoredStudy
from analysis.competitors.catalogue import COMPETITORS
from analysis.execution import OutputFolder
from analysis.execution.progress import Progress
from analysis.figures import economics, groups, learning, style, weekly
from analysis.health_economics.cells import KEYS, by_cell
from analysis.health_economics.cost_effectiveness import choices, ranked
from analysis.health_economics.equity import AVERSIONS
from analysis.health_economics.evppi import FEWEST_DRAWS, TOWN_KEY
from analysis.health_economics.intervals import share_interval
from analysis.observed.figures import figure_of
from analysis.report import assumptions, measures, words
from analysis.report.brief import MOST_WORDS, Brief
from analysis.report.changes import EASING
from analysis.report.recommendation import Recommendation
from rl.problem import Cell

PAGE, BRIEF = "report.html", "brief.html"
_MOST_PANELS = {"sd_max": 4, "wtp": 5}

# Each figure, named after its function, and the table that it draws.
_FIGURES: dict[Callable[..., Figure], str] = {
    weekly.outlook: "weekly",
    weekly.cumulative_benefit: "weekly",
    economics.benefit_heat_map: "results",
    economics.frontier: "cost_effectiveness",
    weekly.cost_and_health: "weekly",
    economics.phase_diagram: "runs",
    weekly.epidemic_curves: "weekly",
    weekly.hospital_load: "weekly",
    weekly.health_loss: "weekly",
    economics.dalys_by_age: "causes",
    weekly.lever_levels: "weekly",
    weekly.weekly_levels: "weekly",
    learning.policy_map: "decisions",
    learning.convergence: "training",
    economics.acceptability_curves: "acceptability",
    economics.value_of_information: "value_of_information",
    economics.partial_value_of_information: "partial_value_of_information",
}
_LEAST_SCATTERED_RUNS = 20
_MOST_PRINTED_ROWS = 200  # of a cell; longer tables are for figures


def write_report(folder: OutputFolder) -> Path:
    """Write both pages, figures/ and the derived tables into an open folder of results."""
    study = StoredStudy.load(folder.path, folder.manifest)
    for name, table in study.derived.items():
        folder.write_csv(f"{name}.csv", table)
    study = study.for_readers
    pages = _templates(study, _write_figures(folder, figures_of(study)))
    folder.write_text(BRIEF, _within_limit(pages.get_template(BRIEF), study))
    return folder.write_text(PAGE, pages.get_template(PAGE).render())


def _within_limit(page: jinja2.Template, study: StoredStudy) -> str:
    """The brief, with less detail if its cautions and measures would make it too long."""
    text = page.render()
    if len(re.sub("<[^>]*>", " ", text.partition("<body>")[2]).split()) > MOST_WORDS:
        return page.render(brief=Brief(study, terse=True))
    return text


def figures_of(study: StoredStudy) -> dict[str, Callable[[], Figure]]:
    """A function that draws each figure that applies to the study, by name."""
    tables, shown = study.tables | study.derived, _shown(study)
    applies = {
        "outlook": _as_of(study) is not None,
        "hospital_load": "admissions" in tables["weekly"],
        "lever_levels": bool(study.levers),
    }
    has_distancing = not study.levers or "distancing" in study.levers
    applies |= dict.fromkeys(("weekly_levels", "policy_map"), has_distancing)

    def drawn(draw: Callable[..., Figure], table: pd.DataFrame) -> Figure:
        currency = style.drawable_currency(study.scenario.economics.currency)
        episode = study.scenario.episode
        if draw in (weekly.outlook, weekly.hospital_load) and episode.charge_tail:
            table = table[table["week"] < max(episode.weeks, 2)]  # the last holds the tail's care
        if draw is weekly.outlook:
            answers = [Recommendation(study, wtp) for wtp in shown["wtp"]]
            chosen = {answer.cell: answer.policy for answer in answers}
            return draw(table, currency, _as_of(study), chosen, study.carrying_on)
        if draw is not economics.benefit_heat_map:
            table = table[table[list(shown)].isin(shown).all(axis=1)]
        if draw is weekly.hospital_load:
            return draw(table, currency, assumptions.beds(study.scenario))
        return draw(table, currency)

    return (
        {
            draw.__name__: functools.partial(drawn, draw, tables[name])
            for draw, name in _FIGURES.items()
            if name in tables and applies.get(draw.__name__, True)
        }
        | _of_the_answer(Brief(study), tables)
        | figure_of(tables)
    )


def _of_the_answer(brief: Brief, tables: Mapping[str, Any]) -> dict[str, Callable[[], Figure]]:
    answer = brief.answer
    found: dict[str, Callable[[], Figure]] = {
        "at_a_glance": lambda: weekly.at_a_glance(answer.rows("weekly"), brief.columns, brief.as_of)
    }
    if (changes := answer.by_group) is not None:
        found["gains_by_group"] = lambda: groups.gains_by_group(changes)
    if "districts" in tables and tables["districts"]["district"].nunique() > 1:
        found["district_map"] = lambda: groups.district_map(answer.rows("districts", answer.acting))
    return found


def _saying_little(study: StoredStudy) -> set[str]:
    """The figures that the page leaves out for this study. They are still in figures/."""
    value, several = study.derived.get("value_of_information"), bool(study.levers)
    says_little = {
        "weekly_levels policy_map cost_and_health": several,  # of one lever among several
        "phase_diagram": study.settings["runs"] < _LEAST_SCATTERED_RUNS,
        "dalys_by_age": "groups" in study.tables,
        "value_of_information partial_value_of_information acceptability_curves": value is not None
        and not value["evpi"].any(),
    }
    return {name for names, holds in says_little.items() if holds for name in names.split()}


def _as_of(study: StoredStudy) -> date | None:
    day = study.settings.get("as_of")
    return date.fromisoformat(str(day)) if day else None


def _shown(study: StoredStudy) -> dict[str, list[float]]:
    return {key: _evenly_spaced(study.settings[key], most) for key, most in _MOST_PANELS.items()}


def _evenly_spaced(values: list[float], most: int) -> list[float]:
    """At most so many of the values, evenly spaced, with both ends."""
    return [values[round(i)] for i in np.linspace(0, len(values) - 1, min(most, len(values)))]


def _write_figures(
    folder: OutputFolder, figures: Mapping[str, Callable[[], Figure]]
) -> dict[str, str]:
    """Save each figure, and return its SVG as an address, by name."""
    images = {}
    with Progress("Drawing figures", list(figures), len(figures)) as progress:
        for name, draw in figures.items():
            folder.write_figure(f"figures/{name}", draw())
            svg = (folder.path / "figures" / f"{name}.svg").read_bytes()
            images[name] = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
            progress.finish(name)
    return images


def _templates(study: StoredStudy, images: dict[str, str]) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    scenario, currency = study.scenario, study.scenario.economics.currency
    undeclared = bool(study.in_force and study.in_force.levels is None)
    years_lost = assumptions.years_lost(study)
    environment.filters |= words.FILTERS | {
        "money": functools.partial(words.money, currency=currency),
        "named": lambda name: words.named(name, bool(study.levers), undeclared),
        "span": functools.partial(words.span, last=scenario.episode.weeks),
        "share_interval": share_interval,
        "uses": functools.partial(measures.uses, study),
        "changes": functools.partial(measures.advised_changes, study),
        "stages": functools.partial(measures.stages, study),
        "tiers": measures.tiers,
        "rungs": functools.partial(measures.rungs, study),
    }
    environment.globals |= {
        "study": study,
        "scenario": scenario,
        "settings": study.settings,
        "policies": study.policies,
        "plans": study.plans,
        "competitors": COMPETITORS,
        "undeclared": undeclared,
        "easing": EASING,
        "borrowed": still_borrowed(scenario),
        "measures": "further " * undeclared + ("measures" if study.levers else "distancing"),
        "looks": style.looks(study.policies),
        "currency": currency,
        "images": {name: images[name] for name in images.keys() - _saying_little(study)},
        "brief": Brief(study),
        "aversions": AVERSIONS,
        "shown": _shown(study),
        "rows": _rows_by_cell(study),
        "answers": [Recommendation(study, float(wtp)) for wtp in study.settings["wtp"]],
        "as_of": _as_of(study),
        "timedelta": timedelta,
        "has_care": "admissions" in study.tables["results"],
        "beds": assumptions.beds(scenario),
        "population": assumptions.population(scenario),
        "years_lost": years_lost,
        "papers_life_expectancy": PAPER_LIFE_EXPECTANCY_YEARS,
        "parameters": assumptions.parameters(
            scenario, study.levers, years_lost, bool(_as_of(study))
        ),
        "distributions": assumptions.distributions(scenario),
        "town_is_drawn": bool(study.settings["draws"]) and TOWN_KEY in scenario.uncertainty,
        "fewest_draws": FEWEST_DRAWS,
    }
    return environment


def _rows_by_cell(study: StoredStudy) -> dict[str, dict[Cell, list[dict[Any, Any]]]]:
    """Every short table as plain rows, by name and cell, for the templates."""
    tables = study.tables | study.derived
    limit = _MOST_PRINTED_ROWS * len(study.cells) + len(tables["differences"])
    printed = {name: t for name, t in tables.items() if "wtp" in t and len(t) <= limit}
    if "uncertainty" in tables:
        drawn = tables["uncertainty"].merge(tables["cost_effectiveness"][[*KEYS, "allowed"]])
        printed["uncertainty"] = pd.concat(ranked(choices(own)) for _, own in by_cell(drawn))
        printed["value_of_information"] = tables["value_of_information"].query("at_wtp == wtp")
    if "partial_value_of_information" in tables:
        partial = tables["partial_value_of_information"].query("at_wtp == wtp")
        printed["partial"] = partial.sort_values("evppi", ascending=False, kind="stable")
    return {
        name: {cell: own.to_dict("records") for cell, own in by_cell(table)}
        for name, table in printed.items()
    }
