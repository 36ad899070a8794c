"""Numbers as people write them: decimal commas, grouped thousands, percent signs."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

_BLANKS = {"", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "np"}
_NILS = {"-", "–", "—", "nil"}  # statistics offices print a dash for zero
# Footnote marks, and flags for a break in the series or an estimated, provisional or revised figure
_FOOTNOTE = re.compile(r"\s*(\*+|[†‡]|\([a-z]\)|\[\w+\]|(?<=[\d ])(b?e?p|b?e|b|r))$")
_SPACERS = r" \u00a0\u202f\u2009'’"


def _pattern(point: str, comma: str) -> re.Pattern[str]:
    group = f"[{comma}{_SPACERS}]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|\d*"
    return re.compile(rf"([+-]?)({whole})(?:[{point}](\d*))?(e[+-]?\d+)?\s*(%?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_blank(text: str) -> bool:
    """Whether the cell is empty or holds a mark for "no figure"."""
    return text.lower() in _BLANKS


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The value (a percentage as a fraction), NaN for a blank, or None for anything else."""
    text = text.lower().replace("−", "-")
    if text in _BLANKS:
        return math.nan
    if text in _NILS:
        return 0.0
    match = _PATTERNS[decimal].fullmatch(_FOOTNOTE.sub("", text))
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent, percent = match.groups("")
    if exponent and not f"0{whole}".isdigit():
        return None
    value = float(f"{sign}0{''.join(filter(str.isdigit, whole))}.{fraction}{exponent}")
    if math.isinf(value):
        return None
    return value / 100 if percent else value


@lru_cache(maxsize=65_536)
def is_number(text: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not is_blank(text) and any(parse_number(text, mark) is not None for mark in ".,")


def proven_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by most of the cells that can be read in only one way."""
    votes = 0
    for text in cells:
        if "." in text or "," in text:
            votes += (parse_number(text, ",") is None) - (parse_number(text, ".") is None)
    return None if votes == 0 else "." if votes > 0 else ","


def reads_two_ways(text: str) -> bool:
    """Whether the value depends on the decimal mark, as that of 1.234 does."""
    if "." not in text and "," not in text:
        return False
    point = parse_number(text, ".")
    comma = parse_number(text, ",")
    return point is not None and comma is not None and abs(point - comma) > 0
