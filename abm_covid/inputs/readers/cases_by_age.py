"""Cases by age group, by date or in total. Each group's dates are read as a series of its own."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import (
    OLDEST_AGE,
    OPEN,
    Band,
    describe,
    label_bands,
    make_disjoint,
)
from abm_covid.inputs.files.sheets import read_tables
from abm_covid.inputs.files.table import Table
from abm_covid.inputs.layout.by_band import Axis, add_up, band_column, read_banded
from abm_covid.inputs.layout.by_date import date_column, dates_across, with_days
from abm_covid.inputs.layout.columns import Quantity, header_bands
from abm_covid.inputs.readers.series import read_reports
from abm_covid.inputs.reading import Reading, collecting, listing
from abm_covid.inputs.source import Source

_AGE = Axis("age", w.AGE, 0)
_CASE_WORDS = w.vocabulary("cases case confirmed positive infections notifications")
_CASES = Quantity("cases", w.COUNT | w.TOTAL | _CASE_WORDS, lambda measure: int(not measure))
_POOLED_YEARS = 5  # single years of age are read five at a time
_LEAST_OLDEST_AGE = 80
_WARNINGS_SHOWN = 3  # each group may have its own


def read_cases_by_age(
    source: Source, setting: str, before: date | None = None, region: str | None = None
) -> pd.DataFrame:
    """Cases, with a column for each age group, named by its youngest age. The first is 0.

    Args:
        source, setting: The table, and what to call it in messages.
        before: No figure that covers this day or a later one is read.
        region: The region to read, if the source names none.

    Returns:
        A row for each day, or for a table of totals one row, whose index is no date. There are no
        rows if the table begins too late.
    """
    scan = Reading(source, setting, region)
    tables = read_tables(scan, _age_column)
    days = np.unique(np.concatenate([_days(table) for table in tables]))
    if before and len(days) and (days < np.datetime64(before)).sum() < min(len(days), 2):
        return pd.DataFrame()
    if len(days) > 1:
        cases = _by_day(tables, scan, before)
    else:
        reading = Reading(source, setting, region)
        totals = add_up(read_banded(reading, _AGE, _CASES)[0], reading)
        reading.report(f"{sum(totals.values()):,.10g} cases in {len(totals)} age groups")
        cases = {band: pd.Series([count]) for band, count in totals.items()}
    bands = sorted(cases)
    _require_every_age(bands, scan)
    lows = [0, *(low for low, _ in bands[1:])]
    table = pd.DataFrame([cases[band] for band in bands]).fillna(0)
    return table.groupby(np.minimum(lows, OLDEST_AGE)).sum().T


def _age_column(table: Table) -> int | None:
    """The column of ages, or None if they run across the header. Small counts can look like one."""
    named = [i for i in table.named(w.AGE) if table.mostly(i, lambda x: label_bands([x]))]
    worded = [i for i in named if not table.is_numeric(i)]
    return worded[0] if worded and table.told("age") is None else band_column(table, _AGE)


def _days(table: Table) -> np.ndarray:
    """The table's dates, if it has any."""
    try:
        table, key = date_column(table)
    except InputError:
        if "date" in (table.reading.source.columns or {}) or any(
            map(table.holds_dates, table.named(w.DATE))
        ):
            raise
        return np.array([], "datetime64[D]")
    table = with_days(table, key)
    days = table.dates(table.names(dates_across(table)) if key is None else table[key])
    return days[~np.isnat(days)]


def _by_day(tables: list[Table], scan: Reading, before: date | None) -> dict[Band, pd.Series]:
    """Each group's daily cases. A day without a figure had none."""
    source = scan.source
    key = _age_column(tables[0])
    header = None if key is None else tables[0].headers[key]
    groups = _columns(tables[0]) if header is None else _labels(tables)

    def read(names: list[str]) -> pd.Series:
        if header is None:
            picks: list[dict] = [{"column": name} for name in names]
        else:
            picks = [{"where": (source.where or {}) | {header: tuple(names)}}]
        sources = [
            source.model_copy(update=p | {"missing": source.missing or "zero"}) for p in picks
        ]
        found = [read_reports(s, scan.setting, "cases", before, scan.region) for s in sources]
        return pd.concat([each["count"] for each in found], axis=1).sum(axis=1)

    given: dict[Band, pd.Series] = {}
    readings: list[Reading] = []
    with collecting(readings):
        for band, names in groups.items():
            with suppress(InputError):  # raised again below, unless the group is only too sparse
                given[band] = read(names)
        largest = max(given, key=lambda band: given[band].sum(), default=None)
        for band in (band for band in groups if band not in given):
            if largest is None or header is None:
                given[band] = read(groups[band])
            else:
                given[band] = read(groups[band] + groups[largest]).sub(given[largest], fill_value=0)
    # A sparse group can hide that its dates are weeks, the last of which may run past `before`.
    last = given[largest or band].index[-1]
    cases = {band: days[:last].clip(lower=0) for band, days in _disjoint(given, scan).items()}
    first = min(days.index[0] for days in given.values())
    total = sum(map(sum, cases.values()))
    summary = f"{total:,.0f} cases in {len(cases)} age groups, {first.date()} to {last.date()}"
    if key is not None:
        tables[0].guess_role("age", key)
    _report(readings, scan, summary)
    return cases


def _report(readings: list[Reading], scan: Reading, summary: str) -> None:
    """Report the groups' readings as one, with the guesses that they all share."""
    for choice in readings[0].guessed:
        for reading in readings:
            # Each group has its own column, and its own rows.
            is_own = choice == "column" or choice.startswith("where.")
            scan.guess(choice, None if is_own else reading.guessed.get(choice))
    scan.used.update(scan.given)  # the groups' readings have refused any that had no use
    warnings = dict.fromkeys(text for reading in readings for text in reading.warnings)
    scan.warnings += list(warnings)[:_WARNINGS_SHOWN]
    scan.report(summary)


def _labels(tables: list[Table]) -> dict[Band, list[str]]:
    """The labels of each age group, in tables with a column of ages."""
    labels: list[str] = []
    for table in tables:
        key = _age_column(table)
        # Bare numbers under another header may as well be the counts.
        if key is None or (
            table.is_numeric(key) and not table.says(key, w.AGE) and table.told("age") is None
        ):
            raise table.lacks("age")
        labels += list(table[key])
    bands = label_bands(labels)
    if not bands:
        raise tables[0].lacks("age")
    if all(low == high or high == OPEN for low, high in bands.values()) and len(bands) > 2:
        lows = {label: low - low % _POOLED_YEARS for label, (low, _) in bands.items()}
        ends = dict(pairwise([*sorted(set(lows.values())), OPEN + 1]))
        if sum(high == OPEN for _, high in bands.values()) < 2:
            bands = {label: (low, ends[low] - 1) for label, low in lows.items()}
    groups: dict[Band, list[str]] = defaultdict(list)
    for label, band in bands.items():
        groups[band].append(label)
    return groups


def _columns(table: Table) -> dict[Band, list[str]]:
    """The headers of each age group's cases: one, or one for each sex."""
    found = {i: band for i, band in header_bands(table).items() if table.is_numeric(i)}
    told = table.reading.source.column
    measure = frozenset(w.words(told)) if told else _CASE_WORDS
    chosen = [i for i in found if table.says(i, measure)]
    if told and not chosen:
        raise table.ask(f"no age group's header has {told!r}", "column", found)
    groups = defaultdict(list)
    for i in chosen or found:
        groups[found[i][0]].append(table.headers[i])
    if not groups:
        raise table.lacks("count")
    for band, headers in groups.items():
        groups[band] = both = [header for header in headers if not w.sex_in(header)] or headers
        if len({w.sex_in(header) for header in both}) < len(both):
            raise table.error(
                f"ages {describe(band)} have several columns: {listing(both)}. Set "
                f"{table.reading.key('column')} to a word that only the wanted ones have."
            )
    return groups


def _disjoint(given: dict[Band, pd.Series], scan: Reading) -> dict[Band, pd.Series]:
    """The finest groups, with no subtotal counted twice."""
    try:
        pieces = make_disjoint(given)
    except ValueError as band:
        fix = f'Leave it out with {scan.key("where.COLUMN")} = "except LABEL", or relabel it.'
        raise scan.error(f"the age group {band} overlaps others. {fix}") from None
    cases: dict[Band, pd.Series] = {}
    for piece, (whole, inside) in sorted(pieces.items(), key=lambda item: len(item[1][1])):
        cases[piece] = given[whole]
        for part in inside:
            cases[piece] = cases[piece].sub(cases[part], fill_value=0)
    return cases


def _require_every_age(bands: list[Band], scan: Reading) -> None:
    """Ages that are left out would pass for ages without cases."""
    ends = [(-1, -1), *bands, (_LEAST_OLDEST_AGE, _LEAST_OLDEST_AGE)]
    for (_, high), (low, _) in pairwise(ends):
        if low - high > _POOLED_YEARS:
            problem = f"it has no age group from age {high + 1}. Add it, with 0 if it had no cases."
            raise scan.error(problem)
