"""The report's table of settings: units only beside numbers, and code shown as code."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from abm_covid import Scenario
from analysis.comparison.stored import StoredStudy
from analysis.framework.display import with_code
from analysis.report import assumptions, writing
from analysis.report.answer import Answers

STUDY = Path(__file__).parents[2] / "formats/3/study"


def rows_of(changes):
    rows = assumptions.parameters(Scenario.load("town", changes), ["masks"], "life_table", False)
    return {row["key"]: f"{row['value']} {row['unit']}".strip() for row in rows}


@pytest.mark.parametrize(
    ("key", "value", "shown"),
    [
        ("vaccination.rollout", "none", "none"),
        ("population.country", "KEN", "KEN"),
        ("start_date", "2021-01-02", "2021-01-02"),
        ("levers.decided", ["distancing", "masks"], "distancing, masks"),
        ("levers.masks.weekly_cost_per_person", 0, "0 $"),
        ("disease.incubation_days", 5.5, "5.5 days"),
        ("disease.susceptibility_by_age", {0: 0.5}, "0: 0.5 factor by age"),
    ],
)
def test_a_unit_follows_numbers_only(key, value, shown):
    assert rows_of({key: value})[key] == shown


def test_what_is_absent_has_no_unit():
    rows = rows_of({"care.enabled": True, "care.icu_beds": None})
    assert (rows["vaccination.rollout"], rows["care.icu_beds"]) == ("none", "unset")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Set `a` or `[b]`.", "Set <code>a</code> or <code>[b]</code>."),
        ("<i>R&D</i> `<b>`", "&lt;i&gt;R&amp;D&lt;/i&gt; <code>&lt;b&gt;</code>"),
        ("one ` alone", "one ` alone"),
    ],
)
def test_backticks_become_code_and_the_rest_is_escaped(text, shown):
    assert with_code(text) == shown


def test_the_page_shows_code_as_code_and_a_users_value_as_it_was_typed():
    pages = writing._templates(Answers(StoredStudy.load(STUDY)), {})
    pages.globals["study"].manifest["warnings"] = ["Set `runs` in <i>mine</i>."]
    pages.globals["parameters"][0] |= {"value": "<b>`mine`</b>", "unit": ""}
    page = pages.get_template("report.html").render()
    assert "in place of <code>coverage</code>" in page
    assert "Set <code>runs</code> in &lt;i&gt;mine&lt;/i&gt;." in page
    assert re.findall(r"<td>[^<]*`[^<]*</td>", page) == ["<td>&lt;b&gt;`mine`&lt;/b&gt;</td>"]


def origins_in(scenario):
    rows = assumptions.parameters(scenario, ["masks"], "life_table", False)
    return {row["key"]: f"{row['origin']}. {row['meaning']} {row['source']}" for row in rows}


def test_a_value_is_credited_to_its_own_source_and_not_to_the_defaults():
    choices = {"disease.preset": "influenza", "population.country": "Kenya"}
    scenario = Scenario.load("city", choices | {"economics.gdp_per_person": 40_000})
    rows = origins_in(scenario)
    assert re.fullmatch(r"preset\. Mean stay[^(]*DAEDALUS.*", rows["care.ward_days"])
    assert re.fullmatch(r"preset\. .*Assumed", rows["care.ward_to_icu_days"])
    assert re.fullmatch(r"income group\. .*Report 12.*", rows["care.icu_beds"])
    assert re.fullmatch(r"GDP\. .*times 0.5\. .*CovidABM", rows["care.ward_day_cost"])
    assert rows["vaccination.vaccines"].endswith("Assumed")
    own = origins_in(scenario.updated({"care.ward_days.1": 9, "care.icu_beds": 14}))
    assert own["care.icu_beds"].startswith("changed")
    assert not re.search("Tobin|DAEDALUS", own["care.ward_days"])
    assert origins_in(Scenario(**scenario.settings())) == rows


def test_a_users_preset_cites_its_own_sources(tmp_path):
    text = "# [M] Mine 2026: a survey.\n[disease]\nr0 = 2  # [M]\nseverity = 2  # ask Ann\n"
    (tmp_path / "own.toml").write_text(text)
    scenario = Scenario.load("city", {"disease.preset": tmp_path / "own.toml"})
    rows = origins_in(scenario)
    assert re.fullmatch(r"own preset\. .* Mine 2026", rows["disease.r0"])
    assert "Ann" not in rows["disease.severity"]
    assert rows_of({"disease.preset": tmp_path / "own.toml"})["disease.preset"] == "own.toml"


def test_the_table_of_uncertainty_describes_what_was_drawn():
    scenario = Scenario.load("city")
    values = np.linspace(0.5, 0.7, 41)
    draws = pd.DataFrame({"draw": range(41), "levers.strength.masks": values})
    [from_day_0] = assumptions.distributions(scenario, draws, as_of=False)
    [from_today] = assumptions.distributions(scenario, draws, as_of=True)
    assert (from_today["median"], from_today["interval"]) == ("0.6", "0.505 to 0.695")
    assert from_day_0["drawn_from"] == "uniform: low: 0.4; high: 1.1"
    assert "posterior" in from_today["drawn_from"] and "uniform" not in str(from_today)
