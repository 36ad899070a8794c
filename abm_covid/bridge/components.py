"""Building a model's components and wiring them together."""

import functools
import logging
from collections.abc import Callable, Mapping
from typing import Any

from abm_covid.agents.person import Person
from abm_covid.bridge import assembly, snapshots
from abm_covid.bridge.levers import LeverSet
from abm_covid.bridge.mesa.agent_registry import AgentRegistry
from abm_covid.bridge.overrides.callbacks import OverrideCaller
from abm_covid.bridge.overrides.depends_on import PersonProxies
from abm_covid.bridge.overrides.person_kinds import PersonKinds
from abm_covid.bridge.own_places import places_for
from abm_covid.bridge.plugins import Plugins, variants_of
from abm_covid.bridge.reproduction.kappa import with_kappa
from abm_covid.bridge.reproduction.variant_kappas import variant_kappas
from abm_covid.bridge.state import OutbreakState
from abm_covid.disease import natural_history, tables
from abm_covid.engine.columns import COMPLIANCE
from abm_covid.errors import InputError
from abm_covid.interventions import Restriction, restrictions
from abm_covid.population import districts_of, get_population, population_size
from abm_covid.scenario import Scenario
from abm_covid.scenario.levers import STRENGTH_KEYS, never_ordered
from abm_covid.scenario.timeline_parsers import Level

log = logging.getLogger(__name__)

# What the kernel reads afresh each day, so that nothing already drawn contradicts a change.
CHANGEABLE = (
    "disease.kappa",
    "disease.r0",
    "seeding.daily_mean",
    "interventions.travel_trigger_cases",
    "interventions.isolation_compliance",
    "interventions.quarantine_compliance",
    "interventions.closure_child_compliance",
    "interventions.closure_parent_compliance",
    "detection.symptomatic_probability",
    "detection.asymptomatic_probability",
    "detection.factor_by_age",
    "levers.strength",
    *STRENGTH_KEYS,
    "behaviour.reaction",
    "care.ward_beds",
    "care.icu_beds",
)
_CHANGEABLE_TABLES = ("uncertainty", "detection.factor_by_age.")  # a change names their entries


@functools.cache
def _warn_of_a_sample() -> None:
    log.warning(
        "Warning: with population.agents, your classes see agents, but the model's totals are "
        "people. `model.population.size` counts agents, and your costs are multiplied by "
        "`model.people_per_agent`. An agent may be infected as a stand-in, and later be as before."
    )


class Components:
    """Everything in a model that outlasts a reset.

    Args:
        model: Only passed on to users' classes.
        shares: Each `Person` class's share of the population.
        levels: The levers' starting levels, by name.
        next_id: Gives a new agent's `unique_id`.
    """

    def __init__(
        self,
        model: Any,
        scenario: Scenario,
        shares: Mapping[type[Person], float],
        plugins: Plugins,
        levels: Mapping[str, Level],
        next_id: Callable[[], int],
    ) -> None:
        self.plugins = plugins
        self.variants = variants_of(shares, scenario)
        self.population = population = get_population(scenario.population)
        self.residents = population_size(scenario.population)
        places = places_for(scenario, population, plugins.contexts)
        scenario = with_kappa(scenario, population, places, plugins.contexts)
        self.scenario = self.starting_scenario = scenario
        other_classes = [type(model), *(cls for kind in plugins for cls in kind)]
        self.kinds = kinds = PersonKinds(shares, scenario, population.size, other_classes)
        answers_compliance = "compliance" in kinds.asked or kinds.facts[:, COMPLIANCE].any()
        if answers_compliance and "tracing" not in levels and (unasked := never_ordered(scenario)):
            log.warning(
                "Warning: with this preset, nobody is asked about %s unless the tracing lever is "
                "on, or your own code orders it. To make it free, set interventions.%s_compliance.",
                " or ".join(unasked),
                unasked[0],
            )
        if self.residents > population.size and self.has_users_classes:
            _warn_of_a_sample()
        snapshots.free_dead_models(assembly.BYTES_USED_PER_PERSON * population.size)
        kappas = variant_kappas(scenario, self.variants, population, places, plugins.contexts)
        arrays = assembly.assemble(
            scenario, population, places, self.variants, kappas, plugins, kinds
        )
        may_reinfect = (
            arrays.rules["reinfection"][0] or "new_variant.wait_days" in scenario.uncertainty
        )
        if scenario.immunity.infection_against and not may_reinfect:
            log.warning(
                "Warning: immunity.infection_against has no effect without reinfection: set "
                "immunity.infection_half_life_days, or a variant's cross_immunity."
            )
        curves = natural_history.infectivity_lookups(scenario.disease, self.variants)
        names = [variant.name for variant in self.variants]
        self.state = state = OutbreakState(
            arrays, scenario, places, curves, names, kinds.attributes
        )
        self.districts: Any = None
        if scenario.levers.by_district:
            self.districts = districts_of(scenario.population)
        self.levers = LeverSet(state, plugins, scenario, levels, self.districts)
        self.restrictions = [Restriction(state, name) for name in restrictions.NAMES]
        self.registry = AgentRegistry(
            model, state, kinds, plugins.contexts, scenario.population.all_agents, next_id
        )
        self.proxies = PersonProxies(model, state, kinds)
        state.answer = OverrideCaller(
            model, state, kinds, self.registry.people, self.restrictions, self.proxies
        )

    @property
    def has_users_classes(self) -> bool:
        """Whether any person, place, lever or plug-in is of a class of the user's."""
        classes = [*self.kinds.shares, *(cls for kind in self.plugins for cls in kind)]
        return not all(cls.__module__.startswith("abm_covid.") for cls in classes)

    def constants(self) -> list[Any]:
        """What never changes, and so is shared with a copy."""
        shared = [self.population, self.state.places, self.kinds, self.plugins, *self.variants]
        return [
            *shared,
            self.kinds.attributes,
            self.districts,
            self.scenario,
            self.starting_scenario,
        ]

    def run(self, last_day: int) -> None:
        """Simulate until `last_day` days are complete, or until a lever's level may change."""
        self.proxies.clear_cache_if_stale()
        last_day = min(last_day, self.levers.impose())
        self.levers.pick_people()
        self.state.run(last_day)

    def require_changeable(self, scenario: Scenario) -> Scenario:
        """The scenario, if it differs from the present one only in `CHANGEABLE` settings."""
        for key in scenario._changes_from(self.scenario):
            if key not in CHANGEABLE and not key.startswith(_CHANGEABLE_TABLES):
                raise InputError(
                    f"{key} cannot change part-way through a run: make a new model from "
                    f"config.updated(...). These can: {', '.join(CHANGEABLE)}."
                )
        return with_kappa(scenario, self.population, self.state.places, self.plugins.contexts)

    def switch_scenario(self, scenario: Scenario) -> None:
        """Continue the run under a scenario that has passed `require_changeable`."""
        state = self.state
        self.scenario = scenario
        rules = assembly.rules_for(
            scenario, self.residents, self.plugins, state.arrays.biology, self.kinds
        )
        contexts = self.plugins.contexts
        kappas = variant_kappas(scenario, self.variants, self.population, state.places, contexts)
        state.set_rules(rules, tables.variant_rows(scenario, self.variants, kappas))
        self.levers.reconsider()
