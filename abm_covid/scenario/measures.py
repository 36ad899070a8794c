"""Parsing measures written as text: "0.5 + masks", or "schools in north since 2021-07-05"."""

import re
from datetime import date
from typing import Final, Literal

from abm_covid.support.district_names import (
    Spellings,
    split_outside_names,
    unquoted,
    without_names,
)

MAXIMUM: Final = "maximum"  # the level of a lever that is named without one
START: Final = "start"  # the date of a measure that is given without one
NONE = ("none", "nothing")
_LONGEST_TEXT = 20_000  # assumed: room for a thousand districts by name
_LONGEST_MEASURE = 200  # assumed: without its districts, it is one lever's name and a number

_MEASURE = re.compile(r"(?P<lever>[^\W\d]\w*)?(?:\s*=\s*|\s+at\s+|\s*)(?P<level>\d*\.?\d+)?")
# "and" and "in" stand alone: they do not split Stow-and-Wold.
_BETWEEN_MEASURES = re.compile(r",\s*+and(?!\S)|(?<!\S)and(?!\S)|\+|,(?!\d)")
_IN = re.compile(r"\sin\s")
_BETWEEN_DISTRICTS = re.compile("/")
_SINCE = re.compile(r"(?<!\S)(?:since|from)(?!\S)", re.I)

GivenLevel = float | Literal["maximum"]


def local_key(lever: str, district: str) -> str:
    """What a lever is called in one district, or with "" everywhere, wherever levels go by name."""
    return f"{lever} in {district}" if district else lever


def split_key(key: str) -> tuple[str, str]:
    """The lever and the district of a name. The district is empty if it is the lever everywhere."""
    lever, _, district = key.partition(" in ")
    return lever, district


def read_measures(text: str) -> dict[str, GivenLevel]:
    """Levels by lever. A number alone is distancing, and "none" names no lever.

    "0.7 in north/east" sets those districts alone. Any name can be given in quotes.

    Raises:
        ValueError: With what is wrong, for the caller to say where.
    """
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"the measures take more than {_LONGEST_TEXT:,} characters")
    if text.strip().lower() in NONE:
        return {}
    levels: dict[str, GivenLevel] = {}
    spelling = Spellings()
    follows_a_district = False
    for part in split_outside_names(text, _BETWEEN_MEASURES):
        measure, districts = _split_districts(part)
        found = _MEASURE.fullmatch(measure) if 0 < len(measure) <= _LONGEST_MEASURE else None
        if not found:
            hint = ". If it is part of a district's name, put the name in quotes"
            raise ValueError(
                f"{measure[:40]!r} is not a level or a lever{hint if follows_a_district else ''}"
            )
        for district in districts or [""]:
            key = local_key(found["lever"] or "distancing", spelling(district))
            if key in levels:
                raise ValueError(f"it names {key[:40]} twice")
            levels[key] = MAXIMUM if found["level"] is None else float(found["level"])
        follows_a_district = bool(districts)
    return levels


def read_dated_measures(text: str) -> tuple[date, dict[str, GivenLevel]]:
    """The date and the levels of "MEASURES [since DATE]". Without a date, it is `date.min`.

    Raises:
        ValueError: As `read_measures` does.
    """
    searched = without_names(text)
    for found in list(_SINCE.finditer(searched))[-1:]:
        rest = text[found.end() :].strip()
        # As in Far from Home: after a district has begun, "from" needs a figure to be a date's.
        may_be_a_name = found[0].lower() == "from" and _IN.search(searched, 0, found.start())
        if rest[:1].isdecimal() or not may_be_a_name:
            return _read_day(rest), read_measures(text[: found.start()])
    return date.min, read_measures(text)


def _split_districts(text: str) -> tuple[str, list[str]]:
    """From "masks in north/east", the measure and the districts."""
    found = _IN.search(text)
    if not found:
        return text.strip(), []
    first, *others = split_outside_names(text, _BETWEEN_DISTRICTS)
    districts = [unquoted(name) for name in (first[found.end() :], *others)]
    if not all(name.strip() for name in districts):
        raise ValueError(f"{text.strip()[:40]!r} lacks the name of a district")
    return text[: found.start()].strip(), districts


def _read_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a date") from None
