"""`study`: learn a policy for each cell, and compare it with the baselines."""

import functools
from typing import Annotated, Any, Unpack

from abm_covid.errors import InputError
from analysis.comparison.compare import compare
from analysis.competitors.tuning import network_files, network_folder
from analysis.forecasting import from_today
from analysis.forecasting.from_today import read_inputs, starting_point
from analysis.framework import options
from analysis.framework.inputs import Common
from analysis.framework.job import job
from analysis.framework.work import running
from analysis.policies import comparison_options, training, user_policies
from analysis.policies.comparison_options import for_draws, make_contest
from analysis.policies.result import Comparison
from analysis.policies.training import TrainingOptions, train_networks
from analysis.policies.user_plans import read_plans
from analysis.policies.user_policies import read_function
from rl import LearnedPolicy
from rl.problem import DecisionProblem

SdMaxes = Annotated[
    list[float] | None,
    options.level("Highest levels that a policy may set, as in 0.3,0.5.", many=True),
]
Wtps = Annotated[
    list[float] | None,
    options.wtp("Willingness to pay for one DALY averted, as in 10000,50000.", many=True),
]


class Study(Comparison):
    """A comparison, with the `policies` that were trained for it."""

    _observation: Any = None  # the user's function, which no file holds

    @functools.cached_property
    def policies(self) -> dict[tuple[float, float], LearnedPolicy]:
        """Each cell's network, by (sd_max, wtp)."""
        return {
            (cell.sd_max, cell.wtp): user_policies.stored_network(
                self._files, network_folder(cell), self._observation
            )
            for cell in self._study.cells
        }

    @property
    def policy(self) -> LearnedPolicy:
        """The network of a study with one cell."""
        if len(self.policies) > 1:
            raise InputError(
                f"This study has {len(self.policies)} policies. "
                f"Choose one, as in result.policies[{next(iter(self.policies))}]."
            )
        return next(iter(self.policies.values()))


@job
def study(
    scenario: options.ScenarioName = "town",
    *,
    sd_max: SdMaxes = None,
    wtp: Wtps = None,
    as_of: from_today.AsOf = None,
    in_force: from_today.Measures = None,
    plan: comparison_options.Plans = None,
    baselines: comparison_options.Baselines = None,
    runs: options.Runs = None,
    episodes: training.Episodes = None,
    paper_settings: training.PaperSettings = False,
    start_from: training.StartFrom = None,
    draw_parameters: training.DrawParameters = False,
    observation: user_policies.OwnObservation = None,
    reward: user_policies.OwnReward = None,
    sample: comparison_options.Sample = False,
    draws: comparison_options.DrawCount = None,
    runs_per_draw: comparison_options.RunsPerDraw = None,
    redraw_town: comparison_options.RedrawTown = False,
    seed: options.Seed = 0,
    **common: Unpack[Common],
) -> Study:
    """Learn a policy for each maximum level and WTP, and compare it with the baselines.

    By default, the paper's nine cells: --sd-max 0.3,0.5,0.7 and --wtp 10000,50000,100000. With
    other levers, hospitals or --as-of, one cell: 0.7 and 50000.
    """
    inputs = read_inputs(scenario, as_of, in_force, common)
    plans = read_plans(plan, inputs.recipe)
    how = TrainingOptions.read(inputs.recipe.scenario, paper_settings, start_from, draw_parameters)
    start = starting_point(inputs)
    recipe = for_draws(start.recipe, redraw_town, draws, runs_per_draw)
    problem = DecisionProblem.settle(
        *(recipe.scenario, recipe.model_options, recipe.start),
        observation=read_function(observation, "--observation"),
        reward=read_function(reward, "--reward"),
        policy=how.start_from,
        redraws_people=draw_parameters,
        sd_maxes=sd_max,
        wtps=wtp,
        model=recipe.model,
        episodes=episodes,
        runs=runs,
        draws=draws,
        runs_per_draw=runs_per_draw,
    )
    contest, settings = make_contest(problem, plans, baselines, problem.reward, seed)
    settings |= {"sample": sample} | how.describe(problem) | start.settings

    with running("study", recipe, settings, common) as work:
        contest.warn_if_long(work.workers, trains=True)
        tuner = contest.tuner(work.workers, work.store, also=how.teachers(problem))
        trained = train_networks(problem, how, seed, work.workers, work.store, tuner)
        work.keep(**start.tables, training=trained.curves)
        for cell, network in trained.networks.items():
            # Kept now, so that they serve even if the rest is cut short.
            work.keep_files(network_files(network, network_folder(cell)))
            network.sample = sample
        work.keep_files(compare(contest, trained.networks, tuner))
        result = work.finish(Study, **start.details)
    result._observation = problem.observation
    return result
