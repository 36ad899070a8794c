"""An earlier forecast, beside what came and what is forecast now."""

from datetime import date
from typing import Any

import pandas as pd

from abm_covid.errors import InputError
from analysis.framework.display import DisplayTable
from analysis.framework.loading import earlier_result

_LEVELS = {0.05: "low", 0.5: "median", 0.95: "high"}
_WEEK = ["target", "target_end_date"]


def read_previous(given: Any, as_of: date, first_end: pd.Timestamp, place: str) -> pd.DataFrame:
    """The table `forecast` of an earlier result or folder, if it can be set beside this one."""
    table = earlier_result(given, "forecast").tables["forecast"]
    day, end = (pd.Timestamp(table[x].iloc[0]) for x in ("reference_date", "target_end_date"))
    theirs = str(table["location"].iloc[0])
    if day.date() >= as_of:
        raise InputError(f"--previous is from {day.date()}. Give one from before {as_of}.")
    if theirs.lstrip("0").casefold() != place.lstrip("0").casefold():  # a CSV file loses zeros
        raise InputError(f"--previous is a forecast for {theirs}. Give one for {place}.")
    if end.weekday() != first_end.weekday():
        raise InputError(f"--previous has other weeks. Give --week-ends {end.day_name().lower()}.")
    return table


def beside(previous: pd.DataFrame, forecast: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """A row for each week that was forecast, of each series that has counts."""
    then = _by_week(previous)
    now = _by_week(forecast)
    came = _dated(observed).set_index(_WEEK)["observed"]
    table = then.assign(observed=came, median_now=now["median"]).reset_index()
    table.insert(0, "reference_date", str(pd.Timestamp(previous["reference_date"].iloc[0]).date()))
    return table[table["target"].isin(observed["target"])].reset_index(drop=True)


def shown(table: pd.DataFrame) -> DisplayTable:
    """A table from `beside`, for people."""
    rows = []
    for week in table.to_dict("records"):
        came = "not yet known"
        if pd.notna(week["observed"]):
            came = f"{week['observed']:,.0f}"
            if not week["low"] <= week["observed"] <= week["high"]:
                came += ", above it" if week["observed"] > week["high"] else ", below it"
        then = "{median:,.0f} ({low:,.0f} to {high:,.0f})".format(**week)
        now = f"{week['median_now']:,.0f}" if pd.notna(week["median_now"]) else ""
        rows.append([week["target"], str(week["target_end_date"])[:10], then, came, now])
    title = f"The forecast from {str(table['reference_date'].iloc[0])[:10]}, with 90% intervals"
    return DisplayTable(title, ["series", "week ending", "forecast then", "came", "now"], rows)


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(target_end_date=pd.to_datetime(table["target_end_date"]).dt.date.map(str))


def _by_week(forecast: pd.DataFrame) -> pd.DataFrame:
    rows = _dated(forecast).round({"output_type_id": 3})
    wide = rows.pivot(index=_WEEK, columns="output_type_id", values="value")
    return wide[list(_LEVELS)].rename(columns=_LEVELS).rename_axis(columns=None)
