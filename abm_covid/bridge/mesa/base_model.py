"""What `EpidemicModel` needs from Mesa's insides, the same on Mesa 3.3 and 3.5."""

import numbers
import secrets
from collections.abc import Callable
from typing import Any

import mesa
import numpy as np

from abm_covid.errors import InputError

_AGENT_REGISTRY = ("_agents", "_agents_by_type", "_all_agents", "agent_id_counter", "data_registry")


class RestartableModel(mesa.Model):
    """A Mesa model whose clock can be reset, and which Mesa does not keep from being freed."""

    def __init__(self, rng: Any) -> None:
        super().__init__(rng=rng)
        self._other_agents: dict[mesa.Agent, bool] = {}  # users' own: whether a reset keeps each
        self._agents_registered = 0
        self._stopped_by_error = False

    def register_agent(self, agent: mesa.Agent) -> None:
        if is_other := not hasattr(agent, "_row"):
            self._create_own_agents()  # they take the first numbers
        super().register_agent(agent)
        # Mesa 3.3 counts agents in a class-level table, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._next_unique_id()
        if is_other:
            self._other_agents[agent] = self.steps == 0 and not self._stopped_by_error

    def _next_unique_id(self) -> int:
        self._agents_registered += 1
        return self._agents_registered

    def _create_own_agents(self) -> None:
        raise NotImplementedError

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        self._other_agents.pop(agent, None)

    def _drop_transient_agents(self, own_agents: int) -> None:
        """Remove users' own Mesa agents that a plug-in made, or that came during the run."""
        for agent in [agent for agent, kept in self._other_agents.items() if not kept]:
            agent.remove()
        self._agents_registered = max([own_agents, *(a.unique_id for a in self._other_agents)])

    def _restart_clock(self, seed: int) -> None:
        """Zero Mesa's clock and reseed its generators, keeping the agents."""
        attributes = self.__dict__
        generator = self.random
        kept = {name: attributes[name] for name in _AGENT_REGISTRY if name in attributes}
        del attributes["step"]
        mesa.Model.__init__(self, rng=seed)
        generator.setstate(self.random.getstate())  # every AgentSet holds the old generator
        attributes.update(kept, random=generator, _stopped_by_error=False)

    def _reseed(self, seed: int) -> None:
        self.random.seed(seed)
        self.rng = np.random.default_rng(seed)
        self._rng = self.rng.bit_generator.state

    def _count_steps(self, steps: int) -> None:
        """Move Mesa's clock over days that have been simulated already."""
        self.steps += steps
        if hasattr(self, "_default_schedule"):  # Mesa 3.5's one pending event is the next step
            self._default_schedule._current_event.time += steps
        if hasattr(self, "time"):
            self.time += steps

    def _has_scheduled_events(self) -> bool:
        return len(getattr(self, "_event_list", ())) > 1  # one is the next step

    def _wrapped_step(self) -> None:
        self._guarded(super()._wrapped_step)

    if hasattr(mesa.Model, "run_for"):

        def run_for(self, duration: float) -> None:
            self._guarded(super().run_for, duration)

        def run_until(self, end_time: float) -> None:
            self._guarded(super().run_until, end_time)

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        # Mesa 3.5 would silently skip every step after one that raised.
        self._require_no_partial_day()
        self._stopped_by_error = True
        action(*arguments)
        self._stopped_by_error = False

    def _require_between_days(self) -> None:
        self._require_no_partial_day()
        if self._has_scheduled_events():
            raise InputError("Mesa's scheduled events cannot be copied: use an Intervention.")

    def _require_no_partial_day(self) -> None:
        if self._stopped_by_error:
            raise RuntimeError(
                "This run is part-way through a day. Step or copy it between days; "
                "after an error, call reset()."
            )


def seed_from(rng: Any) -> int:
    """An integer seed from Mesa's `rng`: an integer, a NumPy generator, or None for a new one."""
    if rng is None:
        return secrets.randbits(62)
    if isinstance(rng, numbers.Integral) and int(rng) >= 0:
        return int(rng)
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**62))
    raise InputError(f"The seed must be a whole number, 0 or more, not {rng!r}.")
