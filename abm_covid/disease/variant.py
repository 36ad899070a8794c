"""A variant's parameters. For behaviour that numbers cannot express, subclass `Person`."""

from datetime import date
from typing import Annotated, Any

from pydantic import Field, ValidationError

from abm_covid.errors import InputError
from abm_covid.scenario import keys
from abm_covid.scenario.disease import Disease
from abm_covid.scenario.fields import Amount, Count, Days, Positive, Section, Share

NATURAL_HISTORY = {"latent_days", "incubation_days", "infectious_days", "asymptomatic_infectivity"}


class Variant(Section):
    """A variant, relative to the scenario's `[disease]`. What you leave out stays the same.

    So factors are 1, it escapes no immunity, and it arrives on day 0. A `Person` subclass lists
    those that circulate:

        class TwoVariants(Person):
            variants = [Variant("delta"), Variant("escape", cross_immunity=0.3, arrival=40)]

    Attributes:
        transmissibility: Factor on κ.
        symptoms: Factor on the chance of symptoms.
        severity: Factor on the chance of death.
        admission, icu: Factors on the chance of needing a bed, and of a patient's needing ICU.
        r0: In place of `transmissibility`: the variant's own R0, given its own durations.
        vaccine_escape: Share of efficacy lost against infection, symptoms and transmission: one
            share, or a share by vaccine (0 for those not named). That against death and
            admission, once infected, is kept.
        cross_immunity: Protection against this variant from having had another: one share, or a
            share by the other's name (1 for those not named).
        infection_half_life_days: Of the protection against infection that having had this variant
            leaves. It is in place of the one in `[immunity]`.
        latent_days, incubation_days, infectious_days, asymptomatic_infectivity: As in `[disease]`.
        arrival: Day or date of the first imports.
        daily_imports: Mean imports a day, until this variant's cases bring travel restriction.
    """

    name: Annotated[str, Field(min_length=1)]
    transmissibility: Amount = 1
    symptoms: Amount = 1
    severity: Amount = 1
    admission: Amount = 1
    icu: Amount = 1
    vaccine_escape: Share | dict[str, Share] = 0
    cross_immunity: Share | dict[str, Share] = 1
    latent_days: Days | None = None
    incubation_days: Days | None = None
    infectious_days: Days | None = None
    asymptomatic_infectivity: Share | None = None
    arrival: Count | date = 0
    daily_imports: Amount | None = None
    r0: Positive | None = None
    infection_half_life_days: Positive | None = None

    def __init__(self, name: str, **numbers: Any) -> None:
        try:
            super().__init__(name=name, **numbers)  # type: ignore[call-arg]
        except ValidationError as error:
            raise InputError(keys.explain(Variant, error, lambda *_: f"Variant {name!r}")) from None
        if self.r0 is not None and self.transmissibility != 1:
            raise InputError(f"Variant {name!r}: give r0 or transmissibility, not both.")

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        own = self.model_dump(exclude_defaults=True, exclude={"name"})
        return f"Variant({', '.join([repr(self.name), *(f'{k}={v!r}' for k, v in own.items())])})"

    def natural_history(self, disease: Disease) -> Disease:
        """The scenario's disease with this variant's own durations and infectivity."""
        own = self.model_dump(include=NATURAL_HISTORY, exclude_none=True)
        try:
            return Disease(**disease.model_dump() | own)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"Variant {self.name!r}: {reason}.") from None

    def _escape_from(self, vaccine: str) -> float:
        shares = self.vaccine_escape
        return shares.get(vaccine, 0.0) if isinstance(shares, dict) else shares

    def protection_from(self, other: "Variant") -> float:
        """Protection against this variant just after an infection with `other`."""
        if other == self:
            return 1.0
        shares = self.cross_immunity
        return shares.get(other.name, 1.0) if isinstance(shares, dict) else shares


DELTA = Variant("delta")
