"""The levers' strength, and distancing that nobody orders."""

import copy

import numpy as np
import pytest

from abm_covid import EpidemicModel, InputError, Scenario
from abm_covid.interventions.voluntary import unasked_costs

CITY = Scenario.load("city", {"population.size": 4000, "seeding.daily_mean": 2})


def run(changes=(), days=60, **levels):
    model = EpidemicModel(CITY.updated(dict(changes)), levels=levels, rng=1)
    model.run_days(days)
    return model


@pytest.mark.parametrize("lever", ["distancing", "masks", "schools"])
def test_half_the_strength_acts_as_half_the_level_and_costs_as_the_whole(lever):
    weak, low = run({f"levers.strength.{lever}": 0.5}, **{lever: 0.8}), run(**{lever: 0.4})
    assert list(weak.daily["incidence"]) == list(low.daily["incidence"])
    assert weak.levers[lever].cost == pytest.approx(2 * low.levers[lever].cost)
    assert weak.totals.incidence != run(**{lever: 0.8}).totals.incidence


def test_at_no_strength_no_lever_does_anything():
    levels = dict.fromkeys(("distancing", "masks", "schools", "tracing"), 1)
    idle, none = run({"levers.strength": 0}, **levels), run()
    assert idle.daily[["incidence", "cases"]].equals(none.daily[["incidence", "cases"]])
    assert run({"levers.strength": 1}, **levels).daily.equals(run(**levels).daily)


def test_unasked_distancing_follows_the_reported_cases_and_overlaps_an_order():
    scenario = CITY.updated({"behaviour.reaction": 1.5})
    model, shares, beyond = EpidemicModel(scenario, sd_level={30: 0.3}, rng=1), [], 0
    for day in range(120):
        weekly = model.totals_between(day - 14, day).cases / 2 * 100_000 / 4000
        unasked, ordered = 1 - (1 + weekly / 10) ** -0.15, 0.3 * (day >= 30)
        both = (max(unasked, ordered) + 1 - (1 - unasked) * (1 - ordered)) / 2
        model.step()
        assert model.distancing.level == pytest.approx(both)
        shares.append(unasked)
        beyond += both - ordered
    assert shares[0] == 0 and shares[-1] < max(shares) - 0.1
    daily_price = 4000 * scenario.economics.weekly_cost_per_person / 7
    assert model.levers["distancing"].cost == pytest.approx(90 * 0.3 * daily_price)
    assert unasked_costs(model.daily, scenario, 4000).sum() == pytest.approx(beyond * daily_price)
    assert run({"behaviour.reaction": 1.5}, 120, distancing={30: 0.3}).daily.equals(model.daily)


def test_a_reaction_from_day_25_spares_about_a_fifth_in_every_outbreak():
    model = EpidemicModel(CITY)

    def infections(seed, reaction):
        model.reset(seed)
        model.run_days(25)
        model.change({"behaviour.reaction": reaction})
        model.run_days(35)
        return model.totals.incidence

    ratios = np.array([infections(seed, 2) / infections(seed, 0) for seed in range(20)])
    assert ratios.max() < 0.9
    assert ratios.mean() == pytest.approx(0.82, abs=0.03)


def test_a_reaction_survives_a_copy_and_a_file(tmp_path):
    model = run(days=25)
    model.change({"behaviour.reaction": 2, "levers.strength.masks": 0.5})
    model.save(tmp_path / "run.zip")
    twins = [model, copy.deepcopy(model), EpidemicModel.load(tmp_path / "run.zip")]
    for each in twins:
        each.run_days(35)
    assert len({each.totals for each in twins}) == 1
    model.reset(1)
    model.run_days(60)
    assert model.totals == run().totals


def test_a_value_takes_the_place_of_the_citys_doubt():
    def doubted(changes):
        return [
            key for key in CITY.updated(changes).uncertainty if "strength" in key or "react" in key
        ]

    assert len(doubted({})) == 5 and CITY.draw(1).levers.strength_of("schools") != 1
    assert doubted({"levers.strength": 1, "behaviour.reaction": 0}) == []
    assert len(doubted({"levers.strength.masks": 1})) == 4
    law = {"distribution": "uniform", "low": 0.5, "high": 1}
    assert doubted({"uncertainty.levers.strength": law}) == [
        "behaviour.reaction",
        "levers.strength",
    ]


@pytest.mark.parametrize("value", [-1, {"mask": 1}, "strong", np.nan])
def test_a_bad_strength_is_refused(value):
    with pytest.raises(InputError, match=r"levers\.strength"):
        CITY.updated({"levers.strength": value})
