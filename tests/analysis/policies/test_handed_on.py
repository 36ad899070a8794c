"""A folder that is sent to a colleague gives its report and its advice without its inputs."""

import json
import logging
import shutil
from pathlib import Path

import pandas as pd
import pytest

import analysis
import rl
from abm_covid import Scenario
from abm_covid.population import get_population
from abm_covid.scenario import portable
from analysis.execution import OutputFolder
from analysis.report import write_report, writing

TOWN = """base = "city"
uncertainty = ""
disease.preset = "own.toml"
population = { size = 1500, ages = "ages.csv" }
observed.cases = "cases.csv"
seeding.daily_mean = 2
episode = { weeks = 3, tail_weeks = 1 }
"""
AGES = "age,people\n0-19,300\n20-64,500\n65+,700\n"
CASES = pd.DataFrame({"date": pd.date_range("2021-07-01", periods=28), "cases": [1, 2, 2, 3] * 7})
NETWORK = "policies/sd0.7-wtp50000"


def project(folder):
    folder.mkdir()
    (folder / "town.toml").write_text(TOWN)
    (folder / "own.toml").write_text("# [M] Mine 2026.\n[disease]\nkappa = 3  # [M]\n")
    (folder / "ages.csv").write_text(AGES)
    CASES.to_csv(folder / "cases.csv", index=False)
    return folder / "town.toml"


def advice(policy):
    return analysis.advise(policy, CASES, jobs=1).summary


@pytest.fixture(scope="module", autouse=True)
def without_figures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(OutputFolder, "write_figure", lambda *_: None)
        patch.setattr(writing, "_write_figures", lambda *_: {})
        yield


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """The folder where it arrived, and its network's advice from before it was sent."""
    home = tmp_path_factory.mktemp("sent") / "private-home"
    result = analysis.study(
        project(home), episodes=16, runs=2, baselines="fixed", jobs=1, out=home / "out"
    )
    advised = advice(result)
    result.policy.save(home.parent / "saved network")
    result.save(home.parent / "saved result")
    arrived = Path(shutil.move(home / "out", home.parent / "arrived"))
    shutil.rmtree(home)
    return arrived, advised


def test_no_file_says_where_its_inputs_were_and_cases_are_not_copied(sent):
    files = [path for path in sent[0].rglob("*") if path.is_file()]
    assert not [path for path in files if b"private-home" in path.read_bytes()]
    assert {path.name for path in files if "inputs" in path.parts} == {"ages.csv"}


def test_the_report_is_the_same_and_still_cites_the_preset(sent):
    before = (sent[0] / "report.html").read_text()
    with OutputFolder.reopen(sent[0]) as folder:
        write_report(folder)
    assert (sent[0] / "report.html").read_text() == before and "Mine 2026" in before


def test_the_advice_is_the_same_from_the_folder_and_from_each_copy(sent, tmp_path):
    arrived, advised = sent
    alone = shutil.copytree(arrived / NETWORK, tmp_path / "alone")
    rl.LearnedPolicy.load(alone).save(tmp_path / "again")
    shutil.rmtree(alone)
    saved = [analysis.load(arrived.with_name("saved result")), arrived.with_name("saved network")]
    for policy in (analysis.load(arrived), tmp_path / "again", *saved):
        assert advice(policy) | {"policy": 0, "caveats": 0} == advised | {"policy": 0, "caveats": 0}


def test_a_folder_can_be_replaced_by_a_run_of_its_own_scenario(sent, tmp_path):
    folder = shutil.copytree(sent[0], tmp_path / "copy")
    scenario = analysis.load(folder).scenario.updated({"observed.cases": None})
    analysis.simulate(scenario, days=3, runs=1, jobs=1, out=folder, overwrite=True)
    assert analysis.load(folder).scenario.population.ages.path[0].read_text() == AGES
    assert not (folder / "policies").exists()


def test_a_project_that_moves_whole_resumes_and_finds_its_cases(tmp_path):
    run = {"days": 3, "runs": 1, "jobs": 1}
    analysis.simulate(project(tmp_path / "a"), out=tmp_path / "a/out", **run)
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert analysis.load(moved / "out").scenario.observed.cases.path == (moved / "cases.csv",)
    analysis.simulate(moved / "town.toml", out=moved / "out", **run)


def test_a_saved_population_travels_too(tmp_path):
    get_population(Scenario.load("town", {"population.size": 300}).population).save(tmp_path / "p")
    own = {"population.file": tmp_path / "p"}
    analysis.simulate("town", set=own, days=3, runs=1, jobs=1, out=tmp_path / "out")
    shutil.rmtree(tmp_path / "p")
    assert get_population(analysis.load(tmp_path / "out").scenario.population).size == 300


def test_a_table_that_is_large_or_has_changed_is_not_copied(tmp_path, monkeypatch, caplog):
    result = analysis.simulate(project(tmp_path / "a"), days=3, runs=1, jobs=1)
    with monkeypatch.context() as patch, caplog.at_level(logging.INFO):
        patch.setattr(portable, "MOST_BYTES", 10)
        result.save(tmp_path / "large")
    (tmp_path / "a/ages.csv").write_text(AGES.replace("300", "400"))
    result.save(tmp_path / "changed")
    assert "too large to copy" in caplog.text and "ages.csv has changed" in caplog.text
    assert not [*tmp_path.glob("*/inputs")]


def test_a_stored_policy_cannot_have_another_file_copied(sent, tmp_path):
    (tmp_path / "diary.txt").write_text("secret")
    folder = shutil.copytree(sent[0] / NETWORK, tmp_path / "received")
    details = json.loads((folder / "policy.json").read_text())
    details["training"]["scenario"]["population"]["ages"]["path"] = ["inputs/../../diary.txt"]
    (folder / "policy.json").write_text(json.dumps(details))
    rl.LearnedPolicy.load(folder).save(tmp_path / "again")
    assert not (tmp_path / "again/inputs").exists()


def test_a_table_edited_after_training_is_not_shipped_as_the_policys(tmp_path):
    (tmp_path / "ages.csv").write_text(AGES)
    own = {"population.ages": tmp_path / "ages.csv", "population.size": 300, "episode.weeks": 2}
    result = analysis.train("town", set=own, episodes=16, jobs=1)
    result.save(tmp_path / "before")
    (tmp_path / "ages.csv").write_text(AGES.replace("300", "400"))
    result.save(tmp_path / "result")
    result.policy.save(tmp_path / "policy")
    assert [path.parent.name for path in tmp_path.glob("*/inputs")] == ["before"]
