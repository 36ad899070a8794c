"""Deciding in a place that has measures already."""

import json
import runpy
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import analysis
from abm_covid import EpidemicModel, InputError, Lever, Scenario
from analysis.cli.app import app
from analysis.execution import OutputFolder
from analysis.forecasting import Ensemble
from analysis.report import writing
from analysis.report.changes import EASING, changes
from rl import WeeklyPlan

SIZE, AS_OF, SINCE = 6000, date(2021, 8, 9), "2021-07-12"
LOCKDOWN = f"0.65 + schools since {SINCE}"
SHORT = {"population.size": SIZE, "episode.weeks": 4, "episode.tail_weeks": 2, "uncertainty": None}
CITY = Scenario.load("city", SHORT | {"seeding.daily_mean": 1})
QUICK = {"as_of": AS_OF, "jobs": 1, "runs": 3}
WEEK_OF_DISTANCING = SIZE * CITY.economics.weekly_cost_per_person


class Fans(Lever):
    maximum = 0.8

    def weekly_cost(self):
        return 700 * self.level


@pytest.fixture(autouse=True)
def _in_scratch_without_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(OutputFolder, "write_figure", lambda *_: None)
    monkeypatch.setattr(writing, "_write_figures", lambda *_: {})


@pytest.fixture(scope="module")
def cases():
    model = EpidemicModel(CITY, levels={"distancing": {SINCE: 0.65}, "schools": {SINCE: 1}}, rng=3)
    model.run_days(68)
    return model.daily["cases"].reset_index()


@pytest.fixture(scope="module")
def place(cases):
    return CITY.updated({"observed.cases": cases})


@pytest.fixture(scope="module")
def compared(place):
    plans = {"swap": "masks", "short": "0.65 + schools for 1 week, then 0.3"}
    return analysis.evaluate(place, in_force=LOCKDOWN, plan=plans, baselines="brake", **QUICK)


def text_of(page):
    return " ".join(Path(page).read_text(encoding="utf-8").split())


@pytest.mark.parametrize(
    ("given", "table"),
    [
        ("none", {}),
        (0.7, {"distancing": 0.7}),
        ("masks + schools=0.5", {"masks": "maximum", "schools": 0.5}),
        (
            ["0.5 since 2021-07-05", "masks=1", "0 since 2021-08-01"],
            {"masks": 1, "distancing": {"2021-07-05": 0.5, "2021-08-01": 0}},
        ),
        (
            ["masks=1 since 2021-08-01", "none since 2021-08-01", "0.2"],
            {"distancing": {"start": 0.2, "2021-08-01": 0}, "masks": {"2021-08-01": 1}},
        ),
        ({"schools": {date(2021, 7, 5): 1}}, {"schools": {"2021-07-05": 1}}),
    ],
)
def test_measures_are_read_from_words_and_survive_a_file(given, table):
    scenario = CITY.updated({"levers.past": given})
    assert scenario.settings()["levers"]["past"] == table
    Path("saved.toml").write_text(scenario.to_toml())
    assert Scenario.load("saved.toml").levers.past == scenario.levers.past


def test_members_live_under_the_measures_and_still_have_them_today(place):
    later = ["fans", "0.4 since 2021-08-02"]
    model = Ensemble.fit(place, AS_OF, in_force=[LOCKDOWN, *later], plugin=Fans).member()
    levels = model.daily["sd_level"]
    assert [levels[day] for day in ("2021-07-11", SINCE, "2021-08-02")] == [0, 0.65, 0.4]
    today = {name: lever.level for name, lever in model.levers.items()}
    assert today == {"distancing": 0.4, "masks": 0, "schools": 1, "tracing": 0, "fans": 0.8}


def test_declared_measures_explain_the_fall_in_contact(place):
    told, untold = (Ensemble.fit(place, AS_OF, in_force=x) for x in (LOCKDOWN, None))
    # Nobody reacted here. If they might have, that explains so much that the warning is a toss-up.
    wrong = Ensemble.fit(place, AS_OF, in_force="none", set={"behaviour.reaction": 0})
    assert 0.7 < told.contact_factor < 1.4 and untold.contact_factor < 0.6
    assert not told.warnings and "very likely" in untold.warnings[1]
    assert "easing is riskier" in wrong.warnings[0]


def test_masks_in_place_of_a_lockdown_about_double_the_infections(place):
    # The ratio is 2.0 over 40 runs. Any three give from 1.5 to 2.7.
    options = QUICK | {"runs": 24, "baselines": "none"}
    results = analysis.evaluate(place, in_force=LOCKDOWN, plan="masks", **options).tables["results"]
    infections = results.set_index("policy")["infections"]
    assert infections["custom"] / infections["carry_on"] == pytest.approx(2, rel=0.15)


def test_carrying_on_holds_todays_levels_and_pays_for_them(compared):
    results = compared.tables["results"].set_index("policy")
    assert list(results.index) == ["custom", "short", "brake", "carry_on", "zero"]
    levels = results.loc["carry_on", ["distancing_level", "masks_level", "schools_level"]]
    assert list(levels) == pytest.approx([0.65, 0, 1])
    assert results["distancing_cost"]["carry_on"] == pytest.approx(4 * 0.65 * WEEK_OF_DISTANCING)
    summary = compared.summary
    assert (summary["notice"], summary["in_force"]) == ([], {"distancing": 0.65, "schools": 1})
    assert summary["carrying_on"] == "carry_on"


def test_the_released_schedule_gives_the_same_result_as_the_flag(place):
    options = {"plan": "0.3", "baselines": "zero", **QUICK}
    new = analysis.evaluate(place, in_force=f"0.65 since {SINCE}", **options)
    old = analysis.evaluate(place, set={"interventions.schedule": {SINCE: 0.65}}, **options)
    pd.testing.assert_frame_equal(new.tables["results"], old.tables["results"])
    assert old.summary["in_force"] == {"distancing": 0.65}


def test_a_lever_that_is_not_decided_stays_under_all_but_zero(place):
    result = analysis.evaluate(
        place,
        set={"levers.decided": "distancing"},
        in_force=["masks=0.5", "tracing since 2022-06-01"],
        plan="0.3",
        baselines=[],
        **QUICK,
    )
    masks = result.tables["results"].set_index("policy")["masks_level"]
    assert masks.to_dict() == {"custom": 0.5, "carry_on": 0.5, "zero": 0}


def test_undeclared_every_output_opens_with_the_notice(place):
    result = analysis.evaluate(place, plan="masks", baselines="zero", **QUICK)
    assert next(iter(result.summary)) == "notice" and result.summary["in_force"] is None
    page = text_of(result.save("out") / "report.html").partition("<nav>")[0]
    simulated = analysis.simulate(place, days=1, **QUICK)
    for text in (str(result)[:500], page, json.dumps(result.summary)[:500], str(simulated)[:500]):
        assert all(x in text for x in ("on top of", "easing", "--in-force", "very likely"))
    assert result.summary["carrying_on"] == "zero"
    assert {change["action"] for change in result.summary["advice"][0]["changes"]} <= {"add"}


def test_a_named_plan_keeps_its_name_for_people(compared):
    assert "\nswap: the plan under test" in str(compared) and " custom  " not in str(compared)
    assert "custom" not in text_of(compared.save("out") / "report.html")
    assert "custom" in set(pd.read_csv("out/cost_effectiveness.csv")["policy"])
    legend = [text.get_text() for text in compared.plot("cumulative_benefit").legends[0].texts]
    assert "swap" in legend and "custom" not in legend


def test_each_lever_is_kept_tightened_eased_or_lifted():
    today = {"distancing": 0.65, "schools": 1, "masks": 0.5, "fans": 0.2}
    found = changes({"distancing": 0.3, "masks": 0.51, "fans": 1}, today, ["tracing"])
    actions = {"distancing": "ease", "schools": "lift", "masks": "keep", "fans": "tighten"}
    assert {change.lever: change.action for change in found} == actions | {"tracing": "keep"}
    assert str(found[1]).startswith("Ease distancing from 0.65 to 0.3: 30% of people")


def test_simulate_carries_on_with_what_it_is_not_told_to_change(place):
    result = analysis.simulate(place, in_force=LOCKDOWN, level={"schools": 0.5}, **QUICK)
    daily = result.tables["daily"].query("run == 0").set_index("date")
    on = daily.loc[["2021-08-08", "2021-08-09", "2021-09-06"], ["sd_level", "schools_level"]]
    assert on.to_numpy().tolist() == [[0.65, 1], [0.65, 0.5], [0, 0]]
    assert "distancing as in force" in str(result)


def test_a_forecast_follows_an_announced_change_and_a_back_test_does_not_know_it(place):
    def medians(*more):
        options = QUICK | {"runs": 10, "back_test": 1, "weeks": 4}
        table = analysis.forecast(place, in_force=[LOCKDOWN, *more], **options).tables["backtest"]
        rows = table.query("model == 'abm-covid' and target == 'cases' and output_type_id == 0.5")
        rows = rows[rows["horizon"] > 1]  # the first week's cases are infected already
        return rows.groupby("reference_date")["value"].sum().tolist()

    (earlier, kept), (same, lifted) = medians(), medians("none since 2021-08-09")
    assert earlier == same and lifted > 1.5 * kept > 0


def test_advice_comes_from_the_recommended_policy_or_a_named_one(compared, cases):
    folder, [best] = compared.save("study"), compared.summary["best"]
    advice = analysis.advise(folder, cases, as_of=AS_OF, jobs=1).summary
    assert advice["policy"] == best["policy"].replace("custom", "swap")
    assert {name: x for name, x in advice["levels"].items() if x} == best["first_week"]
    later = analysis.advise(compared, cases, use="short", as_of="2021-08-16", jobs=1).summary
    assert later["levels"] == {"distancing": 0.3, "masks": 0, "schools": 0, "tracing": 0}
    assert [change["action"] for change in later["changes"]] == ["ease", "keep", "lift", "keep"]
    assert later["advice"][-1] == EASING and "give --in-force" in later["caveats"][-1]


@pytest.mark.parametrize(
    ("in_force", "schools"),
    [("none", 0), ("0.7 + masks + tracing", 0), ("0.7 + masks + tracing + schools", 1)],
)
def test_a_ladder_goes_on_from_the_rung_in_force(compared, cases, in_force, schools):
    folder = compared.save("study")
    stored = json.loads((folder / "policies.json").read_bytes())
    [ladder] = [row["rule"] for row in stored["policies"] if row["policy"] == "brake"]
    for rung, up in zip(ladder["rungs"][1:], (1e6, 2e6), strict=True):
        rung.update(up=up, down=1)  # only what is in force can hold it up
    (folder / "policies.json").write_text(json.dumps(stored))
    options = {"use": "brake", "as_of": "2021-08-16", "in_force": in_force, "jobs": 1}
    levels = analysis.advise(folder, cases, **options).summary["levels"]
    assert (levels["masks"], levels["schools"]) == (in_force != "none", schools)


def test_a_rule_on_weekly_counts_and_a_study_that_was_cut_short():
    small = {"population.size": 300, "episode.weeks": 3}
    study = analysis.study(set=small, sd_max=0.5, wtp=[1e4, 1e5], episodes=8, runs=2, jobs=1)
    folder = study.save("study")
    rule = study.tables["results"].query("policy == 'threshold' and wtp == 1e5")
    least = int(rule["threshold_cases"].item())
    row = {"week": 0, "symptomatic": 0, "asymptomatic": 0, "recovered": 0, "deaths": 0, "level": 0}
    for active in range(max(least - 1, 0), least + 1):
        counts = pd.DataFrame([row | {"active": active}])
        advice = analysis.advise(folder, counts, use="threshold", wtp=1e5)
        assert advice.summary["level"] == 0.5 * (active >= least)
    for options, problem in [
        ({}, "10000, 100000"),
        ({"use": "random", "wtp": 1e4}, "by lot"),
        ({"use": "ladder", "wtp": 1e4}, "Choose from recommended, adaptive"),
    ]:
        with pytest.raises(InputError, match=problem):
            analysis.advise(folder, counts, **options)
    network = folder / "policies/sd0.5-wtp10000"
    with pytest.raises(InputError, match="more than there are people"):
        analysis.advise(network, counts.assign(active=1e300))
    lines = (folder / "results.csv").read_text().splitlines(keepends=True)
    (folder / "results.csv").write_text("".join(lines[:3]))
    assert "results.csv is damaged" in analysis.advise(network, counts).summary["caveats"][0]


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--in-force 'mask since 2021-07-05'", "no lever 'mask'"),
        ("--in-force '0.5 since July'", "'July' is not a date"),
        ("--in-force 1.5", "at most 1"),
        ("--in-force 0.5 --in-force 0.6", "two levels"),
        ("--in-force none --in-force masks", "contradicts"),
        ("--in-force 0.5 --set 'interventions.schedule={2021-07-01=0.3}'", "both say"),
        ("--in-force none --set levers.held.masks=1", "both say"),
        ("--in-force masks=0.9 --set levers.maximum.masks=0.5", "above its maximum"),
        ("--in-force masks --set levers.past=none", "same thing"),
        ("--baselines ladders", "Choose from ladder, schedule"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(flags, named, place):
    Path("my.toml").write_text(place.to_toml())
    line = f"evaluate my.toml --plan 0.3 --as-of {AS_OF} --out out {flags}"
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert result.exit_code == 2 and named in result.stderr and not Path("out").exists()


def test_measures_without_a_date_are_not_ignored_in_silence(caplog):
    with pytest.raises(InputError, match="as_of"):
        analysis.simulate(in_force="masks")
    analysis.simulate(set={"levers.past": "masks"}, days=1, runs=1, jobs=1)
    assert "levers.past has no effect" in caplog.text


@pytest.mark.parametrize(
    "text", [f"0.5 for {'9' * 500} weeks", "0.5 for 1 week, then " * 5000 + "0", "x + " * 9000]
)
def test_an_enormous_plan_gets_a_short_message(text):
    with pytest.raises(InputError) as refusal:
        WeeklyPlan(text)
    assert len(str(refusal.value)) < 300


def test_advice_is_right_where_the_truth_is_known():
    benchmark = runpy.run_path(Path(__file__).parents[2] / "benchmarks/known_truth.py")
    small = {"sizes": (6000, 8000), "runs": 16, "futures": 8, "episode.tail_weeks": 10}
    found = benchmark["scores"](pd.concat(benchmark["place"](seed, **small) for seed in range(3)))
    assert found["median error"] < 0.3  # places this small have few cases to go by
    assert found["within 5% of the best"] >= 2 / 3
    assert found["deaths in 90% interval"] >= 0.7
