"""`r0`: measure R0, or find the κ that gives one."""

from typing import Annotated, Any, Unpack

from analysis.estimation.r0 import generations
from analysis.estimation.r0.figures import offspring
from analysis.estimation.r0.index_cases import Estimate, estimate_r0, solve_kappa
from analysis.execution import Recipe, run_seeds
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common, read_recipe
from analysis.framework.job import job
from analysis.framework.result import Figures, Result
from analysis.framework.work import running

Target = Annotated[
    float | None,
    options.number(
        "Find the disease.kappa that gives index cases this R0.",
        *("R0", lambda r0: r0 > 0, "an R0 is above 0, as in 7.5"),
    ),
]
VariantName = Annotated[
    str | None, options.Option("One of the person class's variants. [default: the first]", "NAME")
]
IndexCases = Annotated[int, options.count("Number of index cases.", options.MAX_RUNS, least=2)]


class Reproduction(Result):
    """R0, from the tables `index_cases` and `generations`."""

    def _summarise(self) -> dict[str, Any]:
        cases = self.tables["index_cases"]
        # A folder may be older than the record of the variant's name.
        own = self._manifest["person_classes"]
        unnamed = "the first variant" if own else self.scenario.disease.name
        variant = self._details.get("variant", self._settings["variant"] or unnamed)
        first = Estimate(float(cases["kappa"].iloc[0]), variant, cases).summary()
        later = generations.summary(self.tables.get("generations"))
        return self._heading | first | {"later_generations": later}

    def _show(self) -> list[DisplayTable]:
        found = self.summary
        title = (
            "{scenario}: R0 of {variant} is {r0:.2f} (95% interval {r0_low:.2f} to {r0_high:.2f}) "
            "at kappa {kappa:g}, from {runs:,} index cases"
        ).format(**found)
        rows = [
            [name.replace("_", " "), mean, f"{mean / (found['r0'] or 1):.0%}"]
            for name, mean in found["by_context"].items()
        ]
        notes = []
        # A few hundred people run out sooner than the larger population that is measured.
        is_threshold = (
            self.scenario.model_version > 1 and int(self.scenario.population.size) >= 2000
        )
        if later := found["later_generations"]:
            notes.append(
                (
                    "In later generations R0 is {r0:.2f} ({r0_low:.2f} to {r0_high:.2f}), from "
                    "{cases:,} cases of generation {generation} among {people:,} such people. "
                    "This is the R0 whose threshold is 1{sets}."
                ).format(**later, sets=", and that disease.r0 sets" * is_threshold)
            )
        elif "generations" in self.tables:
            notes.append("Later generations were not counted: they die out, or run out of people.")
        if found["r0"]:
            notes.append(f"Mean generation interval: {found['generation_interval_days']:.2f} days.")
        if found["target"]:
            notes.append(f"For this R0, use --set disease.kappa={found['kappa']:g}")
        return [DisplayTable(title, ["context", "infected", "share"], rows, notes)]

    def _figures(self) -> Figures:
        return {"r0": lambda: offspring(self.tables["index_cases"], self.summary["by_context"])}


@job
def r0(
    scenario: options.ScenarioName = "town",
    *,
    target: Target = None,
    variant: VariantName = None,
    runs: IndexCases = 3000,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> Reproduction:
    """Measure R0, or find the transmission scalar that gives a chosen R0.

    Each run infects one person, chosen by the paper's age pattern, and counts those whom they
    infect directly. Beside that comes the R0 of later generations, whose threshold is 1.
    Immunity, measures, hospitals, seasons and imports are off. --out writes index_cases.csv,
    generations.csv and a figure.
    """
    recipe = read_recipe(scenario, common)
    duration.warn_if_large(recipe, fits=False)
    if recipe.scenario.population.size == "all" or recipe.agent_count < recipe.population_size:
        # Each agent is one person here, as only the first generations are followed.
        recipe = recipe.updated({"population.size": recipe.agent_count, "population.agents": None})
    variant = getattr(variant, "name", variant)
    with running(
        "r0", recipe, {"target": target, "variant": variant, "runs": runs, "seed": seed}, common
    ) as work:
        seeds = run_seeds(seed, "r0", runs)
        kappa = recipe.scenario.disease.kappa
        if recipe.scenario.disease.r0:
            kappa = float(f"{recipe.build().config.disease.kappa:.4g}")

        def at(kappa: float) -> Recipe:
            return recipe.updated({"disease.kappa": kappa, "uncertainty": None})

        def estimate_at(kappa: float) -> Estimate:
            return estimate_r0(at(kappa), seeds, work.workers, variant=variant, store=work.store)

        estimate = solve_kappa(estimate_at, target, kappa) if target else estimate_at(kappa)
        later = generations.later_generations(
            at(estimate.kappa), estimate, seed, work.workers, work.store
        )
        work.keep(index_cases=estimate.index_cases.assign(kappa=estimate.kappa), generations=later)
        return work.finish(Reproduction, variant=str(estimate.variant))
