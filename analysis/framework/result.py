"""What a job returns. All of it follows from a manifest and files, so a folder reopens as one."""

import functools
import logging
from collections.abc import Callable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import pandas as pd
from matplotlib.figure import Figure

from abm_covid.errors import InputError
from abm_covid.plotting.showing import shown
from abm_covid.population import sample
from abm_covid.scenario import Scenario, portable
from abm_covid.scenario.borrowed import still_borrowed
from analysis.execution import OutputFolder, read_csv
from analysis.execution.manifest import scenario_of
from analysis.framework import display
from analysis.observed.in_force import InForce

log = logging.getLogger(__name__)

Figures = dict[str, Callable[[], Figure]]
_VIEWS = (".png", ".svg", ".html", ".xlsx")  # drawn again from the tables
_NAMES = ("location", "district", "option", "pathogen")  # columns of text, even if it is "007"


class Result:
    """A job's `summary` and `tables`, to `plot` or `save`. Printing it gives the command's table.

    A job's own kind defines `_summarise`, `_show` and `_figures`, from `_settings`, `_details`,
    `tables` and `_files` alone.
    """

    def __init__(
        self, manifest: Mapping[str, Any], files: Mapping[str, Any], folder: Path | None = None
    ) -> None:
        self._manifest = manifest
        self._folder = folder
        self._settings: dict[str, Any] = manifest["settings"]
        self._details: dict[str, Any] = manifest.get("details", {})
        self._files = {name: item for name, item in files.items() if not _is_table(name)}
        self._copied = {
            name: portable.content_hash(path)
            for name, path in files.items()
            if portable.is_copy(name) and path.is_file()
        }
        self._tables = {
            name.removesuffix(".csv"): _with_dates(item)
            for name, item in files.items()
            if _is_table(name)
        }

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What the command prints with --json."""
        first: dict[str, Any] = {}
        if self._in_force is not None:
            first = {"notice": self._in_force.notice, "in_force": self._in_force.levels}
        last = {"borrowed": self._borrowed} if self._borrowed else {}
        last |= {"sample": self._caveats} if self._caveats else {}
        return display.plain(first | dict(self._summarise()) | last)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """DataFrames, named as their CSV files are."""
        return self._tables

    @functools.cached_property
    def scenario(self) -> Scenario:
        """The scenario that was run."""
        return scenario_of(self._manifest)

    def plot(self, name: str | None = None) -> Figure:
        """The main figure, or the one of that name. A script shows it with `plt.show()`."""
        figures = self._figures()
        if not figures:
            raise InputError(f"This result has no figure. Its tables are {', '.join(self.tables)}.")
        if name is not None and name not in figures:
            raise InputError(f"There is no figure {name!r}. Choose from {', '.join(figures)}.")
        return shown(figures[name or next(iter(figures))]())

    def save(self, out: str | Path, *, overwrite: bool = False) -> Path:
        """Write the folder that the command writes with --out. `analysis.load` reopens it."""
        manifest = {**self._manifest, "complete": False, "files": []}
        try:
            with OutputFolder(out, manifest, overwrite) as folder:
                self._write(folder)
        except InputError as error:
            reworded = str(error).replace("--overwrite", "overwrite=True")
            raise InputError(reworded.replace("--out", "path")) from None
        return folder.path

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in self._in_order())

    def __repr__(self) -> str:
        title = self._show()[0].title
        tables = ", ".join(self.tables)
        return f"<{self._manifest['command']} result: {display.printable(title)}; tables: {tables}>"

    def _repr_html_(self) -> str:
        names = {"Tables": self.tables, "Figures": self._figures()}
        contents = [f"{kind}: {', '.join(items)}." for kind, items in names.items() if items]
        tables = [*self._in_order(), display.DisplayTable(notes=contents)]
        return "\n".join(table.html() for table in tables)

    @functools.cached_property
    def _in_force(self) -> InForce | None:
        return InForce.stored(self._manifest)

    @functools.cached_property
    def _borrowed(self) -> list[str]:
        return still_borrowed(self.scenario) if self._manifest.get("scenario") else []

    @functools.cached_property
    def _caveats(self) -> list[str]:
        if not self._manifest.get("scenario"):
            return []
        return sample.caveats(self.scenario.population)

    def _in_order(self) -> list[display.DisplayTable]:
        """What must be read first lest the result be misread, the result, and what it borrows."""
        lines = self._in_force.notice if self._in_force else []
        first = [display.DisplayTable(notes=lines)] if lines else []
        borrowed = [f"- {line}" for line in self._borrowed]
        title = "Still borrowed, the most influential first:"
        return [
            *first,
            *self._show(),
            *[display.DisplayTable(notes=self._caveats)] * bool(self._caveats),
            *[display.DisplayTable(title, notes=borrowed)] * bool(borrowed),
        ]

    def _summarise(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def _show(self) -> list[display.DisplayTable]:
        raise NotImplementedError

    def _figures(self) -> Figures:
        """A function that draws each figure, by the name of its file. The main one is first."""
        return {}

    @property
    def _heading(self) -> dict[str, Any]:
        """How a summary begins."""
        return {"scenario": self.scenario.name, **self._settings}

    def _write(self, folder: OutputFolder) -> None:
        files = dict(self._files)
        for name, digest in self._copied.items():
            if not portable.is_unchanged({name: [digest]}, name, files[name]):
                log.warning("Warning: %s has changed, so %s is left out.", files.pop(name), name)
        write(folder, {f"{name}.csv": table for name, table in self._tables.items()} | files)
        self._write_views(folder)

    def _write_views(self, folder: OutputFolder) -> None:
        for name, draw in self._figures().items():
            folder.write_figure(name, draw())

    @classmethod
    def _read(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        return cls(manifest, read(folder, manifest["files"]), folder)


def write(folder: OutputFolder, files: Mapping[str, Any]) -> None:
    """Write tables, bytes and copies of inputs, which are given as paths, under their names."""
    for name, content in files.items():
        if portable.is_copy(name):
            folder.write_copy(name, content)
        elif _is_table(name):
            folder.write_csv(name, content)
        else:
            folder.write_bytes(name, content)


def read(folder: Path, names: list[str]) -> dict[str, Any]:
    """The reverse of `write`, without figures and pages."""
    files: dict[str, Any] = {}
    for name in (name for name in names if not name.endswith(_VIEWS)):
        if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
            raise damaged(folder / "manifest.json", f"it lists {name}, outside its folder")
        if portable.is_copy(name):  # a report needs none, so one that is missing is no damage
            files[name] = folder.resolve() / name
            continue
        try:
            files[name] = (folder / name).read_bytes()
        except OSError as error:
            raise damaged(folder, f"{name} cannot be read ({error.strerror})") from None
        if _is_table(name):
            if not files[name].endswith(b"\n"):
                raise damaged(folder / name, "it ends in the middle of a line")
            names_as_text = dict.fromkeys(_NAMES, str)
            files[name] = read_csv(folder / name, low_memory=False, dtype=names_as_text)
    return files


def _is_table(name: str) -> bool:
    return name.endswith(".csv") and not portable.is_copy(name)


def _with_dates(table: pd.DataFrame) -> pd.DataFrame:
    """Dates as timestamps, whether the table was just made or read back."""
    dated = [name for name in table if name in ("date", "first_day") or str(name).endswith("_date")]
    for name in dated:
        try:
            if table[name].dtype.kind in "OM":
                table = table.assign(
                    **{name: pd.to_datetime(table[name], format="ISO8601").dt.as_unit("s")}
                )
        except (ValueError, TypeError):
            continue  # a recorder's own column
    return table


def damaged(path: Path, problem: str) -> InputError:
    """The message for a stored file that cannot be trusted."""
    return InputError(
        f"{path} is damaged: {problem}. Copy it again, or repeat the command that wrote it."
    )
