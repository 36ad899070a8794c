"""The number of people who live in one area and work in another."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.sheets import read_tables
from abm_covid.inputs.files.table import Table, distinct, each, where
from abm_covid.inputs.layout.totals import ask_label
from abm_covid.inputs.readers.areas import join_key, plain_code
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import Source

_ORIGIN = w.vocabulary("origin orig from home residence source ur")
_DESTINATION = w.vocabulary("destination dest to work workplace target pow")
_FLOW = w.COUNT | w.PEOPLE | w.TOTAL | w.vocabulary("flow flows commuters workers trips weight")


def read_commuting(source: Source, setting: str, areas: Collection[str] = ()) -> pd.DataFrame:
    """Columns origin, destination and count, from such a list or from a matrix of homes by work.

    Args:
        areas: The codes of known areas, none of which is a total, whatever it is called.
    """
    reading = Reading(source, setting)
    known = set(areas)
    flows = pd.concat([_flows(table, known) for table in read_tables(reading, _ends)])
    flows = flows[flows["count"] > 0]
    if flows.empty:
        raise reading.error("it has no count above 0. Give at least one.")
    flows = flows.astype({"origin": str, "destination": str})
    flows = flows.groupby(["origin", "destination"], as_index=False, sort=False).sum()
    reading.report(
        f"{flows['count'].sum():,.0f} commuters from {flows['origin'].nunique():,} areas "
        f"to {flows['destination'].nunique():,}"
    )
    return flows


def _ends(table: Table) -> tuple[int, int] | None:
    """The columns of origins and of destinations, or None for a matrix."""
    origin = table.told("origin")
    destination = table.told("destination")
    if origin is not None and destination is not None:
        return origin, destination
    if origin is not None or destination is not None:
        raise table.lacks("origin" if origin is None else "destination")
    origins = set(each(table[0], join_key))
    shared = origins & set(map(join_key, table.headers[1:]))
    if len(shared) >= min(2, len(origins)):
        return None
    ends = [
        sorted(table.named(known), key=lambda i: not table.says(i, w.CODE))
        for known in (_ORIGIN, _DESTINATION)
    ]
    if all(ends) and ends[0][0] != ends[1][0]:
        return ends[0][0], ends[1][0]
    if len(table.headers) == 3:
        table.reading.note("columns taken as origin, destination and count")
        return 0, 1
    raise table.lacks("origin")


def _flows(table: Table, areas: set[str]) -> pd.DataFrame:
    def is_total(label: str) -> bool:
        return label not in areas and w.is_total(label)

    ends = _ends(table)
    totals = np.any([where(table[i], is_total) for i in ends or [0]], axis=0)
    if totals.all():
        raise table.error("it has only totals. Add the rows that they sum.")
    table = table.keep(~totals)
    if ends is None:
        kept = 1 + np.flatnonzero(~where(table.headers[1:], is_total))
        rows = np.repeat(range(len(table)), len(kept))
        columns = np.tile(kept, len(table))
        origins = table.cells[rows, 0]
        destinations = np.array(table.headers, object)[columns]
        table.reading.note("a matrix, with a row for each home area")
    else:
        rows = np.arange(len(table))
        columns = np.full(len(rows), _count_column(table, ends))
        origins = table[ends[0]]
        destinations = table[ends[1]]
        pairs = origins, destinations
        for i in table.columns:  # a mode of travel or a year, say
            label = (not table.is_numeric(i) or table.says(i, w.YEAR | w.SEX)) and not table.adds(i)
            if label and distinct(*pairs, table[i]) > distinct(*pairs):
                raise ask_label(table, i, list(table[i]), additive=True)
    counts = table.numbers(rows, columns)
    if ends and (blank := np.isnan(counts).sum()):
        table.reading.warn(f"{blank:,} of {len(counts):,} rows have no count, and were left out.")
    for i in np.flatnonzero((counts < 0) | (origins == "") | (destinations == ""))[:1]:
        raise table.error("give an origin, a destination and a count of 0 or more.", rows[i])
    codes = {"origin": each(origins, plain_code), "destination": each(destinations, plain_code)}
    return pd.DataFrame(codes | {"count": counts})


def _count_column(table: Table, ends: tuple[int, int]) -> int:
    if (told := table.told("count")) is not None:
        return told
    options = [i for i in table.columns if i not in ends and table.is_numeric(i)]
    found = [i for i in options if table.says(i, _FLOW)] or options
    if len(found) != 1 or table.reading.source.column:
        raise table.ask("it is not clear which column holds the commuters", "column", options)
    return found[0]
