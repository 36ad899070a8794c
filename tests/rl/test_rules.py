"""Rules as data: decision tables, orders, rule.toml, and distilling a policy into a table."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rl
from abm_covid import InputError, Scenario
from abm_covid.observation import DistrictCounts
from rl.learning.distilling import Decisions, distil
from rl.paired import lead
from rl.policies.local import LocalSchedule
from rl.policies.orders import is_made_of, order_name, orders_of
from rl.policies.plans import Schedule
from rl.policies.rule_files import MadeFor, read_rule, to_toml
from rl.policies.rules import NoMeasures
from rl.policies.tables import Exit, Row, Table, with_least_stay
from rl.policies.written import as_rule, in_use, least_count

MASKS, LOCKDOWN = {"masks": 1.0}, {"distancing": 0.7}
TABLE = Table(
    [Row(MASKS, 1, 2, 10), Row(LOCKDOWN, 1, 2, 40), Row(MASKS, 4, 5)], "cases", per_people=1000
)
MADE_FOR = MadeFor(sd_max=0.7, wtp=1e4, people=1000, levers=("distancing", "masks"), weeks=7)
LEVERS = Scenario.load("city").levers
HEAD = 'format = "abm-covid rule"\nkind = "table"\n'


def answer(rule, week, cases, people=1000):
    rule.start(0, people)
    seen = rl.Observation(week - 1, cases, 0, cases, 0, 0, 0.0)
    seen.vaccinated = cases / 20
    found = rule.level(seen)
    return in_use(found if isinstance(found, dict) else {"distancing": found})


@pytest.mark.parametrize(
    ("week", "cases", "people", "levels"),
    [
        (1, 9, 1000, {}),
        (1, 10, 1000, MASKS),
        (2, 39, 1000, MASKS),
        (2, 40, 1000, LOCKDOWN),
        (2, 79, 2000, MASKS),
        (3, 500, 1000, {}),
        (5, 0, 1000, MASKS),
        (6, 0, 1000, {}),
    ],
)
def test_a_table_takes_the_last_row_of_the_week_that_the_count_reaches(week, cases, people, levels):
    assert answer(TABLE, week, cases, people) == levels


def test_by_district_each_finds_its_row_by_its_own_rate():
    rule = Table([Row(MASKS), Row(LOCKDOWN, at_least=50)], "cases", 100_000, by_district=True)
    seen, cases = rl.Observation(0, 0, 0, 0, 0, 0, 0.0), np.array([5, 5])
    seen.districts = DistrictCounts(("a", "b"), np.array([10_000, 10_001]), *[cases] * 5, {})
    levels = {lever: list(own) for lever, own in rule.level(seen).items()}
    assert levels == {"masks": [0, 1], "distancing": [0.7, 0]}


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.floats(0, 5000), st.integers(1, 10**8))
def test_a_printed_count_is_the_least_that_reaches_its_threshold(threshold, people):
    count = least_count(threshold, 100_000, people)
    assert count * 100_000 / people >= threshold
    assert count == 0 or (count - 1) * 100_000 / people < threshold


packages = st.sampled_from([{}, MASKS, LOCKDOWN, {"masks": 0.0}])
stages = st.tuples(st.integers(1, 3), st.dictionaries(st.integers(0, 3), packages, min_size=1))


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(stages, max_size=4))
def test_tidying_a_table_changes_no_decision(given_stages):
    rows, week = [], 1
    for weeks, steps in given_stages:
        rows += [Row(x, week, week + weeks - 1, cut) for cut, x in sorted(steps.items())]
        week += weeks
    table = Table(rows, "cases")
    for state in itertools.product(range(1, week + 2), range(5)):
        assert answer(table.tidied(), *state) == answer(table, *state)


@pytest.mark.parametrize(
    "policy",
    [
        TABLE,
        Table([Row(MASKS)], once_vaccinated=Exit(0.5, LOCKDOWN, 3)),
        rl.Ladder([(10, 5, MASKS), (4000, 50, LOCKDOWN)], least_stay_weeks=2, last_week=4),
        rl.Ladder([(10, 5, MASKS), (math.inf, 50, LOCKDOWN)]),
        rl.WeeklyPlan("0.7 for 2 weeks, then none for a week, then masks"),
        rl.Threshold(0.5, 3),
        rl.Fixed(0.3),
        Schedule([MASKS, LOCKDOWN]),
        NoMeasures(),
    ],
)
def test_a_rule_decides_the_same_from_its_file(policy, tmp_path):
    text = to_toml(as_rule(policy), MADE_FOR, ['a name\nkind = "none"'])
    (tmp_path / "rule.toml").write_text(text, encoding="utf-8")
    rule, made_for = read_rule(tmp_path / "rule.toml")
    assert made_for == MADE_FOR
    for state in itertools.product(range(1, 8), (0, 2, 3, 10, 40)):
        assert answer(rule, *state) == answer(policy, *state)


def test_a_rule_by_district_comes_back_from_its_file(tmp_path):
    rule = LocalSchedule([LOCKDOWN], 12.5, {"distancing": 0.5})
    (tmp_path / "rule.toml").write_text(to_toml(rule, MADE_FOR, []))
    assert read_rule(tmp_path / "rule.toml").rule == rule


def test_a_users_subclass_is_not_taken_for_the_rule_that_it_derives_from():
    class Wary(rl.Ladder):
        def level(self, observation):
            return LOCKDOWN

    class Late(rl.Fixed):
        pass

    assert as_rule(Wary([(10, 5, MASKS)])) is as_rule(Late(0.3)) is as_rule(lambda seen: 0) is None
    assert as_rule(rl.Fixed({"masks": np.ones(2)})) is None


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('base = "city"', "is not a rule"),
        (HEAD + "format_version = 2", "newer abm-covid"),
        (HEAD.replace("table", "tabel"), "choose from"),
        (HEAD, "rows: it is missing"),
        (HEAD + "rows = []\nsingal = 'cases'", "no setting singal"),
        (HEAD + "rows = [{levels = {}, first_weak = 2}]", "rows 1 first_weak: there is no such"),
        (HEAD + "rows = [{levels = {masks = 70}}]", "masks is 70; give a level from 0 to 1"),
        (HEAD + "rows = [{levels = {masks = nan}}]", "masks is nan"),
        (HEAD + "rows = [{levels = {masks = 'on'}}]", "rows 1 levels masks"),
        (HEAD + "rows = [{levels = {}, at_least = 5}]", "signal is None"),
        (HEAD + "rows = [{levels = {}, last_week = 4}, {levels = {}, first_week = 4}]", "Row 2"),
        (HEAD + "rows = [{levels = {}, first_week = 0}]", "Row 1"),
        (HEAD + "rows = []\nsignal = 'cases'\nby_district = true", "per_people"),
        (HEAD + "rows = []\nmade_for.wtp = 5", "made_for sd_max: it is missing"),
        (HEAD.replace("table", "ladder") + "rungs = []\nlast_week = nan", "is nan"),
        (to_toml(TABLE, MADE_FOR, []).replace("masks =", "maks ="), "maks is not in made_for"),
        (HEAD + "rows = [", "not valid TOML"),
        (HEAD.replace("table", "ladder") + "rungs = [{up = 1, down = 2, levels = {}}]", "rungs"),
    ],
)
def test_a_mistake_in_the_file_is_named_with_its_place(text, problem, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=problem) as refusal:
        read_rule(tmp_path / "mine.toml")
    assert str(tmp_path / "mine.toml") in str(refusal.value)


@pytest.mark.parametrize(
    ("highest", "in_force", "orders"),
    [
        (0.7, {}, [0, 0.15, 0.3, 0.5, 0.7]),
        (0.4, {}, [0, 0.15, 0.4]),
        (0.7, {"distancing": 0.65}, [0, 0.15, 0.3, 0.5, 0.65]),
        (0.5, {"distancing": 0.65}, [0, 0.15, 0.3, 0.5]),
        (0, {}, [0]),
    ],
)
def test_distancing_has_one_order_of_each_name_up_to_its_maximum(highest, in_force, orders):
    found = orders_of(LEVERS, {"distancing": highest, "masks": 0.8}, in_force)
    assert found == {"distancing": orders, "masks": [0, 0.8]}


def test_a_user_sets_the_orders_and_may_name_them():
    own = ["levers.orders.distancing={curfew=0.25, 'stay home'=0.8}", "levers.orders.schools=0.5,1"]
    levers = Scenario.load("city", own).levers
    orders = orders_of(levers, {"distancing": 0.7, "schools": 1}, {})
    assert orders == {"distancing": [0, 0.25], "schools": [0, 0.5, 1]}
    assert order_name(levers, "distancing", 0.25) == "curfew"
    assert is_made_of(Schedule([{"schools": 0.5}]), orders)
    assert not is_made_of(Schedule([{"schools": 0.5}, {"distancing": 0.3}]), orders)
    with pytest.raises(InputError, match=r"above maximum\.masks"):
        Scenario.load("city", {"levers.orders.masks": [1], "levers.maximum.masks": 0.5})


def squared_error(rows, decisions):
    table = Table(rows, "cases")
    states = zip(decisions.weeks, decisions.counts, strict=True)
    fitted = [answer(table, *state).get("x", 0) for state in states]
    return np.sum(decisions.weights * (fitted - decisions.levels[:, 0]) ** 2)


@pytest.mark.parametrize("seed", range(5))
def test_no_table_of_as_many_rows_is_nearer_than_the_distilled_one(seed):
    rng, states = np.random.default_rng(seed), np.array([*itertools.product((1, 2, 3), range(4))])
    decisions = Decisions(*states.T, rng.random((12, 1)), rng.random(12) + 0.1)
    rows = distil(decisions, ["x"], 3)

    def row(first, last, low, high):
        weeks, counts = states.T
        own = (first <= weeks) & (weeks <= last) & (low <= counts) & (counts < high)
        mean = np.average(decisions.levels[own, 0], weights=decisions.weights[own])
        return Row({"x": mean}, first, last, low)

    def stage(first, last):
        cuts = [x for count in range(3) for x in itertools.combinations((1, 2, 3), count)]
        return [[row(first, last, *x) for x in itertools.pairwise([0, *y, 4])] for y in cuts]

    splits = [[(1, 3)], [(1, 1), (2, 3)], [(1, 2), (3, 3)], [(1, 1), (2, 2), (3, 3)]]
    every = [
        list(itertools.chain(*parts))
        for split in splits
        for parts in itertools.product(*itertools.starmap(stage, split))
    ]
    least = min(squared_error(other, decisions) for other in every if len(other) <= len(rows))
    assert len(rows) == 3 and squared_error(rows, decisions) == pytest.approx(least)


@pytest.mark.parametrize(
    ("gaps", "verdict"),
    [
        ([1, 2, 3, 2], "ahead"),
        ([-1, -2, -3, -2], "behind"),
        ([5, -4, 3, -2], "level"),
        ([0, 1e-12], "same"),
        ([1000], "unknown"),
    ],
)
def test_the_paired_test_claims_nothing_without_evidence(gaps, verdict):
    assert lead(gaps).verdict == verdict


def test_a_lead_counts_the_gaps_above_zero_as_wins():
    assert lead([2, 1, 0, -1, 3])[-2:] == (3, 5)


def test_tidying_joins_stages_that_agree_but_not_across_a_gap():
    rows = [Row(MASKS, 1, 2), Row(MASKS, 3, 4), Row(MASKS, 7, 8)]
    assert list(Table(rows).tidied().rows) == [Row(MASKS, 1, 4), Row(MASKS, 7, 8)]


@pytest.mark.parametrize(("share", "last_week"), [(1.5, 4), (0, 4), (0.5, 0)])
def test_an_exit_needs_both_a_share_and_a_week(share, last_week):
    with pytest.raises(InputError, match="once_vaccinated"):
        Table([Row(MASKS, 1, 2)], once_vaccinated=Exit(share=share, levels={}, last_week=last_week))


def test_a_least_stay_lengthens_a_timetable_and_leaves_a_rule_on_counts_as_it_is():
    assert with_least_stay(TABLE, 3, 7, {}) is TABLE
    carried_out = with_least_stay(Table([Row(MASKS, 1, 1)]), 3, 7, {})
    assert list(carried_out.rows) == [Row(MASKS, 1, 3)]
