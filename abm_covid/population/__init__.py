"""Synthetic people and the places where they meet."""

from abm_covid.population.cache import agent_count, districts_of, get_population, population_size
from abm_covid.population.population import Population
