"""Waning, cross-immunity, reinfection and boosters."""

import pytest
from scipy.stats import binomtest

from abm_covid import DELTA, EpidemicModel, Person, Scenario, Variant

SIZE = 2000
# Everyone is offered infection on each day of imports, and nobody transmits or dies.
CHALLENGE = {
    "population.size": SIZE,
    "disease.kappa": 0,
    "disease.fatality_scale": 0,
    "seeding.daily_mean": SIZE,
    "interventions.travel_trigger_cases": 0,
}
WANING_VACCINE = {
    "population.size": 100,
    "seeding.daily_mean": 0,
    "vaccination.coverage": 1,
    "vaccination.chadox1_share": 0,
    "immunity.vaccine_half_life_days": 50,
}


def model_of(changes, *variants):
    cls = type("Host", (Person,), {"variants": variants or (DELTA,)})
    return EpidemicModel(Scenario.load("town", changes), person_class=cls, rng=2)


def infected_on(model, day):
    model.run_days(day + 1 - model.day)
    return model.datacollector.model_vars["incidence"][day]


def efficacy_on(model, day):
    model.run_days(day - model.day)
    return [1 - person.susceptibility() for person in model.people]


def test_by_default_immunity_lasts():
    model = model_of({"interventions.travel_trigger_cases": 10**6})
    before = efficacy_on(model, 0)
    assert efficacy_on(model, 1000) == before
    assert max(person.doses for person in model.people) == 2
    log = model.infection_log.to_dataframe()
    assert log["person"].is_unique
    assert len(log) > 1500


@pytest.mark.parametrize(
    ("cross_immunity", "half_life_days", "protection"),
    [(0.7, None, 0.7), ({"delta": 0.2}, None, 0.2), (1, 20, 0.25), (0.8, 40, 0.4)],
)
def test_protection_is_cross_immunity_halved_each_half_life_since_removal(
    cross_immunity, half_life_days, protection
):
    second = Variant("second", cross_immunity=cross_immunity, arrival=15 + 40)
    model = model_of(
        CHALLENGE | {"immunity.infection_half_life_days": half_life_days}, DELTA, second
    )
    assert infected_on(model, 0) == SIZE
    assert binomtest(infected_on(model, 55), SIZE, 1 - protection).pvalue > 0.001


@pytest.mark.parametrize(
    ("shared_days", "first_days", "second_days", "protection"),
    [(None, 20, None, 0.25), (20, 40, None, 0.5), (40, None, 5, 0.5), (None, None, 5, 1)],
)
def test_protection_wanes_at_the_rate_of_the_variant_that_was_had(
    shared_days, first_days, second_days, protection
):
    first = Variant("first", infection_half_life_days=first_days)
    second = Variant("second", infection_half_life_days=second_days, arrival=15 + 40)
    model = model_of(CHALLENGE | {"immunity.infection_half_life_days": shared_days}, first, second)
    assert infected_on(model, 0) == SIZE
    assert binomtest(infected_on(model, 55), SIZE, 1 - protection).pvalue > 0.001


def test_another_variant_reinfects_nobody_unless_it_escapes():
    model = model_of(CHALLENGE, DELTA, Variant("second", arrival=55))
    assert (infected_on(model, 0), infected_on(model, 55)) == (SIZE, 0)


def test_an_older_infection_still_protects():
    second = Variant("second", cross_immunity=0, arrival=20)
    third = Variant("third", cross_immunity={"delta": 1, "second": 0}, arrival=40)
    model = model_of(CHALLENGE, DELTA, second, third)
    assert [infected_on(model, day) for day in (0, 20, 40)] == [SIZE, SIZE, 0]


@pytest.mark.parametrize("daily", [False, True])
def test_the_log_grows_with_reinfection_and_the_dead_stay_dead(daily):
    changes = {
        "population.size": 200,
        "disease.fatality_scale": 1,
        "immunity.infection_half_life_days": 5,
        "interventions.travel_trigger_cases": 10**6,
    }
    model = model_of(changes)
    for _ in range(400 if daily else 1):
        model.run_days(1 if daily else 400)
    log, totals = model.infection_log.to_dataframe(), model.totals
    assert len(log) == totals.incidence > 8 * 200
    assert totals.incidence == totals.recoveries + totals.deaths + model.prevalence
    assert log.groupby("person")["day"].diff().min() >= 15
    last = log.drop_duplicates("person", keep="last")
    assert (last["outcome"] == "dead").sum() == totals.deaths > 0
    assert model.datacollector.model_vars["susceptible"][-1] == 200 - len(last)


def test_a_recovered_person_can_be_infected_by_hand_once_immunity_wanes():
    model = model_of(CHALLENGE | {"immunity.infection_half_life_days": 100})
    model.run_days(16)
    model.person(0).infect()
    assert (model.prevalence, len(model.infection_log)) == (1, SIZE + 1)


def test_vaccine_efficacy_halves_each_half_life():
    model = model_of(WANING_VACCINE)
    for day, efficacy in {0: 0.684, 50: 0.342, 100: 0.171}.items():
        assert efficacy_on(model, day) == pytest.approx([efficacy] * 100)


def test_a_booster_restores_its_share_of_people_who_then_wane_again():
    booster = {"vaccination.booster_day": 100, "vaccination.booster_coverage": 0.6}
    model = model_of(WANING_VACCINE | booster | {"population.size": 1000})
    assert max(efficacy_on(model, 99)) < 0.18
    for day, boosted, others in [(100, 0.684, 0.171), (150, 0.342, 0.0855)]:
        efficacies = efficacy_on(model, day)
        expected = [boosted if person.doses == 3 else others for person in model.people]
        assert efficacies == pytest.approx(expected)
    assert binomtest(expected.count(boosted), 1000, 0.6).pvalue > 0.001


def test_vaccinating_one_person_gives_first_second_and_booster_doses():
    model = model_of(WANING_VACCINE | {"vaccination.coverage": 0})
    person = model.person(0)
    for doses, days, efficacy in [(1, 14, 0.452), (2, 7 + 50, 0.342), (3, 0, 0.684)]:
        person.vaccinate()
        assert efficacy_on(model, model.day + days) == pytest.approx([efficacy] + [0] * 99)
        assert (person.doses, person.vaccine) == (doses, "bnt162b2")
