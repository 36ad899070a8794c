import json
import runpy
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import analysis
from abm_covid import EpidemicModel, InputError, Scenario
from analysis.cli.app import app

QUICK = {"runs": 20, "jobs": 1}


@pytest.fixture(scope="module")
def result(outbreak):
    return analysis.forecast(outbreak.scenario, as_of=outbreak.as_of, **QUICK)


def minimal(people, weeks=8, growth=0.0, **means):
    """A scenario with nothing but its size and counts, which end on Sunday 8 August."""
    days, rng = pd.date_range(end="2021-08-08", periods=7 * weeks), np.random.default_rng(0)
    curve = np.exp(growth * np.arange(1 - len(days), 1))
    files = {
        f"observed.{name}": pd.DataFrame({"date": days, name: rng.poisson(mean * curve)})
        for name, mean in means.items()
    }
    return Scenario.load("town", files | {"population.size": people})


def medians(result, target):
    return np.array([week["median"] for week in result.summary["forecast"][target]])


def test_the_table_has_the_hubverses_layout(result):
    table = result.tables["forecast"]
    assert list(table) == [
        *("reference_date", "target", "horizon", "target_end_date", "location"),
        *("output_type", "output_type_id", "value"),
    ]
    assert list(table["target"].unique()) == ["cases", "deaths", "admissions", "hospital", "icu"]
    assert len(table) == 5 * 4 * 23
    assert f"{table['target_end_date'].min():%a %d %b}" == "Sat 14 Aug"
    assert table.groupby(["target", "horizon"])["value"].is_monotonic_increasing.all()


def test_counts_from_the_date_on_change_only_the_scores(outbreak, result):
    cases = outbreak.cases.copy()
    cases.loc[cases["date"] >= pd.Timestamp(outbreak.as_of), "cases"] *= 3
    changed = outbreak.scenario.updated({"observed.cases": cases})
    other = analysis.forecast(changed, as_of=outbreak.as_of, **QUICK)
    for name in ("forecast", "today", "rt"):
        pd.testing.assert_frame_equal(other.tables[name], result.tables[name])
    assert (other.tables["scores"]["wis"] > result.tables["scores"]["wis"]).all()


def test_a_large_steady_outbreak_stays_steady_at_its_own_scale():
    found = analysis.forecast(
        minimal(2_000_000, cases=2000, deaths=20, admissions=100), runs=40, jobs=1
    )
    assert found.summary["as_of"] == "2021-08-09"
    for target, weekly in (("cases", 14_000), ("deaths", 140), ("admissions", 700)):
        assert medians(found, target) == pytest.approx(weekly, rel=0.25), target
    assert found.summary["today"]["active_infections"]["median"] == pytest.approx(30_000, rel=0.1)
    assert found.summary["today"]["rt"]["median"] == pytest.approx(1, abs=0.06)
    assert any("agents stand for" in line for line in found.summary["assumed"])


@pytest.mark.parametrize("growth", [0.06, -0.05])
def test_growth_goes_on_and_fades(growth):
    cases = medians(
        analysis.forecast(minimal(300_000, 4, growth, cases=50), runs=40, jobs=1), "cases"
    )
    assert 0 < np.log(cases[1] / cases[0]) / (7 * growth) < 1
    assert np.log(cases[3] / cases[2]) / (7 * growth) < 0.6


def test_a_scheduled_lockdown_is_not_undone(outbreak, result):
    locked = outbreak.scenario.updated({"interventions.schedule": {outbreak.as_of: 0.8}})
    found = analysis.forecast(locked, as_of=outbreak.as_of, **QUICK)
    assert medians(found, "cases")[-1] < medians(result, "cases")[-1] / 3


def test_an_outbreak_that_has_ended_may_come_back(outbreak):
    cases = np.r_[np.random.default_rng(0).poisson(10, 30), np.zeros(60, int)]
    scenario = outbreak.reporting({"interventions.travel_trigger_cases": 5}, cases=cases)
    last = analysis.forecast(scenario, **QUICK).summary["forecast"]["cases"][-1]
    assert last["median"] <= 2 and 0 < last["high"] < 30


def test_a_large_past_wave_fits_among_the_agents(outbreak):
    cases = np.random.default_rng(0).poisson(200_000 * 0.8 ** np.arange(42))
    scenario = outbreak.reporting({"population.size": 50_000_000}, cases=cases)
    found = analysis.forecast(scenario, **QUICK)
    assert "120,000 agents stand for 50,000,000 people" in str(found)
    assert cases[-7:].sum() / 20 < medians(found, "cases")[0] < cases[-7:].sum() / 2
    assert found.summary["today"]["rt"]["high"] < 1


def test_the_command_back_tests_and_writes_a_page_that_reopens(outbreak, result, tmp_path):
    outbreak.cases.to_csv(tmp_path / "cases.csv", index=False)
    named = outbreak.scenario.updated(
        {"observed.cases": str(tmp_path / "cases.csv"), "name": "<b>"}
    )
    (tmp_path / "my.toml").write_text(named.to_toml())
    line = f"forecast {tmp_path}/my.toml --as-of {outbreak.as_of} --back-test 1 --every 2 --runs 20"
    printed = CliRunner().invoke(app, f"{line} --jobs 1 --json --out {tmp_path}/out").stdout
    summary, stored = json.loads(printed), analysis.load(tmp_path / "out")
    assert summary["forecast"] == result.summary["forecast"] == stored.summary["forecast"]
    weeks = {row["model"]: row["forecasts"] for row in summary["scores"]}
    assert weeks == dict.fromkeys(
        ["abm-covid", "agents alone", "trend alone", "flat", "damped trend"], 8
    )
    earliest = stored.tables["backtest"]["reference_date"].min().date()
    assert earliest == outbreak.as_of - timedelta(14)
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.count("<img") == 3 and "&lt;b&gt;" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"back_test": 20}, "The counts allow"),
        ({"every": 2}, "spaces the dates"),
        ({"week_ends": "someday"}, "day of the week"),
    ],
)
def test_wrong_options_are_refused(outbreak, options, message):
    with pytest.raises(InputError, match=message):
        analysis.forecast(outbreak.scenario, **QUICK | options)


def test_intervals_hold_most_of_the_models_own_outbreaks():
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "intervals.py"))
    model = EpidemicModel(
        Scenario.load("town", benchmark["SETTINGS"] | {"population.size": 10_000})
    )
    results = pd.DataFrame(filter(None, (benchmark["trial"](model, seed, 20) for seed in range(6))))
    assert len(results) >= 5 and (results == "inside").to_numpy().mean() > 0.65
