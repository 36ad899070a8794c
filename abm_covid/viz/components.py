"""Solara components. Each takes the model, as SolaraViz's `components` do."""

from collections.abc import Callable
from importlib import resources
from typing import Any

import solara
from mesa.visualization.utils import force_update, update_counter

from abm_covid.decisions import maxima
from abm_covid.model import EpidemicModel
from abm_covid.scenario.measures import local_key, split_key
from abm_covid.support.internals import components_of
from abm_covid.viz import charts, labels, summaries, town_map
from abm_covid.viz.steering import YOU, SteeredModel, Steering

_STYLE = resources.files(__package__).joinpath("components.css").read_text("utf-8")
_EVERYWHERE = "The whole region"
_FORMULA_STARTS = r"^(?=[=+\-@\t\r])"


@solara.component
def TownMap(model: EpidemicModel) -> None:
    """The people in their homes, schools and workplaces. It takes any `EpidemicModel`."""
    update_counter.get()
    plan = town_map.plan_for(model)
    ground = solara.use_memo(lambda: town_map.ground(plan), [plan])
    names = solara.use_memo(lambda: town_map.names(plan), [plan])
    with solara.Div(classes=["abm", "abm-town"]):
        solara.Style(_STYLE)
        with solara.Div(classes=["layers"]):
            solara.HTML(unsafe_innerHTML=ground)
            solara.HTML(unsafe_innerHTML=town_map.people(model), classes=["moving"])
            solara.HTML(unsafe_innerHTML=names)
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
    steering = model.steering
    districts = components_of(model).districts
    where = steering._where if districts and steering._where in districts.names else None

    def hand_to(who: str) -> None:
        steering.who = who
        force_update()

    with solara.Div(classes=["abm-steering"]):
        solara.Style(_STYLE)
        solara.Select("Who decides", [YOU, *steering.deciders], steering.who, hand_to)
        if districts:
            _Where(model, where)
        for name in labels.levers_in_use(model):
            key = local_key(name, where) if where else name
            _Lever(model, key).key(key)
        if model.day >= model.last_decided_day:
            solara.Text("Decisions have ended. Press Reset to go again.", classes=["ended"])


@solara.component
def _Where(model: SteeredModel, where: str | None) -> None:
    """Which district the sliders set, and whether it follows the region."""
    update_counter.get()
    steering = model.steering
    apart = steering._districts_apart()
    can_set = _you_decide(model)

    def view(number: int) -> None:
        steering._where = names[number]
        force_update()

    def set_apart(is_apart: bool) -> None:
        if not is_apart:
            steering._hand_back(where)
        elif where:
            for name in model.decided_levers:
                steering.levels.setdefault(local_key(name, where), _your_level(steering, name))
        force_update()

    districts = sorted(components_of(model).districts.names)
    names = [None, *districts]
    texts = [labels.place(x) + " (own levels)" * (x.casefold() in apart) for x in districts]
    items = [{"text": text, "value": n} for n, text in enumerate([_EVERYWHERE, *texts])]
    is_apart = where.casefold() in apart if where else bool(apart)
    if where:
        text = "Follow the region again" if is_apart else "Give it levels of its own"
    else:
        text = f"Hand back all {len(apart)} set apart"
    with solara.Div(classes=["where"]):
        solara.v.Select(label="Where", items=items, v_model=names.index(where), on_v_model=view)
        if where or apart:
            look: dict[str, Any] = {"outlined": True, "classes": ["abm-follow"]}
            solara.Button(text, lambda: set_apart(not is_apart), disabled=not can_set, **look)


def _you_decide(model: SteeredModel) -> bool:
    return model.steering.who == YOU and model.day < model.last_decided_day


def _your_level(steering: Steering, key: str) -> float:
    name = split_key(key)[0]
    regional = steering.level if name == "distancing" else steering.levels.get(name, 0.0)
    return steering.levels.get(key, regional)


@solara.component_vue("slider.vue")
def _Slider(
    level: float, most: float, locked: bool, label: str, heard: int, event_move: Callable[..., None]
) -> None:
    pass


@solara.component
def _Districts(model: SteeredModel) -> None:
    update_counter.get()
    _Panel("abm-scoreboard abm-districts", summaries.districts(model))


@solara.component
def _Lever(model: SteeredModel, key: str) -> None:
    update_counter.get()
    name, district = split_key(key)
    steering = model.steering
    lever = model.levers[key]
    label = labels.label(name)
    held = name not in model.decided_levers
    yours = _you_decide(model) and not held
    heard, set_heard = solara.use_state(0)

    def move(sent: list[Any]) -> None:
        level = float(sent[0])
        number = int(sent[1])
        was_apart = steering._districts_apart()
        if _you_decide(model) and not held and 0 <= level <= 1:
            if key == "distancing":
                steering.level = level
            else:
                steering.levels[key] = level
        set_heard(number)  # which redraws this lever, and not the town
        if steering._districts_apart() != was_apart:
            force_update()

    most = maxima(model, model.sd_max).get(name, lever.maximum)
    wanted = _your_level(steering, key)
    level = min(wanted, most) if yours else lever.level
    shown = f"{level:.2f}"
    if level != lever.level and model.config.episode.least_stay_weeks > 1:
        shown += f" (now {lever.level:.2f})"
    with solara.Div(classes=["lever"]):
        if labels.levers_in_use(model) == ["distancing"] and not held:
            solara.Text(f"{'Your' if steering.who == YOU else 'Its'} distancing level: {shown}")
        else:
            solara.Text(f"{label}{', held' * held}: {shown}")
            spent = model.levers[name].cost
            if district and model.district_record:
                spent = model.district_record.costs[name][
                    components_of(model).districts.index(district)
                ]
            cost = labels.money(spent, model.config.economics.currency)
            hint = {"title": "Its cost so far"}
            solara.v.Html(tag="span", children=[cost], class_="spent", attributes=hint)
        _Slider(
            level=level,
            most=most,
            locked=not yours,
            label=f"{label} level",
            heard=heard,
            event_move=move,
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
