import re
import tomllib

import numpy as np
import pytest

from abm_covid import InputError, Scenario
from abm_covid.scenario import template


def test_a_file_overlays_its_base_and_set_overlays_the_file(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('base = "nsw"\n[disease]\nkappa = 5\nlatent_days = 1\n')
    scenario = Scenario.load(file, ["disease.kappa=4.5", "economics.currency=NZ$"])
    assert (scenario.disease.kappa, scenario.disease.latent_days) == (4.5, 1)
    assert (scenario.name, scenario.economics.currency) == ("mine", "NZ$")
    assert scenario.interventions.trigger_cases == 400


def test_paths_are_relative_to_the_file_or_for_set_to_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/s.toml").write_text('[population]\nages = ["a.csv", "b.csv"]\n')
    monkeypatch.chdir(tmp_path)
    changes = ["population.households=h.csv", "population.ages.year=2020"]
    population = Scenario.load("in/s.toml", changes).population
    assert population.ages.path == (tmp_path / "in/a.csv", tmp_path / "in/b.csv")
    assert population.ages.year == "2020"
    assert population.households.path == (tmp_path / "h.csv",)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("disease.kapa=1", "disease.kapa: unknown key. Did you mean disease.kappa?"),
        ("kappa=1", "Did you mean disease.kappa?"),
        ("disease.kappa=-1", "disease.kappa = -1"),
        ("disease.kappa=nan", "disease.kappa = nan"),
        ("disease.kappa", "write section.key=value"),
        ("vaccination.coverage=85", "less than or equal to 1"),
        ("vaccination.rollout=nsw", "set vaccination.coverage = 0"),
        ("vaccination.booster_day=9", "booster_coverage"),
        ("disease.incubation_days=4.2", "multiple of 0.5"),
        ("disease.incubation_days=20", "less than the next"),
        ("population.size=true", "should be a number"),
        ("population.size=1000000000", "population.size"),
        ("population.ages.year=2020", "population.ages: has choices but no file"),
        ("interventions.schedule.2021-07-01=1.5", "interventions.schedule.2021-07-01 = 1.5"),
        ('uncertainty.disease.kapa={distribution="uniform",low=1,high=2}', "disease.kappa?"),
        ('uncertainty.disease.kappa={distribution="normal",mean=6}', "takes mean, sd"),
        ('uncertainty.population.size={distribution="uniform",low=1,high=2}', "every draw"),
    ],
)
def test_a_bad_setting_is_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Scenario.load("town", [change])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[disease]\nkapa = 1", "s.toml: disease.kapa: unknown key"),
        ("[disease\n", "s.toml: not valid TOML.*line 1"),
        ('observed.cases = "a.csv"\nobserved.cases.counts = "weekly"', "once.*{ path = "),
        ("format_version = 2", "newer abm-covid"),
        ('base = "village"', "base = 'village'"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Scenario.load(tmp_path / "s.toml")


def test_a_scenario_survives_being_written(tmp_path):
    changes = [
        "name=Æ =1+1",
        "seeding.radius_km=",
        "population.ages=[a.csv, b.csv]",
        "interventions.schedule.2021-07-01=0.3",
        "vaccination.bnt162b2.against_death.1=0.5",
        'uncertainty.disease.kappa={distribution="gamma",mean=6,sd=1}',
    ]
    for scenario in (Scenario.load("nsw", changes), Scenario.load("town")):
        (tmp_path / "s.toml").write_text(scenario.to_toml(), encoding="utf-8")
        assert Scenario.load(tmp_path / "s.toml") == scenario
        assert Scenario(**scenario.settings()) == scenario


@pytest.mark.parametrize("base", ["town", "nsw"])
def test_the_template_uncommented_is_its_base(tmp_path, base):
    lines = template.commented_toml(base).splitlines()
    values = [re.sub(r"^# (?=\w+ = )", "", line) for line in lines if "an example" not in line]
    (tmp_path / "s.toml").write_text("\n".join(values), encoding="utf-8")
    assert tomllib.loads("\n".join(values))["disease"]["kappa"] == 6
    assert Scenario.load(tmp_path / "s.toml") == Scenario.load(base)


@pytest.mark.parametrize(
    ("law", "mean", "sd"),
    [
        ({"distribution": "uniform", "low": 0.2, "high": 0.8}, 0.5, 0.6 / 12**0.5),
        ({"distribution": "triangular", "low": 0, "mode": 0, "high": 0.9}, 0.3, 0.9 / 18**0.5),
        ({"distribution": "normal", "mean": 0, "sd": 0.1, "low": 0}, 0.0798, 0.0603),  # half-normal
        ({"distribution": "lognormal", "mean": 0.3, "sd": 0.05}, 0.3, 0.05),
        ({"distribution": "gamma", "mean": 0.3, "sd": 0.05}, 0.3, 0.05),
        ({"distribution": "beta", "mean": 0.85, "sd": 0.05}, 0.85, 0.05),
    ],
)
def test_a_distribution_has_the_stated_moments(law, mean, sd):
    scenario = Scenario.load("town", {"uncertainty": {"vaccination.coverage": law}})
    values = [
        scenario.uncertainty["vaccination.coverage"].quantile(p / 200) for p in range(1, 200, 2)
    ]
    assert np.mean(values) == pytest.approx(mean, rel=0.005)
    assert np.std(values) == pytest.approx(sd, rel=0.02)


def test_draws_repeat_and_fit_their_parameters():
    wide = {"distribution": "uniform", "low": 5, "high": 14}
    keys = ["disease.kappa", "disease.infectious_days", "interventions.trigger_cases"]
    scenario = Scenario.load("town", {"uncertainty": dict.fromkeys(keys, wide)})
    draws = np.array([[scenario.draw(seed).value(key) for key in keys] for seed in range(30)])
    assert scenario.draw(3) == scenario.draw(3)
    assert len(set(draws[:, 0])) == 30
    assert (draws[:, 1] % 0.5 == 0).all() and (draws[:, 2] % 1 == 0).all()
    assert abs(np.corrcoef(draws.T)[0, 1]) < 0.5


def test_an_impossible_draw_says_how_to_bound_it():
    law = {"distribution": "normal", "mean": 5, "sd": 0.01}
    with pytest.raises(InputError, match=r"low and high.*vaccination.coverage"):
        Scenario.load("town", {"uncertainty": {"vaccination.coverage": law}}).draw(0)
