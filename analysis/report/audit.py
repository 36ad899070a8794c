"""What an economist needs to check a comparison: its terms, every input, and CHEERS 2022."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from abm_covid.scenario import Scenario, keys, layers, preset_files
from analysis.report import assumptions, words

_SOURCE_BY_ORIGIN = {
    "paper": "Nguyen and Prokopenko 2022",
    "assumed": "Assumed",
    "user": "The default",
    "data": "Published data: see the meaning",
    "changed": "The user",
    layers.OWN_PRESET: "The user's preset",
}


class Item(NamedTuple):
    """One of CHEERS 2022 (Husereau et al. 2022), and where a report answers it.

    Attributes:
        section: The id of that section, or nothing if only the authors can answer.
    """

    name: str
    section: str
    note: str = ""


SECTIONS = {
    "brief": "The brief",
    "answer": "The answer",
    "value": "Value for money",
    "groups": "Who gains and who pays",
    "uncertainty": "Uncertainty",
    "assumptions": "Assumptions",
    "audit": "Audit",
}
_CHEERS = (
    Item("Title", "brief", "Name it as an economic evaluation when you publish."),
    Item("Abstract", "brief"),
    Item("Background and objectives", "brief", "It has the question, but not the context."),
    Item("Health economic analysis plan", "", "manifest.json records what was run."),
    Item("Study population", "assumptions", "The workbook's inputs have population.*."),
    Item("Setting and location", "assumptions"),
    Item("Comparators", "answer"),
    Item("Perspective", "audit"),
    Item("Time horizon", "audit"),
    Item("Discount rate", "audit"),
    Item("Selection of outcomes", "assumptions", "Health is counted in DALYs."),
    Item("Measurement of outcomes", "assumptions", "They are simulated."),
    Item("Valuation of outcomes", "assumptions", "The workbook's inputs have economics.*."),
    Item("Measurement and valuation of resources and costs", "assumptions", "Also the workbook."),
    Item("Currency, price date, and conversion", "audit"),
    Item("Rationale and description of model", "assumptions", "The manual has the equations."),
    Item("Analytics and assumptions", "assumptions"),
    Item("Characterising heterogeneity", "groups"),
    Item("Characterising distributional effects", "groups"),
    Item("Characterising uncertainty", "uncertainty"),
    Item("Approach to engagement with patients and others affected by the study", ""),
    Item("Study parameters", "audit", "The workbook has each value, distribution and source."),
    Item("Summary of main results", "value"),
    Item("Effect of uncertainty", "uncertainty"),
    Item("Effect of engagement with patients and others affected by the study", ""),
    Item("Study findings, limitations, generalisability, and current knowledge", "brief",
         "It has the findings and limits. Setting them beside other studies is yours to do."),
    Item("Source of funding", ""),
    Item("Conflicts of interest", ""),
)  # fmt: skip


def cheers(sections: Collection[str]) -> pd.DataFrame:
    """A row for each item, with where a report that has these `sections` answers it."""
    rows = []
    for number, item in enumerate(_CHEERS, start=1):
        section = item.section if item.section in sections else ""
        if section:
            where = SECTIONS[section]
        else:
            where = "Not analysed" if item.section else "For the authors to state"
        rows.append((number, item.name, where, item.note, section))
    return pd.DataFrame(rows, columns=["number", "item", "answered_in", "note", "section"])


def terms(scenario: Scenario, horizon: str, wtps: Collection[float]) -> dict[str, str]:
    """The perspective, price year, horizon and discount rate, each as a sentence by its title."""
    economics = scenario.economics
    payers = "what the measures cost everyone"
    if scenario.care.enabled:
        payers += ", hospital care"
    if economics.gdp_per_person:
        borrowed = "Australia's of about 2021, scaled by the GDP per person that was given"
    else:
        borrowed = "Australia's, of about 2021"
    rate = f"{100 * economics.discount_rate:g}% a year, for health and for money"
    amounts = [words.money(wtp, economics.currency) for wtp in wtps]
    return {
        "Perspective": f"Society's, in part: {payers}, and whatever else has a price in the "
        "inputs. Work that is lost through illness or death is not counted.",
        "Price year": f"{economics.price_year or 'Not stated (economics.price_year)'}. Money is in "
        f"{economics.currency}. Prices that were not set are {borrowed}.",
        "Horizon": f"{horizon} A death counts all the years of life that it loses.",
        "Discount rate": f"{rate} (economics.discount_rate).",
        "Willingness to pay": f"{words.listed(amounts)} for a DALY averted.",
    }


def outbreak_span(scenario: Scenario, start: str) -> str:
    """The weeks that are counted, as in "26 weeks of decisions from the trigger"."""
    episode = scenario.episode
    span = f"{words.counted(episode.weeks, 'week')} of decisions from {start}"
    if episode.charge_tail and episode.tail_weeks:
        span += f", and the {episode.tail_weeks} after"
    return span


def inputs(scenario: Scenario) -> pd.DataFrame:
    """Every setting, with its value, distribution and source.

    `value` is text, and `number` the same in full if it is one number.
    """
    rows = []
    for key, field in keys.parameters(Scenario):
        if key == layers.UNCERTAINTY:
            continue
        notes: Any = field.json_schema_extra
        value = scenario.value(key)
        if key == preset_files.KEY and preset_files.is_own_preset(value):
            value = Path(str(value))
        origin, source = assumptions.origin_and_source(scenario._origin(key), notes)
        drawn = [name for name in scenario.uncertainty if f"{name}.".startswith(f"{key}.")]
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        rows.append(
            {
                "key": key,
                "value": assumptions.as_text(value),
                "number": float(value) if is_number else None,
                "unit": scenario.economics.currency
                if notes["unit"] == "currency"
                else notes["unit"],
                "distribution": ". ".join(_distribution(scenario, x, key) for x in drawn)
                or "fixed",
                "source": source or _SOURCE_BY_ORIGIN.get(origin, f"The {origin} scenario's own"),
                "origin": origin,
                "meaning": field.description,
            }
        )
    return pd.DataFrame(rows)


def _distribution(scenario: Scenario, key: str, setting: str) -> str:
    law = scenario.uncertainty[key]
    part = "" if key == setting else f"{key.removeprefix(f'{setting}.')}: "
    parameters = assumptions.as_text(law.model_dump(exclude={"distribution"}))
    origin = scenario._origin(f"{layers.UNCERTAINTY}.{key}")
    if origin is None or (origin.is_users and not origin.source):
        source = "the user"
    else:
        source = origin.source or origin.name or origin.layer
    return f"{part}{law.distribution} ({parameters}), from {source}"
