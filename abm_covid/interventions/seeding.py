"""Who can be an imported case."""

import numpy as np

from abm_covid.errors import InputError
from abm_covid.population import Population
from abm_covid.scenario import Scenario


def import_pool(scenario: Scenario, population: Population) -> np.ndarray:
    """Everyone, or those who live in the named areas, or near the airport."""
    settings = scenario.seeding
    if settings.areas:
        districts = population.districts
        codes = population.communities.code
        try:
            named = [districts.index(name) for name in settings.areas if name not in codes]
        except InputError as error:
            raise InputError(f"seeding.areas: {error}") from None
        is_seeded = np.isin(codes, settings.areas) | np.isin(districts.of_community, named)
        return np.flatnonzero(is_seeded[districts.community_of()]).astype(np.int32)
    if settings.radius_km is None:
        return np.arange(population.size, dtype=np.int32)
    airport = (settings.airport_latitude, settings.airport_longitude)
    return population.within(*airport, settings.radius_km)
