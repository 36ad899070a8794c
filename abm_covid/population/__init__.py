"""Synthetic people and the places where they meet."""

from abm_covid.population.cache import agent_count, get_population, population_size
from abm_covid.population.population import Population
