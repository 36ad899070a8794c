import logging

import numpy as np
import pytest

from abm_covid import InputError
from abm_covid.population.geography import distance_km, make_areas
from abm_covid.population.work import make_commuting

AIRPORT = (-33.9461, 151.1772)
HEADER = "code,population,latitude,longitude"
# On the equator, at 0, 15 and 30 km from the first.
ROW = [("A", 10_000, 0, 30), ("B", 5000, 0, 30.1349), ("C", 5000, 0, 30.2698)]


@pytest.fixture
def commuters(group_of):
    """With one workplace an area: the share of each area's workers at each workplace."""

    def count(population):
        home, work = group_of(population, "community"), group_of(population, "workplace")
        flows = np.zeros((home.max() + 1, work.max() + 1))
        np.add.at(flows, (home[work >= 0], work[work >= 0]), 1)
        return flows / flows.sum(axis=1, keepdims=True)

    return count


def test_distances_are_great_circles():
    quarter = np.pi / 2 * 6371
    assert distance_km(0, 0, [90, 0, 0], [0, 90, 180]) == pytest.approx(
        [quarter] * 2 + [2 * quarter]
    )
    assert distance_km(60, 179.5, [60], [-179.5]) == pytest.approx([55.6], abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_built_in_state_has_the_stated_shape(settings, seed):
    areas = make_areas(settings("nsw"), np.random.default_rng(seed))
    people = 7_485_860 * areas.population / areas.population.sum()
    near_airport = distance_km(*AIRPORT, areas.latitude, areas.longitude) <= 50
    in_sydney = (abs(areas.latitude + 33.7) < 0.5) & (areas.longitude > 150.2)
    assert len(set(areas.code)) == 577
    assert people.std() == pytest.approx(7000, rel=0.05)
    assert people[near_airport].sum() / people.sum() == pytest.approx(0.58, abs=0.005)
    assert people[in_sydney].sum() / people.sum() == pytest.approx(0.65, abs=0.005)


@pytest.mark.parametrize(("size", "communities"), [(10, 1), (26_000, 2), (50_000, 4)])
def test_a_smaller_state_has_fewer_communities_and_one_near_the_airport(build, size, communities):
    population = build("nsw", size=size)
    assert len(population.communities.code) == communities
    assert len(population.within(*AIRPORT, 50)) > 0


def test_areas_become_communities_scaled_to_the_size(build, table, caplog):
    areas = table("areas", HEADER, [ROW[0], ("park", 0, 1, 30), *ROW[1:]])
    with caplog.at_level(logging.INFO, "abm_covid.population"):
        population = build(size=4000, areas=areas)
    assert population.communities.code.tolist() == ["A", "B", "C"]
    assert population.places.sizes("community") == pytest.approx([2000, 1000, 1000], abs=6)
    assert "totals 20,000" in caplog.text


def test_areas_scaled_to_almost_nothing_are_refused(build, table):
    with pytest.raises(InputError, match="total, 20000"):
        build(size=100, areas=table("areas", HEADER, ROW))


def test_within_finds_the_people_of_nearby_communities(build, table, group_of):
    population = build(size=900, areas=table("areas", HEADER, ROW))
    people = population.within(0, 30.27, 20)
    assert people.dtype == np.int32
    np.testing.assert_array_equal(people, np.flatnonzero(group_of(population, "community") > 0))
    with pytest.raises(InputError, match=r"seeding.radius_km.*A, is 111\.2 km"):
        population.within(1, 30, 20)


def test_within_needs_a_map(town):
    with pytest.raises(InputError, match=r"seeding\.radius_km needs a map"):
        town.within(*AIRPORT, 50)


def test_commuting_falls_with_distance(build, table, commuters):
    population = build(size=20_000, areas=table("areas", HEADER, ROW), workplace_size=10**6)
    nearer = 0.7 / (1 + np.exp(-1))
    expected = [[0.3, nearer, 0.7 - nearer], [0.7 * 2 / 3, 0.3, 0.7 / 3]]
    np.testing.assert_allclose(commuters(population)[:2], expected, atol=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_the_built_in_state_commutes_as_far_as_the_census_says(settings, seed):
    areas = make_areas(settings("nsw"), np.random.default_rng(seed))
    commuting, km, workers = make_commuting(areas, settings("nsw")), [], []
    for home, place in enumerate(zip(areas.latitude, areas.longitude, strict=True)):
        km.append(1.3 * distance_km(*place, areas.latitude, areas.longitude))  # by road
        workers.append(areas.population[home] * commuting(home)[1])
    km = np.array(km)
    workers = np.array(workers) * (km < 250)  # as the ABS counts everyday commutes
    assert np.average(km, weights=workers) == pytest.approx(16.3, abs=1)
    assert np.average(km < 20, weights=workers) == pytest.approx(0.7, abs=0.05)


def test_a_commuting_table_replaces_distance(build, table, commuters, caplog):
    flows = [("B", "A", 10), ("A", "docks", 30), ("A", "C", 10), ("A", "abroad", 5)]
    with caplog.at_level(logging.INFO, "abm_covid.population"):
        population = build(
            size=5000,
            areas=table("areas", HEADER, [*ROW, ("docks", 1, 1, 30)]),
            commuting=table("flows", "origin,destination,count", flows),
            workplace_size=10**6,
            local_work_share=0.5,
        )
    expected = [[0, 0.25, 0.75], [1, 0, 0], [0, 1, 0]]  # to A, C and the docks
    np.testing.assert_allclose(commuters(population), expected, atol=0.002)
    for notice in (
        "such as abroad",
        "such as C",
        "too small to get a household",
        "local_work_share has no effect",
    ):
        assert notice in caplog.text


def test_commuting_between_unknown_areas_is_refused(build, table):
    flows = table("flows", "origin,destination,count", [("X", "Y", 10), ("A", "Y", 10)])
    with pytest.raises(InputError, match=r"population.commuting.*such as X"):
        build(areas=table("areas", HEADER, ROW), commuting=flows)


def test_small_areas_share_a_school_with_their_neighbours(build, table, group_of):
    # Alternate rows lie in two towns 500 km apart, each with pupils for one school.
    rows = [(f"v{at}", 300, 0.01 * at, 30 + 4.5 * (at % 2)) for at in range(16)]
    population = build(size=4800, areas=table("areas", HEADER, rows))
    school, side = group_of(population, "school"), group_of(population, "community") % 2
    assert [set(side[school == at]) for at in range(school.max() + 1)] == [{0}, {1}]
