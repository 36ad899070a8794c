"""The owner of one outbreak's arrays: running, resetting, copying and editing them."""

import copy
import ctypes
import functools
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from abm_covid.agents.attribute import Attribute
from abm_covid.bridge import snapshots
from abm_covid.bridge.daily_columns import TableLayout
from abm_covid.defaults import MAX_DAYS
from abm_covid.disease.natural_history import steps
from abm_covid.disease.supplies import doses_by_day
from abm_covid.disease.vaccines import Unnamed
from abm_covid.engine import accounting, confinement, days, detection, doses, keyed
from abm_covid.engine.columns import (
    DISTANCING,
    NEVER,
    NO_BED,
    NOBODY,
    ON_INFECTION,
    RECOVERED,
    SUSCEPTIBLE,
    Outbreak,
)
from abm_covid.engine.ledger import OTHER_COST
from abm_covid.engine.protection import risk_of, risks_of
from abm_covid.engine.struct_pointer import Pointer
from abm_covid.errors import InputError
from abm_covid.population.places import Places
from abm_covid.scenario import Scenario

_DOSE_COLUMNS = ("vaccine", "first_dose_day", "second_dose_day", "booster_day")
_BY_INFECTION = ("log", "stays", "weights")
_VIEWS = ("people", "attributes", "now", "levers", "asking", "_callback", "_pointer")
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


class FieldViews:
    """The scalar fields of a record array as attributes, read far faster than through NumPy."""

    def __init__(self, records: np.ndarray) -> None:
        for name in records.dtype.names or ():
            setattr(self, name, records[name].data)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class OutbreakState:
    """Owns the kernel's arrays. `people`, `now`, `levers` and `asking` are views, not copies.

    Args:
        infectivity: For each course, its value by the days since infection.
        variant_names: In the kernel's order.
        declared_attributes: Users' `Attribute`s by name, in the order of the kernel's rows.

    Attributes:
        attributes: Everyone's value of each of those, by its name.
        answer: The callback that runs users' overridden methods.
        asked: The method being called now, and its built-in result for each person concerned.
        edits: Counts what users' code does to people and places.
        touched: What it has edited, so that a restart can undo just that.
    """

    answer: Callable[[int, int], None]
    _question = (-1, 0)  # the last that the kernel asked, and of how many

    def __init__(
        self,
        arrays: Outbreak,
        scenario: Scenario,
        places: Places,
        infectivity: Sequence[Mapping[float, float]],
        variant_names: Sequence[str],
        declared_attributes: Mapping[str, Attribute],
    ) -> None:
        self.declared_attributes = declared_attributes
        self.places = places
        self.infectivity = infectivity
        self.start_date = scenario.start_date
        self.vaccines = tuple(scenario.vaccination.in_use)
        self.has_care = scenario.care.enabled
        care = scenario.care
        self.has_prices = bool(
            len(arrays.purchases) or care.ward_bed_yearly_cost or care.icu_bed_yearly_cost
        )
        self._dose_cost = scenario.vaccination.dose_cost
        self.table = TableLayout(self.has_care, variant_names, bool(arrays.rules["reinfection"][0]))
        self.running = self.schools_are_ranked = False
        self.edits = 0
        self.asked: tuple[int, dict[int, float]] = -1, {}
        self.touched: dict[str, Any] = {"doses": False, "confined": False, "places": set()}
        self._bookings: dict[str, np.ndarray] = {}  # the doses as the scenario has them
        self._error: BaseException | None = None
        self._usual_calendar = arrays.mixing.meets.copy()
        self._fresh_now = np.zeros(1, arrays.now.dtype)
        self._fresh_sample = arrays.sample.copy()
        self.people_per_agent = float(arrays.rules["people"][0] / len(arrays.people))
        susceptible = np.count_nonzero(arrays.people["state"] == SUSCEPTIBLE)
        self._fresh_now["never_infected"] = round(susceptible * self.people_per_agent)
        self._fresh_now["risk_scales"] = 1
        self._fresh_now["has_further_doses"] = arrays.further_doses.shape[1] > len(self.vaccines)
        self._attach(arrays)

    def _attach(self, arrays: Outbreak) -> None:
        self.arrays = arrays
        self.replace()
        self.people = FieldViews(arrays.people)
        self.now = FieldViews(arrays.now)
        self.levers = FieldViews(arrays.levers)
        self.asking = FieldViews(arrays.questions.asking)
        rows = zip(self.declared_attributes.items(), arrays.attributes, strict=True)
        self.attributes = {name: declared._view(words).data for (name, declared), words in rows}
        self._callback = _CALLBACK(self._answer_safely)
        arrays.rules["callback"] = ctypes.cast(self._callback, ctypes.c_void_p).value

    def replace(self, **arrays: Any) -> None:
        """Give the kernel other arrays in place of some."""
        self.arrays = self.arrays._replace(**arrays)
        self._pointer: Any = Pointer(self.arrays)

    def __getstate__(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name not in _VIEWS}
        return own | {
            "arrays": (snapshots.outline_of(self.arrays), snapshots.snapshot_of(self.arrays))
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        outline, rows = state["arrays"]
        self._attach(snapshots.rebuild(outline, self.places, rows))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        state = self.__getstate__()
        for name in ("arrays", "places", "infectivity", "_bookings"):  # rebuilt, or else shared
            memo[id(state[name])] = state[name]
        twin.__setstate__(copy.deepcopy(state, memo))
        return twin

    def resume(self, rows: snapshots.Snapshot) -> None:
        """Restore a snapshot of an outbreak in the same population."""
        if self.touched["doses"]:
            self._keep_bookings()
        outline = snapshots.outline_of(self.arrays)
        outline = outline._replace(steering=(rows["steering"].shape, self.arrays.steering.dtype))  # type: ignore[arg-type]
        if len(rows["log"]) > len(self.arrays.log):
            by_row = [name for name in _BY_INFECTION if name in rows]
            longer = {name: (rows[name].shape, getattr(self.arrays, name).dtype) for name in by_row}
            outline = outline._replace(**longer)  # type: ignore[arg-type]
        self._attach(snapshots.rebuild(outline, self.places, rows))

    @property
    def day(self) -> int:
        """Days completed."""
        return self.now.step[0] >> 1

    @property
    def log(self) -> np.ndarray:
        """The infections so far."""
        return self.arrays.log[: self.now.infections[0]]

    @property
    def can_reinfect(self) -> bool:
        """Whether immunity wanes, or a variant escapes it."""
        return bool(self.arrays.rules["reinfection"][0])

    @property
    def is_sample(self) -> bool:
        """Whether there are fewer agents than people."""
        return len(self.arrays.sample) > 0

    @property
    def people_infected(self) -> np.ndarray:
        """How many people each row of the `log` counts as."""
        count = self.now.infections[0]
        if self.is_sample:
            return self.arrays.weights["people"][:count]
        return np.broadcast_to(np.int32(1), count)

    @property
    def prevalence(self) -> int:
        """People infected now."""
        return int(self.arrays.sample["prevalence"][0]) if self.is_sample else self.now.carriers[0]

    @functools.cached_property
    def people_by_age(self) -> np.ndarray:
        """How many there are of each age, living or dead."""
        return np.bincount(self.arrays.people["age"])

    def vaccinated_share(self) -> float:
        """The share of people, living or dead, who have had a dose before today."""
        if self.touched["doses"]:  # users' code has changed what was booked
            return float(np.mean(self.arrays.people["first_dose_day"] < self.day))
        return float(self._booked_share_by_day[self.day])

    @functools.cached_property
    def _booked_share_by_day(self) -> np.ndarray:
        mornings = self.arrays.people["first_dose_day"].clip(-1, MAX_DAYS) + 1
        return np.bincount(mornings, minlength=MAX_DAYS + 2).cumsum() / len(mornings)

    def run(self, last_day: int) -> None:
        """Simulate until `last_day` days are complete, or until the trigger if that is ahead."""
        now = self.now
        waiting = not now.triggered[0]
        while now.step[0] >> 1 < last_day and not (waiting and now.triggered[0]):
            self._call(days.run, last_day, waiting)

    def infect(self, row: int, variant: int) -> None:
        """Import an infection into one person."""
        self.edits += 1
        self._call(days.infect, row, variant)
        self.now.over[0] = False

    def confine(self, rows: int | np.ndarray, column: str, days: float) -> None:
        """Extend `column` ("isolated_until" or "quarantined_until") to so many days on."""
        if (isinstance(days, np.ndarray) and days.ndim) or not days >= 0:
            raise InputError(f"days is {days!r}; give one number, 0 or more.")
        self.edits += 1
        self.touched["confined"] = True
        end = min(self.now.step[0] + steps(min(float(days), MAX_DAYS * 2)), NEVER)
        if isinstance(rows, np.ndarray):
            self.arrays.people[column][rows] = np.maximum(self.arrays.people[column][rows], end)
        else:
            until = getattr(self.people, column)
            until[rows] = max(until[rows], end)

    def release(self, rows: np.ndarray) -> None:
        """End people's isolation and quarantine."""
        self.edits += 1
        confinement.release(self._pointer, rows)

    def diagnose(self, rows: np.ndarray) -> np.ndarray:
        """Make people cases today. Returns which of them are new ones."""
        self.edits += 1
        is_new_case = np.empty(len(rows), bool)
        detection.diagnose(self._pointer, rows, is_new_case)
        return is_new_case

    def people_per_charge(self) -> float:
        """How many people an agent stands for in a cost: in a hook, those that it is called for."""
        question, count = self._question
        if not (self.is_sample and self.running and question >= ON_INFECTION):
            return self.people_per_agent
        infections = self.arrays.people["infection"][self.arrays.questions.people[:count]]
        return float(self.arrays.weights["people"][infections].mean())

    def charge(self, column: int, cost: float) -> None:
        """Add a cost to today's, under a column of the ledger."""
        self.edits += 1
        accounting.charge(self._pointer, column, cost)

    def vaccinate(self, rows: np.ndarray, vaccine: str) -> None:
        """Give people a dose today, of the vaccine of their last one unless another is named."""
        is_named = not isinstance(vaccine, Unnamed)
        if is_named and vaccine not in self.vaccines:
            raise InputError(f"There is no vaccine {vaccine!r}: choose from {self.vaccines}.")
        self.edits += 1
        self.touched["doses"] = True
        self._keep_bookings()
        number = self.vaccines.index(vaccine) if vaccine in self.vaccines else 0
        doses.vaccinate(self._pointer, rows, number, is_named)
        # Counted as they are given, since the rows keep only the latest dose of each vaccine.
        given = len(rows) * self.people_per_charge()
        self.now.own_doses[0] += given
        if self._dose_cost:
            self.charge(OTHER_COST, given * self._dose_cost)

    def booked_doses_by_day(self) -> np.ndarray:
        """The scenario's own doses, in people, whatever users' code has given since."""
        people = self.arrays.people
        further_doses = self.arrays.further_doses
        if self._bookings:
            people = self._bookings  # type: ignore[assignment]
            further_doses = self._bookings.get("further_doses", further_doses[:0])
        return doses_by_day(people, further_doses) * self.people_per_agent

    def _keep_bookings(self) -> None:
        """Copy the scenario's doses before they are first changed, for `restart`."""
        if not self._bookings:
            self._bookings = {name: self.arrays.people[name].copy() for name in _DOSE_COLUMNS}
            if self._fresh_now["has_further_doses"][0]:
                self._bookings["further_doses"] = self.arrays.further_doses.copy()

    def set_openness(self, places: list[int], openness: float) -> None:
        """Scale all contact in some places."""
        self.edits += 1
        self.touched["places"].update(places)
        self.arrays.mixing.openness[places] = openness

    def set_rules(self, rules: np.ndarray, variants: np.ndarray) -> None:
        """Replace the kernel's parameters part-way through a run."""
        rules["callback"] = self.arrays.rules["callback"]
        biology = self.arrays.biology._replace(variants=variants)
        self.replace(rules=rules, biology=biology)
        levels = self.arrays.now["compliance"][0]
        distancing = levels[DISTANCING]
        levels[:] = rules["compliance"][0]
        levels[DISTANCING] = distancing
        self.now.over[0] = False

    def limit_generations(self, last: int) -> None:
        """Let no generation after `last` transmit, where imports are 0, until the rules change."""
        self.arrays.rules["last_generation"] = last

    def set_key(self, key: int) -> None:
        """Reseed the kernel's random numbers from now on."""
        self.now.key[0] = key
        if self.now.step[0] == 0:
            self.now.trait_key[0] = key

    def forget_answers(self) -> None:
        """Clear the memoised results of `depends_on` methods."""
        if self.asking.remembered[0]:
            self.arrays.questions.remembered["key"] = 0
            self.asking.remembered[0] = 0

    def restart(self) -> None:
        """Go back to before day 0, undoing only what was touched."""
        arrays = self.arrays
        touched = self.touched
        if self.now.infections[0]:
            days.undo_infections(self._pointer)
        if touched["confined"]:
            arrays.people["isolated_until"] = arrays.people["quarantined_until"] = 0
        if touched["doses"]:
            for column in _DOSE_COLUMNS:
                arrays.people[column] = self._bookings[column]
            arrays.further_doses[:] = self._bookings.get("further_doses", 0)
        if self.now.has_prepaid[0]:
            arrays.prepaid.view(np.uint8)[:] = 0
        if touched["places"]:
            arrays.mixing.openness[list(touched["places"])] = 1
        touched.update(doses=False, confined=False, places=set())
        booked = snapshots.booked_days(arrays)
        arrays.ledger[:booked] = arrays.variant_cases[:booked] = 0
        if self.is_sample:
            arrays.sample[:] = self._fresh_sample
            arrays.variant_weights[:] = 1
            arrays.calendar[: 2 * booked].view(np.uint8)[:] = 0
        arrays.totals[:] = arrays.burden[:] = arrays.levers[:] = self.asking.uses[0] = 0
        arrays.mixing.meets[:] = self._usual_calendar
        arrays.mixing.contact[:] = 1
        arrays.picked_contact[:] = 1
        arrays.districts.view(np.uint8)[:] = 0
        arrays.districts["contact"] = 1
        arrays.now.view(np.uint8)[:] = self._fresh_now.view(np.uint8)
        arrays.now["compliance"] = arrays.rules["compliance"]
        if len(arrays.steering):
            self.replace(steering=arrays.steering[:0].copy())

    def base_answer(self, question: int, row: int) -> float:
        """The built-in result of a risk method for the person in `row`: what `super()` gives."""
        asked, answers = self.asked
        if question == asked and row in answers:
            return answers[row]
        return risk_of(self._pointer, question, row, self.variant_at(row) or 0)

    def base_answers(self, question: int, rows: np.ndarray) -> np.ndarray:
        """`base_answer`, for many people."""
        risks = np.empty(len(rows))
        risks_of(self._pointer, question, rows, self.variants_at(rows).clip(0), risks)
        return risks

    def latest_dose(self, row: int) -> tuple[int, int, int]:
        """How many doses someone has had, and the vaccine and the day of the latest."""
        return doses.latest_dose_of(self._pointer, row)

    def latest_doses(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many doses each has had, and the vaccine of the latest."""
        counts, vaccines = np.empty((2, len(rows)), np.int64)
        doses.latest_doses_of(self._pointer, rows, counts, vaccines)
        return counts, vaccines

    def draw_key(self, purpose: str, daily: bool) -> tuple[int, int]:
        """The step and the purpose of a `draw` for users' code."""
        step = 2 * self.day + 1 if daily else 0
        return step, keyed.FIRST_FREE_PURPOSE + zlib.crc32(purpose.encode())

    def draws(self, rows: np.ndarray, step: int, purpose: int) -> np.ndarray:
        """`draw`, for many people."""
        numbers = np.empty(len(rows))
        keyed.draws_at(self.arrays.now, rows, step, purpose, numbers)
        return numbers

    def draw(self, row: int, step: int, purpose: int) -> float:
        """A uniform number fixed by the seed, person, half-day and purpose: see `engine.keyed`."""
        return keyed.draw_at(self.arrays.now, row, step, purpose)

    def bed_of(self, row: int) -> int:
        """The kind of bed that someone is in."""
        if not (self.has_care and SUSCEPTIBLE < self.people.state[row] < RECOVERED):
            return NO_BED
        return int(self.arrays.stays["bed"][self.people.infection[row]])

    def variant_at(self, row: int) -> int | None:
        """The variant that someone is being exposed to, or else the last that they had."""
        exposure = self.people.exposure[row]
        infection = self.people.infection[row]
        if exposure < self.now.exposures[0] and self.arrays.exposures["person"][exposure] == row:
            return int(self.arrays.exposures["variant"][exposure])
        return None if infection < 0 else self.people.course[row] >> 1

    def variants_at(self, rows: np.ndarray) -> np.ndarray:
        """`variant_at` for many people, with `NOBODY` for None."""
        people = self.arrays.people[rows]
        variants = np.where(people["infection"] < 0, NOBODY, people["course"].astype(int) >> 1)
        listed = np.flatnonzero(people["exposure"] < self.now.exposures[0])
        exposures = self.arrays.exposures[people["exposure"][listed]]
        is_current = exposures["person"] == rows[listed]
        variants[listed[is_current]] = exposures["variant"][is_current]
        return variants

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self.running:
            raise RuntimeError("the day is under way: do this from a step() method instead")
        if self.now.halted[0]:
            raise RuntimeError("This run stopped at an error. Call reset().")
        self._make_room_in_log()
        self.running = True
        try:
            result = function(self._pointer, *arguments)
        finally:
            self.running = False
        if self.now.halted[0]:
            error = self._error
            self._error = None
            raise error or KeyboardInterrupt  # Ctrl-C can land before the callback's try
        return result

    def _make_room_in_log(self) -> None:
        arrays = self.arrays
        used = self.now.infections[0]
        reuses_agents = len(arrays.log) > len(arrays.people)
        if reuses_agents and len(arrays.log) - used < len(arrays.people):
            longer = {}
            for name in _BY_INFECTION:
                rows = getattr(arrays, name)
                longer[name] = np.zeros(2 * len(rows), rows.dtype)
                longer[name][:used] = rows[:used]
            self.replace(**longer)

    def _answer_safely(self, question: int, count: int) -> None:
        # An exception cannot pass through compiled code, so it waits here until that returns.
        try:
            self._question = question, count
            self.answer(question, count)
            self.now.halted[0] = False
        except BaseException as error:
            self._error = error
