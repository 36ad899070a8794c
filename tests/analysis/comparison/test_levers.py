"""The comparison's arrays for several levers, against the model's own daily table."""

import numpy as np
import pytest

import analysis
import rl
from abm_covid import EpidemicModel, Scenario
from analysis.comparison.playing import World, play_policies
from analysis.execution import Recipe, Workers
from rl.policies.rules import Without

WEEKS, PEOPLE = 5, 1200
CITY = Scenario.load(
    "city",
    {
        "population.size": PEOPLE,
        "episode.weeks": WEEKS,
        "episode.tail_weeks": 4,
        "levers.held": {"tracing": 1},
        "episode.change_cost_per_person": 3,
    },
)
PLAN = rl.WeeklyPlan("0.5 for 2 weeks, then masks")


@pytest.mark.parametrize("charged", [True, False])
def test_a_runs_parts_add_up_to_its_days(charged):
    scenario = CITY.updated({"episode.charge_tail": charged})
    how = {"label": "", "tail": True}
    runs = play_policies(Recipe(scenario), {"p": PLAN}, [World([4])], Workers(1), **how)["p"]
    model = EpidemicModel(scenario)
    rl.play(model, PLAN, 4, tail=True)
    everything = model.daily[-7 * (WEEKS + 4) :]
    days = everything if charged else everything[: 7 * WEEKS]
    assert runs.levels["masks"].tolist() == [[0, 0, 1, 1, 1]]
    assert runs.levels["tracing"].tolist() == [[1] * WEEKS]
    changes = 3 * PEOPLE * (1 + charged)
    assert runs.lever_costs["masks"].sum() == pytest.approx(days.masks_cost.sum() + changes)
    assert sum(runs.lever_costs.values()) + runs.care["care_cost"] == pytest.approx(runs.weeks.cost)
    assert runs.care["admissions"].sum() == days.admissions.sum() > 0
    assert runs.care["hospital"].max() == days.hospital.max()
    counted = runs.burden[:, [1, 3, 4, 5]]  # the life table, and illness by severity
    assert counted.sum() == pytest.approx(everything.expected_dalys.sum())


def compared(scenario, wtp, plan=None, reward=None):
    options = {"wtp": wtp, "plan": plan, "reward": reward, "runs": 4, "episodes": 12, "jobs": 1}
    return analysis.evaluate(scenario, set={"uncertainty": None}, policy=PLAN, **options).tables


def test_a_comparison_names_its_rules_and_measures_each_lever_by_its_absence():
    found = compared(CITY, 50_000, {"no masks": "0.5 for 2 weeks"}, lambda week, model: -week.dalys)
    results = found["results"].set_index("policy")
    assert (
        " ".join(results.index[2:])
        == "ladder schedule brake report9 single threshold fixed random distilled zero"
    )
    assert results.tracing_level.to_dict() == {name: name != "zero" for name in results.index}
    assert np.allclose(results.reward, -results.dalys)
    lost = found["contributions"].query("policy == 'custom'").set_index("lever").nhb_lost
    assert lost["masks"] == pytest.approx(results.nhb["custom"] - results.nhb["no masks"])
    assert lost["schools"] == 0 != lost["masks"]
    assert found["ladders"].query("policy == 'brake'").up.tolist() == [0, 100, 165]


def test_the_best_policy_has_contributions_whichever_it_is():
    free = {"economics.weekly_cost_per_person": 0, "episode.change_cost_per_person": 0}
    scenario = CITY.updated(free | {"levers.decided": ["distancing", "masks"]})
    found = compared(scenario, 1e12)  # at this WTP, everything at its maximum cannot be beaten
    assert set(found["contributions"].policy) == {"custom", "ladder", "fixed"}


def test_a_lever_that_is_already_off_is_not_left_out_again(monkeypatch):
    left_out, start = set(), Without.start
    monkeypatch.setattr(Without, "start", lambda x, *a: left_out.add(x.lever) or start(x, *a))
    how = {"set": {"uncertainty": None}, "baselines": "none", "runs": 2, "jobs": 1}
    lost = analysis.evaluate(CITY, plan="0.5 + masks", **how).tables["contributions"]
    assert left_out == {"distancing", "masks"}
    assert lost.set_index("lever").nhb_lost["schools"] == 0


def test_with_beds_for_all_the_need_is_the_use_and_with_none_it_is_still_counted():
    def care(beds):
        scenario = CITY.updated(
            {"care.ward_beds": beds, "care.icu_beds": beds, "disease.severity": 3}
        )
        how = {"label": "", "tail": True}
        return play_policies(Recipe(scenario), {"p": PLAN}, [World([4, 5])], Workers(1), **how)[
            "p"
        ].care

    ample, none = care(100_000), care(0)
    for name in ("admissions", "hospital", "icu"):
        assert ample[name].any() and np.array_equal(ample[f"{name}_needed"], ample[name])
        assert not none[name].any() and none[f"{name}_needed"].any()
    assert np.array_equal(none["admissions_needed"], none["turned_away"])
