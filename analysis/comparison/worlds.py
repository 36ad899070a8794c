"""The worlds in which policies are played, and the files that hold each world's rows.

In memory there is one table of runs, with the world as a column, and likewise of weeks, burden,
groups and districts. The CSV files are its parts.
"""

from collections.abc import Mapping

import pandas as pd

POINT = "point estimates"  # the scenario's own values
DRAWS = "draws"  # of its `[uncertainty]`. Any other world is one of the stress test's
UNCHANGED = "nothing changes"  # the stress test's control: `POINT`, on the test's seeds

TABLES = ("runs", "weekly", "burden", "groups", "districts")
STRESS_RUNS = "stress_runs"


def file_name(table: str, world: str) -> str:
    """The name, without .csv, under which a table's rows for `POINT` or `DRAWS` are written."""
    if world == POINT:
        return table
    return "draw_runs" if table == "runs" else f"expected_{table}"


def rows_in(table: pd.DataFrame, world: str) -> pd.DataFrame:
    """One world's rows, without the columns that only other worlds have."""
    rows = table[table["world"] == world].drop(columns="world").reset_index(drop=True)
    if "seed" in rows:  # of the runs. In other tables a blank column is just unknown
        rows = rows.dropna(axis=1, how="all").infer_objects()
    if "draw" not in rows:
        return rows
    first = ["sd_max", "wtp", "policy", "draw", "seed", "dalys_averted", "cost"]
    return rows[[*first, *rows.columns.drop(first)]].astype({"draw": int})


def as_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables by the names of their files, with each of `TABLES` split by world."""
    files = {name: table for name, table in tables.items() if name not in TABLES}
    for name in filter(tables.__contains__, TABLES):
        table = tables[name]
        for world in (world for world in (POINT, DRAWS) if (table["world"] == world).any()):
            files[file_name(name, world)] = rows_in(table, world)
    stressed = tables["runs"][~tables["runs"]["world"].isin([POINT, DRAWS])]
    if len(stressed):
        files[STRESS_RUNS] = stressed.dropna(axis=1).reset_index(drop=True)
    return files


def from_files(files: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The reverse of `as_files`."""
    tables = dict(files)
    for name in TABLES:
        parts = [
            tables.pop(file_name(name, world)).assign(world=world)
            for world in (POINT, DRAWS)
            if file_name(name, world) in files
        ]
        if name == "runs" and STRESS_RUNS in files:
            parts.append(tables.pop(STRESS_RUNS))
        if parts:
            tables[name] = pd.concat(parts, ignore_index=True)
    return tables
