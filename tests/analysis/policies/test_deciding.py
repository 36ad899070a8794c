"""Levers, plans, users' functions and --as-of, through the jobs."""

import copy
import json
from datetime import date
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import analysis
from abm_covid import EpidemicModel, InputError, Lever, Person, Scenario
from analysis.cli.app import app
from analysis.execution import OutputFolder
from analysis.report import writing

AS_OF = date(2021, 7, 26)
DAYS = pd.date_range(end="2021-08-08", periods=42, name="date")
CASES = pd.DataFrame({"cases": np.random.default_rng(1).poisson(1.07 ** np.arange(42))}, DAYS)
SHORT = {"population.size": 2000, "episode.weeks": 2, "episode.tail_weeks": 1, "uncertainty": None}
CITY = Scenario.load("city", SHORT)
TODAY = CITY.updated({"observed.cases": CASES})
ONE = {"jobs": 1, "runs": 2}
TWO_WEEKS = 2 * 2000 * CITY.economics.weekly_cost_per_person  # of distancing at level 1


class Fans(Lever):
    def contact(self, place):
        return 1 - self.level / 10

    def weekly_cost(self):
        return 700 * self.level


def infected(model):
    return model.prevalence


def deaths_alone(week, model):
    return -week.deaths


@pytest.fixture(autouse=True)
def _in_scratch_without_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(OutputFolder, "write_figure", lambda *_: None)
    monkeypatch.setattr(writing, "_write_figures", lambda *_: {})
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def decided():
    plans = ["brief: 0.5 for one week, then masks", "0.5"]
    return analysis.study(TODAY, as_of=AS_OF, plan=plans, episodes=16, **ONE)


def test_levels_and_care_totals_are_the_models_own():
    small = {"population.size": 2000, "care.icu_beds": 0}
    line = (
        "simulate city --level masks=0.5 --level distancing=0.1 --days 70 --runs 1 --json --out o"
    )
    line += "".join(f" --set {key}={value}" for key, value in small.items())
    found = json.loads(CliRunner().invoke(app, line, catch_exceptions=False).stdout)
    seed = int(pd.read_csv("o/runs.csv")["seed"][0])
    levels = {"masks": 0.5, "distancing": 0.1}
    model = EpidemicModel(Scenario.load("city", small), levels=levels, rng=seed)
    model.run_days(70)
    expected = {name: getattr(model.totals, name) for name in ("admissions", "turned_away", "cost")}
    expected |= {"peak_hospital": model.daily["hospital"].max(), "peak_icu": 0}
    expected["masks_cost"] = model.levers["masks"].cost
    assert {name: found["mean"][name] for name in expected} == pytest.approx(expected)
    assert found["sd"] == 0.1 and min(expected["turned_away"], expected["masks_cost"]) > 0


def test_from_a_date_levels_leave_the_past_alone_and_totals_count_from_there():
    def run(**options):
        return analysis.simulate(TODAY, as_of=AS_OF, plugin=Fans, **ONE, **options)

    usual, strict = run(), run(sd=0.5, level={"fans": 1})
    past, same = (
        r.tables["daily"].query("date < @AS_OF", local_dict={"AS_OF": str(AS_OF)})
        for r in (usual, strict)
    )
    pd.testing.assert_frame_equal(past, same)
    days = analysis.simulate(TODAY, as_of=AS_OF, days=1, runs=12, jobs=1).tables["daily"]
    assert days["cases"][days["date"] < str(AS_OF)].sum() / 12 == pytest.approx(
        CASES[:28]["cases"].sum(), rel=0.3
    )
    mean = strict.summary["mean"]
    assert list(strict.tables["runs"]["days"]) == [21, 21]  # two weeks and the tail
    assert mean["fans_cost"] == pytest.approx(1400)
    assert mean["cost"] - mean["care_cost"] - 1400 == pytest.approx(0.5 * TWO_WEEKS)
    assert mean["infections"] < usual.summary["mean"]["infections"]
    assert run(plan="0.5 + fans").summary["mean"] == pytest.approx(mean)
    assert "Assumed:" in str(strict) and strict.summary["fitted"] and strict.plot().axes


def test_later_counts_change_nothing():
    surge = CASES.assign(cases=CASES["cases"].where(str(AS_OF) > DAYS, 150))
    first, second = (
        analysis.simulate(TODAY, set={"observed.cases": cases}, as_of=AS_OF, days=7, **ONE)
        for cases in (CASES, surge)
    )
    assert first.summary == second.summary


def test_the_tail_is_charged_unless_the_user_says_otherwise(tmp_path):
    CASES.to_csv("cases.csv")
    text = 'observed.cases = "cases.csv"\nepisode = {weeks = 1, tail_weeks = 1%s}'
    for said, changes, days in [
        ("", {}, 14),
        (", charge_tail = false", {}, 7),
        ("", {"episode.charge_tail": False}, 7),
    ]:
        (tmp_path / "my.toml").write_text(text % said)
        result = analysis.simulate("my.toml", set=changes, as_of=AS_OF, runs=1, jobs=1)
        assert list(result.tables["runs"]["days"]) == [days]
        assert ("postpones" in str(result)) == (days == 7)


def test_a_study_from_a_date_has_one_cell_its_plans_and_this_weeks_answer(decided):
    results = decided.tables["results"].set_index("policy")
    assert list(decided.policies) == [(0.7, 50_000)]
    assert {"adaptive", "ladder", "brief", "distancing 0.5", "zero"} <= set(results.index)
    assert results["distancing_cost"]["brief"] == pytest.approx(0.25 * TWO_WEEKS)
    [best] = decided.summary["best"]
    assert results["loss"][best["policy"]] == pytest.approx(results["loss"].min())
    assert f"In the week from {AS_OF}" in str(decided)
    reopened = analysis.load(decided.save("out"))
    assert reopened.summary == decided.summary and str(reopened).startswith(str(decided))
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "This week: 26 July 2021" in " ".join(page.split())


def test_plans_are_compared_without_a_policy_on_the_studys_outbreaks(decided):
    plans = {"steady": "0.5", "brief": "0.5 for one week, then masks"}
    result = analysis.evaluate(TODAY, as_of=AS_OF, plan=plans, episodes=8, **ONE)
    ours, theirs = (r.tables["results"].set_index("policy")["nhb"] for r in (result, decided))
    assert (ours["custom"], ours["brief"]) == (theirs["distancing 0.5"], theirs["brief"])


def test_advice_from_dated_cases_reads_them_and_counts_weeks_from_the_training(decided):
    advice = analysis.advise(decided, CASES, as_of="2021-08-02", level={"masks": 0.4}, jobs=1)
    [seen] = advice.summary["history"]
    weeks = CASES["cases"].to_numpy().reshape(6, 7).sum(axis=1)
    assert (seen["week"], seen["symptomatic"], seen["earlier_cases"]) == (1, weeks[4], weeks[3])
    assert seen["masks_level"] == 0.4 and weeks[4] < seen["active"] + 5 < weeks[:5].sum()
    assert set(advice.summary["levels"]) == {"distancing", "masks", "schools", "tracing"}
    assert advice.plot().axes
    assert analysis.advise(decided.policy, CASES, jobs=1).summary["caveats"] == []
    assert analysis.load(advice.save("out")).summary == advice.summary


@pytest.mark.parametrize(("network_nhb", "warned"), [(-1e6, True), (1e6, False)])
def test_advice_says_when_the_networks_study_chose_another_policy(decided, network_nhb, warned):
    folder = decided.save("study")
    results = pd.read_csv(folder / "results.csv")
    results.loc[results["policy"] == "adaptive", "nhb"] = network_nhb
    results.loc[results["policy"] == "brake", "nhb"] = 1e5
    results.to_csv(folder / "results.csv", index=False)
    runs = pd.read_csv(folder / "runs.csv")
    runs["nhb"] = runs["policy"].map(results.set_index("policy")["nhb"])
    runs.to_csv(folder / "runs.csv", index=False)
    [policy] = (folder / "policies").iterdir()
    caveats = analysis.advise(policy, CASES, jobs=1).summary["caveats"]
    assert ["chose the policy brake" in text for text in caveats] == [True] * warned


def test_a_network_copied_into_another_study_still_advises(decided):
    other = copy.copy(decided.policy)
    other.wtp = 123.0
    other.save(folder := decided.save("study") / "policies" / "other")
    assert analysis.advise(folder, CASES, jobs=1).summary["caveats"] == []


def test_a_network_says_how_its_training_differed(caplog):
    class Plain(Person):
        pass

    faster = SHORT | {"disease.kappa": 7}
    own = {"person_class": Plain, "observation": infected}
    trained = analysis.train(set=faster, episodes=8, jobs=1, **own)
    caplog.set_level("INFO")
    analysis.simulate(set=faster, policy=trained, **own, **ONE)
    assert "policy" not in caplog.text
    analysis.simulate(set=SHORT, policy=trained, observation=lambda model: 1, **ONE)
    assert "Plain, not given here; other values of disease.kappa." in caplog.text
    assert "learned to read infected, not" in caplog.text


def test_advice_on_a_runs_weekly_counts_repeats_its_levels(decided):
    rows = decided.tables["decisions"].query("seed == seed.iloc[0]")
    names = ["masks", "schools", "tracing"]
    rows = rows.assign(**{f"{n}_level": rows[f"next_{n}_level"].shift(fill_value=0) for n in names})
    levels = analysis.advise(decided, rows).summary["levels"]
    assert levels == pytest.approx({n: rows[f"next_{n}_level"].iloc[-1] for n in levels})
    with pytest.raises(InputError, match="no column 'icu'"):
        analysis.advise(decided, rows.drop(columns="icu"))


def test_advice_warns_of_an_ignored_tail_and_of_other_detection():
    trained = analysis.train(set=SHORT, episodes=8, jobs=1).save("policy")
    CASES.to_csv("cases.csv")
    line = f"advise {trained} cases.csv --scenario town --jobs 1"
    line += " --set detection.asymptomatic_probability=0"
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert "Level for the week from 2021-08-09" in result.stdout
    assert "ignored the tail" in result.stderr and "other detection" in result.stderr


def test_a_users_observation_and_reward_go_through_training_evaluating_and_saving():
    own = {"observation": infected, "reward": deaths_alone}
    trained = analysis.train(set=SHORT, episodes=8, jobs=1, **own)
    assert trained.policy.inputs.own == 1
    with pytest.raises(InputError, match="observation infected"):
        analysis.evaluate(set=SHORT, policy=trained.save("policy"), **ONE)
    result = analysis.evaluate(set=SHORT, policy="policy", episodes=8, **ONE, **own)
    runs = result.tables["runs"]
    assert list(runs["reward"]) == list(-runs["deaths"]) and "your reward" in str(result)

    def careful(seen):
        return 0.5 if seen.own[0] > 0 else 0.0

    daily = analysis.simulate(set=SHORT, policy=careful, observation=infected, **ONE).tables[
        "daily"
    ]
    assert daily["sd_level"].max() == 0.5


def test_each_draw_can_have_a_town_of_its_own():
    small = SHORT | {"population.size": 200}
    result = analysis.evaluate(
        set=small, plan="0.3", redraw_town=True, draws=3, runs_per_draw=2, **ONE
    )
    assert result.tables["draws"]["population.seed"].nunique() == 3
    assert "best in" in str(result)


def test_r0_leaves_out_immunity_levers_and_hospitals():
    more = {"immunity.initial_by_age": {0: 0.9}, "levers.held.masks": 1, "disease.name": "flu"}
    plain, busy = (analysis.r0(CITY, set=changes, runs=20, jobs=1) for changes in ({}, more))
    assert busy.summary["r0"] == plain.summary["r0"] and busy.summary["variant"] == "flu"


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("simulate --level masks", "as in masks=0.5"),
        ("simulate --level masks=2", "from 0 to 1"),
        ("simulate --level mask=1", "no lever 'mask'"),
        ("simulate --level masks=1 --level masks=0", "twice"),
        ("simulate --level distancing=1 --sd 0.5", "Give one"),
        ("simulate --plan masks", "not among the decided levers"),
        ("simulate --as-of 2021-07-26", "observed.cases"),
        ("study --as-of yesterday", "give a date"),
        ("study --plan 'zero: 0.1'", "cannot be called zero"),
        ("study --plan 'a: 0.1' --plan 'a: 0.2'", "two plans"),
        ("study --plan '0.9'", "at most 0.3"),
        ("validate town --set disease.name=flu", "not for flu"),
        ("sensitivity --set disease.name=flu", "Give --vary"),
        ("evaluate", "--policy or --plan"),
        ("evaluate --plan 0.5 --episodes 10", "no ladder"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(line, named, tmp_path):
    result = CliRunner().invoke(app, f"{line} --out out", catch_exceptions=False)
    assert result.exit_code == 2 and named in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_sensitivity_counts_the_care_that_is_saved():
    vary = {"disease.kappa": (6, 6.001), "economics.discount_rate": (0, 1e-9)}
    options = {"method": "morris", "vary": vary, "samples": 2, "sd": 0, "runs": 1, "jobs": 1}
    points = analysis.sensitivity(CITY, **options).tables["points"]
    assert (points["cost"] > 0).all() and (points["nhb"] == 0).all()
