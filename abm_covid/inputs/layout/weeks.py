"""Which seven days a weekly count covers: ISO or MMWR week numbers, or a date at either end."""

from itertools import groupby

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.dates import first_day_of_week, week_number
from abm_covid.inputs.files.table import Table, each
from abm_covid.inputs.reading import Reading

WEEK = w.vocabulary(
    "week wk yearweek isoweek epiweek mmwr mmwrweek woche kw semaine semana settimana uge vecka"
)
STARTS = w.vocabulary("start starting beginning begin commencing from first")
ENDS = w.vocabulary("end ending ended to last until")

_MONDAY = 0
_FRIDAY = 4
_SUNDAY = 6
_FIRST_WEEKDAY = {"iso": _MONDAY, "mmwr": _SUNDAY}


def first_days(labels: np.ndarray, header: str, table: Table) -> np.ndarray:
    """The labels, with each numbered week such as 2021-W24 replaced by its first day."""
    found = each(labels, week_number)
    if not len(rows := np.flatnonzero(found.astype(bool))):
        return labels
    reading = table.reading
    weeks = _across_new_year(list(found[rows]))
    days = {name: {x: first_day_of_week(*x, name) for x in set(weeks)} for name in _FIRST_WEEKDAY}
    possible = [name for name in days if all(days[name].values())]
    if not (system := reading.source.weeks or _named_system(header)):
        # Most "epidemiological weeks" are MMWR weeks, but not all.
        usual = "mmwr" if any(word.startswith("epi") for word in w.words(header)) else "iso"
        system = possible[0] if len(possible) == 1 else usual
        # In a year that opens on a Thursday, the same number is nearly a week later in MMWR.
        far_apart = any(pd.Timestamp(year, 1, 1).day_name() == "Thursday" for year, _ in set(weeks))
        in_iso_notation = "-W" in labels[rows[0]]
        year_apart = "+" in header or "year" in reading.used
        if len(possible) > 1 and (system == "mmwr" or year_apart or far_apart > in_iso_notation):
            reading.warn(
                f"its weeks were taken as {system.upper()} weeks. ISO weeks start on Monday, and "
                f"MMWR weeks on Sunday. {reading.offer('weeks', possible)}."
            )
    for year, week in (week for week, day in days[system].items() if day is None):
        problem = f"{year} has no {system.upper()} week {week}"
        raise reading.ask(problem, "weeks", possible, table.place)
    reading.used.add("weeks")
    reading.guess("weeks", system)
    reading.note(f"{system.upper()} weeks")
    labels = labels.copy()
    labels[rows] = [str(days[system][week]) for week in weeks]
    return labels


def _named_system(header: str) -> str | None:
    return "mmwr" if "mmwr" in header.lower() else "iso" if "iso" in header.lower() else None


def _across_new_year(weeks: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Mend weeks given with their calendar year, as in 2024-52, 2024-01, 2025-02."""
    runs = [(week, len(list(rows))) for week, rows in groupby(weeks)]
    mended: list[tuple[int, int]] = []
    for i, ((year, week), length) in enumerate(runs):
        beside = mended[-1:] + [other for other, _ in runs[i + 1 : i + 2]]
        if week == 1 and {(year, 52), (year, 53)} & {*beside}:
            year += not any(y == year and number < 27 for y, number in beside)
        elif week >= 52 and (year, 1) in beside:
            beside += [other for other, _ in runs[i + 2 : i + 3]]
            year -= not any((year, 26) < other < (year + 1, 3) for other in beside)
        mended += [(year, week)] * length
    return mended


def is_weekly(days: np.ndarray, reading: Reading) -> bool:
    """Whether these distinct, ordered days are those of weekly reports."""
    steps = np.diff(days).astype(int)
    if reading.source.counts in ("daily", "weekly"):
        return reading.source.counts == "weekly"
    return len(steps) > 0 and bool((steps % 7 == 0).all() or np.median(steps) == 7 == steps.min())


def week_date(days: np.ndarray, table: Table, key: int | None) -> tuple[str, str]:
    """Whether a date is its week's "start" or "end", and if that is a guess, its ground."""
    reading = table.reading
    header = "" if key is None else table.headers[key]
    if table.dated_by == "week":
        return "start", ""
    if stated := reading.source.week_date:
        reading.used.add("week_date")
        return stated, ""
    day = pd.Timestamp(days[-1] if len(days) else 0)
    system = reading.source.weeks or _named_system(header * ("week" in header.lower()))
    if system and (place := (day.weekday() - _FIRST_WEEKDAY[system]) % 7) in (0, 6):
        reading.used.add("weeks")
        return ("end" if place else "start"), ""
    if w.has(header, STARTS) != w.has(header, ENDS):
        return ("start" if w.has(header, STARTS) else "end"), ""
    for other in table.columns if key is not None else ():
        if other != key and table.holds_dates(other):
            gaps = table.dates(table[other]) - table.dates(table[key])
            if (apart := set(gaps.astype(int))) in ({6}, {-6}):
                return ("start" if apart == {6} else "end"), ""
    reported = w.has(header, w.vocabulary("reported report published")) and day.weekday() != _MONDAY
    ends = day.weekday() >= _FRIDAY or reported
    if day.weekday() == _SUNDAY and any(word.startswith("epi") for word in w.words(header)):
        ends = False
    return ("end" if ends else "start"), f"they are {day.day_name()}s"
