"""Rows that share an age or a date: which of them make one whole, and which repeat it."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
import scipy  # which loads `optimize` on first use

from abm_covid.errors import InputError
from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import OPEN, label_bands
from abm_covid.inputs.files.table import Table, distinct, each, matching
from abm_covid.inputs.reading import listing

SAME = 0.02  # a whole and the sum of its parts may differ by this share: rounding, the unassigned
_NEARLY_SAME = 0.06
_UNASSIGNED = 0.15  # assumed: the share of a total that may belong to no place yet
_BOTH_CODES = w.BOTH_SEXES | w.TOTAL | w.vocabulary("p t b")
_MOST_PARTS_COMPARED = 400
_MOST_TIERS = 4.5  # assumed: no table holds a total's parts more often, as states, counties ...
_FEWEST_AGREEMENTS = 5  # assumed: on fewer different figures, a sum may fit by chance


def one_whole(
    records: pd.DataFrame, table: Table, dims: dict[int, str], *, additive: bool, dated: bool
) -> pd.DataFrame:
    """The records that count everything once: a total, or else its parts.

    Args:
        records: Tidy records, which also have a column of labels for each of `dims`.
        dims: The table's columns that tell rows apart, with their kinds from `label_kinds`.
        additive, dated: Those of the `Quantity`.
    """
    reading = table.reading
    places = [i for i, kind in dims.items() if kind == "place"]
    for i, kind in sorted(dims.items(), key=lambda item: item[1] != "sex"):
        header = table.headers[i]
        others = ["key", "column", *(j for j in dims if j != i)]
        if kind == "sex":
            records[i] = each(records[i], lambda label: unicodedata.normalize("NFC", label))
            records = records.assign(sex=_sexes(records, i, additive))
            records = without_double_sexes(records, others)
            records[i] = ""
            continue
        others.append("sex")
        is_listed = kind != "age" and _is_listed(table, i)
        totals = [] if is_listed else _total_labels(records[i].unique())
        if kind == "place" and additive and totals and not any(map(w.is_only_a_total, totals)):
            totals = _unless_places(records, table, i, totals)
        if kind == "place" and not totals and records["row"].nunique() < records["key"].nunique():
            # As in a country's row beside those of its territories.
            wide = records["column"].nunique() > 1 and w.squash(reading.region or "") != "all"
            totals = [""] if wide else []
        if (own := records[i].isin(totals)).any():
            covered = own.groupby([records[name] for name in others]).transform("any")
            kept = own | (~covered & (kind == "place"))
            if additive:
                _check_left_out(records, kept, table, i)
            records = records[kept]
            if kind != "place":
                note_total(table, f"{header} {listing(totals)}")
            if len(totals) == 1:
                continue
        if kind == "age":
            records = _each_age_once(records, table, i)
        elif kind != "place" and records[i].nunique() > 1:
            records = _unknown_labels(records, table, i, additive, dated)
    if places:
        coded = len(places) == 1 and table.says(places[0], w.CODE)
        if coded and w.squash(reading.region or "") != "all":  # one name under several codes
            records = _without_duplicates(records, table, places[0])
        names = records[places].astype(str).drop_duplicates()
        names = names.assign(place=[", ".join(filter(None, row)) for row in names.to_numpy()])
        records = records.merge(names, on=places)
        if not additive and len(names) > 1:
            raise table.error(f"it cannot be added up. Set {reading.key('region')} to one place.")
        setting = reading.where(table.headers[places[-1]])
        listed = any(_is_listed(table, i) for i in places)
        records = added_up(records, "place", table, setting, listed=listed)
    return records


def _unless_places(records: pd.DataFrame, table: Table, column: int, named: list[str]) -> list[str]:
    """Labels such as "Wales total", or none if the figures show places, such as Total Hills."""
    reading = table.reading
    is_named = records[column].isin(named)
    shared = records["key"].isin(records["key"][is_named]) & ~is_named
    others = records[shared].groupby(column)["value"].sum()
    total = records["value"][is_named & records["key"].isin(records["key"][shared])].sum()
    if not others.sum():
        return named
    if others.max() > (1 + _NEARLY_SAME) * total:
        reading.note(f"{listing(named, 3)} taken as a place, since another has more")
        return []
    tiers = others.sum() / total
    if abs(tiers - max(round(tiers), 1)) > _UNASSIGNED:
        reading.warn(
            f"{listing(named, 3)} was taken as the total, but it holds {total:,.0f}, and the other "
            f"rows hold {others.sum():,.0f}. If it is a place, list all the places in "
            f"{reading.where(table.headers[column])}."
        )
    return named


def _check_left_out(records: pd.DataFrame, kept: pd.Series, table: Table, column: int) -> None:
    """A total cannot be much less than the rows that are left out for being its parts."""
    total = records["value"][kept].sum()
    others = records[~kept].groupby(column)["value"].sum()
    if others.max() > (1 + _NEARLY_SAME) * total or others.sum() > _MOST_TIERS * total:
        table.reading.warn(
            f"{listing(records[column][kept], 3)} was taken as the total, but it holds "
            f"{total:,.0f}, and the rows that were left out hold {others.sum():,.0f}. Pick the "
            f"rows with {table.reading.where(table.headers[column])}."
        )


def _is_listed(table: Table, column: int) -> bool:
    """Whether the user has named each of a column's labels that is to be added up."""
    for header, wanted in (table.reading.source.where or {}).items():
        if matching(table.headers, header)[column] and not isinstance(wanted, str):
            return not any(name == "all" or name.startswith("except ") for name in wanted)
    return False


def note_total(table: Table, what: str) -> None:
    """Say that a total was taken, loudly if the user had asked for a region that is not there."""
    reading = table.reading
    if reading.region_unmatched:
        reading.warn(f"it has no region {reading.region!r}, so the figures for {what} were taken.")
    reading.note(f"figures for {what}")


def _total_labels(labels: Iterable[str]) -> list[str]:
    totals = [label for label in labels if w.is_total(label)]
    return [label for label in totals if set(w.words(label)) <= w.TOTAL] or totals


def _unknown_labels(
    records: pd.DataFrame, table: Table, i: int, additive: bool, dated: bool
) -> pd.DataFrame:
    """Labels that we do not understand are added up only if the user asks for it."""
    reading = table.reading
    header = table.headers[i]
    if header in table.added:
        if not additive:
            return records
        return added_up(records, i, table, reading.where(header), listed=_is_listed(table, i))
    figures = by_part(records, i)
    labels = list(records[i].unique())
    whole = whole_of(figures) if additive else None
    once = _without_duplicates(records, table, i) if "region" in reading.used else records
    if len(once) < len(records):
        return once
    if whole is not None and not dated and ("region" in reading.used or are_sexes(figures)):
        note_total(table, f"{header} {whole!r}, the sum of the others")
        return records[records[i] == whole]
    if dated and len(labels) > 0.9 * len(table) > 10:
        fix = f'Set {reading.key("counts")} = "rows" if each row is a case.'
        raise table.error(f"its rows differ in {header!r}, which is new in nearly each. {fix}")
    raise ask_label(table, i, labels, whole, additive, dated)


def _without_duplicates(records: pd.DataFrame, table: Table, i: int) -> pd.DataFrame:
    """The records of one label, if all hold the same figures: an area has been listed twice."""
    figures = by_part(records, i)
    header = table.headers[i]
    if figures.shape[1] < 2 or not figures.eq(figures.iloc[:, 0], axis=0).all(axis=None):
        return records
    table.reading.warn(
        f"the rows for {header} {listing(figures.columns)} hold the same figures, so they were "
        f"counted once. Set {table.reading.where(header)} to one of them to confirm that."
    )
    return records[records[i] == figures.columns[0]]


def check_breakdowns(
    records: pd.DataFrame, table: Table, kinds: dict[int, str], dims: dict[int, str]
) -> None:
    """Ask which, if a column groups the labels into breakdowns of one whole: by age, by sex."""
    for i in (i for i, kind in kinds.items() if kind == "other" and i not in dims):
        groups = table.cells[records["row"], i]
        finer = [j for j in dims if 1 < distinct(groups) < records[j].nunique()]
        if table.adds(i) or not finer:
            continue
        figures = by_part(records.assign(group=groups), "group")
        labels = records[finer[0]].unique()
        mixed = dims[finer[0]] == "age" and len(labels) - len(label_bands(labels)) > 2
        if mixed or (len(figures) > 2 and _mismatch(figures.iloc[:, 0], figures.iloc[:, 1]) < SAME):
            raise ask_label(table, i, list(groups))


def _each_age_once(records: pd.DataFrame, table: Table, i: int) -> pd.DataFrame:
    """The records for all ages together if there are some, and otherwise the outer age groups."""
    bands = label_bands(records[i].unique())
    sums = records.groupby(i)["value"].sum()
    # A band such as 0+ holds those of unknown age too, unless it is just the other bands' sum.
    for whole in (label for label, band in bands.items() if band == (0, OPEN)):
        if not np.isclose(sums[list(bands)].sum(), 2 * sums[whole]):
            return records[records[i] == whole]
    records = records[records[i].isin(outer_bands(records[i].unique(), table, table.headers[i]))]
    figures = by_part(records, i)
    largest = figures.columns[0]  # in unknown words, it may be the total
    if largest in label_bands(figures.columns) or w.has(largest, w.UNSTATED):
        return records
    if whole_of(figures) is not None:
        return records[records[i] == largest]
    if not table.adds(i) and figures[largest].sum() > 0.3 * figures.sum().sum():
        raise ask_label(table, i, list(figures.columns), additive=True)
    return records


def ask_label(
    table: Table,
    column: int,
    labels: list[str],
    whole: str | None = None,
    additive: bool = False,
    dated: bool = False,
) -> InputError:
    """The error for rows that differ in a column that we do not understand."""
    reading = table.reading
    header = table.headers[column]
    versions = table.holds_dates(column)  # which are neither places nor parts
    several = ', to a list of them, or to "all" if they are parts of one whole' * additive
    problem = f"its rows differ in {header!r}. Set {reading.where(header)}"
    if "region" not in reading.used and not versions:
        absent = f"it has no region {reading.region!r}, and " if reading.region else ""
        problem = f"{absent}{problem} (or {reading.key('region')}, if they are places)"
    ending = several * (not versions) if whole is None else f". {whole!r} is the sum of the others"
    if versions and additive and dated:
        labels = ["all", *labels]
        ending = (
            '. "all" adds them up, for rows that each hold what was added on that date. If each '
            f"holds the whole figure as it then stood, set {reading.key('columns.snapshot')} = "
            f"{listing([header])}"
        )
    return table.error(f"{problem} to one of: {listing(labels)}{ending}.")


def by_part(records: pd.DataFrame, part: str | int) -> pd.DataFrame:
    """A row for each age or date and a column for each part, the largest first."""
    figures = records.groupby([records["key"], records[part]])["value"].sum().unstack(fill_value=0)
    return figures[figures.sum().sort_values(ascending=False, kind="stable").index]


def _mismatch(whole: pd.Series, parts: pd.Series, in_share: float = 0.6) -> float:
    """The relative error within which `in_share` of the whole agrees: parts may skip some dates."""
    sizes = whole[whole != 0].abs()
    errors = ((whole - parts)[whole != 0].abs() / sizes).sort_values()
    reached = sizes[errors.index].cumsum() >= in_share * sizes.sum()
    return float(errors[reached].min())


def _are_twins(figures: pd.DataFrame) -> bool:
    return figures.shape[1] > 1 and _mismatch(figures.iloc[:, 0], figures.iloc[:, 1]) <= SAME / 10


def whole_of(figures: pd.DataFrame, within: float = SAME) -> str | None:
    """The part that is the sum of the others, if one is."""
    if figures.shape[1] < 3 or _are_twins(figures):
        return None
    mismatch = _mismatch(figures.iloc[:, 0], figures.iloc[:, 1:].sum(axis=1))
    return figures.columns[0] if mismatch <= within else None


def are_sexes(figures: pd.DataFrame) -> bool:
    """Whether a whole has just two parts, of about half each."""
    return figures.shape[1] == 3 and figures.iloc[:, 2].sum() >= 0.44 * figures.iloc[:, 0].sum()


def subtotal_in(figures: pd.DataFrame) -> tuple[str, list[str]] | None:
    """A part that is the sum of some of the others, as a continent is, and those others."""
    figures = figures.loc[:, figures.any()].iloc[:, :_MOST_PARTS_COMPARED]
    for place in range(min(figures.shape[1] - 2, 8)):
        whole = figures.iloc[:, place]
        smaller = figures.iloc[:, place + 1 :]
        excess = smaller.sub(whole, axis=0).clip(lower=0).sum()
        smaller = smaller.loc[:, excess <= SAME * whole.sum()]
        if smaller.shape[1] > 1 and np.count_nonzero(whole) >= _FEWEST_AGREEMENTS:
            weights = scipy.optimize.nnls(smaller, whole, maxiter=20_000)[0]
            for inside in (smaller.loc[:, weights > 0.5], smaller):
                if inside.shape[1] > 1 and _is_sum(whole, inside):
                    return figures.columns[place], list(inside.columns)
    return None


def _is_sum(whole: pd.Series, parts: pd.DataFrame) -> bool:
    """Whether a part is these others' sum. Running totals that stand still agree only once."""
    changes = ~pd.concat([whole, parts], axis=1).duplicated()
    whole = whole[changes]
    if np.count_nonzero(whole) < _FEWEST_AGREEMENTS:
        return False
    return _mismatch(whole, parts[changes].sum(axis=1)) <= SAME / 10


def added_up(
    records: pd.DataFrame, part: str | int, table: Table, setting: str, *, listed: bool = False
) -> pd.DataFrame:
    """Parts that the user wants added up: their whole if it is among them, or else all of them.

    Args:
        part: The records' column that names the parts.
        setting: The setting that picks among them.
        listed: Whether the user has named each, which settles that they do not overlap.
    """
    if records[part].nunique() < 2:
        return records
    figures = by_part(records, part)
    largest, second = figures.columns[:2]
    rest = figures.iloc[:, 1:].sum(axis=1)
    whole = whole_of(figures)
    if listed:
        table.reading.note(f"{figures.shape[1]:,} parts added up")
        if whole is not None:
            table.reading.warn(
                f"{whole!r} is the sum of the other parts, and was added to them. If it is their "
                f"total, take it out of {setting}."
            )
        return records
    if whole is not None:
        table.reading.note(f"{whole!r} is the sum of the other {figures.shape[1] - 1}, and is used")
        if _may_be_chance(figures[whole], rest):
            table.reading.warn(
                f"{whole!r} is about the sum of the others, so it was taken as their total, and "
                f"they were left out. If it is one of the parts, list them all in {setting}."
            )
        return records[records[part] == whole]
    outweighs = figures.shape[1] > 2 and (figures[largest] >= rest).mean() > 0.95
    # A whole is often more than its parts, by the cases that no part has been given yet.
    most = figures[largest]
    close = _mismatch(most, rest) <= 0.15 or _mismatch(most, rest, 0.15) == 0
    nearly = whole_of(figures, _NEARLY_SAME) is not None or (outweighs and (close or not largest))
    if nearly and len(figures) > 4:
        problem = f"{largest!r} is nearly the sum of the others"
    elif part == "place" and _are_twins(figures) and len(figures) > 4:
        problem = f"{largest!r} and {second!r} hold the same figures"
    elif found := subtotal_in(figures):
        problem = f"{found[0]!r} is the sum of {listing(found[1], 5)}"
    else:
        table.reading.note(f"{figures.shape[1]:,} parts added up")
        if outweighs:
            table.reading.warn(
                f"{largest!r} is always more than the other parts together. If it is their total, "
                f"set {setting} to it."
            )
        return records
    raise table.error(
        f"{problem}, so adding them would count twice. Set {setting} to one of: "
        f'{listing(figures.columns)}, or to "except NAME". If they do not overlap, set it to the '
        f"list of them, [{listing(figures.columns)}]."
    )


def _may_be_chance(whole: pd.Series, rest: pd.Series) -> bool:
    """Whether two running totals only happen to be alike, as their changes differ."""
    steps = pd.concat([whole, rest], axis=1).diff()[1:].to_numpy()
    if (steps[:, 0] < 0).any():
        return False
    return bool(np.abs(steps[:, 0] - steps[:, 1]).sum() > 2 * SAME * steps.max(axis=1).sum())


def outer_bands(labels: Iterable[str], table: Table, header: str) -> list[str]:
    """The age groups that no other contains, and the labels such as "unknown" beside them."""
    labels = list(labels)
    bands = label_bands(labels)
    reached = -1
    inner = []
    for label, (low, high) in sorted(bands.items(), key=lambda item: (item[1][0], -item[1][1])):
        if high <= reached:
            inner.append(label)
        elif low <= reached:
            setting = table.reading.where(header)
            raise table.error(f"the age group {label!r} overlaps others. List some in {setting}.")
        reached = max(reached, high)
    kept = [label for label in labels if label not in inner]
    if bands and (min(bands.values())[0] > 0 or reached < 80) and header not in table.added:
        table.reading.warn(f"its age groups, {listing(kept)}, do not cover every age.")
    table.reading.note(f"{len(kept)} age groups added up")
    return kept


def _sexes(records: pd.DataFrame, column: int, additive: bool) -> np.ndarray:
    """Male, female, "" for both, or the label itself. A number means both if it is their sum."""

    def sex(label: str) -> str:
        name = label.split(": ")[-1]
        one = w.sex_in(name) or w.SEX_CODES.get(name.lower())
        return one or ("" if w.has(name, _BOTH_CODES) or label == both else label or "unknown")

    figures = by_part(records, column)
    codes = [label for label in ("0", "3") if label in figures and figures.shape[1] > 2]
    both = whole_of(figures) if additive else next(iter(codes), None)
    return each(records[column], sex)


def without_double_sexes(records: pd.DataFrame, by: list) -> pd.DataFrame:
    """Figures for both sexes where there are some, and otherwise those for each sex."""
    both = records["sex"] == ""
    return records[both | ~both.groupby([records[name] for name in by]).transform("any")]
