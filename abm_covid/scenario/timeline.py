"""The timeline of measures, and the one rule by which it gives each lever's level in each district.

An entry is (lever, district, since, level). **The latest entry that covers a lever and a district
wins**, so a level for everywhere also covers a district that had its own. On the same day, the
district's own wins.

A district can be *held*: it then keeps to its own entries, whatever is set for everywhere.

Every way of giving measures is a parser for this type: see `timeline_parsers.py`.
"""

import bisect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from abm_covid.scenario.measures import local_key

EVERYWHERE = ""
THROUGHOUT = date.min.toordinal()  # days are counted as `date.toordinal` counts them


class Entry(NamedTuple):
    """A lever's level from a day on, in one district or `EVERYWHERE`."""

    lever: str
    district: str
    since: int
    level: Any  # a number; until a scenario's `levers.past` is checked, it may be "maximum"

    @property
    def key(self) -> str:
        """The name by which levels go, such as "masks in north"."""
        return local_key(self.lever, self.district)

    @property
    def date(self) -> date:
        """The date of `since`, which is `date.min` for a level that holds throughout."""
        return date.fromordinal(self.since)


class Steps(NamedTuple):
    """The entries of one lever in one district, or of one lever everywhere.

    Attributes:
        days: Rising. From each, its level holds.
        given: As the user wrote them: a number, or levels by date or by day.
        after_trigger: They are one level without a date, which a model starts at its trigger.
        is_held: They are a district's, and no level for everywhere takes their place.
    """

    days: Sequence[int]
    levels: Sequence[Any]
    given: Any
    after_trigger: bool = False
    is_held: bool = False

    @classmethod
    def of(cls, levels: Mapping[int, Any]) -> "Steps":
        """From levels by day, in any order."""
        days = sorted(levels)
        given = {date.fromordinal(day): levels[day] for day in days}
        return cls(days, list(given.values()), given)

    def on(self, day: int, triggered: bool) -> tuple[float, Any, float]:
        """The day and the level of the latest entry, and the day of the next entry.

        Before the first entry, the level is None.
        """
        if self.after_trigger:
            return THROUGHOUT, self.levels[0] if triggered else None, math.inf
        begun = bisect.bisect(self.days, day)
        until = self.days[begun] if begun < len(self.days) else math.inf
        if not begun:
            return -math.inf, None, until
        return self.days[begun - 1], self.levels[begun - 1], until


_NO_STEPS = Steps((), (), {})


class Timeline:
    """The levels of every lever, in every district, over time.

    Attributes:
        changed: The levers whose entries have changed, since whoever plays them last cleared it.

    Raises:
        ValueError: If two entries give one lever two levels, in one place and on one day.
    """

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._steps: dict[str, dict[str, Steps]] = {}  # by lever, then by district
        self.changed: set[str] = set()
        gathered: dict[tuple[str, str], dict[int, Any]] = {}
        for entry in entries:
            levels = gathered.setdefault((entry.lever, entry.district), {})
            if levels.setdefault(entry.since, entry.level) != entry.level:
                when = "with no date" if entry.since == THROUGHOUT else f"since {entry.date}"
                raise ValueError(f"{entry.key[:40]} has two levels {when}. Give each its own date")
        for (lever, district), levels in gathered.items():
            self.put(lever, district, Steps.of(levels))

    def __iter__(self) -> Iterator[Entry]:
        for lever, district, steps in self.places():
            for since, level in zip(steps.days, steps.levels, strict=True):
                yield Entry(lever, district, since, level)

    def __bool__(self) -> bool:
        return any(steps.days for _, _, steps in self.places())

    def __repr__(self) -> str:
        return f"<Timeline {list(self.places())}>"

    def places(self) -> Iterator[tuple[str, str, Steps]]:
        """Each lever and district that has been named, with its entries."""
        for lever, by_district in self._steps.items():
            for district, steps in by_district.items():
                yield lever, district, steps

    def steps(self, lever: str, district: str = EVERYWHERE) -> Steps:
        """The entries of one lever in one place. There may be none."""
        return self._steps.get(lever, {}).get(district, _NO_STEPS)

    def districts(self, lever: str) -> list[str]:
        """Those that have entries of their own for a lever."""
        return [district for district in self._steps.get(lever, ()) if district]

    def put(self, lever: str, district: str, steps: Steps) -> None:
        """Replace the entries of one lever in one place."""
        self._steps.setdefault(lever, {})[district] = steps
        self.changed.add(lever)

    def put_if_uniform(self, lever: str, level: Any) -> bool:
        """Give a lever one level without a date, unless a district has its own. Says if it did."""
        by_district = self._steps.get(lever, {})
        if len(by_district) != 1 or EVERYWHERE not in by_district:
            return False
        if by_district[EVERYWHERE].given != level:
            by_district[EVERYWHERE] = Steps((THROUGHOUT,), (level,), level, True)
            self.changed.add(lever)
        return True

    def remove(self, lever: str, district: str) -> None:
        """Drop the entries of one lever in one place, if it has any."""
        self._steps.get(lever, {}).pop(district, None)
        self.changed.add(lever)

    def update(self, other: "Timeline") -> None:
        """For each lever and district that another timeline names, take that one's entries."""
        for lever, district, steps in other.places():
            self.put(lever, district, steps)

    def cover(self, lever: str, day: float) -> None:
        """Drop the districts' entries that a level for everywhere, from `day` on, has ended."""
        for district in self.districts(lever):
            steps = self.steps(lever, district)
            ended = 0 if steps.is_held else bisect.bisect_left(steps.days, day)
            if ended:
                kept = dict(zip(steps.days[ended:], steps.levels[ended:], strict=True))
                self.put(lever, district, Steps.of(kept))

    def on(self, day: int, lever: str, triggered: bool = True) -> tuple[Any, dict[str, Any], float]:
        """How one lever stands on a day. This is the rule.

        Args:
            triggered: Whether the levels without a date have begun.

        Returns:
            The level for everywhere, or None before there is one; the level of each district whose
            own entry wins; and the next day that has an entry, or infinity.
        """
        by_district = self._steps.get(lever, {})
        usual_since, usual, until = by_district.get(EVERYWHERE, _NO_STEPS).on(day, triggered)
        own = {}
        for district, steps in by_district.items():
            if district:
                since, level, next_entry = steps.on(day, triggered)
                if next_entry < until:
                    until = next_entry
                if level is not None and (since >= usual_since or steps.is_held):
                    own[district] = level
        return usual, own, until

    def levels_on(self, day: int) -> dict[str, Any]:
        """By name: the levers that are on, and the districts' own levels.

        A district's 0 is there only if it exempts the district from a lever that is on.
        """
        levels = {}
        for lever in self._steps:
            usual, own, _ = self.on(day, lever)
            if usual:
                levels[lever] = usual
            for district, level in own.items():
                if level or usual:
                    levels[local_key(lever, district)] = level
        return levels
