"""Tuning, ranking and advising when the scenario's parameters are uncertain."""

import numpy as np
import pytest

import analysis
import rl
from abm_covid import EpidemicModel, Scenario
from analysis.execution import OutputFolder, Recipe
from analysis.report import writing
from rl.environment import LeversEnv
from rl.episodes import branches, loss_of

SMALL = {"population.size": 1500, "episode.weeks": 5, "episode.tail_weeks": 3}
CITY = Scenario.load("city", SMALL | {"seeding.daily_mean": 2})
QUICK = {"runs": 2, "draws": 6, "jobs": 1}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(OutputFolder, "write_figure", lambda *_: None)
        patch.setattr(writing, "_write_figures", lambda *_: {})
        out = tmp_path_factory.mktemp("doubt") / "study"
        return analysis.study(CITY, episodes=16, baselines="schedule,fixed", out=out, **QUICK), out


def test_the_recommendation_follows_the_draws_and_not_the_scenarios_own_values():
    # At its own value the disease hardly spreads, and in every draw it spreads well.
    doubt = {"disease.kappa": {"distribution": "uniform", "low": 5, "high": 7}}
    calm = CITY.updated({"disease.kappa": 0.1}).updated({"uncertainty": doubt})
    result = analysis.evaluate(calm, plan="0.7 + schools", baselines="zero", wtp=2e5, **QUICK)
    own, expected = (result.tables[x].set_index("policy") for x in ("results", "expected_results"))
    assert own["loss"].idxmin() == "zero" and expected["loss"].idxmin() == "custom"
    assert result.summary["best"][0]["policy"] == "custom"
    by_hand = result.tables["draw_runs"].query("policy == 'custom'")["loss"].mean()
    assert expected["loss"]["custom"] == pytest.approx(by_hand)


def test_the_stress_table_is_each_worlds_loss_and_regret(study):
    result, out = study
    stress = result.tables["stress"].set_index(["world", "policy"])
    late = CITY.updated({"vaccination.delay_days": 84})
    for world, scenario in (
        ("nothing changes", CITY),
        ("the vaccines come twelve weeks late", late),
    ):
        seeds = result.tables["runs"]["seed"].unique().tolist()
        runs = [rl.play(EpidemicModel(scenario), rl.Fixed(0), seed, tail=True) for seed in seeds]
        loss, rows = np.mean([loss_of([*x.weeks, x.tail], 50_000) for x in runs]), stress.loc[world]
        assert rows["loss"]["zero"] == pytest.approx(loss)
    assert list(rows["regret"]) == pytest.approx(list(rows["loss"] - rows["loss"].min()))
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "When it would be wrong" in page and "The tuned schedule." in page


def test_the_schedule_ignores_the_counts_and_advises_its_own_levels(study):
    result, out = study
    weekly = result.tables["weekly"].query("policy == 'schedule'")
    tuned = result.policy.training["schedule"]["weeks"]
    assert (
        list(weekly["level_min"]) == list(weekly["level_max"]) == [x["distancing"] for x in tuned]
    )
    counts = result.tables["decisions"].iloc[:3].drop(columns=["sd_max", "wtp", "policy", "seed"])
    counts = counts.filter(regex="^(?!next_)").assign(
        masks_level=0, schools_level=0, tracing_level=0
    )
    assert analysis.advise(out, counts, use="schedule").summary["levels"] == pytest.approx(tuned[2])


def test_the_network_trains_on_draws_and_is_stored_in_version_3(study):
    network = study[0].policy
    assert network.training["draw_parameters"] and network.training["teacher"] in (
        "ladder",
        "schedule",
    )
    assert b'"format_version": 3' in network.files()["policy.json"]


def test_a_policy_sees_the_last_month_and_the_doses_but_no_drawn_parameter():
    model = EpidemicModel(CITY)
    seen = rl.play(model, rl.WeeklyPlan("0.6 for 3 weeks"), 1).observations[-1]
    month = model.daily[-28:]
    assert seen.month_cases == month["cases"].sum() > seen.cases
    assert seen.earlier_cases == month["cases"][-14:-7].sum()
    assert seen.month_levels["distancing"] == pytest.approx(0.3)
    doses = model._state.arrays.people["first_dose_day"]
    assert seen.vaccinated == pytest.approx(np.mean(doses < model.day)) and seen.vaccinated > 0.1
    costs = {"economics.weekly_cost_per_person": 500, "economics.by_severity.home_weight": 0.5}
    inputs = [LeversEnv(each).reset(seed=1)[0] for each in (CITY, CITY.updated(costs))]
    assert np.array_equal(*inputs)


def test_a_draw_keeps_the_people_and_can_bring_a_new_variant_or_a_delay():
    first, drawn = EpidemicModel(CITY), EpidemicModel(CITY.draw(1))
    assert drawn.population is first.population and len(first.variants) == 1
    later = CITY.updated({"new_variant.wait_days": 20, "vaccination.delay_days": 30})
    model = EpidemicModel(later, rng=1)
    model.run_days(60)
    log = model.infection_log.to_dataframe()
    assert 20 <= log.query("variant == 'new variant'")["day"].min() < 25
    first.run_days(30)
    assert model._state.vaccinated_share() == first._state.vaccinated_share()


def test_a_past_that_is_lived_once_gives_what_living_it_again_does():
    def start(model, seed):
        model.reset(seed)
        model.run_days(20)
        started.append(seed)

    model, started, plans = Recipe(CITY).build(), [], [rl.Fixed(0), rl.Fixed(0.7)]
    pairs = zip(plans, branches(model, 3, start, 2), strict=True)
    shared = [rl.play(twin, plan, 3, start=own).weeks for plan, (twin, own) in pairs]
    assert started == [3] and shared == [rl.play(model, x, 3, start=start).weeks for x in plans]


def test_the_rules_for_covid_are_left_out_for_another_disease_unless_named():
    flu = CITY.updated({"disease.preset": "influenza-2009"}).updated({"uncertainty": None})
    options = {"plan": "masks", "runs": 1, "jobs": 1}
    usual = analysis.evaluate(flu, episodes=1, **options).tables["results"]
    assert "schedule" in set(usual["policy"]) and not {"brake", "report9"} & set(usual["policy"])
    named = analysis.evaluate(flu, baselines="brake", **options).tables["results"]
    assert "brake" in set(named["policy"])
