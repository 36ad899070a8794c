"""Forecasts from admissions alone, from late and revised reports, and for a hub."""

import gzip
from datetime import date

import matplotlib.dates
import numpy as np
import pandas as pd
import pytest

import analysis
from abm_covid import InputError, Scenario
from analysis.forecasting import Ensemble
from analysis.forecasting.predict import hub
from analysis.observed.known import Known

AS_OF, MEDIAN = date(2026, 1, 11), len(hub.LEVELS) // 2
ENDS = hub.week_ends(AS_OF, 4)
QUICK = {"runs": 10, "jobs": 1}


def daily(counts, name="cases"):
    return pd.DataFrame(
        {"date": pd.date_range(end="2026-01-10", periods=len(counts)), name: counts}
    )


def weekly(counts, name="admissions", end="2026-01-10"):
    ends = pd.date_range(end=end, periods=len(counts), freq="7D")
    return pd.DataFrame({"week_ending": ends, name: counts})


def place(people=30_000, **files):
    settings = {f"observed.{name}": table for name, table in files.items()}
    return Scenario.load("town", settings | {"population.size": people})


def steady(mean, days=56):
    return np.random.default_rng(0).poisson(mean, days)


def series(table):
    return table.set_index("date").iloc[:, 0].astype(float)


@pytest.mark.parametrize(("name", "count"), [("admissions", 14), ("deaths", 3)])
def test_one_series_is_enough_and_members_go_on_giving_it(name, count):
    scenario = place(60_000, **{name: weekly([count + n % 2 for n in range(8)], name)})
    ensemble, found = Ensemble.fit(scenario, AS_OF), []
    model = ensemble.recipe.build()
    for seed in range(12):
        ensemble.start(model, seed)
        found.append(model.daily[name][-28:].sum() / 4)
    assert np.mean(found) == pytest.approx(count + 0.5, rel=0.3)
    assert f"The {name} cannot reveal that number" in ensemble.assumed[0]


def test_the_chart_shows_the_past_counts_when_they_are_not_cases():
    counts = weekly([20, 22, 19, 21, 20, 23])
    figure = analysis.forecast(place(admissions=counts), **QUICK).plot()
    first_week = matplotlib.dates.date2num(pd.Timestamp("2025-12-06"))
    assert all(axes.get_xlim()[0] < first_week for axes in figure.axes)


def test_a_backlog_and_provisional_days_are_left_out_and_named():
    counts = steady(200)
    counts[-20] += 3000
    table = daily(counts).assign(provisional=np.arange(56) >= 52)
    known = Known.read(place(10**6, cases=table), AS_OF)
    assert known.series["cases"].max() < 260 and known.series["cases"].count() == 51
    assert "2025-12-22" in known.notes[0] and "2026-01-07 to 2026-01-10" in known.notes[1]


def test_a_monday_that_holds_the_weekend_is_no_backlog():
    counts = np.tile([0, 300, 100, 100, 100, 100, 0], 8)
    assert not Known.read(place(10**6, cases=daily(counts)), AS_OF).notes[1:]


def test_a_stated_delay_restores_the_last_days():
    arrived = 1 - np.exp(-(np.arange(56, 0, -1) - 0.5) / 3)
    source = {"path": daily((1000 * arrived).round()), "reporting_delay_days": 3, "counts": "daily"}
    counts = Known.read(place(10**6, cases=source), AS_OF).series["cases"]
    assert list(counts[-5:]) == pytest.approx([1000] * 5, abs=2) and len(counts) == 53


def snapshots(code="01"):
    """Each Wednesday's file, whose last week is a fifth short."""
    parts = []
    for end in pd.date_range(end="2026-01-10", periods=7, freq="7D"):
        weeks = (end - pd.Timestamp("2025-10-04")).days // 7
        counts = [100 + n % 2 for n in range(weeks - 1)] + [80]
        parts.append(
            weekly(counts, end=end).assign(as_of=end + pd.Timedelta(days=4), location=code)
        )
    return pd.concat(parts, ignore_index=True)


def test_each_date_reads_its_own_snapshot_and_learns_from_the_earlier_ones(tmp_path):
    file = tmp_path / "known.csv.gz"
    file.write_bytes(gzip.compress(snapshots().to_csv(index=False).encode()))
    first, last = (
        Known.read(place(10**6, admissions=file), day).series["admissions"]
        for day in (date(2025, 12, 5), date(2026, 1, 14))
    )
    assert first.index[-1] == pd.Timestamp("2025-11-29") and first[-7:].sum() == pytest.approx(80)
    assert last["2025-11-23":"2025-11-29"].sum() > 99 and 92 < last[-7:].sum() < 101


def test_rt_is_unknown_once_the_outbreak_is_over_and_leaves_out_imports():
    over = analysis.forecast(place(cases=daily([3] * 20 + [0] * 36)), **QUICK)
    assert over.summary["today"]["rt"]["median"] is None and "Rt is unknown" in str(over)
    both = place(cases=daily(steady(3, 28)), imported=daily(steady(20, 28), "imported"))
    result = analysis.forecast(both, **QUICK)
    assert result.summary["today"]["rt"]["high"] < 0.5
    assert result.summary["forecast"]["cases"][0]["median"] == pytest.approx(161, rel=0.2)


def test_the_baselines_get_the_known_days_and_weekly_counts_keep_their_own_weeks():
    result = analysis.forecast(place(cases=daily(steady(20))), as_of="2025-12-27", **QUICK)
    week = result.tables["backtest"].query("target == 'cases' and horizon == 1")
    assert (week["value"] >= steady(20)[-21:-15].sum()).all() and week["model"].nunique() == 5
    sundays = weekly([90, 70, 80, 60, 95, 85], "cases", end="2026-01-11")
    result = analysis.forecast(place(cases=sundays), as_of="2025-12-29", **QUICK)
    assert list(result.tables["observed"]["observed"]) == list(sundays["cases"])


def test_a_back_test_scores_each_place_against_the_latest_counts(tmp_path):
    file = pd.concat([snapshots("01"), snapshots("02").eval("admissions = 2 * admissions")])
    places = pd.DataFrame({"location": ["01", "02"], "population": [400_000, 500_000]})
    options = {"places": places, "as_of": "2025-12-10", "weeks": 2, "out": tmp_path}
    analysis.backtest(place(admissions=file), **options, **QUICK)
    result = analysis.load(tmp_path)
    flat = result.tables["by_place"].query("model == 'flat'").set_index("location")
    assert list(flat["forecasts"]) == [2, 2] and flat["wis"]["02"] == pytest.approx(
        2 * flat["wis"]["01"], rel=0.2
    )
    assert set(result.tables["by_horizon"]["horizon"]) == {1, 2}


def test_last_weeks_forecast_is_set_beside_what_came(tmp_path):
    counts = [40, 44, 41, 45, 43, 42, 160]
    before = place(10**6, admissions=weekly(counts[:-1], end="2026-01-03"))
    old = analysis.forecast(before, out=tmp_path / "old", **QUICK)
    now = place(10**6, admissions=weekly(counts))
    analysis.forecast(now, previous=tmp_path / "old", out=tmp_path / "new", **QUICK)
    new = analysis.load(tmp_path / "new")
    first, second, *_ = new.summary["previous"]
    assert first["median"] == old.summary["forecast"]["admissions"][0]["median"]
    assert (first["observed"], first["median_now"], second["observed"]) == (160, None, None)
    assert second["median_now"] == new.summary["forecast"]["admissions"][0]["median"]
    assert "160, above it" in str(new)
    assert "160, above it" in (tmp_path / "new" / "report.html").read_text()
    for scenario, options, message in (
        (before, {}, "Give one from before"),
        (now.updated({"name": "elsewhere"}), {}, "Give one for elsewhere"),
        (now, {"week_ends": "monday"}, "has other weeks"),
    ):
        with pytest.raises(InputError, match=message):
            analysis.forecast(scenario, previous=old, **options, **QUICK)
