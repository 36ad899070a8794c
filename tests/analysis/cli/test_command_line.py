import json
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from abm_covid import InputError, Scenario
from analysis.cli.app import app
from analysis.cli.commands import add_command
from analysis.execution.extras import require_extra
from analysis.framework import display, options
from analysis.framework.display import DisplayTable
from analysis.policies.study import SdMaxes, Wtps


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(app, line)


def parse_lists(line):
    toy = typer.Typer()

    def study(scenario: options.ScenarioName = "town", *, sd_max: SdMaxes = None, wtp: Wtps = None):
        print(json.dumps([scenario, sd_max, wtp]))

    add_command(toy, study, {})
    return json.loads(CliRunner().invoke(toy, line, catch_exceptions=False).stdout)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("simulate --sd 1.5", "--sd 1.5"),
        ("simulate --sd nan", "--sd nan"),
        ("simulate --runs 0", "--runs 0"),
        ("forecast cases.csv", "observed.cases=cases.csv"),
        ("simulate --runs 1000001", "1,000,000"),
        ("simulate --days 10001", "--days 10001"),
        ("simulate --seed -1", "--seed -1"),
        ("simulate --jobs 0", "--jobs 0"),
        ("simulate --jobs 2 --scheduler tcp://127.0.0.1:0", "leave it out"),
        ("simulate --sd 0.5 --policy saved", "Leave out --sd"),
        ("simulate --overwrite", "without --out"),
        ("simulate --set disease.kapa=5", "disease.kappa"),
        ("simulate --set population.ages=none.csv --out results", "none.csv does not exist"),
        ("simulate none.toml", "none.toml"),
        ("simulate --person-class none.py:Mine", "none.py does not exist"),
        ("simulate --person-class a.py:A=0.7 --person-class a.py:B=0.7", "add up to 1.4"),
        ("simulate --person-class a.py:A --person-class a.py:B", "give its share"),
        ("init mine.toml", "--out mine.toml"),
    ],
)
def test_bad_input_exits_2_with_one_message(line, named, tmp_path):
    result = run(line)
    assert result.exit_code == 2
    assert named in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert result.stdout == ""
    assert list(tmp_path.iterdir()) == []


def test_help_imports_nothing_heavy_and_a_command_only_what_it_needs():
    script = """
import sys
from typer.testing import CliRunner
from analysis.cli.app import app

def heavy(*names):
    return [name for name in names if name in sys.modules]

assert CliRunner().invoke(app, "--help").exit_code == 0
assert not heavy("numpy", "pandas", "mesa", "torch"), heavy("numpy", "pandas", "mesa", "torch")
assert CliRunner().invoke(app, "simulate --set disease.kapa=5").exit_code == 2
assert not heavy("torch", "optuna", "analysis.policies.study")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "line",
    [
        "nsw --sd-max 0.3,0.5 --wtp=10000,5e4",
        "--sd-max 0.3 0.5 --wtp 10000 50_000 nsw",
        "--sd-max 0.3 --wtp 10000, 50000 nsw --sd-max .5",
    ],
)
def test_lists_take_commas_spaces_or_repeats(line):
    assert parse_lists(line) == ["nsw", [0.3, 0.5], [10_000, 50_000]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--wtp 12,500", "For one number write 12500"),
        ("--wtp 10000 -5", "--wtp -5"),
        ("--wtp inf", "--wtp inf"),
        ("--sd-max 0.3,1.5", "--sd-max 1.5"),
        ("--sd-max 0.3,0.3", "twice"),
    ],
)
def test_a_bad_list_is_refused(line, message):
    with pytest.raises(InputError, match=message):
        parse_lists(line)


def test_init_writes_its_base_and_never_overwrites_unasked(tmp_path):
    assert run("init nsw").exit_code == 0
    assert Scenario.load("scenario.toml", ["name=nsw"]) == Scenario.load("nsw")
    (tmp_path / "scenario.toml").write_text("mine")
    assert run("init").exit_code == 2
    assert (tmp_path / "scenario.toml").read_text() == "mine"
    assert run("init --overwrite").exit_code == 0
    assert Scenario.load("scenario.toml").base == "town"


def test_every_kind_of_space_is_printed_as_a_space():
    table = DisplayTable("$2\u00a0million in Saint\u202fDenis\u3000Nord")
    assert table.text() == "$2 million in Saint Denis Nord"


def test_users_text_is_printed_as_typed():
    table = DisplayTable("[bold]x[/] \x1b[2J", ["name", "DALYs"], [["[red]", 1234.5], ["b", 0.5]])
    assert table.text().splitlines() == [
        "[bold]x[/] \\x1b[2J",
        "",
        "name   DALYs",
        "-----  -----",
        "[red]  1,234",
        "b       0.50",
    ]


def test_a_summary_is_strict_json():
    assert display.plain({"a": np.float32("nan"), "b": np.arange(2)}) == {"a": None, "b": [0, 1]}


def test_a_missing_extra_gives_the_install_command():
    require_extra("json", "calibrate")
    with pytest.raises(InputError, match=r'pip install "\.\[calibrate\]"'):
        require_extra("not_installed", "calibrate")


def test_the_version_is_shown():
    assert run("--version").stdout.startswith("abm-covid 0.")
