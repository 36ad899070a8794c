"""Solara components. Each takes the model, as SolaraViz's `components` do."""

from importlib import resources

import solara
from mesa.visualization.utils import force_update, update_counter

from abm_covid.decisions import maxima
from abm_covid.model import EpidemicModel
from abm_covid.scenario.measures import local_key, split_key
from abm_covid.support.internals import components_of
from abm_covid.viz import charts, labels, summaries, town_map
from abm_covid.viz.steering import YOU, SteeredModel

_STYLE = resources.files(__package__).joinpath("components.css").read_text("utf-8")
_EVERYWHERE = "Every district without a level of its own"
_FORMULA_STARTS = r"^(?=[=+\-@\t\r])"


@solara.component
def TownMap(model: EpidemicModel) -> None:
    """The people in their homes, schools and workplaces. It takes any `EpidemicModel`."""
    update_counter.get()
    plan = town_map.plan_for(model)
    ground = solara.use_memo(lambda: town_map.ground(plan), [plan])
    with solara.Div(classes=["abm", "abm-town"]):
        solara.Style(_STYLE)
        with solara.Div(classes=["layers"]):
            solara.HTML(unsafe_innerHTML=ground)
            solara.HTML(unsafe_innerHTML=town_map.people(model))
        solara.HTML(unsafe_innerHTML=town_map.legend(model), classes=["legend"])


@solara.component
def Headlines(model: SteeredModel) -> None:
    """The day, cases, any admissions and beds, deaths, DALYs averted, cost and net benefit."""
    update_counter.get()
    _Panel("abm-headlines", summaries.headlines(model))


@solara.component
def Charts(model: SteeredModel) -> None:
    """Cases, beds, levels and running totals, against the same outbreak without the measures."""
    update_counter.get()
    _Panel("abm-charts", charts.charts(model))


@solara.component
def Scoreboard(model: SteeredModel) -> None:
    """Once the episode has ended, its net benefit beside each decider's on the same seed."""
    update_counter.get()
    _Panel("abm-scoreboard", summaries.scoreboard(model) if model.day >= model.end_day else "")


@solara.component
def SteeringControls(model: SteeredModel) -> None:
    """Who decides, and each lever's level and cost so far. Changes apply from the next day."""
    update_counter.get()
    steering, where = model.steering, solara.use_reactive(_EVERYWHERE)

    def hand_to(who: str) -> None:
        steering.who = who
        force_update()

    with solara.Div(classes=["abm-steering"]):
        solara.Style(_STYLE)
        solara.Select("Who decides", [YOU, *steering.deciders], steering.who, hand_to)
        if districts := components_of(model).districts:
            solara.Select("Where", [_EVERYWHERE, *districts.names], where)
        for name in labels.levers_in_use(model):
            _Lever(model, name if where.value == _EVERYWHERE else local_key(name, where.value))


@solara.component
def _Districts(model: SteeredModel) -> None:
    update_counter.get()
    _Panel("abm-scoreboard abm-districts", summaries.districts(model))


@solara.component
def _Lever(model: SteeredModel, key: str) -> None:
    update_counter.get()
    name, district = split_key(key)
    steering, lever, label = model.steering, model.levers[key], labels.label(name)
    held = name not in model.decided_levers
    yours = steering.who == YOU and not held

    def move(level: float) -> None:
        if not yours:  # the slider also reports where a policy has put it
            return
        if level == min(wanted, most):  # or where another district's slider stood
            return
        if key == "distancing":
            steering.level = level
        else:
            steering.levels[key] = level
        force_update()

    most = maxima(model, model.sd_max).get(name, lever.maximum)
    wanted = steering.level if name == "distancing" else steering.levels.get(name, 0.0)
    wanted = steering.levels.get(key, wanted) if district else wanted
    level = min(wanted, most) if yours else lever.level
    shown = f"{level:.2f}"
    if level != lever.level and model.config.episode.least_stay_weeks > 1:
        shown += f" (now {lever.level:.2f})"
    with solara.Div(classes=["lever"]):
        if labels.levers_in_use(model) == ["distancing"] and not held:
            solara.Text(f"{'Your' if yours else 'Its'} distancing level: {shown}")
        else:
            solara.Text(f"{label}{', held' * held}: {shown}")
            cost = labels.money(model.levers[name].cost, model.config.economics.currency)
            hint = {"title": "Its cost so far"}
            solara.v.Html(tag="span", children=[cost], class_="spent", attributes=hint)
        solara.v.Slider(
            v_model=level,
            on_v_model=move,
            max=most,
            step=0.01,
            disabled=not yours,
            hide_details=True,
            attributes={"aria-label": f"{label} level"},
        )


@solara.component
def DownloadRun(model: SteeredModel) -> None:
    """A button that saves the run so far as CSV."""
    contents = solara.use_memo(lambda: lambda: run_as_csv(model), [model])
    with solara.FileDownload(contents, f"run-seed-{model.seed}.csv", mime_type="text/csv"):
        solara.Button("Download CSV", outlined=True, color="primary", classes=["abm-download"])


def run_as_csv(model: SteeredModel) -> str:
    """The model's `table`, with no text that a spreadsheet would take for a formula."""
    table = model.table()
    table.columns = table.columns.str.replace(_FORMULA_STARTS, "'", regex=True)
    return table.replace(_FORMULA_STARTS, "'", regex=True).to_csv(index=False)


@solara.component
def _Panel(name: str, html: str) -> None:
    with solara.Div(classes=["abm", name]):
        solara.Style(_STYLE)
        solara.HTML(unsafe_innerHTML=html)
