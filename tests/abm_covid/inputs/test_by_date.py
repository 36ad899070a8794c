import pandas as pd
import pytest

from abm_covid.errors import InputError
from abm_covid.inputs.readers.doses import read_doses
from abm_covid.inputs.readers.policy_counts import read_weekly_counts
from abm_covid.inputs.readers.series import read_reports


def daily(header, values, step=1):
    dates = pd.date_range("2021-06-14", periods=len(values), freq=f"{step}D")
    rows = (f"{day:%Y-%m-%d},{value}\n" for day, value in zip(dates, values, strict=True))
    return f"{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("table", "choices"),
    [
        (daily("date,cases", [2, 6, 1]), {}),
        (daily("date,total_cases", [2, 8, 9]), {}),
        (daily("day,n", [2, 8, 9]), {"counts": "cumulative"}),
        (daily("date,total_cases,new_cases,new_deaths", ["2,2,0", "8,6,0", "9,1,1"]), {}),
        (daily("Date,Total,NSW", ["5,2", "9,6", "3,1"]), {"region": "nsw"}),
        ("date,cases\n16/6/21,1\n15/6/21,6\n14/6/21,2\nTotal,9\n", {}),
        ("cases,date\n2,6/14/2021\n6,6/15/2021\n1,6/16/2021\n", {}),
        (
            "Province/State,Country/Region,Lat,6/14/21,6/15/21,6/16/21\n"
            "A,Oz,1.5,1,5,5\nB,Oz,2.5,1,3,4\n,Elsewhere,3.5,7,7,7\n",
            {"region": "Oz", "counts": "cumulative"},
        ),
        (
            "date,type,count\n2021-06-14,cases,2\n2021-06-14,deaths,0\n2021-06-15,cases,6\n"
            "2021-06-15,deaths,1\n2021-06-16,cases,1\n",
            {},
        ),
    ],
)
def test_every_layout_gives_the_same_new_cases(source, table, choices):
    cases = read_reports(source(table, **choices), "cases", "cases")["count"]
    assert cases.to_dict() == dict(
        zip(pd.date_range("2021-06-14", periods=3), [2, 6, 1], strict=True)
    )


@pytest.mark.parametrize(("header", "first"), [("date", "06-14"), ("week ending", "06-08")])
def test_weekly_counts_are_spread_over_their_week(source, header, first):
    cases = read_reports(source(daily(f"{header},cases", [14, 70, 7], step=7)), "cases", "cases")[
        "count"
    ]
    assert cases.tolist() == pytest.approx([2] * 7 + [10] * 7 + [1] * 7)
    assert cases.index[0] == pd.Timestamp(f"2021-{first}")


def test_gaps_and_corrections_keep_the_total(source, said):
    table = source(daily("date,new deaths", [5, "", 8, 1, -3, 2]), missing="in next")
    assert read_reports(table, "deaths", "deaths")["count"].tolist() == [5, 3, 3, 0, 0, 2]
    assert "13 deaths from 2021-06-14 to 2021-06-19" in said.text
    assert "figure (1: 2021-06-15)" in said.text and "corrections (2021-06-18)" in said.text


def test_an_opening_total_is_not_one_day_of_cases(source, said):
    cases = read_reports(source(daily("date,cumulative", [5000, 5002, 5009])), "cases", "cases")[
        "count"
    ]
    assert cases.tolist() == [2, 7]
    assert "the 5,000 up to 2021-06-14 left out" in said.text


def test_a_long_series_that_never_falls_is_a_running_total(source):
    cases = read_reports(source(daily("date,confirmed", range(3, 123, 3))), "cases", "cases")[
        "count"
    ]
    assert cases.tolist() == [3] * 40


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (daily("date,cases", [1, 4, 9]), 'x.counts to one of: "daily", "cumulative", "7-day sum"'),
        ("date,cases\n1/6/21,5\n2/6/21,1\n", 'x.date_order to one of: "dmy", "mdy"'),
        ("date,cases\n2021-06-14,5\n2031-06-15,1\n", "no figure from 2021-06-14 to 2031-06-15"),
        (daily("date,deaths", [4, 1]), "which column holds cases"),
        (daily("date,north,south", ["4,1", "1,4"]), 'x.column to one of: "north", "south"'),
        ("date,cases\n2021-06-14,5\n2021-06-31,1\n", "row 3: '2021-06-31' is not a date"),
        ("date,cases\n2021-06-14,5\n2021-06-14,1\n2021-06-15,1\n", "row 3: it repeats"),
    ],
)
def test_a_doubtful_series_is_refused(source, table, message):
    with pytest.raises(InputError, match=message):
        read_reports(source(table), "x", "cases")


def test_the_date_order_choice_decides(source):
    table = "date,cases\n1/6/21,5\n2/6/21,1\n"
    assert len(read_reports(source(table, date_order="dmy"), "x", "cases")["count"]) == 2
    assert len(read_reports(source(table, date_order="mdy"), "x", "cases")["count"]) == 32


@pytest.mark.parametrize(
    "table",
    [
        "date,age,first,second\n2021-07-01,16-49,0.2,0.005\n2021-07-01,50+,0.6,0.01\n",
        "date,age group,dose 1,dose 2\n2021-07-01,16-49,20,0.5\n2021-07-01,50+,60,1\n",
        "date,age,first (%),second (%)\n2021-07-01,16-49,20,0.5\n2021-07-01,50+,60%,1%\n",
        "date,state,age_lower,age_upper,first_dose_count,second_dose_count,pop\n"
        "2021-07-01,NSW,16,49,40,1,200\n2021-07-01,NSW,50,999,60,1,100\n"
        "2021-07-01,NSW,16,999,100,2,300\n2021-07-01,VIC,16,999,1,1,300\n",
        "DATE,X_NSW_16_PLUS_FIRST_DOSE_COUNT,X_NSW_16_PLUS_SECOND_DOSE_COUNT,"
        "X_NSW_16_PLUS_POPULATION,X_NSW_50_PLUS_FIRST_DOSE_PCT,X_NSW_50_PLUS_SECOND_DOSE_PCT,"
        "X_NSW_50_PLUS_POPULATION,X_VIC_16_PLUS_FIRST_DOSE_PCT\n2021-07-01,100,2,300,60,1,100,5\n",
    ],
)
def test_every_dose_layout_gives_shares_of_separate_groups(source, table):
    doses = read_doses(source(table), "doses", region="NSW")
    assert doses.pop("date").tolist() == [pd.Timestamp("2021-07-01")] * 2
    assert list(doses) == ["age_low", "age_high", "first", "second"]
    assert doses.to_numpy().ravel() == pytest.approx([16, 49, 0.2, 0.005, 50, 100, 0.6, 0.01])


def test_coverage_never_falls_or_passes_one(source):
    table = daily("date,first,second", ["0.5,0.1", "0.49,", "1.02,0.3"])
    doses = read_doses(source(table), "doses")
    assert doses["first"].tolist() == [0.5, 0.5, 1]
    assert doses["second"].tolist() == pytest.approx([0.1, 0.2, 0.3])


def test_daily_doses_are_added_up_when_said_to_be_daily(source):
    table = daily("date,first,second,population", ["30,0,100", "10,5,100"])
    with pytest.raises(InputError, match=r"doses\.counts"):
        read_doses(source(table), "doses")
    assert read_doses(source(table, counts="daily"), "doses")["first"].tolist() == [0.3, 0.4]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (daily("date,first,second", ["3000,10", "4000,20"]), "Add a population column"),
        ("date,age,first\n2021-07-01,16+,0.2\n2021-07-01,50+,0.4\n", r"16\+ contains others"),
    ],
)
def test_doses_that_need_a_population_are_refused(source, table, message):
    with pytest.raises(InputError, match=message):
        read_doses(source(table), "doses")


WEEKS = "week,symptomatic,asymptomatic,active,recovered,deaths,level\n"


@pytest.mark.parametrize(
    "table",
    [
        WEEKS + "1,5,4,9,0,0,0\n2,7,6,20,1,1,0.5\n",
        WEEKS + "Week 2,7,6,20,1,1,50%\nWeek 1,5,4,9,0,0,0%\nTotal,12,10,,,,\n",
        WEEKS.replace("week", "Date") + "2021-06-14,5,4,9,0,0,0\n2021-06-21,7,6,20,1,1,0.5\n",
        "Week starting;New symptomatic cases;New asymptomatic cases;Active cases;Recoveries;"
        "Total deaths;Level (%)\n14.06.2021;5;4;9;0;0;0\n21.06.2021;7;6;20;1;1;50,0\n",
    ],
)
def test_weekly_count_layouts(source, table):
    counts = read_weekly_counts(source(table), "counts")
    assert ",".join(counts) == WEEKS.strip()
    assert counts.to_numpy().tolist() == [[1, 5, 4, 9, 0, 0, 0], [2, 7, 6, 20, 1, 1, 0.5]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (WEEKS + "1,5,4,9,0,0,0\n3,7,6,20,1,1,0.5\n", "week 3 follows week 1"),
        (WEEKS + "1,5,4,9,0,0,1.5\n", "row 2: level is '1.5'"),
        (WEEKS + "1,5,,9,0,0,0\n", "row 2: asymptomatic is ''"),
        (WEEKS + "1,5,4,9,3,0,0\n2,7,6,20,1,1,0.5\n", "recovered falls in week 2"),
        (WEEKS.replace("active", "other") + "1,5,4,9,0,0,0\n", "no column holds 'active'"),
    ],
)
def test_bad_weekly_counts_are_refused(source, table, message):
    with pytest.raises(InputError, match=message):
        read_weekly_counts(source(table), "counts")
