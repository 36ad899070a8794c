"""The model: people, their places and the response to an outbreak, one day a step."""

import logging
import numbers
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np
import pandas as pd

from abm_covid.agents.contexts import MixingContext
from abm_covid.agents.people import People
from abm_covid.agents.person import Person
from abm_covid.agents.schedulers import ContextScheduler
from abm_covid.bridge.components import Components
from abm_covid.bridge.mesa import collector
from abm_covid.bridge.mesa.base_model import seed_from
from abm_covid.bridge.plugins import PersonClasses, Plugins, person_shares
from abm_covid.bridge.saving.saveable_model import SaveableModel
from abm_covid.defaults import MAX_DAYS
from abm_covid.engine.columns import DISTANCING, ICU, WARD
from abm_covid.engine.ledger import FLOWS, Tally
from abm_covid.errors import InputError, SubclassError
from abm_covid.infections import InfectionLog
from abm_covid.interventions import Intervention, Lever, Recorder
from abm_covid.population.districts import Districts
from abm_covid.scenario import Scenario
from abm_covid.scenario.scenario import Changes
from abm_covid.scenario.timeline_parsers import Level, When, day_of
from abm_covid.steering import ContactSteering
from abm_covid.support.internals import residents_of
from abm_covid.support.subclassing import blamed_on, overrides, shadowable_property, step_each

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


class EpidemicModel(SaveableModel):
    """An outbreak in one population.

    Args:
        config: A `Scenario`, or what `Scenario.load` takes.
        person_class: A `Person` subclass, or several with their shares of the population, in which
            case the rest are plain `Person`s.
        plugins: Subclasses of `MixingContext`, `Lever`, `Intervention` and `Recorder`.
        sd_level: The distancing level at the start and after each `reset`; see the attribute.
            Unset, the scenario's schedule, or else 0.
        levels: The same for any lever, by name. Unset, the scenario's `levers.held`, or else 0.
        rng, seed: The outbreak's seed. The people have their own, `population.seed`.

    Attributes:
        population: Ages and places, as arrays.
        variants: The variants that circulate.
        seed: This outbreak's seed.
        datacollector: A row a day. `prevalence` and `susceptible` (never infected) are the night's
            counts; the other columns are that day's.
        infection_log: Every infection so far.
        interventions, recorders: The plug-ins' instances, made anew by each `reset`.
        distancing: The restriction whose `level` is in force today.
    """

    def __init__(
        self,
        config: Scenario | str | Path = "town",
        *,
        person_class: PersonClasses = Person,
        plugins: Sequence[type] | type = (),
        sd_level: Level | None = None,
        levels: Mapping[str, Level] | None = None,
        rng: Any = None,
        seed: Any = None,
    ) -> None:
        subclass_attributes = set(vars(self))
        levels = dict(levels or {})
        if rng is not None and seed is not None:
            raise InputError("rng and seed are the same thing: give one.")
        if sd_level is not None and levels.setdefault("distancing", sd_level) is not sd_level:
            raise InputError('sd_level and levels["distancing"] are the same thing: give one.')
        scenario = config if isinstance(config, Scenario) else Scenario.load(config)
        shares = person_shares(person_class)
        kinds = Plugins.sort(plugins)
        SaveableModel.__init__(self, rng=0)
        self._components = components = Components(
            self, scenario, shares, kinds, levels, self._next_unique_id
        )
        self._state = components.state
        self._registry = components.registry
        self.population = components.population
        self.variants = components.variants
        self.distancing = components.restrictions[DISTANCING]
        self.infection_log = InfectionLog(
            components.state, [variant.name for variant in self.variants]
        )
        self.datacollector: mesa.DataCollector = collector.DailyCollector(components.state)
        self._registry.create_those_needed()
        set_later = {"_built", "seed", "interventions", "recorders"}
        self._built = {*vars(self), *set_later} - subclass_attributes
        self._start(seed if rng is None else rng)

    def step(self) -> None:
        """Simulate one day."""
        levers = self._components.levers
        registry = self._registry
        _require_within_limit(self.day + 1)
        if self.day == 0:
            registry.refuse_ignored_attributes()
        if self.interventions or levers.stepping:
            levers.impose()
            step_each([*self.interventions, *levers.stepping])
        if registry.acts_daily:
            levers.impose()  # again: an intervention may have set a level
            registry.step_contexts()
            registry.step_people()
        self._components.run(self.day + 1)  # engine.days.simulate_day
        self.running = not self._state.now.over[0]
        collector.collect(self.datacollector, self, self.recorders)

    def run_days(self, days: int) -> None:
        """Simulate this many days, with the same results as calling `step` for each."""
        if not isinstance(days, numbers.Integral) or days < 0:
            raise InputError(f"run_days takes a whole number of days, 0 or more, not {days!r}.")
        self._run(self.day + int(days), stop_at_trigger=False)

    def run_to_trigger(self) -> None:
        """Simulate until distancing can start, or until day `episode.max_wait_days`."""
        if not self.triggered:
            self._run(self.config.episode.max_wait_days, stop_at_trigger=True)

    def reset(self, seed: int | None = None) -> None:
        """Start a new outbreak among the same people, exactly as a new model would."""
        if self._state.running:
            raise RuntimeError("A day is under way: reset the model between days.")
        self._start(seed)

    def reset_rng(self, rng: Any = None) -> None:
        """Reseed the rest of the run with `rng`, or with its own seed. The past is unchanged."""
        self.seed: int = self.seed if rng is None else seed_from(rng)
        self._reseed(self.seed)
        self._state.set_key(self.rng.bit_generator.random_raw())

    def reset_randomizer(self, seed: Any = None) -> None:
        """The same as `reset_rng`."""
        self.reset_rng(seed)

    def change(self, changes: Changes) -> None:
        """Change κ, compliance, strengths, imports, detection or beds, from now until a reset.

        Args:
            changes: As for `Scenario.updated`, such as `{"disease.kappa": 4}`. If a key cannot
                change, the error lists those that can.
        """
        if self._state.running:
            raise RuntimeError("A day is under way: change settings from a step() method.")
        before = self.config
        after = self.config._updated(changes, logging.DEBUG)
        self._components.switch_scenario(self._components.require_changeable(after))
        self.running = True
        travel_stopped = self.totals.cases > after.interventions.travel_trigger_cases
        if after.seeding.daily_mean > before.seeding.daily_mean and travel_stopped:
            log.warning("Imports may have stopped: raise interventions.travel_trigger_cases too.")

    def charge(self, cost: float, lever: str | None = None) -> None:
        """Add the cost of an event, such as a test or a dose, to today's.

        Args:
            cost: In the scenario's currency. It is discounted as any other.
            lever: The name of the lever whose cost it is. Unset, it is the table's `other_cost`.
        """
        self._components.levers.charge(cost, lever)

    def plot(self) -> "Figure":
        """Draw the epidemic, the levels and the losses so far."""
        # Deferred: workers run models without Matplotlib.
        from abm_covid.plotting.days import plot_days
        from abm_covid.plotting.showing import shown

        if not self.day:
            raise InputError("There is nothing to plot yet: call run_days first.")
        return shown(plot_days(self.daily, self.config, f"{self.config.name}, seed {self.seed}"))

    @property
    def config(self) -> Scenario:
        """The scenario. For other settings see `change`, or make a new model."""
        return self._components.scenario

    @shadowable_property
    def districts(self) -> Districts | None:
        """With `levers.by_district`: their `names` and `people`, and the district `of_person`."""
        return self._components.districts

    @shadowable_property
    def levers(self) -> Mapping[str, Lever]:
        """Every lever by name: distancing, masks, schools, tracing and your own.

        With `levers.by_district`, a name such as "masks in north" gives it in that district.
        """
        return self._components.levers.levers

    @shadowable_property
    def decided_levers(self) -> tuple[str, ...]:
        """The names of the levers that a policy sets each week."""
        return self._components.levers.decided

    @shadowable_property
    def steering(self) -> ContactSteering:
        """The contact factor, and the means of following a history of infections."""
        return ContactSteering(self._state, self.run_days)

    @shadowable_property
    def people_per_agent(self) -> float:
        """1, unless `population.agents` makes the agents a sample.

        Totals, tables and observations count people. `population`, `people` and `everyone` are the
        agents, and the costs that your classes charge for them are multiplied by this.
        """
        return self._state.people_per_agent

    @property
    def sd_level(self) -> Level:
        """The share of people who distance.

        A number is in force once the trigger has passed. A mapping from dates or days to levels
        ignores the trigger.
        """
        return self._components.levers.levers["distancing"].plan

    @sd_level.setter
    def sd_level(self, level: Level) -> None:
        self._components.levers.levers["distancing"].level = level

    @property
    def day(self) -> int:
        """Days completed, which is also the number of the day under way or next to run."""
        return self._state.now.step[0] >> 1

    @property
    def date(self) -> date:
        """The date of `day`."""
        return self.config.start_date + timedelta(self.day)

    @property
    def triggered(self) -> bool:
        """Whether cases up to last night exceed `interventions.trigger_cases`."""
        return self._state.now.triggered[0]

    @property
    def prevalence(self) -> int:
        """People infected now, detected or not."""
        return self._state.prevalence

    @shadowable_property
    def hospital(self) -> int:
        """Beds in use now, those in ICU included."""
        return self._state.now.beds[0, WARD] + self._state.now.beds[0, ICU]

    @shadowable_property
    def icu(self) -> int:
        """ICU beds in use now."""
        return self._state.now.beds[0, ICU]

    @shadowable_property
    def courses_left(self) -> float:
        """What is left of `treatment.courses`, once those infected so far have had theirs."""
        return float(self._state.arrays.rules["courses"][0] - self._state.now.courses_used[0])

    @shadowable_property
    def daily(self) -> pd.DataFrame:
        """The table so far, with a row for each date."""
        return collector.by_date(self.datacollector, self._state)

    @shadowable_property
    def burden(self) -> np.ndarray:
        """Deaths, illness and stays so far by [age, part], from which reports count DALYs."""
        return self._state.arrays.burden.copy()

    @property
    def totals(self) -> Tally:
        """Sums from day 0 to last night."""
        return Tally._make(self._state.arrays.totals.tolist())

    def totals_between(self, first_day: When, end_day: When) -> Tally:
        """Sums over the completed days from one day or date up to, but not including, another."""
        first = day_of(first_day, self._state.start_date, "totals_between")
        end = day_of(end_day, self._state.start_date, "totals_between")
        days = self._state.arrays.ledger[max(first, 0) : max(min(end, self.day), 0), :FLOWS]
        return Tally._make(np.add.reduce(days).tolist())

    def person(self, row: int) -> Person:
        """The person in a row of the population, from 0."""
        return self._registry.person(row)

    def context(self, place: int) -> MixingContext:
        """The place with this number in the infection log."""
        return self._registry.context(place)

    @property
    def people(self) -> mesa.agent.AgentSet:
        """Every person, of whatever class, living or dead."""
        return self._registry.everyone()

    @shadowable_property
    def everyone(self) -> People:
        """The same people as arrays, with no agents: `model.everyone.age`, or any `Attribute`."""
        return People._of(self, self._state, np.arange(self.population.size))

    @property
    def schedulers(self) -> Mapping[type[MixingContext], ContextScheduler]:
        """All the places of a class: `model.schedulers[School]`."""
        return self._registry.schedulers

    @property
    def agents(self) -> mesa.agent.AgentSet:
        """Every Mesa agent: the people, then the places."""
        self._registry.require_all("model.agents")
        return super().agents

    @property
    def agents_by_type(self) -> dict[type, mesa.agent.AgentSet]:
        """The agents of each exact class."""
        self._registry.require_all("model.agents_by_type")
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        """The classes of the agents."""
        self._registry.fill()
        return super().agent_types

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.config.name!r}: {residents_of(self):,} people, seed "
            f"{self.seed}, day {self.day} ({self.date}), {self.prevalence:,} infected>"
        )

    def _create_own_agents(self) -> None:
        self._registry.fill()

    def _start(self, rng: Any) -> None:
        components = self._components
        self.seed = seed_from(rng)
        self._restart_clock(self.seed)
        if components.scenario is not components.starting_scenario:
            components.switch_scenario(components.starting_scenario)
        self._state.restart()
        self._state.set_key(self.rng.bit_generator.random_raw())
        components.levers.restart(self)
        collector.clear(self.datacollector)
        self.interventions: list[Intervention] = []
        self.recorders: list[Recorder] = []
        self._guarded(self._run_constructors)

    def _require_no_partial_day(self) -> None:
        if self._state.now.halted[0]:  # as after a mistake within Person.infect
            self._stopped_by_error = True
        super()._require_no_partial_day()

    def _run_constructors(self) -> None:
        self._drop_transient_agents(own_agents=self._registry.clear())
        self._registry.initialise()
        self._components.levers.initialise(self)
        for cls in self._components.plugins.actors:
            with blamed_on(cls, "__init__"):
                actor = cls(self)
            if isinstance(actor, Intervention):
                self.interventions.append(actor)
            if isinstance(actor, Recorder):
                self.recorders.append(actor)

    def _run(self, last_day: int, stop_at_trigger: bool) -> None:
        _require_within_limit(last_day)
        self._registry.refuse_ignored_attributes()
        by_steps = self._needs_python_daily()
        while (day := self.day) < last_day and not (stop_at_trigger and self.triggered):
            if by_steps:
                self.step()
                if self.day == day:
                    raise SubclassError(f"{type(self).__name__}.step must call super().step().")
                continue
            self._require_no_partial_day()
            try:
                self._components.run(last_day)
                self.running = not self._state.now.over[0]
            finally:  # after Ctrl-C too, the table and Mesa's clock match the days run
                self._count_steps(self.day - day)
                self.datacollector.collect_days(range(day, self.day))

    def _needs_python_daily(self) -> bool:
        return bool(
            self.interventions
            or self.recorders
            or self._components.kinds.asked
            or self._components.levers.stepping
            or self._registry.acts_daily
            or overrides(type(self), EpidemicModel, "step")
            or not collector.is_built_in(self.datacollector)
            or self._has_scheduled_events()
        )


def _require_within_limit(last_day: int) -> None:
    if last_day > MAX_DAYS:
        raise InputError(f"A run lasts at most {MAX_DAYS:,} days, not {last_day:,}.")
