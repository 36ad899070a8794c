"""Files for a hub: its calendar and names, and only the disease and place that were forecast."""

import json
from datetime import date

import pandas as pd
import pytest

import analysis
from abm_covid import InputError, Scenario
from analysis.forecasting.predict import hub
from analysis.forecasting.predict.submission import Submission
from analysis.observed.known import Known

AS_OF = date(2026, 1, 14)  # a Wednesday
QUICK = {"runs": 10, "jobs": 1}
THREE_DISEASES = {"target": ["wk inc flu hosp", "wk inc covid hosp", "wk inc rsv hosp"]}


def weekly(first):
    return [str(day.date()) for day in pd.date_range(first, periods=20, freq="7D")]


def tasks(folder, dated_by="reference_date", described=(), **changes):
    ids = {dated_by: weekly("2025-11-01"), "target": ["wk inc flu hosp", "peak inc flu hosp"]}
    ids |= {"horizon": [-1, 0, 1, 2], "location": ["01", "02", "US"]}
    ids |= {"target_end_date": weekly("2025-11-01")} | changes
    task = {
        "task_ids": {
            name: {"required": None, "optional": x} if isinstance(x, list) else x
            for name, x in ids.items()
        },
        "output_type": {"quantile": {"output_type_id": {"required": [0.025, 0.5, 0.975]}}},
        "target_metadata": described,
    }
    rules = {"round_id_from_variable": True, "round_id": dated_by, "model_tasks": [task]}
    (folder / "tasks.json").write_text(json.dumps({"rounds": [rules]}))
    return folder / "tasks.json"


def counts(admissions=(40, 44, 41, 45, 43, 42), end="2026-01-10", **labels):
    ends = pd.date_range(end=end, periods=len(admissions), freq="7D")
    return pd.DataFrame({"week_ending": ends, **labels, "admissions": admissions})


def place(table=None, region=None, **settings):
    source = {"path": counts() if table is None else table, "region": region}
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return Scenario.load(
        "town", {"population.size": 10**6, "observed.admissions": source} | settings
    )


def plan(file, scenario=None, location="01", model="a-b"):
    scenario = scenario or place()
    ends = hub.week_ends(AS_OF, 4)
    return Submission.plan(file, location, model, scenario, Known.read(scenario, AS_OF), ends)


def test_a_submission_has_the_hubs_name_columns_and_weeks(tmp_path):
    how = {"hub": tasks(tmp_path), "location": "01", "model": "team-name", "out": tmp_path / "out"}
    result = analysis.forecast(place(), as_of=AS_OF, **how, **QUICK)
    file = pd.read_csv(tmp_path / "out" / "2026-01-17-team-name.csv", dtype={"location": str})
    assert list(file)[-3:] == ["output_type", "output_type_id", "value"] and len(file) == 9
    assert set(file["target"]) == {"wk inc flu hosp"} and set(file["location"]) == {"01"}
    medians = file.query("output_type_id == 0.5")
    assert list(medians["horizon"]) == [0, 1, 2]
    assert list(medians["target_end_date"]) == ["2026-01-17", "2026-01-24", "2026-01-31"]
    weeks = result.summary["forecast"]["admissions"]
    assert list(medians["value"]) == [week["median"] for week in weeks[:3]]


@pytest.mark.parametrize("admissions", [(0, 1, 0, 2), (0, 0, 0, 0)])
def test_a_place_with_few_counts_gets_a_file_in_respicasts_calendar(tmp_path, admissions):
    calendar = {"origin_date": weekly("2025-11-05"), "target_end_date": weekly("2025-11-02")}
    described = [{"target_id": "hospital admissions", "target_name": "New Covid19 admissions"}]
    ids = {"target": ["hospital admissions"], "horizon": [0, 1, 2, 3, 4], "location": ["MT"]}
    file = tasks(tmp_path, "origin_date", described, **calendar, **ids)
    how = {"hub": file, "location": "MT", "model": "a-b", "out": tmp_path / "out"}
    table = counts(admissions, "2026-01-11")
    analysis.forecast(place(table, population__size=50_000), as_of=AS_OF, **how, **QUICK)
    rows = pd.read_csv(tmp_path / "out" / "2026-01-14-a-b.csv")
    weeks = dict(zip(rows["horizon"], rows["target_end_date"], strict=True))
    assert weeks == {2: "2026-01-18", 3: "2026-01-25", 4: "2026-02-01"}
    values = rows.pivot(index="horizon", columns="output_type_id", values="value")
    assert values[0.5].max() <= 2 and values[0.975].between(1, 40).all()
    with pytest.raises(InputError, match=r"COVID-19.*, and this is a forecast of influenza"):
        plan(file, place(disease__preset="influenza"), "MT")


@pytest.mark.parametrize(
    ("disease", "target"),
    [({"preset": "influenza"}, "flu"), ({"preset": "omicron"}, "covid"), ({"name": "RSV"}, "rsv")],
)
def test_only_the_disease_that_was_forecast_is_submitted(tmp_path, disease, target):
    rows = plan(tasks(tmp_path, **THREE_DISEASES), place(disease=disease)).rows
    assert set(rows["target"]) == {f"wk inc {target} hosp"}


def test_only_the_place_that_was_forecast_is_submitted(tmp_path, caplog):
    alabama = counts(location="01", location_name="Alabama")
    both = pd.concat([alabama, counts((9, 8, 9, 7, 9, 8), location="02", location_name="Alaska")])
    file = tasks(tmp_path, location=["01", "02", "BE", "DE"])
    for table, region in ((both, "01"), (both, "Alabama"), (alabama, None)):
        assert set(plan(file, place(table, region)).rows["location"]) == {"01"}
        with pytest.raises(InputError, match="--location 02: the counts are those of"):
            plan(file, place(table, region), "02")
    belgium = place(counts(country="Belgium"), "Belgium")
    plan(file, belgium, "BE")
    with pytest.raises(InputError, match="those of Belgium"):
        plan(file, belgium, "DE")
    assert "Check that code" not in caplog.text
    plan(file, place(counts(state="Alabama"), "Alabama"))
    assert "the counts of Alabama are filed as 01" in caplog.text


def test_a_hubs_own_schema_says_how_long_a_name_may_be(tmp_path):
    file, name = tasks(tmp_path), "a" * 17 + "-b"
    with pytest.raises(InputError, match="has over 16 characters"):
        plan(file, model=name)
    limits = {"team_abbr": {"maxLength": 21}, "model_abbr": {"maxLength": 3}}
    (tmp_path / "model-metadata-schema.json").write_text(json.dumps({"properties": limits}))
    assert plan(file, model=name).file_name == f"2026-01-17-{name}.csv"
    with pytest.raises(InputError, match="long has over 3 characters"):
        plan(file, model="a-long")


@pytest.mark.parametrize(
    ("location", "model", "changes", "message"),
    [
        ("1", "a-b", {}, "no location '1'"),
        ("01", "a-b-c", {}, "TEAM-NAME"),
        ("01", "a-b", {"horizon": {"required": [0, 7], "optional": None}}, "Raise --weeks"),
        ("01", "a-b", {"age": ["0-17", "18+"]}, "by age"),
        ("01", "a-b", {"target": ["wk inc death"]}, "no quantiles"),
        ("01", "a-b", {"target": 3}, "not a hub's tasks.json"),
        ("01", "a-b", THREE_DISEASES, "the scenario names no disease"),
        ("01", "a-b", {"reference_date": weekly("2025-11-03")}, "its round is on a Monday"),
    ],
)
def test_what_a_hub_would_refuse_is_refused_first(tmp_path, location, model, changes, message):
    with pytest.raises(InputError, match=message):
        plan(tasks(tmp_path, **changes), None, location, model)
