"""The whole page: SolaraViz with the town's controls, laid out to fill a screen."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import resources
from typing import Any

import solara
import solara.lab
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from abm_covid import defaults
from abm_covid.errors import InputError, SubclassError
from abm_covid.scenario import Scenario
from abm_covid.viz import components, controls
from abm_covid.viz.pacing import FrameEcho, Pacer
from abm_covid.viz.steering import Decider, SteeredModel, Steering

_STYLE = "".join(
    resources.files(__package__).joinpath(name).read_text("utf-8")
    for name in ("page.css", "phone.css")
)
_PLAY_INTERVAL_MS = 151  # on the grid of Mesa's slider


@dataclass(frozen=True)
class Setup:
    """What every visitor starts from. `classes` holds `person_class` and `plugins`."""

    scenario: Scenario
    classes: Mapping[str, Any] = field(default_factory=dict)
    deciders: Mapping[str, Decider] = field(default_factory=dict)
    sd_max: float = defaults.SD_MAX
    wtp: float = defaults.WTP
    seed: int = 0


class Visit:
    """One visitor's choices, which outlast Reset."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.steering = Steering(setup.deciders)
        self.pacer = Pacer()
        self.stepped_from: threading.Thread | None = None
        self.arguments: dict[str, Any] = {
            "config": setup.scenario,
            "sd_max": setup.sd_max,
            "wtp": setup.wtp,
            "rng": setup.seed,
        }


class VisitedModel(SteeredModel):
    """What Mesa's buttons drive. A mistake becomes `problem`, where a traceback would end the page.

    Reset calls this class with the controls' values, which Mesa wants collected as `kwargs`.
    """

    def __init__(self, visit: Visit, **kwargs: Any) -> None:
        self.problem = ""
        self._stepping = threading.Lock()
        self._visit = visit
        setup = visit.setup
        self.pacer = visit.pacer
        # After Reset, the thread that was playing the last town takes one more step.
        self._last_player = {visit.stepped_from} - {threading.current_thread()}
        try:
            arguments = (
                controls.read_controls(setup.scenario, kwargs) if kwargs else visit.arguments
            )
            super().__init__(steering=visit.steering, **arguments, **setup.classes)
            visit.arguments = arguments
        except (InputError, SubclassError) as error:
            if not kwargs:
                raise
            self.__dict__.clear()  # of the half-built model
            VisitedModel.__init__(self, visit)
            self.problem = f"{error} The town keeps its last settings."

    def _wrapped_step(self) -> None:
        self.pacer.wait(lambda: self.running)
        # Pause and Play in quick succession leave Mesa with two threads stepping.
        with self._stepping:
            if not self.running or threading.current_thread() in self._last_player:
                return
            self._visit.stepped_from = threading.current_thread()
            try:
                super()._wrapped_step()
                if not self.running:
                    self.rivals()
            except (InputError, SubclassError) as error:
                self.problem = str(error)
                self.running = False
                self._rivals = {}


@solara.component
def TownPage(setup: Setup) -> None:
    """A town of their own for each visitor."""
    visit = solara.use_memo(lambda: Visit(setup), [])
    first = solara.use_memo(lambda: VisitedModel(visit), [])
    model: solara.Reactive[VisitedModel] = solara.use_reactive(first)
    # Mesa plays on after the visitor has gone, which would also hold up Ctrl-C.
    solara.use_effect(lambda: partial(setattr, model.value, "running", False), [model.value])
    # The map's colours are made for a light ground, so the page keeps one whatever the device's.
    solara.use_effect(lambda: setattr(solara.lab.theme, "dark", False), [])
    params = controls.model_params(setup.scenario, setup.sd_max, setup.wtp, setup.seed)
    alone = first.decided_levers == ("distancing",)
    question = (
        "How much distancing is worth its cost?"
        if alone
        else "Which measures are worth their cost?"
    )
    if "distancing" not in first.decided_levers:
        params["sd_max"] = setup.sd_max  # a fixed value, which gets no control
    with solara.Div(classes=["abm-page"]):
        solara.Title(f"abm-covid: {setup.scenario.name}")
        solara.Style(_STYLE)
        with solara.Sidebar():
            components.SteeringControls(model.value)
            solara.Text("Press Reset to apply these settings.", classes=["abm-hint"])
            components.DownloadRun(model.value)
        SolaraViz(
            model,
            components=[(_Dashboard, 0)],
            model_params={"visit": visit, **params},
            name=f"{question}  ·  {setup.scenario.name}",
            play_interval=_PLAY_INTERVAL_MS,
        )


@solara.component
def _Dashboard(model: VisitedModel) -> None:
    with solara.Div(classes=["abm-dashboard"]):
        _Problem(model)
        components.Headlines(model)
        components.TownMap(model)
        with solara.Div(classes=["abm-results"]):
            components.Scoreboard(model)
            components.Charts(model)
            if model.config.levers.by_district:
                components._Districts(model)
        FrameEcho(model.pacer)


@solara.component
def _Problem(model: VisitedModel) -> None:
    update_counter.get()
    solara.v.Html(
        tag="div", children=[model.problem], class_="abm-problem", attributes={"role": "alert"}
    )
