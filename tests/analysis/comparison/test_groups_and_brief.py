"""Who gains and who pays, and the page that says so to someone who knows no modelling."""

import html
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import analysis
import rl
from abm_covid import EpidemicModel, InputError, Scenario
from analysis.advising.advisers import read_adviser
from analysis.cli.app import app
from analysis.comparison.groups import fifths
from analysis.health_economics.equity import FIFTHS, equivalent_health, weighted_benefits
from analysis.report import writing
from analysis.report.brief import Brief
from analysis.report.words import rough
from rl import attribution
from rl.episodes import played
from rl.policies.rule_files import read_rule, to_toml
from rl.policies.tables import Row, Table

NAMES = ["=cmd()", "<b>east</b>", "007"]
SMALL = {"runs": 3, "draws": 2, "runs_per_draw": 2, "jobs": 1}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("areas") / "areas.csv"
    areas = {
        "code": range(6),
        "population": 500,
        "latitude": np.linspace(-33, -34, 6),
        "longitude": 151,
    }
    pd.DataFrame(areas | {"district": NAMES * 2, "wealth": [5, 3, 1, 2, 9, 7]}).to_csv(
        path, index=False
    )
    changes = {"population.size": 3000, "population.areas": path, "levers.by_district": True}
    changes |= {"episode.weeks": 3, "episode.tail_weeks": 2, "seeding.daily_mean": 3}
    return Scenario.load("city", changes)


@pytest.fixture(scope="module")
def study(scenario, tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    how = {"episodes": 16, "baselines": "local,uniform", "plan": ["one: masks in 007"]}
    return analysis.study(scenario, **how, **SMALL, out=out), out


def words_of(page):
    body = page.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def test_losses_equal_those_added_up_person_by_person(scenario):
    model = EpidemicModel(scenario.updated({"care.ward_day_cost": 100, "care.icu_day_cost": 100}))
    levels = {"distancing in 007": 0.5, "distancing": 0.1, "masks in =cmd()": 1}
    episode = played(model, rl.Fixed(levels), 4, tail=True)[1]
    districts, config = model.districts, model.config
    before, expected = EpidemicModel(config, rng=4), np.zeros((2, 6, 9))
    before.run_to_trigger()
    last, first = (
        x.infection_log.to_dataframe().groupby("person")["expected_dalys"].sum()
        for x in (model, before)
    )
    dalys = last.sub(first, fill_value=0)
    for row, age in enumerate(model.population.age.tolist()):
        name = districts.names[districts.of_person[row]]
        weekly = config.economics.weekly_cost_per_person * (0.5 if name == "007" else 0.1)
        weekly += config.levers.masks.weekly_cost_per_person * (name == "=cmd()" and age > 10)
        expected[:, districts.community_of(row), min(age // 10, 8)] += dalys.get(row, 0), 3 * weekly
    found, care = attribution.losses(episode), model.totals.care_cost - episode.totals[0].care_cost
    assert found[0] == pytest.approx(expected[0], rel=1e-4, abs=1e-6)
    for_care = found[1] - expected[1]
    assert care > 0 and for_care.sum() == pytest.approx(care)
    assert for_care.min() > -1e-6 and for_care[:, 5:].sum() > for_care[:, :3].sum()


def test_each_way_of_grouping_adds_up_to_the_whole_loss(study):
    tables = analysis.load(study[1]).tables
    sums = tables["groups"].groupby(["by", "policy"])[["people", "dalys", "cost"]].sum()
    whole = tables["results"].set_index("policy").sort_index()
    assert {"adaptive", "local", "uniform", "one"} <= set(whole.index)
    for by in ("age", "district", "wealth"):
        own = sums.loc[by]
        assert set(own["people"]) == {3000}
        assert list(own["dalys"] + own["cost"] / 50_000) == pytest.approx(
            list(whole["loss"]), rel=1e-6
        )
    unweighted = tables["equity"].query("aversion == 0").merge(tables["results"], on="policy")
    assert list(unweighted["nhb_x"]) == pytest.approx(list(unweighted["nhb_y"]), abs=1e-3)


def test_a_plan_acts_in_its_district_and_uniform_in_all_alike(study):
    weeks = study[0].tables["districts"]
    assert weeks.query("policy == 'one'").groupby("district")["masks_level"].mean().to_dict() == {
        x: float(x == "007") for x in NAMES
    }
    assert (
        weeks.query("policy == 'uniform'").groupby("week")["distancing_level"].nunique().max() == 1
    )


def test_a_districts_name_stays_text(study):
    assert "'=cmd()" in (study[1] / "groups.csv").read_text()
    assert set(analysis.load(study[1]).tables["groups"].query("by == 'district'")["group"]) == {
        *NAMES
    }
    assert not any(
        "<b>east" in page.read_text(encoding="utf-8") for page in study[1].glob("*.html")
    )


def test_a_network_by_district_serves_other_districts_and_needs_some(study, scenario):
    network = rl.LearnedPolicy.load(study[1] / "policies/sd0.7-wtp50000")
    other = Scenario.load("region", {"population.size": 30_000, "episode.weeks": 1})
    seen = rl.play(EpidemicModel(other), network, 0).observations[-1]
    assert len(seen.districts.levels["masks"]) == len(seen.districts.names) != 3
    with pytest.raises(InputError, match="by_district = true"):
        analysis.evaluate(scenario.updated({"levers.by_district": False}), policy=network)


def test_fifths_are_of_people_and_keep_equal_values_together():
    values, people = np.array([3, 1, 2, 2, np.nan, 9]), np.array([10, 30, 10, 20, 5, 30])
    assert fifths(values, people).tolist() == [3, 0, 2, 2, 5, 4]


def test_equivalent_health_is_atkinsons():
    assert equivalent_health(np.array([60, 80]), np.array([1, 1]), 2) == pytest.approx(
        2 / (1 / 60 + 1 / 80)
    )


def test_a_gain_counts_for_more_among_the_worst_off():
    rows = [
        {"sd_max": 1, "wtp": 1, "policy": policy, "by": "wealth", "group": group, "people": 1000}
        | {"dalys": 10 - (policy == "help" and group == FIFTHS[0]), "cost": 0}
        for policy in ("help", "zero")
        for group in FIFTHS
    ]
    table = weighted_benefits(pd.DataFrame(rows)).query("policy == 'help' and aversion > 10")
    found = table.set_index("worst_off")["nhb"]
    assert found[FIFTHS[0]] > 1 > found[FIFTHS[-1]]
    assert found[FIFTHS[0]] / found[FIFTHS[-1]] == pytest.approx((76 / 64) ** 10.95, rel=0.01)


def test_the_brief_is_short_plain_and_has_the_tables_figures(study):
    result, out = study
    text, best = words_of(out / "brief.html"), result.summary["answer"]["policy"]
    assert len(text.split()) <= 400
    assert not re.search(r"adaptive|carry_on|DALY|WTP|level \d|\w\.\w+_\w+|Australia", text)
    runs = result.tables["draw_runs"].set_index("policy").loc[best]
    assert f"Deaths {rough((runs['deaths'] + runs['tail_deaths']).mean())} " in text
    assert text.partition(" What to expect")[0].split(". ")[-1] in words_of(out / "report.html")
    assert str(result).splitlines()[-1] == f"The brief: {out / 'brief.html'}"


def test_a_brief_that_would_be_too_long_gives_less_detail_but_its_whole_rule(
    study, tmp_path, monkeypatch
):
    monkeypatch.setattr(writing, "_write_figures", lambda *_: {})
    page = shutil.copytree(study[1], tmp_path / "copy") / "brief.html"

    def text_with(words):
        monkeypatch.setattr(Brief, "cautions", ["word " * words])
        assert CliRunner().invoke(app, ["report", str(page.parent)]).exit_code == 0
        return words_of(page)

    room = 401 - len(text_with(1).split())
    full, terse = text_with(room), text_with(room + 1)
    assert len(terse.split()) < len(full.split()) == 400
    rules = [x.rpartition("word ")[2].partition("What to expect")[0] for x in (full, terse)]
    assert rules[0] == rules[1]


@pytest.mark.parametrize(
    ("costs", "said"),
    [
        ((95, 98, 100), "All districts pay alike."),
        ((20, 98, 100), "Districts pay $20 to $100 a person."),
        ((-5, 50, 100), "Districts pay $0 to $100 a person, the most in 007."),
    ],
)
def test_the_brief_names_a_district_only_if_it_pays_clearly_more(study, costs, said):
    groups = {"by": ["age", *["district"] * 3], "group": ["0 to 9", *NAMES], "gain_days": 1}
    table = pd.DataFrame(groups | {"cost": [1, *costs]})
    brief = Brief(SimpleNamespace(study=study[0]._study, by_group=table, acts=True))
    assert brief.who[-1] == said


def test_the_maps_key_names_the_districts_from_north_to_south(study):
    key = study[0].plot("district_map").get_supxlabel()
    assert key.split() == ["1", NAMES[0], "2", NAMES[1], "3", NAMES[2]]


def test_advice_from_today_is_worded_by_district_or_says_that_it_was_not_told(
    scenario, tmp_path, monkeypatch
):
    monkeypatch.setattr(writing, "_write_figures", lambda *_: {})
    cases = pd.DataFrame({"date": pd.date_range("2021-07-01", periods=28), "cases": 4})
    how = {"as_of": "2021-07-29", "baselines": "none", "set": {"observed.cases": cases}} | SMALL
    plan = ["0.7 in =cmd() + masks"]
    how["set"] |= {"economics.weekly_cost_per_person": 0, "levers.masks.weekly_cost_per_person": 0}
    how["set"] |= {"uncertainty": None}
    del how["draws"], how["runs_per_draw"]
    told = analysis.evaluate(scenario, plan=plan, in_force="0.5 in 007", **how, out=tmp_path / "a")
    weeks = told.tables["districts"].query("policy == 'carry_on'")
    assert weeks.groupby("district")["distancing_level"].mean().to_dict() == {
        x: 0.5 * (x == "007") for x in NAMES
    }
    changes = {row["lever"]: row["before"] for row in told.summary["advice"][0]["changes"]}
    assert (changes["distancing"], changes["distancing in 007"]) == (0, 0.5)
    assert "not told" not in words_of(tmp_path / "a/brief.html")
    headline = "This week, lift distancing in 007; tighten distancing in =cmd() and masks."
    assert headline in words_of(tmp_path / "a/brief.html")
    assert "On 5 August 2021" in words_of(tmp_path / "a/brief.html")
    analysis.evaluate(scenario, plan=plan, **how, out=tmp_path / "b")
    assert "Read this first. We were not told" in words_of(tmp_path / "b/brief.html")[:100]


@pytest.mark.parametrize(
    ("value", "said"),
    [
        (0, "0"),
        (0.3, "under 1"),
        (7.4, "7"),
        (123, "120"),
        (14_567, "15,000"),
        (2_345_678, "2.3\xa0million"),
    ],
)
def test_figures_are_rounded_as_a_person_would(value, said):
    assert rough(value) == said


def cases_by_district(daily):
    days = pd.date_range("2021-07-01", periods=35)
    rows = [(day, name, n + (day.day > 28)) for name, n in daily.items() for day in days]
    return pd.DataFrame(rows, columns=["date", "district", "cases"])


def test_advice_by_district_is_the_networks_answer_to_each_ones_cases(study, monkeypatch, tmp_path):
    asked, level = [], rl.LearnedPolicy.level

    def spied(network, seen):
        asked.append((seen, level(network, seen)))
        return asked[-1][1]

    monkeypatch.setattr(rl.LearnedPolicy, "level", spied)
    cases = cases_by_district({"007": 3, "=cmd()": 1})  # the third has no rows, and so no cases
    how = {"use": "adaptive", "in_force": "masks + 0.6 in 007", "week": 1, "jobs": 1}
    analysis.advise(study[1], cases, **how, out=tmp_path)
    advice, (seen, answer) = analysis.load(tmp_path), asked[-1]
    own, table = seen.districts, advice.tables["districts"]
    assert list(table["district"]) == list(own.names) == NAMES
    assert (list(own.cases), list(own.earlier_cases)) == ([10, 0, 24], [7, 0, 21])
    assert (list(own.month_cases), list(own.all_cases)) == ([31, 0, 87], [38, 0, 108])
    assert (seen.cases, list(own.levels["distancing"])) == (34, [0, 0, 0.6])
    assert seen.levels["distancing"] == pytest.approx(0.2, abs=0.01)
    assert list(table["next_schools_level"]) == pytest.approx(list(answer["schools"]))
    mean = np.average(answer["distancing"], weights=own.people)
    assert advice.summary["level"] == pytest.approx(mean)
    assert [x["lever"] for x in advice.summary["changes"]] == list(answer)
    assert "<b>east" not in advice._repr_html_()


def test_the_rule_by_district_and_uniform_can_be_asked_as_they_competed(study):
    trained = study[0].policy.training["local"]
    rule = read_adviser(study[1], "local", None).policy
    assert (rule.weeks, rule.threshold) == (trained["weeks"], trained["threshold"])
    for lever in (x for x in rule.lower_shares if any(week[x] for week in rule.weeks)):
        assert rule.lower_shares[lever] == pytest.approx(trained["lower_shares"][lever])
    uniform = read_adviser(study[1], "uniform", None)
    run = study[0].tables["runs"].query("policy == 'uniform'").iloc[0]
    weeks = rl.play(EpidemicModel(study[0].scenario), uniform.policy, int(run["seed"])).weeks
    assert np.mean([week.level for week in weeks]) == pytest.approx(run["mean_level"])
    assert read_adviser(study[1] / "policies/sd0.7-wtp50000-uniform", None, None).name == "uniform"


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        (cases_by_district({"007": 3, "eest": 1}), "118 cases, the districts have 87"),
        (cases_by_district({"007": 3}).drop(columns="district"), "column that names the district"),
    ],
)
def test_cases_that_fit_no_district_are_refused(study, cases, message):
    with pytest.raises(InputError, match=message):
        analysis.advise(study[1], cases, use="adaptive")


def test_a_plan_by_district_is_asked_without_its_scenario_by_date_or_by_week(study):
    weekly = pd.DataFrame({"week": [0]} | dict.fromkeys(rl.Observation._fields[1:], 0))
    weekly = weekly.assign(masks_level=0, schools_level=0, tracing_level=0)
    dated = cases_by_district({"007": 3, "=cmd()": 1})
    for counts, how in [(weekly, {}), (dated, {"week": 0})]:
        table = analysis.advise(study[1], counts, use="one", jobs=1, **how).tables["districts"]
        assert list(table["next_masks_level"]) == [float(name == "007") for name in NAMES]


def test_a_rules_file_by_district_is_asked_with_each_ones_cases(study, tmp_path):
    file = shutil.copytree(study[1], tmp_path / "copy") / "rule.toml"
    rule = Table([Row({"masks": 1}, at_least=2000)], "cases", 100_000, by_district=True)
    file.write_text(to_toml(rule, read_rule(file).made_for, []))
    advice = analysis.advise(file, cases_by_district({"007": 3, "=cmd()": 1}), week=1, jobs=1)
    assert list(advice.tables["districts"]["next_masks_level"]) == [0, 0, 1]  # 24 cases in 1,000
    assert "% of people" not in str(advice).partition("By district")[0]
