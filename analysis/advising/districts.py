"""Advice by district: each one's real cases going in, and each one's levels coming out."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from abm_covid.decisions import by_district
from abm_covid.errors import InputError
from abm_covid.inputs.readers.series import read_regions, read_reports
from abm_covid.inputs.reading import collecting, listing
from abm_covid.inputs.source import Source
from abm_covid.observation import MONTH_WEEKS, WEEK_DAYS, DistrictCounts, district_counts
from abm_covid.population.districts import Districts

_SETTING = "observed.cases"
_WARNINGS_SHOWN = 5
_MOST_UNPLACED = 0.1  # of recent cases; real tables have some with no address
NEEDS_CASES = (
    "The policy sets levels by district. Give it cases by date, with a column that names the "
    "district, or choose another policy with --use."
)


def of_all_districts(source: Source, is_needed: bool) -> Source:
    """Cases by district, to be read as their sum. Unless that `is_needed`, any table serves."""
    summed = source.model_copy(update={"region": "all"})
    try:
        with collecting():  # its warnings are given once, when the outbreak is fitted to it
            read_reports(summed, _SETTING, "cases")
    except InputError as error:
        if not is_needed:
            return source
        raise InputError(f"{NEEDS_CASES} {error}") from None
    return summed


def read_district_counts(
    source: Source | None, districts: Districts, as_of: date, levels: Mapping[str, np.ndarray]
) -> tuple[DistrictCounts, list[str]]:
    """What a policy sees of each district before `as_of`, and the warnings on their cases.

    A district with no rows has no cases, provided that the others hold nearly all of them.

    Args:
        levels: Those in force, by lever and district.
    """
    if source is None:
        raise InputError(NEEDS_CASES)
    whole, by_name, warnings = read_regions(source, _SETTING, "cases", districts.names, as_of)
    last_day = whole["count"].last_valid_index()

    def by_week(table: pd.DataFrame) -> np.ndarray:
        days = table["count"][:last_day].dropna()
        weeks_ago = (last_day - days.index).days // WEEK_DAYS
        return np.bincount(np.minimum(weeks_ago, MONTH_WEEKS), days, MONTH_WEEKS + 1)

    weeks = np.zeros((MONTH_WEEKS + 1, len(districts.names)))
    for column, name in enumerate(districts.names):
        if name in by_name:
            weeks[:, column] = by_week(by_name[name])
    total = by_week(whole)[:MONTH_WEEKS].sum()
    found = weeks[:MONTH_WEEKS].sum()
    problem = f"Of the last four weeks' {total:,.0f} cases, the districts have {found:,.0f}."
    if missing := [name for name in districts.names if name not in by_name]:
        problem += f" No series was found for {listing(missing)}."
    if not by_name or abs(total - found) > _MOST_UNPLACED * total:
        raise InputError(
            f"{problem} Name each district as the scenario does, and leave out other places."
        )
    if len(warnings) > _WARNINGS_SHOWN:
        warnings[_WARNINGS_SHOWN:] = [
            f"{len(warnings) - _WARNINGS_SHOWN:,} more warnings are on single districts. "
            f"`abm-covid read --set {_SETTING}.region=NAME` shows one's."
        ]
    if round(total - found) != 0:
        warnings.append(problem)
    return district_counts(districts, weeks, levels), warnings


def advised_by_district(seen: DistrictCounts, answer: Any) -> pd.DataFrame:
    """A row for each district: its cases last week, its levels then, and those of `answer`."""
    chosen = by_district(answer, list(seen.levels), seen.names)
    columns = {"district": seen.names, "people": seen.people, "cases": seen.cases.round()}
    columns |= {f"{name}_level": levels for name, levels in seen.levels.items()}
    columns |= {f"next_{name}_level": levels for name, levels in chosen.items()}
    return pd.DataFrame(columns).astype({"cases": int})


def without_cases(districts: Districts, levels: Mapping[str, np.ndarray]) -> DistrictCounts:
    """The districts and their levels, for a plan that names some but reads no counts."""
    return district_counts(districts, np.zeros((MONTH_WEEKS + 1, len(districts.names))), levels)
