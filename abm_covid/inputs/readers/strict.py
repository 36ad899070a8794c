"""The layout `start,end,place,count`, in which nothing about the meaning is guessed.

A row gives the events from its `start` to its `end`, both included, or the beds in use on each of
those days. A day that no row covers is unknown, unless `missing = "zero"`.
"""

from datetime import date

import numpy as np
import pandas as pd

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.dates import names_a_week
from abm_covid.inputs.cells.numbers import proven_decimal, reads_two_ways
from abm_covid.inputs.files.table import Table, each, where
from abm_covid.inputs.layout.by_date import NothingYet
from abm_covid.inputs.layout.regions import ask_region
from abm_covid.inputs.layout.totals import whole_of
from abm_covid.inputs.readers.daily_counts import up_to_files_end
from abm_covid.inputs.reading import Reading, listing, spans

WAY_OUT = "Or give the table the columns start,end,place,count, which are never guessed."
_NEEDED = {"start", "end", "count"}
_DAY = np.timedelta64(1, "D")
_LONGEST_PERIOD_DAYS = 366  # assumed: a longer one has a mistyped year
_COARSE_DAYS = 14  # assumed: an outbreak can turn within a longer period


def is_strict(table: Table) -> bool:
    """Whether the table has just these columns, and no choice asks for another reading of them."""
    source = table.reading.source
    names = [w.squash(header) for header in table.headers]
    is_overruled = source.counts or source.column or source.week_date or source.weeks
    roles = set(source.columns or ()) - {"snapshot"}
    if is_overruled or roles or source.missing == "in next":
        return False
    return sorted(name for name in names if name != "place") == sorted(_NEEDED)


def read_days(tables: list[Table], before: date | None, *, beds: bool) -> pd.DataFrame:
    """Columns `count`, `published` and `remark`, for each day before `before`.

    Args:
        tables: Each in the strict layout.
        beds: Whether a count holds on each of its days, and is not spread over them.
    """
    reading = tables[0].reading
    reading.way_out = ""
    rows = pd.concat([_periods(table, before) for table in tables], ignore_index=True)
    figures = rows.dropna(subset="count")
    if rows["wanted"].any() and not figures["wanted"].any():
        raise reading.error("every count is blank. Give at least one.")
    if not rows["wanted"].any():
        raise NothingYet.of(tables[0], before)
    days = _each_day(rows[rows["wanted"]], reading, beds=beds)
    return up_to_files_end(days, (figures["end"].max() - days.index[-1]).days, reading)


def _periods(table: Table, before: date | None) -> pd.DataFrame:
    """The rows that end before `before`.

    They have the table's four columns; `wanted`, for the region's rows; and `row`, for messages.
    """
    column = {w.squash(header): i for i, header in enumerate(table.headers)}
    ends = [column["start"], column["end"]]
    table = table.without_totals(*ends)
    days = table.dates(table[ends].ravel()).reshape(-1, 2)
    for side, i in enumerate(ends):
        problem = f"the {table.headers[i]} is {{}}. Write a date, as 2021-06-16."
        table.refuse(np.isnat(days[:, side]) | where(table[i], names_a_week), problem, i)
    lengths = (days[:, 1] - days[:, 0]) // _DAY + 1
    problem = "its end, {}, must be on its start or in the year after it. Check both dates."
    table.refuse((lengths < 1) | (lengths > _LONGEST_PERIOD_DAYS), problem, ends[1])
    known = days[:, 1] < np.datetime64(before or date.max)
    wanted = _of_region(table, column["place"])[known] if "place" in column else True
    table = table.keep(known)
    rows = pd.DataFrame(days[known], columns=["start", "end"])
    rows["count"] = _counts(table, column["count"])
    rows["place"] = table[column["place"]] if "place" in column else ""
    rows["row"] = [f"{table.place}, row {line}" for line in table.lines]
    rows["wanted"] = wanted
    return rows


def _counts(table: Table, column: int) -> np.ndarray:
    """The column's numbers. Counts are whole, so 1.234 is never taken for a fraction unasked."""
    counts = table.column(column)
    problem = "the count is {}. Give 0 or more, or leave it blank if it is unknown."
    table.refuse(counts < 0, problem, column)
    if not (table.reading.source.decimal or proven_decimal(table[column])):
        for cell in table[column][where(table[column], reads_two_ways) & (counts < 1000)][:1]:
            problem = f"the mark in {cell!r} could be for decimals or for thousands"
            raise table.reading.ask(problem, "decimal", ".,", table.place)
    return counts


def _of_region(table: Table, column: int) -> np.ndarray:
    """A mask of the wanted place's rows."""
    reading = table.reading
    names = each(table[column], w.squash)
    rows = names == w.squash(reading.region or "")
    if reading.region and (rows.any() or w.squash(reading.region) == "all"):
        reading.used.add("region")
        reading.note(f"region {reading.region}")
        return rows if rows.any() else ~rows
    if reading.source.region or (len(set(names)) > 1 and not table.adds(column)):
        raise ask_region(table, [column])
    return np.ones(len(table), dtype=bool)


def _each_day(rows: pd.DataFrame, reading: Reading, *, beds: bool) -> pd.DataFrame:
    rows = rows.assign(name=rows.groupby(each(rows["place"], w.squash))["place"].transform("last"))
    rows = rows.sort_values(["name", "start"], kind="stable", ignore_index=True)
    for again in rows[rows["start"] <= rows.groupby("name")["end"].shift()][:1].itertuples():
        problem = "its days overlap those of another row. Give each day of a place once."
        raise reading.error(problem, str(again.row))
    rows = rows.dropna(subset="count")
    lengths = (rows["end"] - rows["start"]).dt.days + 1
    if lengths.max() > _COARSE_DAYS:
        reading.warn(f"a count covers {lengths.max()} days, which hides how they differed.")
    daily = rows.assign(each=rows["count"] if beds else rows["count"] / lengths)
    daily = daily.loc[daily.index.repeat(lengths)]
    daily["date"] = daily["start"] + pd.to_timedelta(daily.groupby(level=0).cumcount(), "D")
    parts = daily.pivot(index="date", columns="name", values="each").asfreq("D")
    _check_for_a_total(parts, reading)
    lacking = parts.isna().any(axis=1) & (reading.source.missing != "zero")
    if lacking.any():
        who = listing(parts.columns[parts.isna().any()], 3) if parts.shape[1] > 1 else "it"
        text = f"{who} has no figure for {spans(lacking)}, so those days are unknown"
        if lacking.all():
            raise reading.error(
                f"{text}, which leaves none. Give every place every day, under one name, or set "
                f'{reading.key("missing")} = "zero" if a day without a row had none.'
            )
        if reading.source.missing:
            reading.note(text)
        else:
            reading.guess("missing", "unknown")
            reading.warn(f"{text}. {reading.offer('missing', ['unknown', 'zero'])}.")
    count = parts.sum(axis=1).mask(lacking)
    published = count if beds else rows.groupby("end")["count"].sum().reindex(count.index)
    remark = np.where(lacking, "no figure", "")
    reading.note("the strict layout")
    days = pd.DataFrame({"count": count, "published": published, "remark": remark})
    return days.set_axis(days.index.as_unit("s"))


def _check_for_a_total(parts: pd.DataFrame, reading: Reading) -> None:
    """Every place is added up, so a row of totals would count each case twice."""
    figures = parts.fillna(0)[parts.sum().sort_values(ascending=False).index]
    whole = whole_of(figures)
    if whole is None:
        return
    problem = (
        f"{whole!r} is the sum of the other places. If it is their total, set "
        f"{reading.where('place')} = {listing([f'except {whole}'])}."
    )
    if set(w.words(whole)) <= w.TOTAL:
        raise reading.error(problem)
    reading.warn(problem)
