"""Kinds of table whose meaning is easy to mistake: each is right, or asks. All are invented."""

import json
import re

import numpy as np
import pandas as pd
import pytest

DAYS = pd.date_range("2025-01-06", periods=40)
WEEKS = pd.date_range("2025-01-11", periods=40, freq="7D")
A, B, C = np.random.default_rng(1).poisson([[22], [20], [12]], (3, 40)).astype(float)
N = np.arange(40)
FORTNIGHTS = pd.date_range("2026-01-05", periods=8, freq="14D")
COUNTS = np.array([140, 280, 420, 700, 1400, 980, 560, 280])
WEEKLY = "5;9;3;8;12;4;7;6"


def long(header, days=DAYS, **series):
    date, label, count = header.split(",")
    blocks = [pd.DataFrame({date: days, label: name, count: x}) for name, x in series.items()]
    return pd.concat(blocks).dropna()


def days(found):
    return found["figures"].set_index("date")["count"]


def span(found):
    return " ".join(days(found).index[[0, -1]].strftime("%Y-%m-%d"))


def after(dates, count):
    return dates + pd.Timedelta(days=count)


@pytest.mark.parametrize(
    ("name", "choices", "total", "dates"),
    [
        ("renamed_place_totals", {"region": "all"}, 1247, "2026-02-02 2026-02-20"),
        ("fortnights", {}, 4760, "2026-01-05 2026-04-26"),
        ("place_goes_quiet", {"region": "Dale", "missing": "zero"}, 19, "2026-01-05 2026-03-13"),
        ("year_without_cases", {"missing": "zero"}, 338, "2024-06-11 2026-03-29"),
        ("weeks_across", {"region": "Valdeloma", "weeks": "iso"}, 203, "2024-12-30 2025-03-09"),
        ("weeks_across", {"region": "Valdeloma", "weeks": "mmwr"}, 203, "2024-12-29 2025-03-08"),
        (
            "year_week_spanish",
            {"region": "Valdeloma", "weeks": "iso"},
            485,
            "2025-03-03 2025-05-25",
        ),
        ("small_district_line_list", {"region": "WEST"}, 9, "2021-06-26 2021-07-25"),
    ],
)
def test_samples_that_are_right_without_a_warning(read, name, choices, total, dates):
    found = read(name, **choices)
    assert (found["total"], span(found), found["warnings"]) == (total, dates, "")


@pytest.mark.parametrize(
    ("name", "given", "choice", "answer", "total"),
    [
        ("three_diseases", {}, "where.series", "Influenza cases", 2930),
        ("three_diseases", {}, "where.series", "COVID-19 cases", 1114),
        ("additions_by_as_of", {}, "where.as_of", "all", 1136),
        ("additions_by_as_of", {}, "columns.snapshot", "as_of", 221),
        ("triangle_increments", {"date": "reference_date"}, "where.report_date", "all", 1136),
        ("numbered_districts", {}, "where.barrio", "all", 727),
        ("numbered_districts", {}, "where.barrio", "Sin asignar", 13),
    ],
)
def test_samples_that_ask_and_their_answers(read, name, given, choice, answer, total):
    choices = {"columns": given}
    question = read(name, **choices)["question"]
    assert re.search(rf"observed\.cases\.{choice} .*{json.dumps(answer)}", question)
    assert question.endswith("start,end,place,count, which are never guessed.")
    table, _, key = choice.partition(".")
    found = read(name, **choices | {table: choices.get(table, {}) | {key: answer}})
    assert found["total"] == total
    assert "too low" not in found["warnings"]


def test_the_days_of_samples(read):
    assert days(read("renamed_place_totals", region="all"))["2026-02-16"] == 56
    assert days(read("fortnights"))[:15].tolist() == [10] * 14 + [20]
    assert read("chance_sum", region="all")["total"] == 1423 - 140  # the first total is earlier
    blank = read("large_part_goes_blank", region="all")
    assert days(blank).isna().tolist() == [False] * 29 + [True] * 6
    assert '"north" has no figure for 2021-07-20 to 2021-07-25' in blank["warnings"]
    assert "observed.cases.missing to one of" in read("year_without_cases")["question"]


@pytest.mark.parametrize(
    ("table", "total", "old"),
    [
        ("ages_numbered_headers", 10_370, 1686.67),
        ("ages_intervals", 10_000, 1810),
        ("V1,V2\n0-14,10\n15-64,70\n65+,20\n", 100, 20),
        ("col1,col2\n" + "".join(f"{age},{100 - age}\n" for age in range(91)), 5005, 585),
        ("sex,age,n\nall,0–64,80\nall,65+,20\nm,0-64,40\nm,65+,9\nf,0-64,40\nf,65+,11\n", 100, 20),
        ("grupo,n\n[0,15),10\n[15,65),70\n[65,Inf),20\n", 100, 20),
        ('"(-1, 14]","(14, 64]","(64, 120]"\n10,70,20\n', 100, 20),
    ],
    ids=range(7),
)
def test_ages_under_numbered_headers_or_as_intervals(read, table, total, old):
    found = read(table, "population.ages")
    assert found["total"] == total
    assert found["figures"]["people"][65:].sum() == pytest.approx(old, abs=0.01)


@pytest.mark.parametrize(("last", "first"), [(24, 25), (24, 27), (25, 25), (38, 39)])
def test_a_renamed_place_keeps_its_running_total(read, last, first):
    names = {"Alt": np.where(last >= N, C.cumsum(), np.nan)}
    names["Neu"] = np.where(first <= N, C.cumsum(), np.nan)
    table = long("Datum,Kreis,kumuliert", A=A.cumsum(), B=B.cumsum(), **names)
    found = read(table, region="all")
    assert found["total"] == (A + B + C).sum()
    assert '"Alt" stops as "Neu" starts' in found["warnings"]
    apart = read(table, region="all", missing="zero")
    assert apart["total"] > found["total"] + 200 and "stops as" in apart["warnings"]


def test_new_counts_of_a_renamed_place_have_no_gap(read):
    table = long("date,county,cases", A=A, Old=np.where(N < 25, C, np.nan))
    table = pd.concat([table, long("date,county,cases", New=np.where(N < 25, np.nan, C))])
    assert days(read(table, region="all")).tolist() == (A + C).tolist()
    assert (
        "end on 2025-01-30, and the file's on 2025-02-14" in read(table, region="Old")["warnings"]
    )


def test_a_place_that_joins_with_a_large_total_is_warned_of(read):
    table = long("date,county,cumulative", A=A.cumsum(), Late=np.where(N < 25, 0, C.cumsum()))
    assert '"Late" joins on 2025-01-31 with a total of' in read(table, region="all")["warnings"]


@pytest.mark.parametrize(
    "names", [("covid19", "grippe", "VRS"), ("COVID-19 cases", "Flu cases", "COVID-19 deaths")]
)
def test_rival_diseases_are_asked_about_in_rows_and_in_columns(read, names):
    series = dict(zip(names, (A, B, C), strict=True))
    rows = long("date,virus,value", **series)
    columns = pd.DataFrame({"date": DAYS} | series)
    for table in (rows, columns):
        assert f'to one of: "{names[0]}", "{names[1]}"' in read(table)["question"]
    assert read(rows, where={"virus": names[1]})["total"] == B.sum()
    assert read(columns, column=names[1])["total"] == B.sum()


def test_a_series_that_may_be_a_rival_is_named(read):
    series = {"Confirmed cases": A, "Probable cases": B, "Deaths": C}
    for table in (long("date,type,value", **series), pd.DataFrame({"date": DAYS} | series)):
        found = read(table)
        assert found["total"] == A.sum()
        assert "Probable cases" in found["warnings"] and "Deaths" not in found["warnings"]


def test_a_total_that_is_less_than_its_parts_is_warned_of(read):
    table = long("date,kind,cases", **{"Total imported": C, "local": A, "other": B})
    found = read(table)
    assert f"left out hold {(A + B).sum():,.0f}" in found["warnings"]
    listed = read(table, where={"kind": ["Total imported", "local"]})
    assert (listed["total"], listed["warnings"]) == ((A + C).sum(), "")


@pytest.mark.parametrize(("means", "says"), [((5, 30, 8), "question"), ((5, 10, 14), "warnings")])
def test_additions_are_not_taken_for_snapshots_in_silence(read, means, says):
    added = np.random.default_rng(0).poisson(means, (40, 3))
    rows = [(day, after(day, 7 * k), added[i, k]) for i, day in enumerate(WEEKS) for k in range(3)]
    table = pd.DataFrame(rows, columns=["week ending", "version", "value"])
    assert 'where.version = "all"' in read(table)[says]
    found = read(table, where={"version": "all"})
    assert (found["total"], found["warnings"]) == (added.sum(), "")


@pytest.mark.parametrize(
    ("columns", "warns"),
    [
        ({"von": FORTNIGHTS.strftime("%d.%m.%Y"), "bis": after(FORTNIGHTS, 13)}, False),
        ({"hasta": after(FORTNIGHTS, 13), "desde": FORTNIGHTS}, False),
        ({"from": FORTNIGHTS, "before": after(FORTNIGHTS, 14)}, False),
        ({"fortnight ending": after(FORTNIGHTS, 13)}, True),
        ({"fecha": FORTNIGHTS}, True),
    ],
)
def test_fortnights(read, columns, warns):
    found = read(pd.DataFrame(columns | {"casos": COUNTS}))
    assert span(found) == "2026-01-05 2026-04-26"
    assert days(found).tolist() == np.repeat(COUNTS / 14, 14).tolist()
    assert ("14 days apart" in found["warnings"]) == warns


def test_periods_of_other_lengths(read):
    months = pd.date_range("2025-01-01", periods=8, freq="MS")
    table = pd.DataFrame({"date": months, "cases": COUNTS})
    assert 'counts = "period"' in read(table)["question"]
    for found in (
        read(table, counts="period"),
        read(table.assign(to=months + pd.offsets.MonthEnd())),
    ):
        assert days(found).resample("MS").sum().tolist() == pytest.approx(COUNTS)
    absent = pd.DataFrame({"from": FORTNIGHTS, "to": after(FORTNIGHTS, 13), "n": COUNTS}).drop(3)
    assert list(np.flatnonzero(days(read(absent)).isna())) == list(range(42, 56))


def test_a_quiet_place_runs_to_its_files_end_but_not_into_another_season(read):
    table = long("Woche,Ort,Fälle", WEEKS, A=A, B=np.where(N < 6, B, np.nan))
    for choice in ({"region": "B"}, {"where": {"Ort": "B"}}):
        assert span(read(table, **choice, missing="zero")) == "2025-01-05 2025-10-11"
    table["season"] = np.where(table["Woche"] < "2025-04-01", "early", "late")
    found = read(table, region="B", where={"season": "early"}, missing="zero")
    assert span(found) == "2025-01-05 2025-03-29"
    to_come = pd.DataFrame({"date": DAYS, "day": N, "cases": np.where(N < 30, A, np.nan)})
    assert span(read(to_come, missing="zero")) == "2025-01-06 2025-02-04"


@pytest.mark.parametrize(
    ("top", "label", "first", "answer"),
    [
        ("Meldungen 2024\nKreis", "{}. KW", 1, {}),
        ("Season 2023/24\nplace", "Week {}", 49, {}),
        ("place", "week_{:02}", 1, {"year": "2024"}),
        ("Rok 2024\nPowiat", "Tydzień {}", 1, {"counts": "weekly"}),
    ],
)
def test_numbered_weeks_across_the_header(read, top, label, first, answer):
    header = ";".join(label.format((first + i - 1) % 52 + 1) for i in range(8))
    table = f"{top};{header}\nA;{WEEKLY}\nB;1;1;1;1;1;1;1;1\n"
    for choice in answer:
        assert f"observed.cases.{choice}" in read(table, region="A")["question"]
    found = read(table, region="A", **answer)
    assert span(found) == ("2024-01-01 2024-02-25" if first == 1 else "2023-12-04 2024-01-28")
    assert found["total"] == 54


@pytest.mark.parametrize(("year", "week"), [("rok", "tydzien"), ("ano", "SE")])
def test_a_year_and_a_week_in_unknown_words_are_offered(read, year, week):
    rows = [
        f"{code},{name},2025,{10 + i},{count}\n"
        for code, name in ((28079, "A"), (28005, "B"))  # codes that pass for a spreadsheet's days
        for i, count in enumerate(WEEKLY.split(";"))
    ]
    table = f"kod,gmina,{year},{week},n\n" + "".join(rows)
    assert f'columns.date to one of: "{year} + {week}".' in read(table, region="A")["question"]
    found = read(table, region="A", columns={"date": f"{year} + {week}"})
    assert (found["total"], span(found)) == (54, "2025-03-03 2025-04-27")


@pytest.mark.parametrize(
    ("series", "says"),
    [
        ({"A": A + B, "B": 3 * A, "C": N % 2 + N % 3, "D": N % 2, "E": N % 3}, "question"),
        ({"A": (B + C + 6 * (N % 2) - 3).cumsum(), "B": B.cumsum(), "C": C.cumsum()}, "warnings"),
    ],
)
def test_listing_the_parts_says_that_they_do_not_overlap(read, series, says):
    table = long("date,county,cases", **series)
    assert re.search("list (of them|them all)", read(table, region="all")[says])
    last = days(read(table, where={"county": list(series)}, counts="daily")).iloc[-1]
    assert last == sum(values[-1] for values in series.values())


@pytest.mark.parametrize("names", [("Unbekannt", "Bezirk 1", "Bezirk 2"), ("Z 0", "Z 1", "Z 2")])
def test_numbered_districts_are_no_ages(read, names):
    series = dict(zip(names, (A, B, C), strict=True))
    for table in (long("data,bairro,casos", **series), pd.DataFrame({"data": DAYS} | series)):
        assert f'"{names[1]}", "{names[2]}"' in read(table)["question"]


@pytest.mark.parametrize("header", ["cases", "cumulative cases"])
@pytest.mark.parametrize("scale", [1, 5])
def test_a_part_that_goes_blank_makes_the_sum_unknown(read, header, scale):
    series = {"A": A // scale, "B": B // scale, "C": C // scale}
    if header != "cases":
        series = {name: values.cumsum() for name, values in series.items()}
    series["A"] = np.where(N < 34, series["A"], np.nan)
    table = long(f"date,region,{header}", **series)
    assert days(read(table, region="all"))[-7:].isna().tolist() == [False] + [True] * 6
    assert days(read(table, region="all", missing="zero")).notna().all()


@pytest.mark.parametrize("other", [20 * B, np.where(N % 3, 2, np.nan)], ids=["large", "sparse"])
def test_a_blank_part_beside_large_or_sparse_ones_is_only_warned_of(read, other):
    table = long("date,region,cases", A=A, B=other, C=np.where(N < 34, C // 2, np.nan))
    found = read(table, region="all")
    assert days(found).notna().all()
    assert '"C" has no figure after 2025-02-08' in found["warnings"]
