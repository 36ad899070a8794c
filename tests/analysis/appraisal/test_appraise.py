"""`appraise`, checked against runs that are made by hand, and against closed forms."""

import itertools
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import analysis
import rl
from abm_covid import EpidemicModel, InputError, Intervention, Person, Scenario
from analysis.appraisal import runs as playing
from analysis.appraisal.options import read_options
from analysis.appraisal.ordering import best_order
from analysis.cli.app import app

TOWN = {"population.size": 1500, "vaccination.coverage": 0, "episode.weeks": 12}
TOWN |= {"care.enabled": True, "care.icu_beds": 70}
PRICES = {"vaccination.dose_cost": 20, "treatment.course_cost": 30}
PRICES |= {"care.icu_bed_yearly_cost": 1000}
PLACE = Scenario.load("town", TOWN | PRICES)
VACCINE = {"vaccination.campaign": {"daily_doses": 2000}, "economics.fixed_cost": 9000}
OPTIONS = {
    "vaccine": VACCINE,
    "pills": {"treatment.courses": 20_000},
    "beds": {"care.icu_beds": 400},
    "=1+1": {"economics.fixed_cost": 123_456},
}
SMALL = {"draws": 4, "runs_per_draw": 1, "jobs": 1}
WTP = 50_000
RULE = rl.Ladder.from_dict({"rungs": [[0, 0, {}], [10, 5, {"distancing": 0.6}]]})


def appraise(option=OPTIONS, scenario=PLACE, **keywords):
    return analysis.appraise(scenario, option=option, **({"plan": "0.2"} | SMALL | keywords))


def rows_of(result):
    return {row["option"]: row for row in result.summary["results"]}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return appraise(out=tmp_path_factory.mktemp("planned") / "out")


@pytest.fixture(scope="module")
def over_years():
    chances = {"influenza-1918": 0.01, "ancestral": 0.03}
    settings = {"economics.discount_rate": 0.05, "treatment.shelf_life_years": 4}
    return appraise(pathogen=chances, years=10, set=settings)


def test_each_worth_is_what_the_models_own_ledger_gives_by_hand(planned):
    def by_hand(changes):
        model, totals = EpidemicModel(PLACE.updated(changes)), []
        for seed in planned.tables["runs"]["seed"].unique():
            rl.play(model, rl.Fixed(0.2), int(seed))
            measures = model.daily["distancing_cost"].sum()
            totals.append([model.totals.expected_dalys, model.totals.cost, measures])
        return np.mean(totals, axis=0)

    base, rows = by_hand({}), rows_of(planned)
    for name, changes in OPTIONS.items():
        dalys, cost, measures = base - by_hand(changes)
        assert rows[name]["dalys_averted"] == pytest.approx(dalys)
        # The ledger pays for beds in the days before the trigger too.
        assert rows[name]["cost"] == pytest.approx(-cost, abs=200 if name == "beds" else 20)
        assert rows[name]["measures_saved"] == pytest.approx(measures, abs=1e-6)
        assert rows[name]["nhb"] == pytest.approx(dalys + cost / WTP, abs=0.005)
    assert rows["vaccine"]["nhb"] > 1 and rows["pills"]["dalys_averted"] > 1
    assert sum(row["probability_best"] for row in rows.values()) == pytest.approx(1)
    assert planned.summary["answer"]["option"] == max(rows, key=lambda name: rows[name]["nhb"])


def test_only_options_have_a_chance_of_paying(planned):
    chances = planned.tables["results"].set_index("option")["probability_worthwhile"]
    assert chances.index[chances.isna()].tolist() == ["as it is"]
    tiny = appraise({"fee": {"economics.fixed_cost": 1}}, draws=2)
    assert rows_of(tiny)["fee"]["probability_worthwhile"] == 0


def test_a_vaccine_is_not_late_if_the_pathogen_is_later_still():
    late = {"vaccination.campaign": {"daily_doses": 100, "start_day": 100}}
    result = appraise({"late": late}, set={"seeding.arrival_days": 60}, draws=2)
    assert not result.summary["warnings"]


def test_at_its_highest_price_an_option_just_breaks_even(planned):
    rows = rows_of(planned)
    free = {"vaccination.dose_cost": 0, "economics.fixed_cost": rows["vaccine"]["highest_price"]}
    again = {
        "in all": VACCINE | free,
        "by the dose": VACCINE | {"vaccination.dose_cost": rows["vaccine"]["highest_unit_price"]},
        "by the course": OPTIONS["pills"]
        | {"treatment.course_cost": rows["pills"]["highest_unit_price"]},
    }
    assert [row["nhb"] for row in appraise(again).summary["results"]] == pytest.approx(
        [0] * 4, abs=1e-6
    )


def test_with_tuning_what_changes_nothing_is_worth_minus_its_price_in_any_order():
    idle = {"treatment.courses": 10_000, "treatment.against_death": 0}
    idle |= {"treatment.against_admission": 0}
    options = {"nothing": OPTIONS["=1+1"], "idle": idle, "vaccine": VACCINE}
    tuned = {"plan": None, "episodes": 40, "set": {"episode.weeks": 8}}
    one = appraise(options, **tuned)
    rows = rows_of(one)
    assert rows["nothing"]["nhb"] == -123_456 / WTP
    assert rows["idle"]["nhb"] == -150 * 30 / WTP
    other = appraise(dict(reversed(options.items())), **tuned | {"jobs": 2})
    assert other.summary == one.summary


def test_an_option_takes_the_plan_that_suits_it_and_is_credited_with_the_measures_avoided():
    cure = {"treatment.courses": 100_000, "treatment.uptake": 1, "treatment.mean_delay_days": 0}
    cure |= {"treatment.against_death": 1, "treatment.against_admission": 1}
    cure |= {"economics.illness_mean_days": 0.01}
    result = appraise({"cure": cure}, plan=["open: 0", "shut: 0.7"], wtp=100_000)
    chosen = result.tables["responses"].set_index("option")["policy"].to_dict()
    assert chosen == {"as it is": "shut", "cure": "open"}
    row = rows_of(result)["cure"]
    lockdown = 0.7 * 1500 * 12 * PLACE.economics.weekly_cost_per_person
    assert row["measures_saved"] == pytest.approx(lockdown)
    assert row["measures_share"] == pytest.approx(lockdown / row["highest_price"])


def test_the_expected_value_is_the_sum_over_years_and_pathogens(over_years):
    own = over_years.tables["by_pathogen"].set_index(["option", "pathogen"])
    used = over_years.tables["runs"].query("option == 'pills'").groupby("pathogen")["courses_used"]
    money = dict.fromkeys(OPTIONS, 0.0) | {"vaccine": -9000.0, "=1+1": -123_456.0}
    for year in range(10):
        discount = 1.05**-year
        money["beds"] -= discount * (6 - 1) * 1000
        if year % 4 == 0:
            money["pills"] -= discount * 300 * 30 * min(1, (10 - year) / 4)
        for pathogen, chance in over_years.summary["pathogens"].items():
            money["pills"] -= discount * chance * used.mean()[pathogen] * 30
            for name in OPTIONS:
                row = own.loc[name, pathogen]
                money[name] += discount * chance * (row["nmb"] + row["standing_price"])
    rows = rows_of(over_years)
    assert {name: rows[name]["nmb"] for name in OPTIONS} == pytest.approx(money)


def test_over_the_years_a_vaccine_is_given_only_where_its_doses_pay():
    chances = {"influenza-1918": 0.1, "influenza-2009": 0.5}
    result = appraise({"v": VACCINE}, pathogen=chances, years=1, set={"vaccination.dose_cost": 900})
    own = result.tables["by_pathogen"].query("option == 'v'").set_index("pathogen")["nmb"] + 9000
    assert own["influenza-2009"] < 0 < own["influenza-1918"]
    assert result.summary["not_given"] == [{"pathogen": "influenza-2009", "option": "v"}]
    assert rows_of(result)["v"]["nmb"] == pytest.approx(0.1 * own["influenza-1918"] - 9000)


def test_a_pathogens_own_result_is_that_of_appraising_it_alone(over_years):
    alone = appraise(set={"economics.discount_rate": 0.05, "disease.preset": "ancestral"})
    own = over_years.tables["by_pathogen"].query("pathogen == 'ancestral'")
    assert own["nhb"].tolist() == alone.tables["results"]["nhb"].tolist()


def test_an_uncertain_price_is_drawn_and_changes_no_outbreak():
    law = {"distribution": "uniform", "low": 1e5, "high": 2e5}
    result = appraise({"x": {"uncertainty.economics.fixed_cost": law}})
    drawn = result.tables["draws"]["economics.fixed_cost"].dropna()
    assert drawn.nunique() == 4
    assert rows_of(result)["x"]["nhb"] == pytest.approx(-drawn.mean() / WTP)


def test_users_classes_take_part():
    class Frail(Person):
        def fatality_probability(self):
            return 0.5

    class Clinic(Intervention):
        def step(self):
            self.model.charge(self.model.config.care.icu_beds)

    options = {name: OPTIONS[name] for name in ("pills", "beds")}
    rows = rows_of(appraise(options, person_class=Frail, plugin=Clinic))
    assert rows["pills"]["deaths_averted"] > 20
    assert rows["beds"]["other_saved"] < -330 * 7 * 12


def test_it_resumes_without_playing_a_case_again(planned, tmp_path, monkeypatch, caplog):
    real = playing.play

    def cut_off(case, response, draws, work, label):
        if label.startswith("Appraising 3"):
            raise KeyboardInterrupt
        return real(case, response, draws, work, label)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(playing, "play", cut_off)
        appraise(out=tmp_path)
    with caplog.at_level("INFO"):
        resumed = appraise(dict(reversed(OPTIONS.items())), out=tmp_path)
    assert caplog.text.count("resuming") == 2
    assert resumed.summary == planned.summary
    with pytest.raises(InputError, match=r"options\.beds"):
        appraise(OPTIONS | {"beds": {"care.icu_beds": 500}}, out=tmp_path)


def test_a_folder_reopens_and_its_pages_are_rebuilt_alike(over_years, tmp_path):
    folder = over_years.save(tmp_path / "out")
    assert analysis.load(folder).summary == over_years.summary
    pages = {name: (folder / name).read_bytes() for name in ("brief.html", "results.xlsx")}
    for name in pages:
        (folder / name).unlink()
    assert CliRunner().invoke(app, ["report", str(folder)]).exit_code == 0
    assert pages == {name: (folder / name).read_bytes() for name in pages}
    text = re.sub("<[^>]*>", " ", pages["brief.html"].decode().partition("<body>")[2])
    assert len(text.split()) < 400
    report = (folder / "report.html").read_text()
    assert all(f'id="{target}"' in report for target in re.findall(r'href="#(\w+)"', report))
    assert "5% a year" in report and "10 years" in report and "28. Conflicts" in report


def test_the_workbook_has_the_results_and_every_input_and_no_formula(planned):
    book = openpyxl.load_workbook(planned._folder / "results.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}
    sheets = pd.read_excel(planned._folder / "results.xlsx", None, engine="openpyxl")
    assert sheets["results"]["nhb"].tolist() == pytest.approx(planned.tables["results"]["nhb"])
    inputs = sheets["inputs"].set_index(["option", "key"])
    assert inputs.loc[("as it is", "vaccination.dose_cost"), "value"] == 20
    assert inputs.loc["pills"]["value"].to_dict() == {"treatment.courses": 20_000}
    assert inputs[["value", "distribution", "source"]].notna().all(axis=None)
    assert {"Perspective", "Price year", "Horizon", "Discount rate"} < {*sheets["About"]["item"]}


def test_the_command_line_gives_the_same(planned, tmp_path):
    flags = [f"--set={key}={json.dumps(x)}" for key, x in (TOWN | PRICES).items()]
    flags += ["--option", "007: vaccination.campaign.daily_doses=2000, economics.fixed_cost=9000"]
    flags += [
        "--plan",
        "0.2",
        "--draws",
        "4",
        "--runs-per-draw",
        "1",
        "--jobs",
        "1",
        "--json",
        "--out",
    ]
    printed = CliRunner().invoke(app, ["appraise", *flags, str(tmp_path)]).stdout
    [row] = [x for x in json.loads(printed)["results"] if x["option"] == "007"]
    assert row["nhb"] == rows_of(planned)["vaccine"]["nhb"]
    assert "007" in rows_of(analysis.load(tmp_path))


@pytest.mark.parametrize(
    ("text", "name", "changes"),
    [
        ("a: x.y=1, z.w=2,", "a", {"x.y": 1, "z.w": 2}),
        ('old: v.order=["60+", "0+"], b.c=2', "old", {"v.order": ["60+", "0+"], "b.c": 2}),
        ("old: v.order=60+,20-49, b.c=2", "old", {"v.order": "60+,20-49", "b.c": 2}),
        ("R=2, a: v.c={a = 1, b = 2}", "R=2, a", {"v.c": {"a": 1, "b": 2}}),
        ('t: d.name="a, b=c: d"', "t", {"d.name": "a, b=c: d"}),
        ("care.icu_beds=3", "care.icu_beds=3", {"care.icu_beds": 3}),
        ("nothing:", "nothing", {}),
    ],
)
def test_an_options_text(text, name, changes):
    assert read_options([text]) == {name: changes}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"option": None}, "nothing to appraise"),
        ({"option": {" ": {"care.icu_beds": 1}}}, "give it a name"),
        ({"option": "a: disease.preset=sars"}, "with `pathogen`"),
        ({"option": "a: episode.weeks=3"}, "with `set`"),
        ({"pathogen": "sars=often"}, "chance a year"),
        ({"pathogen": {"sars": None}}, "chance a year"),
        ({"option": "just a name"}, "give a name and settings"),
        ({"option": ["a: care.icu_beds=1", "a: care.icu_beds=2"]}, "two are called a"),
        ({"option": "a: care.icu_beds=1, care.icu_beds=2"}, "one setting twice"),
        ({"option": "as it is: care.icu_beds=1"}, "Rename"),
        ({"option": "a: care.icu_bed=1"}, "a: .*care.icu_beds"),
        ({"option": "a: care.icu_beds=-1"}, "a: .*care.icu_beds"),
        ({"option": "a: population.size=99"}, "same in every option"),
        ({"option": {"a": {"economics": {"discount_rate": 0.1}}}}, "same in every option"),
        ({"option": "a: vaccination.rollout=missing.csv"}, "a: .*missing.csv"),
        ({"option": "a: levers.decided=masks"}, "a, against delta"),
        ({"option": {"a": 5}}, "as a dict"),
        ({"pathogen": "sars=2"}, "chance a year"),
        ({"pathogen": "sras=0.1"}, "no such preset"),
        ({"pathogen": ["flu=0.1", "influenza=0.1"]}, "two are called influenza"),
        ({"option": "a: care.enabled=false"}, "same in every option"),
        ({"option": "a: care.icu_beds="}, "need a number"),
        ({"plan": None, "policy": lambda seen: 0.7, "sd_max": 0.1}, "cannot limit"),
        (
            {"plan": None, "policy": RULE, "option": "a: levers.maximum.distancing=0.1"},
            "a, against delta",
        ),
        ({"years": 5}, "needs the chance"),
        ({"episodes": 50}, "nothing is tuned"),
        ({"best_order": "deaths"}, "needs a vaccine"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(keywords, message, tmp_path):
    with pytest.raises(InputError, match=message):
        appraise(**keywords, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_what_has_no_price_or_would_mislead_gets_a_warning(planned):
    late = {"vaccination.campaign": {"daily_doses": 100, "start_day": 200}}
    options = {"late": late, "pills": OPTIONS["pills"], "beds": OPTIONS["beds"]}
    options["all beds"] = OPTIONS["beds"] | {"care.icu_bed_yearly_cost": 5}
    options["lump sum"] = OPTIONS["beds"] | {"economics.fixed_cost": 5}
    warnings = appraise(options, Scenario.load("town", TOWN), draws=2).summary["warnings"]
    expected = ["all beds pays", "beds changes", "late changes", "vaccine of late", "pills changes"]
    assert len(warnings) == 5
    assert all(part in line for part, line in zip(expected, warnings, strict=True))
    assert not planned.summary["warnings"]
    vaccinated = appraise({"new": VACCINE}, set={"vaccination.coverage": 0.8}, draws=2)
    assert "takes the place of" in vaccinated.summary["warnings"][0]
    settings = {"vaccination.campaign.daily_doses": 100, "disease.kappa": 3}
    options = ["soon: vaccination.campaign.start_day=-20", "x: treatment.uptake=1"]
    warnings = appraise(options, set=settings, pathogen="sars=0.1", draws=2).summary["warnings"]
    expected = ["has your disease.kappa", "speed is counted as free", "has no effect"]
    assert all(part in line for part, line in zip(expected, warnings, strict=True))


def test_presets_of_ones_own_share_their_terms_and_a_moved_project_resumes(tmp_path, monkeypatch):
    (folder := tmp_path / "here").mkdir()
    (folder / "a.toml").write_text("disease.kappa = 5")
    (folder / "b.toml").write_text("disease.kappa = 4\neconomics.discount_rate = 0.1")
    (folder / "doses.csv").write_text(
        "date,age,first,second\n2021-06-01,0+,0.5,0.4\n2021-08-01,0+,0.7,0.6"
    )
    monkeypatch.chdir(folder)
    keywords = {"option": "f: vaccination.rollout=doses.csv", "draws": 2, "out": "out"}
    with pytest.raises(InputError, match=r"a and b differ in economics\.discount_rate"):
        appraise(pathogen=["a.toml=0.1", "b.toml=0.1"], **keywords)
    first = appraise(pathogen="a.toml=0.1", **keywords)
    assert "SHA-256" in first.tables["inputs"].query("option == 'f'")["source"].item()
    monkeypatch.chdir(folder.rename(tmp_path / "there"))
    assert appraise(pathogen="a.toml=0.1", **keywords).summary == first.summary


@pytest.mark.parametrize("seed", range(5))
def test_the_search_for_an_order_finds_the_best_of_all(seed):
    # Each group has a size and a need. Smith's rule says that there is no local optimum to miss.
    size, need = np.random.default_rng(seed).uniform(0.1, 1, (2, 5))

    def waiting(order):
        return np.cumsum(size[list(order)]) @ need[list(order)]

    assert best_order(tuple(range(5)), waiting) == min(
        itertools.permutations(range(5)), key=waiting
    )


def test_a_vaccine_that_only_prevents_death_goes_first_to_those_who_would_die():
    vaccine = {"against_infection": [0, 0], "against_death": [1, 1], "days_to_peak": [0, 0]}
    settings = {
        "vaccination.vaccines": {"v": vaccine},
        "care.enabled": False,
        "care.icu_beds": None,
    }
    settings |= {"vaccination.campaign": {"daily_doses": 1000, "order": ["0-29", "60+", "30-59"]}}
    settings |= {"disease.fatality_by_age": {0: 0, 30: 0.05, 60: 0.001}}
    result = appraise(None, set=settings, best_order="deaths")
    assert result.summary["orders"]["best order for deaths"]["delta"][0] == "30-59"
    assert rows_of(result)["best order for deaths"]["deaths_averted"] > 5


def test_every_comparison_can_be_audited_and_counts_only_in_ways_that_suit_it(tmp_path):
    settings = {"population.size": 1500, "disease.preset": "influenza-1918", "name": "=flu"}
    settings |= {"economics.price_year": 2024, "episode.weeks": 4}
    sizes = {"runs": 2, "draws": 2, "runs_per_draw": 2, "baselines": "none", "jobs": 1}
    result = analysis.evaluate("city", set=settings, plan="0.2", out=tmp_path, **sizes)
    assert set(result.tables["countings"]["illness"]) == {"by_severity"}
    sheets = pd.read_excel(tmp_path / "results.xlsx", None, engine="openpyxl")
    expected = result.tables["expected_results"]["nhb"]
    assert sheets["results"]["nhb"].tolist() == pytest.approx(expected)
    inputs = sheets["inputs"].set_index("key")
    assert inputs.loc["name", "value"] == "=flu"
    assert inputs.loc["disease.r0", "value"] == 1.8
    assert "Biggerstaff" in inputs.loc["disease.r0", "source"]
    assert re.match("lognormal.*1.9.*Biggerstaff", inputs.loc["disease.r0", "distribution"])
    assert "distancing: uniform" in inputs.loc["levers.strength", "distribution"]
    assert sheets["CHEERS"]["number"].tolist() == list(range(1, 29))
    report = (tmp_path / "report.html").read_text()
    assert all(f'id="{target}"' in report for target in re.findall(r'href="#(\w+)"', report))
    assert "<dt>Price year</dt><dd>2024." in report
