"""The strict layout, and how it and a contact matrix fare when a spreadsheet saves them."""

import csv
import io
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from abm_covid.errors import InputError
from abm_covid.inputs.readers.contacts import read_contacts
from abm_covid.inputs.readers.series import read_reports
from abm_covid.inputs.reading import collecting

HEAD = "start,end,place,count\n"
TWO = HEAD + "2026-01-05,2026-01-06,A,4\n2026-01-07,2026-01-08,A,6\n2026-01-05,2026-01-07,B,3\n"
NAN = pytest.approx(np.nan, nan_ok=True)


def days(source, what="cases", before=None):
    return read_reports(source, "x", what, before)["count"].tolist()


def daily(counts):
    dates = pd.date_range("2026-01-05", periods=len(counts))
    return pd.DataFrame({"Start": dates, "End": dates, "Count": counts}).to_csv(index=False)


@pytest.mark.parametrize("counts", [list(range(3, 200, 3)), [1, 4, 9], [5], [7] * 9])
def test_no_shape_makes_the_counts_anything_else(source, counts):
    with collecting() as warnings:
        assert days(source(daily(counts))) == counts
    assert not warnings


def test_places_periods_and_gaps(source):
    assert days(source(TWO, region="a")) == [2, 2, 3, 3]
    assert days(source(TWO, region="a"), "hospital") == [4, 4, 6, 6]
    assert days(source(TWO, region="all")) == [3, 3, 4, NAN]
    assert days(source(TWO, region="all", missing="zero")) == [3, 3, 4, 3]
    assert days(source(TWO, region="B", missing="zero")) == [1, 1, 1, 0]
    assert days(source(TWO, region="A"), before=date(2026, 1, 8)) == [2, 2]
    assert days(source(daily([1, None, 1, 2]))) == [1, NAN, 1, 2]


def test_a_choice_still_overrules_it(source):
    assert days(source(daily([1, 4, 9]), counts="cumulative")) == [1, 3, 5]


@pytest.mark.parametrize(
    ("table", "region", "message"),
    [
        (TWO, None, 'x.region to one of: "A", "B"'),
        (TWO, "C", "no region 'C'"),
        (HEAD + "2026-01-05,2026-01-05,A,1.000\n", None, "x.decimal to one of"),
        (TWO + "2026-01-08,2026-01-09,A,1\n", "A", "row 5: its days overlap"),
        (TWO + "2026-01-12,2026-01-09,A,1\n", "A", "row 5: its end"),
        (TWO + "2026-01-32,2026-02-09,A,1\n", "A", "row 5: the start is '2026-01-32'"),
        (TWO + "2026-01-09,2026-01-09,A,-1\n", "A", "row 5: the count is '-1'"),
        (TWO + "2026-01-09,2026-01-09,C,1\n", "all", 'leaves none.* x.missing = "zero"'),
        (
            TWO + "2026-01-08,2026-01-08,B,1\n" + "2026-01-05,2026-01-06,Total,6\n"
            "2026-01-07,2026-01-08,Total,8\n",
            "all",
            'x.where.place = "except Total"',
        ),
    ],
    ids=range(9),
)
def test_what_it_refuses(source, table, region, message):
    with pytest.raises(InputError, match=message):
        days(source(table, region=region))


examples = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
SAVED = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ";", "\t", "xlsx"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "marks": st.sampled_from([".", ",", ".,", ",.", ",\u00a0"]),  # decimals, then thousands
        "dates": st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y"]),
        "empty_rows": st.integers(0, 2),
        "empty_columns": st.integers(0, 2),
    }
)


def saved(rows, how):
    """The rows as a spreadsheet saves them, for the fixture `source`."""
    rows = [[*row, *[None] * how["empty_columns"]] for row in rows]
    rows += [[None] * len(rows[0])] * how["empty_rows"]
    if how["separator"] == "xlsx":
        return {"Sheet1": rows}

    def shown(cell):
        if isinstance(cell, date):
            return cell.strftime(how["dates"])
        if isinstance(cell, int | float):
            return f"{cell:,}".translate({ord("."): how["marks"][0], ord(","): how["marks"][1:]})
        return cell

    text = io.StringIO()
    options = {"lineterminator": how["newline"], "quoting": how["quoting"]}
    csv.writer(text, delimiter=how["separator"], **options).writerows(map(shown, x) for x in rows)
    return text.getvalue().encode(how["encoding"])


def answering(read, source, content, how, **choices):
    """The reading, after truthful answers to what the file itself cannot tell."""
    answers = {"date_order": "mdy" if how["dates"].startswith("%m") else "dmy"}
    answers["decimal"] = how["marks"][0]
    while True:
        try:
            return read(source(content, **choices))
        except InputError as error:
            asked = [name for name in answers if f".{name} to one of" in str(error)]
            assert asked and how["separator"] != "xlsx", error
            choices[asked[0]] = answers.pop(asked[0])


@examples
@given(
    how=SAVED,
    first=st.dates(date(2020, 1, 1), date(2030, 1, 1)),
    periods=st.lists(
        st.tuples(st.sampled_from([1, 7, 14]), st.integers(0, 30_000)), min_size=1, max_size=8
    ),
    place=st.sampled_from([None, "Peñaseca", "St John's, East", "007", "Total Hills"]),
)
def test_the_strict_layout_however_it_is_saved(source, how, first, periods, place):
    rows = [["start", "end", "place", "count"]]
    start = datetime(first.year, first.month, first.day)
    for length, count in periods:
        end = start + timedelta(length - 1)
        rows += [[start, end, place, count], [start, end, "Elsewhere", 1]][: 1 + bool(place)]
        start = end + timedelta(1)
    if place is None:
        rows = [[start, end, count] for start, end, _, count in rows]
    content = saved(rows, how)
    found = answering(lambda x: read_reports(x, "x", "cases"), source, content, how, region=place)
    assert found.index[0].date() == first
    assert found["count"].tolist() == [n / length for length, n in periods for _ in range(length)]


# What a spreadsheet makes of these labels, with the day first and with the month first
AS_DATES = {
    "1-4": (datetime(2026, 4, 1), datetime(2026, 1, 4)),
    "5-9": (datetime(2026, 9, 5), datetime(2026, 5, 9)),
    "10-14": (datetime(2014, 10, 1), datetime(2026, 10, 14)),
    "5-14": (datetime(2014, 5, 1), datetime(2026, 5, 14)),
    "5-17": (datetime(2017, 5, 1), datetime(2026, 5, 17)),
    "10-19": (datetime(2019, 10, 1), datetime(2026, 10, 19)),
}


@examples
@given(
    how=SAVED,
    ages=st.sampled_from(
        [(0, 5, 10, 15, 65), (0, 5, 15), (0, 5, 18, 65), (0, 10, 20, 60), (0, 1, 5, 10, 20)]
    ),
    mangled=st.sampled_from([None, "short", "whole"]),
    corner=st.sampled_from([None, "âge", "participant"]),
    seed=st.integers(0, 99),
)
def test_a_contact_matrix_however_it_is_saved(source, how, ages, mangled, corner, seed):
    def label(low, following):
        text = f"{low}-{following - 1}" if following else f"{low}+"
        if not mangled or text not in AS_DATES:
            return text
        day = AS_DATES[text][how["dates"].startswith("%m")]
        if mangled == "whole" or how["separator"] == "xlsx":
            return day
        return f"{day.day}-{day:%b}" if day.year == 2026 else f"{day:%b-%y}"

    labels = list(map(label, ages, [*ages[1:], None]))
    contacts = np.random.default_rng(seed).uniform(0.3, 5, (len(ages), len(ages))).round(3)
    rows = [
        [corner, *labels],
        *([x, *row] for x, row in zip(labels, contacts.tolist(), strict=True)),
    ]

    def read(source):
        return read_contacts(source, "x", np.ones(101))

    found = answering(read, source, saved(rows, how), how, rows="participants")
    assert tuple(found.youngest_ages) == ages
    assert found.contacts.tolist() == contacts.tolist()
