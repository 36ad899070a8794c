"""Where a table is, and the choices that settle what it means."""

import re
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

Role = Literal[
    "age", "size", "date", "region", "year", "sex", "mean", "snapshot",
    "first", "second", "dose", "population",
    "household", "school", "workplace", "area",
    "code", "district", "latitude", "longitude", "origin", "destination",
    "week", "symptomatic", "asymptomatic", "active", "recovered", "deaths", "level",
]  # fmt: skip


class Source(BaseModel):
    """One input: a path or a DataFrame, a list of them, or a table with `path` and any choices.

    A DataFrame is kept as CSV in `text`, so that a scenario stays plain data that cannot change.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    path: tuple[Path, ...] = ()
    text: tuple[str, ...] | None = Field(None, repr=False)
    region: str | None = None
    year: str | None = None
    column: str | None = None
    columns: dict[Role, str] | None = None
    where: dict[str, str | tuple[str, ...]] | None = None
    sheet: str | None = None
    header_row: int | None = Field(None, ge=0)
    counts: Literal["daily", "weekly", "period", "cumulative", "7-day sum", "rows"] | None = None
    week_date: Literal["start", "end"] | None = None
    weeks: Literal["iso", "mmwr"] | None = None
    missing: Literal["unknown", "zero", "in next"] | None = None
    reporting_delay_days: float | None = Field(None, gt=0, le=60)
    rows: Literal["participants", "contacts"] | None = None
    time_zone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @property
    def names(self) -> list[str]:
        """What to call each table in a message."""
        return [path.name for path in self.path] + ["a DataFrame"] * len(self.text or ())

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_tables(cls, value: Any) -> Any:
        if isinstance(value, str | Path | list | tuple) or _is_frame(value):
            value = {"path": value}
        if not isinstance(value, dict) or "path" not in value:
            return value
        given = value["path"] if isinstance(value["path"], list | tuple) else [value["path"]]
        paths = [item for item in given if not _is_frame(item)]
        texts = [as_csv(item) for item in given if _is_frame(item)]
        return value | {"path": paths} | ({"text": texts} if texts else {})

    @field_validator("region", "year", "column", "columns", "where", "sheet", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """Without quotation marks, TOML takes a label such as 2025-04-02 or true for no text."""
        if isinstance(value, dict):
            return {key: cls._as_text(x) for key, x in value.items() if x is not None} or None
        if isinstance(value, list | tuple):
            return [cls._as_text(item) for item in value]
        if isinstance(value, date):
            return value.isoformat()
        return str(value) if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _has_a_table(self) -> Self:
        if not self.names:
            raise ValueError("has choices but no file. Give its path first")
        return self


def number_text(value: float) -> str:
    """A stored number as text. A fourth decimal keeps a true 1.234 from passing for 1,234."""
    return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{value:.15g}")


def _is_frame(value: Any) -> bool:
    return hasattr(value, "to_csv")  # without importing pandas, which is slow to load


def _is_numbered_matrix(frame: Any) -> bool:
    """Whether a square frame's index holds labels such as 0, 5, 10, as its header does."""
    size = len(frame)
    if frame.shape[1] != size or list(frame.index) == list(range(size)):
        return False
    figures = all(dtype.kind in "iuf" for dtype in frame.dtypes)
    return figures and all(re.match(r"\W?\d", str(name)) for name in frame.columns)


def as_csv(frame: Any) -> str:
    """A DataFrame or a Series as CSV text, with its index if that labels the rows."""
    frame = frame.to_frame(frame.name or "value") if frame.ndim == 1 else frame
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, name)) for name in frame.columns], axis=1)
    lone_figures = frame.shape[1] == 1 and frame.dtypes.iloc[0].kind in "iuf"
    labelled = any(frame.index.names) or frame.index.dtype.kind not in "iu" or lone_figures
    labelled = labelled or _is_numbered_matrix(frame)
    return str(frame.to_csv(index=labelled, float_format=number_text, lineterminator="\n"))
