"""A table that was read, in short: its total, a few rows to check, and its choices as TOML."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from abm_covid.inputs.readers.series import STOCKS
from abm_covid.inputs.reading import Reading
from analysis.reading.tables import Account

_ROWS_SHOWN = 6  # the last weeks, or the largest areas
_AGES_IN_ROW = 10
_MOST_BANDS_SHOWN = 25
_SUMMED = {"population.areas": "population", "population.commuting": "count"}
_SUMMED |= {"population.ages": "people", "population.households": "households"}


def total_of(account: Account) -> float | None:
    """The table's events, people or households. None if its figures do not add up to anything."""
    figures = account.figures
    section, _, name = account.setting.partition(".")
    if figures is None or name in STOCKS:
        return None
    if name == "people":
        return len(figures)
    if account.setting in _SUMMED:
        total = figures[_SUMMED[account.setting]].sum()
    elif section == "observed":
        total = figures.filter(regex="^(count|from_)").sum().sum()
    else:
        return None
    return round(float(total), 6)  # spreading a week over its days leaves a rounding error


def preview_of(account: Account) -> pd.DataFrame:
    """A few rows by which a person can check the table against its file."""
    figures = account.figures
    section, _, name = account.setting.partition(".")
    if figures is None:
        return pd.DataFrame()
    if name == "cases_by_age":
        cases = figures.filter(like="from_").sum()
        return pd.DataFrame(
            {"from age": cases.index.str[len("from_") :], "cases": cases.to_numpy()}
        )
    if section == "observed":
        return _last_weeks(figures, name)
    if section == "transmission":
        contacts = figures.set_index("age").sum(axis=1)[:_MOST_BANDS_SHOWN]
        return contacts.rename_axis("from age").reset_index(name="contacts a day")
    if name == "rollout":
        return figures[figures["date"] == figures["date"].max()]
    if name == "life_table":
        return figures[::_AGES_IN_ROW]
    if account.reading and 0 < len(account.reading.bands) <= _MOST_BANDS_SHOWN:
        return pd.DataFrame(account.reading.bands.items(), columns=["ages", "people"])
    if name in ("ages", "people"):
        ages = figures["age"].astype(int) // _AGES_IN_ROW * _AGES_IN_ROW
        people = figures["people"] if name == "ages" else pd.Series(1, figures.index)
        return people.groupby(ages).sum().rename_axis("from age").reset_index(name="people")
    if name == "households":
        return figures
    return figures.nlargest(_ROWS_SHOWN, _SUMMED[account.setting])


def _last_weeks(days: pd.DataFrame, name: str) -> pd.DataFrame:
    """Seven days a row, back from the last. Beds are those of a week's last known day."""
    recent = days[-7 * _ROWS_SHOWN :]
    weeks = recent.groupby(-(np.arange(len(recent))[::-1] // 7))
    counts = weeks["count"].last() if name in STOCKS else weeks["count"].sum(min_count=1)
    columns = {"from": weeks["date"].first(), "to": weeks["date"].last(), name: counts.round(6)}
    return pd.DataFrame(columns | {"unknown days": weeks.size() - weeks["count"].count()})


def choices_of(account: Account) -> dict[str, Any]:
    """The setting's value, with every choice that was given or guessed spelled out."""
    paths = [str(path) for path in account.source.path]
    choices: dict[str, Any] = {"path": paths if len(paths) > 1 else paths[0]} if paths else {}
    reading = account.reading or Reading(account.source, account.setting)
    for choice, value in (reading.given | reading.guessed).items():
        table, dot, name = choice.partition(".")
        if dot:
            choices.setdefault(table, {})[name] = value
        else:
            choices[choice] = value
    return choices


def toml_of(account: Account) -> str:
    """`choices_of` as a table of a scenario file, with each guess marked."""
    reading = account.reading
    guessed = reading.guessed if reading else {}
    lines = [f"[{account.setting}]"]
    if account.source.text:
        lines.append("# Its rows are a DataFrame's, which stays in the scenario.")
    if reading and "region" in reading.used and not account.source.region:
        lines.append(f"# region = {_value(reading.region)}, as elsewhere in the scenario")
    for choice, value in choices_of(account).items():
        entries = value.items() if isinstance(value, dict) else [(None, value)]
        for name, item in entries:
            key = choice if name is None else f"{choice}.{_key(name)}"
            is_guess = (choice if name is None else f"{choice}.{name}") in guessed
            lines.append(f"{key} = {_value(item)}" + ("  # guessed" if is_guess else ""))
    return "\n".join(lines)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    """JSON's text, numbers and lists are TOML's too, and stay on one line."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
