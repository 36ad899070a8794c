"""A rule, printed and read back by other code, is that rule."""

import runpy
from pathlib import Path

import jinja2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rl
from abm_covid import EpidemicModel, Scenario
from abm_covid.decisions import by_district
from abm_covid.observation import DistrictCounts
from analysis.report.printing import PrintedRule
from rl.policies.local import LocalSchedule
from rl.policies.tables import Exit, Row, Table, with_least_stay
from rl.policies.written import as_rule

READER = runpy.run_path(Path(__file__).parents[2] / "benchmarks/follow_brief.py")
PARTS = jinja2.Environment(loader=jinja2.PackageLoader("analysis.report"), autoescape=True)
PARTS.filters |= dict.fromkeys(("colour", "label", "level", "money", "figure", "interval"), str)
PARTS.filters |= dict.fromkeys(("percent", "named", "listed"), str)
LEVERS = ("distancing", "masks", "schools", "tracing", "air_filters")
DISTRICTS = ("north", "south", "007")
CITY = Scenario.load("city")


def printed(policy, weeks=30, people=1000):
    """The part of a brief that prints a policy."""
    scenario = CITY.model_copy(update={"episode": CITY.episode.model_copy(update={"weeks": weeks})})
    rule = PrintedRule.of(as_rule(policy), scenario, people)
    table = PARTS.get_template("parts.html").module.rule_table(rule)
    return f'<p class="how">{rule.how}</p>{table}'


def decisions(policy, counts, people=1000):
    """Each lever's level in each district, week by week. The districts' counts differ."""
    policy.start(0, people)
    found, sizes = [], np.array([500, 300, 200])
    for week, count in enumerate(counts):
        seen, local = rl.Observation(week, count, 0, count, 0, 0, 0.0), np.full(3, count // 3)
        seen.month_cases = seen.admissions = seen.icu = count
        seen.vaccinated = week / 40
        seen.districts = DistrictCounts(DISTRICTS, sizes, local, local, 2 * local, local, local, {})
        levels = by_district(policy.level(seen), LEVERS, DISTRICTS)
        found.append([list(own) for own in levels.values()])
    return np.array(found)


levels = st.one_of(st.sampled_from([0, 0.3, 0.62, 1]), st.floats(0, 1).map(lambda x: round(x, 7)))
keys = st.tuples(st.sampled_from(LEVERS), st.sampled_from(["", *(f" in {x}" for x in DISTRICTS)]))
packages = st.dictionaries(st.sampled_from(LEVERS), levels, max_size=3)
counts = st.lists(st.integers(0, 60), min_size=30, max_size=30)
PROPERTY = settings(max_examples=150, deadline=None, derandomize=True)


@st.composite
def plans(draw):
    stages = draw(st.lists(st.dictionaries(keys, levels, max_size=6), min_size=1, max_size=6))
    texts = []
    for number, stage in enumerate(stages, start=1):
        measures = [f"{lever}={level:.7f}{where}" for (lever, where), level in stage.items()]
        goes_on = number == len(stages) and draw(st.booleans())
        length = "" if goes_on else f" for {draw(st.integers(1, 12))} weeks"
        texts.append((" + ".join(measures) or "none") + length)
    return rl.WeeklyPlan(", then ".join(texts))


@PROPERTY
@given(plans())
def test_any_plans_description_parsed_back_is_that_plan(plan):
    read_back = READER["PrintedRule"](printed(plan))
    assert np.array_equal(decisions(read_back, [0] * 30), decisions(plan, [0] * 30))
    assert not decisions(read_back, [0] * 40)[30:].any()


@st.composite
def rules(draw):
    thresholds = st.lists(st.floats(0, 6000), min_size=1, max_size=3, unique=True).map(sorted)
    steps = [(cut, draw(packages)) for cut in draw(thresholds)]
    kind = draw(st.sampled_from(["ladder", "table", "by district", "tiers"]))
    if kind == "ladder":
        rungs = [(up, up * draw(st.sampled_from([0, 0.4, 1])), x) for up, x in steps]
        signal = draw(st.sampled_from(["cases", "active", "admissions", "icu"]))
        return rl.Ladder(rungs, signal, draw(st.integers(1, 3)), draw(st.integers(0, 40)))
    steps = list({round(cut, 1): package for cut, package in steps}.items())
    if kind == "tiers":
        shares = {lever: draw(st.sampled_from([0, 0.5, 1])) for lever in LEVERS}
        return LocalSchedule([x for _, x in steps for _ in range(3)], steps[0][0] + 1, shares)
    rows = [Row(x, 2, 9, cut) for cut, x in steps] + [Row(draw(packages), 12)]
    exits = st.builds(
        Exit, st.integers(1, 100).map(lambda x: x / 100), packages, st.integers(1, 40)
    )
    signal = draw(st.sampled_from(["cases", "month_cases"]))
    return Table(rows, signal, 100_000, kind != "table", draw(st.none() | exits))


@PROPERTY
@given(rules(), counts)
def test_any_rule_followed_as_printed_decides_as_the_rule_does(rule, weekly):
    read_back = READER["PrintedRule"](printed(rule))
    assert decisions(read_back, weekly) == pytest.approx(decisions(rule, weekly), abs=1e-11)


@pytest.mark.parametrize(
    ("plan", "lines"),
    [
        (
            "0.7 for 4 weeks, then none for 10 weeks, then 0.7 for 2 weeks",
            "1–4 lockdown (distancing 70%) 5–14 none 15–16 lockdown (distancing 70%) 17 on none",
        ),
        (
            "0.7 for 2 weeks, then 0.3",
            "1–2 lockdown (distancing 70%) 3–30 some venues shut (distancing 30%) 31 on none",
        ),
        ("0.62", "1–30 lockdown (distancing 62%) 31 on none"),
        ("masks + masks=0 in north", "1–30 no masks in north; masks elsewhere 31 on none"),
    ],
)
def test_a_plan_is_printed_stage_by_stage(plan, lines):
    assert READER["text_of"](printed(rl.WeeklyPlan(plan))) == f"Weeks Orders {lines}"


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(["0.7", "0.3 + masks", "masks", "none"]), min_size=1, max_size=6))
def test_under_a_least_stay_the_printed_timetable_is_the_one_that_is_carried_out(stages):
    plan = rl.WeeklyPlan(", then ".join(f"{stage} for 1 week" for stage in stages))
    slow = {"episode.least_stay_weeks": 3, "episode.weeks": 8, "population.size": 100}
    seen = rl.play(EpidemicModel(CITY.updated(slow)), plan, 0).observations
    table = with_least_stay(as_rule(plan), 3, 8, {})
    carried_out = [{k: x for k, x in week.levels.items() if x} for week in seen[1:]]
    assert [table.level(week) for week in seen[:-1]] == carried_out
