"""Treatment, the prices of doses and beds, and a vaccine's day."""

import math

import numpy as np
import pytest

from abm_covid import EpidemicModel, InputError, Intervention, Scenario

UNCHECKED = {"vaccination.coverage": 0, "population.size": 4000}
REACHED = 0.7 * (1 - math.exp(-1))  # who ask, and do so within two days at a mean of two
CAMPAIGN = {"vaccination.campaign": {"start_day": 10, "daily_doses": 1000, "uptake": 0.5}}


def run(changes, days=120, base="town", **classes):
    model = EpidemicModel(Scenario.load(base, UNCHECKED | changes), rng=3, **classes)
    model.run_days(days)
    return model


def deaths_by_age(model):
    return model.burden[:, 0]


@pytest.fixture(scope="module")
def untreated():
    return run({})


def test_an_ample_stock_cuts_deaths_by_its_effect_among_those_it_reaches(untreated):
    treated = run({"treatment.courses": 100_000, "treatment.against_death": 0.6})
    assert treated.totals.incidence == untreated.totals.incidence > 2000
    assert deaths_by_age(treated) == pytest.approx(deaths_by_age(untreated) * (1 - 0.6 * REACHED))
    ill = untreated.burden[:, 2].sum()
    assert 4000 - treated.courses_left == pytest.approx(ill * REACHED)


def test_only_the_eligible_are_treated_and_only_in_time(untreated):
    old = run({"treatment.courses": 100_000, "treatment.ages": ["60+"]})
    assert deaths_by_age(old)[:60] == pytest.approx(deaths_by_age(untreated)[:60])
    assert deaths_by_age(old)[60:].sum() == pytest.approx(
        deaths_by_age(untreated)[60:].sum() * (1 - 0.5 * REACHED)
    )
    too_late = run({"treatment.courses": 100_000, "treatment.window_days": 0})
    assert too_late.courses_left == 4000
    assert too_late.totals == untreated.totals


def test_it_goes_to_those_who_fall_ill_first_and_runs_out(untreated):
    short, ample = ({"treatment.courses": courses} for courses in (2500, 100_000))
    model = run(short, days=0)
    while model.courses_left:
        model.step()
    assert 10 < model.day < 100
    dalys = [x.daily["expected_dalys"].to_numpy() for x in (run(short), run(ample), untreated)]
    assert dalys[0][: model.day - 1] == pytest.approx(dalys[1][: model.day - 1])
    assert dalys[0][model.day :] == pytest.approx(dalys[2][model.day :])
    model.reset(3)
    assert model.courses_left == 100


def test_it_spares_admissions_and_counts_people_in_a_sample():
    place = {"population.size": 2_000_000, "population.agents": 10_000, "care.enabled": True}
    everyone = {"treatment.uptake": 1, "treatment.mean_delay_days": 0}
    without = run(place, days=200)
    treated = run(place | everyone | {"treatment.courses": 100_000}, days=200)
    patients = [model.burden[:, 3].sum() / model.totals.incidence for model in (treated, without)]
    assert patients[0] / patients[1] == pytest.approx(0.5, rel=0.1)
    with_symptoms = treated.totals.symptomatic_cases
    assert 2_000_000 - treated.courses_left == pytest.approx(with_symptoms, rel=0.05)


def test_a_saved_run_and_a_copy_keep_what_is_left(tmp_path):
    model = run({"treatment.courses": 10_000, "economics.fixed_cost": 5} | CAMPAIGN, days=20)
    assert 0 < model.courses_left < 400
    model.save(tmp_path / "run")
    twins = [model.copy(), EpidemicModel.load(tmp_path / "run"), model]
    for twin in twins:
        twin.run_days(60)
    assert len({(twin.totals, twin.courses_left) for twin in twins}) == 1


def test_each_thing_is_paid_for_on_its_days():
    prices = {"economics.fixed_cost": 1e6, "vaccination.dose_cost": 30}
    prices |= {"treatment.courses": 5000, "treatment.course_cost": 7}
    prices |= {"care.enabled": True, "care.icu_beds": 50, "care.icu_bed_yearly_cost": 36_525}
    model = run(prices | CAMPAIGN)
    paid = model.daily["other_cost"].to_numpy()
    two_beds = 2 * 100
    assert paid[0] == pytest.approx(1e6 + 200 * 7 + two_beds)
    assert paid[1:10] == pytest.approx([two_beds] * 9)
    doses = model.everyone.doses.sum()
    assert doses == pytest.approx(2000, rel=0.05)
    assert paid[10:].sum() == pytest.approx(30 * doses + 110 * two_beds)
    assert model.totals.cost == pytest.approx(paid.sum() + model.totals.care_cost)


def test_boosters_and_doses_from_users_code_are_paid_for_too():
    class Ring(Intervention):
        def step(self):
            if self.model.day == 3:
                for row in range(25):
                    self.model.person(row).vaccinate()

    assert run({"vaccination.dose_cost": 4}, 5, plugins=[Ring]).totals.cost == 100
    boosted = {"vaccination.coverage": 0.5, "vaccination.boosters": {"b": {"start_day": 2}}}
    model = run({"vaccination.dose_cost": 1} | boosted, 3)
    people = np.count_nonzero(model.everyone.doses)
    assert model.daily["other_cost"].tolist() == [2 * people, 0, people]


@pytest.mark.parametrize("name", ["town", "nsw", "city", "region"])
def test_they_are_free_in_the_built_in_scenarios(name):
    scenario = Scenario.load(name)
    prices = ["economics.fixed_cost", "vaccination.dose_cost", "treatment.course_cost"]
    prices += ["care.ward_bed_yearly_cost", "care.icu_bed_yearly_cost", "treatment.courses"]
    assert not any(map(scenario.value, prices))


def test_a_vaccines_day_counts_from_when_the_pathogen_is_recognised_abroad():
    def first_day(changes):
        model = run(CAMPAIGN | {"vaccination.dose_cost": 1} | changes, 40)
        return np.flatnonzero(model.daily["other_cost"])[0]

    usual = first_day({})
    assert first_day({"seeding.arrival_days": 7}) == usual - 7
    assert first_day({"seeding.arrival_days": 7, "vaccination.delay_days": 20}) == usual + 13
    assert first_day({"seeding.arrival_days": 30}) == 0


def test_settings_that_do_nothing_are_named(caplog):
    Scenario.load("town", {"treatment.uptake": 0.2, "seeding.arrival_days": 9})
    assert "treatment.uptake has no effect without a stock" in caplog.text
    assert "seeding.arrival_days has no effect" in caplog.text
    with pytest.raises(InputError, match="range of ages"):
        Scenario.load("town", {"treatment.ages": ["old"]})
