"""Every released `--json` key, file and CSV column is still there. Additions are free.

At a release, run this file as a script to record what that release promises.
"""

import json
import shlex
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from analysis.cli.app import app

STORED = Path(__file__).with_name("outputs.json")
POLICY = Path(__file__).parents[1] / "formats/1/study/policies/sd0.7-wtp10000"
PLACE = """
population.size = 300
episode = { weeks = 2, tail_weeks = 1 }
uncertainty."disease.kappa" = { distribution = "uniform", low = 5, high = 7 }
"""
COUNTS = "week,symptomatic,asymptomatic,active,recovered,deaths,level\n0,2,5,7,0,0,0\n"
CASES = "date,new cases\n" + "".join(f"2021-07-{day:02},{day % 4}\n" for day in range(1, 22))
RUN = "--jobs 1 --out {home}/out"
CELL = "{home}/place.toml --sd-max 0.7 --wtp 10000 " + RUN
NSW = "--set population.size=3000 --weeks 3 --runs 1 " + RUN
COMMANDS = {
    "simulate": "simulate {home}/place.toml --sd 0.3 --runs 2 " + RUN,
    "study": f"study {CELL} --episodes 16 --runs 3 --draws 2 --runs-per-draw 2",
    "train": f"train {CELL} --episodes 16",
    "advise": "advise {policy} {home}/counts.csv",
    "r0": "r0 {home}/place.toml --runs 5 " + RUN,
    "population": "population {home}/place.toml --out {home}/out",
    "sweep": "sensitivity {home}/place.toml --vary disease.kappa=5,6 --sd 0.3 --runs 1 " + RUN,
    "morris": "sensitivity {home}/place.toml --method morris --vary disease.kappa=5:7 "
    f"--vary seeding.daily_mean=1:2 --samples 2 --runs 1 {RUN}",
    "validate": f"validate {NSW} --part outbreak --part children --sd 0.3",
    "calibrate": f"calibrate {NSW} --trials 4 --check-runs 2",
    "forecast": "forecast nsw --as-of 2021-08-04 --weeks 1 --week-ends tuesday --runs 10 " + RUN,
    "appraise": f"appraise {CELL} --option beds:economics.fixed_cost=5 --plan 0.3 --draws 2",
    "read": "read {home}/place.toml --set observed.cases={home}/cases.csv",
    "levers": "study city --set population.size=500 --set episode.weeks=2 --set "
    f"episode.tail_weeks=1 --episodes 8 --runs 2 --draws 2 --runs-per-draw 2 {RUN}",
}


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, f"{path}[]")}
    if isinstance(value, dict):
        return {path}.union(*(keys_of(item, f"{path}.{key}") for key, item in value.items()))
    return {path}


def save_blank(figure, target, **options):
    """Rendering is most of a tiny job's time, and other tests look at it."""
    if not hasattr(target, "write"):
        Path(target).touch()


def outputs(name, home):
    (home / "place.toml").write_text(PLACE)
    (home / "counts.csv").write_text(COUNTS)
    (home / "cases.csv").write_text(CASES)
    words = [word.format(home=home, policy=POLICY) for word in shlex.split(COMMANDS[name])]
    with mock.patch.object(Figure, "savefig", save_blank):
        result = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    found = {"--json": sorted(keys_of(json.loads(result.stdout)) - {""})}
    for path in sorted((home / "out").rglob("*.*")):
        inside = path.relative_to(home / "out").as_posix()
        if path.is_file() and not inside.startswith("."):
            text = path.read_text(encoding="utf-8-sig") if path.suffix == ".csv" else ""
            found[inside] = text.splitlines()[0].split(",") if text else []
    return found


@pytest.mark.parametrize("name", COMMANDS)
def test_keys_files_and_columns_stay(name, tmp_path):
    now = outputs(name, tmp_path)
    promised = json.loads(STORED.read_text())[name]
    assert set(promised) <= set(now)
    assert not [(part, key) for part in promised for key in promised[part] if key not in now[part]]


if __name__ == "__main__":
    lines = []
    for name in COMMANDS:
        with tempfile.TemporaryDirectory() as home:
            found = outputs(name, Path(home))
        rows = ",\n".join(f'  "{part}": {json.dumps(keys)}' for part, keys in found.items())
        lines.append(f' "{name}": {{\n{rows}\n }}')
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
