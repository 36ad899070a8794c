"""The decision problem: what is decided, what is observed, from when, and with what budget."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import abm_covid
from abm_covid import InputError, Lever, Scenario, defaults
from abm_covid.decisions import capped, maxima
from abm_covid.observation import OwnObservation
from abm_covid.population import agent_count, population_size
from abm_covid.population.geography import SMALLEST_MEAN_COMMUNITY
from abm_covid.population.sample import ENOUGH_PER_AREA, can_be_sampled
from abm_covid.support.internals import components_of
from rl.environment import DistrictsEnv, LeversEnv, SocialDistancingEnv
from rl.episodes import Reward, Start
from rl.learning.budgets import Budget, default_budget
from rl.policies.base import PolicyLike
from rl.policies.network import LearnedPolicy

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

SEARCH_AGENTS = 10_000  # docs/validation.md has what rules lose by being tuned among so few
_PEOPLE_KEY = "population.seed"
_PAPER_SD_MAXES = (0.3, 0.5, 0.7)
_PAPER_WTPS = (10_000.0, 50_000.0, 100_000.0)


class Cell(NamedTuple):
    """A maximum level of distancing with a willingness to pay (WTP) for one DALY averted."""

    sd_max: float
    wtp: float

    @property
    def name(self) -> str:
        """Fit for a folder, as in sd0.7-wtp10000."""
        return f"sd{self.sd_max:.15g}-wtp{self.wtp:.15g}"


@dataclass(frozen=True, eq=False)
class DecisionProblem:
    """Everything that training, tuning and comparing must agree on. `settle` makes one.

    The paper's problem is the value with distancing as its one lever, no start, and no ladder.

    Attributes:
        scenario, model_options: The arguments of `EpidemicModel`, such as the user's classes.
        levers: The decided levers, each with its own highest level.
        observation, reward: The user's functions, as for the environment `Levers-v0`.
        start: Brings a model to the first decision. Unset, decisions begin at the trigger.
        uses_ladder: A ladder and a schedule are tuned, and a network begins as a clone of the
            better and sees hospitals and levers. Otherwise it learns anew, on the paper's inputs.
        cells: Each gets a policy of its own.
        redraws_people: Tuning draws an uncertain `population.seed` too, which is slow.
        districts: Their names, if a network sets each one's levels.
        search_agents: How many tuning and training have, if that is not all the agents.
    """

    scenario: Scenario
    model_options: Mapping[str, Any]
    levers: Mapping[str, float]
    observation: OwnObservation | None
    reward: Reward | None
    start: Start | None
    uses_ladder: bool
    cells: tuple[Cell, ...]
    budget: Budget
    redraws_people: bool = False
    districts: tuple[str, ...] = ()
    search_agents: int | None = None

    @classmethod
    def settle(
        cls,
        scenario: Scenario,
        model_options: Mapping[str, Any] = {},
        start: Start | None = None,
        *,
        observation: OwnObservation | None = None,
        reward: Reward | None = None,
        policy: PolicyLike | None = None,
        refines_a_rule: bool = False,
        redraws_people: bool = False,
        sd_maxes: Sequence[float] | None = None,
        wtps: Sequence[float] | None = None,
        model: Callable[[], "EpidemicModel"] | None = None,
        **budget: int | None,
    ) -> Self:
        """Work out a problem from what the user gave, and fill in the defaults.

        Args:
            policy: One that is to be refined or compared, and so must be able to act here.
            refines_a_rule: The network is to begin as a clone of the user's own rule.
            sd_maxes, wtps: Unset, the paper's three of each for its problem, and otherwise one.
            model: Returns a model of this scenario and these classes, if one is at hand.
            budget: Fields of `Budget`. None stands for the default.
        """
        plugins = model_options.get("plugins", ())
        plugins = (plugins,) if isinstance(plugins, type) else plugins
        is_extended = _extends_the_paper(scenario, plugins) or bool(start or observation or reward)
        uses_ladder = is_extended or refines_a_rule or bool(getattr(policy, "inputs", None))
        levers = {"distancing": scenario.levers.maximum.get("distancing", 1.0)}
        districts = None
        search_agents = None
        if uses_ladder:  # only a model knows users' levers; otherwise avoid building one
            built = model() if model else abm_covid.EpidemicModel(scenario, **model_options)
            levers = maxima(built)
            districts = components_of(built).districts
            _require_able_to_act(policy, levers, scenario)
            has_own_code = observation or reward or (start and not hasattr(start, "as_of"))
            search_agents = None if has_own_code else _search_agents(built)
        has_grid = not is_extended and "distancing" not in scenario.levers.maximum
        sd_maxes = sd_maxes or (_PAPER_SD_MAXES if has_grid else [default_sd_max(scenario)])
        wtps = wtps or list(
            map(scenario.economics.local, _PAPER_WTPS if has_grid else [defaults.WTP])
        )
        size = agent_count(scenario.population)
        return cls(
            scenario=scenario,
            model_options=MappingProxyType(dict(model_options)),
            levers=MappingProxyType(levers),
            observation=observation,
            reward=reward,
            start=start,
            uses_ladder=uses_ladder,
            cells=tuple(map(Cell._make, itertools.product(sorted(sd_maxes), sorted(wtps)))),
            budget=default_budget(
                size,
                uses_ladder,
                bool(scenario.uncertainty),
                **budget,
                searches_a_sample=bool(search_agents) and not districts,
            ),
            redraws_people=redraws_people,
            districts=districts.names if districts else (),
            search_agents=search_agents,
        )

    @property
    def as_of(self) -> date | None:
        """The day of the first decision, if the start is from a real outbreak."""
        return getattr(self.start, "as_of", None)

    @property
    def population_size(self) -> int:
        """The number of people, without building them."""
        return population_size(self.scenario.population)

    @property
    def agent_count(self) -> int:
        """How many are simulated when policies are compared."""
        return agent_count(self.scenario.population)

    @property
    def search_agent_count(self) -> int:
        """How many are simulated when policies are tuned and trained."""
        return self.search_agents or self.agent_count

    def maxima(self, cell: Cell) -> dict[str, float]:
        """The highest level that a policy may set in a cell, by lever."""
        return capped(self.levers, cell.sd_max)

    @property
    def judging_scenario(self) -> Scenario:
        """The scenario in which a search's finalists are chosen. Its draws keep the people."""
        laws = self.scenario.uncertainty
        kept = {key: law for key, law in laws.items() if key != _PEOPLE_KEY or self.redraws_people}
        return self.scenario.model_copy(update={"uncertainty": kept})

    @property
    def training_scenario(self) -> Scenario:
        """The scenario that policies are tuned in: the same, with fewer agents if that is safe."""
        scenario = self.judging_scenario
        if not self.search_agents:
            return scenario
        population = scenario.population.model_copy(update={"agents": self.search_agents})
        return scenario.model_copy(update={"population": population})

    def among_all_agents(self) -> Self:
        """The problem with no sample for its searches, as levels that differ by district need.

        A sample's districts are coarse. In `region`, networks from one lost 3% to 5% more.
        """
        return replace(self, search_agents=None)

    def environment(self, cell: Cell) -> Callable[..., Any]:
        """A function that makes a new Gymnasium environment for a cell."""
        if self.uses_ladder:
            return self.levers_environment(cell)
        return partial(SocialDistancingEnv, self.training_scenario, *cell, **self._options)

    def levers_environment(self, cell: Cell) -> Callable[..., Any]:
        """As `environment`, but never the paper's own. Rules are tuned in this one."""
        options = self._options
        options |= {"observation": self.observation, "reward": self.reward, "start": self.start}
        kind = DistrictsEnv if self.districts else LeversEnv
        return partial(kind, self.training_scenario, *cell, **options)

    def judging_environment(self, cell: Cell) -> Callable[..., Any] | None:
        """`levers_environment` with all the scenario's agents, if searches have fewer."""
        if not self.search_agents:
            return None
        return self.among_all_agents().levers_environment(cell)

    @property
    def _options(self) -> dict[str, Any]:
        return {"draw_parameters": bool(self.training_scenario.uncertainty), **self.model_options}


def default_sd_max(scenario: Scenario) -> float:
    """Distancing's highest level when none is given."""
    return scenario.levers.maximum.get("distancing", defaults.SD_MAX)


def _search_agents(model: "EpidemicModel") -> int | None:
    """Fewer agents, if those would be much quicker, and would stand for these unnoticed.

    Users' code may count agents, and in a place of several communities, each needs its own share.
    """
    if components_of(model).has_users_classes or not can_be_sampled(model.config.population):
        return None
    sizes = model.population.places.sizes("community")
    for_the_smallest = SMALLEST_MEAN_COMMUNITY * sizes.sum() // sizes.min()
    agents = int(max(SEARCH_AGENTS, ENOUGH_PER_AREA * len(sizes), for_the_smallest))
    return agents if 2 * agents <= model.population.size else None


def _extends_the_paper(scenario: Scenario, plugins: Sequence[type]) -> bool:
    """The paper has distancing alone, no hospitals, and no limit or cost on changing a level."""
    levers = scenario.levers
    episode = scenario.episode
    return bool(
        levers.decided != ("distancing",)
        or levers.held
        or levers.by_district
        or any(isinstance(cls, type) and issubclass(cls, Lever) for cls in plugins)
        or scenario.care.enabled
        or episode.least_stay_weeks > 1
        or episode.change_cost_per_person
    )


def _require_able_to_act(policy: Any, levers: Mapping[str, float], scenario: Scenario) -> None:
    if not levers:
        raise InputError("There is nothing to decide: name a lever in levers.decided.")
    if isinstance(policy, LearnedPolicy) and policy.inputs:
        policy.inputs.require_able_to_act(levers, scenario)
