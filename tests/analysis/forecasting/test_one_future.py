"""A forecast and a what-if have one future: the statistical model's, with the agents on top."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import analysis
from abm_covid import EpidemicModel, Intervention, Scenario
from analysis.execution.seeds import run_seeds, stratum
from analysis.forecasting import Ensemble
from analysis.forecasting.fit.paths import Paths

AS_OF = date(2026, 1, 11)
PLACE = {"population.size": 400_000, "population.agents": 40_000, "uncertainty": None}
PLACE |= {"vaccination.rollout": "none"}
# Ups and downs that no immunity or measure explains, and a rise at the end.
WAVES = np.round(100 * np.exp(0.6 * np.sin((np.arange(112) - 108) / 7)))


def reporting(cases):
    table = pd.DataFrame({"date": pd.date_range(end="2026-01-10", periods=len(cases))})
    source = {"path": table.assign(cases=cases), "counts": "daily"}
    return Scenario.load("city", PLACE | {"observed.cases": source})


def forecast(runs=30, **options):
    return analysis.forecast(reporting(WAVES), runs=runs, jobs=1, **options)


def medians(result):
    return np.array([week["median"] for week in result.summary["forecast"]["cases"]])


def carried_on(in_force):
    ensemble = Ensemble.fit(reporting(WAVES), AS_OF, in_force=in_force)
    model, weeks = ensemble.recipe.build(), []
    for seed in range(0, 120, 2):
        for antithetic in (False, True):
            ensemble.start.member(model, seed, antithetic)
            model.run_days(28)
            weeks.append(model.daily["cases"].to_numpy()[-28:].reshape(4, 7).sum(axis=1))
    return np.array(weeks)


def gap(weeks, wanted):
    """Of the members' median, as a mean over the weeks: one week's has an error of 5% or more."""
    return np.abs(np.median(weeks, axis=0) / wanted - 1).mean()


@pytest.fixture(scope="module")
def untold():
    return forecast()


def test_carrying_on_has_the_forecasts_median_and_much_of_its_spread(untold):
    weeks = carried_on(None)
    assert gap(weeks, medians(untold)) < 0.1
    last = untold.summary["forecast"]["cases"][-1]
    low, high = np.quantile(weeks[:, -1], [0.05, 0.95])
    assert 0.7 < np.log(high / low) / np.log(last["high"] / last["low"]) < 1.3


def test_measures_of_long_standing_leave_the_forecast_as_it_is(untold):
    assert np.array_equal(
        medians(forecast(in_force="0.3 + masks since 2025-06-01")), medians(untold)
    )


def test_a_recent_measure_and_an_announced_one_act_on_top_in_both(untold):
    recent = ["none", "0.5 since 2026-01-03"]
    assert medians(forecast(in_force=recent))[-1] < 0.85 * medians(untold)[-1]
    in_force = ["none", "0.5 since 2026-01-11"]
    told = medians(forecast(120, in_force=in_force))
    assert told[-1] < 0.7 * medians(untold)[-1]
    # Chance in the two medians makes 8% to 11% here. Without the measure, the gap is 40%.
    assert gap(carried_on(in_force), told) < 0.15


def test_what_a_users_class_will_do_is_not_cancelled_by_the_paths(untold):
    class Idle(Intervention):
        def step(self):
            pass

    class Lockdown(Intervention):
        def step(self):
            if self.model.date >= AS_OF:
                self.model.sd_level = 0.7

    assert medians(forecast(plugin=Idle)) == pytest.approx(medians(untold), rel=0.02)
    assert medians(forecast(plugin=Lockdown))[-1] < 0.5 * medians(untold)[-1]


def test_an_outbreak_that_follows_the_model_keeps_the_agents_own_future():
    place = Scenario.load("city", {"population.size": 30_000, "uncertainty": None})
    truth = EpidemicModel(place, rng=1)
    truth.run_days(60)
    cases = {"path": truth.daily["cases"].reset_index(), "counts": "daily"}
    ensemble = Ensemble.fit(place.updated({"observed.cases": cases}), truth.date, in_force="none")
    assert any("simulated with no statistical trend" in line for line in ensemble.fitted)


def test_beds_rise_with_admissions_that_would_use_up_the_people_at_the_scenarios_risks():
    weekly = np.round(30 * np.exp(np.r_[np.sin(np.arange(24) / 2), 0.3 * np.arange(-2, 6)]))
    table = pd.DataFrame({"date": pd.date_range(end="2026-01-10", periods=32, freq="7D")})
    source = {"path": table.assign(admissions=weekly), "counts": "weekly"}
    settings = {"population.size": 500_000, "disease.preset": "influenza"}
    place = Scenario.load("town", settings | {"observed.admissions": source})
    found = analysis.forecast(place, runs=20, jobs=1).summary["forecast"]
    admissions, beds = (
        np.array([week["median"] for week in found[name]]) for name in ("admissions", "hospital")
    )
    assert admissions[-1] > weekly[-1]
    # By Little's law, beds are admissions times the stay, which does not change.
    assert beds[-1] / admissions[-1] == pytest.approx(beds[1] / admissions[1], rel=0.25)


@pytest.mark.parametrize("seeds", [range(30), range(0, 60, 2), run_seeds(7, "any", 30)])
def test_thirty_seeds_leave_no_tenth_of_the_paths_out(seeds):
    counts = np.histogram([stratum(seed) for seed in seeds], 10, (0, 1))[0]
    assert np.abs(counts - 3).max() <= 1


def test_stratified_paths_have_the_forecasts_quantiles_in_every_week():
    levels = np.linspace(0.01, 0.99, 99)
    logs = 5 + np.outer([0.2, 0.4, 0.6, 0.8], stats.norm.ppf(levels))
    paths = Paths(np.arange(7, 29, 7), levels, logs, daily_imports=0, weight=1)
    rng = np.random.default_rng(0)
    heights = stats.norm.ppf([stratum(seed) for seed in range(4000)])
    drawn = np.log1p([paths.draw(height, rng.standard_normal(4)) for height in heights])
    found = np.quantile(drawn, [0.1, 0.5, 0.9], axis=0).T
    assert found == pytest.approx(logs[:, [9, 49, 89]], abs=0.05)


def test_declared_changes_explain_a_part_of_a_trends_errors(untold):
    def width(result):
        last = result.summary["forecast"]["cases"][-1]
        return np.log(last["high"] / last["low"])

    told = forecast(in_force=["none", "0.05 since 2025-11-01"])
    assert medians(told) == pytest.approx(medians(untold), abs=1)
    assert width(told) / width(untold) == pytest.approx(0.7, abs=0.02)


def test_a_first_jump_after_quiet_weeks_is_not_taken_for_an_outlier():
    cases = np.r_[np.zeros(18), 1, np.zeros(4), 1, 0, 1, 0, 1, 1, 2, 2, 3, 4, 5, 7]
    ensemble = Ensemble.fit(reporting(cases), AS_OF, in_force="none")
    assert ensemble.start.paths is None


@pytest.mark.parametrize(
    ("scale", "in_force", "follows_a_trend"),
    [(1, "none", False), (1, None, True), (6, "none", True)],
)
def test_few_counts_cannot_tell_against_agents_who_know_the_measures(
    scale, in_force, follows_a_trend
):
    uneven = np.r_[np.zeros(14), [0, 1, 0, 1, 2, 3, 5, 6, 4, 3, 1, 1, 0, 1] * 3]
    ensemble = Ensemble.fit(reporting(scale * uneven), AS_OF, in_force=in_force)
    assert (ensemble.start.paths is not None) == follows_a_trend


def test_without_hospitals_a_what_if_says_how_admissions_were_used():
    table = pd.DataFrame({"date": pd.date_range(end="2026-01-10", periods=len(WAVES))})
    source = {"path": table.assign(admissions=WAVES // 20), "counts": "daily"}
    changes = {"observed.admissions": source, "population.agents": 10_000}
    scenario = Scenario.load(
        "town", PLACE | changes | {"observed.cases": reporting(WAVES).observed.cases}
    )
    warnings = " ".join(Ensemble.fit(scenario, AS_OF).warnings)
    assert "observed.admissions: used only for growth" in warnings
    assert "not used" not in warnings
