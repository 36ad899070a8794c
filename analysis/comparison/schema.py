"""The tables that a comparison stores, and the checks that they pass when read back.

A table that a job keeps needs no entry here to be written and reopened. An entry has it checked,
and handed to the report.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from analysis.comparison.playing import OBSERVED_RUNS
from analysis.comparison.worlds import DRAWS, STRESS_RUNS, file_name
from analysis.execution import read_csv
from analysis.framework.result import damaged
from analysis.health_economics.daly_breakdown import ROWS
from rl.problem import Cell


class Sizes(NamedTuple):
    """The settings on which the lengths of the tables depend."""

    runs: int
    draws: int
    runs_per_draw: int
    weeks: int
    episodes: int


class Layout(NamedTuple):
    """One stored table.

    Attributes:
        per: What its rows belong to. Those of a cell begin with `sd_max` and `wtp`, and those of
            a policy with `policy` too.
        numbers, words: The columns that the report reads. A number marked ? may be blank or
            infinite, and * stands for any further columns.
        rows: How many each of `per` has, if that is known.
        is_due: Whether a folder must have it. Otherwise it is read if the manifest lists it.
    """

    per: Literal["study", "cell", "some policies", "every policy"]
    numbers: str
    words: str = ""
    rows: Callable[[Sizes], int] | None = None
    is_due: Callable[[Sizes], Any] = lambda sizes: False


_BANDED = ("cumulative_nhb", "cumulative_dalys_averted", "cumulative_cost", "dalys", "infections")
_LOST = "runs nhb_lost nhb_lost_low? nhb_lost_high?"

TABLES = {
    "results": Layout(
        "every policy",
        "nhb nhb_low? nhb_high? dalys_averted cost dalys infections deaths alive_at_end "
        "tail_dalys threshold_cases? *",
        rows=lambda sizes: 1,
        is_due=lambda sizes: True,
    ),
    "runs": Layout(
        "every policy",
        "seed nhb dalys_averted cost",
        rows=lambda sizes: sizes.runs,
        is_due=lambda sizes: True,
    ),
    "weekly": Layout(
        "every policy",
        "week level level_min level_p5 level_q1 level_median level_q3 level_p95 level_max * "
        + " ".join(f"{name} {name}_low {name}_high" for name in _BANDED),
        rows=lambda sizes: sizes.weeks,
        is_due=lambda sizes: True,
    ),
    "training": Layout("cell", "episodes nhb nhb_sd"),
    "decisions": Layout(
        "some policies",
        "week active next_level",
        rows=lambda sizes: min(sizes.runs, OBSERVED_RUNS) * sizes.weeks,
    ),
    "rule_losses": Layout("cell", f"clauses level_error nhb {_LOST}", rows=lambda sizes: 1),
    "rules": Layout("cell", "first_week last_week? fewest_active most_active? level"),
    "burden": Layout(
        "every policy", "dalys", "period counting cause ages counted", rows=lambda sizes: ROWS
    ),
    "ladders": Layout("some policies", "rung least_stay_weeks"),
    "contributions": Layout("some policies", _LOST, "lever"),
    "draw_runs": Layout(
        "every policy",
        "draw seed dalys_averted cost *",
        rows=lambda sizes: sizes.draws * sizes.runs_per_draw,
        is_due=lambda sizes: sizes.draws,
    ),
    "draws": Layout(
        "study", "draw *", rows=lambda sizes: sizes.draws, is_due=lambda sizes: sizes.draws
    ),
    "groups": Layout("every policy", "people dalys cost", "by group"),
    "districts": Layout("every policy", "week people latitude? longitude? cases *", "district"),
    "tiers": Layout("some policies", "week threshold upper lower", "lever"),
    "stress": Layout("every policy", "loss regret runs", "world"),
    "lever_effects": Layout(
        "study", "cut cut_low cut_high", "measure basis first_wave second_wave"
    ),
    "observed_days": Layout("study", "count? published?", "target date"),
    STRESS_RUNS: Layout("every policy", "seed nhb loss", "world"),
}
TABLES |= {
    file_name(name, DRAWS): TABLES[name]._replace(is_due=lambda sizes: False)
    for name in ("weekly", "burden", "groups", "districts")
}


def read_tables(
    folder: Path, files: Sequence[str], cells: Sequence[Cell], sizes: Sizes
) -> dict[str, pd.DataFrame]:
    """A folder's tables by name. One that was cut short or edited is refused.

    Args:
        files, cells, sizes: What the manifest says was written.
    """
    names = [name for name, t in TABLES.items() if t.is_due(sizes) or f"{name}.csv" in files]
    tables = {name: _read(folder / f"{name}.csv", TABLES[name], cells) for name in names}
    for name in names:
        if problem := _missing_rows(name, tables, cells, sizes):
            raise damaged(folder / f"{name}.csv", problem)
    return tables


def _read(path: Path, layout: Layout, cells: Sequence[Cell]) -> pd.DataFrame:
    table = read_csv(
        path, low_memory=False, dtype=dict.fromkeys(("policy", "by", "group", "district"), str)
    )
    if not path.read_bytes().endswith(b"\n"):
        raise damaged(path, "it ends in the middle of a line")
    keys = [] if layout.per == "study" else list(Cell._fields)
    words = layout.words.split() + ["policy"] * ("polic" in layout.per)
    listed = layout.numbers.split()
    numbers = keys + [name.rstrip("?") for name in listed if name != "*"]
    numbers += [column for column in table if "*" in listed and column not in (*words, "lever")]
    for column in dict.fromkeys(numbers + words):
        if column not in table:
            raise damaged(path, f"it has no column {column}")
        if column == "date":
            table[column] = pd.to_datetime(table[column], format="ISO8601", errors="coerce")
        sound = table[column].notna().to_numpy()
        if column in numbers:
            values = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
            may_be_blank = f"{column}?" in listed
            sound = np.isfinite(values) | (may_be_blank & (~sound | (values == math.inf)))
        for row in np.flatnonzero(~sound)[:1]:
            raise damaged(path, f"line {row + 2} has no valid {column}")
    if keys and set(table[keys].drop_duplicates().itertuples(index=False)) != set(cells):
        raise damaged(path, "it does not cover the study's maximum levels and WTPs")
    if table.empty:
        raise damaged(path, "it has no rows")
    return table


def _missing_rows(
    name: str, tables: Mapping[str, pd.DataFrame], cells: Sequence[Cell], sizes: Sizes
) -> str | None:
    table = tables[name]
    layout = TABLES[name]
    keys = list(Cell._fields)
    size = layout.rows(sizes) if layout.rows else None
    wanted: dict[Any, Any] = dict.fromkeys(cells, size)
    if name == "training":
        reached = table.groupby(keys)["episodes"].max().min()
        return "it stops early" if reached < sizes.episodes else None
    if name.endswith(("groups", "districts", STRESS_RUNS)):  # every policy has the same rows
        sizes_found = table.groupby([*keys, "policy"]).size()
        is_whole = sizes_found.nunique() == 1 and len(sizes_found) == len(tables["results"])
        return None if is_whole else "some of its rows are missing"
    if name == "rules":
        wanted = tables["rule_losses"].set_index(keys)["clauses"].to_dict()
    elif size is None:
        return None
    elif layout.per == "study":
        return None if len(table) == size else f"its {len(table):,} rows are not the {size:,}"
    elif layout.per != "cell":
        keys.append("policy")
        every = {*tables["results"]["policy"], "zero"}
        policies = every if layout.per == "every policy" else set(table["policy"])
        wanted = {(*cell, policy): size for cell in cells for policy in policies}
    if table.groupby(keys, dropna=False).size().to_dict() != wanted:
        return f"its {len(table):,} rows are not the {sum(wanted.values()):,} written"
    run = [key for key in ("draw", "seed") if key in layout.numbers.split()]
    if run and (table.duplicated(keys + run).any() or table.groupby(run).ngroups != size):
        return "its policies do not share their seeds"
    return None
