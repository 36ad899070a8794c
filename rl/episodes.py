"""One outbreak, decided week by week from its trigger, or from today."""

import logging
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm_covid import Scenario
from abm_covid.decisions import Answer, Decisions
from abm_covid.economics import counted_dalys, net_health_benefit
from abm_covid.errors import SubclassError
from abm_covid.observation import WEEK_DAYS, Observation, OwnObservation, called, name_of
from abm_covid.scenario.measures import split_key
from abm_covid.support.internals import components_of, residents_of
from rl.policies.agents import AgentPolicy, is_agent
from rl.policies.base import PolicyLike, begin, decide, own_observation_of
from rl.policies.rules import NoMeasures

if TYPE_CHECKING:  # Mesa, Numba and torch load only when they are used
    from stable_baselines3.common.base_class import BaseAlgorithm

    from abm_covid import EpidemicModel

log = logging.getLogger(__name__)


class Week(NamedTuple):
    """What happened in one week, or in the tail."""

    level: float  # of distancing
    dalys: float  # expected or drawn, as `economics.dalys` says
    cost: float  # of every lever, of changing them, and of care
    infections: float
    cases: float
    deaths: float


class Outcome(NamedTuple):
    """A whole episode."""

    observations: list[Observation]  # before each week, and after the last
    weeks: list[Week]
    alive_at_end: bool
    tail: Week | None


Start = Callable[["EpidemicModel", int], None]  # resets a model, and runs to the first decision
Reward = Callable[[Week, "EpidemicModel"], float]


class Episode:
    """Resets a model and brings it to the first decision. `advance` then runs each week.

    Args:
        start, own_observation, reward: As for the environment `Levers-v0`.
        reference: This is the run without measures, so the held levers are at 0 too.

    Attributes:
        totals: The model's at the start, after each week, and after the tail.
        burdens: The model's at the start, after the last decided week, and after the tail.
        levels, change_costs: By lever, for each week and then the tail.
        local_levels: With `levers.by_district`, the same by district.
        infection_dalys: Those of each infection so far, at the same moments as `burdens`.
        reward: The sum of the user's rewards, over what net benefit counts.
    """

    def __init__(
        self,
        model: "EpidemicModel",
        seed: int,
        start: Start | None = None,
        *,
        own_observation: OwnObservation | None = None,
        reward: Reward | None = None,
        reference: bool = False,
    ) -> None:
        if start is None:
            model.reset(seed)
            for name in model.decided_levers:
                model.levers[name].level = 0.0
            model.run_to_trigger()
        else:
            start(model, seed)
        self.model = model
        self.first_day = model.day
        self._settings = model.config.episode
        self._decisions = Decisions(model, own_observation, reference=reference)
        levers = model.config.levers
        held = (
            filter(levers.is_held, model.levers)
            if start
            else [split_key(x)[0] for x in levers.held]
        )
        self._held = [name for name in held if name not in self._decisions.levels]
        self._own_reward = reward
        self.reward = 0.0
        self.totals = [model.totals]
        self.burdens: list[np.ndarray] = []
        self.infection_dalys: list[np.ndarray] = []
        self._note_losses()
        self.local_levels: list[Mapping[str, np.ndarray]] = []
        self.levels: list[Mapping[str, float]] = []
        self.change_costs: list[Mapping[str, float]] = []
        self.observation = self._decisions.observe()

    @property
    def done(self) -> bool:
        """Whether the last decision has run its week."""
        return self.observation.week >= self._settings.weeks

    @property
    def refused_icu(self) -> float:
        """The patients who found no ICU bed, in the span that net benefit counts."""
        counted = self.totals[: self._settings.weeks + 1 + self._settings.charge_tail]
        return counted[-1].icu_turned_away - counted[0].icu_turned_away

    def advance(self, answer: Answer) -> Week:
        """Run one week at a policy's answer: a distancing level, or levels by lever."""
        week = self._run(self._decisions.take(answer), WEEK_DAYS, counted=True)
        self.observation = self._decisions.observe()
        if self.done:
            self._note_losses()
        return week

    def run_tail(self) -> Week:
        """Run on for `episode.tail_weeks` with the decided levers at 0."""
        days = WEEK_DAYS * self._settings.tail_weeks
        tail = self._run(self._decisions.lift(), days, self._settings.charge_tail)
        self._note_losses()
        return tail

    def _note_losses(self) -> None:
        model = self.model
        self.burdens.append(model.burden)
        self.infection_dalys.append(
            components_of(model).state.log[counted_dalys(model.config.economics)].copy()
        )

    def _run(self, change_costs: Mapping[str, float], days: int, counted: bool) -> Week:
        model = self.model
        levels = self._decisions.levels
        if self._held:
            levels = levels | {name: model.levers[name].level for name in self._held}
        if model.config.levers.by_district:
            self.local_levels.append({x: model.levers[x]._levels_by_district()[0] for x in levels})
        model.run_days(days)
        before = self.totals[-1]
        after = model.totals
        self.totals.append(after)
        self.levels.append(levels)
        self.change_costs.append(change_costs)
        dalys = counted_dalys(model.config.economics)
        week = Week(
            levels.get("distancing", 0.0),
            getattr(after, dalys) - getattr(before, dalys),
            after.cost - before.cost + sum(change_costs.values()),
            after.incidence - before.incidence,
            after.cases - before.cases,
            after.deaths - before.deaths,
        )
        if counted and self._own_reward is not None:
            self.reward += _reward_of(self._own_reward, week, model)
        return week


def play(
    model: "EpidemicModel",
    policy: "PolicyLike | BaseAlgorithm",
    seed: int,
    *,
    tail: bool = False,
    start: Start | None = None,
) -> Outcome:
    """Reset the model and run one episode under a policy, then the tail if asked.

    Args:
        policy: A `Policy`, a function of an `Observation`, or a Stable-Baselines3 model.
        seed: Of the outbreak. Policies played on one seed share their random numbers.
        tail: Run on for `episode.tail_weeks` after the last decision, with the decided levers at 0.
        start: `start(model, seed)` takes the place of the reset and of the wait for the trigger.
    """
    playable: Any = AgentPolicy.of(policy) if is_agent(policy) else policy
    return played(model, playable, seed, tail, start)[0]


def played(
    model: "EpidemicModel",
    policy: PolicyLike,
    seed: int,
    tail: bool,
    start: Start | None = None,
    reward: Reward | None = None,
) -> tuple[Outcome, Episode]:
    """`play`, with the finished `Episode` too, which sums the user's `reward` if one is given."""
    own = own_observation_of(policy)
    reference = isinstance(policy, NoMeasures)
    episode = Episode(model, seed, start, own_observation=own, reward=reward, reference=reference)
    if isinstance(policy, AgentPolicy):
        policy.fit(model, episode.observation)
    begin(policy, seed, residents_of(model))
    observations = [episode.observation]
    weeks = []
    while not episode.done:
        weeks.append(episode.advance(decide(policy, episode.observation)))
        observations.append(episode.observation)
    alive = model.prevalence > 0
    return Outcome(observations, weeks, alive, episode.run_tail() if tail else None), episode


def branches(
    model: "EpidemicModel", seed: int, start: Start | None, count: int
) -> Iterator[tuple["EpidemicModel", Start | None]]:
    """For each of `count` policies, a model and a start with which to play the seed.

    A past that `start` replays is lived once, and copied. Users' classes may hold what cannot be
    copied, so with those it is lived again.
    """
    if start is None or count == 1 or components_of(model).has_users_classes:
        yield from [(model, start)] * count
        return
    start(model, seed)
    for left in reversed(range(count)):
        yield model.copy() if left else model, lambda model, seed: None


def loss_of(weeks: Sequence[Week | None], wtp: float) -> float:
    """The weeks' loss in DALYs: those lost, plus cost over `wtp` (money per DALY averted)."""
    return -sum(net_health_benefit(-week.dalys, week.cost, wtp) for week in weeks if week)


def note_replaced_schedule(scenario: Scenario) -> None:
    """Say that in an episode the policy, and not the scenario's dates, sets the level."""
    if scenario.interventions.schedule:
        log.warning("The policy replaces the scenario's schedule, and acts from the trigger.")


def _reward_of(reward: Reward, week: Week, model: "EpidemicModel") -> float:
    value = called(reward, week, model)
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise SubclassError(
            f"{name_of(reward)} returned {value!r}. It must return a finite number."
        )
    return float(value)
