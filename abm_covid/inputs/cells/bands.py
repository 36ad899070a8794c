"""Age bands and household sizes: their spellings, and how nested ones fit together."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from abm_covid.inputs.cells.dates import is_date, month_number, parse_date
from abm_covid.inputs.cells.vocabulary import AGE, SIZE, TOTAL, has, is_total, vocabulary, words

Band = tuple[int, int]  # both ends included
Worded = tuple[Band, tuple[str, ...]]  # a label's numbers, and its words that we do not know
Label = TypeVar("Label")

OLDEST_AGE = 100
OLD_AGE = 80  # assumed: a table's single years of age run at least this far
OPEN = 130  # the upper end of a band such as 85+

_UNITS = AGE | SIZE | TOTAL
_UNITS |= vocabulary(
    "y yr yrs year years old grp group of to t and or from between through than person household "
    "households in hh member ans ano anos jahre jahren a bis et und de"
)
_UPWARDS = vocabulary("+ plus over ov older above more mo up ge >= ≥ mehr alter mas")
_BELOW = vocabulary("under less below younger lt < unter moins")
_UP_TO = vocabulary("<= ≤ le")
_SPELLED = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_LIMITS = _UPWARDS | _BELOW | _UP_TO | {">"}
_INTERVAL = re.compile(
    r"([\[(]) ?(-?\d+)(?:\.0+)? ?[,;] ?(?:(\d+)(?:\.0+)?|\+?inf|∞) ?([\])\[])", re.IGNORECASE
)
_DECORATION = re.compile(r"^\w+: +|(?<=\S)\s*(\(\w\)|\[\w\]|\*+)$|(?<=\d)[.,]0+\b")


def parse_band(label: str) -> Band | None:
    """The band that a cell names in words that we know, or None."""
    worded = _worded(label)
    return _from_date(label) or (worded[0] if worded and not worded[1] else None)


def parse_interval(label: str) -> Band | None:
    """[0,5) is the ages 0 to 4, and (4,9] is 5 to 9."""
    if not (found := _INTERVAL.fullmatch(label)):
        return None
    low = max(int(found[2]) + (found[1] == "("), 0)
    high = OPEN if found[3] is None else min(int(found[3]) - (found[4] != "]"), OPEN)
    return (low, high) if low <= high else None


@lru_cache(maxsize=4096)
def _worded(label: str) -> Worded | None:
    if interval := parse_interval(label):
        return interval, ()
    label = _DECORATION.sub("", label)
    if re.search(r"\d[.,]\d", label) or is_date(label) or _from_date(label):
        return None
    band, rest = find_band(words(re.sub(r"(?<=\d)\s*[-–]$", "+", label)))
    return band and (band, (*rest, *re.findall(r"^[-−–]", label)))


def find_band(parts: Sequence[str]) -> tuple[Band | None, list[str]]:
    """The band among a header's words, and the words that are no part of it."""
    parts = [piece for part in parts for piece in re.findall(r"\d+|\D+", part)]
    if not any(map(str.isdecimal, parts)) or set(parts) & _UPWARDS:
        parts = [str(_SPELLED.index(p) + 1) if p in _SPELLED else p for p in parts]
    places = [i for i, part in enumerate(parts) if part.isdecimal()]
    rest = [p for p in parts if not p.isdecimal() and p not in _UNITS and p not in _LIMITS]
    if len(places) not in (1, 2) or any(len(parts[i]) > 3 for i in places):
        return None, rest
    if places[-1] - places[0] == 2 and parts[places[0] + 1] in rest:  # "to", in any language
        rest.remove(parts[places[0] + 1])
    low = int(parts[places[0]])
    high = int(parts[places[-1]])
    before = set(parts[: places[-1]])
    after = set(parts[places[-1] :])
    if len(places) == 2:
        high -= bool(before & _BELOW)
    elif before & _BELOW:
        low = 0
        high = high - 1
    elif before & (_UP_TO | {"up"}) or after & _BELOW:
        low = 0
    elif before & {">", "over", "above", "more", "older"} or {"plus", "mas", "mehr"} & before:
        low = low + 1
        high = OPEN
    elif (before - {"alter"} | after) & _UPWARDS:
        high = OPEN
    return ((low, min(high, OPEN)) if low <= min(high, OPEN) else None), rest


def label_bands(labels: Iterable[str], start: int = 0) -> dict[str, Band]:
    """The bands among a column's labels, whatever their words. The lowest begins at `start`."""
    labels = list(dict.fromkeys(labels))
    bands = infer_ends({label: found for label in labels if (found := _worded(label))}, start)
    if not bands:
        return {}
    covered = {year for low, high in bands.values() if high < OPEN for year in range(low, high + 1)}
    lowest = min(bands.values())[0]
    top = max(high for _, high in bands.values())
    lows = {low for low, _ in bands.values()}
    for label, following in zip(labels, [*labels[1:], ""], strict=True):
        if label in bands or is_total(label):
            continue
        if band := _from_date(label):  # only where it fills a hole, since a date is no band
            fits = band[1] - band[0] < 10 or band[1] + 1 in lows
            if fits and covered.isdisjoint(range(band[0], band[1] + 1)):
                bands[label] = band
        elif has(label, vocabulary("open")) and top < OPEN:
            bands[label] = (top + 1, OPEN)
        elif lowest == start + 1 and bands.get(following, (0, 0))[0] == lowest:
            bands[label] = (start, start)  # "under one" or "living alone", in words
    return bands


def infer_ends(found: Mapping[Label, Worded], start: int = 0) -> dict[Label, Band]:
    """Settle by its neighbours what a lone number in unusual words means.

    At the bottom it means "under", at the top "and over", and amid other bands it is a summary.
    """
    usage = Counter(wording for _, wording in found.values())
    usual = max(usage, key=usage.__getitem__, default=())
    odd = [
        label
        for label, ((low, high), wording) in found.items()
        if low == high and wording and (wording != usual or usage[usual] == 1)
    ]
    bands = _close_ends({label: band for label, (band, _) in found.items() if label not in odd})

    def precedence(label: Label) -> tuple[bool, int, int]:
        wording = found[label][1]  # "1 year" comes before "1 month" among "years"
        akin = any(word[:3] == other[:3] for word in wording for other in usual)
        return not akin, -usage[wording], -len(wording)

    odd.sort(key=precedence)
    for place, label in enumerate(odd, 1):
        number = found[label][0][0]
        others = [*bands.values(), *(found[later][0] for later in odd[place:])]
        lowest = min(others, default=(0, 0))[0]
        top = max((b[1] for b in others), default=OPEN)
        rivals = [found[later][1] for later in odd[place:] if found[later][0][0] == number]
        plainer = all(len(found[label][1]) < len(wording) for wording in rivals)
        if start < number <= lowest and not (rivals and plainer):
            bands[label] = (start, number - (number == lowest))
        elif number >= top:
            bands[label] = (number + (number == top), OPEN)
        elif not any(low <= number <= high < OPEN for low, high in bands.values()):
            bands[label] = (number, number)
    ends = {high for _, high in bands.values()}
    for label, (low, high) in bands.items():
        if high == OPEN and low - 2 == max(ends - {OPEN}, default=0):  # "over 85" after 80-84
            bands[label] = (low - 1, OPEN)
    return bands


def _close_ends(bands: dict[Label, Band]) -> dict[Label, Band]:
    """In 0-5, 5-10, 10-15 each upper end belongs to the next band."""
    lows = {low for low, _ in bands.values()}
    inner = [high for low, high in bands.values() if low < high < OPEN and low != max(lows)]
    spans = sum(low < high for low, high in bands.values())
    if inner and set(inner) <= lows and 2 * spans > len(bands):
        return {label: (low, high - (low < high < OPEN)) for label, (low, high) in bands.items()}
    return bands


def _from_date(label: str) -> Band | None:
    """Spreadsheets turn 5-9 into 9 May or 5 September, and 10-14 into October 2014."""
    parts = words(label)
    if len(parts) == 2:
        for name, number in (parts, parts[::-1]):
            if number.isdecimal() and (month := month_number(name, abroad="-" in label)):
                return min(month, int(number) % 100), max(month, int(number) % 100)
    if re.search(r"[a-z]{3}.*\d.*\d{4}|^\d+([-/.])\w+\1\d+|^\d{5}$|\d [a-z]+ \d{4}", label.lower()):
        day = parse_date(label) or parse_date(label, "mdy")
        if day is not None:
            low, high = sorted((day.day, day.month))
            return (high, day.year % 100) if low == 1 and high >= 5 else (low, high)
    return None


def describe(band: Band) -> str:
    """The band as a short label."""
    low, high = band
    return f"{low}+" if high == OPEN else str(low) if low == high else f"{low}-{high}"


def make_disjoint(bands: Iterable[Band]) -> dict[Band, tuple[Band, list[Band]]]:
    """Bands that do not overlap, each as a given band less the finer results inside it.

    A subtotal that finer bands cover is left out. With 16+ and 50+, the result 16-49 is
    16+ less 50+. Raises ValueError, naming the band, if it overlaps others in any other way.
    """
    pieces: dict[Band, tuple[Band, list[Band]]] = {}
    covered: set[int] = set()
    for band in sorted(bands, key=lambda band: (band[1] - band[0], band)):
        low, high = band
        free = [year for year in range(low, high + 1) if year not in covered]
        if not free:
            continue
        inside = [piece for piece in pieces if low <= piece[0] and piece[1] <= high]
        accounted = len(free) + sum(end - start + 1 for start, end in inside)
        if accounted != high - low + 1 or free[-1] - free[0] + 1 != len(free):
            raise ValueError(describe(band))
        pieces[free[0], free[-1]] = band, inside
        covered.update(free)
    return dict(sorted(pieces.items()))
