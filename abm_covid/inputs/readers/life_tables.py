"""Remaining life expectancy by age."""

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import OLDEST_AGE, label_bands
from abm_covid.inputs.layout.by_band import Axis, read_banded
from abm_covid.inputs.layout.columns import Quantity
from abm_covid.inputs.readers import plausibility
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import Source

_EXPECTANCY = w.vocabulary("ex e expectancy expectation remaining le lifeexpectancy lifexp")
_DYING = w.vocabulary("qx nqx q probdeath")
_RATES = w.vocabulary("mx nmx deathrate")
_OTHER_COLUMNS = w.vocabulary("dx tx ax px nlx ndx")
_NOT_THE_FIGURE = w.vocabulary("low high lower upper stddev stderr ci healthy display")
_FALL_PER_YEAR_OF_AGE = 0.06  # of expectancy past a table's end, as in full tables from 85 to 100
_HAZARD_GROWTH = 0.1  # a year, past the last age of a table of deaths or survivors


def read_life_table(source: Source, setting: str, region: str | None = None) -> np.ndarray:
    """Remaining years at ages 0 to 100: the mean of the sexes, interpolated if abridged."""
    reading = Reading(source, setting, region)
    filler = w.vocabulary("years year at age x") | w.COUNT | w.TOTAL
    wanted = Quantity("life expectancy (ex)", filler, _rank, additive=False, fits=_fits)
    records, _ = read_banded(reading, Axis("age", w.AGE | {"x"}, 0), wanted)
    records["age"] = [low for low, _ in records["band"]]
    columns = [
        _expectancy(rows.groupby("age")["value"].mean(), rows["header"].iloc[0], reading)
        for _, rows in records.groupby(["table", "part"])
    ]
    expectancy = pd.concat(columns, axis=1).sort_index().mean(axis=1)
    plausibility.check_life_table(expectancy, reading)
    if len(columns) > 1:
        reading.note("mean of the sexes" if records["sex"].any() else "mean of the tables")
    ages = expectancy.index.to_numpy()
    years = expectancy.to_numpy()
    every_age = np.arange(OLDEST_AGE + 1)
    past_the_end = np.maximum(every_age - ages[-1], 0)
    remaining = np.interp(every_age, ages, years) * np.exp(-_FALL_PER_YEAR_OF_AGE * past_the_end)
    reading.report(f"life expectancy {years[0]:.2f} at birth, {len(ages)} ages up to {ages[-1]}")
    return remaining


def _rank(measure: str) -> int:
    doubtful = w.has(measure, _NOT_THE_FIGURE)
    for rank, known in ((8, _EXPECTANCY), (6, _DYING), (4, w.vocabulary("lx")), (2, _RATES)):
        if w.has(measure, known):
            return rank - doubtful
    return -1 if w.has(measure, _OTHER_COLUMNS) else int(not measure)


def _fits(values: pd.Series) -> int:
    ages = {label: band[0] for label, band in label_bands(values.index).items()}
    by_age = values.groupby(values.index.map(ages)).mean().dropna()
    if len(by_age) < 2:
        return 0
    return 2 if plausibility.is_expectancy(by_age) else int(_is_survivors(by_age))


def _is_survivors(values: pd.Series) -> bool:
    return values.iloc[0] in 10.0 ** np.arange(8) and values.is_monotonic_decreasing


def _expectancy(values: pd.Series, header: str, reading: Reading) -> pd.Series:
    """Remaining years, from themselves, from survivors (lx) or from the risk of dying (qx, mx)."""
    ages = values.index.to_numpy()
    figures = values.to_numpy()
    widths = np.diff(ages)
    if len(ages) < 10 or widths.max() > 10 or w.has(header, _EXPECTANCY):
        return values
    if _is_survivors(values):
        alive = figures / figures[0]
    elif w.has(header, _DYING | _RATES) or (
        figures.max() <= 1 and figures.argmin() < len(ages) / 2
    ):
        # Some offices print risks per thousand or per 100,000. At 40 they are near 0.002 a year.
        middle = np.searchsorted(ages[:-1], 40) - 1
        scale = min(
            (1, 1e3, 1e5),
            key=lambda s: abs(np.log(figures[middle] / widths[middle] / s / 0.002 + 1e-9)),
        )
        risks = figures[:-1] / scale
        alive = np.cumprod([1, *(np.exp(-risks * widths) if w.has(header, _RATES) else 1 - risks)])
    else:
        return values
    ages = ages[alive > 0]
    alive = alive[alive > 0]
    widths = np.diff(ages)
    if len(ages) < 10:
        return values
    # Those who die live half of a band, but infants only a tenth of their year.
    lived = widths * (
        alive[1:] + np.where((ages[:-1] == 0) & (widths == 1), 0.1, 0.5) * -np.diff(alive)
    )
    hazard = np.log(alive[-2] / alive[-1]) / widths[-1] * np.exp(_HAZARD_GROWTH * widths[-1] / 2)
    later = np.arange(0.05, 60, 0.1)
    last = 0.1 * np.exp(-hazard / _HAZARD_GROWTH * np.expm1(_HAZARD_GROWTH * later)).sum()
    reading.note(f"expectancy worked out from {header!r}")
    return pd.Series(np.cumsum([last * alive[-1], *lived[::-1]])[::-1] / alive, ages)
