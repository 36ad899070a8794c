"""A forecast as a submission to a hub, by the rules in that hub's tasks.json (hubverse.io)."""

import calendar
import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.files.text import read_bytes
from abm_covid.inputs.reading import listing
from abm_covid.scenario import Scenario
from abm_covid.support import stored
from analysis.forecasting.predict import hub_checks
from analysis.forecasting.predict.hub import LEVELS, WEEKDAYS
from analysis.observed.known import Known
from analysis.observed.series import LEADS

_WORDS = {"cases": "case", "admissions": "hosp|admis", "deaths": "death"}
_OTHER_KINDS = "peak|prop|rate|cum|change|day|percent"
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError)


@dataclass(frozen=True)
class Submission:
    """The rows that a hub wants for one round, checked before anything is forecast.

    Attributes:
        rows: The hub's columns but `value`, with our `series` and the `week` from 0.
    """

    file_name: str
    rows: pd.DataFrame

    @classmethod
    def plan(
        cls,
        file: Path,
        location: str,
        model: str,
        scenario: Scenario,
        known: Known,
        ends: pd.DatetimeIndex,
    ) -> Self:
        """Plan to submit what the hub takes of our disease and series, to its next round.

        Args:
            file: The hub's tasks.json.
            location, model: The hub's code for the place, and the user's TEAM-NAME there.
            ends: The last day of each week that is forecast.
        """
        hub_checks.require_valid_name(model, file)
        series = [name for name in LEADS if name in known.series]
        with _reading(file) as tasks:
            targets = [task.targets(series) for task in tasks]
            at_hub = {x.disease for own in targets for x in own if x.disease}
            disease = hub_checks.disease_to_submit(scenario, sorted(at_hub))
            found: list[dict[str, Any]] = []
            locations = []
            days = []
            for task, own in zip(tasks, targets, strict=True):
                ours = [target for target in own if target.disease in (None, disease)]
                if ours and (day := task.next_round(known.as_of)):
                    found += task.rows(day, ours, location, ends)
                    locations += task.allowed["location"]
                    days.append(day)
            if not found:
                raise InputError(
                    f"it takes no quantiles of weekly {' or '.join(series)} for a round in the "
                    f"week from {known.as_of}. Check the hub, and --as-of."
                )
        hub_checks.require_same_place(scenario, known.as_of, location, locations)
        return cls(f"{days[0]}-{model}.csv", pd.DataFrame(found).drop_duplicates())

    def filled(self, quantiles: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """The file's table, from each series' array by [week, level]."""
        asked = self.rows[["series", "week", "output_type_id"]].itertuples(index=False)
        values = [round(np.interp(level, LEVELS, quantiles[x][week])) for x, week, level in asked]
        return self.rows.drop(columns=["series", "week"]).assign(value=values)


def week_end_at(file: Path) -> str | None:
    """The weekday on which a hub's weeks end, if its tasks.json lists their dates."""
    with _reading(file) as tasks:
        days = [day for task in tasks for day in task.allowed.get("target_end_date", ())]
        return WEEKDAYS[date.fromisoformat(days[0]).weekday()] if days else None


class _Target(NamedTuple):
    name: str
    series: str  # ours
    disease: str | None


class _Task:
    """One of a hub's tasks that takes quantiles by horizon."""

    def __init__(self, rules: Mapping[str, Any], task: Mapping[str, Any]) -> None:
        self._ids = task["task_ids"]
        self._dated_by = rules["round_id"] if rules["round_id_from_variable"] else "reference_date"
        self._levels = sorted(_values(task["output_type"]["quantile"]["output_type_id"]))
        self._described = task.get("target_metadata") or ()
        self.allowed = {name: _values(given) for name, given in self._ids.items()}

    def targets(self, series: list[str]) -> list[_Target]:
        """Those that are weekly counts of one of our series."""
        found = []
        for name in self.allowed["target"] if self.allowed.get("horizon") else ():
            texts = [
                x.get("target_name", "") for x in self._described if x.get("target_id") == name
            ]
            disease = next(filter(None, map(hub_checks.disease_in, [name, *texts])), None)
            found += [_Target(name, own, disease) for own in series if _is_target(name, own)]
        return found

    def next_round(self, as_of: date) -> date | None:
        """The date of the first round in the week from a day."""
        week = [as_of + timedelta(days) for days in range(7)]
        return next((day for day in week if str(day) in self.allowed.get(self._dated_by, ())), None)

    def rows(
        self, day: date, targets: list[_Target], location: str, ends: pd.DatetimeIndex
    ) -> Iterator[dict[str, Any]]:
        """The rows for the round of a day."""
        allowed = self.allowed
        if location not in allowed["location"]:
            _refuse(f"it has no location {location!r}. Choose from {listing(allowed['location'])}")
        if not LEVELS[0] <= self._levels[0] <= self._levels[-1] <= LEVELS[-1]:
            _refuse(f"it wants quantiles beyond {LEVELS[0]} to {LEVELS[-1]}, which we do not give")
        horizons = {week: _horizon(day, end) for week, end in enumerate(ends.date)}
        horizons = {week: x for week, x in horizons.items() if x in allowed["horizon"]}
        ours: dict[str, Any] = {self._dated_by: [str(day)], "location": [location]}
        ours |= {"horizon": list(horizons.values()), "target": [x.name for x in targets]}
        for name in sorted(self._ids.keys() - {"target_end_date"}):
            if name not in ours and len(allowed[name]) == 1:
                ours[name] = allowed[name]
            required = self._ids[name]["required"] or ()
            if missing := [x for x in required if x not in ours.get(name, ())]:
                is_later = name == "horizon" and min(missing) > _horizon(day, ends[0].date())
                fix = " Raise --weeks." if is_later else ""
                raise InputError(f"it requires {name} {listing(missing)}, which we lack.{fix}")
            if name not in ours and allowed[name]:
                _refuse(f"it divides forecasts by {name}, and we do not")
        for target, (week, horizon) in itertools.product(targets, horizons.items()):
            end = str(ends[week].date())
            if end not in allowed.get("target_end_date", [end]):
                continue  # the season is over by then
            row = {name: (ours.get(name) or [None])[0] for name in self._ids}
            row |= {"target": target.name, "horizon": horizon}
            row |= {"target_end_date": end} if "target_end_date" in self._ids else {}
            kind = {"output_type": "quantile", "series": target.series, "week": week}
            yield from (row | kind | {"output_type_id": level} for level in self._levels)


@contextmanager
def _reading(file: Path) -> Iterator[list[_Task]]:
    """A hub's tasks. Any fault that is then found in them is reported as the file's."""
    content = read_bytes(file, "--hub")
    try:
        yield [
            _Task(rules, task)
            for rules in stored.read_json(content)["rounds"]
            for task in rules["model_tasks"]
            if "quantile" in task["output_type"]
        ]
    except InputError as error:
        raise InputError(f"--hub {file}: {error}") from None
    except _DAMAGE:
        raise InputError(f"--hub {file}: this is not a hub's tasks.json.") from None


def _horizon(round_day: date, week_end: date) -> int:
    """A week's number, by a convention that no tasks.json states."""
    weeks, days = divmod((week_end - round_day).days, 7)
    if not days:
        return weeks  # the hubverse's: horizon 0 ends on the round's date
    if (round_day.weekday(), week_end.weekday()) == (calendar.WEDNESDAY, calendar.SUNDAY):
        return weeks + 2  # RespiCast's: horizon 1 ends on the Sunday before the round
    _refuse(
        f"its round is on a {round_day:%A}, and the forecast's weeks end on a {week_end:%A}. Give "
        "the hub's own as --week-ends. Its weeks must end on the round's day, or be RespiCast's"
    )


def _values(given: Mapping[str, Any]) -> list[Any]:
    return [*(given.get("required") or ()), *(given.get("optional") or ())]


def _is_target(name: str, series: str) -> bool:
    is_ours = re.search(_WORDS[series], name, re.I)
    return bool(is_ours and not re.search(rf"\b({_OTHER_KINDS})", name.replace("_", " "), re.I))


def _refuse(problem: str) -> NoReturn:
    raise InputError(f"{problem}.")
