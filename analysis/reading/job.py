"""`read`: each table of a scenario as it was read, with nothing simulated."""

import functools
import html
import textwrap
from typing import Any

import pandas as pd

from analysis.framework import display, options
from analysis.framework.inputs import read_scenario
from analysis.framework.job import job
from analysis.reading import views
from analysis.reading.tables import Account, accounts_of

_LINE_WIDTH = 98


class Tables:
    """A scenario's tables. Printing them gives TOML, with all but the choices as comments."""

    def __init__(self, name: str, accounts: list[Account]) -> None:
        self._name = name
        self._accounts = accounts

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What the model is given, by setting. A table that was refused is absent."""
        return {each.setting: each.figures for each in self._accounts if each.figures is not None}

    @property
    def questions(self) -> list[str]:
        """What has to be answered before every table can be used."""
        return [each.question for each in self._accounts if each.question]

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What the command prints with --json."""
        tables = {each.setting: _summarise(each) for each in self._accounts}
        return display.plain({"scenario": self._name, "tables": tables})

    def __str__(self) -> str:
        if not self._accounts:
            return _comment(f"{self._name} names no table. Try --set observed.cases=FILE.")
        return "\n\n".join(map(_text, self._accounts))

    def __repr__(self) -> str:
        names = ", ".join(each.setting for each in self._accounts)
        return f"<read result: {len(self.questions)} questions; tables: {names}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


@job
def read(scenario: options.ScenarioName = "town", *, set: options.Changes = None) -> Tables:
    """Show each table of a scenario as it was read, and simulate nothing.

    Each has its total, its last weeks or its bands, its warnings, and the choices that were given
    or guessed. The choices are TOML: paste them into the scenario, in place of the table's
    setting, to keep a guess or to change it. If a table asks a question, the others are still
    shown, and the command fails.
    """
    loaded = read_scenario(scenario, set)
    return Tables(loaded.name, accounts_of(loaded))


def _summarise(account: Account) -> dict[str, Any]:
    reading = account.reading
    return {
        "files": account.source.names,
        "summary": reading.summary if reading else None,
        "total": views.total_of(account),
        "preview": views.preview_of(account).to_dict("records"),
        "notes": list(dict.fromkeys(reading.notes)) if reading else [],
        "warnings": account.warnings,
        "question": account.question,
        "choices": views.choices_of(account),
        "guessed": list(reading.guessed) if reading else [],
        "toml": views.toml_of(account),
    }


def _text(account: Account) -> str:
    found = display.plain(_summarise(account))
    names = " + ".join(found["files"])
    lines = [f"{account.setting}: {names}: {found['summary'] or 'not read'}"]
    if notes := "; ".join(found["notes"]):
        lines += textwrap.wrap(notes, _LINE_WIDTH, break_long_words=False, break_on_hyphens=False)
    if preview := found["preview"]:
        rows = [list(map(_cell, row.values())) for row in preview]
        lines += ["", display.DisplayTable("", list(preview[0]), rows).text(), ""]
    # Neither is wrapped, so that the setting which it offers can be copied.
    prefix = f"{account.setting}: {names}: "
    lines += [f"Warning: {text.removeprefix(prefix)}" for text in account.warnings]
    if account.question:
        lines.append(f"Question: {account.question}")
    return _comment("\n".join(lines)) + "\n" + display.printable(found["toml"])


def _cell(value: Any) -> Any:
    """A figure with the digits that it takes to find it in the file."""
    return f"{value:,.2f}".removesuffix(".00") if isinstance(value, float) else value


def _comment(text: str) -> str:
    return "\n".join(f"# {line}".rstrip() for line in display.printable(text).split("\n"))
