"""One tiny study serves every test here: study, train, evaluate, report and advise."""

import json
import re
import shutil
import subprocess
import sys

import gymnasium
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from abm_covid import EpidemicModel, Scenario
from analysis.cli.app import app
from analysis.execution import read_csv
from analysis.report import writing
from rl import Fixed, LearnedPolicy, play
from rl.environment import SocialDistancingEnv

NAME = "=1+1<script>alert(1)</script>"
SHORT = ["--set", "episode.weeks=4", "--set", "episode.tail_weeks=2", "--jobs", "1"]
SCENARIO = f"""
name = "{NAME}"
[economics]
currency = "$^$"
[uncertainty]
"economics.weekly_cost_per_person" = {{ distribution = "uniform", low = 1, high = 20 }}
"""
HEADER = "week,symptomatic,asymptomatic,active,recovered,deaths,level\n"


def run(*arguments, code=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def summary(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def text_of(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", "", page, flags=re.S).split())


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The study's folder, its summary, and the seed of every training episode."""
    home, trained_on, reset = tmp_path_factory.mktemp("study"), [], SocialDistancingEnv.reset

    def noting_reset(self, **options):
        observation, info = reset(self, **options)
        trained_on.append(info["seed"])
        return observation, info

    (home / "place.toml").write_text(SCENARIO)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SocialDistancingEnv, "reset", noting_reset)
        printed = summary(
            *("study", home / "place.toml", "--sd-max", 0.7, "--wtp", "10000,50000", *SHORT),
            *("--episodes", 32, "--runs", 8, "--draws", 3, "--runs-per-draw", 2),
            *("--out", home / "out"),
        )
    return home / "out", printed, trained_on


@pytest.fixture
def study(made):
    return made[0]


@pytest.fixture
def policy(study):
    return study / "policies" / "sd0.7-wtp50000"


@pytest.fixture
def copy(study, tmp_path):
    return shutil.copytree(study, tmp_path / "copy")


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(writing, "_FIGURES", {})


def test_each_cell_has_six_policies_and_zero_scores_exactly_nothing(made):
    results = pd.DataFrame(made[1]["results"])
    policies = ["adaptive", "threshold", "fixed", "random", "distilled", "zero"]
    assert list(results["policy"]) == policies * 2
    zero = results[results["policy"] == "zero"]
    assert (zero[["nhb", "nhb_low", "nhb_high", "dalys_averted", "cost"]] == 0).all(axis=None)
    nhb = results["dalys_averted"] - results["cost"] / results["wtp"]
    assert list(results["nhb"]) == pytest.approx(list(nhb))
    fixed_cost = results["cost"][results["policy"] == "fixed"]
    assert list(fixed_cost) == pytest.approx([0.7 * 4 * 143_159] * 2, rel=1e-5)


def test_evaluation_seeds_are_paired_and_unseen_in_training(made):
    study, _, trained_on = made
    seeds = read_csv(study / "runs.csv").groupby(["wtp", "policy"])["seed"].agg(tuple)
    assert seeds.nunique() == 1 and len(set(seeds.iloc[0])) == 8
    assert len(trained_on) >= 64 and not set(trained_on) & set(seeds.iloc[0])


def test_a_stored_run_is_the_environments_reward(study):
    stored = read_csv(study / "runs.csv").query("policy == 'fixed'").iloc[0]
    scenario = Scenario.load("town", {"episode.weeks": 4})
    env = gymnasium.make("SocialDistancing-v0", scenario=scenario, sd_max=0.7, wtp=10_000)
    env.reset(seed=int(stored["seed"]))
    reward = sum(env.step(np.ones(1, np.float32))[1] for _ in range(4))
    assert stored["nhb"] == pytest.approx(reward)


def test_each_draw_runs_on_its_own_parameters_with_paired_seeds(study):
    runs = read_csv(study / "draw_runs.csv").merge(read_csv(study / "draws.csv"))
    fixed = runs[runs["policy"] == "fixed"]
    price = fixed["economics.weekly_cost_per_person"]
    assert price.nunique() == 3 and runs["seed"].nunique() == 6
    assert list(fixed["cost"]) == pytest.approx(list(0.7 * 4 * 2393 * price))
    assert (runs[runs["policy"] == "zero"]["dalys_averted"] == 0).all()


def test_the_report_is_self_contained_and_answers_for_each_wtp(study):
    page = (study / "report.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="(.{5})', page)
    assert {link for link in links if link[0] != "#"} == {"data:", "brief", "resul"}  # the workbook
    for suffix in ("png", "svg"):
        assert len(list(study.glob(f"figures/*.{suffix}"))) == 15 > links.count("data:") > 9
    answers = re.findall(r"life is worth \$\^\$([\d,]+) (.*?) does best", text_of(study))
    assert [wtp for wtp, _ in answers] == ["10,000", "50,000"]


def test_a_scenarios_name_stays_text(study):
    page = (study / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "=1+1&lt;script&gt;alert(1)" in page
    assert set(pd.read_csv(study / "cost_effectiveness.csv")["scenario"]) == {f"'{NAME}"}


def test_report_rebuilds_the_same_files_without_the_model(study, copy):
    names = ("report.html", "brief.html", "rule.toml", "differences.csv", "figures/frontier.svg")
    derived = [copy / name for name in names]
    for file in derived:
        file.unlink()
    assert not {"mesa", "torch", "numba"} & modules_loaded_by("report", copy)
    for file in derived:
        assert file.read_bytes() == (study / file.relative_to(copy)).read_bytes()


def modules_loaded_by(*arguments):
    code = "import sys; from analysis.cli.app import app; app(standalone_mode=False)"
    command = [sys.executable, "-c", f"{code}; print(*sys.modules)", *map(str, arguments)]
    return set(subprocess.run(command, capture_output=True, check=True, text=True).stdout.split())


def without_last_line(data):
    return b"".join(data.splitlines(keepends=True)[:-1])


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        *((name, without_last_line, "is damaged") for name in ("runs", "training", "rules")),
        ("draw_runs", without_last_line, "71 rows are not the 72"),
        ("weekly", lambda data: data[:-6], "middle of a line"),
        ("results", lambda data: data.replace(b"nhb_low", b"low"), "no column nhb_low"),
        ("results", lambda data: data.replace(b"fixed,", b"fixed,x"), "line 4 has no valid nhb"),
        ("decisions", lambda data: b"", "cannot be read"),
    ],
)
def test_a_damaged_table_is_named_and_the_old_report_is_kept(study, copy, name, damage, message):
    file = copy / f"{name}.csv"
    file.write_bytes(damage(file.read_bytes()))
    error = run("report", copy, code=2).stderr
    assert str(file) in error and message in error
    assert (copy / "report.html").read_bytes() == (study / "report.html").read_bytes()


@pytest.mark.parametrize(
    ("leads", "headline"),
    [
        ([9, 11] * 4, "The distilled rule does best."),
        ([-9, 11] * 4, "The distilled rule does best, but the threshold rule is level with it."),
        ([-9, -11] * 4, "The threshold rule does best."),
    ],
)
def test_the_headline_follows_the_paired_lead(copy, no_figures, leads, headline):
    runs, results = read_csv(copy / "runs.csv"), read_csv(copy / "results.csv")
    threshold = 500 + 10 * np.tile(np.arange(8), 2)
    runs.loc[runs["policy"] == "threshold", "nhb"] = threshold
    runs.loc[runs["policy"] == "distilled", "nhb"] = threshold + np.tile(leads, 2)
    results["nhb"] = runs.groupby(["wtp", "policy"], sort=False)["nhb"].mean().to_numpy()
    runs.to_csv(copy / "runs.csv", index=False)
    results.to_csv(copy / "results.csv", index=False)
    drawn = read_csv(copy / "draw_runs.csv").drop(columns="loss")  # so these runs decide
    drawn.to_csv(copy / "draw_runs.csv", index=False)
    run("report", copy)
    assert text_of(copy).count(headline) == 2


def test_train_and_evaluate_repeat_the_studys_cell(made, policy, tmp_path):
    run(
        "train",
        made[0].parent / "place.toml",
        "--wtp",
        50000,
        "--episodes",
        32,
        *SHORT,
        "--out",
        tmp_path,
    )
    assert (tmp_path / "weights.npz").read_bytes() == (policy / "weights.npz").read_bytes()
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert "`train`" in run("report", tmp_path, code=2).stderr
    evaluated = summary("evaluate", "--policy", tmp_path, "--runs", 8, *SHORT)
    assert [row for row in evaluated["results"] if row["policy"] != "distilled"] == [
        row
        for row in made[1]["results"][6:]
        if row["policy"] != "distilled"  # tuned on the draws
    ]


def test_a_users_function_is_reported_even_on_a_single_run(tmp_path):
    (tmp_path / "mine.py").write_text("def steady(seen):\n    return 0.5\n")
    options = ["--sd-max", 0.5, "--runs", 1, "--out", tmp_path / "out", *SHORT]
    options += ["--set", "episode.charge_tail=true"]
    results = summary("evaluate", "--policy", f"{tmp_path}/mine.py:steady", *options)["results"]
    custom, _, fixed, *_ = results
    assert custom == fixed | {"policy": "custom"} and custom["nhb_low"] is None

    model = EpidemicModel(Scenario.load("town", {"episode.weeks": 4, "episode.tail_weeks": 2}))
    outcome = play(
        model, Fixed(0.5), int(read_csv(tmp_path / "out/runs.csv")["seed"][0]), tail=True
    )
    assert custom["dalys"] == pytest.approx(sum(w.dalys for w in [*outcome.weeks, outcome.tail]))
    assert read_csv(tmp_path / "out/rule_losses.csv")["nhb_lost"][0] == 0
    text = text_of(tmp_path / "out")
    assert "this is a single run" in text and "no parameter uncertainty was analysed" in text
    assert "Always: level&nbsp;0.5" in text and not re.search(r"\b(nan|inf)\b", text)
    assert not list(tmp_path.glob("out/**/acceptability*"))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["study", "--set", "disease.kapa=5"], "disease.kapa"),
        (["study", "--sd-max", "1.5"], "--sd-max 1.5"),
        (["train", "--wtp", "-5"], "--wtp -5"),
        (["study", "absent.toml"], "absent.toml"),
        (["evaluate", "--policy", "absent"], "absent"),
        (["study", "--draws", "5"], "[uncertainty]"),
        (["study", "--runs-per-draw", "1"], "--runs-per-draw 1"),
        (["report", "absent"], "absent"),
        (["advise", "absent", "counts.csv"], "absent"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(arguments, named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert named in run(*arguments, code=2).stderr
    assert not list(tmp_path.iterdir())


def test_other_results_are_not_overwritten_unasked(copy):
    before = (copy / "results.csv").read_bytes()
    assert "--overwrite" in run("study", "--out", copy, code=2).stderr
    assert (copy / "results.csv").read_bytes() == before


def advice(policy, folder, rows, *options):
    (folder / "counts.csv").write_text(HEADER + rows)
    return summary("advise", policy, folder / "counts.csv", *options)


def test_advice_on_a_runs_counts_repeats_its_levels(study, policy, tmp_path):
    decisions = read_csv(study / "decisions.csv").query("wtp == 50000")
    for _, rows in decisions.groupby("seed"):
        rows.to_csv(tmp_path / "counts.csv", index=False)
        advised = summary("advise", policy, tmp_path / "counts.csv")
        assert [week["next_level"] for week in advised["history"]] == list(rows["next_level"])
        assert (advised["week"], advised["level"]) == (4, rows["next_level"].iloc[-1])
    assert not {"mesa", "torch"} & modules_loaded_by("advise", policy, tmp_path / "counts.csv")


def test_a_file_may_start_at_week_one(policy, tmp_path):
    whole = advice(policy, tmp_path, "0,3,4,7,0,0,0\n1,2,3,12,0,0,0.4\n")
    shifted = advice(policy, tmp_path, "1,3,4,7,0,0,0\n2,2,3,12,0,0,0.4\n")
    cut = advice(policy, tmp_path, "1,2,3,12,0,0,0.4\n")
    assert whole["level"] == shifted["level"] == cut["level"]
    assert "renumbered" in shifted["understood"] and "first under distancing" in cut["understood"]


def test_advice_warns_outside_training_and_scales_to_the_place(policy, tmp_path):
    usual = advice(policy, tmp_path, "0,3,4,7,0,0,0\n")
    assert usual["warnings"] == []
    # Squaring 1 + count and 1 + population leaves what the network sees unchanged.
    larger = "0,15,24,63,0,0,0\n"
    assert "active is 63" in str(advice(policy, tmp_path, larger)["warnings"])
    assert "Warning" in run("advise", policy, tmp_path / "counts.csv").stderr
    size = (LearnedPolicy.load(policy).population + 1) ** 2 - 1
    scaled = advice(policy, tmp_path, larger, "--population", size)
    assert scaled["warnings"] == [] and scaled["level"] == pytest.approx(usual["level"])


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-9], lambda data: data.replace(b'"zero"', b'"nil"'), lambda data: b"[]"],
)
def test_damaged_policies_are_named(copy, damage):
    file = copy / "policies.json"
    file.write_bytes(damage(file.read_bytes()))
    assert f"{file} is damaged" in run("report", copy, code=2).stderr


def test_the_rules_file_repeats_the_answers_row(made):
    study, printed, _ = made
    answer, options = printed["answer"], ["--baselines", "none", "--runs", 8, *SHORT]
    again = summary("evaluate", "--policy", study / "rule.toml", *options)
    [row] = [x for x in printed["results"] if (x["wtp"], x["policy"]) == (50_000, answer["policy"])]
    assert (again["sd_max"], again["wtp"]) == ([0.7], [50_000])
    assert again["results"][0]["nhb"] == pytest.approx(row["nhb"]) != 0
    assert again["answer"]["rule"] == answer["rule"]
