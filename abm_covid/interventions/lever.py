"""The class to subclass for a measure with a level, an effect and a cost."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from abm_covid.engine.ledger import COST_COLUMN
from abm_covid.scenario.measures import local_key
from abm_covid.scenario.timeline import EVERYWHERE, Steps, Timeline
from abm_covid.scenario.timeline_parsers import Level, read_steps, require_levels
from abm_covid.support.internals import components_of
from abm_covid.support.subclassing import snake_case

if TYPE_CHECKING:
    from abm_covid.agents.people import People
    from abm_covid.bridge.state import OutbreakState
    from abm_covid.model import EpidemicModel


class Lever:
    """A measure whose level a policy can set each week. Pass the class in the model's `plugins`.

    Override `contact` or `step` for its effect, and `weekly_cost`. At level 0 it has no effect on
    contact and no weekly cost. For a cost by the event, see `EpidemicModel.charge`. `__init__` runs
    again at each reset.

        class Ventilation(Lever):
            def contact(self, place):
                return 1 - 0.6 * self.level if place in ("classroom", "workplace") else 1

            def weekly_cost(self):
                return 1.5 * self.level * self.model.population.size

    Attributes:
        name: Its name in settings and tables; the class's name in snake case. With a built-in
            lever's name it takes that one's place.
        maximum: The highest level, up to 1. The scenario's `levers.maximum` overrules it.
        district: With `levers.by_district`, `contact` and `weekly_cost` are called for each
            district in turn. This is then its name, and `level` its level. Otherwise it is None.
    """

    name: ClassVar[str] = ""
    maximum: float = 1.0
    district: str | None = None
    _row: int
    _outbreak: "OutbreakState"
    _timeline: Timeline  # the model's, which all its levers share
    _level_asked: float | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" not in vars(cls):
            cls.name = snake_case(cls.__name__)

    def __init__(self, model: "EpidemicModel") -> None:
        self.model = model

    def contact(self, place: str) -> float:
        """The factor, 0 to 1, on transmission in a kind of place today.

        Args:
            place: "household", "household_cluster", "neighbourhood", "community", "workplace",
                "school", "grade", "classroom", or the name of a kind of your own.
        """
        return 1.0

    def people_affected(self, people: "People") -> Any:
        """Whose contacts `contact` scales today: a flag for each person. By default, everyone's.

        A contact is scaled once if either of its two people is picked.

        Args:
            people: Everyone.
        """
        return True

    def weekly_cost(self) -> float:
        """A week's cost at today's level, in currency, for everyone. A seventh is charged daily."""
        return 0.0

    def step(self) -> None:
        """Called each morning, at any level, for an effect that `contact` cannot express."""

    @property
    def level(self) -> float:
        """The level in force this morning.

        Set it to a number, which is in force once the trigger has passed, or to a mapping from
        dates or days to levels, which ignores the trigger. Where districts have levels of their
        own, this is the mean over people.
        """
        if self._level_asked is not None:
            return self._level_asked
        usual, own, _ = self._now()
        if own:
            people = components_of(self.model).districts.people
            return mean_level(self._levels_by_district()[0], people)
        return usual or 0.0

    @level.setter
    def level(self, level: Level) -> None:
        is_sound = type(level) is float and 0 <= level <= self.maximum
        if is_sound and self._timeline.put_if_uniform(self.name, level):
            return  # the quick way, which a policy takes for every lever in every week
        steps = self._read(level, self.name)
        if self._outbreak.day:
            # A number is today's entry. Dates bring their own, but must not revive a district's
            # level that the entries which they replace had ended.
            since: float = self._today
            if not steps.after_trigger:
                since = self._timeline.steps(self.name).on(self._today, triggered=True)[0]
            self._timeline.cover(self.name, since)
        self._timeline.put(self.name, EVERYWHERE, steps)

    @property
    def plan(self) -> Level:
        """What `level` was last set to."""
        return self._timeline.steps(self.name).given

    @property
    def cost(self) -> float:
        """What the lever has cost from day 0 to last night."""
        ledger = self._outbreak.arrays.ledger
        return float(ledger[: self._outbreak.day, COST_COLUMN[self._row]].sum())

    @property
    def _today(self) -> int:
        """This morning, as the timeline counts days."""
        return self._outbreak.start_date.toordinal() + int(self._outbreak.day)

    def _now(self) -> tuple[float | None, dict[str, float], float]:
        """This morning's `Timeline.on`, with the next entry as a day of the run."""
        first_day = self._outbreak.start_date.toordinal()
        now = self._outbreak.now
        today = first_day + int(now.step[0] >> 1)
        usual, own, until = self._timeline.on(today, self.name, now.triggered[0])
        return usual, own, until - first_day

    def _levels_by_district(self) -> tuple[np.ndarray, float]:
        """This morning's, and the next day on which any of them may change."""
        usual, own, until = self._now()
        levels = np.full(len(self._outbreak.arrays.districts), usual or 0.0)
        districts = components_of(self.model).districts
        for district, level in own.items():
            levels[districts.index(district)] = level
        return levels, until

    def _read(self, level: Level, key: str) -> Steps:
        return require_levels(read_steps(level, self._outbreak.start_date, key), key, self.maximum)

    def _set_everywhere(self, level: Level) -> None:
        """Set the level, and leave no district one of its own, even if it is held."""
        for district in self._timeline.districts(self.name):
            self._timeline.remove(self.name, district)
        self.level = level

    @staticmethod
    def _payers(ages: np.ndarray, is_pupil: np.ndarray) -> np.ndarray:
        """Which people its cost falls on, in equal parts at the same level."""
        return np.ones(len(ages), bool)

    def _impose_locally(self, levels: np.ndarray) -> None:
        """Tell the kernel of each district's level, if it carries out this lever itself."""

    def _impose(self, level: float | None) -> None:
        """Tell the kernel of a new level, if it carries out this lever itself."""

    def __repr__(self) -> str:
        return f"<Lever {self.name!r} at {self.level:g} of {self.maximum:g}>"


class LocalLever:
    """A lever in one district, as `model.levers["masks in north"]` gives it."""

    def __init__(self, lever: Lever, district: str) -> None:
        self._lever = lever
        self._district = district
        self.name = local_key(lever.name, district)
        self.maximum = lever.maximum

    @property
    def level(self) -> float:
        """As for a `Lever`.

        Once you set it, the district is held: it keeps that level whatever is set for everywhere.
        Set it to None for the district to follow the lever again.
        """
        usual, own, _ = self._lever._now()
        return own.get(self._district, usual or 0.0)

    @level.setter
    def level(self, level: Level | None) -> None:
        lever = self._lever
        if level is None:
            lever._timeline.remove(lever.name, self._district)
        else:
            steps = lever._read(level, self.name)
            held = steps if steps.is_held else steps._replace(is_held=True)
            lever._timeline.put(lever.name, self._district, held)


def mean_level(levels: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mean over districts. Equal levels give exactly that level."""
    return float(levels[0] + (levels - levels[0]) @ weights / max(weights.sum(), 1))
