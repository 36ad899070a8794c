"""The reference is the code's, the tutorial runs, and so does the README's Python."""

import importlib
import inspect
import re
import runpy
import textwrap
from pathlib import Path

import nbformat
import numpy as np
import pytest

import abm_covid
import rl

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "docs/tutorial").glob("*.ipynb"))
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(ROOT / "docs/site/reference.py")["pages"]()


def test_the_reference_is_current(reference):
    for path, text in reference.items():
        assert path.read_text(encoding="utf-8") == text, f"{path.name}: run make reference"


@pytest.mark.parametrize(
    "module",
    ["abm_covid", "abm_covid.viz", "analysis", "analysis.forecasting", "rl", "rl.training"],
)
def test_the_reference_has_every_public_name(reference, module):
    page = reference[ROOT / f"docs/api-{module.partition('.')[0]}.md"]
    headings = set(re.findall(r"^#+ (\w+)$", page, re.MULTILINE))
    assert set(importlib.import_module(module).__all__) <= headings


def kinds_of_output(notebook):
    return [
        ["image/png" in output.get("data", ()) for output in cell.outputs]
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_what_is_stored_in_it(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    executed = runpy.run_path(ROOT / "docs/site/tutorial.py")["executed"](path, tmp_path)
    assert kinds_of_output(executed) == kinds_of_output(nbformat.read(path, 4))
    assert [True] in kinds_of_output(executed)


def test_the_readmes_subclass_runs_in_the_kernel():
    [snippet] = [s for s in re.findall(r"```python\n(.*?)```", README, re.DOTALL) if "class " in s]
    exec(snippet, names := {})
    assert names["model"].totals.incidence > 100
    assert not names["model"]._needs_python_daily()


def test_the_citation_names_this_version():
    cited = re.search(r"^version: (.+)$", (ROOT / "CITATION.cff").read_text(), re.MULTILINE)[1]
    assert f"version = {cited}\n" in (ROOT / "setup.cfg").read_text()


@pytest.mark.parametrize(
    "name",
    ["Person", "Attribute", "Variant", "MixingContext", "Lever", "Intervention", "Recorder"],
)
def test_the_example_in_a_docstring_takes_effect(name):
    own = example_in(getattr(abm_covid, name))
    role = "person_class" if issubclass(own, abm_covid.Person) else "plugins"
    models = [
        abm_covid.EpidemicModel(sd_level=0.2, rng=1, **classes) for classes in ({}, {role: own})
    ]
    if name == "Lever":
        models[1].levers["ventilation"].level = 1
    for model in models:
        model.run_days(80)
    if name == "Attribute":
        assert not models[1].everyone.afraid_until.any()
    else:
        assert not models[0].daily.equals(models[1].daily)


def test_the_examples_of_a_scheduler_and_of_a_policy_take_effect():
    class SundayChoir(example_in(abm_covid.MixingContext)):
        scheduler_class = example_in(abm_covid.ContextScheduler)
        transmission_probability = 0.2

    model = abm_covid.EpidemicModel(plugins=SundayChoir)
    weeks = rl.play(model, example_in(rl.Policy)(), 1).weeks
    assert {week.level for week in weeks} == {0, 0.7}
    model.reset(1)
    model.run_days(100)
    days = model.infection_log.to_dataframe().query("context == 'choir'")["day"]
    assert set(days % 7) == {6}


def example_in(cls):
    [code] = re.findall(
        r"^ {4}class .*\n(?: {8}.*\n|\n)*", inspect.getdoc(cls) + "\n", re.MULTILINE
    )
    names = {name: getattr(abm_covid, name) for name in abm_covid.__all__}
    exec(textwrap.dedent(code), names := names | {"np": np, "Policy": rl.Policy})
    return names[re.search(r"class (\w+)", code)[1]]


EVIDENCE = (ROOT / "docs/validation.md").read_text(encoding="utf-8")


def numbers_in(text):
    return [float(x.replace(",", "")) for x in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def test_the_published_gains_of_two_rules_are_what_the_model_gives_today():
    [row] = re.findall(r"^\| 0\.7, \$10,000 \|(.*)", EVIDENCE.replace("−", "-"), re.MULTILINE)
    _, threshold, fixed, *_ = (float(cell) for cell in row.split("|") if cell.strip())
    model = abm_covid.EpidemicModel("town")

    def losses(policy):
        runs = (rl.play(model, policy, seed).weeks for seed in range(400))
        return np.array([sum(x.dalys + x.cost / 10_000 for x in weeks) for weeks in runs])

    without = losses(rl.Fixed(0))
    for policy, published in ((example_in(rl.Policy)(), threshold), (rl.Fixed(0.7), fixed)):
        gains = without - losses(policy)
        # The page gives its own error as 2.8.
        assert abs(gains.mean() - published) < 2.8 + 2 * gains.std() / 20


def test_each_result_in_the_readme_stands_on_the_evidence_page():
    results = README[README.index("In a town of") : README.index("## Install")]
    settings = {70, 24.7}  # the page has the first as 0.7, and the model's page the second
    known = {x for number in numbers_in(EVIDENCE) for x in (number, round(number))}
    assert not set(numbers_in(results)) - known - settings


def test_the_manual_stays_short(reference):
    pages = [ROOT / "README.md", *set((ROOT / "docs").glob("*.md")) - set(reference)]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) <= 22_000
