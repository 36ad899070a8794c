"""The statistical forecast: what it learns from other places and seasons, and from one alone."""

import itertools
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from abm_covid import Scenario
from analysis.forecasting.predict import hub
from analysis.forecasting.statistical.growth import Filtered
from analysis.forecasting.statistical.outlook import LEVELS, outlook
from analysis.forecasting.statistical.pooled import Design, PooledModel
from analysis.observed.known import Known
from analysis.observed.series import in_every_place

AS_OF = date(2026, 1, 11)
AHEAD = np.array([7, 14, 21, 28])


def by_day(weeks):
    """Weekly counts by [week, place], spread over their days."""
    days = np.repeat(np.reshape(weeks, (len(weeks), -1)), 7, axis=0) / 7
    return pd.DataFrame(days, pd.date_range(end="2026-01-10", periods=len(days)))


def forecast(daily, levels=(0.025, 0.5, 0.975), is_weekly=True):
    model = PooledModel(daily, is_weekly, AHEAD)
    return np.expm1(model.log_quantiles(daily, np.array(levels))).T


def test_one_place_follows_its_level_and_growth_and_ignores_an_outlier():
    days = pd.date_range(end="2026-01-10", periods=56)
    steady = pd.DataFrame(np.random.default_rng(0).poisson(200, 56), days)
    assert forecast(steady, is_weekly=False)[1] == pytest.approx([1400] * 4, rel=0.06)
    rising = pd.DataFrame(100 * 1.04 ** np.arange(56), days)
    next_week = np.sum(100 * 1.04 ** np.arange(56, 63))
    assert forecast(rising, is_weekly=False)[1, 0] == pytest.approx(next_week, rel=0.08)
    spiked = by_day([700, 707, 693, 700, 6300, 700, 707, 700])
    assert forecast(spiked)[1, 3] == pytest.approx(700, rel=0.1)


@pytest.mark.parametrize(("persistence", "low", "high"), [(0.95, 0.75, 1.3), (0, -0.1, 0.15)])
def test_how_long_growth_lasts_is_learned_from_the_other_places(persistence, low, high):
    rng, growth = np.random.default_rng(1), np.zeros((25, 40))
    for week in range(1, 25):
        growth[week] = persistence * growth[week - 1] + rng.normal(0, 0.12, 40)
    growth[:, 0] = np.r_[np.zeros(21), [0.3] * 4]
    weeks = 5000 * np.exp(growth.cumsum(axis=0))
    pooled, alone = (np.log(forecast(by_day(x))[1, 3] / x[-1, 0]) for x in (weeks, weeks[:, :1]))
    assert low < pooled < high and not low < alone < high


def test_a_wave_that_came_at_this_time_in_earlier_seasons_is_expected():
    rng = np.random.default_rng(2)
    year = 30 * np.exp(np.r_[0.6 * np.arange(1, 6), 0.6 * np.arange(4, -1, -1), np.zeros(42)])
    weeks = rng.poisson(np.tile(year, 4)[:, None] * rng.uniform(1, 5, 12))
    truth = weeks[-8:, 0].mean() * np.exp(0.6 * 3)
    _, with_seasons, _ = forecast(by_day(weeks))[:, 2]
    _, _, most_without = forecast(by_day(weeks[-20:]))[:, 2]
    assert most_without < with_seasons and truth / 2.5 < with_seasons < truth * 1.2


def test_intervals_hold_from_one_short_series():
    rng, held = np.random.default_rng(3), []
    for _ in range(150):
        growth = np.zeros(14)
        for week in range(1, 14):
            growth[week] = 0.7 * growth[week - 1] + rng.normal(0, 0.15)
        weeks = rng.poisson(rng.choice([10, 100, 1000]) * np.exp(growth.cumsum()))
        low, _, high = forecast(by_day(weeks[:10])).round()
        held.append((low <= weeks[10:]) & (weeks[10:] <= high))
    assert 0.88 < np.mean(held) < 0.99


def naive_filter(counts, noise, volatility):
    """A Kalman filter in matrices, for weekly counts. Returns the state and the log evidence."""
    settled = (0.2 * volatility) ** 2 / (1 - 0.5**2)
    step = np.array([[1, 0.75], [0, 0.5]])
    shocks = settled * (1 - 0.5**2) * np.array([[1 / 3, 1 / 2], [1 / 2, 1]]) + np.diag([0.03**2, 0])
    mean, covariance, evidence = np.zeros(2), np.diag([100, settled]), 0
    for week, count in enumerate(counts, start=1):
        mean, covariance = step @ mean, step @ covariance @ step.T + shocks
        error = np.log1p(count) - mean[0]
        scatter = 1 / (count + 1) + noise**2 + (0.1**2 if week == len(counts) and error < 0 else 0)
        sd = np.sqrt(covariance[0, 0] + scatter)
        evidence = evidence * np.exp(-1 / 12) + stats.t.logpdf(error, 4, scale=sd)
        scatter *= max((4 + (error / sd) ** 2) / 5, 1)
        gain = covariance[0] / (covariance[0, 0] + scatter)
        mean, covariance = mean + gain * error, covariance - np.outer(gain, covariance[0])
    return mean, evidence


def test_the_filter_is_a_mixture_of_kalman_filters_written_out_naively():
    counts = [40, 55, 90, 80, 700, 160, 210, 190, 120]
    noises = itertools.product((0.02, 0.05, 0.1, 0.2, 0.4), (0.6, 1.0, 1.6))
    means, evidences = zip(*(naive_filter(counts, *pair) for pair in noises), strict=True)
    found = Filtered(by_day(counts).to_numpy(), is_weekly=True)
    expected = special.softmax(evidences) @ np.array(means)
    assert [found.level[-1, 0], found.growth[-1, 0]] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("weeks", "closes"), [(20, True), (80, False)])
def test_only_a_short_file_is_drawn_towards_its_usual_level(weeks, closes):
    daily = by_day(np.r_[np.full(weeks - 8, 100), np.full(8, 1000)])
    medians = [
        PooledModel(daily, True, AHEAD, Design(reversion=x)).log_quantiles(daily, np.array([0.5]))
        for x in (0.025, 0)
    ]
    assert (medians[0][-1, 0] < medians[1][-1, 0] - 0.05) == closes


def file_of(weeks):
    ends = pd.date_range(end="2026-01-24", periods=len(weeks), freq="7D")
    places = [
        pd.DataFrame({"week_ending": ends, "location": f"{n:02}", "name": f"Place {n}", "cases": x})
        for n, x in enumerate(weeks.T)
    ]
    return pd.concat(places, ignore_index=True)


def learned(table, region):
    source = {"path": table, "region": region}
    scenario = Scenario.load("town", {"population.size": 10**6, "observed.cases": source})
    known = Known.read(scenario, AS_OF)
    return outlook(scenario, known, "cases", hub.week_ends(AS_OF, 4)), scenario


def test_the_whole_file_is_learned_from_as_it_was_known_on_the_day():
    weeks = np.random.default_rng(4).poisson(np.arange(1, 7) * 100, (60, 6))
    found, scenario = learned(file_of(weeks), "03")
    assert (found.places, found.weeks) == (6, 58) and "whole file" not in found.account("cases")
    assert np.expm1(found.logs[:, len(LEVELS) // 2]) == pytest.approx([400] * 4, rel=0.08)
    places, own = in_every_place(scenario, "cases", AS_OF)
    assert own == "03" and places.sum().to_numpy() == pytest.approx(weeks[:-2].sum(axis=0))
    assert learned(file_of(weeks), "Place 3")[0].logs == pytest.approx(found.logs)

    weeks[-2:] *= 50  # after the day
    assert np.array_equal(learned(file_of(weeks), "03")[0].logs, found.logs)
    weeks[-4:-2, [0, 1, 2, 4, 5]] *= np.array([[2], [4]])  # before it, and elsewhere
    assert not np.allclose(learned(file_of(weeks), "03")[0].logs, found.logs)

    alone = learned(file_of(weeks[-12:, :1]), None)[0]
    assert alone.places == 1 and "would do better with the whole file" in alone.account("cases")


def test_a_place_that_cannot_be_read_is_left_out_of_the_pool():
    table = file_of(np.random.default_rng(5).poisson(100, (12, 4)))
    table = pd.concat([table, table[3:4].assign(cases=7)])  # one of its weeks, twice
    assert learned(table, "02")[0].places == 3


def test_a_place_with_two_spellings_is_learned_from_once():
    days = pd.date_range("2025-09-06", periods=6, freq="7D").repeat(2)
    table = pd.DataFrame({"date": days, "place": ["North", "South"] * 6, "admissions": 50})
    table.loc[1, "place"] = "SOUTH"
    source = {"path": table, "region": "North", "counts": "weekly"}
    places, _ = in_every_place(
        Scenario.load("town", {"observed.admissions": source}), "admissions", AS_OF
    )
    assert places.sum().tolist() == pytest.approx([300, 300])
