"""What figures by date are: new counts, running totals, 7-day sums or beds, and not rates."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.grids import is_prose
from abm_covid.inputs.files.table import Table, distinct
from abm_covid.inputs.layout.columns import Quantity
from abm_covid.inputs.layout.periods import periods_of
from abm_covid.inputs.layout.weeks import is_weekly
from abm_covid.inputs.readers.gaps import without_false_zeros

_RATE = r"\b(rates?|ratio|percent\w*|pct|proportion|(per|pro|por) ?(1\d+|capita|million))\b|%|100k"
_AVERAGE = rf"\b({'|'.join(w.MEAN)}|smoothed|ma)\b"
_CUMULATIVE = r"\bcum\b|[ck]umul"
_SEVEN_DAYS = r"(?<!\d)7 ?([dtj]\b|da[yg]|di[ae]|dn|tag|jour|gior)|seven|rolling"
_SEVEN_IN_HEADER = r"(?<!\d)7(?![\d+]| ?-? ?\d)|weekly"
_PERIOD = r"(?<!\d)(\d+) ?(?:d|days?|(w|wks?|weeks?))\b"
_SUMMED = w.vocabulary("last past previous rolling moving sum")
# Beside these a period defines the event, as in "deaths within 28 days of a test".
_DEFINING = w.vocabulary("within after since under over age aged old lag ago death deaths died")
_ADMITTED = w.vocabulary("new admissions admitted hospitalised hospitalized hospitalisations")
_ADMITTED |= {"hospitalizations"}
_PRESENT = w.vocabulary("beds occupied occupancy current currently now census inpatients")
_RISES_THAT_PROVE_TOTALS = 28
_UNBROKEN_DAYS_THAT_PROVE_TOTALS = 21


class Description(NamedTuple):
    """What a table says of its figures."""

    header: str  # with the labels that picked their rows
    labels: list[str]  # those that all their rows share, as in a column `metric`
    captions: list[str]  # the sheet's name and the table's title
    other_headers: str

    def saying(self, pattern: str) -> str:
        """The text that matches the pattern, if any. A caption may speak of another column."""

        def says(text: str) -> bool:
            return bool(re.search(pattern, " ".join(w.words(text))))

        captions = [] if says(self.other_headers) else self.captions
        return next(filter(says, [self.header, *self.labels, *captions]), "")


def describe(records: pd.DataFrame, table: Table, key: int | None) -> Description:
    """What the table says of these records. `key` is its column of dates."""
    picked = map(str, (table.reading.source.where or {}).values())
    header = re.sub(r"\d{4}-\d\d-\d\d", "", " ".join([*records["header"].unique()[:9], *picked]))
    cells = table.cells[records["row"].unique()]
    others = sorted({*table.columns} - {key, *records["column"].unique()})
    shared = [i for i in others if distinct(cells[:, i]) == 1 and not w.is_place(table.headers[i])]
    labels = [cells[0, i] for i in shared if not table.is_numeric(i) and not is_prose(cells[0, i])]
    headers = " ".join(table.headers[i] for i in others)
    return Description(header.strip(), labels, [table.sheet, *table.titles[-1:]], headers)


def check_measure(parts: pd.DataFrame, said: Description, wanted: Quantity, table: Table) -> None:
    """Refuse a rate, and warn of figures that may be something else than the counts wanted."""
    reading = table.reading
    named = w.has(said.header, wanted.subject)
    fractional = (parts % 1 > 0).sum().sum() > (parts > 0).sum().sum() / 2
    if rate := said.saying(_RATE):
        problem = f"{rate!r} says that the figures are a rate"
        if not reading.source.counts and (fractional or rate == said.header or not named):
            raise table.error(
                f"{problem}, and the model needs numbers of {wanted.name}. Give those, or if "
                f"these are counts all the same, say which kind in {reading.key('counts')}."
            )
        reading.used.add("counts")
        reading.warn(f"{problem}. They were taken as counts.")
    elif average := said.saying(_AVERAGE):
        reading.warn(
            f"{average!r} says that the figures are averages over several days, so they may lag "
            "the counts. Each was taken as the whole count of its own day or week."
        )
    elif fractional:
        reading.warn("the figures have decimals, as rates and averages do. They count as people.")
    elif not (named or any(w.has(x, wanted.subject) for x in said.labels + said.captions)):
        for text in [x for x in (*said.labels, table.sheet) if wanted.rank_of_label(x) < 0][:1]:
            reading.warn(f"it says {text!r}, but its figures were taken as {wanted.name}.")


def is_stock(values: pd.Series, rises: int = 2 * _RISES_THAT_PROVE_TOTALS) -> bool:
    """Whether the figures could be beds in use: not negative, nor so many rises with no fall."""
    steps = values.dropna().groupby(level=0).sum().diff()
    return bool(values.min() >= 0 and ((steps > 0).sum() < rises or (steps < 0).any()))


def check_beds(beds: pd.Series, said: Description, wanted: Quantity, table: Table) -> None:
    """Refuse figures that are negative or look like running totals; warn of likely admissions."""
    reading = table.reading
    if beds.min() < 0:
        problem = f"beds in use are never negative. Name their column in {reading.key('column')}."
        raise table.error(problem)
    if not is_stock(beds, rises=14):
        problem = "the figures never fall, so they may be running totals and not beds in use"
        if not (reading.source.column or (is_stock(beds) and w.has(said.header, wanted.subject))):
            numeric = filter(table.is_numeric, table.columns)
            raise table.ask(problem, "column", numeric)
        reading.warn(f"{problem}.")
    elif w.has(said.header, _ADMITTED) and not (
        w.has(said.header, _PRESENT) or reading.source.column
    ):
        reading.warn(
            f"{said.header!r} was taken as beds in use, but may count each day's admissions. If "
            f"so, give it as observed.admissions; if not, name it in {reading.key('column')}."
        )


def kind_of_counts(
    parts: pd.DataFrame, records: pd.DataFrame, said: Description, table: Table, key: int | None
) -> str:
    """The kind of counts: by the user's word, another column, their description or their shape.

    Args:
        parts: The figures, with a row for each date and a column for each part to add up.
        records, table, key: Their tidy records, their table and its column of dates.

    Returns:
        "new", "cumulative", "7-day sum", or "new, in a total" if a running total in the same rows
        takes them in.
    """
    reading = table.reading
    counts = parts.sum(axis=1)
    told = table.reading.source.counts
    reading.used.add("counts")
    if "rows" in reading.used:
        return "new"
    totals = without_false_zeros(parts) if (counts == 0).sum() <= len(counts) / 10 else parts
    totals = totals.ffill().sum(axis=1).to_numpy()
    dates = parts.index.to_numpy().astype("datetime64[D]")
    daily = not is_weekly(dates, reading)
    steps = np.diff(dates).astype(int)
    are_close = (steps < 7).any()
    kinds = ["daily", "cumulative", "7-day sum"] if are_close else ["weekly", "cumulative"]
    if told == "weekly" and are_close:
        raise reading.ask("its dates are under a week apart", "counts", kinds)
    monthly = len(steps) > 1 and np.isin(steps, range(28, 32)).mean() > 0.6
    if periods_of(dates, table, key) is not None:
        kinds = ["period", "cumulative"]
        monthly = False
    shown = _shown_by_other_columns(counts, records, table, key, daily)
    rises = _rises(totals)
    long_rise = rises >= 2 * _RISES_THAT_PROVE_TOTALS
    seven = said.saying(_SEVEN_DAYS)
    if records["column"].nunique() == 1 and re.search(_SEVEN_IN_HEADER, said.header.lower()):
        seven = said.header
    kind: str
    if told:
        kind = told if told in ("cumulative", "7-day sum") else "new"
        kind = shown if kind == "new" and shown == "new, in a total" else kind
        if kind != "cumulative" and (shown == "cumulative" or long_rise):
            setting = reading.key("counts")
            reading.warn(f"the figures look like running totals, but {setting} is {told!r}.")
    elif shown or (said if rises else said._replace(captions=[])).saying(_CUMULATIVE):
        kind = shown or "cumulative"
    elif said.saying(_AVERAGE) and not long_rise:
        kind = "new"
    elif daily and seven and not long_rise:
        if not w.has(seven, w.vocabulary("sum total last weekly")):
            raise reading.ask(f"{seven!r} speaks of 7 days", "counts", ["7-day sum", "daily"])
        kind = "7-day sum"
    elif (w.has(said.header, w.NEW) or _has_total_beside(records, table)) and not long_rise:
        kind = "new"
    else:
        # "Total cases" runs on; a plain "Total", or a row's label, is a total of places or sexes.
        name = w.words(records["header"].iloc[0].split(" (")[0])
        called_total = len(name) > 1 and not (w.TOTAL - {"all", "sum"}).isdisjoint(name)
        kind = _by_shape(totals, called_total, daily, table, ["cumulative"] if monthly else kinds)
    falls = (np.diff(totals) < 0).sum() > (len(totals) > 7) + len(totals) / 50
    if kind == "cumulative" and falls and totals[-1] < totals.max() / 2:
        raise reading.ask("these are not running totals: they fall", "counts", kinds[:1])
    if kind != "cumulative" and monthly:
        raise reading.error(
            "its counts are by month, which is coarse. Give days or weeks or, to spread each "
            f'count evenly over its month, set {reading.key("counts")} = "period".'
        )
    if kind == "new" and not (told or said.saying(_AVERAGE)):
        _check_overlap(said, steps, table)
    if kind.startswith("new") and daily and not (told or said.saying(_AVERAGE)):
        _check_roughness(counts, table)
    return kind


def _check_overlap(said: Description, steps_days: np.ndarray, table: Table) -> None:
    """Refuse sums over more days than lie between the dates, which count each event many times."""
    own = [said.header, *said.labels]
    for text in own + said.captions:
        period = re.search(_PERIOD, " ".join(w.words(text)))
        if not period or (w.has(text, _DEFINING) and not w.has(text, _SUMMED)):
            continue
        days = int(period[1]) * (7 if period[2] else 1)
        # A period as long as the whole series only says which dates the table holds.
        if max(np.median(steps_days), 7) < days < steps_days.sum():
            fix = (
                "Give counts by day or week, or if these are such counts all the same, say which "
                f"kind in {table.reading.key('counts')}."
            )
            if text in own:
                problem = f"{text!r} says that each figure covers {days} days, so they overlap"
                raise table.error(f"{problem}. {fix}")
            # Only a warning, as a title may mean that the last days are incomplete.
            table.reading.warn(f"{text!r} may mean that each figure covers {days} days. {fix}")


def _shown_by_other_columns(
    counts: pd.Series, records: pd.DataFrame, table: Table, key: int | None, daily: bool
) -> str | None:
    """What the figures are, if they are another column's running total or it is theirs."""
    rows = records.drop_duplicates("row")
    for i in table.columns if key is not None and len(counts) > 2 else ():
        if i == key or i in set(records["column"]) or not table.is_numeric(i):
            continue
        values = pd.Series(table.peek(i)[rows["row"]], pd.to_datetime(rows["key"]))
        other = values.groupby(level=0).sum(min_count=1).reindex(counts.index)
        if _equal(other.diff(), counts):
            return "new, in a total"
        if _equal(counts.diff(), other) and counts.iloc[-1] >= counts.max() / 2:
            return "cumulative"
        if daily and _equal(other.rolling(7).sum(), counts):
            return "7-day sum"
    return None


def _has_total_beside(records: pd.DataFrame, table: Table) -> bool:
    """Whether the column has a namesake that is called cumulative, as deaths has in deaths_cum."""
    own = set(w.words(records["header"].iloc[0]))
    others = [set(w.words(header)) for header in table.headers]
    return any(name & w.CUMULATIVE and name - w.CUMULATIVE == own for name in others)


def _equal(one: pd.Series, other: pd.Series) -> bool:
    """Whether two series agree on most of the days on which either is not 0."""
    told = one.notna() & other.notna() & ((one != 0) | (other != 0))
    return bool(told.sum() >= 2 and (one == other)[told].mean() > 0.8)


def _rises(values: np.ndarray) -> int:
    """How often the figures rise, if they fall no more than corrected running totals do."""
    steps = np.diff(values)
    rare = (steps < 0).sum() <= max(1, len(steps) / 10)
    small = -steps[steps < 0].sum() <= 0.1 * values.max()
    return max(int((steps > 0).sum()), 1) if values[-1] > 0 and rare and small else 0


def _by_shape(
    totals: np.ndarray, called_total: bool, daily: bool, table: Table, kinds: list[str]
) -> str:
    """Running totals hardly ever fall. If a series is too short to prove it, offer the `kinds`."""
    reading = table.reading
    rises = _rises(totals)
    steps = np.diff(totals)
    if not totals[:-1].any():  # both readings are the same
        return "new"
    unbroken = daily and rises >= _UNBROKEN_DAYS_THAT_PROVE_TOTALS and steps.min() >= 0
    if rises and (called_total or unbroken or rises >= _RISES_THAT_PROVE_TOTALS):
        if rises < (10 if called_total else 2 * _RISES_THAT_PROVE_TOTALS):
            reading.warn(
                "the figures hardly ever fall, so they were taken as running totals. "
                f"{reading.offer('counts', kinds)}."
            )
        return "cumulative"
    if not steps.any() and len(steps) > 6 and totals[0] > 1:
        reading.warn(f"every figure is the same. They were taken as new ({reading.key('counts')}).")
        return "new"
    # A running total with one large correction still rises far more often than it falls.
    if rises or ((steps > 0).sum() > 10 * max((steps < 0).sum(), 2) and daily):
        problem = "the figures hardly ever fall, so they could be new counts or running totals"
        raise reading.ask(problem, "counts", kinds)
    return "new"


def _check_roughness(counts: pd.Series, table: Table) -> None:
    """Daily counts jump about. In a 7-day sum each jump comes back, reversed, a week later."""
    reading = table.reading
    values = counts.to_numpy()
    if len(values) < 28 or (counts.index[-1] - counts.index[0]).days >= len(values):
        return
    bends = np.diff(values, 2) / np.sqrt(np.abs(values[1:-1]) + 1)
    echo = bends[7:] @ bends[:-7] / (bends @ bends or 1)
    steps = np.diff(values)
    # The counts on each weekday, less the first of them, which must be able to stay above 0.
    least = sum(max(0, -np.cumsum(steps[day::7]).min()) for day in range(7))
    possible = least <= values[0] + 0.02 * values.max()
    smooth = np.mean(bends**2) < 2.5 and values.mean() > 20  # chance alone would make it 6
    noisy = np.median(np.abs(np.diff(values, 4))) > 4  # more than a rounded curve is
    if possible and noisy and (smooth or (echo < -0.2 and len(values) >= 42)):
        raise reading.ask("the figures move as 7-day sums do", "counts", ["7-day sum", "daily"])
    lingers = np.mean(bends**2) < 1.5 and values.mean() > 3 and np.mean(steps == 0) > 0.3
    drifts = noisy and steps[1:] @ steps[:-1] > 0  # a step tends to follow the one before
    if (lingers and steps.any()) or (possible and (smooth or drifts)):
        reading.warn(
            "the figures are smoother than new counts are, as beds in use or 7-day sums would be. "
            f'If each covers a week, set {reading.key("counts")} = "7-day sum".'
        )
