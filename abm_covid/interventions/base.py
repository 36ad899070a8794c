"""Plug-ins that act each morning or record each night."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm_covid.model import EpidemicModel


class Intervention:
    """Something done each morning. The model makes a new instance for every outbreak.

    For example, with `plugins=[Brake]`:

        class Brake(Intervention):
            def step(self):
                self.model.sd_level = 0.7 if self.model.totals.active_cases > 20 else 0
    """

    def __init__(self, model: "EpidemicModel") -> None:
        self.model = model

    def step(self) -> None:
        """Override it to act before the day's mixing: isolate people, close places, set levels."""
        raise NotImplementedError("an Intervention needs a step method")


class Recorder:
    """More columns for the model's table. The model makes a new instance for every outbreak.

    For example, with `plugins=[ActiveCases]`:

        class ActiveCases(Recorder):
            def record(self):
                return {"active_cases": self.model.totals.active_cases}
    """

    def __init__(self, model: "EpidemicModel") -> None:
        self.model = model

    def record(self) -> Mapping[str, Any]:
        """Override it to return values by column name. Called at the end of each day."""
        raise NotImplementedError("a Recorder needs a record method")
