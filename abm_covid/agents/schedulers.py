"""When each kind of place meets."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from mesa.agent import AgentSet

from abm_covid.errors import InputError

if TYPE_CHECKING:
    from abm_covid.model import EpidemicModel

HALVES = ("day", "night")


class ContextScheduler(AgentSet):
    """All the places of one class, with their half of the day and their calendar.

    As it stands they meet every night. Name your own as a kind of place's `scheduler_class`.

        class Sundays(ContextScheduler):
            half = "day"
            weekdays = [6]

    Attributes:
        half: "day" or "night".
        weekdays: The days on which the places meet; Monday is 0.
    """

    half: ClassVar[Literal["day", "night"]] = "night"
    weekdays: ClassVar[Collection[int]] = range(7)

    def __init__(self, model: "EpidemicModel") -> None:
        super().__init__([], random=model.random)
        self.model = model

    def meets_today(self) -> bool:
        """Override for holidays, seasons or anything else that `weekdays` cannot say."""
        return self.model.date.weekday() in self.weekdays

    def remove(self, agent: Any) -> None:
        """Every place of a kind stays scheduled."""
        raise TypeError(f"{agent!r} would still meet: call its close() instead")

    discard = remove

    def __getstate__(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "_agents"}
        return super().__getstate__() | {"own": own}  # Mesa's leaves out a subclass's attributes

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.__dict__.update(state["own"])

    @classmethod
    def calendar(cls, weekday_of_step: np.ndarray) -> np.ndarray:
        """Whether the places meet in each of some half-days, which start with a daytime."""
        if cls.half not in HALVES or not set(cls.weekdays) <= set(range(7)):
            raise InputError(f'{cls.__name__}: half is "day" or "night", and weekdays are 0 to 6.')
        in_half = np.arange(len(weekday_of_step)) % 2 == HALVES.index(cls.half)
        return in_half & np.isin(weekday_of_step, list(cls.weekdays))


class WorkdayScheduler(ContextScheduler):
    """By day, Monday to Friday."""

    half = "day"
    weekdays = range(5)
