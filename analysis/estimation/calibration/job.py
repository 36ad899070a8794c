"""`calibrate`: fit parameters and dated levels to a real outbreak."""

import functools
import logging
from datetime import date
from typing import Annotated, Any, Unpack

from abm_covid import Scenario
from abm_covid.errors import InputError
from analysis.estimation import ranges, real_outbreak
from analysis.estimation.calibration import unknowns
from analysis.estimation.calibration.unknowns import Unknown, with_values
from analysis.estimation.calibration.verdict import judge, scores
from analysis.estimation.validation.figures import weekly_figure
from analysis.execution.extras import require_extra
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.job import job
from analysis.framework.result import Figures, Result
from analysis.framework.work import running
from analysis.observed.figures import figure_of
from analysis.observed.series import load_observed

log = logging.getLogger(__name__)

_FILE = "calibrated.toml"
Ranges = Annotated[
    Any,
    options.Option(
        "A parameter to fit, or none. Repeatable. [default: seeding.daily_mean=0.2:50]",
        "KEY=LOW:HIGH",
        many=True,
    ),
]
LevelDates = Annotated[
    list[Any] | None,
    options.Option(
        "Fit a distancing level from this date, or none. Repeatable. "
        "[default: the schedule's dates, or every three weeks]",
        "DATE",
        read=lambda value: value if value == "none" else options.read_date(value),
        many=True,
    ),
]
Until = Annotated[
    date | None,
    options.Option(
        "Hold later weeks back, and score the forecast.", "DATE", read=options.read_date
    ),
]
DeathWeight = Annotated[
    float,
    options.number(
        "Weight of deaths in the loss, where cases have 1.",
        *("WEIGHT", lambda weight: weight >= 0, "give 0 or more, as in 0.25"),
    ),
]


class Calibration(Result):
    """The `calibrated` scenario, its errors, and whether it is a good fit."""

    @functools.cached_property
    def calibrated(self) -> Scenario:
        """The scenario with the fitted values, as in calibrated.toml."""
        return with_values(self.scenario, self.summary["values"])

    def _summarise(self) -> dict[str, Any]:
        trials = self.tables["trials"]
        settings = self._settings
        best = trials["loss"].idxmin()
        values = {key: trials.at[best, key] for key in settings["ranges"]}
        errors = scores(self.tables["fit"], settings["fitted_weeks"])
        observed = self._details.get("observed") or real_outbreak.source_of(self.scenario)
        summary = {"scenario": self.scenario.name, "observed": observed, **settings}
        summary |= {"values": values, "loss": trials["loss"].min(), **errors}
        summary |= {"cut_short": trials["cut_short"].sum()}
        summary |= judge(self.scenario, values, settings["ranges"], errors["fit"])._asdict()
        return summary | {"file": self._folder and self._folder / _FILE}

    def _show(self) -> list[DisplayTable]:
        found = self.summary
        rows = [
            [key, f"{value:.4g}", "{:g} to {:g}".format(*found["ranges"][key])]
            + ["at its bound" if key in found["at_bounds"] else ""] * bool(found["at_bounds"])
            for key, value in found["values"].items()
        ]
        columns = ["parameter", "fitted", "range", ""][: len(rows[0])]
        note = "The best of {trials:,} trials, with loss {loss:.3f}; {cut_short} were cut short."
        use = f"abm-covid simulate {found['file']}"
        use = use if found["file"] else "analysis.simulate(result.calibrated)"
        closing = f"Use it as in: {use}" if found["good"] else "Do not rely on this fit."
        errors = real_outbreak.errors_table(
            f"The median of {found['check_runs']:,} runs on fresh seeds",
            "span",
            {span: found[span] for span in ("fit", "forecast") if span in found},
            [*found["warnings"], closing],
        )
        return [DisplayTable(self._caption(), columns, rows, [note.format(**found)]), errors]

    def _caption(self) -> str:
        verb = "fitted to" if self.summary["good"] else "failed to fit"
        return f"{self.scenario.name} {verb} {self.summary['observed']}"

    def _figures(self) -> Figures:
        bands = self.tables["fit"].assign(distancing="fitted")
        held_back_from = min(bands.loc[bands["held_back"], "first_day"], default=None)
        fit: Figures = {"fit": lambda: weekly_figure(bands, self._caption(), held_back_from)}
        return fit | figure_of(self.tables)


@job
def calibrate(
    scenario: options.ScenarioName = "nsw",
    *,
    fit: Ranges = None,
    level_from: LevelDates = None,
    until: Until = None,
    weeks: real_outbreak.Weeks = None,
    trials: Annotated[int, options.count("Candidates to try.", 10_000)] = 96,
    runs: Annotated[int, options.count("Runs in each trial.", 1000)] = 3,
    check_runs: Annotated[
        int, options.count("Runs of the best trial, on fresh seeds.", 100_000)
    ] = 40,
    death_weight: DeathWeight = 0.25,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> Calibration:
    """Fit parameters and dated distancing levels to real cases and deaths.

    The data are observed.cases and observed.deaths, or the built-in NSW totals. --out gets
    calibrated.toml, which any command takes as its SCENARIO, with trials.csv, fit.csv and a figure.
    """
    recipe = read_recipe(scenario, common)
    duration.warn_if_large(recipe, fits=False)
    require_extra("optuna", "calibrate")

    observed = load_observed(recipe.scenario, weeks)
    fitted_weeks = observed.weeks_until(until) if until else len(observed.weekly)
    unknowns = _unknowns(recipe.scenario, fit, level_from, 7 * fitted_weeks)
    settings: dict[str, Any] = {
        "ranges": {unknown.key: [unknown.low, unknown.high] for unknown in unknowns},
        "weeks": len(observed.weekly),
        "fitted_weeks": fitted_weeks,
    }
    settings |= {"trials": trials, "runs": runs, "check_runs": check_runs}
    with running(
        "calibrate",
        recipe,
        settings | {"death_weight": death_weight, "seed": seed},
        common,
        ["optuna"],
    ) as work:
        from analysis.estimation.calibration.fitting import Fitting  # optional extra: Optuna

        seconds = duration.seconds_for_cases(trials * runs, observed.weekly["cases"].sum())
        duration.warn_if_long(recipe, seconds, work.workers.count, "--trials or --runs")
        fitting = Fitting(recipe, observed, fitted_weeks, seed, work.workers, work.store)
        best = fitting.fit(unknowns, trials, runs, death_weight)
        work.keep(trials=best.trials, fit=fitting.check(best, check_runs), **observed.tables)
        work.keep_files({_FILE: best.recipe.scenario.to_toml().encode()})
        result = work.finish(Calibration, observed=observed.source)
    if not result.summary["good"]:
        log.warning("Warning: the fit failed. %s", result.summary["warnings"][0])
    return result


def _unknowns(
    scenario: Scenario, fit: Any, level_from: list[Any] | None, fitted_days: int
) -> list[Unknown]:
    texts = [unknowns.USUAL_FIT] if fit is None else ranges.as_texts("--fit", fit, ":")
    found = [] if texts == ["none"] else unknowns.parameters(scenario, texts)
    if level_from not in (["none"], []):
        if "none" in (level_from or ()):
            raise InputError("--level-from none cannot go with dates. Give one or the other.")
        found += unknowns.levels(scenario, level_from or (), fitted_days)
    if not found:
        raise InputError("--fit none with --level-from none leaves nothing to fit. Drop one.")
    ranges.each_once("--fit", (unknown.key for unknown in found))
    return found
