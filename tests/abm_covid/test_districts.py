"""Levels by district: in the model, in plans and in an environment."""

import io

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import rl
from abm_covid import EpidemicModel, InputError, Lever, Person, Scenario
from abm_covid.decisions import Decisions
from abm_covid.observation import DistrictWatch
from abm_covid.scenario.measures import read_measures
from rl.policies.local import LocalSchedule

AREAS = """code,population,latitude,longitude,district
1,1500,-33.8,151.2,north
2,1500,-33.9,151.2,north
3,3000,-37.8,145.0,far south
"""
LEVELS = {"distancing": 0.4, "masks": 0.5, "schools": 0.6, "tracing": 0.7}


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    areas = tmp_path_factory.mktemp("areas") / "areas.csv"
    areas.write_text(AREAS)
    changes = {"population.size": 6000, "population.areas": areas, "levers.by_district": True}
    changes |= {"episode.weeks": 4, "episode.tail_weeks": 1, "seeding.daily_mean": 3}
    return Scenario.load("city", changes)


def infections_by_district(model):
    people = model.infection_log.to_dataframe()["person"]
    return np.bincount(model.districts.of_person[people], minlength=2)


@pytest.mark.parametrize("reaction", [0, 1])
def test_the_same_level_everywhere_is_the_run_without_districts(two, reaction):
    two = two.updated({"behaviour.reaction": reaction})
    everywhere = EpidemicModel(two.updated({"levers.by_district": False}), levels=LEVELS, rng=1)
    each = {f"{x} in {place}": LEVELS[x] for x in LEVELS for place in ("north", "far south")}
    models = [everywhere, *(EpidemicModel(two, levels=x, rng=1) for x in (LEVELS, each))]
    for model in models:
        model.run_days(50)
    assert everywhere.totals.incidence > 300
    assert [model.totals for model in models[1:]] == [everywhere.totals] * 2


@pytest.mark.parametrize("lever", ["distancing", "masks", "schools"])
def test_a_level_protects_its_own_district_and_not_a_far_one(two, lever):
    found = np.zeros((2, 2))
    for row, level in enumerate((0, 1)):
        model = EpidemicModel(two, levels={f"{lever} in North": level})
        for seed in range(4):
            model.reset(seed)
            model.run_days(30)
            found[row] += infections_by_district(model)
    north, south = found[1] / found[0]
    assert north < 0.9
    assert south == pytest.approx(1, abs=0.06)


def test_testing_finds_more_cases_in_its_own_district_alone(two):
    model = EpidemicModel(two, levels={"tracing in north": {0: 1}}, rng=0)
    model.run_days(90)
    log = model._state.log[model._state.log["symptomatic"]]
    found, where = log["detected_step"] < 180, model.districts.of_person[log["person"]]
    assert found[where == 0].mean() > 0.7
    assert found[where == 1].mean() == pytest.approx(0.6, abs=0.04)


def test_a_users_lever_is_asked_about_each_district(two):
    class Curfew(Lever):
        def contact(self, place):
            return 1

        def weekly_cost(self):
            return self.level * {"north": 700, "far south": 7000}[self.district]

    levels = {"curfew in north": {0: 1}, "curfew in far south": {0: 0.5}}
    model = EpidemicModel(two, plugins=Curfew, levels=levels, rng=0)
    model.run_days(7)
    assert model.levers["curfew"].level == pytest.approx(0.75, rel=1e-3)
    assert model.levers["curfew"].cost == pytest.approx(700 / 2 + 3500 / 2, rel=1e-3)


def test_a_saved_run_and_a_copy_keep_their_districts_levels(two, tmp_path):
    model = EpidemicModel(two, levels={"distancing in north": 0.7}, rng=2)
    model.run_days(20)
    model.save(tmp_path / "run.zip")
    runs = [model, model.copy(), EpidemicModel.load(tmp_path / "run.zip")]
    for run in runs:
        run.run_days(15)
    assert runs[0].totals == runs[1].totals == runs[2].totals


def test_each_district_has_its_own_least_stay_and_cost_of_change(two):
    changes = {"episode.least_stay_weeks": 3, "episode.change_cost_per_person": 2}
    model = EpidemicModel(two.updated(changes), rng=0)
    model.run_to_trigger()
    decisions = Decisions(model)
    assert decisions.take({"masks in north": 1})["masks"] == pytest.approx(2 * 3000, rel=1e-3)
    decisions.take({"masks": np.array([0, 0.5])})
    assert decisions.local_levels["masks"].tolist() == [1, 0.5]


def test_a_policy_sees_each_districts_cases_and_they_add_up(two):
    seen = rl.play(EpidemicModel(two), rl.Fixed({"masks in far south": 1}), 3).observations[-1]
    assert seen.districts.names == ("north", "far south")
    assert (seen.districts.cases.sum(), seen.districts.month_cases.sum()) == (
        seen.cases,
        seen.month_cases,
    )
    assert seen.districts.levels["masks"].tolist() == [0, 1]
    assert seen.levels["masks"] == pytest.approx(0.5, rel=1e-3)

    own = seen.districts._replace(cases=np.array([3, 0]), month_cases=np.array([12, 23]))
    seen.districts, rule = own, LocalSchedule([{"masks": 0.8}] * 9, 100, {"masks": 0.25})
    assert rule.level(seen)["masks"].tolist() == [0.8, 0.2]  # 100 and 96 per 100,000


@pytest.mark.parametrize("agents", [None, 2000])
def test_weekly_counts_by_district_are_those_of_the_whole_log_even_with_late_tests(two, agents):
    class Screened(Person):
        def on_removal(self):
            self.diagnose()

    for person_class in (Person, Screened):
        scenario = two.updated({"population.agents": agents, "levers.tracing.delay_days": 5})
        model = EpidemicModel(scenario, person_class=person_class, levels={"tracing": 1}, rng=2)
        watch = DistrictWatch(model)
        for days in (10, 7, 7, 7, 7, 7, 3, 7, 7, 7):
            model.run_days(days)
            weekly, anew = watch.observe({}), DistrictWatch(model).observe({})
            assert np.array_equal(weekly[2:6], anew[2:6])
            assert weekly.all_cases.sum() == model.totals.cases
        assert weekly.all_cases.min() > 50


def test_districts_are_written_as_in_a_plan():
    found = read_measures('masks + 0.7 in north/"Hills, Lakes and Coast"')
    assert found == {
        "masks": "maximum",
        "distancing in north": 0.7,
        "distancing in Hills, Lakes and Coast": 0.7,
    }


@pytest.mark.parametrize(
    ("by_district", "answer", "message"),
    [
        (True, {"masks in west": 1}, "no district 'west'.*north"),
        (True, {"masks": np.ones(3)}, "3 levels, for 2 districts"),
        (False, {"masks in north": 1}, "levers.by_district = true"),
    ],
)
def test_a_wrong_district_is_refused(two, by_district, answer, message):
    with pytest.raises(InputError, match=message):
        rl.play(
            EpidemicModel(two.updated({"levers.by_district": by_district})), rl.Fixed(answer), 0
        )


def test_seeding_names_where_the_outbreak_begins(two):
    model = EpidemicModel(two.updated({"seeding.areas": ["far south"]}), rng=0)
    model.run_days(3)
    imported = model.infection_log.to_dataframe().query("infector.isna()")["person"]
    assert set(model.districts.of_person[imported]) == {1}


@pytest.mark.filterwarnings("ignore:.*(unconventional shape|different from the unwrapped)")
def test_the_environment_passes_its_checker_and_shares_out_its_loss(two):
    env = gymnasium.make("Districts-v0", scenario=two).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=1)
    steps = [env.step(np.array([[1] * 4, [-1] * 4], np.float32)) for _ in range(4)]
    assert steps[-1][-1]["district_losses"].sum() == pytest.approx(-sum(step[1] for step in steps))


def test_any_other_column_of_numbers_describes_the_areas(tmp_path):
    wanted = ["area deprivation index", "income per person", "n of cars", "SEIFA 2016"]
    others = ["postcode", "SA3 code", "males", "population 2011"]
    table = pd.read_csv(io.StringIO(AREAS)).rename(columns={"population": "population 2016"})
    table.assign(**dict.fromkeys(others + wanted, (900, 700, 800))).to_csv(
        tmp_path / "areas.csv", index=False
    )
    changes = {"population.size": 3000, "population.areas": tmp_path / "areas.csv"}
    model = EpidemicModel(Scenario.load("city", changes | {"levers.by_district": True}))
    assert list(model.districts.traits) == wanted
