"""Mesa's `DataCollector`, filled from the kernel's ledger of daily counts."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import mesa
import pandas as pd

from abm_covid.bridge.daily_columns import Columns
from abm_covid.bridge.state import OutbreakState
from abm_covid.interventions import Recorder
from abm_covid.support.subclassing import blamed_on


def _last_day(model: Any) -> int:
    return model.day - 1


def _last_value(state: OutbreakState, column: int, kind: type, model: Any) -> Any:
    return kind(state.arrays.ledger[state.day - 1, column])


class DailyCollector(mesa.DataCollector):
    """Mesa's collector, able to take many days from the kernel's ledger at once.

    Attributes:
        yielded: The ledger's columns whose names a recorder of the user's has taken.
    """

    def __init__(self, state: OutbreakState) -> None:
        super().__init__(model_reporters={"day": _last_day})
        self._state = state
        self._shown: Columns = {}
        self._columns: Columns = {}  # those of them that it fills
        self.yielded: set[str] = set()
        self.sync_columns()

    def sync_columns(self) -> None:
        """Add the columns of levers that have come into use, and drop those of a past outbreak."""
        shown = self._state.table.columns
        if shown is self._shown:
            return
        self._shown = shown
        for name in self._columns.keys() - shown.keys():
            del self._columns[name], self.model_reporters[name], self.model_vars[name]
        past = self._state.arrays.ledger[: len(self.model_vars["day"])]
        for name, (column, kind) in shown.items():
            is_taken = name in self._state.table.yielding and name in self.model_vars
            if name not in self._columns and name not in self.yielded and not is_taken:
                self._columns[name] = column, kind
                self.model_reporters[name] = partial(_last_value, self._state, column, kind)
                self.model_vars[name] = past[:, column].astype(kind).tolist()

    def give_way(self, name: str) -> bool:
        """Leave a column to a recorder, if it is one that yields. Returns whether it was."""
        if name not in self._state.table.yielding or name not in self._columns:
            return False
        self.yielded.add(name)
        del self._columns[name], self.model_reporters[name], self.model_vars[name]
        return True

    def has_only_ledger_columns(self) -> bool:
        """Whether nobody has added a reporter, or put one in place of a column that yields."""
        added = self.agent_reporters or self.agenttype_reporters
        if added or len(self.model_reporters) != len(self._columns) + 1:
            return False
        return all(
            getattr(self.model_reporters[name], "func", None) is _last_value
            for name in self._state.table.yielding
            if name in self._columns
        )

    def collect(self, model: Any) -> None:
        """Record the day just completed."""
        self.sync_columns()
        if not self.has_only_ledger_columns():
            super().collect(model)
            return
        day = self._state.day - 1
        row = self._state.arrays.ledger[day].tolist()
        for name, (column, kind) in self._columns.items():
            self.model_vars[name].append(kind(row[column]))
        self._note_days(range(day, day + 1))

    def collect_days(self, days: range) -> None:
        """Record completed days, as `collect` after each would have."""
        self.sync_columns()
        rows = self._state.arrays.ledger[days.start : days.stop]
        table = self.model_vars
        for kind, (names, columns) in self._state.table.by_type.items():
            for name, values in zip(names, rows.T[columns].astype(kind).tolist(), strict=True):
                if name in self._columns:
                    table[name] += values
        self._note_days(days)

    def _note_days(self, days: range) -> None:
        self.model_vars["day"] += days
        if hasattr(self, "_collection_steps"):  # Mesa 3.5's batch_run reads these
            self._collection_steps += [day + 1.0 for day in days]


class _RecordsByRow(dict):
    """Mesa 3.3's `batch_run` takes row 0 of the table for step 0, but ours is step 1."""

    def get(self, row: Any, default: Any = None) -> Any:
        return super().get(row + 1, default)


def is_built_in(collector: mesa.DataCollector) -> bool:
    """Whether the collector is the model's own, with no reporter added."""
    return type(collector) is DailyCollector and collector.has_only_ledger_columns()


def by_date(collector: mesa.DataCollector, state: OutbreakState) -> pd.DataFrame:
    """The ledger's columns, and any others that the collector has for every day."""
    days = state.day
    rows = state.arrays.ledger[: state.day]
    columns: dict[str, Any] = {"day": range(days)}
    columns |= {name: rows[:, at].astype(kind) for name, (at, kind) in state.table.columns.items()}
    added = {
        name: values
        for name, values in collector.model_vars.items()
        if len(values) == days and (name not in columns or name in state.table.yielding)
    }
    return pd.DataFrame(columns | added, pd.date_range(state.start_date, periods=days, name="date"))


def collect(collector: mesa.DataCollector, model: Any, recorders: Sequence[Recorder]) -> None:
    """Add the day just completed to any Mesa collector, with the `recorders`' columns."""
    collector.collect(model)
    records = getattr(collector, "_agent_records", None)
    starts_at_1 = records and type(records) is dict and next(iter(records)) == 1
    if starts_at_1 and not hasattr(collector, "_collection_steps"):
        collector._agent_records = _RecordsByRow(collector._agent_records)
    if recorders:
        _add_records(collector, recorders, model.day)


def _add_records(collector: mesa.DataCollector, recorders: Sequence[Recorder], days: int) -> None:
    recorded = set(collector.model_reporters)
    for recorder in recorders:
        with blamed_on(recorder, "record"):
            values = recorder.record()
            if not isinstance(values, Mapping):
                raise TypeError(f"return a dict of values by column name, not {values!r}")
            for name, value in values.items():
                gives_way = isinstance(collector, DailyCollector) and collector.give_way(name)
                if name in recorded and not gives_way:
                    raise ValueError(f"the table already has a column {name!r}")
                column = collector.model_vars.setdefault(name, [])
                column += [*[None] * (days - 1 - len(column)), deepcopy(value)]
            recorded.update(values)
    for name in collector.model_vars.keys() - recorded:
        collector.model_vars[name].append(None)


def clear(collector: mesa.DataCollector) -> None:
    """Empty any Mesa collector, keeping its reporters."""
    collector.model_vars = {name: [] for name in collector.model_reporters}
    collector.tables = {
        name: {column: [] for column in table} for name, table in collector.tables.items()
    }
    collector._agent_records = {}
    collector._agenttype_records = {}
    if hasattr(collector, "_collection_steps"):
        collector._collection_steps = []
    if isinstance(collector, DailyCollector):
        collector.sync_columns()
