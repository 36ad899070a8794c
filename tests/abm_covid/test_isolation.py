"""With a preset, isolation and home quarantine are bought with the tracing lever."""

import numpy as np
import pytest

from abm_covid import EpidemicModel, Person, Scenario
from abm_covid.scenario.preset_files import PRESETS

PLACE = {"disease.preset": "ancestral", "population.size": 20_000, "seeding.daily_mean": 5}
NOT_BOUGHT = {"levers.tracing.isolation_compliance": 0, "levers.tracing.quarantine_compliance": 0}
NO_TRACERS = {"levers.tracing.daily_cases": 0, "levers.tracing.test_cost": 0}
THE_PAPERS = {"interventions.isolation_compliance": 0.7, "interventions.quarantine_compliance": 0.5}


def run(changes, level=0, days=80, base="city", **classes):
    scenario = Scenario.load(base, PLACE | NO_TRACERS | changes)
    model = EpidemicModel(scenario, levels={"tracing": {0: level}}, rng=1, **classes)
    model.run_days(days)
    return model


def spending(model):
    return model.totals.cost - model.totals.care_cost


@pytest.mark.parametrize("preset", PRESETS)
def test_no_preset_isolates_anyone_for_free(preset):
    small = {"disease.preset": preset, "population.size": 3000}
    usual, never = run(small), run(small | NOT_BOUGHT)
    assert usual.totals == never.totals and usual.totals.incidence > 300
    assert not usual._state.arrays.people["isolated_until"].any()


def test_the_lever_in_full_does_what_the_paper_has_for_free_and_charges_each_day_once():
    bought, free = run({"care.enabled": False}, 1), run({"care.enabled": False} | THE_PAPERS, 1)
    assert bought.totals.incidence == free.totals.incidence < 0.8 * run({}).totals.incidence
    assert spending(free) == 0

    log = bought.infection_log.to_dataframe()
    home = bought.population.places.membership[:, 0]
    died = (log["day"] + 9).where(log["outcome"] == "dead").groupby(log["person"]).min()
    died = died.reindex(range(len(home))).fillna(np.inf).to_numpy()
    confined = np.zeros((len(home), 200), bool)
    for person, day in log.query("symptomatic and day + 5 < 80")[["person", "day"]].to_numpy():
        onset = int(2 * (day + 5))
        confined[(home == home[int(person)]) & (died > day + 5), onset : onset + 28] = True
    assert spending(bought) == pytest.approx(100 * confined.sum() / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "level", "covered"),
    [
        ({}, 0.4, 0.4),
        ({"levers.strength.tracing": 0.5}, 0.4, 0.2),
        ({"interventions.isolation_compliance": 0.35}, 0, 0.5),  # half, who comply as 0.7
        ({"interventions.isolation_compliance": 0.35}, 0.5, 0.75),
    ],
)
def test_the_level_is_the_share_of_the_other_ill_people_who_are_told_to_isolate(
    changes, level, covered
):
    model = run(changes, level)
    ill = model.infection_log.to_dataframe().query("symptomatic and day < 70")["person"]
    isolated = model._state.arrays.people["isolated_until"][ill] > 0
    assert len(ill) > 2000 and isolated.mean() == pytest.approx(covered, abs=0.03)
    assert (spending(model) > 0) == (level > 0)


def test_a_district_buys_its_own():
    model = EpidemicModel(Scenario.load("region", PLACE), rng=1)
    chosen = int(model.districts.people.argmax())
    model.levers[f"tracing in {model.districts.names[chosen]}"].level = {0: 1}
    model.run_days(80)
    isolated = model._state.arrays.people["isolated_until"] > 0
    assert set(model.districts.of_person[isolated]) == {chosen}


def test_a_users_own_order_to_isolate_is_still_followed():
    class Careful(Person):
        def on_infection(self):
            self.isolate(9)

    small = {"population.size": 3000}
    careful = run(small, days=25, person_class=Careful)
    assert careful.totals.incidence < 0.6 * run(small, days=25).totals.incidence


def test_what_would_act_only_with_the_lever_is_warned_of(caplog):
    class Obedient(Person):
        def compliance(self, intervention):
            return 1

    changes = {"disease.preset": "sars", "interventions.quarantine_days": 3}
    with_lever = Scenario.load("town", changes | {"levers.held.tracing": 1})
    EpidemicModel(with_lever, person_class=Obedient)
    assert not caplog.text
    EpidemicModel(Scenario.load("town", changes), person_class=Obedient)
    assert "quarantine_days has no effect" in caplog.text and "nobody is asked" in caplog.text
