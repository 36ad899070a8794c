"""What a comparison's rules are tuned on and for, and how overflow is counted."""

from collections import defaultdict

import pytest

import analysis
import rl
from abm_covid import EpidemicModel, Scenario

NO_BEDS = Scenario.load(
    "city",
    {
        "population.size": 600,
        "episode.weeks": 6,
        "episode.tail_weeks": 0,
        "interventions.trigger_cases": 0,
        "levers.decided": ["distancing"],
        "care.icu_beds": 0,
        "seeding.daily_mean": 0.2,
        "uncertainty": None,
    },
)
DEAR = {"plan": "0.5", "sd_max": 1, "wtp": 1, "runs": 12, "episodes": 32, "jobs": 1}


@pytest.fixture(scope="module")
def without_ceiling():
    return analysis.evaluate(NO_BEDS, **DEAR).tables


def test_a_run_overflows_if_a_patient_finds_no_icu_bed(without_ceiling):
    runs = without_ceiling["runs"].query("policy in ('fixed', 'zero')")
    model, refused = EpidemicModel(NO_BEDS), []
    for policy, seed in zip(runs["policy"], runs["seed"], strict=True):
        rl.play(model, rl.Fixed(float(policy == "fixed")), seed)
        refused.append(model.totals.icu_turned_away > 0)
    assert list(runs["icu_overflow"]) == refused and any(refused) and not all(refused)


def test_rules_pay_to_keep_within_a_ceiling_and_only_then(without_ceiling):
    within = analysis.evaluate(NO_BEDS, set={"episode.overflow_ceiling": 0.25}, **DEAR).tables
    free, bound = (t["results"].set_index("policy") for t in (without_ceiling, within))
    for rule in ("threshold", "ladder"):
        assert bound["icu_overflow"][rule] < free["icu_overflow"][rule] / 2
        assert bound["mean_level"][rule] > free["mean_level"][rule]


@pytest.mark.parametrize("job", [analysis.evaluate, analysis.study])
def test_no_ladder_is_tuned_on_a_seed_that_it_is_judged_on(job, monkeypatch):
    met, start = defaultdict(set), rl.Ladder.start

    def noting(self, seed, population):
        met[seed].add(repr(self))
        start(self, seed, population)

    monkeypatch.setattr(rl.Ladder, "start", noting)
    short = {"levers.decided": ["distancing", "masks"], "episode.weeks": 2}
    tables = job(NO_BEDS, set=short, plan="0.5", runs=10, episodes=8, jobs=1).tables
    judged = set().union(*(met[seed] for seed in tables["runs"]["seed"]))
    ladders = set(tables["ladders"]["policy"])
    assert len(judged) <= len(ladders) and len(ladders - {"distilled"}) == 4
    assert 50 < sum(map(len, met.values())) < 150  # tuned, and on no more than was asked


def test_the_ladder_may_use_every_lever_and_the_single_measure_only_one():
    two = {"levers.decided": ["distancing", "masks"], "seeding.daily_mean": 2, "episode.weeks": 3}
    options = {"plan": "0.1", "sd_max": 0.3, "wtp": 1e12, "runs": 2, "episodes": 8, "jobs": 1}
    ladders = analysis.evaluate(NO_BEDS, set=two, **options).tables["ladders"]
    used = (ladders.groupby("policy")[["distancing_level", "masks_level"]].max() > 0).sum(axis=1)
    assert (used["ladder"], used["single"]) == (2, 1)
