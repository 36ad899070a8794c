"""How far a file's figures run, in the rows that were not picked as well."""

from datetime import date

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.numbers import is_number
from abm_covid.inputs.files.sheets import rows_with
from abm_covid.inputs.files.table import Table, matching, where
from abm_covid.inputs.layout.by_date import date_column, dates_across, with_days
from abm_covid.inputs.layout.columns import CLOCKS
from abm_covid.inputs.layout.revisions import as_published


def last_date(table: Table, key: int | None, whole: Table, before: date | None) -> date | None:
    """The last date with a figure for any place or series, or None if that cannot be told.

    Args:
        table, key: From `date_column`, with every region.
        whole: The table as it was found, with the rows that `where` leaves out.
        before: As in `read_reports`.
    """
    try:
        if not table.reading.source.where:
            return _last_date(table.trying(), key, before)
        table, key = date_column(as_published(whole.trying(), before)[0])
        return _last_date(_alongside(table, key, whole), key, before)
    except InputError:  # a fault in rows that nobody asked for stops nothing
        return None


def _alongside(table: Table, key: int | None, whole: Table) -> Table:
    """The rows that run beside those in `where`. Those of another season or snapshot do not."""
    if key is None:
        return table
    days = _days(table, key, None)
    kept = np.ones(len(table), dtype=bool)
    for header, wanted in (table.reading.source.where or {}).items():
        for i in np.flatnonzero(matching(whole.headers, header))[:1]:
            picked = np.isin(table.lines, whole.lines[rows_with(whole, i, wanted)])
            is_amid = days[~picked].between(days[picked].min(), days[picked].max())
            if whole.holds_dates(i) or not is_amid.any():
                kept &= picked
    return table.keep(kept)


def _days(table: Table, key: int, before: date | None) -> pd.Series:
    """Each row's date, or NaT if it has none before `before`."""
    labels = pd.Series(table[key], table.lines)
    once = with_days(table.keep(~labels.duplicated().to_numpy()), key, before)
    days = pd.to_datetime(once[key], format="%Y-%m-%d", errors="coerce")
    return labels.map(pd.Series(days, labels[once.lines].to_numpy()))


def _last_date(table: Table, key: int | None, before: date | None) -> date | None:
    if key is None:
        table = with_days(table, key, before)
        filled = [i for i in dates_across(table) if where(table[i], is_number).any()]
        return max(table.dates(table.names(filled)).tolist(), default=None)
    days = _days(table, key, before)
    figures = [i for i in table.columns if i != key and _may_hold_figures(table, i)]
    for day in sorted(days.dropna().unique(), reverse=True):
        cells = table.cells[(days == day).to_numpy()][:, figures]
        if not figures or any(map(is_number, cells.ravel())):  # a line list may have no numbers
            return day.date()
    return None


def _may_hold_figures(table: Table, column: int) -> bool:
    """A sheet may have its dates, weeks and codes filled in for days that are still to come."""
    is_label = table.says(column, CLOCKS | w.PEOPLE) or w.is_place(table.headers[column])
    return not is_label and table.is_numeric(column)
