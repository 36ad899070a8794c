"""Saying, before a job starts, that it will take long or need most of the memory."""

import logging

from abm_covid.population.sample import DEFAULT_AGENTS, can_be_sampled, fewest_agents
from abm_covid.support import limits
from analysis.execution import Recipe, machine

log = logging.getLogger(__name__)

# A year's outbreak that infects about half, on the machine of docs/validation.md.
_SECONDS_PER_RUN = 0.005
_SECONDS_PER_AGENT = 1.1e-6
_SECONDS_PER_CASE = 5e-6  # with about three infections to a case
_SECONDS_PER_FIT = 2.0
_SECONDS_PER_MEMBER = 0.04
_LONG_SECONDS = 600
_LARGE_SHARE_OF_MEMORY = 0.5
_SLOW_FIT_AGENTS = 2_000_000  # fitting the past runs some hundred short outbreaks


def seconds_for(runs: float, agents: int) -> float:
    """About the CPU time of so many runs. It can be out by a factor of 3 either way."""
    return runs * (_SECONDS_PER_RUN + _SECONDS_PER_AGENT * agents)


def seconds_for_cases(runs: int, cases: float) -> float:
    """The same for outbreaks of so many reported cases, whose time follows those and not agents."""
    return runs * (_SECONDS_PER_RUN + _SECONDS_PER_CASE * cases)


def seconds_for_forecasts(forecasts: int, members: int) -> float:
    """The same for forecasts, whose sample keeps their time about the same in any place."""
    return forecasts * (_SECONDS_PER_FIT + _SECONDS_PER_MEMBER * members)


def warn_if_large(recipe: Recipe, fits: bool) -> None:
    """Call this before any model is built. `fits` says that the job starts from a date."""
    agents = recipe.agent_count
    needed = machine.worker_bytes(agents)
    free = limits.free_memory()
    if needed > _LARGE_SHARE_OF_MEMORY * free and agents > 2 * DEFAULT_AGENTS:
        problem = f"need about {needed / 1e9:.1f} GB a worker, and {free / 1e9:.1f} GB is free"
    elif fits and agents > _SLOW_FIT_AGENTS:
        problem = "make the fit and each run slow"
    else:
        return
    log.warning("Warning: %s agents %s. %s", f"{agents:,}", problem, _fewer_agents(recipe))


def warn_if_long(recipe: Recipe | None, seconds: float, workers: int, options: str) -> None:
    """Say so if these CPU `seconds` take long on the `workers`.

    Args:
        recipe: What is run, if fewer agents would shorten the job.
        options: The flags that can shorten it.
    """
    if (seconds := seconds / max(workers, 1)) <= _LONG_SECONDS:
        return
    hours = seconds / 3600
    duration = f"{hours:,.0f} hours" if hours >= 2 else f"{round(seconds / 60, -1):.0f} minutes"
    fixes = [f"Less of {options} shortens it."]
    if recipe and recipe.agent_count > 2 * DEFAULT_AGENTS:
        fixes.insert(0, _fewer_agents(recipe))
    log.warning("Warning: this may take about %s. %s", duration, " ".join(fixes))


def _fewer_agents(recipe: Recipe) -> str:
    settings = recipe.scenario.population
    if can_be_sampled(settings):
        agents = max(DEFAULT_AGENTS, fewest_agents(settings))
        return f"With --set population.agents={agents}, a sample stands for the people."
    return "A smaller population helps. One that is built from settings can be sampled, too."
