"""`sensitivity`: how results depend on the parameters."""

import functools
import logging
from typing import Annotated, Any, Unpack

from abm_covid.errors import InputError
from analysis.estimation.ranges import as_texts
from analysis.estimation.sensitivity import parameters, sweeps
from analysis.estimation.sensitivity.figures import indices_figure, sweep_figure
from analysis.estimation.validation import paper
from analysis.execution import Recipe, run_seeds
from analysis.execution.extras import require_extra
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.job import job
from analysis.framework.result import Figures, Result
from analysis.framework.work import running
from rl import Fixed

log = logging.getLogger(__name__)

_SAMPLES = {"morris": 20, "sobol": 128}

Method = Annotated[
    str, options.choice("One parameter at a time, or global indices.", ("sweep", *_SAMPLES))
]
Varied = Annotated[
    Any,
    options.Option(
        "KEY=1,2,3 for a sweep; KEY=LOW:HIGH for indices. Repeatable.", "KEY=VALUES", many=True
    ),
]
Levels = Annotated[
    list[float] | None,
    options.level("Fixed levels. [default: 0.3,0.4,0.5 for a sweep; 0.5 for indices]", many=True),
]
Samples = Annotated[
    int | None, options.count("Morris trajectories [20], or Sobol base samples [128].", 2**14, 2)
]
Wtp = Annotated[
    float | None,
    options.wtp("Willingness to pay for one DALY averted, for indices. [default: 50000]"),
]
Runs = Annotated[
    int | None,
    options.count(
        "Runs of each setting. [default: 20 for a sweep; 10 for indices]", options.MAX_RUNS
    ),
]


class Sensitivity(Result):
    """A sweep's tables `sweeps` and `runs`, or else `indices` and `points`."""

    @property
    def _is_sweep(self) -> bool:
        return self._settings["method"] == "sweep"

    def _summarise(self) -> dict[str, Any]:
        table = self.tables["sweeps" if self._is_sweep else "indices"]
        return self._heading | {"results": table.to_dict("records")}

    def _show(self) -> list[DisplayTable]:
        found = self.summary
        rows = [list(row.values()) for row in found["results"]]
        if self._is_sweep:
            title = "{scenario}: medians and quartiles of {runs:,} runs of {days:,} days"
            columns = ["parameter", "value", "level", "peak daily cases", "Q1", "Q3", "deaths"]
            rows = [[key, f"{value:g}", f"{level:g}", *rest] for key, value, level, *rest in rows]
            return [DisplayTable(title.format(**found), [*columns, "Q1", "Q3"], rows)]
        title = "{scenario}: {method} indices at level {sd:g}, with a DALY worth {wtp:,.0f}"
        columns = ["± 95%" if name.endswith("_margin") else name for name in found["results"][0]]
        note = "nhb is net health benefit in DALYs. Outputs count from the trigger."
        return [DisplayTable(title.format(**found), columns, rows, [note])]

    def _figures(self) -> Figures:
        if self._is_sweep:
            by_key = self.tables["runs"].groupby("parameter", sort=False)
            return {str(key): functools.partial(sweep_figure, runs) for key, runs in by_key}
        currency = self.scenario.economics.currency
        return {"indices": lambda: indices_figure(self.tables["indices"], currency)}


@job
def sensitivity(
    scenario: options.ScenarioName = "town",
    *,
    method: Method = "sweep",
    vary: Varied = None,
    sd: Levels = None,
    days: options.Days = None,
    samples: Samples = None,
    wtp: Wtp = None,
    runs: Runs = None,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> Sensitivity:
    """Show how results depend on the parameters.

    A sweep varies one at a time, by default the paper's five, and gives peak cases and deaths over
    114 days. morris and sobol vary them together, by default those in the scenario's [uncertainty]
    or else the paper's five, and give net benefit too. --out writes CSVs and figures.
    """
    is_sweep = method == "sweep"
    if is_sweep and (samples or wtp):
        raise InputError("--samples and --wtp belong to --method morris and --method sobol.")
    if not is_sweep and (days or len(sd or ()) > 1):
        raise InputError(f"--method {method} runs whole episodes at one --sd, without --days.")
    if method == "sobol" and samples and samples.bit_count() > 1:
        raise InputError(f"--samples {samples}: Sobol's sequence needs a power of 2, as in 128.")
    recipe = read_recipe(scenario, common)
    duration.warn_if_large(recipe, fits=False)

    if recipe.scenario.interventions.schedule:
        log.info("Fixed levels (--sd) replace the scenario's schedule.")
        recipe = recipe.updated({"interventions.schedule": None})
    loaded = recipe.scenario
    if not vary and loaded.disease.name != paper.DISEASE and (is_sweep or not loaded.uncertainty):
        raise InputError(f"The paper's five sweeps are not for {loaded.disease.name}. Give --vary.")
    if idle := [n for n in loaded.levers.decided if n not in ("distancing", *loaded.levers.held)]:
        log.warning(
            "These levers stay at 0, so their settings do not matter here: %s. "
            "Hold one as in --set levers.held.%s=1.",
            *(", ".join(idle), idle[0]),
        )
    texts = as_texts("--vary", vary or [], "," if is_sweep else ":")
    settings = {"method": method, "runs": runs or (20 if is_sweep else 10), "seed": seed}
    if is_sweep:
        settings |= {"sd": sd or [0.3, 0.4, 0.5], "days": days or paper.DAYS}
        return _sweep(recipe, texts, settings, common)
    require_extra("SALib", "sensitivity")
    settings |= {"sd": sd[0] if sd else 0.5, "wtp": wtp or recipe.scenario.economics.local()}
    return _indices(recipe, texts, settings | {"samples": samples or _SAMPLES[method]}, common)


def _sweep(
    recipe: Recipe, vary: list[str], settings: dict[str, Any], common: Common
) -> Sensitivity:
    values = parameters.sweeps(recipe.scenario, vary)
    with running("sensitivity", recipe, settings | {"parameters": values}, common) as work:
        seeds = run_seeds(settings["seed"], "sensitivity", settings["runs"])
        seconds = duration.seconds_for(
            sum(map(len, values.values())) * len(seeds), recipe.agent_count
        )
        duration.warn_if_long(recipe, seconds, work.workers.count, "--runs or --vary")
        runs = sweeps.run_sweeps(
            recipe, values, settings["sd"], settings["days"], seeds, work.workers, work.store
        )
        work.keep(runs=runs, sweeps=sweeps.quartiles(runs))
        return work.finish(Sensitivity)


def _indices(
    recipe: Recipe, vary: list[str], settings: dict[str, Any], common: Common
) -> Sensitivity:
    laws = parameters.distributions(recipe.scenario, vary)
    # A list, since the order of the parameters decides the sample.
    listed = [{"key": key, **law.model_dump(exclude_none=True)} for key, law in laws.items()]
    with running(
        "sensitivity", recipe, settings | {"parameters": listed}, common, ["SALib"]
    ) as work:
        # Optional extra: SALib.
        from analysis.estimation.sensitivity.indices import OUTPUTS, Design, run_points

        design = Design(settings["method"], laws, settings["samples"], settings["seed"])
        seeds = run_seeds(settings["seed"], "sensitivity", settings["runs"])
        policy = Fixed(settings["sd"])
        wtp = settings["wtp"]
        points = design.points()
        seconds = duration.seconds_for(len(points) * len(seeds), recipe.agent_count)
        duration.warn_if_long(recipe, seconds, work.workers.count, "--samples, --runs or --vary")
        points = run_points(recipe, points, policy, wtp, seeds, work.workers, work.store)
        work.keep(points=points, indices=design.indices(points[list(OUTPUTS)]))
        return work.finish(Sensitivity)
