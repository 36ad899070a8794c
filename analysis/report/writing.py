"""From a folder's stored tables to its derived tables, figures and page. Nothing is simulated."""

import base64
import functools
import re
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm_covid.economics import PAPER_LIFE_EXPECTANCY_YEARS
from abm_covid.population import sample
from abm_covid.scenario.borrowed import still_borrowed
from abm_covid.scenario.levers import buys_isolation
from analysis.comparison.stored import StoredStudy
from analysis.comparison.worlds import DRAWS
from analysis.execution import OutputFolder
from analysis.execution.progress import Progress
from analysis.figures import economics, groups, learning, style, weekly
from analysis.health_economics.cells import KEYS, by_cell
from analysis.health_economics.cost_effectiveness import choices, ranked
from analysis.health_economics.equity import AVERSIONS
from analysis.health_economics.evppi import FEWEST_DRAWS, TOWN_KEY
from analysis.health_economics.intervals import share_interval
from analysis.observed.figures import figure_of
from analysis.report import assumptions, audit, measures, words, workbook
from analysis.report.answer import Answer, Answers
from analysis.report.brief import MOST_WORDS, TERSENESS, Brief
from analysis.report.changes import BY_DISTRICT, EASING
from analysis.report.rule_file import rule_toml
from rl.policies import rule_files
from rl.problem import Cell

PAGE = "report.html"
BRIEF = "brief.html"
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
# The workbook's sheets, with what each holds.
_SHEETS = {
    "results": "Each policy's means, against no measures (zero). nhb is net health benefit in "
    "DALYs, and _low and _high bound its 95% interval.",
    "cost_effectiveness": "The frontier, with each ICER against the policy in versus.",
    "uncertainty": "Each policy's chance of being best, and its spread over the draws.",
    "countings": "Net benefit under each way of counting DALYs that suits the disease.",
    "inputs": "Every setting, with its value, distribution and source.",
    "draws": "The value of each uncertain parameter in each draw.",
}
_LEAST_SCATTERED_RUNS = 20
_MOST_PRINTED_ROWS = 200  # of a cell; longer tables are for figures


def write_report(folder: OutputFolder, answers: Answers | None = None) -> Path:
    """Write both pages, rule.toml, the workbook, figures/ and the derived tables into a folder.

    Args:
        answers: Those of the folder's study, if they are at hand. Otherwise it is read.
    """
    answers = answers or Answers(StoredStudy.load(folder.path, folder.manifest))
    for name, table in answers.study.derived.items():
        folder.write_csv(f"{name}.csv", table)
    pages = _templates(answers, _write_figures(folder, figures_of(answers)))
    folder.write_text(rule_files.FILE_NAME, rule_toml(Brief(answers.main)))
    folder.write_bytes(workbook.FILE_NAME, _workbook(answers))
    folder.write_text(BRIEF, _within_limit(pages.get_template(BRIEF), answers.main))
    return folder.write_text(PAGE, pages.get_template(PAGE).render())


def _terms(study: StoredStudy) -> dict[str, str]:
    start = words.dated(study.as_of) if study.as_of else "the trigger"
    horizon = f"One outbreak: {audit.outbreak_span(study.scenario, start)}."
    return audit.terms(study.scenario, horizon, study.settings["wtp"])


def _cheers(study: StoredStudy) -> pd.DataFrame:
    return audit.cheers([x for x in audit.SECTIONS if x != "groups" or x in study.tables])


def _workbook(answers: Answers) -> bytes:
    study = answers.study
    tables = {**study.shown, "inputs": audit.inputs(study.scenario)}
    sheets = {name: (holds, tables[name]) for name, holds in _SHEETS.items() if name in tables}
    sheets["CHEERS"] = (
        "Where report.html answers each item.",
        _cheers(study).drop(columns="section"),
    )
    return workbook.workbook(Brief(answers.main).place, _terms(study), sheets)


def _within_limit(page: jinja2.Template, answer: Answer) -> str:
    """The brief, with less detail if its cautions and its rule would make it too long."""
    for terseness in TERSENESS:
        text = page.render(brief=Brief(answer, terseness))
        if len(re.sub("<[^>]*>", " ", text.partition("<body>")[2]).split()) <= MOST_WORDS:
            break
    return text


def figures_of(answers: Answers) -> dict[str, Callable[[], Figure]]:
    """A function that draws each figure that applies to a study, by name."""
    study = answers.study
    tables = study.shown
    shown = _shown(study)
    labels = {name: names.label for name, names in study.names.items()}
    applies = {
        "outlook": study.as_of is not None,
        "hospital_load": "admissions" in tables["weekly"],
        "lever_levels": study.several_levers,
    }
    applies |= dict.fromkeys(("weekly_levels", "policy_map"), "distancing" in study.levers)

    def drawn(draw: Callable[..., Figure], table: pd.DataFrame) -> Figure:
        currency = style.drawable_currency(study.scenario.economics.currency)
        if "policy" in table:
            table = table.assign(policy=table["policy"].map(labels))
        if draw in (weekly.outlook, weekly.hospital_load):
            table = _without_tail(table, study)
        if draw is weekly.outlook:
            chosen = {x.cell: labels[x.policy] for x in map(answers.at, shown["wtp"])}
            return draw(table, currency, study.as_of, chosen, study.carrying_on)
        if draw is not economics.benefit_heat_map:
            table = table[table[list(shown)].isin(shown).all(axis=1)]
        if draw is weekly.hospital_load:
            return draw(table, currency, assumptions.beds(study.scenario, study.people))
        return draw(table, currency)

    return (
        {
            draw.__name__: functools.partial(drawn, draw, tables[name])
            for draw, name in _FIGURES.items()
            if name in tables and applies.get(draw.__name__, True)
        }
        | _of_the_answer(Brief(answers.main))
        | figure_of(tables)
    )


def _without_tail(weeks: pd.DataFrame, study: StoredStudy) -> pd.DataFrame:
    """Without the last week, if it holds the care of a charged tail too."""
    episode = study.scenario.episode
    return weeks[weeks["week"] < max(episode.weeks, 2)] if episode.charge_tail else weeks


def _of_the_answer(brief: Brief) -> dict[str, Callable[[], Figure]]:
    answer = brief.answer
    tables = brief.answer.study.shown
    column, title = brief.chart or ("infections", "Infections")
    weeks = answer.rows("weekly")
    if column.startswith("admissions"):
        weeks = _without_tail(weeks, answer.study)
    found: dict[str, Callable[[], Figure]] = {
        "at_a_glance": lambda: weekly.at_a_glance(weeks, brief.columns, brief.as_of, column, title)
    }
    if (changes := answer.by_group) is not None:
        found["gains_by_group"] = lambda: groups.gains_by_group(changes)
    if "districts" in tables and tables["districts"]["district"].nunique() > 1:
        found["district_map"] = lambda: groups.district_map(answer.rows("districts", answer.acting))
    return found


def _saying_little(study: StoredStudy) -> set[str]:
    """The figures that the page leaves out for this study. They are still in figures/."""
    value = study.shown.get("value_of_information")
    several = study.several_levers
    says_little = {
        "weekly_levels policy_map cost_and_health": several,  # of one lever among several
        "phase_diagram": study.settings["runs"] < _LEAST_SCATTERED_RUNS,
        "dalys_by_age": "groups" in study.tables,
        "value_of_information partial_value_of_information acceptability_curves": value is not None
        and not value["evpi"].any(),
    }
    return {name for names, holds in says_little.items() if holds for name in names.split()}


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


def _templates(answers: Answers, images: dict[str, str]) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    study = answers.study
    scenario = study.scenario
    currency = study.scenario.economics.currency
    years_lost = assumptions.years_lost(study)
    looks = style.looks(names.label for names in study.names.values())
    environment.filters |= words.FILTERS | {
        "money": functools.partial(words.money, currency=currency),
        "named": lambda name: study.names[name].in_words,
        "label": lambda name: study.names[name].label,
        "colour": lambda name: looks[study.names[name].label].colour,
        "share_interval": share_interval,
        "uses": measures.uses,
        "buys_isolation": buys_isolation,
        "printed": measures.printed,
        "briefly": Brief,
    }
    measure = "measures" if study.several_levers else "distancing"
    environment.globals |= {
        "study": study,
        "scenario": scenario,
        "settings": study.settings,
        "policies": study.policies,
        "undeclared": study.undeclared,
        "over_draws": study.world == DRAWS,
        "easing": EASING,
        "by_district": BY_DISTRICT,
        "sample_caveats": sample.caveats(scenario.population),
        "borrowed": still_borrowed(scenario),
        "measures": f"further {measure}" if study.undeclared else measure,
        "currency": currency,
        "images": {name: images[name] for name in images.keys() - _saying_little(study)},
        "brief": Brief(answers.main),
        "aversions": AVERSIONS,
        "shown": _shown(study),
        "rows": _rows_by_cell(study),
        "answers": answers.each,
        "as_of": study.as_of,
        "timedelta": timedelta,
        "has_care": "admissions" in study.tables["results"],
        "beds": assumptions.beds(scenario, study.people),
        "population": study.people,
        "years_lost": years_lost,
        "papers_life_expectancy": PAPER_LIFE_EXPECTANCY_YEARS,
        "parameters": assumptions.parameters(scenario, study.levers, years_lost, bool(study.as_of)),
        "distributions": assumptions.distributions(
            scenario, study.files.get("draws"), bool(study.as_of)
        ),
        "town_is_drawn": bool(study.settings["draws"]) and TOWN_KEY in scenario.uncertainty,
        "terms": _terms(study),
        "cheers": _cheers(study).to_dict("records"),
        "fewest_draws": FEWEST_DRAWS,
    }
    return environment


def _rows_by_cell(study: StoredStudy) -> dict[str, dict[Cell, list[dict[Any, Any]]]]:
    """Every short table as plain rows, by name and cell, for the templates."""
    tables = study.shown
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
