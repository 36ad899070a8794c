"""Who bears a policy's loss: by age, by district, and by fifths of a trait of the areas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm_covid.population import districts_of, get_population
from abm_covid.population.apportionment import apportion
from abm_covid.scenario import Scenario
from analysis.health_economics.daly_breakdown import AGES
from analysis.health_economics.equity import FIFTHS
from rl import attribution


def margins(amounts: np.ndarray) -> np.ndarray:
    """From [..., community, age band], the sums by age band and then by community, in one row."""
    return np.concatenate([amounts.sum(axis=-2), amounts.sum(axis=-1)], axis=-1)


class Groups:
    """A scenario's people, divided in each of those ways."""

    def __init__(self, scenario: Scenario) -> None:
        population = get_population(scenario.population)
        self._communities = population.communities
        self._districts = districts = districts_of(scenario.population)
        self._people = margins(attribution.people(population, population.districts))
        if districts.all_people:  # of which the agents are a sample
            parts = np.split(self._people, [len(AGES)])
            self._people = np.concatenate([apportion(districts.all_people, x) for x in parts])
        self._residents = self._people[len(AGES) :]
        # Each way's groups, and the group of each age band or community.
        self._ways: dict[str, tuple[Sequence[str], np.ndarray]] = {
            "age": (AGES, np.arange(len(AGES)))
        }
        if len(districts.names) > 1:
            self._ways["district"] = districts.names, districts.of_community
        for name, values in districts.traits.items():
            way = f"{name} of the area" if name in ("age", "district") else name
            self._ways[way] = (*FIFTHS, "unknown"), fifths(values, self._residents)

    def losses(self, borne: np.ndarray, by_place: bool = True) -> pd.DataFrame:
        """The rows of groups.csv, from `margins` of the DALYs and of the cost, or only the ages."""
        frames = []
        columns = {"people": self._people, "dalys": borne[0], "cost": borne[1]}
        for by in self._ways if by_place else ["age"]:
            names, group_of = self._ways[by]
            part = slice(len(AGES)) if by == "age" else slice(len(AGES), None)
            sums = {k: np.bincount(group_of, x[part], len(names)) for k, x in columns.items()}
            frames.append(pd.DataFrame({"by": by, "group": names, **sums}))
        return pd.concat(frames).query("people > 0").astype({"people": int}).reset_index(drop=True)

    def weeks(self, by_district: np.ndarray, levers: Sequence[str]) -> pd.DataFrame:
        """The rows of districts.csv, from cases and then each lever's level by [week, district]."""
        districts = self._districts
        places: dict[str, Any] = {"district": districts.names, "people": districts.people}
        for name in ("latitude", "longitude"):
            degrees = getattr(self._communities, name) * self._residents
            places[name] = np.bincount(districts.of_community, degrees) / districts.people
        weeks = pd.DataFrame({"week": np.arange(by_district.shape[1]) + 1})
        names = ["cases", *(f"{lever}_level" for lever in levers)]
        values = {name: x.ravel() for name, x in zip(names, by_district, strict=True)}
        return weeks.merge(pd.DataFrame(places), how="cross").assign(**values)


def fifths(values: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Each area's fifth of the people, from 0 for the lowest values, or 5 if its value is NaN.

    Areas with the same value stay together, so the fifths may be unequal.
    """
    known = np.isfinite(values)
    found = np.full(len(values), len(FIFTHS))
    rank = np.unique(values[known], return_inverse=True)[1]
    counts = np.bincount(rank, people[known])
    middles = (np.cumsum(counts) - counts / 2) / max(counts.sum(), 1)
    found[known] = np.minimum(len(FIFTHS) * middles[rank], len(FIFTHS) - 1)
    return found
