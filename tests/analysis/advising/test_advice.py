"""`advise` on weekly counts, from copies of a stored study whose results are set by hand."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import rl
from abm_covid import InputError
from analysis.advising.result import Advice
from analysis.report.changes import changes as worded

# 5,000 people, two weeks, distancing and masks, from 2 August 2021.
STUDY = Path(__file__).parents[2] / "formats/outputs-0.2.0/study"
NETWORK = "policies/sd0.7-wtp50000"
COLUMNS = (
    "symptomatic asymptomatic active recovered deaths level masks_level admissions hospital icu"
)


def counts(week=(0,), **columns):
    return pd.DataFrame({"week": week} | dict.fromkeys(COLUMNS.split(), 0) | columns)


@pytest.fixture
def study(tmp_path):
    """Without the draws and the burden, which are slow to open."""
    folder = shutil.copytree(STUDY, tmp_path / "study")
    manifest = json.loads((folder / "manifest.json").read_bytes())
    manifest["settings"]["draws"] = 0
    manifest["files"] = [x for x in manifest["files"] if not x.startswith(("burden", "draw"))]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


def set_results(study, ceiling=None, luck=0, **columns):
    """Each column by policy. Other policies gain nothing, and always overflow.

    The network's runs lie by `luck` to either side of its mean, and the others' lie on theirs.
    """
    results = pd.read_csv(study / "results.csv")
    for name, usual in (("nhb", 0), ("icu_overflow", 1)):
        results[name] = results["policy"].map(columns.get(name, {})).fillna(usual)
    results.to_csv(study / "results.csv", index=False)
    runs = pd.read_csv(study / "runs.csv")
    runs["nhb"] = runs["policy"].map(results.set_index("policy")["nhb"])
    runs["nhb"] += luck * (runs["policy"] == "adaptive") * (-1) ** runs.index
    runs.to_csv(study / "runs.csv", index=False)
    manifest = json.loads((study / "manifest.json").read_bytes())
    manifest["scenario"]["episode"]["overflow_ceiling"] = ceiling
    (study / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("ceiling", "nhb", "luck", "overflow", "reason"),
    [
        (None, (100, 102), 0.01, (0, 1), "it gained 102.0 DALYs, and the network 100.0"),
        (None, (100, 102), 50, (0, 1), None),
        (0.5, (100, 200), 0, (0.5, 0.6), None),
        (0.5, (200, 100), 0, (0.6, 0.5), "the network broke the ceiling"),
    ],
)
def test_a_network_is_outdone_by_a_clear_lead_within_the_ceiling(
    study, ceiling, nhb, luck, overflow, reason
):
    nhb, overflow = (dict(zip(("adaptive", "brake"), x, strict=True)) for x in (nhb, overflow))
    set_results(study, ceiling, luck, nhb=nhb, icu_overflow=overflow)
    caveats = analysis.advise(study / NETWORK, counts()).summary["caveats"]
    found = [f"policy brake: {reason}" in text for text in caveats if "study chose" in text]
    assert found == [True] * bool(reason)


@pytest.mark.parametrize(("ceiling", "policy"), [(None, "zero"), (0.5, "fixed"), (0.1, "brake")])
def test_a_study_advises_with_its_best_policy_within_the_ceiling(study, ceiling, policy):
    nhb = {"zero": 3, "fixed": 2, "brake": 1}
    set_results(study, ceiling, nhb=nhb, icu_overflow={"fixed": 0.5, "brake": 0.2})
    found = analysis.advise(study, counts()).summary
    assert (found["policy"], found["level"]) == (policy, 0.7 * (policy == "fixed"))
    assert any("No policy" in text for text in found["caveats"]) == (ceiling == 0.1)


def test_a_ladder_keeps_its_least_stay_and_its_last_week(study):
    ladders = pd.read_csv(study / "ladders.csv").assign(least_stay_weeks=2, last_week=6)
    ladders.to_csv(study / "ladders.csv", index=False)
    weeks = counts(range(7), symptomatic=[4, 3, 0, 0, 5, 5, 5], asymptomatic=[0, 2, *[0] * 5])
    found = analysis.advise(study, weeks, use="brake").summary  # on at 5 cases a week
    assert [week["next_level"] for week in found["history"]] == [0, 0.7, 0.7, 0, 0, 0.7, 0]
    assert found["warnings"] == ["it was judged on weeks 1 to 2, not week 7"]


def test_advice_says_how_it_has_changed_since_the_previous(study, tmp_path):
    analysis.advise(study, counts(range(2)), use="fixed", out=tmp_path / "last")
    now = analysis.advise(study, counts(range(3)), use="fixed", previous=tmp_path / "last")
    assert now.summary["previous"] == {"week": 2, "levels": {"distancing": 0.7, "masks": 1}}
    lines = [" ".join(line.split()) for line in str(now).splitlines()]
    assert {"Beside the advice for week 2:", "masks 1.00 0.00 milder"} <= set(lines)
    with pytest.raises(InputError, match="is a result of `study`"):
        analysis.advise(study, counts(), previous=study)


def test_a_timetable_ends_with_its_study(study):
    history = analysis.advise(study, counts(range(3)), use="fixed").tables["history"]
    assert history[["next_level", "next_masks_level"]].to_numpy().tolist() == [[0.7, 1]] * 2 + [
        [0, 0]
    ]


def test_the_network_sees_each_weeks_counts_and_the_week_befores_cases():
    network, seen = rl.LearnedPolicy.load(STUDY / NETWORK), rl.Observation(1, 9, 3, 20, 30, 2, 0.4)
    seen.earlier_cases, seen.admissions, seen.hospital, seen.icu = 7, 4, 6, 1
    seen.levels = {"distancing": 0.4, "masks": 0.5}
    network.weights["action_net.bias"][:] = 0  # away from the maxima, where inputs change nothing
    network.weights["action_net.weight"] /= 10
    network = rl.LearnedPolicy.from_files(network.files().__getitem__)
    rows = [[0, 5, 2, *[0] * 8], [*seen, 0.5, 4, 6, 1]]
    found = analysis.advise(network, pd.DataFrame(rows, columns=["week", *COLUMNS.split()]))
    assert found.summary["levels"] == pytest.approx(network.level(seen), rel=1e-9)


@pytest.mark.parametrize(
    ("first", "masks", "advised"), [(0, 0, 1), (1, 0, 1), (1, 1, 2), (2, 0, 3)]
)
def test_a_first_week_without_measures_is_the_one_before_the_decisions(first, masks, advised):
    network = rl.LearnedPolicy.load(STUDY / NETWORK)
    assert analysis.advise(network, counts([first], masks_level=masks)).summary["week"] == advised


@pytest.mark.parametrize("population", [110, 111])
def test_more_cases_than_people_are_questioned(population):
    network, weeks = (
        rl.LearnedPolicy.load(STUDY / NETWORK),
        counts(active=10, recovered=100, deaths=1),
    )
    warnings = analysis.advise(network, weeks, population=population).summary["warnings"]
    assert any("111 cases among" in text for text in warnings) == (population == 110)


@pytest.mark.parametrize(
    ("section", "changes", "caveat"),
    [
        ("episode", {"charge_tail": False}, "ignored the tail"),
        ("episode", {"least_stay_weeks": 2}, "stayed for 2 weeks"),
        ("detection", {"symptomatic_probability": 1, "asymptomatic_probability": 1}, "every infec"),
    ],
)
def test_a_caveat_is_given_only_for_the_training_that_calls_for_it(section, changes, caveat):
    network = rl.LearnedPolicy.load(STUDY / NETWORK)
    assert caveat not in str(analysis.advise(network, counts()).summary["caveats"])
    network.training["scenario"][section] |= changes
    assert caveat in str(analysis.advise(network, counts()).summary["caveats"])


def test_a_number_of_the_users_own_is_not_rounded():
    network = rl.LearnedPolicy.load(STUDY / NETWORK)
    network.inputs = network.inputs._replace(own=1)
    for name in ("mlp_extractor.policy_net.0.weight", "seen_low", "seen_high"):
        network.weights[name] = np.insert(network.weights[name], -9, 0, axis=1)
    network.own_observation = lambda model: 0.0
    assert analysis.advise(network, counts(own_1=0.25)).summary["history"][0]["own_1"] == 0.25


@pytest.mark.parametrize("scenario", [None, 7, {"name": []}])
def test_a_network_whose_scenario_does_not_open_still_advises(scenario):
    network = rl.LearnedPolicy.load(STUDY / NETWORK)
    network.training["scenario"] = scenario
    assert "does not record" in analysis.advise(network, counts()).summary["caveats"][0]


def test_a_users_policy_is_known_by_its_code_wherever_it_lies(study, tmp_path, monkeypatch):
    monkeypatch.setattr(Advice, "_figures", lambda _: {})

    def identity(folder, level):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "mine.py").write_text(f"def rule(seen):\n    return {level}\n")
        advice = analysis.advise(study, counts(), use=f"{tmp_path / folder}/mine.py:rule")
        assert advice.summary["level"] == level
        return json.loads((advice.save(tmp_path / folder / "out") / "manifest.json").read_bytes())[
            "settings"
        ]

    assert identity("here", 0.5) == identity("there", 0.5) != identity("edited", 0.25)


@pytest.mark.parametrize(
    ("level", "in_force", "words"),
    [
        (0.5, None, "Add school closure at 0.5: 50% of schools shut."),
        (0, {}, "Keep school closure off."),
        (0.51, {"schools": 0.5}, "Keep school closure at 0.5: 50% of schools shut."),
        (1, {}, "Tighten school closure from 0 to 1: all schools shut."),
        (0, {"schools": 0.5}, "Lift school closure, which is at 0.5."),
    ],
)
def test_advice_in_words(level, in_force, words):
    assert list(map(str, worded({"schools": level}, in_force))) == [words]


def test_evaluate_keeps_the_networks_that_it_compared_so_that_each_can_be_asked():
    folder = STUDY.parents[1] / "1/study/policies/sd0.7-wtp10000"
    how = {"set": {"population.size": 200, "episode.weeks": 2}, "runs": 2, "jobs": 1}
    result = analysis.evaluate(policy=folder, plan={"../other": folder}, baselines="none", **how)
    wanted = analysis.advise(folder, counts(active=5)).summary["level"]
    for name in ("adaptive", "../other"):
        assert analysis.advise(result, counts(active=5), use=name).summary["level"] == wanted
    assert not any(".." in name for name in result._files)
