"""The headline numbers and the closing comparison, as HTML."""

from html import escape

import numpy as np
import pandas as pd

from abm_covid.observation import WEEK_DAYS, DistrictWatch
from abm_covid.viz import by_district
from abm_covid.viz.labels import dalys, detects_all, label, measures, money, place
from abm_covid.viz.steering import YOU, SteeredModel


def headlines(model: SteeredModel) -> str:
    """Where the run stands, and what the measures have gained and cost so far."""
    table = model.table(districts=False)
    currency = model.config.economics.currency
    averted, cost, benefit = _totals(table)
    tiles = [
        ("day", "Day", f"{len(table)}", _stage(model)),
        *_infection_tiles(model, table),
        *(_care_tiles(model, table) if model.config.care.enabled else ()),
        ("deaths", "Deaths", *_beside_null(model, table, "deaths")),
        ("averted", "DALYs averted", dalys(averted), "healthy years saved"),
        ("cost", _cost_label(model), money(cost, currency), f"= {dalys(averted - benefit)} DALYs"),
        ("benefit", "Net benefit", dalys(benefit), f"DALYs, at {currency}{model.wtp:,.0f} each"),
    ]
    return "".join(
        f'<div class="tile {name}"><span>{title}</span><b>{escape(value)}</b>'
        f"<small>{escape(note)}</small></div>"
        for name, title, value, note in tiles
    )


def scoreboard(model: SteeredModel) -> str:
    """This run among the deciders' runs on the same seed, the best first."""
    deciders = set(model.decided_by) - {""}
    name = deciders.pop() if len(deciders) == 1 else "This run, in several hands"
    runs = {name: model.table(districts=False)} | {
        k: v for k, v in model.rivals().items() if k != name
    }
    scores = {who: _totals(table) for who, table in runs.items()}
    rows = "".join(
        f'<tr class="{"this-run" * (who == name)}"><th>{escape(who)}</th>'
        f"<td>{dalys(averted)}</td><td>{escape(money(cost, model.config.economics.currency))}"
        f"</td><td>{dalys(benefit)}</td></tr>"
        for who, (averted, cost, benefit) in sorted(scores.items(), key=lambda run: -run[1][2])
    )
    title = f"How {'you' if name == YOU else 'it'} did on seed {model.seed}"
    head = f"<th>{title}</th><th>DALYs averted</th><th>{_cost_label(model)}</th>"
    head += "<th>Net benefit</th>"
    return f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"


def districts(model: SteeredModel) -> str:
    """Each district's recent cases and levels, or at the end how it fared.

    The one being viewed comes first, and the rest keep to the alphabet.
    """
    seen = DistrictWatch(model).observe({})
    columns = {"People": [f"{people:,}" for people in seen.people]}
    if model.day < model.end_day:
        columns["Cases in 7 days"] = [f"{cases:,}" for cases in seen.cases]
        for name, levels in by_district.levels_now(model).items():
            columns[label(name)] = [f"{level:.2f}" for level in levels]
    else:
        columns |= _district_outcomes(model)
    steering = model.steering
    apart = steering._districts_apart() if steering.who == YOU else set()
    rows = ""
    for at, name in sorted(enumerate(seen.names), key=lambda x: (x[1] != steering._where, x[1])):
        mark = ' <span class="apart">own levels</span>' * (name.casefold() in apart)
        cells = "".join(f"<td>{escape(values[at])}</td>" for values in columns.values())
        style = "viewed" * (name == steering._where)
        rows += f'<tr class="{style}"><th>{escape(place(name))}{mark}</th>{cells}</tr>'
    head = "".join(f"<th>{escape(title)}</th>" for title in ["District", *columns])
    return f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"


def _district_outcomes(model: SteeredModel) -> dict[str, list[str]]:
    assert model.district_record
    columns = {}
    for name, counts in by_district.outcomes(model).items():
        pairs = zip(counts, model.district_record.null_outcomes[name], strict=True)
        title = f"{name.title()} (with no {measures(model)})"
        columns[title] = [f"{own:,} ({null:,})" for own, null in pairs]
    costs = sum(model.district_record.costs.values(), np.zeros(len(counts)))
    return columns | {
        "Cost of measures": [money(x, model.config.economics.currency) for x in costs]
    }


def _totals(table: pd.DataFrame) -> list[float]:
    columns = ["total_dalys_averted", "total_cost", "total_nhb"]
    return [float(table[column].iloc[-1]) if len(table) else 0.0 for column in columns]


def _cost_label(model: SteeredModel) -> str:
    return "Net cost" if model.config.care.enabled else "Cost"


def _infection_tiles(model: SteeredModel, table: pd.DataFrame) -> list[tuple[str, str, str, str]]:
    if detects_all(model):
        return [("cases", "Cases", *_beside_null(model, table, "cases"))]
    # Cases are not beside the other run's: a measure that finds more would seem to cause them.
    return [
        ("infections", "Infections", *_beside_null(model, table, "incidence")),
        ("cases", "Cases", f"{table['cases'].sum():,.0f}", "infections detected"),
    ]


def _care_tiles(model: SteeredModel, table: pd.DataFrame) -> list[tuple[str, str, str, str]]:
    # Not beside the other run's: admissions say little of need once the beds are full.
    admitted = table["admissions"].sum()
    turned_away = table["turned_away"].sum()
    return [
        ("admissions", "Admissions", f"{admitted:,.0f}", f"{turned_away:,.0f} turned away"),
        ("beds", "Beds in use", f"{model.hospital:,}", f"{model.icu:,} of them in ICU"),
    ]


def _beside_null(model: SteeredModel, table: pd.DataFrame, column: str) -> tuple[str, str]:
    null = table[f"{column}_without_distancing"].sum()
    return f"{table[column].sum():,.0f}", f"{null:,.0f} with no {measures(model)}"


def _stage(model: SteeredModel) -> str:
    if model.day >= model.end_day:
        return f"the end; {model.prevalence:,} still infected" if model.prevalence else "the end"
    if model.day < model.first_day:
        return f"no decisions until {model.config.interventions.trigger_cases + 1:,} cases"
    if model.day >= model.last_decided_day:
        return "decisions have ended"
    return f"week {(model.day - model.first_day) // WEEK_DAYS + 1} of {model.config.episode.weeks}"
