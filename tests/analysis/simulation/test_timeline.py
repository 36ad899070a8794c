"""Any measures, given in any way, are played as a table written out day by day would have them."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import analysis
import rl
from abm_covid import EpidemicModel, InputError, Scenario
from abm_covid.engine.ledger import LEVEL_COLUMN
from analysis.execution import Recipe
from analysis.forecasting import Ensemble
from analysis.forecasting.fit.lever_effects import _transmission_under
from analysis.observed import in_force

DISTRICTS = ("north", "Far from Home", "St. Mary's/Hill, and Dale")
# The kernel's own field for each, where it keeps the level by district.
LEVERS = {"distancing": "distancing", "schools": "schools_level", "tracing": "tracing_level"}
DAYS = 8
AREAS = pd.DataFrame(
    {"code": [1, 2, 3], "population": [100, 130, 170], "latitude": -33.9, "longitude": 151.2}
).assign(district=DISTRICTS)
PLACE = Scenario.load(
    "city",
    {"population.size": 400, "population.areas": AREAS, "levers.by_district": True}
    | {"interventions.trigger_cases": 0, "seeding.daily_mean": 3, "uncertainty": None}
    | {"episode.weeks": DAYS, "episode.tail_weeks": 1},
)
START = PLACE.start_date
NONE = (None, None)

places = st.tuples(st.sampled_from(list(LEVERS)), st.sampled_from([None, *DISTRICTS]))
levels = st.sampled_from([0.0, 0.25, 0.5, 0.7, 1.0])
few = settings(max_examples=40, deadline=None, derandomize=True)


def measures(places):
    """Lists, in any order, of (day, (lever, district), level). `NONE` is the order "none"."""
    entries = st.tuples(st.integers(0, DAYS - 1), places, levels)
    return st.lists(entries, min_size=1, max_size=12, unique_by=lambda entry: entry[:2])


def naive(entries):
    """Levels by [day, lever, district], by painting each entry over all the days from its own."""
    table = np.zeros((DAYS, len(LEVERS), len(DISTRICTS)))
    for today in range(DAYS):
        todays = [(place, level) for day, place, level in entries if day == today]
        if any(place == NONE for place, _ in todays):
            table[today:] = 0
        for (lever, district), level in todays:
            if lever and not district:
                table[today:, list(LEVERS).index(lever)] = level
        for (lever, district), level in todays:
            if district:
                table[today:, list(LEVERS).index(lever), DISTRICTS.index(district)] = level
    return table


def played(model, days=DAYS):
    """The same, as the kernel had them. The ledger, by which they are paid for, must agree."""
    arrays = model._state.arrays
    table = []
    for _ in range(days):
        model.run_days(1)
        table.append([arrays.districts[field].copy() for field in LEVERS.values()])
    assert_ledger_has(model, np.array(table))
    return np.array(table)


def assert_ledger_has(model, table):
    columns = [LEVEL_COLUMN[list(model.levers).index(lever)] for lever in LEVERS]
    ledger = model._state.arrays.ledger[model.day - len(table) : model.day, columns]
    assert ledger == pytest.approx(table @ model.districts.people / model.population.size)


def as_table(entries, when):
    table = {}
    for day, (lever, district), level in entries:
        table.setdefault(f"{lever} in {district.upper()}" if district else lever, {})[when(day)] = (
            level
        )
    return table


def in_words(place, level):
    lever, district = place
    where = f' in "{district}"' if district else ""
    return f"{lever}={level}{where}" if lever else "none"


def dated(day):
    return str(START + timedelta(day))


def by_district(levels):
    return [
        [
            levels.get(f"{x} in {y}", levels.get(f"{x} in {y.upper()}", levels.get(x, 0)))
            for y in DISTRICTS
        ]
        for x in LEVERS
    ]


@few
@given(measures(places), st.sets(places), st.booleans())
def test_a_schedule_held_levers_and_levels_are_played_as_the_table(entries, in_code, scheduled):
    held = as_table([entry for entry in entries if entry[1] not in in_code], dated)
    changes = {"interventions.schedule": held.pop("distancing", {})} if scheduled else {}
    scenario = PLACE.updated(changes | {"levers.held": held})
    given = as_table([entry for entry in entries if entry[1] in in_code], int)
    model = EpidemicModel(scenario, levels=given, rng=0)
    np.testing.assert_array_equal(played(model), naive(entries))
    model.reset(1)
    model.run_days(DAYS)  # at one go, in which the kernel must stop at each change
    assert_ledger_has(model, naive(entries))


@few
@given(measures(places | st.just(NONE)), st.booleans())
@example([(1, ("distancing", "north"), 0.7), (3, NONE, 0), (5, ("distancing", None), 0.5)], True)
@example([(1, ("schools", "north"), 1.0), (3, NONE, 0), (3, ("schools", None), 0.5)], True)
def test_the_measures_in_force_are_reported_and_played_as_the_table(entries, as_words):
    if as_words:
        past = [f"{in_words(place, level)} since {dated(day)}" for day, place, level in entries]
    else:
        entries = [entry for entry in entries if entry[1] != NONE]
        past = as_table(entries, dated)
    scenario = in_force.checked(Recipe(PLACE.updated({"levers.past": past})), START).scenario
    reported = [in_force.levels_on(START + timedelta(day), scenario) for day in range(DAYS)]
    np.testing.assert_array_equal(list(map(by_district, reported)), naive(entries))
    model = EpidemicModel(scenario, rng=0)
    model._components.levers.follow(in_force.past_of(scenario))
    np.testing.assert_array_equal(played(model), naive(entries))


@pytest.fixture(scope="module")
def model():
    return EpidemicModel(PLACE)


@few
@given(measures(places))
def test_a_plan_is_played_as_the_table(model, entries):
    """Here the table's rows are weeks, and each stage ends the one before."""
    firsts = sorted({0, *(week for week, _, _ in entries)})
    stages = []
    for first, after in zip(firsts, [*firsts[1:], DAYS], strict=True):
        words = " + ".join(in_words(place, x) for week, place, x in entries if week == first)
        stages.append(f"{words or 'none'} for {after - first} weeks")
    _, episode = rl.episodes.played(model, rl.WeeklyPlan(", then ".join(stages)), 0, tail=False)
    wanted = naive([*entries, *((week, NONE, 0) for week in firsts)])
    weeks = [[week[lever] for lever in LEVERS] for week in episode.local_levels]
    np.testing.assert_array_equal(weeks, wanted)
    assert_ledger_has(model, wanted.repeat(7, axis=0))


@settings(few, max_examples=10)
@given(measures(places), st.integers(0, DAYS - 1))
def test_a_saved_run_goes_on_with_the_table(tmp_path_factory, entries, day):
    model = EpidemicModel(PLACE, levels=as_table(entries, int), rng=0)
    model.run_days(day)
    path = tmp_path_factory.mktemp("run") / "run.zip"
    model.save(path)
    loaded = EpidemicModel.load(path)
    np.testing.assert_array_equal(played(loaded, DAYS - day), naive(entries)[day:])
    loaded.reset(0)
    np.testing.assert_array_equal(played(loaded), naive(entries))


def test_a_held_district_keeps_its_level_whatever_is_set_for_everywhere():
    model = EpidemicModel(PLACE, levels={"schools in north": 1, "schools": {2: 0.5}}, rng=0)
    model.steering.trigger()
    model.levers["schools in far from home"].level = {0: 0.25}
    assert played(model, 3)[-1, 1].tolist() == [1, 0.25, 0.5]
    model.levers["schools"].level = 0.7
    assert played(model, 1)[-1, 1].tolist() == [1, 0.25, 0.7]


@pytest.mark.parametrize("level", [0.3, {0: 0.3}])
def test_setting_a_lever_does_not_revive_a_districts_level(level):
    model = EpidemicModel(PLACE, levels={"schools in north": {1: 1}, "schools": {2: 0.5}}, rng=0)
    model.steering.trigger()
    model.run_days(4)
    model.levers["schools"].level = level
    assert played(model, 1)[0, 1].tolist() == [0.3] * 3


def test_a_district_that_is_held_from_a_later_date_is_the_policys_until_then():
    model = EpidemicModel(
        PLACE.updated({"levers.held": {"schools in Far from Home": {dated(30): 1}}})
    )
    _, episode = rl.episodes.played(model, rl.WeeklyPlan("schools=0.5 in north"), 0, tail=False)
    assert episode.local_levels[0]["schools"].tolist() == [0.5, 0, 0]
    assert episode.local_levels[-1]["schools"].tolist() == [0.5, 1, 0]


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ({"masks in north": 1, "masks in North": 0.5}, "same lever in the same district"),
        ({"masks": {0: 1, dated(0): 0.5}}, "two levels"),
    ],
)
def test_two_levels_for_one_place_and_day_are_refused(levels, message):
    with pytest.raises(InputError, match=message):
        EpidemicModel(PLACE, levels=levels)


def test_a_fit_measures_the_levers_with_the_held_districts_off(model):
    held = EpidemicModel(PLACE.updated({"levers.held": {"masks in north": 1}}))
    assert _transmission_under(held, "distancing", 0.0) == _transmission_under(
        model, "distancing", 0.0
    )


AS_OF = date(2021, 7, 26)
TOLD = ["0.7 in north since 2021-07-01", "none since 2021-07-10", "0.5 since 2021-07-20"]


@pytest.fixture(scope="module")
def today():
    cases = pd.DataFrame({"date": pd.date_range("2021-06-20", "2021-07-25"), "cases": 2})
    return PLACE.updated({"observed.cases": cases, "population.size": 3000, "episode.weeks": 1})


def test_a_later_level_for_everywhere_reaches_a_district_that_had_its_own(today):
    member = Ensemble.fit(today, AS_OF, in_force=TOLD).member()
    assert member.levers["distancing in north"].level == 0.5
    assert member.daily["sd_level"]["2021-07-20":].tolist() == [0.5] * 6


def test_a_level_from_today_covers_the_districts_but_those_that_are_held(today):
    options = {"as_of": AS_OF, "in_force": "masks + schools in north", "runs": 1, "jobs": 1}
    today = today.updated({"levers.held": {"schools in Far from Home": {"2021-07-01": 0.2}}})
    result = analysis.simulate(today, plan="0.3", level=["schools=0.6", "masks=0.4"], **options)
    daily = result.tables["daily"].set_index("date")[["sd_level", "masks_level", "schools_level"]]
    held = 130 / 400
    wanted = [0.3, 0.4, 0.2 * held + 0.6 * (1 - held)]
    assert daily.loc["2021-07-26"].tolist() == pytest.approx(wanted, abs=0.002)
    assert daily.iloc[-1].tolist() == pytest.approx([0, 0, 0.2 * held], abs=0.002)


def test_advice_by_district_follows_the_timeline_and_keeps_what_is_held(today, tmp_path):
    rule = tmp_path / "rule.toml"
    rows = 'rows = [{levels = {"distancing in north" = 0.2}}]'
    rule.write_text(f'format = "abm-covid rule"\nkind = "table"\n{rows}')
    today = today.updated({"levers.held": {"distancing in far from home": 0.6}})
    table = analysis.advise(rule, scenario=today, in_force=TOLD, jobs=1).tables["districts"]
    assert table["distancing_level"].tolist() == [0.5, 0.6, 0.5]
    assert table["next_distancing_level"].tolist() == [0.2, 0.6, 0]


def test_a_level_can_name_any_district():
    result = analysis.simulate(
        PLACE, level=[f'masks in "{DISTRICTS[2]}"=1'], days=25, runs=1, jobs=1
    )
    assert result.tables["daily"]["masks_level"].iloc[-1] == pytest.approx(170 / 400, abs=0.01)


@pytest.mark.parametrize(
    ("plan", "changes", "warns"),
    [
        ("masks for 1 week, then distancing in north", {}, True),
        ("distancing=1 + masks", {}, False),
        ("distancing", {"levers.maximum.distancing": 0.8}, False),
    ],
)
def test_simulate_says_when_evaluate_would_read_a_plan_otherwise(caplog, plan, changes, warns):
    analysis.simulate(PLACE, plan=plan, set=changes, runs=1, jobs=1)
    assert ("is 1. In evaluate, study and --in-force it is 0.7" in caplog.text) == warns
