"""From each way of giving measures to a `Timeline`.

| Given | Parser |
|---|---|
| `interventions.schedule`, `levers.held` and `levels=` | `held_levels`, then `read_table` |
| `levers.past` as a table | `read_table` |
| `--in-force`, and `levers.past` in words | `read_past`, which gives such a table |
| The stages of a plan | `read_orders` |
| `lever.level = ...` | `read_steps` |
"""

import numbers
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from textwrap import shorten
from typing import Any

from abm_covid.errors import InputError
from abm_covid.scenario.measures import (
    MAXIMUM,
    START,
    GivenLevel,
    local_key,
    read_dated_measures,
    split_key,
)
from abm_covid.scenario.timeline import THROUGHOUT, Entry, Steps, Timeline
from abm_covid.support.district_names import Spellings

Level = float | Mapping[Any, float]
When = int | date | str
Order = tuple[int, Mapping[str, GivenLevel]]  # a day, and levels by name; no level means "none"


def held_levels(scenario: Any) -> dict[str, Level]:
    """A scenario's `levers.held`, with its `interventions.schedule` as distancing's."""
    schedule = scenario.interventions.schedule
    return scenario.levers.held | ({"distancing": schedule} if schedule else {})


def read_table(
    table: Mapping[str, Any],
    start: date,
    spelling: Callable[[str], str],
    *,
    throughout: bool = False,
) -> Timeline:
    """The timeline of a table that has a number, or levels by date or day, for each name.

    A number has no date. It acts from the trigger on, and a district that is given one is held.

    Args:
        start: The date of day 0.
        spelling: Gives a district's one name, however it was written.
        throughout: A number is the earliest entry instead, as it is in `levers.past`.
    """
    timeline = Timeline()
    named: dict[tuple[str, str], str] = {}
    for key, given in table.items():
        lever, district = split_key(key)
        district = district and spelling(district)
        if named.setdefault((lever, district), key) != key:
            raise InputError(
                f"{named[lever, district][:60]!r} and {key[:60]!r} are the same lever in the same "
                "district. Give its levels under one of them."
            )
        if throughout and not isinstance(given, Mapping):
            given = {START: given}
        timeline.put(lever, district, read_steps(given, start, key))
    return timeline


def read_steps(given: Any, start: date, key: str) -> Steps:
    """One lever's entries in one place, from a number or from levels by date or day.

    Args:
        start: The date of day 0.
        key: The lever's name, or one such as "masks in north".
    """
    if type(given) is float or not isinstance(given, Mapping):  # the first test is for speed
        return Steps((THROUGHOUT,), (given,), given, after_trigger=True, is_held=" in " in key)
    levels: dict[int, Any] = {}
    for when, level in given.items():
        day = THROUGHOUT if when == START else start.toordinal() + day_of(when, start, called(key))
        if levels.setdefault(day, level) != level:
            raise InputError(f"{called(key)} has two levels for {when}. Give each day once.")
    days = sorted(levels)
    return Steps(days, [levels[day] for day in days], given)


def require_levels(steps: Steps, key: str, maximum: float) -> Steps:
    """The entries with each level as a float, if all are from 0 to the lever's `maximum`."""
    are_floats = True
    for level in steps.levels:
        are_floats = are_floats and type(level) is float
        is_number = are_floats or isinstance(level, numbers.Real)
        if not is_number or not 0 <= float(level) <= maximum:
            advice = ", or raise its levers.maximum" if maximum < 1 else ""
            raise InputError(
                f"{called(key)} is {level!r}; give a share from 0 to {maximum:g}{advice}."
            )
    return steps if are_floats else steps._replace(levels=list(map(float, steps.levels)))


def called(key: str) -> str:
    """What a message calls a lever's level."""
    return "sd_level" if key == "distancing" else f"The level of {key}"


def day_of(when: Any, start: date, name: str) -> int:
    """Days since `start`, from a day number, a date or ISO text. Errors start with `name`."""
    if type(when) is int or isinstance(when, numbers.Integral):
        return int(when)
    try:
        moment = datetime.fromisoformat(str(when))
    except ValueError:
        raise InputError(f"{name}: {when!r} is not a day number or a date (2021-06-26).") from None
    return (moment.date() - start).days


def read_orders(orders: Iterable[Order]) -> Timeline:
    """The timeline of orders, in any sequence. Each sets only the levers that it names.

    "none" ends what was ordered before its day, and not what begins on that day.

    Raises:
        ValueError: If a lever has two levels on one day.
    """
    spelling = Spellings()
    entries = []
    ends = set()
    for day, levels in sorted(orders, key=lambda order: order[0]):
        if not levels:
            ends.add(day)
        for key, level in levels.items():
            lever, district = split_key(key)
            entries.append(Entry(lever, spelling(district), day, level))
    ordered = Timeline(entries)
    for lever, district, steps in ordered.places():
        begin_anew = {*steps.days, *ordered.steps(lever).days}
        for day in ends - begin_anew:
            if day > steps.days[0]:
                entries.append(Entry(lever, district, day, 0.0))
    return Timeline(entries)


def read_past(texts: Iterable[Any]) -> dict[str, Any]:
    """The table for `levers.past`, from texts of the form "MEASURES [since DATE]".

    Raises:
        ValueError: With the text that is wrong, and how to write it.
    """
    orders = [_read_order(str(text)) for text in texts]
    throughout = [levels for day, levels in orders if day == THROUGHOUT]
    if any(throughout) and not all(throughout):
        raise ValueError('"none" contradicts the other measures. Say since when they hold')
    return past_table(read_orders(orders))


def past_table(timeline: Timeline) -> dict[str, Any]:
    """A timeline as `levers.past` stores it: for each name a level, or levels by date."""
    table: dict[str, Any] = {local_key(lever, place): {} for lever, place, _ in timeline.places()}
    for entry in timeline:
        table[entry.key][START if entry.since == THROUGHOUT else str(entry.date)] = entry.level
    return {key: x[START] if list(x) == [START] else x for key, x in table.items()}


def _read_order(text: str) -> Order:
    try:
        day, levels = read_dated_measures(text)
        for key, level in levels.items():
            if level != MAXIMUM and level > 1:
                raise ValueError(f"the level of {key[:40]} is at most 1")
    except ValueError as problem:
        raise ValueError(
            f'"{shorten(text[:200], 60, placeholder="…")}": {problem}. '
            'Write it as in "0.5 + masks since 2021-07-05"'
        ) from None
    return day.toordinal(), levels
