"""Where everything stands on the map. The unit is the distance between two people.

The model has no streets, so the plan is a diagram of who mixes with whom: neighbourhoods of houses
lie around a centre of schools and workplaces.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm_covid.errors import InputError
from abm_covid.population.districts import Districts
from abm_covid.population.places import Places

MAX_PEOPLE = 10_000
_ASPECT = 1.27  # before labels and margins make the plan nearly square
_WALL = 0.22  # around the people in a building
_ROOF = 0.7
_NEIGHBOURS = 0.3  # between the houses of one cluster
_STREET = 0.7
_MOST_STRETCH = 1.4  # of a street, to reach both edges of its plot
_MOST_NAMED_SCHOOLS = 4


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


_Street = list[tuple[Box, np.ndarray]]


class Building(NamedTuple):
    """A house, classroom or workplace. `box` includes the roof."""

    box: Box
    roof: float
    people: np.ndarray


class District(NamedTuple):
    kind: str  # "homes", "school" or "work"
    label: str
    box: Box


class _Site(NamedTuple):
    """A district before it has a place. The buildings of one terrace stand close together."""

    kind: str
    label: str
    terraces: list[list[np.ndarray]]

    @property
    def area(self) -> float:
        sizes = [_size(self.kind, len(people)) for row in self.terraces for people in row]
        return sum((width + _STREET) * (height + _STREET) for width, height in sizes)


def require_drawable(people: int) -> None:
    """Refuse a population whose people would be too small to see."""
    if people > MAX_PEOPLE:
        raise InputError(
            f"A town of {people:,} people is too large to draw: the most is {MAX_PEOPLE:,}. "
            "Choose a smaller population.size, or run this one with `abm-covid simulate`."
        )


class TownPlan:
    """The districts and buildings of a population, and each person's two spots.

    Args:
        districts: If levels go by district, neighbourhoods are labelled with theirs.

    Attributes:
        home, away: [person] -> x, y at home, and at school or work (NaN for neither).
    """

    def __init__(self, places: Places, districts: Districts | None = None) -> None:
        people = len(places.membership)
        require_drawable(people)
        self.districts: list[District] = []
        self.buildings: list[Building] = []
        self.home, self.away = np.full((2, people, 2), np.nan)
        bands = _bands(places, districts)
        area = sum(site.area for band in bands for site in band)
        self.width = math.sqrt(area * _ASPECT) + 6
        self.text_height = self.width / 58
        self._margin = self.width / 130
        top = 0.0
        for band in bands:
            top += self._build_band(band, top) + self._margin
        self.height = top - self._margin

    def _build_band(self, band: Sequence[_Site], top: float) -> float:
        shares = np.array([site.area for site in band])
        least = np.array([_widest(site) + 2 * self._margin for site in band])
        spare = max(self.width - self._margin * (len(band) - 1) - least.sum(), 0)
        widths = least + spare * shares / shares.sum()
        lefts = np.cumsum(widths + self._margin) - widths - self._margin
        plots = list(zip(band, lefts.tolist(), widths.tolist(), strict=True))
        height = max(self._build(site, left, top, width) for site, left, width in plots)
        for site, left, width in plots:
            self.districts.append(District(site.kind, site.label, Box(left, top, width, height)))
        self.width = max(self.width, lefts[-1] + widths[-1])
        return height

    def _build(self, site: _Site, left: float, top: float, width: float) -> float:
        """Fill a plot street by street, and return the height used."""
        y = top + 1.55 * self.text_height
        inner = width - 2 * self._margin
        for street in _even_streets(site, inner):
            y += max(box.height for box, _ in street)
            last = street[-1][0]
            stretch = min((inner - last.width) / last.x, _MOST_STRETCH) if last.x else 1
            for box, people in street:
                placed = box._replace(x=left + self._margin + box.x * stretch, y=y - box.height)
                self._move_in(site.kind, placed, people)
            y += _STREET
        return y - _STREET + self._margin - top

    def _move_in(self, kind: str, box: Box, people: np.ndarray) -> None:
        roof = _ROOF if kind == "homes" else 0.0
        columns, _ = _grid(kind, len(people))
        row, column = np.divmod(np.arange(len(people)), columns)
        corner = np.array([box.x, box.y + roof]) + _WALL + 0.5
        spots = self.home if kind == "homes" else self.away
        spots[people] = corner + np.column_stack([column, row])
        self.buildings.append(Building(box, roof, people))


def _even_streets(site: _Site, width: float) -> list[_Street]:
    """As few streets as fit, each as short as can be: no house is left alone on the last."""
    streets = _streets(site, width)
    while width > 1 and len(shorter := _streets(site, width := 0.98 * width)) == len(streets):
        streets = shorter
    return streets


def _streets(site: _Site, width: float) -> list[_Street]:
    streets: list[_Street] = [[]]
    x = 0.0
    for terrace in site.terraces:
        for people in terrace:
            size = _size(site.kind, len(people))
            if streets[-1] and x + size[0] > width:
                streets.append([])
                x = 0.0
            streets[-1].append((Box(x, 0, *size), people))
            x += size[0] + _NEIGHBOURS
        x += _STREET - _NEIGHBOURS
    return streets


def _grid(kind: str, people: int) -> tuple[int, int]:
    """Columns and rows of people in a building."""
    rows = min(people, 2) if kind == "homes" else max(round(math.sqrt(0.75 * people)), 1)
    columns = math.ceil(people / rows)
    return columns, math.ceil(people / columns)


def _size(kind: str, people: int) -> tuple[float, float]:
    columns, rows = _grid(kind, people)
    return columns + 2 * _WALL, rows + 2 * _WALL + _ROOF * (kind == "homes")


def _widest(site: _Site) -> float:
    return max(_size(site.kind, len(people))[0] for row in site.terraces for people in row)


def _bands(places: Places, districts: Districts | None) -> list[list[_Site]]:
    """Rows of plots from north to south, with the centre in the middle."""

    def split(people: np.ndarray, layer: str) -> list[np.ndarray]:
        groups = places.membership[people, places.names.index(layer)]
        return [people[groups == group] for group in np.unique(groups[groups >= 0])]

    everyone = np.arange(len(places.membership))
    homes = [
        _Site(
            "homes",
            districts.names[districts.of_person[people[0]]]
            if districts
            else f"Neighbourhood {number}",
            [split(cluster, "household") for cluster in split(people, "household_cluster")],
        )
        for number, people in enumerate(split(everyone, "neighbourhood"), 1)
    ]
    schools = [
        [split(grade, "classroom") for grade in split(pupils, "grade")]
        for pupils in split(everyone, "school")
    ]
    if len(schools) > _MOST_NAMED_SCHOOLS:
        centre = [_Site("school", "Schools", [grade for school in schools for grade in school])]
    else:
        centre = [_Site("school", "School", grades) for grades in schools]
    if workplaces := split(everyone, "workplace"):
        centre.append(_Site("work", "Workplaces", [[workers] for workers in workplaces]))
    rows = np.array_split(np.arange(len(homes)), round(math.sqrt(len(homes))))
    bands = [[homes[index] for index in row] for row in rows]
    if centre:
        bands.insert(math.ceil(len(bands) / 2), centre)
    return bands
