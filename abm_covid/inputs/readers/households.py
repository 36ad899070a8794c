"""Households by the number of people in them."""

import numpy as np

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import OPEN, describe
from abm_covid.inputs.layout.by_band import Axis, add_up, read_banded
from abm_covid.inputs.layout.columns import Quantity
from abm_covid.inputs.readers import plausibility
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import Source

LARGEST_HOUSEHOLD = 30

_FILLER = w.vocabulary("households household hh dwellings psns ur npur usually resident in with")
_HOUSEHOLDS = Quantity("households", _FILLER | w.COUNT | w.TOTAL, lambda measure: int(not measure))


def read_households(source: Source, setting: str, region: str | None = None) -> np.ndarray:
    """Households of size 1, 2, 3 and so on. An open size counts as itself, unless given a mean."""
    reading = Reading(source, setting, region)
    records, asides = read_banded(reading, Axis("size", w.SIZE, 1), _HOUSEHOLDS)
    counts = add_up(records, reading)
    header = records["header"].iloc[0]
    of_people = w.has(header, w.PEOPLE) and not w.has(header, _FILLER - {"in", "with"})
    if asides.header and of_people and not source.column:
        raise reading.error(
            f"{header!r} seems to count people, not households. Divide it by the size or, if it "
            f'does count households, set {reading.key("column")} = "{header}".'
        )
    # The one small figure with decimals beside the bands is the mean, whatever its label.
    means = [label for label, n in asides.figures.items() if n % 1 and 1 < n < 15]
    least = np.average([low for low, _ in counts], weights=list(counts.values()))
    whole = not asides.header or all(count % 1 == 0 for count in counts.values())
    if asides.mean is None and whole and len(means) == 1 and asides.figures[means[0]] >= least:
        reading.warn(f"{means[0]!r} was taken as the mean size ({reading.key('columns.mean')}).")
        asides = asides._replace(mean=asides.figures.pop(means[0]))
    if not asides.header:
        asides = asides._replace(
            figures={k: n for k, n in asides.figures.items() if k not in means}
        )
    households = np.zeros(LARGEST_HOUSEHOLD)
    sizes = np.arange(1, LARGEST_HOUSEHOLD + 1)
    for (low, high), count in counts.items():
        last = low if high == OPEN else high
        if count and not 1 <= low <= last <= LARGEST_HOUSEHOLD:
            raise reading.error(
                f"it has households of size {describe((low, high))}. Sizes run from 1 to "
                f'{LARGEST_HOUSEHOLD}; {reading.key("where.COLUMN")} = "except LABEL" drops a row.'
            )
        households[max(low - 1, 0) : last] += count / (last - low + 1)
    plausibility.check_total(counts, asides, reading)
    low, high = max(counts)
    if asides.mean and high == OPEN and counts[low, high]:
        # People that the mean implies and the bands lack. A mean is rounded, so a few are noise.
        lacking = asides.mean * households.sum() - households @ sizes
        if lacking > 0.01 * households @ sizes:
            households[low - 1 :] = counts[low, high] * _tail(low, lacking / counts[low, high])
            reading.note(f"{low}+ spread over larger sizes, for the stated mean of {asides.mean:g}")
    elif high == OPEN and counts[low, high] > 0.25 * households.sum():
        reading.warn(
            f"{counts[low, high] / households.sum():.0%} of households are {low}+, and count as "
            f"{low}. Add a row with the mean size, or name it in {reading.key('columns.mean')}."
        )
    households = households[: np.flatnonzero(households)[-1] + 1]
    plausibility.check_households(households, asides, reading)
    mean = np.average(sizes[: len(households)], weights=households)
    reading.report(
        f"{households.sum():,.10g} households of 1 to {len(households)} people, mean {mean:.2f}"
    )
    return households


def _tail(low: int, excess: float) -> np.ndarray:
    """Shares of the sizes from `low`, falling geometrically, whose mean is `excess` more."""
    steps = np.arange(LARGEST_HOUSEHOLD - low + 1)
    shares = np.linspace(0, 1, 10_001)[:, None] ** steps
    shares /= shares.sum(axis=1, keepdims=True)
    return shares[np.abs(shares @ steps - excess).argmin()]
