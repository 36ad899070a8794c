"""The measures that people comply with or not, and how much each cuts contact."""

from typing import TYPE_CHECKING

from abm_covid.scenario.levers import TracingSettings
from abm_covid.scenario.response import Interventions, Strengths

if TYPE_CHECKING:
    from abm_covid.bridge.state import OutbreakState

# In the kernel's order, which is their order of precedence.
NAMES = ("isolation", "quarantine", "distancing", "child_closure", "parent_closure")


class Restriction:
    """A built-in measure, as `Person.compliance` receives it.

    Attributes:
        name: "isolation", "quarantine", "distancing", "child_closure" or "parent_closure".
    """

    def __init__(self, outbreak: "OutbreakState", name: str) -> None:
        self.name = name
        self._outbreak = outbreak
        self._index = (0, NAMES.index(name))

    @property
    def level(self) -> float:
        """The share asked to comply on the latest day begun."""
        return self._outbreak.now.compliance[self._index]

    def __repr__(self) -> str:
        return f"Restriction({self.name!r}, level={self.level:g})"


def fixed_levels(settings: Interventions, tracing: TracingSettings) -> tuple[float, ...]:
    """Compliance with each measure, of those whom it covers. Distancing's is set day by day."""
    return (
        max(settings.isolation_compliance, tracing.isolation_compliance),
        max(settings.quarantine_compliance, tracing.quarantine_compliance),
        0.0,
        settings.closure_child_compliance,
        settings.closure_parent_compliance,
    )


def unprompted_shares(settings: Interventions, tracing: TracingSettings) -> list[float]:
    """The shares of the ill whom isolation, and home quarantine, cover without the tracing lever.

    Each, times the compliance of those covered, is the compliance in `[interventions]`.
    """
    unprompted = (settings.isolation_compliance, settings.quarantine_compliance)
    covered = fixed_levels(settings, tracing)
    return [own / most if most else 1.0 for own, most in zip(unprompted, covered, strict=False)]


def strengths(settings: Interventions, kind_of_place: str) -> list[float]:
    """For each measure, the factor on a complier's contacts (F) in one kind of place."""
    if kind_of_place not in Strengths.model_fields:
        raise ValueError(f"{kind_of_place!r} is not None or one of {list(Strengths.model_fields)}")
    tables = (settings.isolation, settings.quarantine, settings.distancing, *[settings.closure] * 2)
    return [getattr(table, kind_of_place) for table in tables]
