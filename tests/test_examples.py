"""Every example runs and shows what it says it shows, and so does the page on extending."""

import ast
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import analysis

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
SCRIPTS = sorted(EXAMPLES.glob("*.py"))


def rows_of(output):
    """The numbers on each printed line, by the text that starts the line."""
    lines = (re.fullmatch(r"(\S.*?)((?: +-?[\d.]+)+) *", line) for line in output.splitlines())
    return {line[1]: [float(word) for word in line[2].split()] for line in lines if line}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a script as `__main__`, in this process: importing Mesa and torch anew takes seconds."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    plt.close("all")  # of other tests

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        output = capsys.readouterr().out
        if plt.get_fignums():
            assert f"Saved {name}.png" in output
            assert plt.imread(f"{name}.png").std() > 0
        return output

    yield run
    plt.close("all")


def curves():
    return {line.get_label(): line.get_ydata() for line in plt.gca().get_lines()}


def test_first_outbreak(run):
    rows = rows_of(run("first_outbreak"))
    assert rows["0.0"][0] > 2 * rows["0.3"][0] > 4 * rows["0.5"][0] > 0
    assert curves()["0.0"].sum() == pytest.approx(rows["0.0"][0], abs=0.1)


def test_omicron(run):
    output = run("omicron", 32)
    assert len(re.findall(r"(Delta|Omicron): mean level 0\.\d\d, [\d.]+ DALYs", output)) == 2
    levels = curves()
    assert all(
        len(weeks) == 19 and 0 <= min(weeks) <= max(weeks) <= 0.7 for weeks in levels.values()
    )
    assert (levels["Delta"] != levels["Omicron"]).any()


def test_two_variants(run):
    rows = rows_of(run("two_variants"))
    assert rows["escape"][1] > rows["delta"][1] > 0
    escape, delta = curves()["escape"], curves()["delta"]
    assert escape[:25].sum() == 0 < delta[:25].sum()
    assert escape[100:].sum() > 10 * delta[100:].sum()


def test_influenza(run):
    rows = rows_of(run("influenza", 3))
    assert rows["no measure"][0] > rows["masks"][0] > rows["schools closed"][0] > 0
    assert rows["no measure"][1] > 0
    assert rows["no measure"][3] < rows["masks"][3] < rows["schools closed"][3]


def test_fatigue_and_fear(run):
    rows = rows_of(run("fatigue_and_fear", 3))
    infections, costs = zip(rows["steady"], rows["fatigue and fear"], rows["fatigue"], strict=True)
    assert infections[0] < infections[1] < infections[2]
    assert costs[0] > costs[1] > costs[2]


def test_aged_care(run):
    rows = rows_of(run("aged_care"))
    without, with_home = rows["without the home"], rows["with the home"]
    assert without[2] == 0 < with_home[2]
    assert with_home[1] > 5 * without[1]


def test_fear_at_home(run):
    rows = rows_of(run("fear_at_home", 5000))
    assert 0 < rows["Fearful infections"][0] < 0.9 * rows["Person infections"][0]
    assert 0 < rows["Share ever afraid"][0] < 1


def test_omicron_in_england(run):
    rows = rows_of(run("omicron_in_england"))
    delta, omicron = zip(*(rows[f"At level {level}:"] for level in (0, 0.2, 0.4)), strict=True)
    assert delta[0] > delta[1] > delta[2] and omicron[0] > omicron[1] > omicron[2] > delta[0]


def test_school_screening(run):
    rows = rows_of(run("school_screening"))
    infections, cases, cost = zip(*(rows[f"At level {x}:"] for x in (0, 0.5, 1)), strict=True)
    assert infections[0] > infections[1] > infections[2] > cases[2] > cases[1] > cases[0]
    assert cost[0] == 0 and cost[2] == pytest.approx(2 * cost[1], rel=0.1)


def test_care_homes(run):
    rows = rows_of(run("care_homes"))
    for infected, residents_infected, share_of_deaths in (rows[f"Run {n}:"] for n in range(5)):
        assert 0 < 2 * infected < residents_infected
        assert 0.1 < share_of_deaths < 1  # residents are 0.6% of the people


@pytest.mark.parametrize(
    ("name", "option", "cls"),
    [
        ("fear_at_home", "person_class", "Fearful"),
        ("omicron_in_england", "person_class", "InEngland"),
        ("school_screening", "plugin", "Screening"),
        ("care_homes", "plugin", "CareHome"),
    ],
)
def test_a_study_takes_a_short_examples_class(name, option, cls):
    script = EXAMPLES / f"{name}.py"
    assert len(script.read_text(encoding="utf-8").splitlines()) < 40
    changes = {"population.size": 500, "episode.weeks": 3, "episode.tail_weeks": 1}
    changes["vaccination.vaccines.booster"] = {"against_infection": [0.9, 0.9], "share": 0}
    budget = {"sd_max": [0.7], "wtp": [20_000], "episodes": 8, "runs": 2, "jobs": 1}
    result = analysis.study("town", set=changes, **{option: [f"{script}:{cls}"]}, **budget)
    infections = result.tables["runs"].groupby("policy")["infections"].mean()
    assert infections["fixed"] < infections["zero"]


def test_contact_tracing(run):
    rows = rows_of(run("contact_tracing", 4))
    assert 0 < rows["with tracing"][0] < 0.8 * rows["distancing"][0]


def test_close_one_school(run):
    rows = rows_of(run("close_one_school", 4))
    assert rows["closed"][0] < 0.5 * rows["open"][0]


def test_own_policy(run):
    benefit = {name: row[0] for name, row in rows_of(run("own_policy")).items()}
    assert benefit["proportional"] > benefit["random"] > benefit["zero"] == 0 > benefit["fixed"]


def test_other_algorithm(run):
    benefit = {name: row[0] for name, row in rows_of(run("other_algorithm", 32)).items()}
    assert benefit["A2C"] > benefit["fixed"]
    assert benefit["zero"] == 0


def test_own_town(run):
    rows = rows_of(run("own_town"))
    assert rows["seaside"][0] > rows["built-in"][0] + 10  # older
    assert rows["seaside"][2] > rows["built-in"][2]  # and so more deaths


def test_parameter_sweep(tmp_path):
    # Its own process, since spawned workers import the script.
    command = [sys.executable, EXAMPLES / "parameter_sweep.py", "3"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    rows = rows_of(done.stdout)
    assert rows["4"][0] < rows["6"][0] < rows["8"][0]
    assert rows["8"][0] > rows["8"][1] > rows["8"][2]


def test_the_examples_classes_work_on_the_command_line(tmp_path):
    command = [sys.executable, "-m", "analysis", "simulate", "--runs", "2", "--jobs", "1", "--json"]
    command += ["--person-class", f"{EXAMPLES}/omicron.py:Omicron", "--days", "60"]
    command += ["--plugin", f"{EXAMPLES}/aged_care.py:AgedCareHome", "--sd", "0.5"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (
        json.loads(done.stdout)["mean"]["infections"] > 200
    )  # several times Delta's at this level


def test_the_page_on_extending_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8"), {}
    for snippet in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(snippet, names)
    assert names["what_if"].totals.incidence < names["model"].totals.incidence
    assert len(names["tree"]) == names["model"].totals.incidence


def test_own_lever(run, monkeypatch):
    monkeypatch.setattr("analysis.execution.machine.usable_cores", lambda: 1)
    rows = rows_of(run("own_lever", 16, 8))
    assert rows["fixed"][1:] == [0.3, 1, 1] and rows["zero"][1:] == [0, 0, 0]
    assert rows["adaptive"][0] < rows["zero"][0] and rows["adaptive"][3] > 0
    assert rows["ventilation"] != [0]


def test_wastewater(run, monkeypatch):
    monkeypatch.setattr("analysis.execution.machine.usable_cores", lambda: 1)
    rows = rows_of(run("wastewater", 16, 8))
    assert rows["adaptive"][1] == pytest.approx(rows["zero"][0] - rows["adaptive"][0], abs=0.2)
    assert "ladder" in rows  # the town has one only with a function of the user's


def test_who_first(run, monkeypatch):
    monkeypatch.setattr("analysis.execution.machine.usable_cores", lambda: 1)
    output = run("who_first", 2, 2.6)
    rows = rows_of(output)
    assert rows["60+ first"][0] > rows["20-49 first"][0]
    assert "The best order for deaths: 60+" in output


def test_prepare(run, monkeypatch):
    whole = analysis.appraise

    def in_a_town(scenario, option, pathogen, **keywords):
        """With one pathogen and two options, as the whole takes minutes."""
        some = {name: option[name] for name in ("a vaccine in 100 days", "twice the ICU beds")}
        small = {"set": {"population.size": 4000}, "jobs": 1, "pathogen": {"influenza-1918": 0.5}}
        return whole(scenario, option=some, **small, **keywords)

    monkeypatch.setattr(analysis, "appraise", in_a_town, raising=False)
    assert "Kenya: preparing for influenza-1918 over 20 years" in run("prepare", 2, 8)
    results = analysis.load("results/prepare").tables["results"].set_index("option")
    assert results.at["a vaccine in 100 days", "highest_price"] > 0


def test_this_week(run, monkeypatch):
    monkeypatch.setattr("analysis.execution.machine.usable_cores", lambda: 1)
    output = run("this_week", 8)
    assert "In the week from 2021-07-26:" in output
    assert "Levels for the week from 2021-08-02: distancing" in output


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_an_example_is_listed_and_tested_and_uses_no_private_name(script):
    assert f"({script.name})" in (EXAMPLES / "README.md").read_text(encoding="utf-8")
    assert f"test_{script.stem}" in globals() or script.stem == "own_page"  # run with the page
    nodes = list(ast.walk(ast.parse(script.read_text(encoding="utf-8"))))
    fields = ("attr", "id", "name", "module", "value")
    names = [getattr(node, field, None) for node in nodes for field in fields]
    words = {word for name in names if isinstance(name, str) for word in name.split(".")}
    assert not {word for word in words if re.fullmatch(r"_\w+(?<!__)", word)}
