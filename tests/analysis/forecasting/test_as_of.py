"""A forecast and advice use every whole day's counts before the date, and nothing else."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import rl
from abm_covid import Scenario
from analysis.execution import Recipe
from analysis.forecasting.fit.replay_scenario import Replay
from analysis.observed.known import Known

# This network reads admissions and beds.
POLICY = Path(__file__).parents[2] / "formats/outputs-0.2.0/study/policies/sd0.7-wtp50000"
AS_OF = pd.Timestamp("2021-08-09")
DAYS = pd.date_range("2021-07-05", periods=49, name="date")
MEANS = {"cases": 40, "deaths": 0.4, "admissions": 3, "hospital": 25, "icu": 5}
COUNTS = pd.DataFrame(
    np.random.default_rng(0).poisson(np.outer(1.02 ** np.arange(-35, 14), list(MEANS.values()))),
    DAYS,
    list(MEANS),
)
CUT = COUNTS[DAYS < AS_OF]
SURGE = COUNTS.where(COUNTS.index.to_series() < AS_OF, 3 * COUNTS + 2, axis=0)


def place(counts):
    files = {f"observed.{name}": counts[[name]] for name in counts}
    small = {"population.size": 10_000, "uncertainty": None}
    small |= {"detection.asymptomatic_probability": 0.3}
    return Scenario.load("city", files | small | {"levers.decided": ["distancing", "masks"]})


def forecast(counts):
    return analysis.forecast(place(counts), as_of=AS_OF, weeks=2, runs=10, jobs=1)


def advice(counts):
    policy = rl.LearnedPolicy.load(POLICY)
    del policy.training["as_of"]
    policy.training["scenario"]["interventions"]["trigger_cases"] = int(CUT["cases"][:21].sum())
    return analysis.advise(policy, scenario=place(counts), as_of=AS_OF, jobs=1).summary


@pytest.fixture(scope="module")
def forecast_on_the_day():
    return forecast(CUT)


@pytest.fixture(scope="module")
def advice_on_the_day():
    return advice(CUT)


def test_no_count_from_the_date_on_changes_a_forecast(forecast_on_the_day):
    later = forecast(SURGE)
    for name in ("forecast", "today", "rt"):
        pd.testing.assert_frame_equal(later.tables[name], forecast_on_the_day.tables[name])


def test_no_count_from_the_date_on_changes_the_advice(advice_on_the_day):
    later = advice(SURGE)
    for name in ("levels", "history", "caveats", "warnings"):
        assert later[name] == advice_on_the_day[name]


def test_advice_sees_the_last_seven_days_and_last_nights_beds(advice_on_the_day):
    [seen], week, earlier = advice_on_the_day["history"], CUT[-7:].sum(), CUT[-14:-7].sum()
    assert seen["symptomatic"] + seen["asymptomatic"] == week["cases"]
    assert 0 < seen["asymptomatic"] < seen["symptomatic"]
    assert seen["earlier_cases"] == earlier["cases"]
    assert seen["admissions"] == week["admissions"] != earlier["admissions"]
    assert [seen["hospital"], seen["icu"]] == list(CUT.iloc[-1][["hospital", "icu"]])


def test_weeks_count_from_the_day_after_the_cases_passed_the_policys_trigger(advice_on_the_day):
    assert "from 2021-07-27" in advice_on_the_day["understood"]
    assert advice_on_the_day["history"][0]["week"] == 1  # thirteen days ago


def test_last_days_that_are_still_being_reported_count_as_not_there():
    late = 3 * CUT[["cases"]]
    late.iloc[-2:] //= 10
    found, without = forecast(late), forecast(late[:-2])
    pd.testing.assert_frame_equal(found.tables["forecast"], without.tables["forecast"])
    assert "after 2021-08-06" in str(found) and "incomplete" in str(found)


def test_horizon_1_is_the_week_that_holds_the_date(forecast_on_the_day):
    table = forecast_on_the_day.tables["forecast"]
    weeks = set(zip(table["horizon"], table["target_end_date"].astype(str), strict=True))
    assert weeks == {(1, "2021-08-14"), (2, "2021-08-21")}


def test_an_uncertain_campaign_keeps_its_dates_when_day_0_moves(caplog):
    key = "vaccination.campaign.start_day"
    campaign = {"vaccination.campaign.daily_doses": 300, key: 100, "seeding.daily_mean": 0.1}
    campaign["start_date"] = "2021-05-01"
    imports = {"distribution": "uniform", "low": 0.05, "high": 0.15}
    scenario = place(CUT[["cases"]]).updated(campaign | {"uncertainty.seeding.daily_mean": imports})

    def members(**distribution):
        uncertain = scenario.updated({f"uncertainty.{key}": distribution})
        replay = Replay.of(Recipe(uncertain), Known.read(uncertain, AS_OF.date()), False)
        return replay.members_recipe(0.5).scenario

    moved = members(distribution="uniform", low=99.6, high=100.4)
    assert moved.start_date != scenario.start_date and "seeding.daily_mean" in moved.uncertainty
    day = moved.start_date + timedelta(moved.draw(0).value(key))
    assert day == scenario.start_date + timedelta(100)
    assert key not in members(distribution="gamma", mean=100, sd=9).uncertainty
    assert "gamma distribution cannot be moved" in caplog.text
