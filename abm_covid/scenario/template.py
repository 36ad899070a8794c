"""Every parameter written out for people: the commented file of `init`, and the docs' tables."""

import inspect
import itertools
import json
import re
import textwrap
from datetime import date
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from abm_covid.scenario import keys
from abm_covid.scenario.built_in import BUILT_IN
from abm_covid.scenario.scenario import Scenario

_EXAMPLES = {
    "population.country": '"Kenya"',
    "population.agents": "50000",
    "population.mean_household_size": "3.9",
    "disease.preset": '"influenza-1918"',
    "disease.r0": "2.5",
    "disease.susceptibility_by_age": "{ 0 = 0.5, 20 = 1 }",
    "disease.dispersion": "0.5",
    "economics.income_group": '"lower-middle"',
    "new_variant.wait_days": "120",
    "economics.gdp_per_person": "280000",
    "economics.price_year": "2024",
    "observed.imported": '{ path = "cases.csv", column = "imported" }',
    "population.ages": '"ages.csv"',
    "population.households": '"households.csv"',
    "population.life_table": '["females.txt", "males.txt"]',
    "population.region": '"CED101"',
    "population.areas": '"areas.csv"',
    "population.commuting": '"commuting.csv"',
    "population.file": '"saved-population"',
    "immunity.infection_half_life_days": "180",
    "immunity.vaccine_half_life_days": "180",
    "immunity.vaccine_half_life_by_outcome": "{ admission = 700, death = 1000 }",
    "immunity.infection_against": "{ admission = 0.7, death = 0.8 }",
    "immunity.infection_half_life_by_outcome": "{ admission = 700, death = 1000 }",
    "vaccination.boosters": '{ autumn = { start_day = 90, order = ["65+"], uptake = 0.8 } }',
    "seeding.areas": '["parramatta"]',
    "seeding.radius_km": "50",
    "vaccination.booster_day": "90",
    "interventions.schedule": "{ 2021-06-26 = 0.3, 2021-07-09 = 0.5 }",
    "disease.symptoms_by_age": "{ 0 = 0.3, 18 = 0.7 }",
    "disease.fatality_by_age": "{ 0 = 0.00001, 50 = 0.001, 65 = 0.01 }",
    "detection.factor_by_age": "{ 0 = 2, 20 = 1, 70 = 0.8 }",
    "immunity.initial_by_age": "{ 0 = 0.1, 18 = 0.3 }",
    "vaccination.vaccines": "{ mmr = { against_infection = [0.93, 0.97], min_age = 1 } }",
    "levers.held": "{ masks = 0.5, schools = { 2021-07-01 = 1, 2021-08-01 = 0 } }",
    "levers.past": '["masks", "0.6 + schools since 2021-07-05"]',
    "levers.strength": "{ distancing = 0.7, schools = 0.2 }",
    "behaviour.reaction": "1",
    "levers.maximum": "{ masks = 0.8 }",
    "care.ward_beds": "100",
    "care.icu_beds": "14",
    "care.admission_by_age": "{ 0 = 0.002, 50 = 0.01, 65 = 0.08 }",
    "care.admission_odds_ratio": "2.08",
    "care.icu_share_by_age": "{ 0 = 0.1, 65 = 0.15 }",
    "episode.overflow_ceiling": "0.1",
    "economics.years_lost": '"life_table"',
    "economics.life_expectancy_years": "82.7",
    "observed.cases": '{ path = "cases.csv", region = "NSW" }',
    "observed.cases_by_age": '"cases_by_age.csv"',
    "observed.deaths": '"deaths.csv"',
    "observed.admissions": '{ path = "admissions.csv", counts = "weekly" }',
    "observed.hospital": '{ path = "beds.csv", column = "patients" }',
    "observed.icu": '{ path = "beds.csv", column = "icu" }',
    "uncertainty": '{ "disease.kappa" = { distribution = "normal", mean = 6, sd = 0.3 } }',
}

_MAIN_KEYS = (
    *("population.size", "population.mean_household_size", "economics.currency"),
    *("economics.gdp_per_person", "economics.income_group", "economics.weekly_cost_per_person"),
    "care.ward_beds",
    *("care.icu_beds", "disease.r0", "detection.symptomatic_probability", "seeding.daily_mean"),
    *("vaccination.campaign.daily_doses", "vaccination.campaign.start_day", "observed.admissions"),
    *("levers.past", "name"),
)

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")

_PAGE_HEAD = """\
# Parameters

A scenario is `town`, `nsw`, `city`, `region` or a TOML file that changes one. `abm-covid init`
writes a file with every key; `--set section.key=value` changes one for one command, and an empty
value (`""` in a file) unsets it. Unknown keys are errors, and a setting that the others leave
without effect gets a warning. Durations of the disease come in half days.

Settings come in layers, and the later one wins: the defaults, the base, the
[country](countries.md), its income group, GDP, the preset, your file, a command's `--set`s
together, and each `Scenario.updated`.

- A value also displaces an earlier layer's distribution under `[uncertainty]`. To keep one, give
  both in the same layer. `disease.kappa` and `disease.r0` displace each other.
- In a file, a table adds to the earlier one. These replace it: a table by age, the vaccines, the
  contact matrices, `levers.past`, and a whole distribution. `--set` replaces the table it names.
- GDP scales the prices that you have not set, in a draw too. The WTP is the same in every draw.
- The report and `manifest.json` say which layer set each value, and on what evidence.

The origin is the *paper* (Nguyen and Prokopenko, 2022), published *data*, *assumed* where the paper
is silent, or the *user*'s own choice. [The model](model.md) shows how the parameters act.
A blank cell means the town's value. `make reference` writes this page from the code.
"""


def commented_toml(base: str) -> str:
    """A scenario file that lists every parameter, commented out at its value in `base`."""
    scenario = Scenario.load(base)
    lines = [
        "# An abm-covid scenario. Remove the # before a setting to change it.",
        "# Paths are relative to this file.",
        f"format_version = {scenario.format_version}",
        f'base = "{base}"',
    ]
    for section, fields in _by_section():
        if section:
            lines += ["", f"[{section}]  # {inspect.getdoc(scenario.value(section))}"]
        for key, field in fields:
            if key in ("format_version", "base"):
                continue
            lines += _explained(scenario, key, field, key.rpartition(".")[2])
    return "\n".join(lines) + "\n"


def short_toml(scenario: Scenario) -> str:
    """A scenario file for a country and a disease, with the few other settings that matter most."""
    lines = [
        "# An abm-covid scenario. Remove the # before a setting to change it.",
        "# `abm-covid init city` writes a file with every setting.",
        f"format_version = {scenario.format_version}",
        f'base = "{scenario.base}"',
    ]
    for key in filter(scenario.value, ("population.country", "disease.preset")):
        lines.append(f"{key} = {_literal(scenario.value(key))}")
    fields = dict(keys.parameters(Scenario))
    for key in _MAIN_KEYS:
        lines += ["", *_explained(scenario, key, fields[key], key)]
        if key == "population.size" and scenario.population.country:
            lines.append('## For the whole country, write "all" in place of that number.')
    return "\n".join(lines) + "\n"


def _explained(scenario: Scenario, key: str, field: FieldInfo, written_key: str) -> list[str]:
    """A setting's meaning, then the setting commented out."""
    text = f"{_meaning(field)} ({', '.join(filter(None, _unit_and_origin(field)))})"
    example = f"{_EXAMPLES[key]}  # an example" if key in _EXAMPLES else '""  # unset'
    lines = textwrap.wrap(text, 98, initial_indent="## ", subsequent_indent="## ")
    return [*lines, f"# {written_key} = {_literal(scenario.value(key)) or example}"]


def parameter_page() -> str:
    """The text of docs/parameters.md."""
    town, *others = map(Scenario.load, BUILT_IN)
    lines = [_PAGE_HEAD]
    for section, fields in _by_section():
        lines += [f"## `[{section}]`" if section else "## Top level", ""]
        if section:
            lines += [f"{inspect.getdoc(town.value(section))}", ""]
        lines += [f"| key | {' | '.join(BUILT_IN)} | unit | origin | meaning |", "|---" * 8 + "|"]
        for key, field in fields:
            usual, *values = (_cell(each.value(key)) for each in (town, *others))
            cells = [
                f"`{key.rpartition('.')[2]}`",
                usual,
                *(v if v != usual else "" for v in values),
            ]
            cells += [*_unit_and_origin(field), _meaning(field)]
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)


def _cell(value: Any) -> str:
    text = _literal(value) or "unset"
    return text if len(text) < 100 else f"{len(value)} entries"


def _by_section() -> list[tuple[str, list[tuple[str, FieldInfo]]]]:
    def section_of(item: tuple[str, FieldInfo]) -> str:
        return item[0].rpartition(".")[0]

    top_first = sorted(keys.parameters(Scenario), key=lambda item: "." in item[0])
    return [(name, list(group)) for name, group in itertools.groupby(top_first, section_of)]


def _meaning(field: FieldInfo) -> str:
    notes: Any = field.json_schema_extra
    source = f" Source of the default: {notes['source']}." if notes["source"] else ""
    return f"{field.description}{source}"


def _unit_and_origin(field: FieldInfo) -> tuple[str, str]:
    notes: Any = field.json_schema_extra
    return notes["unit"], notes["origin"]


def _literal(value: Any) -> str:
    if value is None or value == {}:
        return ""
    if isinstance(value, dict | BaseModel):
        entries = [
            f"{name if _BARE_KEY.fullmatch(str(name)) else _literal(str(name))} = {text}"
            for name, item in dict(value).items()
            if (text := _literal(item))
        ]
        return f"{{ {', '.join(entries)} }}"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
