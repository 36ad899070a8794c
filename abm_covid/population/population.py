"""The people: their ages, their places and where those lie."""

import logging
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from abm_covid.errors import InputError
from abm_covid.population import storage
from abm_covid.population.districts import Districts
from abm_covid.population.geography import distance_km, usual_districts
from abm_covid.population.places import ARRAY_TYPES, Places, read_only

log = logging.getLogger("abm_covid.population")

# Kept apart from the populations, which are frozen and hold only what is saved.
_districts: "WeakKeyDictionary[Population, Districts]" = WeakKeyDictionary()


class Communities(NamedTuple):
    """One entry a community, in the order of their groups. Without a map, degrees are NaN."""

    code: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray


@dataclass(frozen=True, eq=False)
class Population:
    """What stays the same from one outbreak to the next. Its arrays are read-only."""

    age: np.ndarray
    places: Places
    life_table: np.ndarray  # remaining years at ages 0 to 100
    has_own_life_table: bool
    communities: Communities
    recipe: dict[str, Any]  # the settings it was built from
    # By community. A folder of format version 1 has neither, and `district` is then None.
    district: np.ndarray | None = None
    traits: dict[str, np.ndarray] = field(default_factory=dict)  # the areas' other numbers

    def __post_init__(self) -> None:
        object.__setattr__(self, "age", read_only(self.age, np.uint8))
        object.__setattr__(self, "life_table", read_only(self.life_table, np.float64))
        columns = map(read_only, self.communities, (np.str_, np.float64, np.float64))
        object.__setattr__(self, "communities", Communities(*columns))
        if self.district is not None:
            object.__setattr__(self, "district", read_only(self.district, np.str_))
        traits = {name: read_only(values, np.float64) for name, values in self.traits.items()}
        object.__setattr__(self, "traits", traits)

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies go through the constructor, or their arrays would be writable.
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    @property
    def size(self) -> int:
        return len(self.age)

    @property
    def districts(self) -> Districts:
        """The areas' column of districts, or the built-in state's, or else each community alone."""
        if self in _districts:
            return _districts[self]
        labels = self.district
        if labels is None:
            labels = usual_districts(self.communities.code, self.recipe)
        if self.district is None and self.recipe.get("areas"):
            log.warning(
                "Warning: population.file was saved by release 0.3 or earlier, without its areas' "
                "columns, so each area is taken as a district. To restore them, give the file that "
                "it was built from as population.areas."
            )
        districts = Districts.of(labels, self.traits, self.places, self.age)
        return _districts.setdefault(self, districts)

    def describe(self) -> dict[str, Any]:
        """Headline figures, and the number and size of each layer's groups, as JSON data."""
        layers = {name: _describe_layer(self.places.sizes(name)) for name in self.places.names}
        return {
            "size": self.size,
            "mean_age": float(self.age.mean()),
            "share_65_plus": int(np.count_nonzero(self.age >= 65)) / self.size,
            "mean_household_size": layers["household"]["mean_size"],
            "life_expectancy_at_birth": float(self.life_table[0]),
            "layers": layers,
        }

    def within(self, latitude: float, longitude: float, radius_km: float) -> np.ndarray:
        """The people whose community's centre is within `radius_km` of a point."""
        km = distance_km(latitude, longitude, self.communities.latitude, self.communities.longitude)
        if np.isnan(km).all():
            raise InputError(
                "seeding.radius_km needs a map, and this population has none. Unset it, or set "
                'population.areas or population.geography = "nsw".'
            )
        near = np.flatnonzero(km <= radius_km)
        if len(near) == 0:
            raise InputError(
                f"Nobody lives within seeding.radius_km = {radius_km:g} of latitude {latitude:g}, "
                f"longitude {longitude:g}: the nearest community, "
                f"{self.communities.code[km.argmin()]}, is {km.min():,.1f} km away. "
                "Move the point, widen the radius or unset it."
            )
        first = self.places.layer_starts[self.places.names.index("community")]
        return np.concatenate([self.places.members_of(first + at) for at in near])

    def save(self, folder: str | Path) -> None:
        """Write a folder for `population.file`. It replaces only an earlier saved population."""
        arrays = {name: getattr(self.places, name) for name in ARRAY_TYPES}
        arrays |= {"age": self.age, "life_table": self.life_table} | self.communities._asdict()
        arrays["district"] = np.array([], str) if self.district is None else self.district
        arrays["traits"] = np.array(list(self.traits.values()), np.float64)
        details = {
            "layers": self.places.names,
            "has_own_life_table": self.has_own_life_table,
            "traits": list(self.traits),
            "settings": self.recipe,
        }
        storage.write(Path(folder), arrays, details)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Map a saved population into memory, so that processes share one copy."""
        arrays, details = storage.read(Path(folder))
        return cls(
            age=arrays["age"],
            places=Places(tuple(details["layers"]), *(arrays[name] for name in ARRAY_TYPES)),
            life_table=arrays["life_table"],
            has_own_life_table=details["has_own_life_table"],
            communities=Communities(*(arrays[name] for name in Communities._fields)),
            recipe=details["settings"],
            district=arrays["district"] if len(arrays.get("district", ())) else None,
            traits=dict(zip(details.get("traits", ()), arrays.get("traits", ()), strict=True)),
        )


def _describe_layer(sizes: np.ndarray) -> dict[str, Any]:
    people = int(sizes.sum())
    return {
        "groups": len(sizes),
        "people": people,
        "mean_size": people / max(1, len(sizes)),
        "largest": int(sizes.max(initial=0)),
    }
