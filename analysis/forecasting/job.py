"""`forecast`: the next weeks, from the counts so far."""

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Unpack

import pandas as pd

from abm_covid.errors import InputError
from analysis.execution import OutputFolder
from analysis.forecasting.figures import back_test, fan_charts
from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.from_today import Measures, account_of
from analysis.forecasting.page import scores_table, write_page
from analysis.forecasting.predict import backtest, scores
from analysis.forecasting.predict import hub as hubverse
from analysis.forecasting.predict.backtest import OURS
from analysis.forecasting.predict.prediction import predict, warm_up
from analysis.forecasting.predict.previous import beside, read_previous, shown
from analysis.forecasting.predict.submission import Submission, week_end_at
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.job import job
from analysis.framework.result import Figures, Result
from analysis.framework.work import running
from analysis.observed.figures import figure_of
from analysis.observed.in_force import InForce, as_known_on, checked, is_declared, levels_on
from analysis.observed.known import day_after_last, known_on
from analysis.observed.series import LEADS, region_of

AsOf = Annotated[
    date | str | None,
    options.Option(
        "Use only the counts before this day. [default: the day after the last]",
        "DATE",
        read=options.read_date,
    ),
]
Weeks = Annotated[int, options.count("Weeks to forecast. The first holds the date.", 26)]
WeekEnds = Annotated[
    str,
    options.Option(
        "The day on which weeks end. [default: a hub's or a weekly file's own, or saturday]",
        "WEEKDAY",
        read=lambda day: str(day).lower(),
    ),
]
BackTest = Annotated[
    int, options.count("Also forecast from this many earlier dates, and score them.", 520, least=0)
]
Every = Annotated[
    int | None, options.count("Weeks between the back-test's dates. [default: 1]", 52)
]
Members = Annotated[int, options.count("Members of the ensemble.", 10_000, least=10)]

Previous = Annotated[
    Any, options.Option("An earlier forecast's folder, to show beside what came.", "DIR")
]
Hub = Annotated[
    Any, options.Option("Also write a submission, by this hub's rules.", "TASKS.json", read=Path)
]
Location = Annotated[str | None, options.Option("The hub's code for the place.", "CODE", read=str)]
Model = Annotated[str | None, options.Option("Your name at the hub.", "TEAM-NAME", read=str)]

_SATURDAY = options.UnstatedText("saturday")
_TODAY = {"rt": "Rt", "active_infections": "active infections", "contact_factor": "contact factor"}
_INTERVAL = "{median:,.0f} ({low:,.0f} to {high:,.0f})"
_SHOWN_LEVELS = {"median": 0.5, "low": 0.05, "high": 0.95}


class Forecast(Result):
    """Tables: `forecast`, `today`, `rt`, `observed`; with later counts, `scores` and `backtest`."""

    def _summarise(self) -> dict[str, Any]:
        levels = self.tables["forecast"].pivot(
            index=["target", "horizon", "target_end_date"], columns="output_type_id", values="value"
        )
        weeks = levels[list(_SHOWN_LEVELS.values())].set_axis(list(_SHOWN_LEVELS), axis=1)
        targets = self.tables["forecast"]["target"].unique()
        today = self.tables["today"].set_index("quantity")[list(_SHOWN_LEVELS)]
        scores = self.tables.get("scores")
        previous = self.tables.get("previous")
        return {
            **self._heading,
            "today": today.to_dict("index"),
            "forecast": {
                name: weeks.loc[name].reset_index().to_dict("records") for name in targets
            },
            "scores": [] if scores is None else scores.to_dict("records"),
            **({} if previous is None else {"previous": previous.to_dict("records")}),
            **self._details["outbreak"],
        }

    def _show(self) -> list[DisplayTable]:
        scores = [self._scores()] if self.summary["scores"] else []
        previous = [shown(self.tables["previous"])] if "previous" in self.tables else []
        return [self._weeks(), self._today(), *previous, *scores, *account_of(self._details)]

    def _weeks(self) -> DisplayTable:
        found = self.summary
        rows = [
            [weeks[0]["target_end_date"], *(_INTERVAL.format(**week) for week in weeks)]
            for weeks in zip(*found["forecast"].values(), strict=True)
        ]
        title = f"{found['scenario']}: forecast from {found['as_of']}, with 90% intervals"
        note = "Hospital and icu are beds needed on the week's last day. Hospital includes icu."
        return DisplayTable(title, ["week ending", *found["forecast"]], rows, [note])

    def _today(self) -> DisplayTable:
        today = self.summary["today"]
        rows = [
            [label, *("unknown" if x is None else x for x in today[name].values())]
            for name, label in _TODAY.items()
        ]
        return DisplayTable("", ["today", "median", "5th centile", "95th centile"], rows)

    def _scores(self) -> DisplayTable:
        return scores_table("Against the later counts", self.summary["scores"])

    def _figures(self) -> Figures:

        tables = self.tables
        figures: Figures = {
            "forecast": lambda: fan_charts(tables["forecast"], tables["observed"], tables["rt"])
        }
        if self._settings["back_test"]:
            ours = tables["backtest"][tables["backtest"]["model"] == OURS]
            figures["backtest"] = lambda: back_test(ours, tables["observed"])
        return figures | figure_of(tables)

    def _write_views(self, folder: "OutputFolder") -> None:

        super()._write_views(folder)
        tables = {"weeks": self._weeks(), "today": self._today(), "scores": self._scores()}
        if "previous" in self.tables:
            tables["previous"] = shown(self.tables["previous"])
        warnings = [*self._manifest.get("warnings", []), *self.summary["warnings"]]
        lead = next((x for x in LEADS if x in set(self.tables["observed"]["target"])), "cases")
        values = self.summary | {"lead": lead, "warnings": list(dict.fromkeys(warnings))}
        values["effects"] = self.tables.get("lever_effects")
        write_page(folder, "forecast.html", values, tables, list(self._figures()))


@job
def forecast(
    scenario: options.ScenarioName = "town",
    *,
    as_of: AsOf = None,
    in_force: Measures = None,
    weeks: Weeks = 4,
    week_ends: WeekEnds = _SATURDAY,
    back_test: BackTest = 0,
    every: Every = None,
    runs: Members = 200,
    seed: options.Seed = 0,
    hub: Hub = None,
    location: Location = None,
    model: Model = None,
    previous: Previous = None,
    **common: Unpack[Common],
) -> Forecast:
    """Forecast cases, deaths, admissions and beds from the counts so far.

    It needs only population.size, and one of observed.cases, observed.admissions and
    observed.deaths. Counts from the date on are used only to score the forecast, beside a flat
    baseline and a damped trend. --out writes forecast.csv and report.html, and with --hub,
    --location and --model the file to submit.
    """
    if every is not None and not back_test:
        raise InputError("--every spaces the dates of a back-test. Give --back-test too.")
    if len({x is None for x in (hub, location, model)}) > 1:
        raise InputError("--hub, --location and --model go together. Give all three.")
    recipe = read_recipe(scenario, common, in_force)
    given = recipe.scenario
    today = options.read_date(as_of) if as_of else day_after_last(given)
    dates = [today - timedelta(weeks=back * (every or 1)) for back in range(back_test + 1)]
    recipe = checked(recipe, today)
    knowns = known_on(given, dates)
    if week_ends is _SATURDAY:
        week_ends = (hub and week_end_at(hub.expanduser())) or backtest.usual_week_end(knowns[0])
    ends = {day: hubverse.week_ends(day, weeks, week_ends) for day in dates}
    submission = None
    if hub and location and model:
        submission = Submission.plan(
            hub.expanduser(), location, model, given, knowns[0], ends[today]
        )
    # A forecast advises nothing, so it needs no notice if the measures are not declared.
    levels = levels_on(today, recipe.scenario) if is_declared(given) else None
    place = region_of(given) or given.name
    earlier = None if previous is None else read_previous(previous, today, ends[today][0], place)
    settings = {"as_of": str(today), "weeks": weeks, "week_ends": week_ends, "back_test": back_test}
    settings |= {"every": every or 1, "runs": runs, "seed": seed}
    settings |= {"submission": submission.file_name, "location": location} if submission else {}
    if earlier is not None:
        settings["previous"] = str(earlier["reference_date"].iloc[0])[:10]
    with running("forecast", recipe, settings, common) as work:
        seconds = duration.seconds_for_forecasts(len(dates), runs)
        duration.warn_if_long(None, seconds, work.workers.count, "--runs")
        warm_up(work.workers, runs)
        replays = [
            Replay.of(
                recipe if day == today else as_known_on(day, recipe), known, True, ends[day][0]
            )
            for day, known in zip(dates, knowns, strict=True)
        ]
        made = [
            predict(replay, ends[day], runs, seed, work.workers, work.store)
            for day, replay in zip(dates, replays, strict=True)
        ]
        observed = backtest.observed_weeks(given, replays[0].known, ends[today][-1], place)
        table = hubverse.table(made[0].quantiles, today, ends[today], place)
        work.keep(forecast=table)
        if earlier is not None and len(compared := beside(earlier, table, observed)):
            work.keep(previous=compared)
        work.keep(today=made[0].today, rt=made[0].rt, observed=observed)
        work.keep(**made[0].tables)
        if submission:
            work.keep_files({submission.file_name: submission.filled(made[0].quantiles)})
        all_models = pd.concat(
            backtest.beside_baselines(each, replay.known, ends[day], place)
            for day, replay, each in zip(dates, replays, made, strict=True)
        ).reset_index(drop=True)
        scored = scores.score(all_models, observed)
        if len(scored) or back_test:
            work.keep(scores=scores.summarise(scored), backtest=all_models)
        return work.finish(
            Forecast, in_force=InForce(levels, [])._asdict(), outbreak=made[0].account
        )
