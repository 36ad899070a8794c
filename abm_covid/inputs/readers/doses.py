"""Vaccine coverage over time, by age group."""

import re

import numpy as np
import pandas as pd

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
from abm_covid.inputs.files.table import Table, each, where
from abm_covid.inputs.layout.by_band import join_age_ends
from abm_covid.inputs.layout.by_date import date_column, only_days, with_days
from abm_covid.inputs.layout.dose_columns import (
    SHARE,
    Column,
    dose_columns,
    of_region,
    one_of_each,
    people_told,
    side_by_side,
)
from abm_covid.inputs.layout.regions import one_place
from abm_covid.inputs.readers import plausibility
from abm_covid.inputs.reading import Reading, listing
from abm_covid.inputs.source import Source

_ALL_AGES = (0, OPEN)


def read_doses(source: Source, setting: str, region: str | None = None) -> pd.DataFrame:
    """Columns date, age_low, age_high, and the shares with a first and a second dose by then."""
    reading = Reading(source, setting, region)
    tables = read_tables(reading, date_column)
    records = pd.concat([_records(join_age_ends(table)) for table in tables])
    records = records.dropna(subset="value")
    dates = pd.DatetimeIndex(np.unique(records["date"][records["what"] != "population"]))
    if dates.empty:
        raise reading.error("it has no figures for doses. Add them.")
    if not (records["what"] == "second").any():
        reading.warn(f"it has no second doses. {reading.key('columns.second')} names their column.")
    groups = {
        rows["band"].iloc[0]: _group(rows, dates, reading)
        for _, rows in records.groupby("band")
        if (rows["what"] != "population").any()
    }
    frames = [_coverage(band, group) for band, group in _separate(groups, reading).items()]
    doses = pd.concat(frames).sort_values(["date", "age_low"], ignore_index=True)
    last = doses[doses["date"] == dates[-1]]
    reading.report(
        f"{len(last)} age groups from age {last['age_low'].min()}, "
        f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, ending with first doses for "
        f"{last['first'].min():.0%} to {last['first'].max():.0%} of a group"
    )
    return doses


def _records(table: Table) -> pd.DataFrame:
    """Columns date, band, what, is_share and value."""
    table, key = date_column(side_by_side(table))
    if key is None:
        raise table.lacks("date")
    table.guess_role("date", key)
    columns = of_region(dose_columns(table), table)
    taken = [key, *(column.position for column in columns)]
    ages = [] if any(column.band for column in columns) else _age_column(table, taken)
    table = one_place(only_days(with_days(table, key), key), [key, *ages], taken)
    table, bands = _bands(table, ages)
    dates = table.dates(table[key])
    problem = f"it repeats a date and age group. Pick rows with {table.reading.key('where')}."
    table.refuse(pd.DataFrame({"date": dates, "band": bands}).duplicated(), problem)
    people = people_told(table)
    if people and len(set(bands)) > 1:
        raise table.ask("its age groups need a population each", "columns.population")
    has_population = bool(people) or any(column.what == "population" for column in columns)
    if not has_population:  # counts are then of no use beside shares
        columns = [c for c in columns if _is_marked_share(table, c.position)] or columns
    columns = one_of_each(columns, table)
    _record_roles(columns, table)
    # The first doses settle the unit, since second doses can stay under 1% throughout.
    plain = [c for c in columns if c.what == "first" and not _is_marked_share(table, c.position)]
    most = max((np.nanmax(table.column(c.position), initial=0) for c in plain), default=0)
    frames = []
    if people:
        table.reading.used.add("columns.population")
        frame = pd.DataFrame({"date": dates, "band": bands, "value": people})
        frames.append(frame.assign(what="population", is_share=False))
    for position, what, band, _ in columns:
        marked = _is_marked_share(table, position)
        is_share = what != "population" and (marked or not has_population or most <= 1)
        values = (
            _shares(table, position, 0 if marked else most) if is_share else table.column(position)
        )
        table.refuse(values < 0, f"{table.headers[position]!r} is negative. Give 0 or more.")
        group = each(bands, lambda _, band=band: band) if band else bands  # type: ignore[misc]
        frame = pd.DataFrame({"date": dates, "band": group, "value": values})
        frames.append(frame.assign(what=what, is_share=is_share))
    return pd.concat(frames)


def _record_roles(columns: list[Column], table: Table) -> None:
    """A role can be set only where one column plays it, for every age and region."""
    for column in columns:
        is_plain = not (column.band or column.region or "columns.dose" in table.reading.used)
        table.guess(f"columns.{column.what}", table.headers[column.position] if is_plain else None)


def _age_column(table: Table, taken: list[int]) -> list[int]:
    """The column of age groups, by the user's word, its labels or its header, if there is one."""
    if (told := table.told("age")) is not None:
        return [told]
    for i in (*table.named(w.AGE | {"group"}), *table.columns):
        labels = pd.unique(table[i])[:300]
        named = table.says(i, w.AGE | {"group"})
        spans = [band for band in label_bands(labels).values() if named or band[0] < band[1]]
        if i not in taken and 2 * len(spans) >= len(labels):
            return [i]
    return []


def _bands(table: Table, ages: list[int]) -> tuple[Table, np.ndarray]:
    """Each row's age group. Rows for others, such as health workers, are left out."""
    labels = table[ages[0]] if ages else np.full(len(table), "all")
    found = label_bands(labels) | {
        label: _ALL_AGES
        for label in set(labels)
        if w.is_total(label) and not re.search(r"\d", label)
    }
    known = where(labels, found.get)
    if not known.any():
        raise table.lacks("age")
    if not known.all():
        table.reading.warn(f"{listing(labels[~known])}: no age group, and so left out.")
    bands = each(
        labels[known], lambda x: (found[x][0], OPEN) if found[x][1] >= OLDEST_AGE else found[x]
    )
    return table.keep(known), bands


def _is_marked_share(table: Table, column: int) -> bool:
    return table.says(column, SHARE) or table.mostly(column, lambda cell: "%" in cell)


def _shares(table: Table, column: int, most_first_doses: float) -> np.ndarray:
    """Fractions. Published coverage can pass 100% a little, when the population is out of date."""
    values = table.column(column, small=True)
    most = max(most_first_doses, np.nanmax(values, initial=0))
    if most > 150:
        header = table.headers[column]
        setting = table.reading.key("columns.population")
        problem = f"{header!r} holds counts. Add a population column, or set {setting} to its"
        raise table.error(f"{problem} name or to the number of people.")
    shares = table.as_shares(values, column)
    if np.array_equal(shares, values, equal_nan=True) and most > 1.5:
        table.reading.note("figures taken as percentages")
        return values / 100
    return shares


def _group(rows: pd.DataFrame, dates: pd.Index, reading: Reading) -> pd.DataFrame:
    """One group's population and shares on every date. Counts win, as shares are often capped."""

    def figures(what: str, is_share: bool) -> pd.Series:
        mine = rows[(rows["what"] == what) & (rows["is_share"] == is_share)]
        return mine.groupby("date")["value"].first().reindex(dates)

    reading.used.add("counts")
    reading.guess("counts", "cumulative")
    people = figures("population", False).ffill().bfill()
    group = pd.DataFrame({"population": people.where(people > 0)})
    for dose in ("first", "second"):
        shares = (figures(dose, False) / group["population"]).fillna(figures(dose, True))
        if reading.source.counts in ("daily", "weekly"):
            shares = shares.cumsum()
        elif (shares.cummax() - shares).max() > max(0.25 * shares.max(), 0.001):
            problem = f"{dose} doses for ages {describe(rows['band'].iloc[0])} fall over time"
            if reading.source.counts is None:
                raise reading.ask(f"{problem}, unlike totals", "counts", ["daily", "weekly"])
            reading.warn(f"{problem}, as totals to date do not. Their highest figure was kept.")
        group[dose] = shares.interpolate("time").fillna(0)
    plausibility.check_doses(group, describe(rows["band"].iloc[0]), reading)
    return group


def _separate(groups: dict[Band, pd.DataFrame], reading: Reading) -> dict[Band, pd.DataFrame]:
    """Groups that do not overlap: 16-49 is 16+ less 50+, weighted by their populations."""
    if len(groups) > 1:
        groups = {band: group for band, group in groups.items() if band != _ALL_AGES}
    try:
        pieces = make_disjoint(groups)
    except ValueError as band:
        fix = f'Leave it out with {reading.key("where.COLUMN")} = "except LABEL", or relabel it.'
        raise reading.error(f"the age group {band} overlaps others. {fix}") from None
    separate: dict[Band, pd.DataFrame] = {}
    for piece, (whole, inside) in sorted(pieces.items(), key=lambda item: len(item[1][1])):
        group = groups[whole]
        if inside:
            people = _people(group) - sum(_people(separate[part]) for part in inside)
            if not (people["population"] > 0).all():
                raise reading.error(
                    f"the age group {describe(whole)} contains others. Give every group's "
                    "population, or groups that do not overlap."
                )
            group = people.div(people["population"], axis=0).assign(population=people["population"])
            reading.note(f"{describe(piece)} worked out from {describe(whole)}")
        separate[piece] = group
    return separate


def _people(group: pd.DataFrame) -> pd.DataFrame:
    return group.mul(group["population"], axis=0).assign(population=group["population"])


def _coverage(band: Band, group: pd.DataFrame) -> pd.DataFrame:
    shares = group[["first", "second"]].clip(0, 1).cummax()
    return pd.DataFrame(
        {
            "date": group.index,
            "age_low": min(band[0], OLDEST_AGE),
            "age_high": min(band[1], OLDEST_AGE),
            "first": shares["first"].to_numpy(),
            "second": shares.min(axis=1).to_numpy(),
        }
    )
