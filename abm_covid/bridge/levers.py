"""A model's levers: initialising them, and passing their effects and costs to the kernel."""

import functools
import logging
import math
import numbers
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from abm_covid.bridge.plugins import Plugins
from abm_covid.bridge.state import OutbreakState
from abm_covid.defaults import MAX_DAYS
from abm_covid.engine.columns import DISTANCING_LEVER
from abm_covid.engine.ledger import COST_COLUMN, OTHER_COST
from abm_covid.errors import InputError, SubclassError
from abm_covid.interventions import Lever
from abm_covid.interventions.built_in_levers import BUILT_IN_LEVERS
from abm_covid.interventions.lever import LocalLever, mean_level
from abm_covid.population.districts import Districts
from abm_covid.scenario import Scenario
from abm_covid.scenario.measures import local_key, split_key
from abm_covid.scenario.timeline import EVERYWHERE, Timeline
from abm_covid.scenario.timeline_parsers import Level, held_levels, read_table, require_levels
from abm_covid.support.subclassing import blame, blamed_on, overrides

log = logging.getLogger(__name__)

WIRING = frozenset({"_row", "_outbreak", "_timeline", "model"})  # set by the model, not by users


class _ByName(dict[str, Lever]):
    """The levers. A name such as "masks in north" gives one in a district, and is not listed."""

    districts: Districts | None = None

    def __missing__(self, key: str) -> Any:
        name, district = split_key(key)
        if not (district and name in self):
            raise KeyError(key)
        return LocalLever(self[name], self.spelling(district))

    def spelling(self, district: str) -> str:
        """A district's name as the population has it."""
        if self.districts is None:
            raise InputError(
                f"A level of its own in {district[:60]!r} needs levers.by_district = true."
            )
        return self.districts.names[self.districts.index(district)]


class LeverSet:
    """Every lever, with the levels that they start at.

    Attributes:
        decided: The names of those that a policy sets.
        stepping: Those with a `step`.
        starting: The levels of a new outbreak: the scenario's, and over them those of `levels=`.
        timeline: The levels of the outbreak under way.
    """

    def __init__(
        self,
        state: OutbreakState,
        plugins: Plugins,
        scenario: Scenario,
        levels: Mapping[str, Level],
        districts: Districts | None,
    ) -> None:
        settings = scenario.levers
        self._state = state
        classes = plugins.levers
        self._roles = plugins.roles
        self._levers = _ByName({cls.name: object.__new__(cls) for cls in classes})
        self._levers.districts = districts
        named = {"levels": levels} | {
            f"levers.{key}": getattr(settings, key)
            for key in ("decided", "held", "maximum", "orders")
        }
        for place, names in named.items():
            for name in names:
                may_be_local = place in ("levels", "levers.held")
                if (split_key(name)[0] if may_be_local else name) not in self._levers:
                    raise InputError(
                        f"{place}: there is no lever {name!r}. Choose from "
                        f"{', '.join(self._levers)}, or give its class as a plug-in."
                    )
        self._own = [cls.name for cls in classes if cls not in BUILT_IN_LEVERS]
        wanted = {*settings.decided, *self._own} - set(settings.held)
        self.decided = tuple(name for name in self._levers if name in wanted)
        self.stepping = [v for v in self._levers.values() if overrides(type(v), Lever, "step")]
        self.starting = self.read(held_levels(scenario))
        self.starting.update(self.read(levels))
        self.timeline = Timeline()
        self._picking = {
            row: lever
            for row, lever in enumerate(self._levers.values())
            if picks_people(type(lever))
        }
        self._maxima = settings.maximum
        self._factors = np.ones((len(classes), len(state.places.names)))
        count = len(districts.names) if districts else 0
        self._local_factors = np.ones((len(classes), count, len(state.places.names)))
        self._imposed: list[Any] = []
        self._due: list[float] = [0] * len(classes)  # the day on which to look at each lever again
        self._was_triggered = False
        self._first_day = state.start_date.toordinal()

    @property
    def levers(self) -> Mapping[str, Lever]:
        """The levers by name."""
        return MappingProxyType(self._levers)

    def restart(self, model: Any) -> None:
        """Put the levers as they would be in a new model."""
        self._imposed = [None] * len(self._levers)
        self._factors[:] = 1
        self._local_factors[:] = 1
        self.timeline = Timeline()
        named = {lever for lever, district, _ in self.starting.places() if not district}
        in_use = {}
        for row, (name, lever) in enumerate(self._levers.items()):
            if row != DISTANCING_LEVER and (name in self.decided or name in named):
                in_use[name] = row
            vars(lever).clear()
            vars(lever).update(_row=row, _outbreak=self._state, _timeline=self.timeline)
            lever.model = model
            if name in self._maxima:
                lever.maximum = self._maxima[name]
            lever.level = 0.0
        self.follow(self.starting)
        self._state.table.show(in_use, other_cost=self._state.has_prices)

    def initialise(self, model: Any) -> None:
        """Run the `__init__`s of users' levers."""
        for name in self._own:
            with blamed_on(self._levers[name], "__init__"):
                type(self._levers[name]).__init__(self._levers[name], model)

    def read(self, table: Mapping[str, Level]) -> Timeline:
        """The timeline of a table of levels by name, as `levels=` takes."""
        return read_table(table, self._state.start_date, self._levers.spelling)

    def follow(self, timeline: Timeline) -> None:
        """For each lever and district that a timeline names, put its entries in force."""
        for name, district, steps in timeline.places():
            place = self._levers.spelling(district) if district else EVERYWHERE
            checked = require_levels(steps, local_key(name, place), self._levers[name].maximum)
            self.timeline.put(name, place, checked)

    def resume(self, timeline: Timeline) -> None:
        """Restore a saved run's levels, and make the next `impose` pass each on again."""
        for lever in self._levers.values():
            lever._set_everywhere(0.0)
        self.follow(timeline)
        self.reconsider()

    def reconsider(self) -> None:
        """Have the next `impose` work out every effect again, under changed settings."""
        self._imposed = [math.nan] * len(self._levers)
        self.timeline.changed.update(self._levers)

    def impose(self) -> int:
        """Put this morning's levels in force. Returns the day on which to do so again."""
        day = self._state.day
        triggered = self._state.now.triggered[0]
        if triggered != self._was_triggered:
            self._was_triggered = triggered
            self.timeline.changed.update(self._levers)
        for row, (name, lever) in enumerate(self._levers.items()):
            if day >= self._due[row] or name in self.timeline.changed:
                self.timeline.changed.discard(name)
                self._due[row] = day  # until it has succeeded
                self._due[row] = self._impose_if_new(row, lever, day, triggered)
        return max(int(min(self._due)), day + 1)

    def _impose_if_new(self, row: int, lever: Lever, day: int, triggered: bool) -> float:
        """Put one lever's level in force. Returns the day on which to do so again."""
        level, _, until = self.timeline.on(self._first_day + day, lever.name, triggered)
        setting: Any = level
        levels = None
        if (districts := self._levers.districts) is not None:
            levels = lever._levels_by_district()[0]
            level = mean_level(levels, districts.people) if levels.any() else level and 0.0
            setting = level, levels.tobytes()
        asked_daily = level and lever.name in self._own  # its answers may follow anything
        if setting != self._imposed[row] or asked_daily:
            self._impose(row, lever, level, levels)
            self._imposed[row] = setting
        return day if asked_daily else min(until - self._first_day, MAX_DAYS)

    def charge(self, cost: float, name: str | None) -> None:
        """Add a cost to today's, under a lever's name or under none."""
        if not isinstance(cost, numbers.Real) or not 0 <= float(cost) < math.inf:
            raise InputError(f"charge takes an amount, 0 or more, not {cost!r}.")
        if name is not None and name not in self._levers:
            raise InputError(
                f"charge: there is no lever {name!r}. Choose from {', '.join(self._levers)}."
            )
        table = self._state.table
        cost = float(cost) * self._state.people_per_charge()
        if name is None:
            if not table.has_other_cost:
                table.show(table.levers, other_cost=True)
            self._state.charge(OTHER_COST, cost)
            return
        row = self._levers[name]._row
        if row != DISTANCING_LEVER and name not in table.levers:
            table.show(table.levers | {name: row})
        self._state.charge(COST_COLUMN[row], cost)

    def pick_people(self) -> None:
        """Tell the kernel each lever's `people_affected` today. Call it after `impose`."""
        if not self._picking:
            return
        acted_on = self._state.arrays.acted_on
        acted_on[:] = 0
        for row, lever in self._picking.items():
            if self._state.levers.level[row]:
                with blamed_on(lever, "people_affected"):
                    picked = np.asarray(lever.people_affected(lever.model.everyone))
                    if picked.dtype != bool or picked.shape not in ((), acted_on.shape):
                        raise TypeError("return a flag for each person, as from people.age >= 80")
                acted_on |= picked * np.uint32(1 << row)

    def _impose(
        self, row: int, lever: Lever, level: float | None, levels: np.ndarray | None
    ) -> None:
        state = self._state
        lever._impose(level)
        state.levers.level[row] = level or 0.0
        if levels is not None:
            lever._impose_locally(levels)
        if row == DISTANCING_LEVER:  # its cost may follow compliance, so the kernel works it out
            return
        if level and lever.name not in state.table.levers:
            state.table.show(state.table.levers | {lever.name: row})
        if levels is None:
            lever._level_asked = level  # or each of its answers would look the level up again
            try:
                state.levers.daily_cost[row], factors = self._effects(lever, level)
            finally:
                del lever._level_asked
            if factors is not None and row in self._picking:
                state.arrays.picked_contact[row] = factors
            elif factors is not None:
                self._factors[row] = factors
                self._factors.prod(axis=0, out=state.arrays.mixing.contact)
        else:
            state.levers.daily_cost[row] = self._impose_by_district(row, lever, levels)

    def _impose_by_district(self, row: int, lever: Lever, levels: np.ndarray) -> float:
        """Set each district's contact. Returns the day's cost: each one's share, at its level."""
        districts: Any = self._levers.districts
        costs = np.zeros(len(levels))
        known = {}
        table = self._state.arrays.picked_contact if row in self._picking else self._local_factors
        try:
            for index, level in enumerate(levels.tolist()):
                if level not in known or lever.name in self._own:  # ours follow the level alone
                    lever.district = districts.names[index]
                    lever._level_asked = level
                    known[level] = self._effects(lever, level)
                costs[index], factors = known[level]
                table[row, index] = 1 if factors is None else factors
        finally:
            for name in ("district", "_level_asked"):
                vars(lever).pop(name, None)
        arrays = self._state.arrays
        contact = self._local_factors.prod(axis=0)
        arrays.districts["contact"][:, : contact.shape[1]] = contact
        contact.max(axis=0, out=arrays.mixing.contact)
        return mean_level(costs, districts.count(lever._payers))

    def _effects(self, lever: Lever, level: float | None) -> tuple[float, Any]:
        """The cost of a day, and the factors on contact by kind of place, if the lever has any."""
        cost = _answer(lever, "weekly_cost", math.inf) / 7 if level else 0
        names = self._state.places.names
        cost *= self._state.people_per_agent
        if not overrides(type(lever), Lever, "contact"):
            return cost, None
        places = _place_names(names) if lever.name in self._own else self._roles
        return cost, [_answer(lever, "contact", 1, place) for place in places] if level else 1


def picks_people(cls: type[Lever]) -> bool:
    """Whether a lever acts on some people only."""
    return overrides(cls, Lever, "people_affected")


@functools.cache
def _place_names(names: tuple[str, ...]) -> list[str]:
    """The kinds of place, as strings that warn once if compared with a misspelt name."""
    met = set(names)

    class PlaceName(str):
        def __eq__(self, other: object) -> bool:
            if type(other) is str and other not in met:
                met.add(other)
                message = "Warning: a lever looks for %r, but the kinds of place are %s."
                log.warning(message, other, ", ".join(names))
            return super().__eq__(other)

        def __ne__(self, other: object) -> bool:
            return self.__eq__(other) is not True

        __hash__ = str.__hash__

    return list(map(PlaceName, names))


def _answer(lever: Lever, method: str, largest: float, *arguments: str) -> float:
    try:
        value = getattr(lever, method)(*arguments)
    except Exception as error:
        raise blame(lever, method, error)  # noqa: B904 - blame sets the cause
    is_number = type(value) is float or isinstance(value, numbers.Real)
    if not (is_number and 0 <= value <= largest and value < math.inf):
        wanted = "a factor from 0 to 1" if largest == 1 else "an amount, 0 or more"
        raise SubclassError(
            f"{type(lever).__name__}.{method}({', '.join(map(repr, arguments))}) returned "
            f"{value!r}. It must return {wanted}."
        )
    return float(value)
