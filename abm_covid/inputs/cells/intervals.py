"""The labels along one side of a matrix: age bands as R and pandas write them, or mere numbers."""

import re
from collections.abc import Sequence
from itertools import pairwise

from abm_covid.inputs.cells.bands import OPEN, Band, label_bands, parse_band, parse_interval

# R's make.names puts an X before a label, and a dot for each sign in it.
_MANGLED = (
    (r"X\.(\d+)\.+(\d+|Inf)\.", r"[\1,\2)"),
    (r"X(\d+)\.", r"\1+"),
    (r"X\.(\d+)", r"<\1"),
    (r"X(\d+)(?:\.+|\.to\.)(\d+)", r"\1-\2"),
    (r"X(\d+)", r"\1"),
)
_POSITION = re.compile(r"(?:[XV]|Var|col(?:umn)?[ _]?)?(\d+)(?:\.0+)?", re.IGNORECASE)


def is_band(label: str) -> bool:
    """Whether the label is an age or a band, without any word that we do not know."""
    return bool(parse_band(_unmangled(label)))


def positions(labels: Sequence[str]) -> list[int] | None:
    """Each label's place from 0, if the labels only count: 0 to n-1, 1 to n, or V1 to Vn."""
    numbers = [int(found[1]) for label in labels if (found := _POSITION.fullmatch(label))]
    first = min(numbers, default=0)
    if first > 1 or sorted(numbers) != list(range(first, first + len(labels))):
        return None
    return [number - first for number in numbers]


def side_bands(labels: Sequence[str]) -> dict[str, Band]:
    """The band of each label that names one. Lone ages, as in 0, 5, 10, each start a band."""
    plain = {label: _unmangled(label) for label in labels}
    intervals = {text: band for text in plain.values() if (band := parse_interval(text))}
    found = label_bands(text for text in plain.values() if text not in intervals) | intervals
    bands = {label: found[text] for label, text in plain.items() if text in found}
    if intervals or any(low < high < OPEN for low, high in bands.values()):
        return bands
    lows = sorted({low for low, _ in bands.values()})
    ends = {low: following - 1 for low, following in pairwise(lows)}
    return {
        label: (low, ends.get(low, OPEN) if low == high else high)
        for label, (low, high) in bands.items()
    }


def _unmangled(label: str) -> str:
    for pattern, original in _MANGLED:
        if found := re.fullmatch(pattern, label):
            return found.expand(original)
    return label
