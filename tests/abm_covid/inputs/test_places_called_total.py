"""The word "total" in a name does not make a place the sum of the others."""

import pandas as pd
import pytest

import analysis

DAYS = pd.date_range("2021-07-01", periods=8)


def reading(**first_counts):
    rows = [
        (day, place.replace("_", " "), count * (1 + number % 3))
        for number, day in enumerate(DAYS)
        for place, count in first_counts.items()
    ]
    cases = {"path": pd.DataFrame(rows, columns=["date", "district", "cases"]), "region": "all"}
    return str(analysis.read("town", set={"observed.cases": cases}))


@pytest.mark.parametrize(
    ("counts", "total", "warns"),
    [
        ({"Total_Hills": 2, "North": 7, "South": 4, "West": 6}, 19, False),
        ({"Wales_total": 11, "North": 7, "South": 4}, 11, False),
        ({"Total_Hills": 30, "North": 7, "South": 4}, 30, True),
        ({"Total_Hills": 8, "North": 7, "South": 4}, 8, True),
    ],
)
def test_it_is_a_total_only_if_the_figures_agree(counts, total, warns):
    text = " ".join(reading(**counts).replace("#", " ").split())
    assert f": {15 * total} cases" in text
    assert ("If it is a place" in text) == warns
