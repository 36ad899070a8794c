"""Applying a policy's weekly decisions to a model, with least stays and the cost of changes."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from abm_covid.economics import DAYS_PER_YEAR, discount_per_year
from abm_covid.engine.ledger import COLUMN, LEVEL_COLUMN
from abm_covid.errors import InputError
from abm_covid.interventions.lever import LocalLever, mean_level
from abm_covid.observation import (
    MONTH_WEEKS,
    WEEK_DAYS,
    DistrictWatch,
    Observation,
    OwnObservation,
    observe,
    read_own,
)
from abm_covid.population.districts import indexes_of
from abm_covid.scenario.measures import split_key
from abm_covid.scenario.timeline_parsers import Level
from abm_covid.support.internals import components_of, residents_of

if TYPE_CHECKING:
    from abm_covid.model import EpidemicModel

Answer = float | Mapping[str, Any]  # distancing's level, or levels by lever; the rest are 0
_MONTH_DAYS = MONTH_WEEKS * WEEK_DAYS


class Decisions:
    """The decided levers of one outbreak, from the morning of the first decision.

    Args:
        own_observation: A function of the model, whose numbers become `Observation.own`.
        reference: Set the held levers to 0 too, for the run that policies are compared with.

    Attributes:
        levels: Each decided lever's level in the week last decided, as a mean over people.
        local_levels: With `levers.by_district`, the same by district.
        week: The decisions so far.
    """

    def __init__(
        self,
        model: "EpidemicModel",
        own_observation: OwnObservation | None = None,
        *,
        reference: bool = False,
    ) -> None:
        self.model = model
        self._own_observation = own_observation
        self.levels = dict.fromkeys(model.decided_levers, 0.0)
        self.week = 0
        self._free_from: dict[str, Any] = dict.fromkeys(self.levels, 0)
        self._ledger_columns = dict(zip(model.levers, LEVEL_COLUMN, strict=False))
        self._districts: Any = components_of(model).districts
        self._watch = DistrictWatch(model) if self._districts else None
        self.local_levels: dict[str, np.ndarray] = {}
        self._timeline = components_of(model).levers.timeline
        self._held = {} if reference else self._held_districts()
        for name, lever in model.levers.items():
            has_measures = isinstance(lever.plan, Mapping) or self._timeline.districts(name)
            if name in self.levels and has_measures:
                self.levels[name] = lever.level  # an outbreak under way has measures already
            if reference and name not in self.levels:
                lever._set_everywhere(0.0)
            if self._districts and name in self.levels:
                self.local_levels[name] = lever._levels_by_district()[0] * bool(self.levels[name])

    def _held_districts(self) -> dict[tuple[str, str], Level]:
        """The levels of each lever and district of `levers.held`, which no decision moves."""
        held = {}
        for name, place in map(split_key, self.model.config.levers.held):
            if place:
                district = self._districts.names[self._districts.index(place)]
                if (steps := self._timeline.steps(name, district)).days:
                    held[name, district] = steps.given
        return held

    def observe(self) -> Observation:
        """What a policy knows this morning."""
        seen = observe(self.model, self.week, self.levels.get("distancing", 0.0), self.levels)
        state = components_of(self.model).state
        rows = self._ledger_columns
        month = state.arrays.ledger[max(state.day - _MONTH_DAYS, 0) : state.day]
        sums = np.add.reduce(month).tolist()
        seen.earlier_cases = int(np.add.reduce(month[-2 * WEEK_DAYS : -WEEK_DAYS, COLUMN.cases]))
        seen.month_cases = int(sums[COLUMN.cases])
        seen.vaccinated = state.vaccinated_share()
        seen.month_levels = {name: sums[rows[name]] / _MONTH_DAYS for name in self.levels}
        if self._watch:
            seen.districts = self._watch.observe(self.local_levels)
        if self._own_observation is not None:
            seen.own = read_own(self._own_observation, self.model)
        return seen

    def take(self, answer: Answer) -> dict[str, float]:
        """Set next week's levels. A lever within `episode.least_stay_weeks` keeps its level.

        Args:
            answer: The distancing level, or levels by lever, each from 0 to 1. With
                `levers.by_district`, see `by_district`.

        Returns:
            By lever, the discounted cost of the change in currency. Empty if changes are free.
        """
        wanted = by_lever(answer)
        for key, level in wanted.items():
            if not self._districts and (" in " in key or type(level) is np.ndarray):
                raise InputError(
                    "The policy sets levels by district: set levers.by_district = true."
                )
            if (
                key not in self.levels
                and (name := split_key(key)[0]) not in self.levels
                and np.any(level)
            ):
                raise InputError(
                    f"The policy sets {name}, but the decided levers are "
                    f"{', '.join(self.levels) or 'none'}. Name it in levers.decided, and not in "
                    "levers.held; a lever of your own must be given as a plug-in."
                )
        stay = self.model.config.episode.least_stay_weeks
        if self._districts:
            levels: dict[str, Any] = by_district(wanted, list(self.levels), self._districts.names)
            for name, before in self.local_levels.items():
                moves = (levels[name] != before) & (self.week >= self._free_from[name])
                levels[name] = np.where(moves, levels[name], before)
                self._free_from[name] = np.where(moves, self.week + stay, self._free_from[name])
        else:
            levels = dict(self.levels)
            for name, level in self.levels.items():
                if wanted.get(name, 0.0) != level and self.week >= self._free_from[name]:
                    levels[name] = wanted.get(name, 0.0)
                    self._free_from[name] = self.week + stay
        self.week += 1
        return self._move_to(levels)

    def lift(self) -> dict[str, float]:
        """Set every decided lever to 0, as after the last week. Returns costs as `take` does."""
        if self._districts:
            return self._move_to(by_district({}, list(self.levels), self._districts.names))
        return self._move_to(dict.fromkeys(self.levels, 0.0))

    def _move_to(self, levels: dict[str, Any]) -> dict[str, float]:
        model = self.model
        if self._districts:
            moved = {name: self._set_locally(name, own) for name, own in levels.items()}
            self.local_levels = levels
            people = self._districts.people
            self.levels = {name: mean_level(own, people) for name, own in levels.items()}
        else:
            moved = {name: abs(level - self.levels[name]) for name, level in levels.items()}
            self.levels = levels
            for name, level in levels.items():
                model.levers[name].level = level
        per_person = model.config.episode.change_cost_per_person
        if not (per_person and model.triggered):
            return {}
        discount = math.exp(-discount_per_year(model.config.economics) * model.day / DAYS_PER_YEAR)
        whole_level = discount * per_person * residents_of(model)
        return {name: whole_level * change for name, change in moved.items()}

    def _set_locally(self, name: str, levels: np.ndarray) -> float:
        """Set a lever in each district that is not held. Returns the mean change, over people."""
        lever = self.model.levers[name]
        before = self.local_levels[name]
        usual = float(levels[0])
        lever._set_everywhere(usual)
        held = []
        for index, level in enumerate(levels.tolist()):
            district = self._districts.names[index]
            own = self._held.get((name, district))
            if isinstance(own, Mapping):  # before its first date, the district is the policy's
                own = {date.min: level if self.model.triggered else 0.0, **own}
            if own is not None:
                held.append(index)
                LocalLever(lever, district).level = own
            elif level != usual:
                LocalLever(lever, district).level = level
        if held:
            levels[held] = lever._levels_by_district()[0][held]
        return mean_level(abs(levels - before), self._districts.people)


def by_district(
    answer: Answer, levers: Sequence[str], districts: Sequence[str]
) -> dict[str, np.ndarray]:
    """A policy's answer as an array for each of `levers`, with a level for each of `districts`.

    The answer may give a lever one level or such an array, and name exceptions, as in
    `{"masks": 0.5, "masks in north": 1}`.
    """
    given = by_lever(answer)
    levels = {}
    for name in levers:
        if np.shape(level := given.get(name, 0.0)) not in ((), (len(districts),)):
            raise InputError(
                f"The policy gives {name} {np.size(level)} levels, for {len(districts)} districts."
            )
        levels[name] = np.full(len(districts), level, float)
    local = [key for key in given if key not in levels and split_key(key)[0] in levels]
    indexes = indexes_of((split_key(key)[1] for key in local), districts)
    for key, index in zip(local, indexes, strict=True):
        levels[split_key(key)[0]][index] = given[key]
    return levels


def by_lever(answer: Answer) -> Mapping[str, Any]:
    """A policy's answer as levels by lever. A bare number is the distancing level."""
    is_mapping = type(answer) is not float and isinstance(answer, Mapping)
    return answer if is_mapping else {"distancing": answer}  # type: ignore[return-value]


def maxima(model: "EpidemicModel", sd_max: float = 1.0) -> dict[str, float]:
    """The highest level of each decided lever, with distancing's capped at `sd_max`."""
    return capped({name: model.levers[name].maximum for name in model.decided_levers}, sd_max)


def capped(highest: Mapping[str, float], sd_max: float) -> dict[str, float]:
    """The levers' own maxima, with distancing's at most `sd_max`."""
    return {
        name: float(min(level, sd_max) if name == "distancing" else level)
        for name, level in highest.items()
    }
