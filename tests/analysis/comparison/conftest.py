"""Small finished studies, and their runs played again to give independent sums."""

import functools
import html
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import rl
from abm_covid import EpidemicModel, Scenario
from analysis.cli.app import app
from analysis.comparison.stored import StoredStudy
from analysis.report import writing

WEEKS, TAIL_WEEKS, RUNS, PEOPLE = 6, 4, 9, 600
PLACE = f"""
population.size = {PEOPLE}
disease = {{ kappa = 9, fatality_scale = 0.2 }}
detection.asymptomatic_probability = 0.5
episode = {{ weeks = {WEEKS}, tail_weeks = {TAIL_WEEKS}, charge_tail = CHARGED }}
uncertainty."disease.kappa" = {{ distribution = "uniform", low = 5, high = 12 }}
"""
EASING = (
    "def easing(seen):\n    return [0.8, 1, 1, 0.9, 0.4, 0.1][seen.week] - seen.active % 2 / 10\n"
)
NAMED = {
    "the learned policy": "adaptive",
    "the custom policy": "custom",
    "the threshold rule": "threshold",
    "the distilled rule": "distilled",
    "fixed distancing": "fixed",
    "random distancing": "random",
    "no distancing": "zero",
    "the tuned ladder": "ladder",
    "the best single measure": "single",
    "germany's emergency brake": "brake",
    "report 9's rule": "report9",
    "the fixed maximum": "fixed",
    "the random policy": "random",
    "taking no measures": "zero",
}


class Study:
    """A finished folder, and its runs played again."""

    sizes = WEEKS, TAIL_WEEKS, RUNS, PEOPLE

    def __init__(self, home, charged, *arguments):
        (home / "mine.py").write_text(EASING)
        arguments = [f"{home}/mine.py:easing" if word == "EASING" else word for word in arguments]
        self.out, self.charged = home / "out", charged
        (home / "place.toml").write_text(PLACE.replace("CHARGED", str(charged).lower()))
        sizes = ["--runs", RUNS, "--draws", 4, "--runs-per-draw", 2, "--jobs", 1]
        words = [*arguments, home / "place.toml", *sizes, "--out", self.out]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(writing, "_FIGURES", {})
            result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        self.scenario = Scenario.load(home / "place.toml")
        self.keys = list(self.table("results").index)
        self.seeds = tuple(self.table("runs").seed[:RUNS])

    def table(self, name, key=None):
        table = pd.read_csv(self.out / f"{name}.csv", index_col=["sd_max", "wtp", "policy"])
        return table if key is None else table[table.index.isin([key])]

    @functools.cache  # noqa: B019
    def policy(self, sd_max, wtp, name):
        if name == "adaptive":
            return rl.LearnedPolicy.load(self.out / f"policies/sd{sd_max:g}-wtp{wtp:g}")
        if name == "custom":
            exec(EASING, found := {})
            return found["easing"]
        if name == "distilled":
            return StoredStudy.load(self.out).entrants[sd_max, wtp][name].rule
        if name == "threshold":
            cases = self.table("results", (sd_max, wtp, name)).threshold_cases.item()
            return rl.Threshold(sd_max, int(cases))
        return {"fixed": rl.Fixed(sd_max), "random": rl.Random(sd_max), "zero": rl.Fixed(0)}[name]

    @functools.cache  # noqa: B019
    def model(self, **changes):
        return EpidemicModel(self.scenario.updated(changes))

    def weeks(self, key, seeds=None, **changes):
        """Each column of the daily table by [run, week], the tail's weeks included."""
        same = (key[0] * (key[2] != "zero"), 0, key[2])  # in every cell that shares it
        return self._weeks(same if key[2] in ("fixed", "random", "zero") else key, seeds, **changes)

    @functools.cache  # noqa: B019
    def _weeks(self, key, seeds, **changes):
        model, policy = self.model(**changes), self.policy(*key)
        runs = []
        for seed in seeds or self.seeds:
            rl.play(model, policy, seed, tail=True)
            daily = model.datacollector.get_model_vars_dataframe()
            runs.append(daily.to_numpy(float)[-7 * (WEEKS + TAIL_WEEKS) :].T)
        by_column = np.stack(runs, axis=1).reshape(len(daily.columns), len(runs), -1, 7)
        days = dict(zip(daily.columns, by_column, strict=True))
        weeks = {name: values.sum(axis=2) for name, values in days.items()}
        return weeks | {"level": days["sd_level"][..., 0], "ill": days["prevalence"][..., -1]}

    def runs(self, key, seeds=None, tail=None, **changes):
        own, null = (self.weeks(k, seeds, **changes) for k in (key, (*key[:2], "zero")))
        counted = None if (self.charged if tail is None else tail) else WEEKS
        runs = {"cost": own["cost"].sum(axis=1)}
        for name, column, end in (
            ("dalys", "expected_dalys", counted),
            ("infections", "incidence", WEEKS),
            ("deaths", "deaths", WEEKS),
        ):
            runs[name] = own[column][:, :end].sum(axis=1)
            runs[f"{name}_averted"] = null[column][:, :end].sum(axis=1) - runs[name]
        for name, column in (("all_averted", "incidence"), ("all_deaths_averted", "deaths")):
            runs[name] = (null[column] - own[column])[:, :counted].sum(axis=1)
        runs["loss"] = runs["dalys"] + runs["cost"] / key[1]
        runs["nhb"] = runs["dalys_averted"] - runs["cost"] / key[1]
        runs["mean_level"] = own["level"][:, :WEEKS].mean(axis=1)
        runs["alive_at_end"] = own["ill"][:, WEEKS - 1] > 0
        return pd.DataFrame(runs | {"tail_dalys": own["expected_dalys"][:, WEEKS:].sum(axis=1)})

    def drawn(self, key):
        """Net benefit by [draw, run]."""
        kappas = pd.read_csv(self.out / "draws.csv")["disease.kappa"]
        seeds = self.table("draw_runs", key).groupby("draw").seed.agg(tuple)
        pairs = zip(seeds, kappas, strict=True)
        return np.array([self.runs(key, s, **{"disease.kappa": k}).nhb for s, k in pairs])

    def rivals(self, key):
        return [other for other in self.keys if other[:2] == key[:2]]


class Screen:
    """Text from which each checked sentence is struck, so that no number goes unchecked."""

    NUMBER = r"(?:under |over )?−?\$?\d[\d,]*(?:\.\d+)?(?:%|\smillion)?"

    def __init__(self, markup):
        self.markup = markup
        self.text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())
        self.text = re.sub(r" ([.,:;])", r"\1", self.text).replace("95%", "")

    def check(self, sentence, expected, needed=True):
        """In a sentence, # is a number and @ a policy. `expected` gets the policies' names."""
        pattern = sentence.replace("#", f"({self.NUMBER})").replace("@", f"({'|'.join(NAMED)})")
        matches = list(re.finditer(pattern, self.text, re.IGNORECASE))
        assert matches or not needed, (sentence, self.text)
        for match in matches:
            names = [NAMED[word.lower()] for word in match.groups() if word.lower() in NAMED]
            words = [word for word in match.groups() if word.lower() not in NAMED]
            values = expected(*names) if callable(expected) else expected
            for word, value in zip(words, values, strict=True):
                number = float(re.sub(r"[^\d.-]", "", word.replace("−", "-")))
                number *= 0.01 if "%" in word else 1e6 if "million" in word else 1
                assert number == pytest.approx(value, rel=0.006, abs=0.0051), (match[0], values)
        self.text = re.sub(pattern, "", self.text, flags=re.IGNORECASE)

    @property
    def first_policy(self):
        return NAMED[re.search("|".join(NAMED), self.text.lower())[0]]

    def is_done(self):
        assert not re.search(r"\d", self.text), self.text


@pytest.fixture(scope="session")
def learned(tmp_path_factory):
    cells = ["--sd-max", "0.4,0.7", "--wtp", "100,20000", "--episodes", 16]
    return Study(tmp_path_factory.mktemp("learned"), False, "study", *cells)


@pytest.fixture(scope="session")
def custom(tmp_path_factory):
    options = ["--policy", "EASING", "--sd-max", 0.3, "--wtp", 30_000]
    return Study(tmp_path_factory.mktemp("custom"), True, "evaluate", *options)


@pytest.fixture(params=["custom", "learned"])
def study(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def evaluated(tmp_path):
    """Makes a new study of the easing policy, when called."""
    return functools.partial(Study, tmp_path, False, "evaluate", "--policy", "EASING")


@pytest.fixture
def screen_of():
    return Screen
