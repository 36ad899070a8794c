"""`simulate`: many outbreaks at fixed levels or under a policy."""

import functools
import logging
from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Unpack

import pandas as pd
from matplotlib.figure import Figure

from abm_covid.decisions import maxima
from abm_covid.errors import InputError
from abm_covid.plotting.days import plot_days
from abm_covid.plotting.spread import plot_spread
from abm_covid.plotting.style import GREY
from abm_covid.scenario.measures import split_key
from abm_covid.scenario.toml import parse_assignments
from abm_covid.spread import EARLY_SHARE, Spread
from abm_covid.support.district_names import folded
from analysis.execution import Recipe, run_seeds
from analysis.forecasting import from_today
from analysis.forecasting.from_today import read_inputs, starting_point
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common
from analysis.framework.job import job
from analysis.framework.result import Figures, Result
from analysis.framework.work import Work, running
from analysis.observed.in_force import lever_maxima, with_levels
from analysis.policies import user_plans, user_policies
from analysis.simulation import outbreaks
from rl import WeeklyPlan
from rl.problem import default_sd_max

log = logging.getLogger(__name__)

_STATISTICS = {"mean": "mean", "median": "median", "low": "2.5th centile", "high": "97.5th centile"}
_LABELS = {
    "peak_cases": "peak daily cases",
    "dalys": "DALYs",
    "expected_dalys": "expected DALYs",
    "peak_hospital": "peak beds in use",
    "peak_icu": "peak ICU beds in use",
}
_SPREAD_FIGURES = (
    "child_risk",
    "elderly_risk",
    "household_attack_rate",
    "dispersion",
    "share_causing_80",
    "generation_days",
)
_MOST_ROWS = 1_000_000  # of the daily table without --out: about 300 MB

Levels = Annotated[
    Any, options.Option("Fix a lever's level, as in masks=1. Repeatable.", "NAME=L", many=True)
]
Plan = Annotated[
    str | None,
    options.Option('Levels by week, as in "0.5 for 3 weeks, then masks".', "PLAN", read=str),
]


class Simulation(Result):
    """The tables `daily`, with a row for each run and day, and `runs`, with each run's totals.

    `spread` has the counts of the early spread, over all runs. It is left out with `as_of`.
    """

    @functools.cached_property
    def _spread(self) -> Spread | None:
        if "spread" not in self.tables:  # as in the folders of earlier releases
            return None
        return outbreaks.spread_from(self.tables["spread"], self._details["spread_up_to"])

    def _summarise(self) -> dict[str, Any]:
        totals = self.tables["runs"].drop(columns=["run", "seed", "days"])
        summary = self._heading
        if identity := summary["policy"]:
            summary["policy"] = self._details.get("policy", identity.get("name", "adaptive"))
        statistics = totals.mean(), totals.median(), totals.quantile(0.025), totals.quantile(0.975)
        summary |= dict(zip(_STATISTICS, (each.to_dict() for each in statistics), strict=True))
        if spread := self._spread:
            summary["spread"] = {
                "up_to": spread.up_to,
                "local_infections": spread.who_infected_whom.to_numpy().sum(),
                "by_setting": spread.by_setting.to_dict(),
                **{name: getattr(spread, name) for name in _SPREAD_FIGURES},
            }
        return summary | self._details.get("outbreak", {})

    def _show(self) -> list[DisplayTable]:
        found = self.summary
        money = f" ({self.scenario.economics.currency})"
        rows = [
            [
                _LABELS.get(total, total.replace("_", " ")) + money * total.endswith("cost"),
                *(found[name][total] for name in _STATISTICS),
            ]
            for total in found["mean"]
        ]
        runs = found["runs"]
        episode = self.scenario.episode
        notes = []
        if found["policy"] and episode.change_cost_per_person:
            notes.append("The cost leaves out that of changing levels, which evaluate counts.")
        title = f"{self._title()}, {self._length()}, {runs:,} run{'s' * (runs > 1)}"
        columns = [f"total from {found.get('as_of', 'day 0')}", *_STATISTICS.values()]
        tables = [DisplayTable(title, columns, rows, notes)]
        if self._spread:
            tables.append(DisplayTable(notes=str(self._spread).splitlines()))
        return [*tables, *from_today.account_of(self._details)]

    def _title(self) -> str:
        found = self.summary
        scenario = self.scenario
        fixed = found.get("level", {})
        measures = [f"{name} level {level:g}" for name, level in fixed.items()]
        measures += [f"{name} held" for name in scenario.levers.held if name not in fixed]
        set_here = {*fixed, *scenario.levers.held, *["distancing"] * (found["sd"] is not None)}
        carried = [name for name in found.get("in_force") or () if name not in set_here]
        carried = [name for name in carried if split_key(name)[0] not in set_here]
        if found["policy"]:
            measures.insert(0, f"policy {found['policy']}")
        elif carried and scenario.levers.past:
            measures[:0] = [f"distancing level {found['sd']:g}"] if found["sd"] is not None else []
            measures += [f"{name} as in force" for name in carried]
        elif found["sd"] is None and scenario.interventions.schedule:
            measures.insert(0, "scheduled distancing")
        elif found["sd"] is not None or not measures:
            measures.insert(0, f"distancing level {found['sd'] or 0:g}")
        return f"{scenario.name}: {', '.join(measures)}"

    def _length(self) -> str:
        episode = self.scenario.episode
        if days := self.summary["days"]:
            return f"{days:,} days"
        if "as_of" not in self.summary:
            return f"{episode.weeks} weeks after the trigger"
        return (
            f"{episode.weeks} weeks" + f" and a tail of {episode.tail_weeks}" * episode.charge_tail
        )

    def _figures(self) -> Figures:
        figures: Figures = {"daily": self._draw} if "daily" in self.tables else {}
        if spread := self._spread:
            figures["spread"] = lambda: plot_spread(spread, f"{self._title()}\n{spread._heading()}")
        return figures

    def _draw(self) -> Figure:
        daily = self.tables["daily"]
        as_of = self._settings.get("as_of")
        if as_of is None:
            return plot_days(daily, self.scenario, self._title())
        ahead = daily["date"] >= as_of  # the losses count from there, as in the summary
        losses = {name: daily[name] * ahead for name in ("dalys", "expected_dalys", "cost")}
        figure = plot_days(daily.assign(**losses), self.scenario, f"{self._title()} from {as_of}")
        for axes in figure.axes:
            axes.axvline(daily["date"][ahead].min(), color=GREY, linewidth=1)
        return figure


@job
def simulate(
    scenario: options.ScenarioName = "town",
    *,
    sd: Annotated[float | None, options.level("Fixed distancing level, 0 to 1.")] = None,
    level: Levels = None,
    plan: Plan = None,
    policy: options.PolicyName = None,
    observation: user_policies.OwnObservation = None,
    as_of: from_today.AsOf = None,
    in_force: from_today.Measures = None,
    days: options.Days = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> Simulation:
    """Run outbreaks at fixed levels, on a plan or under a policy.

    A lever without a level follows --in-force or the scenario's schedule. Without --days, a run
    lasts one episode: to the trigger or --as-of, and then episode.weeks. There are 30 runs, or 5
    above 100,000 people. --out writes daily.csv, runs.csv, spread.csv and figures.
    """
    fixed = user_plans.read_levels(level)
    if "distancing" in fixed and sd is not None:
        raise InputError("--sd is distancing's --level. Give one of them.")
    sd = fixed.pop("distancing", sd)
    if policy is not None and plan is not None:
        raise InputError("--plan is a policy too. Give it or --policy.")
    if (policy is not None or plan is not None) and (sd is not None or days is not None):
        flag = "--policy" if plan is None else "--plan"
        raise InputError(f"{flag} sets the level for one episode. Leave out --sd and --days.")
    if observation is not None and policy is None:
        raise InputError("--observation is what a policy sees. Give --policy too.")
    if fixed and as_of is None:  # with the other changes, so that a lever's settings are in use
        held = {f"levers.held.{name}": x for name, x in fixed.items() if "." not in name}
        common["set"] = parse_assignments(common.get("set") or ()) | held
    inputs = read_inputs(scenario, as_of, in_force, common)
    user_plans.require_levers(fixed, lever_maxima(inputs.recipe))
    if as_of is None and any(split_key(name)[1] for name in fixed):
        inputs = inputs._replace(recipe=_holding(inputs.recipe, fixed))
    rule = None
    details: dict[str, Any] = {}
    settings: dict[str, Any] = {"sd": sd, "policy": None, "days": days}
    if policy is not None:
        rule, settings["policy"] = user_policies.read_policy(policy, inputs.recipe, observation)
        details["policy"] = user_policies.policy_name(policy)
    elif plan is not None:
        rule = WeeklyPlan(plan).within(maxima(inputs.recipe.model()))
        settings["policy"] = {"name": f'"{plan}"'}
        _warn_if_evaluate_differs(rule, inputs.recipe)
    runs = runs or (30 if inputs.recipe.agent_count <= 100_000 else 5)
    settings |= {"runs": runs, "seed": seed} | ({"level": fixed} if fixed else {})
    start = starting_point(inputs, deciding=bool(rule and inputs.as_of))
    recipe = start.recipe
    how: dict[str, Any] = {"level": sd, "days": days, "policy": rule}
    if inputs.as_of:
        from_now = fixed | ({} if sd is None else {"distancing": sd})
        tail = None if days else inputs.as_of + timedelta(weeks=recipe.scenario.episode.weeks)
        how["level"] = with_levels(recipe.scenario, inputs.as_of, from_now, lifted=tail)
        if rule and fixed:  # held, for the policy to leave alone; the timeline has their levels
            held = recipe.scenario.settings()["levers"]["held"]
            recipe = _holding(recipe, {name: held.get(name, {}) for name in fixed})
    elif recipe.scenario.interventions.schedule and (sd is not None or rule):
        flag = "--sd" if sd is not None else "--plan" if plan else "--policy"
        log.info("%s replaces the scenario's schedule.", flag)

    with running("simulate", recipe, settings | start.settings, common) as work:
        seconds = duration.seconds_for(runs, recipe.agent_count)
        duration.warn_if_long(recipe, seconds, work.workers.count, "--runs or --days")
        tables = _tables(recipe, run_seeds(seed, "simulation", runs), work, how)
        work.keep(**start.tables, **tables)
        if "spread" in tables:
            details["spread_up_to"] = EARLY_SHARE
        return work.finish(Simulation, **details, **start.details)


def _tables(
    recipe: Recipe, seeds: list[int], work: Work, how: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    rows = outbreaks.daily_rows(recipe, len(seeds), how["days"])
    totals_only = not work.folder and rows > _MOST_ROWS
    if totals_only:
        log.info("Only the totals of so many runs are kept. For every day, give --out.")
    extra = {}
    # A start steers its early outbreak to the counts, and a sample reweights it.
    if recipe.start or recipe.agent_count < recipe.population_size:
        run = outbreaks.simulate_totals if totals_only else outbreaks.simulate
        table = run(recipe, seeds, work.workers, store=work.store, **how)
    else:
        table, spread = outbreaks.simulate_with_spread(
            recipe, seeds, work.workers, totals_only=totals_only, store=work.store, **how
        )
        extra["spread"] = spread.counts
    if totals_only:
        return {"runs": table, **extra}
    if "date" not in table:  # a recorder may have taken the name
        first = pd.Timestamp(recipe.scenario.start_date)
        table["date"] = first + pd.to_timedelta(table["day"], "D")
    totals = outbreaks.run_totals(table, outbreaks.first_day(recipe))
    return {"daily": table, "runs": totals, **extra}


def _holding(recipe: Recipe, levels: Mapping[str, Any]) -> Recipe:
    """The recipe with these in `levers.held`, whatever dots or capitals a district's name has."""
    replaced = set(map(folded, levels))
    held = recipe.scenario.settings()["levers"]["held"]
    kept = {key: level for key, level in held.items() if folded(key) not in replaced}
    return recipe.updated({"levers.held": kept | dict(levels)})


def _warn_if_evaluate_differs(plan: WeeklyPlan, recipe: Recipe) -> None:
    """`simulate` has no --sd-max, so distancing without a level means more here than elsewhere."""
    here = lever_maxima(recipe)["distancing"]
    elsewhere = default_sd_max(recipe.scenario)
    if here != elsewhere and plan._leaves_level_unsaid("distancing"):
        log.warning(
            "Warning: in this plan, distancing without a level is %g. In evaluate, study and "
            "--in-force it is %g. Write the level that you mean, as in distancing=%g.",
            here,
            elsewhere,
            elsewhere,
        )
