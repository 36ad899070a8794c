"""Line lists: tables with a row for each case, or for each small group of cases."""

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.table import Table, distinct, matching
from abm_covid.inputs.layout.columns import Quantity
from abm_covid.inputs.layout.records import figure_columns, label_columns
from abm_covid.inputs.layout.regions import ask_region
from abm_covid.inputs.reading import listing


def line_list_counts(
    table: Table, key: int, wanted: Quantity, all_dates: np.ndarray
) -> pd.DataFrame | None:
    """Records of the cases on each day, or None if the table is no line list.

    A day without rows had no cases.

    Args:
        key: The column of dates.
        all_dates: That column for every region. A small one alone may never repeat a date.
    """
    reading = table.reading
    told = table.reading.source.counts
    if told not in (None, "rows"):
        return None
    kinds = label_columns(table, key, {}, wanted)
    columns = figure_columns(table, key, kinds)
    size = _group_size_column(table, columns, wanted)
    sizes = [i for i in columns if size is None and _are_group_sizes(table.peek(i))]
    offer = reading.offer("column", table.names(sizes))
    if sizes and not told and _has_groups(table, [key, *kinds], sizes[0]):
        raise table.error(
            f"its rows repeat their dates and labels, as those of a line list do. {offer}, if that "
            f'is the number of cases in a row, or {reading.key("counts")} = "rows" if each is one.'
        )
    if size is not None and not told:
        if not _has_groups(table, [key, *kinds], size):
            return None
        reading.warn("rows with the same date and labels were added up, as groups of cases.")
    elif not told:
        dates = table[key] if columns else all_dates
        if reading.source.column or not _has_single_cases(table, key, dates, columns, wanted):
            return None
    varied = [i for i in kinds if not table.adds(i) and table.varies(i)]
    places = [i for i in varied if kinds[i] == "place"]
    if places and reading.region_unmatched:
        raise ask_region(table, places)
    sorts = [i for i in varied if kinds[i] == "other" and distinct(table[i]) <= 10]
    if sorts or places:
        names = listing(table.headers[i] for i in sorts + places)
        reading.warn(
            f"every row was counted, whatever its {names}. {reading.key('where')} picks some."
        )
    if sizes:
        reading.warn(f"each row was counted as one. {offer}, if that is its number of cases.")
    reading.note("each row counted as " + ("one" if size is None else repr(table.headers[size])))
    reading.used.add("rows")
    if size is not None:
        table.guess("column", table.headers[size])
    cases = 1.0 if size is None else table.column(size)
    counts = pd.Series(cases, pd.to_datetime(table[key])).groupby(level=0).sum()
    weekly = len(counts) > 3 and counts.index.day_of_week.nunique() == 1
    if reading.source.missing in (None, "zero"):
        counts = counts.asfreq("7D" if weekly else "D", fill_value=0)
    records = pd.DataFrame({"key": counts.index.strftime("%Y-%m-%d"), "value": counts.to_numpy()})
    return records.assign(row=0, column=key, header="rows", sex="", part=0, name="")


def _group_size_column(table: Table, columns: list[int], wanted: Quantity) -> int | None:
    """The column of cases in each row: the user's, or one of small numbers that is named so."""
    if name := table.reading.source.column:  # which may also be a sum of columns, or a label
        return table.told("count") if matching(table.headers, name).any() else None
    named = [i for i in columns if wanted.rank(wanted.measure(w.words(table.headers[i]))) > 0]
    return named[0] if len(named) == 1 and _are_group_sizes(table.peek(named[0])) else None


def _are_group_sizes(values: np.ndarray) -> bool:
    """Whether 1 is common among the values, as it is among groups and not among ages or IDs."""
    return bool(np.mean(values == 1) > max(0.15, 1 / len(values)) and (values > 1).any())


def _has_groups(table: Table, labels: list[int], size: int) -> bool:
    """Whether many rows repeat their labels, unevenly, unlike those of a table given twice."""
    repeats = pd.DataFrame(table[labels]).value_counts()
    uneven = np.mean(repeats > 1) > 0.05 and (repeats != repeats.mode()[0]).mean() > 0.1
    return bool(uneven and len(repeats) > 5 and _are_group_sizes(table.peek(size)))


def _has_single_cases(
    table: Table, key: int, dates: np.ndarray, columns: list[int], wanted: Quantity
) -> bool:
    """Whether dates repeat unevenly, and every column of numbers is one of IDs."""
    reading = table.reading
    rows = pd.Series(dates).value_counts()
    if len(rows) < 2 or any(
        distinct(table[i]) < len(table) or table.says(i, wanted.filler) for i in columns
    ):
        return False
    numbered = all(
        (np.diff(ids) > 0).all() or (np.diff(np.sort(ids)) == 1).mean() > 0.5
        for ids in map(table.peek, columns)
    )
    said = wanted.name == "cases" or table.says(key, wanted.subject)
    if numbered and rows.nunique() > 1 and said:
        return True
    if not columns:
        fix = f'Set {reading.key("counts")} = "rows" if each row is one.'
        raise table.error(f"no column holds {wanted.name}. {fix}")
    return False
