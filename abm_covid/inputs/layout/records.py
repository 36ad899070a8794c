"""Wide and long tables as the same tidy records, with one figure for each thing counted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.files.sheets import choose_year
from abm_covid.inputs.files.table import Table, distinct, each, matching
from abm_covid.inputs.layout import totals
from abm_covid.inputs.layout.columns import (
    Quantity,
    choose_columns,
    columns_named,
    describe_columns,
)
from abm_covid.inputs.layout.labels import dimensions, label_kinds, year_text
from abm_covid.inputs.layout.regions import ask_region
from abm_covid.inputs.reading import listing


def tidy_records(
    table: Table, key: int | None, across: Mapping[int, tuple[str, list[str]]], wanted: Quantity
) -> tuple[Table, pd.DataFrame]:
    """The wanted figures of a wide or a long table, with nothing counted twice.

    Args:
        key: The column of dates or ages, or None if they run across the header.
        across: In that case, each column's date or age, and the other words of its header.

    Returns:
        The table narrowed to one year and measure, and a record for each figure: its `value` and
        `key`; its cell's `row`, `column` and `header`; and the `part` of the whole that it belongs
        to, with that part's `name` and `sex`. The values of one key are to be added up.
    """
    reading = table.reading
    kinds = label_columns(table, key, across, wanted)
    keys = np.zeros(len(table)) if key is None else table[key]
    dims = dimensions(table, keys, kinds)
    for i in [i for i, kind in kinds.items() if kind == "place" and "region" not in reading.used]:
        if not table.varies(i) and not table.is_numeric(i):
            reading.note(f"region {table.cells[0, i]}")
            break
    if unasked := [i for i in dims if dims[i] == "place" and not table.adds(i)]:
        raise ask_region(table, unasked)
    columns = figure_columns(table, key, kinds) if key is not None else list(across)
    if not columns:
        raise table.lacks("count")
    heads = describe_columns(table, columns, across, wanted)
    labelling = [i for i in dims if dims[i] != "year"]
    table, heads = _narrow_rows(table, heads, kinds, dims, wanted)
    keys = np.zeros(len(table)) if key is None else table[key]
    dims = dimensions(table, keys, {i: kinds[i] for i in dims})
    heads = choose_columns(table, heads, keys, dims, wanted)

    if reading.source.region and "region" not in reading.used and "other" in dims.values():
        raise ask_region(table, [i for i in dims if dims[i] == "other"])

    rows = pd.DataFrame({"row": np.arange(len(keys))} | {i: table[i] for i in dims})
    records = rows.merge(heads[["column", "header", "key", "sex"]], how="cross")
    if key is not None:
        records["key"] = keys[records["row"]]
    if not records["sex"].any():
        records["sex"] = _sex_of_rows(table, kinds)
    records["value"] = table.numbers(
        records["row"], records["column"], small=not wanted.additive, notes=wanted.dated
    )
    if wanted.dated:
        records = records.dropna(subset="value")
        for i in (i for i in dims if dims[i] == "place" and len(records)):
            if silent := sorted(set(table[i]) - set(records[i].unique())):
                reading.warn(f"{listing(silent, 3)} has no figure at all, and was left out.")
        for i in [i for i in dims if table.adds(i) and table.holds_dates(i)]:
            del dims[i]  # the reports for one date make one figure, and are no series of their own
            same = records.groupby(["key", "column", *dims])
            records = records.assign(value=same["value"].transform("sum"))[same.cumcount() == 0]
        totals.check_breakdowns(records, table, kinds, dims)
    if records.empty:
        raise table.error(f"{listing(heads['header'], 3)} holds no figure. Choose another column.")
    records = totals.one_whole(records, table, dims, additive=wanted.additive, dated=wanted.dated)
    records = totals.without_double_sexes(records, ["key", *dims])
    if wanted.additive and key is not None and reading.source.column:
        listed = "+" in reading.source.column
        records = totals.added_up(records, "header", table, reading.key("column"), listed=listed)
    _record_choices(records, table, labelling, is_wide=key is None)
    records["part"] = records.groupby([*dims, "sex"]).ngroup()
    if key is not None:
        records["part"] = records.groupby(["part", "column"]).ngroup()
    headers = records["header"].unique()
    own = records[[*dims, "sex", *["header"] * (key is not None and len(headers) > 1)]]
    names = own.groupby(records["part"]).first().apply(lambda x: ", ".join(filter(None, x)), axis=1)
    records["name"] = records["part"].map(names)
    shown = listing(headers) if len(headers) < 4 else f'"{headers[0]}" to "{headers[-1]}"'
    reading.note(f"figures from {shown}")
    return table, records[["row", "column", "header", "key", "sex", "part", "name", "value"]]


def _record_choices(
    records: pd.DataFrame, table: Table, labelling: list[int], *, is_wide: bool
) -> None:
    """Record the columns that the figures came from, and each label that was taken alone."""
    headers = table.names(records["column"].unique())
    is_plain = all(table.headers.count(header) == 1 and "+" not in header for header in headers)
    if not is_wide and is_plain and len(headers) <= 2:  # more are a column for each age group
        table.guess("column", " + ".join(headers))
    for i in labelling:
        label, *others = pd.unique(table[i][records["row"].unique()])
        # Places under a header that we do not know are found by their differing.
        holds_region = table.reading.region and not w.is_place(table.headers[i])
        holds_region = holds_region and w.squash(table.reading.region or "") == "all"
        if label and not (others or table.adds(i) or holds_region):
            table.guess(f"where.{table.headers[i]}", label)


def label_columns(
    table: Table, key: int | None, across: Mapping[int, Any], wanted: Quantity
) -> dict[int, str]:
    """The columns that label rows, and their kinds."""
    named = [w.squash(name) for name in (table.reading.source.column or "").split("+") if name]

    def is_figure(header: str) -> bool:
        ranked = wanted.rank(wanted.measure(w.split_header(header)[2])) > 0
        labelling = w.has(header, w.CODE | w.SEX | {"year"})
        return w.squash(header) in named or (ranked and not labelling)

    kinds = label_kinds(table, key, across, is_figure)
    # A table by date has no years to choose from, and one by age no other ages to add up.
    alien = "year" if wanted.dated else "age"
    return {i: "other" if kind == alien else kind for i, kind in kinds.items()}


def figure_columns(table: Table, key: int, labels: Mapping[int, str]) -> list[int]:
    """The columns of numbers that are neither labels nor the numbers of the rows."""
    columns = [i for i in table.columns if i != key and i not in labels and table.is_numeric(i)]
    if columns[1:] and columns[0] == 0:
        unnamed = table.headers[0] == "column 1" and distinct(table[0]) == len(table)
        counting = (np.diff(table.peek(0)) == 1).all() and len(table) > 2
        named = w.squash(table.reading.source.column or "") == w.squash(table.headers[0]) != ""
        if (unnamed or counting) and not named:
            return columns[1:]
    return columns


def _narrow_rows(
    table: Table, heads: pd.DataFrame, kinds: dict[int, str], dims: dict[int, str], wanted: Quantity
) -> tuple[Table, pd.DataFrame]:
    """Keep one year, and where labels name measures, as "cases" and "deaths" do, the wanted one."""
    reading = table.reading
    name = table.reading.source.column
    picked = list(reading.source.where or ())
    is_header = name and columns_named(heads, name).any()
    for i, kind in kinds.items():
        labels = table[i]
        if kind == "year" and (i in dims or (distinct(labels) == 1 and "year" not in reading.used)):
            years = each(labels, year_text)
            if i in dims or reading.source.year in (None, years[0], *w.words(years[0])):
                chosen = choose_year(set(years) - {""}, reading, latest=not wanted.additive)
                table = table.keep((years == chosen) | (years == ""))
        elif kind == "other" and name and not (is_header or table.is_numeric(i)):
            picks = [matching(labels, each_name.strip()) for each_name in name.split("+")]
            picks = picks if all(map(np.any, picks)) else [matching(labels, name)]
            if picks[0].any():
                table = table.keep(np.any(picks, axis=0)).adding(i)
                reading.used.add("column")
                reading.note(f"{table.headers[i]} {listing(table[i])}")
        elif kind == "other" and i in dims and not matching(picked, table.headers[i]).any():
            ranks = each(labels, wanted.rank_of_label)
            best = ranks == ranks.max()
            if ranks.max() > 0 and distinct(labels[best]) == 1 and not best.all():
                if wanted.dated:
                    rivals = list(pd.unique(labels[(ranks == 0) & (labels != "")]))
                    _check_rival_labels(table, i, labels[best][0], rivals, wanted)
                table = table.keep(best)
                totals.note_total(table, f"{table.headers[i]} {labels[best][0]!r}")
                heads = heads.assign(header=heads["header"] + f" ({labels[best][0]})")
            elif ranks.any() and (wanted.dated or not wanted.additive):  # not parts, but measures
                raise totals.ask_label(table, i, list(labels))
    return table, heads


def _check_rival_labels(
    table: Table, column: int, best: str, rivals: list[str], wanted: Quantity
) -> None:
    """Labels that we do not understand may name the series that is meant."""
    if not rivals:
        return
    if wanted.is_one_among(best, rivals) or not w.has(best, wanted.subject):
        raise table.ask_rows(f"it holds several series of {wanted.name}", column, [best, *rivals])
    table.reading.warn(
        f"only its rows for {best!r} were read. Set {table.reading.where(table.headers[column])} "
        f"to one of: {listing([best, *rivals])}, or to a list of those to add up."
    )


def _sex_of_rows(table: Table, kinds: dict[int, str]) -> str:
    """The one sex that a label in every row, or else the title, says the table is for."""
    for i in [i for i, kind in kinds.items() if kind == "sex"]:
        return w.sex_in(table.cells[0, i]) if not table.varies(i) else ""
    if any(w.split_header(header)[0] for header in table.headers):
        return ""
    return w.sex_in(" ".join([table.sheet, *table.titles]))


def across_tables(frames: list[pd.DataFrame], tables: list[Table], additive: bool) -> pd.DataFrame:
    """Each table's records together, numbered in a column `table`, with nobody counted twice."""
    records = pd.concat([f.assign(table=i) for i, f in enumerate(frames)], ignore_index=True)
    if len(frames) == 1:
        return records
    # Both sexes in one file stand for the sexes in others, or for one that a split table cut off.
    complete = records.groupby("key")["sex"].transform("nunique") > 2
    split = (records["sex"] == "").groupby(records["table"]).transform("any")
    sexed = totals.without_double_sexes(records[complete | split], ["key"])
    records = pd.concat([sexed, records[~(complete | split)]])
    if additive and records.groupby("key")["table"].nunique().max() > 1:
        records["file"] = [tables[i].place for i in records["table"]]
        records = totals.added_up(records, "file", tables[0], tables[0].reading.key("path"))
    return records


def row_error(record: Any, tables: list[Table], problem: str) -> InputError:
    """An error at the row that a record came from."""
    return tables[record.table].error(problem, record.row)
