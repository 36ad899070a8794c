import itertools

import pandas as pd
import pytest

from analysis.comparison.simple_rule import clauses, fit_rule
from analysis.report.words import clause
from rl import Observation


def fit(choose):
    states = list(itertools.product(range(12), range(20)))
    decisions = pd.DataFrame(states, columns=["week", "active"])
    return fit_rule(decisions.assign(next_level=[choose(*state) for state in states]))


def in_words(rule):
    return {clause(row): row["level"] for row in clauses(rule).to_dict("records")}


def test_a_rule_of_weeks_and_cases_is_recovered_exactly():
    def choose(week, active):
        return 0.6 if active >= 4 and week < 8 else 0.0

    rule, error = fit(choose)
    assert error == 0
    assert in_words(rule) == {
        "in weeks 1 to 8, with up to 3 active cases": 0,
        "in weeks 1 to 8, with 4 or more active cases": 0.6,
        "from week 9": 0,
    }
    for week, active in itertools.product([0, 7, 8, 400], [0, 3, 4, 10**6]):
        levels = rule.level(Observation(week, 0, 0, active, 0, 0, 0))
        assert levels == {"distancing": choose(week, active)}


def test_a_steady_policy_needs_one_clause_and_is_not_rounded_above_itself():
    rule, error = fit(lambda week, active: 0.33)
    assert (in_words(rule), error) == ({"always": 0.33}, 0)


def test_a_smooth_policy_becomes_four_steps():
    rule, error = fit(lambda week, active: active / 20)
    assert list(clauses(rule)["level"]) == [0.1, 0.35, 0.6, 0.85]
    assert error == pytest.approx(0.06)
