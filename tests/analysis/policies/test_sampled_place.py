"""The jobs, for a place with more people than agents."""

import numpy as np
import pandas as pd
import pytest

import analysis
import rl
from abm_covid import Person, Scenario
from abm_covid.support import limits
from analysis.execution import Workers
from analysis.forecasting import Ensemble
from rl.environment import LeversEnv
from rl.problem import SEARCH_AGENTS, DecisionProblem
from rl.training import learn
from rl.tuning import tune_rule

PEOPLE = 30_000_007
NATION = Scenario.load(
    "city",
    {"population.size": PEOPLE, "population.agents": 4000, "uncertainty": None}
    | {"episode.weeks": 8, "episode.tail_weeks": 4},
)
DAYS = pd.date_range("2021-07-01", periods=42)
CASES = pd.DataFrame({"date": DAYS, "cases": np.round(300 * np.exp(0.08 * np.arange(42)))})
OBSERVED = {"observed.cases": {"path": CASES, "counts": "daily"}}


def test_a_comparison_is_in_people_by_age_and_by_district():
    areas = pd.DataFrame(
        {"code": ["a", "b"], "population": [1, 2], "latitude": 0, "longitude": [0, 0.1]}
    )
    scenario = NATION.updated({"population.areas": areas, "levers.by_district": True})
    seen = []

    def watch(observation):
        seen.append(observation)
        return 0.0

    result = analysis.evaluate(scenario, policy=watch, baselines="none", runs=2, jobs=1)
    groups = result.tables["groups"].query("policy == 'zero'").groupby("by")
    loss = result.tables["results"].set_index("policy").loc["zero"]
    assert (groups["people"].sum() == PEOPLE).all()
    assert groups["cost"].sum().tolist() == pytest.approx([loss["care_cost"]] * 2)
    busiest = max(seen, key=lambda observation: observation.cases)
    assert busiest.districts.cases.sum() == busiest.cases > 100_000
    assert busiest.districts.people.sum() == PEOPLE
    assert "4,000 agents stand for 30,000,007" in str(result) and result.summary["sample"]


def test_from_today_the_fit_reads_the_real_counts_and_goes_on_as_among_everyone():
    cases = CASES.assign(cases=(CASES["cases"] / 20).round())
    changes = {"population.size": 600_000, "observed.cases": {"path": cases, "counts": "daily"}}

    def last_and_next_week(agents):
        scenario = NATION.updated(changes | {"population.agents": agents})
        ensemble = Ensemble.fit(scenario, "2021-08-12", in_force="none")
        model, weeks = ensemble.recipe.build(), []
        for seed in range(20):
            ensemble.start(model, seed)
            model.run_days(7)
            weeks.append(model.daily["cases"].to_numpy()[-14:].reshape(2, 7).sum(axis=1))
        return np.mean(weeks, axis=0)

    sample, everyone = map(last_and_next_week, (30_000, None))
    assert sample[0] == pytest.approx(cases["cases"][-7:].sum(), rel=0.1)
    assert sample == pytest.approx(everyone, rel=0.12)


def test_a_network_is_given_rates_among_the_people_and_not_among_the_agents():
    environment = LeversEnv(NATION)
    features, info = environment.reset(seed=1)
    for people, is_same in ((PEOPLE, True), (4000, False)):
        wanted = environment.inputs.features(info["observation"], people, 8)
        assert np.array_equal(features, wanted) == is_same


def test_a_search_has_fewer_agents_only_where_no_code_of_the_users_could_notice():
    class Own(Person):
        pass

    def agents(name="city", **given):
        problem = DecisionProblem.settle(Scenario.load(name), **given)
        [cell] = problem.cells
        makers = (problem.levers_environment(cell), problem.judging_environment(cell))
        return [make().model.population.size for make in makers if make]

    assert agents() == [SEARCH_AGENTS, 100_000]
    assert agents(reward=lambda week, model: 0.0) == [100_000]
    assert agents(model_options={"person_class": Own, "plugins": ()}) == [100_000]
    assert agents("region") == [15_000, 200_000]


def test_levels_by_district_are_searched_among_all_the_agents(monkeypatch):
    def agents(make, *_, **__):
        raise Stop(make().model.population.size)

    monkeypatch.setattr("rl.tuning.episode_runner", agents)
    monkeypatch.setattr("rl.training.episode_runner", agents)
    problem = DecisionProblem.settle(Scenario.load("region"))
    [cell] = problem.cells
    for size, search in (
        (15_000, lambda: tune_rule(problem, "ladder", cell, 0)),
        (200_000, lambda: tune_rule(problem, "local", cell, 0)),
        (200_000, lambda: learn(problem, cell, 0, start_from=rl.Fixed(0))),
    ):
        with pytest.raises(Stop, match=f"^{size}$"):
            search()


def test_r0_and_a_forecast_take_a_whole_country():
    kenya = Scenario.load("city", {"population.country": "Kenya", "population.size": "all"})
    kenya = kenya.updated({"population.agents": 5000, "disease.r0": 2} | OBSERVED)
    assert analysis.r0(kenya, runs=200, jobs=1).summary["r0"] == pytest.approx(2, rel=0.4)
    forecast = analysis.forecast(kenya, weeks=1, runs=10, jobs=1)
    assert "5,000 agents stand for" in str(forecast)
    table = forecast.tables["forecast"]
    median = table[table["target"].str.contains("case")]["value"].median()
    assert 1 < median / CASES["cases"][-7:].sum() < 2.5


class Stop(Exception):
    pass


def stop(*_, **__):
    raise Stop


@pytest.mark.parametrize(("runs", "is_said"), [(2, False), (40_000, True)])
def test_a_long_job_says_so_before_its_first_run(runs, is_said, caplog, monkeypatch):
    monkeypatch.setattr(Workers, "map", stop)
    scenario = NATION.updated({"population.size": 200_000, "population.agents": None})
    for job, given in ((analysis.simulate, {}), (analysis.evaluate, {"plan": "masks"})):
        caplog.clear()
        with pytest.raises(Stop):
            job(
                scenario,
                runs=runs,
                jobs=1,
                **given,
                **({"baselines": "none"} if given else {"days": 1}),
            )
        assert ("hours. With --set population.agents=50000" in caplog.text) == is_said


@pytest.mark.parametrize(
    ("job", "scenario", "short", "long"),
    [
        ("sensitivity", "city", {"runs": 2}, {"runs": 5000}),
        ("sensitivity", "city", {"method": "morris", "runs": 1, "samples": 4}, {"runs": 500}),
        ("calibrate", "nsw", {"trials": 10, "runs": 2}, {"trials": 2000}),
        ("validate", "nsw", {"runs": 2}, {"runs": 1000}),
        ("forecast", NATION.updated(OBSERVED), {"runs": 10}, {"runs": 10_000, "back_test": 1}),
    ],
)
def test_every_long_job_says_so(job, scenario, short, long, caplog, monkeypatch):
    monkeypatch.setattr(Workers, "map", stop)
    for options, is_said in ((short, False), (short | long, True)):
        caplog.clear()
        with pytest.raises(Stop):
            getattr(analysis, job)(scenario, jobs=1, **options)
        assert ("this may take about" in caplog.text) == is_said


@pytest.mark.parametrize("job", ["study", "simulate", "r0", "sensitivity", "calibrate", "validate"])
def test_a_job_that_needs_most_of_the_memory_says_so_before_building(job, caplog, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 8e9)
    monkeypatch.setattr("abm_covid.population.cache.build_population", stop)
    with pytest.raises(Stop):
        getattr(analysis, job)(NATION.updated({"population.agents": None} | OBSERVED), jobs=1)
    assert "30,000,007 agents need about 6.3 GB a worker" in caplog.text
