import json

import numpy as np
import pytest
from typer.testing import CliRunner

import analysis
from abm_covid import Intervention, Person, Scenario
from abm_covid.disease import Variant
from abm_covid.errors import InputError
from analysis.cli.app import app
from analysis.estimation.r0.index_cases import estimate_r0
from analysis.execution import Recipe, read_csv

SMALL = {"population.size": 400}
# Everyone meets everyone each night, and nowhere else.
ONE_CROWD = SMALL | {
    "disease.asymptomatic_infectivity": 1,
    "transmission": {
        **dict.fromkeys(["household_cluster", "workplace", "school", "grade", "classroom"], 0),
        **dict.fromkeys(["household_to_child", "household_to_adult"], (0,) * 5),
        "neighbourhood": (0,) * 4,
        "community": (1e-3,) * 4,
        "community_reference_size": 0,
    },
}


def town(changes=SMALL, **classes):
    return Recipe(Scenario.load("town", changes), **classes)


def r0(*arguments):
    small = ["--set", "population.size=400", "--jobs", "1"]
    return CliRunner().invoke(app, ["r0", *small, *map(str, arguments)])


@pytest.fixture(scope="module")
def crowd():
    return estimate_r0(town(ONE_CROWD), range(400))


def test_r0_and_the_generation_interval_match_their_closed_forms(crowd):
    days = np.arange(0.5, 15)
    chance = 6e-3 * np.where(days < 4, 0.05 ** (1 - days / 4), (15 - days) / 11)
    first_infected = chance * np.r_[1, np.cumprod(1 - chance)[:-1]]
    found = crowd.summary()
    assert found["r0"] == pytest.approx(399 * first_infected.sum(), rel=0.04)
    interval_days = np.average(days, weights=first_infected)
    assert found["generation_interval_days"] == pytest.approx(interval_days, abs=0.15)
    assert found["by_context"]["community"] == sum(found["by_context"].values()) == found["r0"]
    binomial_sd = np.sqrt(found["r0"] * (1 - first_infected.sum()))
    assert found["r0_high"] - found["r0"] == pytest.approx(1.96 * binomial_sd / 20, rel=0.15)


def test_index_cases_follow_the_papers_age_pattern(crowd):
    shares = np.histogram(crowd.index_cases["age"], [0, 5, 19, 30, 65, 101])[0] / 400
    assert shares == pytest.approx([0.068, 0.173, 0.140, 0.461, 0.157], abs=0.06)


def test_vaccines_measures_and_imports_make_no_difference():
    class Careful(Person):
        def compliance(self, intervention):
            return 1.0

    class Curfew(Intervention):
        def step(self):
            self.model.context(0).close()
            raise AssertionError("an intervention ran")

    guarded = SMALL | {
        "vaccination.coverage": 1,
        "seeding.daily_mean": 50,
        "interventions.schedule": {"2021-06-14": 1},
    }
    plain = estimate_r0(town(), range(15)).index_cases
    careful = town(guarded, person_class=Careful, plugins=[Curfew])
    assert estimate_r0(careful, range(15)).index_cases.equals(plain)
    assert plain["infected"].sum() > 0


def test_a_late_variant_is_measured_alone():
    class Twice(Person):
        variants = (
            Variant("early", daily_imports=100),
            Variant("late", transmissibility=2, arrival=200),
        )

    late = estimate_r0(town(person_class=Twice), range(15), variant="late")
    doubled = estimate_r0(town(SMALL | {"disease.kappa": 12}), range(15))
    assert late.index_cases.equals(doubled.index_cases)
    with pytest.raises(InputError, match="Choose from early, late"):
        estimate_r0(town(person_class=Twice), range(2), variant="omicron")


def test_the_kappa_found_for_a_target_gives_that_r0(tmp_path):
    found = json.loads(r0("--target", 3, "--runs", 80, "--json", "--out", tmp_path).stdout)
    again = json.loads(
        r0("--set", f"disease.kappa={found['kappa']}", "--runs", 80, "--json").stdout
    )
    assert again["r0"] == found["r0"] == pytest.approx(3, abs=0.2)
    assert read_csv(tmp_path / "index_cases.csv")["infected"].mean() == found["r0"]


def test_a_target_beyond_the_population_is_refused():
    result = r0("--target", 500, "--runs", 2)
    assert result.exit_code == 2
    assert "--target 500: no κ found" in result.stderr


def test_the_table_survives_a_disease_that_never_spreads():
    assert "R0 of delta is 0.00" in r0("--set", "disease.kappa=0", "--runs", 2).stdout


def test_later_generations_give_the_r0_that_was_set_where_index_cases_do_not(tmp_path):
    changes = {"disease.preset": "influenza-2009", "population.country": "Japan"}
    result = analysis.r0("city", set=changes, runs=1000, jobs=1, out=tmp_path / "r0")
    later = result.summary["later_generations"]
    assert later["r0"] == pytest.approx(1.46, rel=0.04) and result.summary["r0_high"] < 1.3
    assert later["r0_low"] < later["r0"] < later["r0_high"] < later["r0"] + 0.05
    assert "whose threshold is 1" in str(result)
    assert analysis.load(tmp_path / "r0").summary["later_generations"] == later


def test_too_few_people_for_later_generations_are_not_counted():
    changes = SMALL | {"population.all_agents": True}
    result = analysis.r0("town", set=changes, runs=20, jobs=1)
    assert result.summary["later_generations"] is None and "not counted" in str(result)


def test_what_the_job_turns_off_is_not_warned_of_as_the_users(caplog):
    analysis.r0("city", set={"population.size": 500, "disease.preset": "sars"}, runs=20, jobs=1)
    assert "no effect" not in caplog.text
