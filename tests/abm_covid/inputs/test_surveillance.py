"""Gaps, bad cells, weeks and doubtful columns, in invented files laid out as publishers do."""

import io
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from abm_covid.errors import InputError
from abm_covid.inputs.readers.ages import read_ages
from abm_covid.inputs.readers.doses import read_doses
from abm_covid.inputs.readers.households import read_households
from abm_covid.inputs.readers.policy_counts import read_weekly_counts
from abm_covid.inputs.readers.series import read_reports
from abm_covid.inputs.source import Source

DAYS = pd.date_range("2025-01-06", periods=56)  # from a Monday
NEW = pd.Series(np.random.default_rng(1).poisson(100, 56), DAYS, dtype=float)


def file(name, **choices):
    return Source(path=next((Path(__file__).parent / "files").glob(f"{name}.*")), **choices)


def frame(values, name="cases", **choices):
    return Source(path=values.rename(name).rename_axis("date").reset_index(), **choices)


def cases(source):
    return read_reports(source, "x", "cases")["count"]


def dates(days):
    return list(days.index.strftime("%Y-%m-%d"))


def warnings(caplog):
    return " ".join(r.getMessage() for r in caplog.records if r.levelname == "WARNING")


@pytest.mark.parametrize(
    ("name", "choices", "total", "first", "last"),
    [
        ("mmwr_2026", {}, 3430, "2026-01-04", "2026-02-28"),
        ("mmwr_2026", {"weeks": "iso"}, 3430, "2025-12-29", "2026-02-22"),
        ("mmwr_week_53", {}, 4210, "2025-11-23", "2026-01-31"),
        ("utc_midnights", {}, 788, "2025-03-20", "2025-04-09"),
        ("utc_brisbane", {"time_zone": "Australia/Brisbane"}, 788, "2025-03-20", "2025-04-09"),
        ("unknown_age_beside_all_ages", {}, 1075, "2025-01-06", "2025-03-02"),
        ("flags_joined_last_row", {"region": "all"}, 2154, "2025-01-06", "2025-03-02"),
        ("versions", {"where": {"as_of": date(2025, 4, 2)}}, 16_950, "2025-01-05", "2025-03-29"),
    ],
)
def test_totals_and_spans(name, choices, total, first, last, caplog):
    days = cases(file(name, **choices))
    assert (days.sum(), dates(days)[0], dates(days)[-1]) == (pytest.approx(total), first, last)
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("name", "what", "choices", "message"),
    [
        ("freq_column", "admissions", {}, r'x\.column.*"entries"'),
        ("rate_in_metric", "cases", {}, "says that the figures are a rate"),
        ("seven_day_sheet", "cases", {"region": "Dale"}, "'7-day cases' speaks of 7 days"),
        ("discharged_as_beds", "hospital", {"region": "Dale"}, "Needing inpatient care"),
        ("beds_no_day_complete", "hospital", {"region": "all"}, "no day has a figure for every"),
        ("stacked_breakdowns", "admissions", {}, r"x\.where\.Breakdown"),
        ("months", "cases", {}, "by month"),
        ("months", "cases", {"counts": "daily"}, "by month"),
        ("mmwr_week_53", "cases", {"weeks": "iso"}, "2025 has no ISO week 53"),
        ("utc_brisbane", "cases", {"time_zone": "Mars/Olympus"}, "no time zone"),
        ("steady", "cases", {"weeks": "iso"}, "does not apply"),
        ("beds_with_notes", "hospital", {"missing": "in next"}, "do not carry over"),
    ],
)
def test_doubts_stop_the_reading(name, what, choices, message):
    with pytest.raises(InputError, match=message):
        read_reports(file(name, **choices), "x", what)


@pytest.mark.parametrize(
    ("name", "whole", "first", "last"),
    [
        ("weekly_two_missing", "weekly_none_missing", "2025-12-14", "2025-12-27"),
        ("weekly_growth_one_absent", "weekly_growth_complete", "2025-12-28", "2026-01-03"),
        ("minus_2000", "steady", "2025-03-25", "2025-03-25"),
    ],
)
def test_what_is_not_known_changes_no_other_day(name, whole, first, last, caplog):
    expected = cases(file(whole))
    expected[first:last] = np.nan
    assert cases(file(name)).equals(expected)
    assert first in warnings(caplog) and last in warnings(caplog)


@pytest.mark.parametrize(("missing", "weeks"), [("zero", [0, 0, 1020]), ("in next", [340] * 3)])
def test_the_user_says_what_a_gap_means(missing, weeks, caplog):
    days = cases(file("weekly_two_missing", missing=missing))
    assert days.to_numpy().reshape(-1, 7).sum(axis=1)[4:7] == pytest.approx(weeks)
    assert not warnings(caplog)


def test_weekends_are_shared_only_if_they_arrive_on_monday(caplog):
    weekdays = NEW[:-2][DAYS[:-2].day_of_week < 5]
    on_monday = NEW.cumsum()[weekdays.index].diff().fillna(weekdays)
    days = cases(frame(on_monday))
    assert days.sum() == pytest.approx(NEW[:-2].sum()) and not warnings(caplog)
    assert days["2025-01-11":"2025-01-13"].tolist() == pytest.approx([NEW[5:8].mean()] * 3)
    assert cases(frame(weekdays)).dropna().to_dict() == weekdays.to_dict()


def test_a_lone_missing_day_is_unknown_unless_the_next_holds_it():
    short = NEW.drop(DAYS[20])
    assert cases(frame(short)).dropna().to_dict() == short.to_dict()
    short[DAYS[21]] += NEW[DAYS[20]]
    assert cases(frame(short)).tolist()[20:22] == [NEW[20:22].mean()] * 2


def test_a_table_of_only_the_days_with_cases():
    rare = pd.Series([1, 0, 0, 2, 0, 1, 0, 0, 0, 3, 1], DAYS[:11])
    assert cases(frame(rare[rare > 0], "new_cases")).tolist() == rare.tolist()


def test_a_week_that_lacks_a_large_place_is_unknown(caplog):
    weeks = {"A": [500, 520, 480, 510, 490], "B": [300, 310, None, 290, 305], "C": [1, None] * 2}
    rows = [
        (day, name, n) for name in weeks for day, n in zip(DAYS[::7], weeks[name], strict=False)
    ]
    table = pd.DataFrame(rows, columns=["week starting", "region", "cases"])
    days = cases(Source(path=table, region="all")).to_numpy().reshape(-1, 7).sum(axis=1)
    assert days == pytest.approx([801, 830, np.nan, 800, 795], nan_ok=True)
    assert '"B" has no figure for 2025-01-26' in warnings(caplog)


def test_a_gap_in_running_totals_keeps_its_cases():
    totals = NEW.cumsum().drop(DAYS[20:23])
    assert cases(frame(totals, "cumulative")).tolist()[20:24] == [NEW[20:24].mean()] * 4
    unknown = cases(frame(totals, "cumulative", missing="unknown")).isna()
    assert list(np.flatnonzero(unknown)) == [20, 21, 22, 23]


def test_a_zero_in_a_running_total(caplog):
    days, steady = cases(file("total_zero")), cases(file("steady"))
    assert dates(days[days != steady]) == ["2025-03-27", "2025-03-28"]
    assert days.sum() == steady.sum() and "2025-03-27" in warnings(caplog)


@pytest.mark.parametrize("header", ["cumulative", "Fälle"])
@pytest.mark.parametrize(("day", "factor"), [(30, 0), (30, 0.1), (30, 10), (55, 0)])
def test_one_bad_total_changes_only_its_own_two_days(header, day, factor, caplog):
    totals = NEW.cumsum()
    totals.iloc[day] = round(totals.iloc[day] * factor)
    told = "cumulative" if factor and header == "Fälle" else None
    days = cases(frame(totals, header, counts=told))
    assert set(np.flatnonzero(days.to_numpy() != NEW.reindex(days.index))) <= {day, day + 1}
    assert f"{DAYS[day]:%Y-%m-%d}" in warnings(caplog)


def test_a_lasting_fall_in_a_total_hides_one_day_and_a_small_one_keeps_the_total():
    totals = NEW.cumsum()
    large = read_reports(frame(totals - 2000 * (DAYS[30] <= DAYS), "cumulative"), "x", "cases")
    assert large["count"].dropna().to_dict() == NEW.drop(DAYS[30]).to_dict()
    assert dates(large[large["remark"] == "correction"]) == ["2025-02-05"]
    small = totals - (NEW.iloc[30] + 3) * (DAYS[30] <= DAYS)
    assert cases(frame(small, "cumulative")).sum() == small.iloc[-1]


@pytest.mark.parametrize(
    ("table", "choices", "first"),
    [
        ("week,cases\n2021-24,5\n2021-25,3\n2021-26,7\n", {}, "2021-06-14"),
        ("week,cases\n2021-24,5\n2021-25,3\n2021-26,7\n", {"weeks": "mmwr"}, "2021-06-13"),
        ("Land,2021-24,2021-25,2021-26\nDale,5,3,7\n", {}, "2021-06-14"),
        (
            "week,made,n\n2021-24,2022-01-05,5\n2021-25,2022-01-05,3\n2021-26,2022-01-05,7\n",
            {},
            "2021-06-14",
        ),
        ("epiweek,cases\n202552,5\n202553,3\n202601,7\n", {}, "2025-12-21"),
        ("year,week,cases\n2024,52,5\n2024,1,3\n2025,2,7\n", {}, "2024-12-23"),
        ("year,week,cases\n2021.0,24.0,5\n2021.0,25.0,3\n2021.0,26.0,7\n", {}, "2021-06-14"),
        ("year,week,cases\n2020,52,5\n2021,53,3\n2021,1,7\n", {}, "2020-12-21"),
        ("MMWR week,cases\n2025-01-05,5\n2025-01-12,3\n2025-01-19,7\n", {}, "2025-01-05"),
        ("MMWR week,cases\n2025-01-11,5\n2025-01-18,3\n2025-01-25,7\n", {}, "2025-01-05"),
        ("date,cases\n2025-01-05,5\n2025-01-12,3\n2025-01-19,7\n", {"weeks": "mmwr"}, "2025-01-05"),
    ],
)
def test_weeks_get_their_days(source, table, choices, first):
    days = cases(source(table, **choices))
    assert dates(days)[0] == first
    assert days.to_numpy().reshape(-1, 7).sum(axis=1) == pytest.approx([5, 3, 7])


def test_numbered_weeks_serve_for_advice(source):
    head = "week,symptomatic,asymptomatic,active,recovered,deaths,level\n"
    table = source(head + "2020-53,5,4,9,0,0,0\n2021-01,7,6,20,1,1,0.5\n")
    assert read_weekly_counts(table, "x")["week"].tolist() == [1, 2]


def test_a_time_that_may_be_midnight_elsewhere_is_warned_of(caplog):
    cases(file("utc_brisbane"))
    assert 'x.time_zone to one of: "+10:00"' in warnings(caplog)


def test_a_time_with_its_own_zone_keeps_its_day(source):
    table = "date,cases\n2025-03-20T00:00:00+10:00,5\n2025-03-21T00:00:00+10:00,1\n"
    assert dates(cases(source(table))) == ["2025-03-20", "2025-03-21"]


def test_groups_of_cases_in_a_line_list():
    for counts in (None, "rows"):
        table = file("grouped_line_list", region="Dale", column="AnzahlFall", counts=counts)
        assert cases(table).sum() == 121


def test_beds_with_notes_and_a_place_that_starts_late(caplog):
    beds = read_reports(file("beds_with_notes"), "x", "hospital")["count"]
    assert beds.max() == 38 and beds.isna().equals(beds.index.to_series().dt.day_of_week > 4)
    assert "not counted at weekends" in warnings(caplog)
    days = read_reports(file("beds_place_starts_late", region="all"), "x", "hospital")
    assert days["remark"].tolist() == ["left out"] * 28 + [""] * 14
    assert '"Moor" has no figure for 2025-01-05 to 2025-02-01' in warnings(caplog)


def test_a_row_or_a_place_without_figures_is_named(source, caplog):
    table = "region,2025-W02,2025-W03,2025-W04\nA,5,9,4\nB,:,:,:\nC,1,2,1\n"
    assert cases(source(table, region="all")).sum() == pytest.approx(22)
    assert "from row 3" in warnings(caplog)


def test_the_one_readable_sheet_is_not_taken_unless_it_is_named(source):
    dated = [["date", "n"], *([day, n] for day, n in NEW.items())]
    other = [["step", "n"], *([f"day {i}", n] for i, n in enumerate(NEW))]
    with pytest.raises(InputError, match="sheet 'Two' holds figures too"):
        read_reports(source({"One": dated, "Two": other}), "observed.cases", "cases")
    named = source({"Cases": dated, "Two": other})
    assert read_reports(named, "observed.cases", "cases")["count"].sum() == NEW.sum()


def test_a_label_that_names_something_else_is_warned_of(caplog):
    cases(Source(path=pd.DataFrame({"date": DAYS, "metric": "deaths", "value": NEW.to_numpy()})))
    assert "it says 'deaths'" in warnings(caplog)


def test_beds_in_use_under_the_name_of_admissions_are_warned_of(caplog):
    beds = (NEW / 100).round().rolling(9, min_periods=1).sum() + np.arange(56) // 9 % 3
    read_reports(frame(beds, "admissions"), "x", "admissions")
    assert "as beds in use" in warnings(caplog)


def test_a_mean_of_something_else_is_no_mean_of_the_bands(source):
    people = read_ages(file("ages_beside_household_mean", region="Dale"), "x")
    assert (people.sum(), people[65:].sum() / 3940) == pytest.approx((3940, 0.096), abs=0.0005)
    table = source("Average age,1,2,3+\n41.5,30,40,30\n")
    assert read_households(table, "x").tolist() == [30, 40, 30]


def test_doses_come_from_the_running_total_beside_the_daily_ones():
    for counts in (None, "cumulative", "daily"):
        table = file("doses_daily_and_total", columns={"population": "1000"}, counts=counts)
        last = read_doses(table, "x").iloc[-1]
        assert (last["first"], last["second"]) == pytest.approx((0.575, 0.325))


def test_parquet(source, monkeypatch):
    hub = pd.DataFrame({"target_end_date": DAYS.date, "observation": NEW.to_numpy()})
    hub = pd.concat([hub.assign(location="06"), hub.assign(location="US", observation=7.0)])
    hub.to_parquet(stored := io.BytesIO(), index=False)
    data = stored.getvalue()
    assert cases(source(data, region="06")).tolist() == NEW.tolist()
    with pytest.raises(InputError, match="Parquet file is damaged"):
        cases(source(data[:-20]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r'pip install "\.\[parquet\]"'):
        cases(source(data))


@pytest.mark.parametrize(
    ("header", "what", "step_days", "days"),
    [
        ("Cases, 4-week total", "cases", 7, 28),
        ("cases_last_14_days", "cases", 1, 14),
        ("cases14d", "cases", 7, 14),
        ("Deaths in the past 28 days", "deaths", 1, 28),
    ],
)
def test_overlapping_sums_are_refused(header, what, step_days, days):
    sums = NEW.rolling(days, min_periods=1).mean().mul(days).round()[::step_days]
    with pytest.raises(InputError, match=f"covers {days} days"):
        read_reports(frame(sums, "new " + header), "x", what)


@pytest.mark.parametrize(
    ("header", "what", "choices"),
    [
        ("newDeaths28DaysByDeathDate", "deaths", {}),
        ("Deaths within 28 days of a test", "deaths", {}),
        ("Admissions within 14 days of a test", "admissions", {}),
        ("Cases, last 8 weeks", "cases", {}),  # the whole series
        ("cases_14_days", "cases", {"counts": "daily"}),
    ],
)
def test_a_period_that_is_no_sum_leaves_the_counts_alone(header, what, choices):
    assert read_reports(frame(NEW, header, **choices), "x", what)["count"].tolist() == NEW.tolist()


@pytest.mark.parametrize(
    ("top", "warns"),
    [
        ("Cases in the last 14 days\n\ndate,cases", True),
        ("date,cases in the last 14 days\n(date),(number)", True),
        ("Cases in the last 8 weeks\n\ndate,cases", False),  # the whole series
    ],
)
def test_a_period_above_the_header_gets_a_warning(top, warns, source, caplog):
    rows = NEW.astype(int).to_csv(header=False)
    assert cases(source(f"{top}\n{rows}")).tolist() == NEW.tolist()
    assert ("covers 14 days" in warnings(caplog)) == warns


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("date,cases per 100000\n,n", "cases per 100000"),
        ("date,cases\n,per 100k", "cases per 100k"),
        ("date,cases in the last 14 days\n,-", "overlap"),
    ],
)
def test_a_lone_unit_is_part_of_the_header(top, message, source):
    with pytest.raises(InputError, match=message):
        cases(source(f"{top}\n" + NEW.astype(int).to_csv(header=False)))


def test_a_lone_unit_does_not_make_the_first_day_a_header(source):
    rows = "".join(f"{day:%F},north,{count:.0f}\n" for day, count in NEW.items())
    assert cases(source(f"date,district,cases\n,,-\n{rows}")).tolist() == NEW.tolist()


@pytest.mark.parametrize(
    ("header", "choices", "warns"),
    [
        ("HOSPITALIZED_COUNT", {}, True),
        ("HOSPITALIZED_COUNT", {"column": "HOSPITALIZED_COUNT"}, False),
        ("hospitalizedCurrently", {}, False),
        ("hospital", {}, False),
    ],
)
def test_beds_that_may_be_admissions_get_a_warning(header, choices, warns, caplog):
    assert (
        read_reports(frame(NEW, header, **choices), "x", "hospital")["count"].tolist()
        == NEW.tolist()
    )
    assert ("observed.admissions" in warnings(caplog)) == warns
