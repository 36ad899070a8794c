"""The measures whose level is chosen, and what each does and costs at level 1."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from abm_covid.scenario.care import COVID_ABM
from abm_covid.scenario.fields import Amount, Days, Section, Share, listed, parameter
from abm_covid.scenario.measures import split_key
from abm_covid.scenario.timeline_parsers import read_past

BUILT_IN_LEVERS = ("distancing", "masks", "schools", "tracing")
STRENGTH_KEYS = {f"levers.strength.{name}": name for name in BUILT_IN_LEVERS}


def _as_table(past: object) -> object:
    """The measures in force may be written in words, as for `--in-force`."""
    if past is None or isinstance(past, dict):
        return past
    return read_past(past if isinstance(past, list | tuple) else [past])


def _as_levels(orders: object) -> object:
    """`--set levers.orders.masks=1` gives one number, and `=0.3,0.7` one text."""
    return [orders] if isinstance(orders, int | float) else listed(orders)


_Orders = Annotated[tuple[Share, ...] | dict[str, Share], BeforeValidator(_as_levels)]
_Strength = Annotated[Amount, Field(le=100)]
_PastLevel = Share | Literal["maximum"]
Past = dict[str, _PastLevel | dict[date | Literal["start"], _PastLevel]]


class MaskSettings(Section):
    """Masks outside the home."""

    transmission: Share = parameter(0.8, "factor", "assumed", "On transmission outside the home.")
    weekly_cost_per_person: Amount = parameter(
        4.38, "currency", "data", "For each person over 10.", COVID_ABM
    )


class SchoolSettings(Section):
    """Closing a share of schools. `[interventions]` says who then stays at home."""

    weekly_cost_per_pupil: Amount = parameter(
        150, "currency", "assumed", "Other than lost learning."
    )
    weekly_lost_learning_per_pupil: Amount = parameter(
        0,
        "currency",
        "data",
        "Later earnings lost. With a country, 2% of GDP per person unless set. 0 leaves it out.",
    )


class TracingSettings(Section):
    """Testing the ill, and quarantining contacts in their cluster, working group and classroom."""

    isolation_compliance: Share = parameter(
        0, "share", "paper", "Symptomatic people who isolate, if more than `[interventions]` has."
    )
    quarantine_compliance: Share = parameter(
        0, "share", "paper", "Likewise for quarantine. A preset moves the paper's two figures here."
    )
    symptomatic_detection: Share = parameter(
        0.9, "share", "assumed", "Symptomatic people detected, if more than `[detection]` has."
    )
    contacts_found: Share = parameter(0.5, "share", "assumed", "Of a traced case's contacts.")
    delay_days: Annotated[Days, Field(gt=0)] = parameter(
        1, "days", "assumed", "From detection to the contacts' quarantine."
    )
    daily_cases: Amount = parameter(
        20, "per 100,000", "assumed", "The most cases that can be traced in a day."
    )
    test_cost: Amount = parameter(42.5, "currency", "data", "One test.", COVID_ABM)
    tests_per_case: Amount = parameter(10, "tests", "assumed", "For each case detected.")
    quarantine_day_cost: Amount = parameter(
        100, "currency", "assumed", "For each person whom the lever confines."
    )


class Levers(Section):
    """Which of distancing, masks, schools, tracing and your own levers are used, and how."""

    decided: Annotated[tuple[str, ...], BeforeValidator(listed)] = parameter(
        ("distancing",),
        "names",
        "user",
        "The levers that a policy sets each week, unless held. Your own join them.",
    )
    by_district: bool = parameter(
        False, "", "user", "Whether each district can have levels of its own, which a policy sets."
    )
    held: dict[str, Share | dict[date, Share]] = parameter(
        {}, "level by name", "user", "A level from the trigger on, or a table of levels by date."
    )
    past: Annotated[Past | None, BeforeValidator(_as_table)] = parameter(
        None,
        "measures",
        "user",
        'The measures really in force, for a start from today: "none", a list as for --in-force, '
        "or a table like `held`.",
    )
    maximum: dict[str, Share] = parameter(
        {}, "level by name", "user", "The highest level of a lever, if not its own."
    )
    orders: dict[str, _Orders] = parameter(
        {},
        "levels by name",
        "assumed",
        "The levels that the brief's rule may order, as a list or by their names. Unset: a "
        "lever's maximum, and for distancing also 0.15, 0.3 and 0.5.",
    )
    strength: _Strength | dict[Literal[BUILT_IN_LEVERS], _Strength] | None = parameter(  # type: ignore[valid-type]
        None,
        "factor",
        "assumed",
        "On every built-in lever's effect, or a table by lever. 1 is as in March 2020. Unset: 1 "
        "from day 0, and uncertain from today.",
    )
    masks: MaskSettings = MaskSettings()
    schools: SchoolSettings = SchoolSettings()
    tracing: TracingSettings = TracingSettings()

    @model_validator(mode="after")
    def _each_is_decided_once(self) -> Self:
        if len(set(self.decided)) < len(self.decided):
            raise ValueError("decided names one lever twice")
        return self

    @model_validator(mode="after")
    def _orders_can_be_given(self) -> Self:
        for name in self.orders:
            highest = self.maximum.get(name, 1.0)
            if (level := max(self.order_names(name), default=0)) > highest:
                raise ValueError(
                    f"orders.{name} has {level:g}, above maximum.{name} of {highest:g}. Lower it"
                )
        return self

    def order_names(self, name: str) -> dict[float, str]:
        """A lever's `orders`, each with the user's name for it, or with none."""
        given = self.orders.get(name, ())
        if isinstance(given, dict):
            return {level: words for words, level in given.items()}
        return dict.fromkeys(given, "")

    def given_strength(self, name: str) -> float | None:
        """A built-in lever's strength, or None if it is unset."""
        return self.strength.get(name) if isinstance(self.strength, dict) else self.strength

    def strength_of(self, name: str) -> float:
        """The factor on a built-in lever's effect."""
        return 1.0 if (given := self.given_strength(name)) is None else given

    def uses(self, name: str) -> bool:
        """Whether a lever is decided, held or in force."""
        return name in (
            split_key(key)[0] for key in (*self.decided, *self.held, *(self.past or ()))
        )

    def is_held(self, name: str) -> bool:
        """Whether a lever is in use but left alone by policies. Users' own are decided unasked."""
        key = name
        name = split_key(name)[0]
        is_undecided = name in BUILT_IN_LEVERS and name not in self.decided
        return key in self.held or name in self.held or (is_undecided and self.uses(name))


def buys_isolation(scenario: Any) -> bool:
    """Whether the tracing lever also isolates the ill, or quarantines their households."""
    bought = scenario.levers.tracing
    free = scenario.interventions
    return (
        bought.isolation_compliance > free.isolation_compliance
        or bought.quarantine_compliance > free.quarantine_compliance
    )


def never_ordered(scenario: Any) -> list[str]:
    """Of "isolation" and "quarantine", those that only a lever which is not in use would order."""
    if scenario.levers.uses("tracing"):
        return []
    return [
        measure
        for measure in ("isolation", "quarantine")
        if scenario.value(f"levers.tracing.{measure}_compliance")
        and not scenario.value(f"interventions.{measure}_compliance")
    ]
