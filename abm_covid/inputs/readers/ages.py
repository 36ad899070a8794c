"""People by single year of age."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import OLDEST_AGE, OPEN, Band, describe
from abm_covid.inputs.layout.by_band import Axis, add_up, read_banded
from abm_covid.inputs.layout.columns import Quantity
from abm_covid.inputs.readers import plausibility
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import Source

_FILLER = w.PEOPLE | w.COUNT | w.TOTAL | w.vocabulary("estimated resident erp")
_PEOPLE = Quantity("people", _FILLER, lambda measure: int(not measure))

# Gompertz mortality that shapes an open band: about 8% a year at 85, doubling every 7 years.
_HAZARD_AT_85 = 0.08
_HAZARD_GROWTH = 0.1


def read_ages(source: Source, setting: str, region: str | None = None) -> np.ndarray:
    """Counts for ages 0 to 100, the last being 100 and over."""
    reading = Reading(source, setting, region)
    records, asides = read_banded(reading, Axis("age", w.AGE, 0), _PEOPLE)
    counts = _widened(add_up(records, reading), reading)
    reading.bands = {describe(band): count for band, count in counts.items()}
    bands = list(counts)
    highs = [None if high == OPEN else high for _, high in bands]
    people = spread_bands([low for low, _ in bands], highs, list(counts.values()))
    plausibility.check_ages(counts, people, asides, reading)
    plausibility.check_total(counts, asides, reading)
    reading.report(
        f"{people.sum():,.10g} people in {len(bands)} age groups, "
        f"{describe(bands[0])} to {describe(bands[-1])}"
    )
    return people


def spread_bands(
    lows: Sequence[int], highs: Sequence[int | None], counts: Sequence[float]
) -> np.ndarray:
    """Counts for ages 0 to 100. A band is spread evenly; an open one (high None) thins with age."""
    people = np.zeros(OLDEST_AGE + 1)
    for low, high, count in zip(lows, highs, counts, strict=True):
        ages = np.arange(low, (max(low, OPEN) if high is None else high) + 1)
        weights = np.ones(len(ages))
        if high is None:
            cumulative_hazard = (
                _HAZARD_AT_85 / _HAZARD_GROWTH * np.exp(_HAZARD_GROWTH * (ages - 85))
            )
            weights = np.exp(cumulative_hazard[0] - cumulative_hazard)
        np.add.at(people, np.minimum(ages, OLDEST_AGE), count * weights / weights.sum())
    return people


def _widened(counts: dict[Band, float], reading: Reading) -> dict[Band, float]:
    """Ages 0, 5, 10 and so on are the starts of bands."""
    lows = [low for low, _ in counts]
    steps = {after - before for before, after in pairwise(lows) if before > 1}
    if lows[0] == 0 and steps and steps <= {5, 10} and all(a == b for a, b in list(counts)[:-1]):
        reading.note("each age taken as the start of a band")
        ends = [low - 1 for low in lows[1:]] + [OPEN]
        return dict(zip(zip(lows, ends, strict=True), counts.values(), strict=True))
    return counts
