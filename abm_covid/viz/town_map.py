"""The map as SVG. A path holds all the people of one colour, which keeps a frame small."""

import html
import math
import textwrap
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from abm_covid import State
from abm_covid.model import EpidemicModel
from abm_covid.population import Population
from abm_covid.population.districts import Districts
from abm_covid.support.internals import components_of
from abm_covid.viz import labels
from abm_covid.viz.town_plan import District, TownPlan

_DAYTIME_PLACES = ("workplace", "school", "grade", "classroom")
_TRAIL_DAYS = 2
_MOST_TRAILS = 150  # a day; more would hide the town
_LETTER_WIDTH = 0.6
_PHONE_TEXT = 2.1  # times the usual height, which makes about 10 pixels


class _Shapes(NamedTuple):
    """Pieces of SVG paths, written once, from which each frame chooses."""

    dots: np.ndarray  # [person], at home and away
    walls: np.ndarray  # [building], and likewise the next
    roofs: np.ndarray
    occupants: np.ndarray  # of one building after another
    first_occupants: np.ndarray  # [building] -> where its own begin


@lru_cache(maxsize=8)
def _shapes_of(plan: TownPlan) -> _Shapes:
    # A line of no length with round ends is a dot.
    dots = [
        "".join(f"M{x:.2f} {y:.2f}h0" for x, y in spots if not math.isnan(x))
        for spots in zip(plan.home.tolist(), plan.away.tolist(), strict=True)
    ]
    walls = [
        f"M{x:.2f} {y + roof:.2f}h{width:.2f}v{height - roof:.2f}h{-width:.2f}z"
        for (x, y, width, height), roof, _ in plan.buildings
    ]
    roofs = [
        f"M{x:.2f} {y + roof:.2f}h{width:.2f}l{-width / 2:.2f} {-roof:.2f}z" if roof else ""
        for (x, y, width, _), roof, _ in plan.buildings
    ]
    occupants = [building.people for building in plan.buildings]
    starts = np.cumsum([0, *map(len, occupants[:-1])])
    texts = (np.array(pieces, object) for pieces in (dots, walls, roofs))
    return _Shapes._make([*texts, np.concatenate(occupants), starts])


@lru_cache(maxsize=8)
def plan_of(population: Population, districts: Districts | None = None) -> TownPlan:
    """The plan, which visitors with the same population share."""
    return TownPlan(population.places, districts)


def plan_for(model: EpidemicModel) -> TownPlan:
    """The plan of a model's people, with its districts named if levels go by them."""
    return plan_of(model.population, components_of(model).districts)


def ground(plan: TownPlan) -> str:
    """The districts and empty buildings, which never change."""
    districts = "".join(_district(district, plan.text_height) for district in plan.districts)
    return _svg(plan, districts + _buildings("buildings", _shapes_of(plan)), 'aria-hidden="true"')


def names(plan: TownPlan) -> str:
    """The plots' labels, which lie over the people."""
    texts = "".join(_name(district, plan.text_height) for district in plan.districts)
    return _svg(plan, texts, 'aria-hidden="true"')


def people(model: EpidemicModel) -> str:
    """Everyone's state this morning, and the latest infections."""
    plan = plan_for(model)
    state, unvaccinated = _states(model)
    infected = (state == State.LATENT) | (state == State.INFECTIOUS)
    shapes = _shapes_of(plan)
    is_struck = np.logical_or.reduceat(infected[shapes.occupants], shapes.first_occupants)
    layers = [_lockdowns(model, plan), _buildings("struck", shapes, is_struck)]
    for each in (State.SUSCEPTIBLE, State.RECOVERED, State.LATENT):
        layers.append(_path(f"person {each.name.lower()}", shapes.dots[state == each]))
    for style, _, chosen in _infectious(model, state):
        layers.append(_path(f"person {style}", shapes.dots[chosen]))
    layers.append(_path("unvaccinated", shapes.dots[unvaccinated & (state != State.DEAD)]))
    if model.config.care.enabled:
        layers.append(
            _marks("patient", plan.home[_everyone(model).in_hospital], "m-.6-.6h1.2v1.2h-1.2z")
        )
    layers += [_trails(model, plan, days_ago) for days_ago in range(_TRAIL_DAYS, 0, -1)]
    layers.append(_marks("dead", plan.home[state == State.DEAD], "m-.6-.6l1.2 1.2m0-1.2l-1.2 1.2"))
    return _svg(plan, "".join(layers), 'role="img" aria-label="Map of the town"')


def legend(model: EpidemicModel) -> str:
    """The key to the marks, with today's counts."""
    state, unvaccinated = _states(model)
    counts = np.bincount(state, minlength=len(State))
    disease = model.config.disease
    has_latency = any(variant.natural_history(disease).latent_days for variant in model.variants)
    shown = [each for each in State if has_latency or each != State.LATENT]
    states = []
    for each in shown:
        if each == State.INFECTIOUS:
            states += [
                _key(style, name, who.sum()) for style, name, who in _infectious(model, state)
            ]
        else:
            states.append(_key(each.name.lower(), each.name.title(), counts[each]))
    if model.config.care.enabled:
        states.insert(-1, _key("patient", "In hospital", model.hospital))
    others = [
        _key("solid", "Vaccinated", (~unvaccinated).sum()),
        _key("hollow", "Unvaccinated", unvaccinated.sum()),
        '<span><i class="key trail"></i>New infection, from its source</span>',
    ]
    if model.config.levers.by_district:
        others.append('<span><i class="key lockdown"></i>Distancing</span>')
    return f"<div>{''.join(states)}</div><div>{''.join(others)}</div>"


def _everyone(model: EpidemicModel) -> Any:
    """`model.everyone`, even if a subclass has taken that name."""
    return vars(EpidemicModel)["everyone"].func(model)


def _states(model: EpidemicModel) -> tuple[np.ndarray, np.ndarray]:
    everyone = _everyone(model)
    return everyone.state, everyone.doses == 0


def _infectious(model: EpidemicModel, state: np.ndarray) -> list[tuple[str, str, np.ndarray]]:
    """The CSS classes, the name and the people of each colour that the infectious have."""
    is_infectious = state == State.INFECTIOUS
    if len(model.variants) == 1:
        return [("infectious", "Infectious", is_infectious)]
    variants = components_of(model).state.variants_at(np.arange(len(state)))
    return [
        (f"infectious {labels.variant_style(n)}", variant.name, is_infectious & (variants == n))
        for n, variant in enumerate(model.variants)
    ]


def _lockdowns(model: EpidemicModel, plan: TownPlan) -> str:
    """With districts, a tint and a border on each neighbourhood, as strong as its distancing."""
    if not (districts := components_of(model).districts):
        return ""
    levels = model.levers["distancing"]._levels_by_district()[0]
    level_of = dict(zip(districts.names, levels.tolist(), strict=True))
    return "".join(
        f'<rect class="lockdown" opacity="{level**0.5:.2f}" {_box(plot, plan.text_height)}/>'
        for plot in plan.districts
        if plot.kind == "homes" and (level := level_of[plot.label])
    )


def _trails(model: EpidemicModel, plan: TownPlan, days_ago: int) -> str:
    """An arc to the home of each person infected that day: from the infector, where they met."""
    log = model.infection_log.to_dataframe(model.day - days_ago)
    new = log[log["day"] < model.day - days_ago + 1][:_MOST_TRAILS]
    local = new[new["infector"].notna()]
    infectors = local["infector"].to_numpy(int)
    starts = plan.away[infectors]
    ends = plan.home[local["person"].to_numpy()]
    met_away = local["context"].isin(_DAYTIME_PLACES).to_numpy() & ~np.isnan(starts[:, 0])
    starts = np.where(met_away[:, None], starts, plan.home[infectors])
    bends = (starts + ends) / 2 + (ends - starts)[:, ::-1] * [0.18, -0.18]
    arcs = "".join(
        "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*arc)
        for arc in np.hstack([starts, bends, ends]).tolist()
    )
    rings = _marks("rings", plan.home[new["person"].to_numpy()], "m-1.1 0a1.1 1.1 0 1 0 0-.01")
    return f'<g class="trails ago-{days_ago}"><path class="arcs" d="{arcs}"/>{rings}</g>'


def _marks(classes: str, spots: np.ndarray, shape: str) -> str:
    return _path(classes, [f"M{x:.2f} {y:.2f}{shape}" for x, y in spots.tolist()])


def _path(classes: str, pieces: Any) -> str:
    return f'<path class="{classes}" d="{"".join(pieces)}"/>'


def _buildings(classes: str, shapes: _Shapes, chosen: Any = slice(None)) -> str:
    walls = "".join(shapes.walls[chosen])
    return f'<g class="{classes}"><path d="{walls}"/>{_path("roofs", shapes.roofs[chosen])}</g>'


def _box(district: District, text_height: float) -> str:
    x, y, width, height = district.box
    size = f'width="{width:.2f}" height="{height:.2f}"'
    return f'x="{x:.2f}" y="{y:.2f}" {size} rx="{text_height / 2.5:.2f}"'


def _district(district: District, text_height: float) -> str:
    return f'<rect class="{district.kind}" {_box(district, text_height)}/>'


def _name(district: District, text_height: float) -> str:
    """A plot's label. A small screen shows the second, which is larger and may take more lines."""
    x, y, width, _ = district.box
    label = labels.place(district.label)
    size = min(text_height, width / (len(label) + 2) / _LETTER_WIDTH)
    large = _PHONE_TEXT * text_height
    letters = max(int(width / large / _LETTER_WIDTH), 1)
    lines = textwrap.wrap(label, letters, break_long_words=False)
    if district.kind != "homes" and len(label) > letters:  # its colour says what it is
        lines = []
    left = f'x="{x + size / 2:.2f}"'
    spans = "".join(f'<tspan {left} dy="1em">{html.escape(line)}</tspan>' for line in lines)
    return (
        f'<text {left} y="{y + 1.12 * text_height:.2f}" font-size="{size:.2f}">'
        f"{html.escape(label)}</text>"
        f'<text class="large" y="{y:.2f}" font-size="{large:.2f}">{spans}</text>'
    )


def _svg(plan: TownPlan, content: str, attributes: str) -> str:
    return f'<svg viewBox="0 0 {plan.width:.1f} {plan.height:.1f}" {attributes}>{content}</svg>'


def _key(classes: str, label: str, count: int) -> str:
    return f'<span><i class="key {classes}"></i>{html.escape(label)} <b>{count:,}</b></span>'
