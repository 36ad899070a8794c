"""The command `read`, and the reader's warnings and questions in `advise` and `backtest`."""

import json
import re
import subprocess
import sys
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import abm_covid
import analysis
from abm_covid import InputError, Scenario
from abm_covid.inputs.files import sheets
from abm_covid.inputs.readers.series import read_regions, read_reports
from abm_covid.inputs.source import Source
from analysis.cli.app import app
from analysis.execution.inputs import FILE_KEYS
from analysis.observed.known import Known
from rl.policies.rule_files import MadeFor, to_toml
from rl.policies.tables import Row, Table

FILES = Path(__file__).parent / "files"
PUBLISHERS = Path(__file__).parents[2] / "abm_covid/inputs/files"
DAYS = pd.date_range("2025-01-06", periods=56)
NEW = np.random.default_rng(0).poisson(20, 56)
MATRIX = ",0-14,15+\n0-14,6.5,4\n15+,0.9,9\n"
TABLES = {
    "population.ages": "age,count\n0-19,20\n20-64,60\n65+,20\n",
    "population.households": "size,count\n1,30\n2,40\n3,30\n",
    "population.life_table": "age,ex\n0,80\n50,32\n90,4\n",
    "population.areas": (FILES / "three_districts.csv").read_text(),
    "population.commuting": "origin,destination,count\n1,2,30\n2,1,12\n",
    "transmission.contacts": MATRIX,
    "vaccination.rollout": "date,first,second\n2021-07-01,0.2,0.1\n2021-07-08,0.3,0.2\n",
    "observed.cases_by_age": "age,cases\n0-19,20\n20-79,60\n80+,5\n",
} | {
    f"observed.{name}": pd.DataFrame({"date": DAYS, "n": NEW // share}).to_csv(index=False)
    for name, share in {"cases": 1, "imported": 9, "deaths": 25, "admissions": 8}.items()
}
TABLES |= dict.fromkeys(["observed.hospital", "observed.icu"], TABLES["observed.admissions"])
OTHERS = {"population.people": "age,household\n" + "".join(f"3{i},{i // 2}\n" for i in range(10))}
OTHERS |= {f"transmission.contacts.{x}": MATRIX for x in ("home", "school", "work", "elsewhere")}


def saved(tables, folder):
    for setting, text in tables.items():
        (folder / f"{setting}.csv").write_text(text)
    return ["vaccination.coverage=0", *(f"{name}='{folder / name}.csv'" for name in tables)]


def test_every_table_of_a_scenario_is_shown_and_can_be_pasted(tmp_path):
    assert {*TABLES, *OTHERS, "population.file"} >= set(FILE_KEYS)
    totals = {}
    for tables in (TABLES, OTHERS):
        result = analysis.read(set=saved(tables, tmp_path))
        assert set(result.tables) == set(tables) and not result.questions
        assert all(table["preview"] for table in result.summary["tables"].values())
        totals |= {name: table["total"] for name, table in result.summary["tables"].items()}
        (tmp_path / "pasted.toml").write_text(str(result))
        for name, table in analysis.read(
            tmp_path / "pasted.toml", set="vaccination.coverage=0"
        ).tables.items():
            pd.testing.assert_frame_equal(table, result.tables[name])
    expected = {"ages": 100, "households": 100, "areas": 4000, "commuting": 42, "people": 10}
    assert {name: totals[f"population.{name}"] for name in expected} == expected
    assert (totals["observed.cases"], totals["observed.cases_by_age"]) == (NEW.sum(), 85)


@pytest.mark.parametrize(
    ("name", "setting", "choices", "guesses"),
    [
        ("mmwr_week_53", "observed.cases", {}, {"weeks": "mmwr", "counts": "weekly"}),
        ("utc_brisbane", "observed.cases", {}, {"time_zone": "UTC"}),
        ("line_list", "observed.cases", {}, {"counts": "rows"}),
        ("weekly_two_missing", "observed.cases", {}, {"missing": "unknown"}),
        ("cases_by_age", "observed.cases_by_age", {}, {"counts": "daily"}),
        ("packed_dimensions", "population.life_table", {"region": "AA"}, {"header_row": 1}),
        ("at_least_one_dose", "vaccination.rollout", {}, {"counts": "cumulative"}),
    ],
)
def test_guesses_are_shown(read, name, setting, choices, guesses):
    found = read(next(PUBLISHERS.glob(f"{name}.*")), setting, **choices)
    assert guesses.items() <= found["choices"].items() and set(guesses) <= set(found["guessed"])


def test_guesses_at_how_a_file_is_written_are_shown(read, tmp_path):
    text = 'Fälle\n\nTag;Fälle "x.y"\n13.01.2025;1.234\n14.01.2025;2,5\n15.01.2025;3\n'
    (tmp_path / "a.csv").write_bytes(text.encode("cp1252"))
    choices = read(tmp_path / "a.csv")["choices"]
    expected = {"encoding": "cp1252", "header_row": 3, "decimal": ",", "date_order": "dmy"}
    assert expected.items() <= choices.items() and choices["column"] == 'Fälle "x.y"'


def test_a_question_hides_no_other_table_and_fails_the_command(tmp_path):
    changes = saved(
        {name: TABLES[name] for name in ("population.ages", "observed.deaths")}, tmp_path
    )
    changes.append(f"observed.cases='{FILES / 'three_diseases.csv'}'")
    changes.append("observed.icu=absent.csv")
    words = ["read", *(f"--set={change}" for change in changes)]
    text, data = (CliRunner().invoke(app, [*words, *more]) for more in ([], ["--json"]))
    assert text.exit_code == data.exit_code == 2 and "Influenza cases" in text.stderr
    assert tomllib.loads(text.stdout)["observed"]["deaths"]["column"] == "n"
    tables = json.loads(data.stdout)["tables"]
    assert [name for name in tables if tables[name]["question"]] == [
        "observed.cases",
        "observed.icu",
    ]
    last = {"from": "2025-02-24", "to": "2025-03-02", "deaths": (NEW // 25)[-7:].sum()}
    assert tables["observed.deaths"]["preview"][-1] == last | {"unknown days": 0}


def test_series_are_checked_against_each_other():
    table = pd.DataFrame({"date": DAYS, "cases": NEW, "deaths": 2 * NEW})
    result = analysis.read(set={"observed.cases": table, "observed.deaths": table})
    assert re.match("observed.deaths: .* deaths for .* cases", *result.questions)


def test_a_region_that_no_table_has_is_asked_about(tmp_path):
    changes = saved({"population.ages": TABLES["population.ages"]}, tmp_path)
    (question,) = analysis.read(set=[*changes, "population.region=Dale"]).questions
    assert question.startswith("population.region = 'Dale'")


def test_it_loads_neither_the_kernel_nor_a_figure():
    script = (
        "import sys, analysis; analysis.read(set={'observed.cases': sys.argv[1]});"
        "print({'numba', 'mesa', 'torch', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, str(FILES / "fortnights.csv")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"


def test_no_message_says_only_to_correct_it():
    sources = (Path(abm_covid.__file__).parent / "inputs").rglob("*.py")
    bare = re.compile(r"""[."'] ?Correct it\.?["']""")
    assert [path.name for path in sources if bare.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(
    "table", ["a,b\nx,1\ny,2\n", "date,kind\n2025-01-06,x\n2025-01-07,y\n", "date,cases\n"]
)
def test_a_dead_end_points_to_the_strict_layout(read, table):
    question = read(table)["question"]
    assert "start,end,place,count" in question and "Correct it" not in question


def test_a_quiet_place_is_known_up_to_its_files_end():
    source = {"path": FILES / "place_goes_quiet.csv", "region": "Dale", "missing": "zero"}
    known = Known.read(Scenario.load("town", {"observed.cases": source}), date(2026, 3, 14))
    assert known.series["cases"]["2026-01-26":].tolist() == [0] * 47


@pytest.mark.parametrize(
    ("name", "where", "day", "total"),
    [
        ("triangle_increments", {"report_date": "all"}, 4, 22 + 21 + 15 + 37 + 15),
        ("fortnights", None, 15, 140 + 280),
        ("fortnights", None, 16, 140 + 280 + 420),
    ],
)
def test_nothing_added_or_ended_later_is_read(name, where, day, total):
    source = Source(path=FILES / f"{name}.csv", where=where, counts=None if where else "period")
    days = read_reports(source, "x", "cases", date(2026, 2, day))
    assert days["count"].sum() == total


@pytest.fixture
def advise(tmp_path):
    rule = Table([Row({"masks": 1}, at_least=200)], "cases", 100_000, by_district=True)
    made_for = MadeFor(sd_max=0.7, wtp=10_000, people=4000, levers=("masks",), weeks=8)
    (tmp_path / "rule.toml").write_text(to_toml(rule, made_for, []))
    place = {"population.size": 4000, "population.areas": str(FILES / "three_districts.csv")}
    place |= {"levers.by_district": True, "levers.decided": ["masks"]}
    scenario = Scenario.load("town", place)
    return lambda counts, **more: analysis.advise(
        tmp_path / "rule.toml", counts, scenario=scenario, week=1, jobs=1, **more
    )


def test_advice_sees_a_small_districts_cases(advise):
    advice = advise(FILES / "small_district_line_list.csv")
    assert advice.tables["districts"].set_index("district")["cases"]["west"] == 3
    assert "No series" not in " ".join(advice.summary["caveats"])


def test_advice_shows_the_readers_question_and_takes_its_answer(advise):
    rows = pd.read_csv(FILES / "large_part_goes_blank.csv").rename(columns={"cases": "a"})
    rows = rows.assign(b=1 + rows.index % 4, district=rows["district"].str.upper())
    with pytest.raises(InputError, match=r'observed\.cases\.column to one of: "a", "b"'):
        advise(rows)
    advice = advise(rows, set="observed.cases.column=a")
    assert '"NORTH" has no figure for 2021-07-20' in " ".join(advice.summary["input_warnings"])
    week = rows[rows["date"].between("2021-07-13", "2021-07-19")].groupby("district")["a"].sum()
    assert advice.tables["districts"].set_index("district")["cases"].to_dict() == {
        name.lower(): count for name, count in week.items()
    }


@pytest.mark.parametrize("layout", ["long", "strict", "wide"])
def test_many_regions_take_one_pass_over_the_file(monkeypatch, layout):
    names = ["Hill", "Dale", "Moor"]
    wide = pd.DataFrame(
        {name: np.roll(NEW, i) // (3 * i + 1) for i, name in enumerate(names)}, DAYS
    )
    rows = wide.rename_axis("start").reset_index().melt("start", names, "place", "count")
    source = {
        "long": Source(path=rows.rename(columns={"start": "date"}), region="all"),
        "strict": Source(path=rows.assign(end=rows["start"]), region="all"),
        "wide": Source(path=wide.assign(cases=wide.sum(axis=1))),
    }[layout]
    passes = []
    read_grids = sheets.read_grids
    monkeypatch.setattr(sheets, "read_grids", lambda *x: passes.append(x) or read_grids(*x))
    whole, found, _ = read_regions(source, "x", "cases", ["hill", "MOOR", "Ford"])
    assert whole["count"].sum() == wide.sum().sum() and len(passes) == 1
    totals = {name: days["count"].sum() for name, days in found.items()}
    assert totals == {"hill": wide["Hill"].sum(), "MOOR": wide["Moor"].sum()}


def test_a_back_test_goes_on_without_a_place_and_shows_the_readers_warnings(
    tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("analysis.forecasting.backtest_job._DATES", 2)
    weeks = pd.date_range("2025-01-06", periods=14, freq="7D")
    rows = pd.DataFrame({"date": weeks, "location": "Dale", "cases": 100 + NEW[:14]})
    rows = pd.concat([rows, rows.assign(location="Quiet", cases=0)])
    places = pd.DataFrame({"location": ["Nowhere", "Quiet", "Dale"], "population": 20_000})
    options = {"places": places, "weeks": 1, "runs": 10, "jobs": 1, "out": tmp_path}
    result = analysis.backtest(set={"observed.cases": rows}, **options)
    assert "forecasts for 1 place on 2 dates" in str(result)
    assert "1 place, on 2 dates" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert result.summary["left_out"] == ["Nowhere", "Quiet"]
    for text in (" ".join(result.summary["warnings"]), caplog.text):
        assert text.count("Nowhere was left out") == text.count("observed.cases.week_date") == 1
