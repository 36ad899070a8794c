"""What a policy observes each week: detected cases, deaths and hospital use."""

import bisect
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from abm_covid.errors import SubclassError
from abm_covid.support.internals import components_of

WEEK_DAYS = 7
MONTH_WEEKS = 4

OwnObservation = Callable[[Any], Any]  # from the model to a number, or a list of numbers


class _Counts(NamedTuple):
    week: int  # weeks of decisions so far: 0 at the trigger
    symptomatic: int  # new cases in that week
    asymptomatic: int
    active: int
    recovered: int  # cumulative
    deaths: int  # cumulative: of cases, and of anyone in hospital
    level: float  # the distancing in that week


class DistrictCounts(NamedTuple):
    """What is seen of each district, as arrays in the order of `names`.

    Attributes:
        cases, earlier_cases, month_cases: As in an `Observation`, among its residents.
        all_cases: Those so far.
        nearby_rate: Four weeks' cases per person in the other districts, times the share of a
            worker's colleagues who live there.
        levels: Each decided lever's, in that week.
    """

    names: tuple[str, ...]
    people: np.ndarray
    cases: np.ndarray
    earlier_cases: np.ndarray
    month_cases: np.ndarray
    all_cases: np.ndarray
    nearby_rate: np.ndarray
    levels: Mapping[str, np.ndarray]


class Observation(_Counts):
    """The state at the end of a week, from detected infections and the hospitals.

    It is a tuple of `week`, `symptomatic`, `asymptomatic`, `active`, `recovered`, `deaths` and
    `level`, and also has these. `_replace` keeps them, and takes them by name too.

    Attributes:
        earlier_cases: New cases in the week before that one.
        admissions, icu_admissions: In that week.
        hospital, icu: Beds in use. The first includes ICU.
        levels: Each decided lever's level in that week, by name.
        month_cases, month_levels: New cases in the last four weeks, and each lever's mean level.
        vaccinated: The share of people who have had a dose.
        districts: With `levers.by_district`, each one's counts. `levels` are then people's means.
        own: The numbers from your own observation, such as wastewater.
    """

    earlier_cases = month_cases = admissions = icu_admissions = hospital = icu = 0
    levels: Mapping[str, float] = MappingProxyType({})
    month_levels: Mapping[str, float] = MappingProxyType({})
    vaccinated = 0.0
    districts: DistrictCounts | None = None
    own: tuple[float, ...] = ()

    @property
    def cases(self) -> int:
        """New cases in that week."""
        return self.symptomatic + self.asymptomatic

    def _replace(self, /, **changes: Any) -> Self:
        """A copy with some fields changed, whether they are in the tuple or beside it."""
        beside = {name: changes.pop(name) for name in _BESIDE_THE_TUPLE if name in changes}
        changed = super()._replace(**changes)
        vars(changed).update(vars(self) | beside)
        return changed

    __replace__ = _replace  # for copy.replace

    def __getstate__(self) -> dict[str, Any]:
        # Another observation's default levels are a read-only view, which cannot be pickled.
        state = vars(self).items()
        return {name: dict(x) if type(x) is MappingProxyType else x for name, x in state}


_BESIDE_THE_TUPLE = tuple(
    name
    for name, default in vars(Observation).items()
    if not (name.startswith("_") or callable(default) or isinstance(default, property))
)


def observe(
    model: Any, week: int, level: float, levels: Mapping[str, float] | None = None
) -> Observation:
    """This morning's observation of a model, covering the last seven days.

    Args:
        week: The number of decisions taken so far.
        level: Last week's distancing level, 0 to 1.
        levels: Last week's level of each decided lever. Unset, distancing alone.
    """
    day = model.day
    totals = model.totals
    last_week = model.totals_between(day - WEEK_DAYS, day)
    seen = Observation(
        week,
        int(last_week.symptomatic_cases),
        int(last_week.cases - last_week.symptomatic_cases),
        totals.active_cases,
        int(totals.case_recoveries),
        int(totals.reported_deaths),
        level,
    )
    if model.config.care.enabled:
        seen.admissions = int(last_week.admissions)
        seen.icu_admissions = int(last_week.icu_admissions)
        seen.hospital = model.hospital
        seen.icu = model.icu
    seen.levels = {"distancing": level} if levels is None else dict(levels)
    return seen


class DistrictWatch:
    """Counts one outbreak's cases by district. Asked weekly, it reads only the end of the log."""

    def __init__(self, model: Any) -> None:
        self._state = components_of(model).state
        self._districts = components_of(model).districts
        self._day: int | None = None
        self._weeks = np.zeros((MONTH_WEEKS + 1, len(self._districts.names)), int)
        self._longest_wait_steps = 0  # from an infection to its detection

    def observe(self, levels: Mapping[str, np.ndarray]) -> DistrictCounts:
        """This morning's counts, beside last week's `levels`."""
        day = self._state.day
        known = self._weeks
        self._longest_wait_steps = max(self._longest_wait_steps, self._wait_steps())
        if self._day == day - WEEK_DAYS:
            self._weeks = self._cases_since(day - WEEK_DAYS)
            self._weeks[1:] = known[:-1]
            self._weeks[-1] += known[-1]
        else:
            self._weeks = self._cases_since(0)
        self._day = day
        return district_counts(self._districts, self._weeks, levels)

    def _wait_steps(self) -> int:
        arrays = self._state.arrays
        usual = arrays.biology.variants["detection_steps"].max()
        longest = max(usual, self._state.now.latest_diagnosis_steps[0])
        return int(longest + arrays.rules["tracing_steps"][0])

    def _cases_since(self, first_day: int) -> np.ndarray:
        """By [weeks ago, district], as `district_counts` takes them."""
        state = self._state
        count = len(self._districts.names)
        first_row = bisect.bisect_left(state.log["step"], 2 * first_day - self._longest_wait_steps)
        first_row = first_row if first_day else 0
        days = state.log["detected_step"][first_row:] >> 1
        recent = np.flatnonzero((first_day <= days) & (days < state.day))
        rows = first_row + recent
        weeks_ago = np.minimum((state.day - 1 - days[recent]) // WEEK_DAYS, MONTH_WEEKS)
        cells = weeks_ago.astype(int) * count + self._districts.of_person[state.log["person"][rows]]
        people = state.people_infected[rows] if state.is_sample else None
        return np.bincount(cells, people, self._weeks.size).astype(int).reshape(-1, count)


def district_counts(
    districts: Any, weeks: np.ndarray, levels: Mapping[str, np.ndarray]
) -> DistrictCounts:
    """From cases by [weeks ago, district]: a row for each of the last four, then the rest."""
    month = weeks[:MONTH_WEEKS].sum(axis=0)
    counts = (weeks[0], weeks[1], month, weeks.sum(axis=0))
    nearby = districts.among_colleagues(month / districts.people)
    return DistrictCounts(districts.names, districts.people, *counts, nearby, levels)


def read_own(function: OwnObservation, model: Any) -> tuple[float, ...]:
    """The numbers from a user's observation, with its mistakes reported under its name."""
    found = called(function, model)
    try:
        numbers = np.ravel(list(found.values()) if isinstance(found, Mapping) else found)
    except ValueError:  # lists of unequal lengths
        numbers = np.array([])
    if not (numbers.size and numbers.dtype.kind in "biuf" and np.isfinite(numbers).all()):
        raise SubclassError(
            f"{name_of(function)} returned {found!r}. "
            "It must return a finite number, or a list or a dict of them."
        )
    return tuple(numbers.astype(float).tolist())


def called(function: Any, *arguments: Any) -> Any:
    """What a user's function returns, with its exceptions reported under its name."""
    try:
        return function(*arguments)
    except Exception as error:
        message = f"{name_of(function)} raised {type(error).__name__}: {error}"
        raise SubclassError(message) from error


def name_of(function: Any) -> str:
    """The name of a user's function, for messages."""
    function = getattr(function, "func", function)  # a partial
    return getattr(function, "__qualname__", type(function).__name__)
