import pickle
import re
from datetime import timedelta

import numpy as np
import pytest

from abm_covid import EpidemicModel, InputError, Person
from analysis.forecasting import Ensemble


@pytest.fixture(scope="module")
def ensemble(outbreak):
    return Ensemble.fit(outbreak.scenario, outbreak.as_of)


def members(ensemble, count=30):
    model = ensemble.recipe.build()
    for seed in range(count):
        yield model, ensemble.start.member(model, seed)


def poisson(mean, days=56):
    return np.random.default_rng(0).poisson(mean, days)


def test_members_have_had_the_outbreak(outbreak, ensemble):
    found = np.array(
        [
            (model.totals.cases, model.totals.incidence, model.prevalence, member.contact_factor)
            for model, member in members(ensemble)
        ]
    )
    true = (outbreak.totals.cases, outbreak.totals.incidence, outbreak.active, outbreak.factor)
    assert found[:, 0].mean() == pytest.approx(true[0], rel=0.04)
    assert (found.min(axis=0) < true).all() and (true < found.max(axis=0)).all()
    assert (found.std(axis=0) < 0.25 * found.mean(axis=0)).all()


def test_a_member_lives_on_and_every_plan_meets_the_same_past(outbreak, ensemble):
    free, held = ensemble.member(4), ensemble.recipe.build()
    held.run_days(30)
    pickle.loads(pickle.dumps(ensemble.start))(held, 4)
    assert (free.date, free.triggered) == (outbreak.as_of, True)
    assert free.daily.equals(held.daily)
    held.sd_level, today = 0.8, free.day
    for model in (free, held):
        for _ in range(21):
            model.step()
    assert held.daily["incidence"][today:].sum() < free.daily["incidence"][today:].sum() / 2


def test_without_a_reaction_growth_goes_on(outbreak):
    cases = poisson(3 * np.exp(0.07 * np.arange(42)), 42)
    scenario = outbreak.reporting(
        {"population.size": 300_000, "behaviour.reaction": 0}, cases=cases
    )
    growth = []
    for model, _ in members(Ensemble.fit(scenario, outbreak.as_of), 10):
        model.run_days(21)
        growth.append(
            np.log(np.divide(*model.daily["cases"][-14:].to_numpy().reshape(2, 7).sum(1)))
        )
    assert 0.25 < -np.mean(growth) < 0.6


def test_a_users_class_lives_through_the_past(outbreak):
    class Shielded(Person):
        def susceptibility(self):
            return 0.0 if self.age < 18 else super().susceptibility()

    small = outbreak.reporting(
        {"population.size": 3000, "seeding.daily_mean": 0}, cases=poisson(2, 21)
    )
    log = Ensemble.fit(small, outbreak.as_of, person_class=Shielded).member().infection_log
    local = log.to_dataframe().query("context != 'import'")
    assert len(local) > 20 and local["age"].min() >= 18


def test_deaths_and_beds_set_the_risks(outbreak):
    counts = {
        "cases": poisson(60),
        "deaths": poisson(1),
        "hospital": poisson(20),
        "icu": poisson(3),
    }
    scenario = outbreak.reporting({"care.enabled": True, "population.size": 100_000}, **counts)
    lately = [
        model.daily[["deaths", "hospital", "icu"]][-10:].mean()
        for model, _ in members(Ensemble.fit(scenario, outbreak.as_of))
    ]
    reported = [counts[name][-21:].mean() for name in ("deaths", "hospital", "icu")]
    assert np.mean(lately, axis=0) == pytest.approx(reported, rel=0.35)


def test_doubt_about_detection_becomes_doubt_about_infections(outbreak, ensemble):
    doubt = {
        "detection.symptomatic_probability": {"distribution": "uniform", "low": 0.3, "high": 1}
    }
    doubted = Ensemble.fit(outbreak.scenario.updated({"uncertainty": doubt}), outbreak.as_of)
    sure, unsure = (
        np.array([(model.totals.cases, model.totals.incidence) for model, _ in members(each)])
        for each in (ensemble, doubted)
    )
    assert unsure[:, 1].std() > 3 * sure[:, 1].std()
    assert unsure[:, 0].mean() == pytest.approx(sure[:, 0].mean(), rel=0.06)


def test_cases_older_than_a_year_leave_people_immune(outbreak):
    cases = np.r_[poisson(100, 40), poisson(1, 364)]
    everyone = {"detection.symptomatic_probability": 1, "detection.asymptomatic_probability": 1}
    ensemble = Ensemble.fit(outbreak.reporting(everyone, cases=cases), outbreak.as_of)
    assert ensemble.recipe.scenario.immunity.initial_by_age[0] == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize(("limit", "arriving"), [(5, False), (10**6, True)])
def test_imports_stop_as_the_scenario_says(outbreak, limit, arriving):
    scenario = outbreak.reporting(
        {"interventions.travel_trigger_cases": limit}, cases=poisson(5, 21)
    )
    model = Ensemble.fit(scenario, outbreak.as_of).member()
    today = model.day
    model.run_days(7)
    assert ("import" in set(model.infection_log.to_dataframe(today)["context"])) == arriving


def test_a_model_with_another_day_0_is_refused(outbreak, ensemble):
    with pytest.raises(InputError, match="start_date"):
        ensemble.start(EpidemicModel("town"), 0)


@pytest.mark.parametrize(
    ("changes", "cases", "days_later", "message"),
    [
        ({"observed.cases": None}, [5] * 20, 0, "--set observed.cases=FILE"),
        ({}, [5, 3] * 5, 0, "40 cases in 10 days"),
        ({}, [0] * 20 + [1, 0, 2], 0, "3 cases in 23 days"),
        ({}, [5, 3] * 10, 30, "ends on 2021-08-08"),
        ({}, [5, 3] * 10, -60, "runs from 2021-07-20 to 2021-08-08"),
        ({"population.size": 1000}, poisson(50), 0, "1,000 cannot produce"),
        ({"population.size": 4000}, poisson(50), 0, "4,000 cannot produce"),
        (
            {"detection.symptomatic_probability": 0, "detection.asymptomatic_probability": 0},
            [5, 3] * 10,
            0,
            "detects none",
        ),
    ],
)
def test_counts_that_cannot_be_fitted_are_refused(outbreak, changes, cases, days_later, message):
    with pytest.raises(InputError, match=message):
        Ensemble.fit(
            outbreak.reporting(changes, cases=cases), outbreak.as_of + timedelta(days_later)
        )


def test_the_rt_that_the_cases_show_is_told_apart_from_todays(outbreak):
    days, growth = np.arange(56), 0.04
    # With a tenth of these cases, the prior that immunity slows growth pulls Rt down by 0.1.
    changes = {"population.size": 150_000, "vaccination.rollout": "nsw", "vaccination.coverage": 0}
    scenario = outbreak.reporting(changes, cases=np.round(40 * np.exp(growth * days)))
    ensemble = Ensemble.fit(scenario, outbreak.as_of)
    generation = ensemble.start.generation
    by_euler_and_lotka = 1 / (generation @ np.exp(-growth * np.arange(len(generation))))
    known = re.search(
        r"when Rt was (\S+) .90% interval (\S+) to ([\d.]+)", " ".join(ensemble.fitted)
    )
    median, low, high = map(float, known.groups())
    assert low < by_euler_and_lotka < high and abs(median - by_euler_and_lotka) < 0.08
    assert "New South Wales's of 2021" in " ".join(ensemble.assumed)


def test_a_declared_season_is_not_mistaken_for_a_change_in_contact(outbreak):
    season = {"transmission.seasonality": {"amplitude": 0.5, "peak_day": 100}}
    cases = poisson(10, days=140)
    start = Ensemble.fit(outbreak.reporting(season, cases=cases), outbreak.as_of).start
    without = Ensemble.fit(outbreak.reporting(cases=cases), outbreak.as_of).start
    # The last cases were infected on day 216 of the year.
    days_before = np.array([0, 40, 80, 120])
    expected = 1 + 0.5 * np.cos(2 * np.pi * (216 - days_before - 100) / 365)
    assert (start.base_transmission / without.base_transmission)[-1 - days_before] == pytest.approx(
        expected, rel=0.1
    )


def test_a_past_that_had_reports_at_weekends_is_fitted_once_they_have_stopped(fit_counts):
    counts = np.random.default_rng(0).poisson(2000, (30, 7))
    counts[20:, 2] += counts[20:, 0] + counts[20:, 1]
    counts[20:, :2] = 0
    fitted = np.exp(fit_counts(counts.ravel()).log_cases)
    assert fitted == pytest.approx(np.full(210, 2000), rel=0.25)
