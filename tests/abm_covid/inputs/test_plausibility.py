"""Parts and wholes, the user's last word, and the checks on what was read."""

import pickle
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from abm_covid.errors import InputError
from abm_covid.inputs.files.text import read_text
from abm_covid.inputs.readers.ages import read_ages
from abm_covid.inputs.readers.areas import read_areas
from abm_covid.inputs.readers.commuting import read_commuting
from abm_covid.inputs.readers.doses import read_doses
from abm_covid.inputs.readers.households import read_households
from abm_covid.inputs.readers.life_tables import read_life_table
from abm_covid.inputs.readers.series import read_reports
from abm_covid.inputs.source import Source
from abm_covid.scenario import Scenario
from analysis.execution import transport
from analysis.framework.inputs import input_warnings
from analysis.observed.series import reported

DAYS = pd.date_range("2021-06-14", periods=56)
NEW = np.random.default_rng(0).poisson(np.tile([90, 80, 70, 70, 60, 40, 30], 8))
AGES = "age,n\n0-19,20\n20-64,60\n65+,20\n"


def dated(days=DAYS, **columns):
    return pd.DataFrame({"date": days, **columns}).to_csv(index=False)


def by(label, **series):
    rows = [pd.DataFrame({"date": DAYS, label: name, "cases": x}) for name, x in series.items()]
    return pd.concat(rows).to_csv(index=False)


def total(source, what="cases"):
    return pytest.approx(read_reports(source, "x", what)["count"].sum())


def test_unknown_labels_are_added_up_only_when_asked(source):
    table = by("kind", NO=NEW, b=NEW[::-1], c=5 * NEW)
    with pytest.raises(InputError, match=r'x\.where\.kind.*"NO", "b", "c"'):
        total(source(table))
    for wanted, times in (("c", 5), (["b", "c"], 6), ("except b", 6), ("all", 7)):
        assert total(source(table, where={"kind": wanted})) == times * NEW.sum()
    with pytest.raises(InputError, match="names none of its columns"):
        total(source(table, where={"sort": "c"}))


def test_a_continent_among_its_countries_is_not_added_to_them(source):
    a, b, c = NEW, 2 * NEW[::-1], np.roll(NEW, 3) * 5
    table = by("country", A=a, B=b, C=c, Asia=a + b)
    with pytest.raises(InputError, match="'Asia' is the sum of"):
        total(source(table, region="all"))
    assert total(source(table, region="all", where={"country": "except Asia"})) == 8 * NEW.sum()


def test_two_counties_of_one_name_are_not_one_region(source):
    rows = [("Kent", "A", 1), ("Kent", "B", 2), ("Lee", "A", 4), ("Ash", "B", 8)]
    frames = [
        pd.DataFrame({"date": DAYS, "county": c, "state": s, "n": NEW * k}) for c, s, k in rows
    ]
    table = pd.concat(frames).to_csv(index=False)
    with pytest.raises(InputError, match=r"x\.where\.state"):
        total(source(table, region="Kent"))
    assert total(source(table, region="Kent", where={"state": "B"})) == 2 * NEW.sum()


def test_seven_day_sums_are_not_daily_counts(source):
    sums = pd.Series(NEW).rolling(7, min_periods=1).sum()
    with pytest.raises(InputError, match="move as 7-day sums"):
        total(source(dated(Fälle=sums)))
    assert total(source(dated(Fälle=sums), counts="7-day sum")) == NEW.sum()
    assert total(source(dated(cases_last_7_days=sums))) == NEW.sum()
    assert total(source(dated(a=NEW, b=sums), column="b")) == NEW.sum()


def test_a_running_total_is_known_by_its_neighbour(source):
    new = np.array([1, 5, 2, 8])
    assert total(source(dated(DAYS[:4], a=new, b=new.cumsum()), column="b")) == 16


@pytest.mark.parametrize(("weekday", "choices"), [(0, {}), (6, {}), (6, {"week_date": "end"})])
def test_a_guess_at_the_weeks_is_warned_of(source, caplog, weekday, choices):
    table = dated(DAYS[weekday::7], cases=NEW[:8])
    assert read_reports(source(table, **choices), "x", "cases")["count"].index[0] == DAYS[0]
    assert ("x.week_date" in caplog.text) == (not choices)


@pytest.mark.parametrize(("step", "kept"), [(1, 24), (7, 3)])
def test_nothing_from_the_cut_off_on_matters(source, step, kept):
    days = DAYS[::step]
    first = list(NEW[:kept])
    readings = [
        read_reports(source(dated(days, n=first + later)), "x", "cases", date(2021, 7, 8))
        for later in ([-5000] * (len(days) - kept), ["1,5"] * (len(days) - kept))
    ]
    assert readings[0].equals(readings[1])
    assert readings[0]["published"].dropna().tolist() == first


def test_beds_in_use_are_the_stock_and_not_its_change(source):
    table = dated(DAYS[[0, 1, 3, 4]], hosp=[5, 4, -3, 1], hosp_cum=[5, 9, 6, 7], icu_cum=1)
    beds = read_reports(source(table), "x", "hospital")["count"]
    assert beds.tolist() == pytest.approx([5, 9, np.nan, 6, 7], nan_ok=True)


def test_the_user_can_name_the_header_and_the_columns(source):
    table = "a,b,c\n1,2,3\nx,y,z\n0-19,20,1\n20-64,60,2\n65+,20,3\n"
    chosen = source(table, header_row=3, column="z", columns={"age": "x"})
    assert read_ages(chosen, "x").sum() == pytest.approx(6)
    with pytest.raises(InputError, match=r"x\.columns\.date = 'age' does not apply"):
        read_ages(source(AGES, columns={"date": "age"}), "x")
    table = dated(DAYS[:2], a=DAYS[[5, 9]], n=[4, 1])
    assert (
        read_reports(source(table, columns={"date": "a"}), "x", "cases")["count"].index[0]
        == DAYS[5]
    )


def test_doses_in_rows_with_a_given_population(source):
    table = dated(DAYS[[0, 0, 1, 1]], Dosis=[1, 2, 1, 2], Zahl=[200, 0, 600, 300])
    columns = {"dose": "Dosis", "population": 1000}
    doses = read_doses(source(table, column="Zahl", columns=columns), "x")
    assert doses[["first", "second"]].to_numpy().tolist() == [[0.2, 0], [0.6, 0.3]]


@pytest.mark.parametrize(
    ("read", "table", "message"),
    [
        (read_ages, "age,n\n15-39,5\n40-64,5\n", "covers only ages 15-64"),
        (read_ages, AGES.replace("60", "70") + "Total,150\n", "add up to 110, but"),
        (read_ages, AGES + "Mean age,25\n", "but it states 25"),
        (read_ages, AGES + "Not stated,90\n", "holds much of it"),
        (read_households, "size,n\n1,5\n2,5\nAverage,4\n", "but it states 4"),
        (read_households, "size,Persons\n1,5\n2,10\n", "count people, not households"),
        (read_doses, dated(DAYS[:1], first=0.1, second=0.7), "far more second doses"),
        (read_doses, dated(DAYS[:1], first_pfizer=0.1, first_moderna=0.2), r"x\.columns\.first"),
        (read_commuting, "from,to,mode,n\nA,B,Car,1\nA,B,Any,2\n", r"x\.where\.mode"),
        (
            read_areas,
            "code,pop,lat,lon\nZ,21,0,0\n" + "".join(f"A{n},{n},1,1\n" for n in range(1, 7)),
            "'Z' has as many people as all the others",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(source, read, table, message):
    with pytest.raises(InputError, match=message):
        read(source(table), "x")


def observed(size, **columns):
    frame = pd.DataFrame({"date": DAYS, **columns})
    changes = {f"observed.{name}": frame for name in columns}
    return Scenario.load("town", changes | {"population.size": size})


def test_counts_are_checked_against_each_other_and_the_people():
    with pytest.raises(InputError, match=r"deaths for .* cases"):
        reported(observed(10**6, cases=NEW, deaths=2 * NEW), "deaths")
    with pytest.raises(InputError, match=r"population\.size"):
        reported(observed(100, cases=NEW), "cases")
    assert input_warnings(observed(10**6, cases=NEW, deaths=NEW // 40)) == []
    (warning,) = input_warnings(observed(10**6, cases=NEW, deaths=NEW // 2))
    assert warning.startswith("observed.deaths")


@pytest.mark.parametrize("column", ["qx", "lx", "mx"])
def test_expectancy_is_worked_out_from_deaths_or_survivors(source, column):
    def alive(age):
        return np.exp(-3e-4 * np.expm1(0.1 * age))

    ages = np.arange(101)
    kept = alive(ages + 1) / alive(ages)
    figures = {"qx": 1 - kept, "lx": 1e5 * alive(ages), "mx": -np.log(kept)}[column]
    years = read_life_table(Source(path=pd.DataFrame({"age": ages, column: figures})), "x")
    for age in (0, 60, 90):
        exact = 0.01 * alive(np.arange(age + 0.005, 130, 0.01)).sum() / alive(age)
        assert years[age] == pytest.approx(exact, abs=0.06)


def test_a_scenario_with_a_frame_is_plain_data(tmp_path):
    frame = pd.Series([1.234, 2, 3], ["0-19", "20-64", "65+"])
    scenario = Scenario.load("town", {"population.ages": frame})
    frame.iloc[0] = 9
    (tmp_path / "town.toml").write_text(scenario.to_toml())
    parcel = transport.pack("", lambda sent: {"text": sent.model_dump_json()}, (scenario,))
    sent = Scenario.model_validate_json(str(transport.open_and_run(parcel, {}).arrays["text"]))
    copies = [sent, pickle.loads(pickle.dumps(scenario)), Scenario.load(tmp_path / "town.toml")]
    assert set(copies) == {scenario} != {scenario.updated({"population.ages": frame})}
    assert read_ages(sent.population.ages, "x").sum() == pytest.approx(6.234)


@pytest.mark.parametrize(
    ("name", "page"),
    [("Łódź, Gdańsk", "cp1250"), ("Plzeň, Třebíč", "cp1250"), ("Muğla, Şırnak", "cp1254")],
)
def test_code_pages_are_told_by_their_alphabets(source, name, page):
    assert read_text(source(name.encode(page)).path[0], "x") == name


def test_a_pasted_scenario_loads(source):
    (path,) = source('base\u00a0=\u00a0"NSW"\nname = "a\u00a0b"\n').path
    scenario = Scenario.load(path)
    assert (scenario.base, scenario.name) == ("nsw", "a\u00a0b")


@pytest.mark.parametrize(("value", "shown"), [(1e12, "[h]:mm:ss"), (-1e300, "yyyy-mm-dd")])
def test_an_impossible_date_in_a_workbook_is_named(tmp_path, value, shown):
    book = openpyxl.Workbook()
    book.active.append(["0-4", value])
    book.active["B1"].number_format = shown
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="sheet Sheet: a cell formatted as a date"):
        read_ages(Source(path=tmp_path / "a.xlsx"), "x")


def test_the_built_in_weeks_stop_before_the_cut_off():
    days = reported(Scenario.load("nsw"), "cases", date(2021, 7, 13))
    assert days["published"].dropna().tolist() == [38, 137, 199]
    assert days.index[-1] == pd.Timestamp("2021-07-06")


def test_other_observed_files_take_the_region_of_the_cases():
    frames = [
        pd.DataFrame({"date": DAYS, "country": name, "n": NEW * k})
        for name, k in (("A", 1), ("B", 2))
    ]
    table = pd.concat(frames)
    changes = {"observed.cases": {"path": table, "region": "B"}, "observed.icu": table}
    assert reported(Scenario.load("nsw", changes), "icu")["count"].tolist() == list(2 * NEW)


def test_a_total_in_unknown_words_is_not_an_age_group(source):
    table = by("vek", **{"0-19": NEW, "20-64": 3 * NEW, "65+": 2 * NEW, "Celkem": 6 * NEW})
    assert total(source(table)) == 6 * NEW.sum()


def test_a_whole_with_unassigned_cases_is_not_a_part(source):
    with pytest.raises(InputError, match="'Nation' is nearly the sum"):
        total(source(by("province", A=NEW, B=2 * NEW, C=4 * NEW, Nation=8 * NEW), region="all"))


def test_a_life_table_passes_over_a_year_that_is_not_all_in(source):
    assert read_life_table(source("age,2018,2017\n0,81,80\n50,:,32\n90,:,4\n"), "x")[0] == 80


def test_the_first_deaths_of_an_outbreak_are_no_doubt(source):
    assert total(source(dated(DAYS[:4], deaths=[0, 0, 0, 1])), "deaths") == 1
    table = dated(DAYS[:4], deaths=[0, 0, 1, 1], deaths_cum=[5, 4, 5, 6])
    assert total(source(table), "deaths") == 2
