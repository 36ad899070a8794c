"""What a release saved keeps opening. Each folder here is a version's: never edit one."""

import json
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import analysis
import rl
from abm_covid import DELTA, Attribute, EpidemicModel, Person, Scenario, Variant
from abm_covid.observation import DistrictCounts
from analysis.cli.app import app
from analysis.observed.in_force import levels_on

FIRST = Path(__file__).parent / "1"


def test_a_scenario_opens():
    scenario = Scenario.load(FIRST / "scenario.toml")
    assert (scenario.name, scenario.population.size) == ("Version 1", 200)
    assert scenario.vaccination.bnt162b2.against_death == (0.7, 0.9)
    assert scenario.interventions.schedule == {date(2021, 6, 26): 0.3}
    assert scenario.uncertainty["disease.kappa"].sd == 0.5


def test_a_population_opens_and_runs():
    model = EpidemicModel(Scenario.load("town", {"population.file": FIRST / "population"}), rng=1)
    described = model.population.describe()
    assert (described["size"], described["mean_age"]) == (200, 38.89)
    assert described["layers"]["household"]["groups"] == 76
    model.run_days(30)
    assert model.infection_log.to_dataframe().infector.notna().any()


def test_a_saved_run_opens_and_goes_on_as_it_did():
    class Counted(Person):
        pass

    model = EpidemicModel.load(FIRST.with_name("run-1") / "run.zip", person_class=Counted)
    assert (model.day, model.config.disease.kappa, model.levers["masks"].plan) == (25, 7, 0.5)
    assert model.person(3).notes == {"friend": model.person(4), "seen": date(2021, 7, 1)}
    assert model.hospital > 0
    model.run_days(40)
    later = json.loads((FIRST.with_name("run-1") / "totals_on_day_65.json").read_text())
    assert {name: getattr(model.totals, name) for name in later} == pytest.approx(later)


def test_a_saved_run_with_matrices_dispersion_and_a_season_goes_on_as_it_did():
    home = FIRST.with_name("run-1-contacts")
    model = EpidemicModel.load(home / "run.zip")
    model.run_days(40)
    later = json.loads((home / "totals_on_day_65.json").read_text())
    assert {name: getattr(model.totals, name) for name in later} == pytest.approx(later)


def opened_with_two_variants(folder, **members):
    variants = (DELTA, Variant("second", cross_immunity=0.3, arrival=10))
    host = type("Host", (Person,), {"variants": variants, **members})
    later = json.loads((FIRST.with_name(folder) / "totals_on_day_65.json").read_text())
    return EpidemicModel.load(FIRST.with_name(folder) / "run.zip", person_class=host), later


def test_a_saved_run_with_boosters_goes_on_as_it_did_and_gains_the_new_columns():
    model, later = opened_with_two_variants("run-1-boosters")
    model.run_days(35)
    assert {name: getattr(model.totals, name) for name in later} == pytest.approx(later)
    log, table = model.infection_log.to_dataframe(), model.datacollector.get_model_vars_dataframe()
    assert table["incidence_second"].sum() == (log.variant == "second").sum() > 0
    assert table["reinfections"].sum() == log.person.duplicated().sum() > 0
    new = EpidemicModel(model.config, person_class=type(model.person(0)), rng=2)
    model.reset(2)
    for each in (model, new):
        each.run_days(50)
    assert model.totals == new.totals


def test_a_saved_run_with_attributes_campaigns_and_charges_goes_on_as_it_did():
    model, later = opened_with_two_variants("run-2", visits=Attribute(0))
    assert model.everyone.visits[:5].tolist() == [0, 0, 0, 7, 0]
    model.everyone.release()
    model.run_days(35)
    assert {name: getattr(model.totals, name) for name in later} == pytest.approx(later)
    assert model.daily["other_cost"].sum() == 50


def test_a_saved_sample_goes_on_as_it_did():
    folder = FIRST.with_name("run-2-sample")
    model = EpidemicModel.load(folder / "run.zip")
    model.run_days(30)
    later = json.loads((folder / "totals_on_day_80.json").read_text())
    assert model.totals._asdict() == pytest.approx(later) and model.people_per_agent == 5000


def test_a_policy_opens_and_decides_as_it_did():
    policy = rl.LearnedPolicy.load(FIRST / "study/policies/sd0.7-wtp10000")
    decisions = pd.read_csv(FIRST / "study/decisions.csv")
    seen = decisions[list(rl.Observation._fields)].itertuples(index=False)
    levels = [policy.level(rl.Observation(*row)) for row in seen]
    assert levels == pytest.approx(decisions.next_level.tolist(), abs=1e-6)


def test_a_policy_for_several_levers_opens_and_decides_as_it_did():
    second = FIRST.with_name("2")
    policy = rl.LearnedPolicy.load(second / "policy")
    for week in json.loads((second / "decisions.json").read_text()):
        seen = rl.Observation(*week["counts"])
        vars(seen).update(week["others"])
        assert policy.level(seen) == pytest.approx(week["levels"], abs=1e-6)


def test_a_study_opens_and_gives_its_report(tmp_path):
    study = shutil.copytree(FIRST / "study", tmp_path / "study")
    result = CliRunner().invoke(app, ["report", str(study)])
    assert result.exit_code == 0, result.output
    assert "Version 1" in (study / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(study / "cost_effectiveness.csv")) == 5


@pytest.mark.parametrize("job", ["forecast", "study"])
def test_the_results_of_a_start_from_today_open_and_give_their_page(job, tmp_path):
    home = FIRST.with_name("outputs-0.2.0")
    result, then = analysis.load(home / job), json.loads((home / "summaries.json").read_text())[job]
    assert {key: result.summary[key] for key in then} == then
    assert "148 cases" in (result.save(tmp_path / job) / "report.html").read_text(encoding="utf-8")


def test_a_study_by_district_opens_and_its_policy_decides_as_it_did(tmp_path):
    third = FIRST.with_name("3")
    result, then = analysis.load(third / "study"), json.loads((third / "then.json").read_text())
    assert result.summary["results"] == then["results"]
    assert "north" in set(result.tables["groups"]["group"])
    seen = rl.Observation(*then["counts"])
    local = {name: np.array(values) for name, values in then["districts"].items()}
    levels = {name: np.zeros(2) for name in then["levels"]}
    seen.districts = DistrictCounts(**local, levels=levels)
    for name, wanted in then["levels"].items():
        assert list(result.policy.level(seen)[name]) == pytest.approx(wanted, abs=1e-6)
    assert (result.save(tmp_path / "again") / "brief.html").exists()


KENYA = FIRST.with_name("outputs-0.3.0")  # with a country and a preset
THEN = json.loads((KENYA / "then.json").read_text())


def test_a_saved_run_with_a_country_and_a_preset_goes_on_as_it_did():
    model = EpidemicModel.load(KENYA / "run.zip")
    model.run_days(40)
    later = THEN["totals_on_day_65"]
    assert {name: getattr(model.totals, name) for name in later} == pytest.approx(later)


def test_a_study_with_a_country_and_a_preset_opens_and_gives_its_pages(tmp_path):
    result = analysis.load(KENYA / "study")
    for key in ("results", "expected_results", "best", "stress", "uncertainty"):
        assert result.summary[key] == THEN["summary"][key]
    assert "Kenya" in (result.save(tmp_path / "again") / "brief.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("policy", THEN["advice"])
def test_each_policy_of_that_study_advises_as_it_did(policy):
    advice = analysis.advise(KENYA / "study", pd.DataFrame(THEN["counts"]), use=policy)
    assert advice.summary["levels"] == pytest.approx(THEN["advice"][policy])


OLD_MODEL = FIRST.with_name("model-version-1")


@pytest.mark.parametrize("then", json.loads((OLD_MODEL / "presets.json").read_text()))
def test_model_version_1_gives_the_outbreaks_and_settings_of_0_3(then):
    scenario = Scenario.load("city", then["changes"] | {"model_version": 1})
    assert Scenario(**then["settings"]) == scenario
    model = EpidemicModel(scenario, levels={"tracing": 1, "schools": 0.5}, rng=1)
    model.run_days(60)
    assert model.totals._asdict() == pytest.approx(then["totals"])


def test_a_scenario_that_0_3_fitted_keeps_its_model_in_its_folder(tmp_path):
    fitted = Scenario.load(OLD_MODEL / "calibration/calibrated.toml")
    assert (fitted.model_version, fitted.transmission.contacts) == (1, "paper")
    (tmp_path / "again.toml").write_text(fitted.to_toml())
    assert Scenario.load(tmp_path / "again.toml") == fitted
    copied = shutil.copy(OLD_MODEL / "calibration/calibrated.toml", tmp_path)
    assert Scenario.load(copied).transmission.contacts == "survey"


RULES = FIRST.with_name("rule-1")


def test_a_study_with_its_policies_opens_and_gives_the_same_answer():
    result, then = analysis.load(RULES / "study"), json.loads((RULES / "then.json").read_text())
    assert {key: result.summary[key] for key in then} == then


@pytest.mark.parametrize(
    ("policy", "use", "levels"),
    [
        ("study/rule.toml", None, [0, 0.7, 0.7]),
        ("by_hand.toml", None, [0, 0.5, 0]),
        ("study", "custom", [0, 0.5, 0]),
    ],
)
def test_a_stored_rule_decides_as_it_did(policy, use, levels):
    nothing = dict.fromkeys(("asymptomatic", "active", "recovered", "deaths", "level"), 0)
    nothing |= dict.fromkeys(("masks_level", "schools_level", "tracing_level"), 0)
    counts = {"week": [0, 1, 2], "symptomatic": [0, 8, 8], "vaccinated": [0, 0.5, 0.6]}
    advice = analysis.advise(
        RULES / policy, pd.DataFrame(counts | nothing), use=use, population=600
    )
    assert list(advice.tables["history"]["next_level"]) == levels


DISTRICTS = FIRST.with_name("districts-0.3.0")  # its areas have north, North and Total Hills
DISTRICTS_THEN = json.loads((DISTRICTS / "then.json").read_text())


def test_a_saved_run_keeps_its_districts_and_their_own_levels():
    model = EpidemicModel.load(DISTRICTS / "run.zip")
    assert model.districts.names == ("north", "North", "south")
    model.run_days(35)
    assert model.totals._asdict() == pytest.approx(DISTRICTS_THEN["totals_on_day_45"])
    model.reset(2)
    model.run_days(45)
    assert model.totals._asdict() == pytest.approx(DISTRICTS_THEN["totals_on_day_45_of_seed_2"])


def test_in_stored_settings_a_level_for_everywhere_leaves_a_districts_own():
    settings = DISTRICTS_THEN["settings"]
    past = {"distancing in south": 0.7, "distancing": {"2021-07-01": 0.2}}
    stored = Scenario(**settings | {"levers": settings["levers"] | {"past": past}})
    assert levels_on(date(2021, 8, 1), stored) == {
        "masks": 0.3,
        "masks in north": 1,
        "distancing": 0.2,
        "distancing in south": 0.7,
    }
    told_today = stored.updated({"levers.past": ["0.7 in south", "0.2 since 2021-07-01"]})
    assert "distancing in south" not in levels_on(date(2021, 8, 1), told_today)


def test_a_population_without_its_districts_takes_them_from_its_areas_or_says_so(caplog):
    changes = {"population.file": DISTRICTS / "population", "levers.by_district": True}
    areas = {"population.areas": pd.read_csv(DISTRICTS / "areas.csv")}
    districts = EpidemicModel(Scenario.load("town", changes | areas)).districts
    assert (districts.names, list(districts.traits)) == (("north", "south"), ["income"])
    assert "each area is taken as a district" not in caplog.text
    assert EpidemicModel(Scenario.load("town", changes)).districts.names == ("1", "2", "3", "4")
    assert "each area is taken as a district" in caplog.text


def test_a_population_with_its_districts_opens():
    changes = {"population.file": FIRST.with_name("population-2") / "population"}
    districts = EpidemicModel(
        Scenario.load("town", changes | {"levers.by_district": True})
    ).districts
    assert districts.names == ("north", "south", "Total Hills")
    assert districts.traits["income"].tolist() == [950, 1020, 880, 860, 700]


def test_a_saved_run_with_a_stock_of_treatment_goes_on_as_it_did():
    home = FIRST.with_name("run-2-treatment")
    model = EpidemicModel.load(home / "run.zip")
    assert 0 < model.courses_left < 200
    model.run_days(40)
    later = json.loads((home / "totals_on_day_65.json").read_text())
    assert {name: getattr(model.totals, name) for name in later} == pytest.approx(later)


def test_an_appraisal_opens_with_the_worths_that_it_had(tmp_path):
    home = FIRST.with_name("appraisal-1")
    result = analysis.load(home)
    stored = pd.read_csv(home / "results.csv")
    for column in ("nhb", "highest_price"):
        assert result.tables["results"][column].tolist() == pytest.approx(stored[column])
    assert "Best buy" in (result.save(tmp_path / "again") / "brief.html").read_text()


@pytest.mark.parametrize("job", ["forecast", "study"])
def test_a_sampled_countrys_results_from_today_open_and_give_their_page(job, tmp_path):
    home = FIRST.with_name("outputs-0.4.0")
    result, then = analysis.load(home / job), json.loads((home / "summaries.json").read_text())[job]
    assert json.loads(json.dumps({key: result.summary[key] for key in then})) == then
    assert result.scenario.population == Scenario.load(home / "scenario.toml").population
    page = (result.save(tmp_path / job) / "report.html").read_text(encoding="utf-8")
    assert "2,464 cases" in page
