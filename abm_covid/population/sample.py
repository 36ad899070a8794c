"""How many people a place has, how many of them are simulated, and what a sample cannot show."""

from abm_covid.population import storage
from abm_covid.population.countries import total_people
from abm_covid.population.geography import SMALLEST_MEAN_COMMUNITY, area_count
from abm_covid.scenario.people import PopulationSettings

DEFAULT_AGENTS = 50_000  # assumed; docs/validation.md has its error
_MOST_WITHOUT_A_SAMPLE = 500_000  # of a whole country; assumed, as a study of more takes hours
_LARGEST_CITY = 10_000_000  # assumed: few places of more people mix as one
ENOUGH_PER_AREA = 1000  # agents: about two neighbourhoods, or the pupils of a small school


def stated_size(settings: PopulationSettings) -> int:
    """The number of people, unless a table of `people` fixes it."""
    if settings.file is not None:
        return int(storage.read_index(settings.file)["settings"]["size"])
    return total_people(str(settings.country)) if settings.size == "all" else settings.size


def sample_size(settings: PopulationSettings) -> int | None:
    """The number of agents, if that is less than the number of people."""
    if not can_be_sampled(settings):
        return None
    people = stated_size(settings)
    is_large_country = settings.size == "all" and people > _MOST_WITHOUT_A_SAMPLE
    agents = settings.agents or (DEFAULT_AGENTS if is_large_country else people)
    return agents if agents < people else None


def can_be_sampled(settings: PopulationSettings) -> bool:
    """Whether the people are built from settings, so that fewer agents can be built instead."""
    return not (settings.file or settings.people)


def fewest_agents(settings: PopulationSettings) -> int:
    """The smallest sample that can be spread over the place's areas."""
    return SMALLEST_MEAN_COMMUNITY * area_count(settings, stated_size(settings))


def of_the_agents(settings: PopulationSettings) -> PopulationSettings:
    """The settings of a place that has just as many people as these settings have agents."""
    if not can_be_sampled(settings):
        return settings
    size = sample_size(settings) or stated_size(settings)
    return settings.model_copy(update={"size": size, "agents": None})


def is_nation_as_one_city(settings: PopulationSettings) -> bool:
    """Whether a whole country, or a place as large as one, is simulated as a single community."""
    if settings.areas or settings.file or settings.people or settings.geography != "town":
        return False
    people = stated_size(settings)
    return people > (_MOST_WITHOUT_A_SAMPLE if settings.size == "all" else _LARGEST_CITY)


def caveats(settings: PopulationSettings) -> list[str]:
    """Where results for these people cannot be trusted, in sentences."""
    found = []
    if is_nation_as_one_city(settings):
        found.append(
            "Everyone mixes as in one city. A country's regions peak at different times, so its "
            "real wave would be lower and longer, and its hospitals would not all fill at once."
        )
    if agents := sample_size(settings):
        people = stated_size(settings)
        found.append(
            f"{agents:,} agents stand for {people:,} people (population.agents). In a large "
            f"outbreak, infections and deaths come in steps of {people / agents:,.0f}, and runs "
            "differ more than real outbreaks would. Trust means over runs, and not one run."
        )
        if settings.areas or settings.geography != "town":
            found.append(
                "A sample follows the whole place's outbreak, so an area that is far ahead of the "
                f"rest or behind it is coarse. One with fewer than {ENOUGH_PER_AREA:,} agents "
                "also has smaller schools and neighbourhoods, and so less spread."
            )
    return found
