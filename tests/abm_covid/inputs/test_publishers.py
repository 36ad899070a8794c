"""Invented numbers in layouts that publishers use, each of which is easy to misread."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from abm_covid.errors import InputError
from abm_covid.inputs.readers.ages import read_ages
from abm_covid.inputs.readers.doses import read_doses
from abm_covid.inputs.readers.households import read_households
from abm_covid.inputs.readers.life_tables import read_life_table
from abm_covid.inputs.readers.series import read_reports
from abm_covid.inputs.source import Source


def file(name, **choices):
    return Source(path=next((Path(__file__).parent / "files").glob(f"{name}.*")), **choices)


@pytest.mark.parametrize(
    ("name", "choices", "total", "old"),
    [
        ("ages_under_a_date", {"year": 2021}, 9000, 0.278),
        ("sex_codes_and_999", {}, 17_200, 0.244),
        ("open_ended_class", {}, 10_050, 0.353),
        ("stray_quote", {}, 1800, 0.278),
        ("mean_age_row", {}, 1800, 0.278),
        ("ages_in_dutch", {}, 1800, 0.278),
        ("birth_year_column", {}, 202_000, 0.356),
    ],
)
def test_ages(name, choices, total, old):
    people = read_ages(file(name, **choices), "ages")
    assert people.sum() == pytest.approx(total)
    assert people[65:].sum() / total == pytest.approx(old, abs=0.0005)


@pytest.mark.parametrize(
    ("name", "what", "choices", "total"),
    [
        ("regions_and_nation", "cases", {"column": "numtoday", "region": "Eastshire"}, 168),
        ("regions_and_nation", "cases", {"column": "numtoday", "region": "11"}, 168),
        ("regions_and_nation", "deaths", {"column": "numdeaths", "region": "Eastshire"}, 28),
        ("regions_and_nation", "deaths", {"column": "numdeaths", "region": "all"}, 84),
        ("area_in_two_tiers", "cases", {"region": "Exampleton"}, 168),
        ("countries_and_world", "cases", {"region": "all"}, 504),
        ("cases_by_age", "cases", {}, 168),
        ("year_week", "deaths", {}, 42),
    ],
)
def test_totals_by_date(name, what, choices, total):
    assert read_reports(file(name, **choices), "x", what)["count"].sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("name", "what", "choices", "message"),
    [
        ("regions_and_nation", "cases", {"column": "numtoday"}, r"x\.region.*Eastshire"),
        ("regions_and_nation", "deaths", {"column": "numdeaths"}, r"x\.region.*Eastshire"),
        ("regions_and_nation", "cases", {"column": "Eastshire"}, "no column 'Eastshire'"),
        ("area_in_two_tiers", "cases", {"region": "all"}, 'x.where."Area type"'),
        ("line_list", "deaths", {}, 'x.counts = "rows"'),
    ],
)
def test_doubts_are_put_to_the_user(name, what, choices, message):
    with pytest.raises(InputError, match=message):
        read_reports(file(name, **choices), "x", what)


@pytest.mark.parametrize(
    ("name", "first", "weeks"),
    [
        ("weeks_by_last_day", "2021-06-14", [7, 14, 70, 140, 70, 14]),
        ("year_week", "2020-12-14", [70] * 6),
        ("line_list", "2021-06-14", [6, 14, 21, 28]),
    ],
)
def test_weeks(name, first, weeks, caplog):
    cases = read_reports(file(name), "x", "cases")["count"]
    assert cases.index[0] == pd.Timestamp(first)
    assert cases.to_numpy().reshape(-1, 7).sum(axis=1) == pytest.approx(weeks)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("name", "total", "mean"),
    [("households_open_band", 100, 8.0), ("family_and_nonfamily", 1300, 4.23)],
)
def test_households(name, total, mean):
    households = read_households(file(name), "x")
    assert households.sum() == pytest.approx(total)
    assert households @ np.arange(1, len(households) + 1) / total == pytest.approx(mean, abs=0.005)


@pytest.mark.parametrize("region", ["AA", "BB"])
def test_packed_labels_and_flagged_figures(region):
    assert read_life_table(file("packed_dimensions", region=region), "x")[0] == 80


def test_at_least_one_dose():
    last = read_doses(file("at_least_one_dose"), "x").iloc[-1]
    assert (last["first"], last["second"]) == pytest.approx((0.6, 0.3))
