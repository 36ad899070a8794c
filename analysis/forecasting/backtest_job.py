"""`backtest`: how good the forecasts would have been, in many places of one file."""

import logging
import re
import statistics
from collections import defaultdict
from collections.abc import Sized
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.readers.places import read_places
from abm_covid.inputs.reading import collecting, listing
from abm_covid.inputs.source import Source
from analysis.execution import Arrays, OutputFolder, Recipe, Workers
from analysis.forecasting.figures import by_horizon
from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.job import Members, Weeks
from analysis.forecasting.page import scores_table, write_page
from analysis.forecasting.predict import backtest as beside
from analysis.forecasting.predict import hub, scores
from analysis.forecasting.predict.prediction import predict
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.job import job
from analysis.framework.result import Figures, Result
from analysis.framework.work import running
from analysis.observed.in_force import as_known_on, checked
from analysis.observed.known import Known, day_after_last, lead_of
from analysis.observed.series import reported

log = logging.getLogger(__name__)

_DATES = 8  # assumed: to forecast from, without snapshots
_WARNINGS_LOGGED = 5
Places = Annotated[Any, options.Option("A table of each location and its population.", "FILE")]
Dates = Annotated[
    Any,
    options.Option(
        f"Forecast from this day. Repeatable. [default: each snapshot, or {_DATES} recent weeks]",
        "DATE",
        read=options.read_date,
        many=True,
    ),
]


class BackTest(Result):
    """Tables: `scores`, `by_horizon`, `by_place`, and every forecast in `backtest`."""

    def _summarise(self) -> dict[str, Any]:
        rows = {name: self.tables[name].to_dict("records") for name in ("scores", "by_horizon")}
        given = self._settings["places"]
        forecast = set(self.tables["backtest"]["location"])
        places = {
            "places": {code: people for code, people in given.items() if code in forecast},
            "left_out": [code for code in given if code not in forecast],
        }
        return self._heading | places | rows | {"warnings": self._details["warnings"]}

    def _show(self) -> list[DisplayTable]:
        places = _counted(self.summary["places"], "place")
        dates = _counted(self.summary["dates"], "date")
        title = f"{self.scenario.name}: forecasts for {places} on {dates}"
        table = scores_table(title, self.summary["scores"])
        if left_out := self.summary["left_out"]:
            table = table._replace(notes=[*table.notes, f"Left out: {listing(left_out)}."])
        return [table]

    def _figures(self) -> Figures:
        return {"scores": lambda: by_horizon(self.tables["by_horizon"])}

    def _write_views(self, folder: OutputFolder) -> None:
        super()._write_views(folder)
        ours: Any = self.tables["by_place"].query(f"model == '{beside.OURS}'").to_dict("records")
        tables = {
            "scores": self._show()[0],
            "places": scores_table("", ours, ("target", "location")),
        }
        write_page(folder, "backtest.html", self.summary, tables, ["scores"])


@job
def backtest(
    scenario: options.ScenarioName = "town",
    *,
    places: Places,
    as_of: Dates = None,
    weeks: Weeks = 4,
    runs: Members = 60,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> BackTest:
    """Forecast many places of one file from many dates, and score the forecasts.

    Each place takes its rows of the observed.* files, and its number of people. If the files keep
    their snapshots, in a column as_of, each date uses its own.
    """
    recipe = read_recipe(scenario, common)
    if not (isinstance(places, str | Path) or hasattr(places, "to_csv")):
        raise InputError("--places: give a file or a DataFrame, with location and population.")
    people = read_places(Source.model_validate(places), "--places")
    recipes = {}
    refused = {}
    for code, size in people.items():
        try:
            recipes[code] = _in_place(recipe, code, size)
        except InputError as error:
            refused[code] = f"{code} was left out. {error}"
    if not recipes:
        raise InputError(next(iter(refused.values())))
    first = next(iter(recipes.values()))
    dates = sorted(set(as_of)) if as_of else _usual_dates(list(recipes.values()))
    settings = {"places": people, "dates": list(map(str, dates))}
    with running(
        "backtest", first, settings | {"weeks": weeks, "runs": runs, "seed": seed}, common
    ) as work:
        tasks = {
            f"{code} {day}": (own, code, day, weeks, runs, seed)
            for day in dates  # a date's places come together, as they share what is learned
            for code, own in recipes.items()
        }
        seconds = duration.seconds_for_forecasts(len(tasks), runs)
        duration.warn_if_long(None, seconds, work.workers.count, "--as-of, --places or --runs")
        made = work.workers.map(_forecast, tasks, "Forecasting", work.store)
        skipped = [*_left_out(made, list(recipes), dates), *refused.values()]
        if all("error" in own for own in made.values()):
            raise InputError(skipped[0])
        on_tables = _table_warnings(made, list(recipes), dates)
        _log_some(skipped)
        _log_some(on_tables)
        forecasts, truth = (_table(name, made) for name in ("forecast", "truth"))
        scored = scores.score(
            forecasts, truth.drop_duplicates(["target", "target_end_date", "location"])
        )
        if scored.empty:
            raise InputError(
                "--as-of: no whole week of counts follows these dates. Give earlier ones."
            )
        work.keep(scores=scores.summarise(scored), backtest=forecasts)
        for name, key in {"by_horizon": "horizon", "by_place": "location"}.items():
            work.keep(**{name: scores.summarise(scored, by=("target", key))})
        return work.finish(BackTest, warnings=skipped + on_tables)


def _in_place(recipe: Recipe, code: str, people: int) -> Recipe:
    files = [name for name, source in recipe.scenario.observed if source]
    changes = {f"observed.{name}.region": code for name in files}
    return recipe.updated(changes | {"population.size": people})


def _usual_dates(recipes: list[Recipe]) -> list[date]:
    """The snapshots' dates, or else the weeks before the day on which most places' counts end."""
    ends = []
    errors = []
    for scenario in (recipe.scenario for recipe in recipes):
        try:
            with collecting():  # each forecast gives the warnings of its own reading
                table = reported(scenario, lead_of(scenario))
                if table is not None and (snapshots := table.attrs.get("snapshots")):
                    return snapshots[:-1]  # nothing is known after the last
                ends.append(day_after_last(scenario))
        except InputError as error:
            errors.append(error)
    if not ends:
        raise errors[0]
    last = max(statistics.multimode(ends))
    return [last - timedelta(weeks=back) for back in range(_DATES, 0, -1)]


def _left_out(made: dict[str, Arrays], codes: list[str], dates: list[date]) -> list[str]:
    """Why each forecast was not made. A place with none at all has one line, for its last date."""
    whole_places = []
    single_dates = []
    for code in codes:
        tasks = {day: made[f"{code} {day}"] for day in dates}
        errors = {day: own["error"] for day, own in tasks.items() if "error" in own}
        if len(errors) == len(dates) > 1:
            whole_places.append(f"{code} was left out. {errors[dates[-1]]}")
        else:
            single_dates += [f"{code} {day} was left out. {text}" for day, text in errors.items()]
    return whole_places + single_dates


def _table_warnings(made: dict[str, Arrays], codes: list[str], dates: list[date]) -> list[str]:
    """The reader's warnings, each once, with the places that it is about."""
    places = defaultdict(list)
    for code in codes:
        texts = [str(x) for day in dates for x in made[f"{code} {day}"].get("warnings", ())]
        # From one date to the next, a warning differs in its figures. The latest has them all.
        for text in {re.sub(r"\d", "", text): text for text in texts}.values():
            places[text].append(code)
    return [f"For {listing(own, _WARNINGS_LOGGED)}: {text}" for text, own in places.items()]


def _log_some(warnings: list[str]) -> None:
    for warning in warnings[:_WARNINGS_LOGGED]:
        log.warning("Warning: %s", warning)
    if (more := len(warnings) - _WARNINGS_LOGGED) > 0:
        log.warning("Warning: %s more of these are in --json, and in the report.", more)


def _counted(things: Sized, noun: str) -> str:
    return f"{len(things):,} {noun}{'' if len(things) == 1 else 's'}"


def _forecast(recipe: Recipe, code: str, day: date, weeks: int, runs: int, seed: int) -> Arrays:
    try:
        with collecting() as warnings, Workers(1) as alone:
            known = Known.read(recipe.scenario, day)
            replay = Replay.of(as_known_on(day, checked(recipe, day)), known, forecasting=True)
            ends = hub.week_ends(day, weeks, beside.usual_week_end(known))
            made = predict(replay, ends, runs, seed, alone)
            truth = beside.observed_weeks(recipe.scenario, known, ends[-1], code)
            forecast = beside.beside_baselines(made, known, ends, code)
    except InputError as error:
        return {"error": np.array(str(error)), "warnings": np.array(warnings, str)}
    tables = {
        "forecast": forecast[forecast["target"].isin(known.series)],
        "truth": truth[truth["target_end_date"] >= str(day)],
    }
    return {"warnings": np.array(warnings, str)} | {
        f"{name} {column}": np.array(values.tolist())
        for name, table in tables.items()
        for column, values in table.items()
    }


def _table(name: str, made: dict[str, Arrays]) -> pd.DataFrame:
    """One of `_forecast`'s tables, from every task that has rows of it."""
    prefix = f"{name} "
    parts = [
        pd.DataFrame({k.removeprefix(prefix): x for k, x in own.items() if k.startswith(prefix)})
        for own in made.values()
        if "error" not in own
    ]
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
