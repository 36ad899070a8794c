"""`train`: learn one policy."""

import functools
from typing import Annotated, Any, Unpack

from abm_covid import defaults
from analysis.competitors.tuning import network_files
from analysis.figures.learning import convergence
from analysis.figures.style import drawable_currency
from analysis.forecasting import from_today
from analysis.forecasting.from_today import read_inputs, starting_point
from analysis.framework import duration, options
from analysis.framework.display import DisplayTable
from analysis.framework.inputs import Common
from analysis.framework.job import job
from analysis.framework.result import Figures, Result
from analysis.framework.work import running
from analysis.policies import training, user_policies
from analysis.policies.training import TrainingOptions, train_networks
from analysis.policies.user_policies import read_function
from rl import LearnedPolicy
from rl.problem import DecisionProblem, default_sd_max

SD_MAX = options.level("Highest level that a policy may set, 0 to 1. [default: 0.7]")
_USUAL_WTP = options.UnstatedNumber(defaults.WTP)
WTP = options.wtp("Willingness to pay for one DALY averted. [default: 50000, or by your GDP]")


class TrainedPolicy(Result):
    """A trained `policy`, and its training curve."""

    _observation: Any = None  # the user's function, which no file holds

    @functools.cached_property
    def policy(self) -> LearnedPolicy:
        """The network."""
        return user_policies.stored_network(self._files, "", self._observation)

    def _summarise(self) -> dict[str, Any]:
        nhb = self.tables["training"]["nhb"].iloc[-1]
        return (
            self._heading | {"policy": self._folder, "nhb": nhb} | self._details.get("outbreak", {})
        )

    def _show(self) -> list[DisplayTable]:
        curve = self.tables["training"]
        shown = curve.iloc[sorted({0, len(curve) // 4, len(curve) // 2, len(curve) - 1})]
        title = "{scenario}: training at maximum level {sd_max:g} and WTP {wtp:,.0f}"
        columns = ["episodes", "net benefit while exploring (DALYs)"]
        rows = list(zip(shown["episodes"], shown["nhb"], strict=True))
        how = "analysis.evaluate(SCENARIO, policy=result)"
        how = f"abm-covid evaluate SCENARIO --policy {self._folder}" if self._folder else how
        again = [
            f"--{key.replace('_', '-')}" if self._folder else f"{key}="
            for key in ("as_of", "observation")
            if key in self._settings
        ]
        notes = [f"Compare it with the baselines: {how}"]
        notes += [f"Give {' and '.join(again)} there too."] if again else []
        table = DisplayTable(title.format(**self.summary), columns, rows, notes)
        return [table, *from_today.account_of(self._details)]

    def _figures(self) -> Figures:
        currency = drawable_currency(self.scenario.economics.currency)
        return {"convergence": lambda: convergence(self.tables["training"], currency)}


@job
def train(
    scenario: options.ScenarioName = "town",
    *,
    sd_max: Annotated[float | None, SD_MAX] = None,
    wtp: Annotated[float, WTP] = _USUAL_WTP,
    episodes: training.Episodes = None,
    paper_settings: training.PaperSettings = False,
    start_from: training.StartFrom = None,
    draw_parameters: training.DrawParameters = False,
    observation: user_policies.OwnObservation = None,
    reward: user_policies.OwnReward = None,
    as_of: from_today.AsOf = None,
    in_force: from_today.Measures = None,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> TrainedPolicy:
    """Learn one policy, with its training curve."""
    inputs = read_inputs(scenario, as_of, in_force, common)
    how = TrainingOptions.read(inputs.recipe.scenario, paper_settings, start_from, draw_parameters)
    start = starting_point(inputs)
    recipe = start.recipe
    problem = DecisionProblem.settle(
        *(recipe.scenario, recipe.model_options, recipe.start),
        observation=read_function(observation, "--observation"),
        reward=read_function(reward, "--reward"),
        policy=how.start_from,
        redraws_people=draw_parameters,
        sd_maxes=[default_sd_max(recipe.scenario) if sd_max is None else sd_max],
        wtps=[start.recipe.scenario.economics.local() if wtp is _USUAL_WTP else wtp],
        model=recipe.model,
        episodes=episodes,
    )
    [cell] = problem.cells
    settings = cell._asdict() | {"seed": seed} | how.describe(problem) | start.settings
    with running("train", recipe, settings, common) as work:
        searches = 1 + len(how.teachers(problem))  # one after another
        seconds = duration.seconds_for(
            searches * problem.budget.episodes, problem.search_agent_count
        )
        duration.warn_if_long(recipe, seconds, 1, "--episodes")
        trained = train_networks(problem, how, seed, work.workers, work.store)
        work.keep(**start.tables, training=trained.curves)
        work.keep_files(network_files(trained.networks[cell]))
        result = work.finish(TrainedPolicy, **start.details)
    result._observation = problem.observation
    return result
