"""What import-linter cannot see, and the kernel's cache and memory."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import abm_covid
from abm_covid import EpidemicModel, InputError, Scenario

ROOT = Path(abm_covid.__file__).parents[1]


def test_no_part_reaches_into_the_models_private_attributes():
    reached = [
        f"{file.relative_to(ROOT)}:{node.lineno}"
        for package in ("abm_covid", "rl", "analysis")
        for file in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.startswith("__")
        and ast.unparse(node.value).endswith("model")
    ]
    assert [place.partition(":")[0] for place in reached] == ["abm_covid/support/internals.py"]


def test_a_damaged_cache_is_compiled_afresh(tmp_path):
    script = (
        "import numpy as np; from abm_covid.engine import columns, keyed;"
        "print(keyed.draw_at(np.zeros(1, columns.NOW), 1, 2, 3));"
        "print(sum(keyed.draw_at.stats.cache_hits.values()))"
    )

    def draw():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", script]
        return subprocess.run(
            command, env=environment, capture_output=True, check=True
        ).stdout.split()

    number, _ = draw()
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [draw(), draw()] == [[number, b"0"], [number, b"1"]]


def test_on_windows_what_is_reserved_must_fit(monkeypatch):
    scenario = Scenario.load("town", {"population.size": 60_000})
    arrays = EpidemicModel(scenario)._state.arrays
    reserved = sum(
        getattr(arrays, name).nbytes for name in ("log", "carriers", "reach", "exposures")
    )
    monkeypatch.setattr("abm_covid.support.limits.free_memory", lambda: reserved)
    EpidemicModel(scenario)
    monkeypatch.setattr("abm_covid.bridge.assembly._RESERVING_TAKES_MEMORY", True)
    with pytest.raises(InputError, match="Not enough memory for a model of 60,000"):
        EpidemicModel(scenario)


def test_each_line_makes_one_assignment_unless_it_swaps():
    def parts(node):
        return sorted(map(ast.unparse, node.elts)) if isinstance(node, ast.Tuple) else None

    several = [
        f"{file.relative_to(ROOT)}:{node.lineno}"
        for package in ("abm_covid", "rl", "analysis")
        for file in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Assign)
        and parts(node.value)
        and parts(node.targets[0]) not in (None, parts(node.value))
    ]
    assert not several
