"""A population's districts: how they are read, kept and counted."""

import tracemalloc

import numpy as np
import pytest

from abm_covid import EpidemicModel, InputError, Scenario
from abm_covid.population import Population, districts, get_population, work

HEADER = "code,population,latitude,longitude"
AREAS = [(1, 150, -33.8, 151.2), (2, 160, -33.9, 151.2), (3, 290, -34.0, 151.0)]


@pytest.fixture
def areas(table):
    """A file of the three areas, with further columns."""

    def write(columns):
        rows = [(*area, *more) for area, *more in zip(AREAS, *columns.values(), strict=True)]
        return table("areas", ",".join([HEADER, *columns]), rows)

    return write


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ({"district": ["north", "North", "south"]}, ("north", "south")),
        ({"district": ["Île  Verte", "île verte", "O\u2019Hara"]}, ("Île Verte", "O\u2019Hara")),
        ({"District name": ["north", "north", "south"]}, ("north", "south")),
        ({"DISTRICT_CODE": [7, 7, 8], "DistrictName2021": ["a", "a", "b"]}, ("a", "b")),
        ({"District no.": [7, 7, 8]}, ("7", "8")),
        ({"Health district": ["a", "a", "b"]}, ("a", "b")),
        ({"District type": ["urban", "urban", "rural"]}, ("1", "2", "3")),
        ({"District income": [900, 900, 700]}, ("1", "2", "3")),
        ({"district": ["north", "north", "Total Hills"]}, ("north", "Total Hills")),
        ({"district": ["NA", "None", "007"]}, ("NA", "None", "007")),
    ],
)
def test_districts_are_as_the_table_has_them(build, areas, columns, names):
    found = build(size=600, areas=areas(columns)).districts
    assert tuple(" ".join(name.split()) for name in found.names) == names
    assert found.people.sum() == 600 and len(found.of_community) == 3


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Health district": "aab", "School district": "cdd"}, "population.areas.columns.district"),
        ({"district": ["south", "south.", "north"]}, "differ only in accents or punctuation"),
        ({"district": ["a", "a", ""]}, "1 areas have no district"),
    ],
)
def test_doubtful_districts_are_said(build, areas, caplog, columns, warning):
    build(size=600, areas=areas(columns))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("row", "is_an_area"),
    [
        (("Total Hills", 70, -34.1, 151), True),
        (("Sum Valley", 70, -34.1, 151), True),
        (("Total", 590, -34.1, 151), False),
        (("All areas", 590, -34.1, 151), False),
        (("Total coast", 70, "", ""), False),
        (("Total coast", 600, -34.1, 151), False),
    ],
)
def test_a_word_alone_does_not_make_a_total(build, table, row, is_an_area):
    population = build(size=700, areas=table("areas", HEADER, [*AREAS, row]))
    assert population.communities.code.tolist() == ["1", "2", "3", *[row[0]] * is_an_area]


def test_people_commute_to_an_area_that_sounds_like_a_total(build, table):
    areas = table("areas", HEADER, [AREAS[0], ("Total Hills", 450, -34, 151)])
    flows = [(1, "Total Hills", 5), ("Total Hills", "Total Hills", 9), ("Total", "Total Hills", 14)]
    commuting = table("flows", "origin,destination,count", flows)
    found = build(size=600, areas=areas, commuting=commuting).districts
    assert found.among_colleagues(np.array([0.0, 1.0]))[0] > 0.5


def test_a_saved_population_keeps_its_districts_without_their_file(settings, areas, tmp_path):
    path = areas({"district": ["north", "north", "south"], "income": [950, "", 880]})
    get_population(settings(size=600, areas=path)).save(tmp_path / "saved")
    (tmp_path / "areas.csv").unlink()
    for changes in ({}, {"areas": path}):
        found = get_population(settings(file=tmp_path / "saved", **changes)).districts
        assert (found.names, found.of_community.tolist()) == (("north", "south"), [0, 0, 1])
        np.testing.assert_equal(found.traits, {"income": [950, np.nan, 880]})
    Population.load(tmp_path / "saved").save(tmp_path / "again")
    assert Population.load(tmp_path / "again").districts.names == ("north", "south")


def test_districts_are_those_of_the_file_when_the_people_were_built(settings, areas):
    chosen = settings(size=600, areas=areas({"district": "aab"}))
    first = get_population(chosen)
    areas({"district": ["east", "west", "west"]})
    assert first.districts.names == ("a", "b")
    assert get_population(chosen).districts.names == ("east", "west")


def test_a_saved_run_does_not_go_on_in_other_districts(areas, tmp_path):
    changes = {"population.size": 600, "population.areas": areas({"district": "aab"})}
    EpidemicModel(Scenario.load("town", changes | {"levers.by_district": True})).save(
        tmp_path / "run.zip"
    )
    areas({"district": "abb", "note": "xxx"})
    with pytest.raises(InputError, match=r"other districts.*population\.areas"):
        EpidemicModel.load(tmp_path / "run.zip")


@pytest.mark.parametrize("most", [0, 3])
def test_rates_among_colleagues_are_those_counted_pair_by_pair(
    build, areas, group_of, monkeypatch, most
):
    monkeypatch.setattr(districts, "_MOST_IN_A_TABLE", most)
    population = build(size=600, areas=areas({}))
    workplace = group_of(population, "workplace")
    home = population.districts.of_person[workplace >= 0]
    workplace = workplace[workplace >= 0]
    rates = np.array([0.1, 0.02, 0.003])
    together = workplace[:, None] == workplace
    wanted = [
        (together[home == own] * (home != own) * rates[home]).sum() / together[home == own].sum()
        for own in range(3)
    ]
    assert population.districts.among_colleagues(rates) == pytest.approx(wanted)


def test_memory_does_not_grow_as_the_square_of_the_districts(state):
    count = 5000
    labels = np.arange(len(state.communities.code)) * (count // len(state.communities.code))
    names = tuple(map(str, range(count)))
    many = districts.Districts(names, labels, {}, state.places, state.age)
    state.districts.among_colleagues(np.ones(len(state.districts.names)))  # loads SciPy
    tracemalloc.start()
    many.among_colleagues(np.ones(count))
    assert len(many.home_and_school) == state.size
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < count**2  # less than a byte for each pair


def test_too_many_areas_or_districts_are_refused_with_the_fix(build, areas, table, monkeypatch):
    monkeypatch.setattr(work, "MOST_AREAS_BY_DISTANCE", 2)
    monkeypatch.setattr(work, "_AREAS_WORTH_ANNOUNCING", 2)
    monkeypatch.setattr(districts, "MOST_WITH_LEVELS", 2)
    with pytest.raises(InputError, match=r"3 inhabited areas.*population\.commuting"):
        build(size=600, areas=areas({}))
    commuting = table("flows", "origin,destination,count", [(1, 2, 5), (2, 2, 5)])
    population = build(size=600, areas=areas({}), commuting=commuting)
    with pytest.raises(InputError, match="3 districts, and the limit is 2"):
        population.districts.home_and_school  # noqa: B018
