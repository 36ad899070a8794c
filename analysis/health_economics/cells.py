"""Helpers for tables of results, which have a row for each cell and policy."""

from collections.abc import Iterator

import pandas as pd

from rl.problem import Cell

KEYS = [*Cell._fields, "policy"]


def by_cell(table: pd.DataFrame) -> Iterator[tuple[Cell, pd.DataFrame]]:
    """Each cell with its rows, in the table's order."""
    for _, rows in table.groupby(list(Cell._fields), sort=False):
        yield Cell(float(rows["sd_max"].iloc[0]), float(rows["wtp"].iloc[0])), rows


def of_zero(table: pd.DataFrame, values: pd.Series, *keys: str) -> pd.Series:
    """For each row, the value that the policy `zero` has with the same cell and `keys`."""
    same = [table[key] for key in (*Cell._fields, *keys)]
    return values.where(table["policy"] == "zero").groupby(same).transform("max")


def in_cell(table: pd.DataFrame, cell: Cell, policy: str | None = None) -> pd.DataFrame:
    """The rows of one cell, and if it is named, of one policy."""
    rows = table[(table["sd_max"] == cell.sd_max) & (table["wtp"] == cell.wtp)]
    return rows if policy is None else rows[rows["policy"] == policy]
