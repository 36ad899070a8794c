"""The class to subclass for a new variant or a new behaviour."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from abm_covid.agents.base import ColumnAgent
from abm_covid.disease import DELTA, Variant
from abm_covid.disease.vaccines import USUAL_VACCINE
from abm_covid.engine.columns import (
    ADMISSION,
    FATALITY,
    ICU,
    INTENSIVE_CARE,
    NO_BED,
    NOBODY,
    QUESTIONS,
    SUSCEPTIBILITY,
    SYMPTOMS,
    State,
)
from abm_covid.errors import InputError
from abm_covid.support.subclassing import shadowable_property

if TYPE_CHECKING:
    from abm_covid.agents.contexts import MixingContext
    from abm_covid.interventions import Restriction

OVERRIDABLE = (*QUESTIONS, "step")
_STATES = tuple(State)


class Person(ColumnAgent):
    """One person.

    Override any method from `susceptibility` to `step`, and the model calls your version for the
    people concerned. `super()` gives the built-in answer. Mark a method with `depends_on` or
    `vectorised`, and it runs at nearly the kernel's speed. Keep what a person remembers in an
    `Attribute`.

        class Careless(Person):
            @depends_on("age")
            def compliance(self, intervention):
                return intervention.level * (0.5 if self.age < 30 else 1)

    Attributes:
        variants: The variants that circulate in a population of this class.
    """

    variants: ClassVar[Sequence[Variant]] = (DELTA,)
    _class_only = frozenset({*OVERRIDABLE, "variants"})

    def susceptibility(self) -> float:
        """The chance that an exposure infects: 1 − efficacy (VEs). Called on exposure.

        Protection from a past infection acts first, so this can add to it and not take from it.
        """
        return self._outbreak.base_answer(SUSCEPTIBILITY, self._row)

    def symptomatic_probability(self) -> float:
        """The chance of symptoms: by age, times 1 − efficacy (VEd). Called at infection."""
        return self._outbreak.base_answer(SYMPTOMS, self._row)

    def fatality_probability(self) -> float:
        """The infection fatality ratio: by age, times 1 − efficacy (VEp). Called at infection."""
        return self._outbreak.base_answer(FATALITY, self._row)

    def admission_probability(self) -> float:
        """The chance of needing a bed: by age and vaccine. Called at infection, with care on.

        It counts as no more than the chance of symptoms, and no less than that of death.
        """
        return self._outbreak.base_answer(ADMISSION, self._row)

    def icu_probability(self) -> float:
        """A patient's chance of going on to need ICU: by age. Called at infection, with care on."""
        return self._outbreak.base_answer(INTENSIVE_CARE, self._row)

    def infectivity(self, days: float) -> float:
        """Infectivity `days` after infection, 1 at a symptomatic peak. Called twice a day.

        The engine multiplies it by κ (`disease.kappa`), the variant's transmissibility and
        1 − vaccine efficacy against transmission (VEi).
        """
        outbreak = self._outbreak
        return outbreak.infectivity[outbreak.people.course[self._row]][days]

    def compliance(self, intervention: "Restriction") -> float:
        """The chance of complying in each half of today. Called at most once a day.

        Args:
            intervention: The measure: its `name`, and its `level`, the share asked to comply.
        """
        return intervention.level

    def on_infection(self) -> None:
        """Called just after infection, for imported cases too."""

    def on_symptoms(self) -> None:
        """Called at the onset of symptoms, just after any isolation and quarantine have begun."""

    def on_removal(self) -> None:
        """Called just after recovery or death."""

    def step(self) -> None:
        """Called each morning while alive."""

    @property
    def row(self) -> int:
        """This person's number in the population's arrays and the infection log."""
        return self._row

    @property
    def age(self) -> int:
        """In whole years, 0 to 100."""
        return self._outbreak.people.age[self._row]

    @property
    def state(self) -> State:
        """Susceptible, latent, infectious, recovered or dead."""
        return _STATES[self._outbreak.people.state[self._row]]

    @property
    def is_infected(self) -> bool:
        """Whether latent or infectious."""
        return State.SUSCEPTIBLE < self._outbreak.people.state[self._row] < State.RECOVERED

    @property
    def has_symptoms(self) -> bool:
        """Whether ill now: from the end of incubation until removal, for those who have any."""
        if not (self.is_infected and self._infection["symptomatic"]):
            return False
        variant = self._outbreak.arrays.biology.variants[self._infection["variant"]]
        return bool(self._outbreak.now.step[0] - self._infection["step"] >= variant["onset_steps"])

    @shadowable_property
    def in_hospital(self) -> bool:
        """Whether in a bed now, in a ward or in ICU."""
        return self._outbreak.bed_of(self._row) != NO_BED

    @shadowable_property
    def in_icu(self) -> bool:
        """Whether in intensive care now."""
        return self._outbreak.bed_of(self._row) == ICU

    @property
    def variant(self) -> Variant | None:
        """The variant of the current exposure, in the risk methods; else the last one caught."""
        index = self._outbreak.variant_at(self._row)
        return None if index is None else self.model.variants[index]

    @property
    def days_since_infection(self) -> float | None:
        """Since the latest infection, or None if there has been none."""
        if self._outbreak.people.infection[self._row] < 0:
            return None
        return (self._outbreak.now.step[0] - int(self._infection["step"])) / 2

    @property
    def doses(self) -> int:
        """Doses received, boosters included."""
        return self._outbreak.latest_dose(self._row)[0]

    @property
    def vaccine(self) -> str | None:
        """The vaccine of the latest dose, such as "bnt162b2" or "chadox1", or None."""
        doses, vaccine, _ = self._outbreak.latest_dose(self._row)
        return self._outbreak.vaccines[vaccine] if doses else None

    @property
    def is_isolated(self) -> bool:
        """Whether case isolation covers this person now. They may not comply."""
        return self._outbreak.now.step[0] < self._outbreak.people.isolated_until[self._row]

    @property
    def is_quarantined(self) -> bool:
        """Whether home quarantine covers this person now. They may not comply."""
        return self._outbreak.now.step[0] < self._outbreak.people.quarantined_until[self._row]

    @property
    def contexts(self) -> dict[str, "MixingContext"]:
        """This person's places, by the name of their kind."""
        places = self._outbreak.places
        numbers = zip(places.names, places.membership[self._row].tolist(), strict=True)
        return {name: self.model.context(place) for name, place in numbers if place != NOBODY}

    @property
    def household(self) -> "MixingContext":
        """Where this person lives: their household, or the place that took them out of it."""
        return self.model.context(int(self._outbreak.places.homes[self._row]))

    def draw(self, purpose: str, *, daily: bool = False) -> float:
        """A uniform random number that is fixed for this seed, person and purpose (and day).

        Unlike `self.random`, it gives common random numbers: runs on one seed stay paired.

        Args:
            purpose: Any label. Different labels give independent numbers.
            daily: Give a new number each day.
        """
        return self._outbreak.draw(self._row, *self._outbreak.draw_key(purpose, daily))

    def infect(self, variant: Variant | None = None) -> None:
        """Make this person an imported case now, of the first variant unless one is given."""
        if variant is not None and variant not in self.model.variants:
            raise InputError(f"infect takes a Variant from your class's variants, not {variant!r}.")
        reinfecting = self.state == State.RECOVERED and self._outbreak.can_reinfect
        if self.state != State.SUSCEPTIBLE and not reinfecting:
            raise InputError(f"{self!r} is {self.state.name.lower()}: infect someone susceptible.")
        self._outbreak.infect(self._row, self.model.variants.index(variant) if variant else 0)
        self.model.running = True

    def isolate(self, days: float) -> None:
        """Put this person under case isolation for at least this long."""
        self._outbreak.confine(self._row, "isolated_until", days)

    def quarantine(self, days: float) -> None:
        """Put this person under home quarantine for at least this long."""
        self._outbreak.confine(self._row, "quarantined_until", days)

    def release(self) -> None:
        """End isolation and quarantine now. Unserved days that tracing paid for are refunded."""
        self._outbreak.release(self._alone)

    def diagnose(self) -> bool:
        """Make this person's infection a case today, which policies see and tracers follow up.

        It does not isolate them.

        Returns:
            Whether there is a new case: not if they are one already, nor if they have had no
            infection in the last 14 days.
        """
        return bool(self._outbreak.diagnose(self._alone)[0])

    def vaccinate(self, vaccine: str = USUAL_VACCINE) -> None:
        """Give a dose today, in place of the next that is booked. A first dose cancels them all.

        Args:
            vaccine: Any of the scenario's. Unless one is named, a later dose is as the last.
        """
        self._outbreak.vaccinate(self._alone, vaccine)

    @property
    def _alone(self) -> np.ndarray:
        """This person's row as a `People` has its rows, so that the kernel is compiled once."""
        rows = np.array([self._row], np.int64)
        rows.flags.writeable = False
        return rows

    @property
    def _infection(self) -> Any:
        return self._outbreak.arrays.log[self._outbreak.people.infection[self._row]]
