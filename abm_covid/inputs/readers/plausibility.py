"""Plausibility checks on what was read: the impossible is refused, and the odd is warned of."""

from itertools import pairwise

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import Band, describe
from abm_covid.inputs.layout.by_band import Asides
from abm_covid.inputs.reading import Reading, tell

# Assumed: the shares by which a table may miss its own total.
ODD = 0.01
WRONG = 0.05
_ADULT_AGE = 19
_OLD_AGE = 60
_LONGEST_LIFE_YEARS = 130
_MOST_INFECTIONS = 20  # a person: far above the truth, to let a scaled-down trial run through


def check_total(counts: dict[Band, float], asides: Asides, reading: Reading) -> None:
    """The bands must make up the table's own total, and no large row may be left out."""
    total = sum(counts.values())
    closed = max(counts)[1] < 99
    first = min(counts)
    if first[0] == first[1] and len(counts) > 3 and abs(2 * counts[first] - total) < 1e-4 * total:
        reading.warn(f"{describe(first)} holds as many as all the other bands. Is it their total?")
    wholes = {label: n for label, n in asides.figures.items() if _is_whole(label)}
    others = {label: n for label, n in asides.figures.items() if not w.is_total(label)}
    others = {label: n for label, n in others.items() if label not in wholes}
    unstated = sum(n for n in others.values() if n < total * (1 - ODD))
    setting = reading.where(asides.header or "")

    def miss(stated: float) -> float:
        return min(abs(stated - total), abs(stated - total - unstated)) / max(stated, total)

    if wholes and abs(total - 100) > 2 and abs(total - 1) > 0.02:  # shares have a count for a total
        label, stated = min(wholes.items(), key=lambda item: miss(item[1]))
        problem = f"its bands add up to {total:,.10g}, but {label!r} is {stated:,.10g}"
        # Censuses move each small count by a few.
        if miss(stated) > WRONG and abs(stated - total) > 3 * len(counts) and asides.header:
            raise reading.error(
                f"{problem}. Add the missing rows or, if the total is of something else, set "
                f'{setting} = "except {label}".'
            )
        if miss(stated) > ODD:
            reading.warn(f"{problem}.")
        else:
            reading.note(f"the file's own total is {stated:,.10g}")
    for label, count in others.items():
        if miss(count) <= ODD:
            reading.note(f"{label!r} is the total")
            continue
        known = w.has(label, w.UNSTATED | {"median"}) or label.lstrip("-").isdecimal()
        if count > total / 2 and known and not w.has(label, w.vocabulary("median")):
            raise reading.error(
                f'{label!r} holds much of it. To go without, set {setting} = "except {label}".'
            )
        if closed and not known and count > 0:
            raise reading.error(
                f"row {asides.rows[label]}: {label!r} is not a band, and the last band is not "
                f'open. Write it like 3, 5-9 or 6+, or set {setting} = "except {label}".'
            )
        summary = any(map(str.isdigit, label)) and not known  # such as "of whom 65 and over"
        text = f"{label!r} ({count:,.10g}) is in no band, and was left out"
        reading.warn(f"{text}.") if count > WRONG * total and not summary else reading.note(text)


def _is_whole(label: str) -> bool:
    plain = w.TOTAL - {"subtotal"} | w.PEOPLE | w.AGE | w.vocabulary("p grand households")
    return bool(label) and set(w.words(label)) <= plain


def check_ages(
    counts: dict[Band, float], people: np.ndarray, asides: Asides, reading: Reading
) -> None:
    """Ages must cover a lifetime, and agree with the table's stated mean."""
    bands = list(counts)
    first = bands[0][0]
    last = bands[-1][1]
    gaps = [(end + 1, start - 1) for (_, end), (start, _) in pairwise([(-1, -1), *bands])]
    gaps = [gap for gap in gaps if gap[0] <= gap[1]]
    # A table of children alone is refused later, with its cause: households need adults.
    if first > 4 or _ADULT_AGE <= last < _OLD_AGE:
        raise reading.error(
            f"it covers only ages {describe((first, last))}. List the file with the other ages "
            f"too, add them with a count of 0, or name the ages in {reading.key('columns.age')}."
        )
    single_years = all(low == high for low, high in bands[:-1])
    missing = sum(high - low + 1 for low, high in gaps if low < 80)
    for gap in gaps:
        if not single_years or missing > 20:
            raise reading.error(
                f"no band covers age {describe(gap)}. Add one, with 0 if it is empty."
            )
        (reading.warn if gap[0] < 90 else reading.note)(f"it has nobody aged {describe(gap)}.")
    if last < 90:
        reading.warn(f"it has nobody over {last}.")
    if last >= _OLD_AGE and people.max() > 0.25 * people.sum():
        reading.warn(f"{people.max() / people.sum():.0%} of its people are aged {people.argmax()}.")
    figures = np.array(list(counts.values()))
    if len(figures) > 5 and (np.diff(figures) > 0).all():
        reading.warn("every band is larger than the one before. Are these running totals?")
    mean = np.average(np.arange(len(people)) + 0.5, weights=people)
    last_width = bands[-1][1] - bands[-1][0] if len(bands) < 8 else 0
    _check_mean("age", mean, asides, max(3, 0.1 * last_width), reading)


def check_households(households: np.ndarray, asides: Asides, reading: Reading) -> None:
    """The sizes must agree with the table's stated mean."""
    mean = np.average(np.arange(1, len(households) + 1), weights=households)
    _check_mean("size", mean, asides, 0.15 * mean, reading)
    if not households[0]:
        reading.warn("it has no households of one person.")
    if not 1.3 <= mean <= 12:
        reading.warn(f"a mean of {mean:.2f} people a household is unusual.")


def _check_mean(what: str, mean: float, asides: Asides, most: float, reading: Reading) -> None:
    if asides.mean is None:
        return
    problem = f"its bands give a mean {what} of {mean:.2f}, but it states {asides.mean:g}."
    if abs(mean - asides.mean) > most:
        raise reading.error(
            f"{problem} Choose the figures with {reading.key('column')}, or remove the mean."
        )
    if abs(mean - asides.mean) > most / 3:
        reading.warn(problem)


def is_expectancy(years: pd.Series) -> bool:
    """Whether figures by age could be remaining years: the age of death hardly ever falls."""
    at_death = years.to_numpy() + years.index.to_numpy()
    plausible = 15 <= years.iloc[0] <= 100 and at_death.max() < _LONGEST_LIFE_YEARS
    return bool(plausible and years.iloc[-1] < years.iloc[0] and (np.diff(at_death) > -3).all())


def check_life_table(years: pd.Series, reading: Reading) -> None:
    """Remaining years by age must cover a lifetime, and be possible."""
    first = years.index[0]
    last = years.index[-1]
    if first > 0 or last < _OLD_AGE:
        raise reading.error(
            f"it covers ages {first} to {last}. Give a table from age 0 to at least {_OLD_AGE}."
        )
    if not is_expectancy(years):
        raise reading.error(
            f"figures from {years.iloc[0]:g} at birth to {years.iloc[-1]:g} at age {last} are not "
            f"remaining years of life. Set {reading.key('column')} to the table's ex, lx or qx."
        )
    if not 45 <= years.iloc[0] <= 90:
        reading.warn(f"a life expectancy of {years.iloc[0]:.1f} at birth is unusual today.")


def check_areas(areas: pd.DataFrame, reading: Reading) -> None:
    """No area may be the sum of the others."""
    largest = areas.loc[areas["population"].idxmax()]
    if len(areas) > 2 and abs(2 * largest["population"] / areas["population"].sum() - 1) < 1e-4:
        problem = (
            f"{largest['code']!r} has as many people as all the others together. If it is their "
            f'total, set {reading.key("where.COLUMN")} = "except {largest["code"]}".'
        )
        if len(areas) > 6:  # among fewer it may be chance
            raise reading.error(problem)
        reading.warn(problem)


def check_doses(doses: pd.DataFrame, band: str, reading: Reading) -> None:
    """Shares of one age group: second doses follow first ones, and few get more than everyone."""
    ages = f"ages {band}"
    if (doses["second"] - doses["first"]).max() > 0.25 and doses["first"].max() > 0:
        raise reading.error(
            f"{ages} have far more second doses than first ones. Set "
            f"{reading.key('columns.first')} to the people with at least one dose."
        )
    if (most := doses["first"].max()) > 1.5:
        raise reading.error(
            f"first doses reach {most:.0%} of {ages}. Check {reading.key('counts')}, and the "
            f"columns named in {reading.key('columns')}."
        )
    if (doses["second"] - doses["first"]).max() > 0.05:
        reading.warn(f"{ages} have more second doses than first ones, so those were cut.")


def check_against_people(counts: pd.Series, what: str, people: int) -> None:
    """Nobody dies twice or fills two beds, and few are infected more than once."""
    stock = what in ("hospital", "icu")
    total = counts.max() if stock else counts.sum()
    problem = (
        f"observed.{what}: {total:,.0f} for {people:,} people. Set population.size to the people "
        f"of the place, or check observed.{what}.region and observed.{what}.counts."
    )
    if total > people * (_MOST_INFECTIONS if what == "cases" else 1):
        raise InputError(problem)
    if total > people * (1 if what == "cases" else 0.05):
        tell(problem)


def check_against_cases(counts: pd.Series, what: str, cases: pd.Series) -> None:
    """Deaths and admissions are fewer than cases, over the days that both tables cover."""
    both = pd.concat([counts, cases], axis=1, join="inner").dropna()
    total, of_cases = both.sum()
    problem = (
        f"observed.{what}: {total:,.0f} {what} for {of_cases:,.0f} cases on the same days. Check "
        f"observed.{what}.column, .region and .counts, and those of observed.cases."
    )
    if total > max(of_cases, 20) and len(both) >= 14:
        raise InputError(problem)
    if total > max(of_cases * (0.2 if what == "deaths" else 0.5), 5):
        tell(problem)
