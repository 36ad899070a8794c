"""What a table says of its own revisions: snapshots by date, and figures marked provisional."""

from datetime import date

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.table import Table, distinct, matching, row_codes, where
from abm_covid.inputs.reading import listing

_SNAPSHOT = {"asof", "asofdate", "version", "issue", "issuedate", "snapshot", "vintage"}
_PROVISIONAL = w.vocabulary("provisional preliminary incomplete delay provisoire vorlaufig")
_YES = {"true", "t", "yes", "y", "1"}
_LEAST_KEPT = 0.9  # assumed: of their highest figures, what revised rows keep at the least


def snapshot_column(table: Table) -> int | None:
    """The column that dates each publication, if the table repeats its days in several."""
    if (told := table.told("snapshot")) is not None:
        return told
    picked = table.reading.source.where or {}
    dated = [i for i in table.columns if table.holds_dates(i)]
    for i in (i for i in dated if w.squash(table.headers[i]) in _SNAPSHOT):
        others = [table[other] for other in dated if other != i]
        is_picked = any(matching(table.headers, name)[i] for name in picked)
        if others and not is_picked and distinct(table[i], *others) > distinct(*others):
            return i
    return None


def additions_column(table: Table) -> int | None:
    """A second column of dates whose rows the user adds up: each holds what was added that day."""
    picked = table.reading.source.where or {}
    for header in (header for header, wanted in picked.items() if wanted == "all"):
        for i in np.flatnonzero(matching(table.headers, header))[:1]:
            is_second = table.holds_dates(i) and sum(map(table.holds_dates, table.columns)) > 1
            if is_second and i != table.told("date"):
                return int(i)
    return None


def as_published(table: Table, day: date | None) -> tuple[Table, list[date]]:
    """The table as it stood on a day, or else at last, and the dates of its snapshots up to then.

    A snapshot may hold only the rows that changed, so each row is its latest version. In a table
    of additions, it is every row up to that day.
    """
    snapshots = snapshot_column(table)
    column = additions_column(table) if snapshots is None else snapshots
    if column is None:
        return table, []
    versions = table.dates(table[column])
    known = ~(versions > np.datetime64(day or date.max))
    if not known.any():
        problem = f"its first snapshot is of {versions.min()}. Choose that date or later."
        raise table.reading.fault(problem, table.place)
    published_on = np.unique(versions[known & ~np.isnat(versions)]).tolist()
    if snapshots is None:
        return table.keep(known), published_on
    problem = "{} is not the date of a snapshot. Write it as 2021-06-16, or remove the row."
    table.refuse(np.isnat(versions), problem, column)
    labels = [
        i for i in table.columns if i != column and (table.holds_dates(i) or _is_label(table, i))
    ]
    table = table.keep(known)
    versions = versions[known]
    same_row = row_codes(np.zeros(len(table)), *table[labels].T)
    is_latest = versions == pd.Series(versions).groupby(same_row).transform("max").to_numpy()
    if table.told("snapshot") is None:
        _check_revisions(table, column, labels, same_row, is_latest)
    table.guess_role("snapshot", column)
    table.reading.note(f"as published on {versions.max()}")
    return table.keep(is_latest).without([column]), published_on


def _check_revisions(
    table: Table, column: int, labels: list[int], same_row: np.ndarray, is_latest: np.ndarray
) -> None:
    """Ask, if keeping each row's latest version would discard much of what was reported.

    Args:
        column, labels: The snapshots' dates, and the columns that say what a row is of.
        same_row: A number that the versions of one row share.
        is_latest: A mask of the last version of each.
    """
    reading = table.reading
    header = table.headers[column]
    offer = (
        f'If each row holds what was added that day, set {reading.where(header)} = "all". If each '
        f"replaces the one before, set {reading.key('columns.snapshot')} = {listing([header])}."
    )
    # Whole snapshots repeat every earlier date, which no table of additions does.
    are_partial = pd.Series(table[column][is_latest]).value_counts(normalize=True).max() < 0.5
    for i in (i for i in table.columns if i not in (column, *labels) and table.is_numeric(i)):
        values = pd.Series(table.peek(i), same_row)
        versions = values.groupby(level=0).agg(["min", "max"])
        most = versions["max"][versions["max"] > versions["min"]]
        latest = values[is_latest].groupby(level=0).max().reindex(most.index)
        if (latest < most).mean() > 0.5 and latest.sum() < _LEAST_KEPT * most.sum():
            raise table.error(
                f"most figures under {table.headers[i]!r} shrink from one {header!r} to a later "
                f"one, so the latest hold only {values[is_latest].sum():,.0f} of the column's "
                f"{values.sum():,.0f}. {offer}"
            )
        if are_partial and values[is_latest].sum() < values.sum() / 2:
            reading.warn(
                f"only each row's latest {header!r} was kept, which leaves out most of "
                f"{table.headers[i]!r}. {offer}"
            )


def _is_label(table: Table, column: int) -> bool:
    if table.is_numeric(column):  # a place may have a number for its code
        return table.says(column, w.PLACE | w.CODE | w.AGE)
    return not _marks(table, column).any()


def provisional_days(table: Table, key: int) -> pd.DatetimeIndex:
    """The dates in column `key` that another column marks as not yet complete."""
    marked = np.any([_marks(table, i) for i in table.columns], axis=0)
    return pd.DatetimeIndex(pd.unique(table[key][marked]))


def _marks(table: Table, column: int) -> np.ndarray:
    if table.says(column, _PROVISIONAL) and distinct(table[column]) <= 3:
        return where(table[column], lambda cell: cell.lower() in _YES)
    return where(table[column], lambda cell: w.squash(cell) in _PROVISIONAL)
