"""Any district's name can be written, and comes back from what is printed and stored."""

from datetime import date

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from abm_covid import Scenario
from abm_covid.population.districts import indexes_of
from abm_covid.scenario.measures import read_dated_measures, read_measures
from abm_covid.support.district_names import folded, quoted
from analysis.execution import Recipe
from analysis.observed.in_force import levels_on
from analysis.policies.user_plans import read_levels, read_plans
from analysis.report.changes import changes
from analysis.report.printing import orders_in_words
from rl.policies import rule_files
from rl.policies.written import as_rule

PIECES = "and in since from then for none at 2 weeks 2021-07-01 0.5 Hill St. é 北 x.toml x.py"
SIGNS = [*" \t,;:+=/\\\"'.-#\u00a0\u2018\u2019\u201c\u201d", "  ", " in ", " and ", " from "]
names = st.lists(st.sampled_from([*PIECES.split(), *SIGNS]), min_size=1, max_size=7).map("".join)
any_name = (names | st.text(st.characters(exclude_categories=["C"]), min_size=1)).map(str.strip)
CITY = Scenario.load("region")
MADE_FOR = rule_files.MadeFor(
    sd_max=0.7, wtp=1, people=100, levers=("distancing", "masks"), weeks=9
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(any_name.filter(bool), min_size=2, max_size=2, unique_by=folded))
@example(["Far from Home", "Hunter's Hill"])
@example(["Bed for 2 weeks", 'The "Old" Town, then: since 2021-07-01'])
def test_any_name_comes_back(tmp_path_factory, districts):
    first, second = districts
    words = f"0.5 in {quoted(first)}/{quoted(second)} + masks=1 in {quoted(first)}"
    levels = {f"distancing in {first}": 0.5, f"distancing in {second}": 0.5, f"masks in {first}": 1}

    [plan] = read_plans([f"{words} for 2 weeks, then {words}"], Recipe(CITY)).values()
    rule = as_rule(plan.policy)
    assert [row.levels for row in rule.rows] == [levels]

    path = tmp_path_factory.getbasetemp() / "rule.toml"
    printed = orders_in_words(levels, CITY)
    path.write_text(rule_files.to_toml(rule, MADE_FOR, [printed]), encoding="utf-8")
    assert rule_files.read_rule(path).rule == rule
    assert read_measures(printed[printed.rindex(f"masks in {quoted(first)}") :]) == {
        f"masks in {first}": "maximum"
    }

    scenario = CITY.updated({"levers.past": f"{words} since 2021-07-05"})
    path.write_text(scenario.to_toml(), encoding="utf-8")
    in_force = levels_on(date(2021, 7, 5), Scenario.load(path))
    assert in_force == levels
    assert {x.lever: x.action for x in changes(levels, in_force)} == dict.fromkeys(levels, "keep")
    assert read_levels([f"masks in {quoted(first)}=1"]) == {f"masks in {first}": 1}


@pytest.mark.parametrize(
    ("text", "districts"),
    [
        ("Far from Home", ["Far from Home"]),
        ('"Far from Home"', ["Far from Home"]),
        ("Hunter's Hill/St Mary's", ["Hunter's Hill", "St Mary's"]),
        ("'Hunter's Hill and Dale' / north", ["Hunter's Hill and Dale", "north"]),
        ("'s-Hertogenbosch/'t Zand", ["'s-Hertogenbosch", "'t Zand"]),
        ("\u201cBath and Wells\u201d", ["Bath and Wells"]),
        ("Stoke in Teignhead/Stow-and-Wold/12", ["Stoke in Teignhead", "Stow-and-Wold", "12"]),
    ],
)
@pytest.mark.parametrize("since", ["", " since 2021-07-05", " from 2021-07-05"])
def test_names_are_read_as_people_write_them(text, districts, since):
    day, levels = read_dated_measures(f"0.5 in {text}{since}")
    assert levels == {f"distancing in {name}": 0.5 for name in districts}
    assert day == (date(2021, 7, 5) if since else date.min)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 in Newcastle and Lake Macquarie", "put the name in quotes"),
        ("0.5 in north/North", "twice"),
        ("0.5 in north/", "lacks the name"),
        ("0.5 in north since July", "'July' is not a date"),
    ],
)
def test_a_name_that_cannot_be_read_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_dated_measures(text)


def test_a_district_is_found_however_it_is_typed():
    known = ["north", "Hunter\u2019s  Hill", "Île"]
    assert indexes_of(["NORTH", "hunter's hill", "i\u0302le"], known) == [0, 1, 2]
