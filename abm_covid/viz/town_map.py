"""The map as SVG. A path holds all the people of one colour, which keeps a frame small."""

import html
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from abm_covid import State
from abm_covid.model import EpidemicModel
from abm_covid.population import Population
from abm_covid.population.districts import Districts
from abm_covid.support.internals import components_of
from abm_covid.viz.town_plan import Building, District, TownPlan

_DAYTIME_PLACES = ("workplace", "school", "grade", "classroom")
_TRAIL_DAYS = 2
_MOST_TRAILS = 150  # a day; more would hide the town
_LETTER_WIDTH = 0.6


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
    return _svg(plan, districts + _buildings("buildings", plan.buildings), 'aria-hidden="true"')


def people(model: EpidemicModel) -> str:
    """Everyone's state this morning, and the latest infections."""
    plan = plan_for(model)
    state, unvaccinated = _states(model)
    infected = (state == State.LATENT) | (state == State.INFECTIOUS)
    layers = [_buildings("struck", [b for b in plan.buildings if infected[b.people].any()])]
    for each in (State.SUSCEPTIBLE, State.RECOVERED, State.LATENT, State.INFECTIOUS):
        layers.append(_marks(f"person {each.name.lower()}", _spots(plan, state == each)))
    layers.append(_marks("unvaccinated", _spots(plan, unvaccinated & (state != State.DEAD))))
    if model.config.care.enabled:
        layers.append(_marks("patient", plan.home[_patients(model)], "m-.6-.6h1.2v1.2h-1.2z"))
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
    states = [_key(each.name.lower(), each.name.title(), counts[each]) for each in shown]
    if model.config.care.enabled:
        states.insert(-1, _key("patient", "In hospital", model.hospital))
    others = [
        _key("solid", "Vaccinated", (~unvaccinated).sum()),
        _key("hollow", "Unvaccinated", unvaccinated.sum()),
        '<span><i class="key trail"></i>New infection, from its source</span>',
    ]
    return f"<div>{''.join(states)}</div><div>{''.join(others)}</div>"


def _states(model: EpidemicModel) -> tuple[np.ndarray, np.ndarray]:
    everyone = [model.person(row) for row in range(model.population.size)]
    return np.array([one.state for one in everyone]), np.array([not one.doses for one in everyone])


def _patients(model: EpidemicModel) -> list[int]:
    return [row for row in range(model.population.size) if model.person(row).in_hospital]


def _trails(model: EpidemicModel, plan: TownPlan, days_ago: int) -> str:
    """An arc to the home of each person infected that day: from the infector, where they met."""
    log = model.infection_log.to_dataframe(model.day - days_ago)
    new = log[log["day"] < model.day - days_ago + 1][:_MOST_TRAILS]
    local = new[new["infector"].notna()]
    infectors = local["infector"].to_numpy(int)
    starts, ends = plan.away[infectors], plan.home[local["person"].to_numpy()]
    met_away = local["context"].isin(_DAYTIME_PLACES).to_numpy() & ~np.isnan(starts[:, 0])
    starts = np.where(met_away[:, None], starts, plan.home[infectors])
    bends = (starts + ends) / 2 + (ends - starts)[:, ::-1] * [0.18, -0.18]
    arcs = "".join(
        "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*arc)
        for arc in np.hstack([starts, bends, ends]).tolist()
    )
    rings = _marks("rings", plan.home[new["person"].to_numpy()], "m-1.1 0a1.1 1.1 0 1 0 0-.01")
    return f'<g class="trails ago-{days_ago}"><path class="arcs" d="{arcs}"/>{rings}</g>'


def _spots(plan: TownPlan, chosen: np.ndarray) -> np.ndarray:
    away = plan.away[chosen]
    return np.vstack([plan.home[chosen], away[~np.isnan(away[:, 0])]])


def _marks(classes: str, spots: np.ndarray, shape: str = "h0") -> str:
    # A line of no length with round ends is a dot.
    steps = "".join(f"M{x:.2f} {y:.2f}{shape}" for x, y in spots.tolist())
    return f'<path class="{classes}" d="{steps}"/>'


def _buildings(classes: str, buildings: Sequence[Building]) -> str:
    walls = "".join(
        f"M{x:.2f} {y + roof:.2f}h{width:.2f}v{height - roof:.2f}h{-width:.2f}z"
        for (x, y, width, height), roof, _ in buildings
    )
    roofs = "".join(
        f"M{x:.2f} {y + roof:.2f}h{width:.2f}l{-width / 2:.2f} {-roof:.2f}z"
        for (x, y, width, _), roof, _ in buildings
        if roof
    )
    return f'<g class="{classes}"><path d="{walls}"/><path class="roofs" d="{roofs}"/></g>'


def _district(district: District, text_height: float) -> str:
    x, y, width, height = district.box
    size = min(text_height, width / (len(district.label) + 2) / _LETTER_WIDTH)
    return (
        f'<rect class="{district.kind}" x="{x:.2f}" y="{y:.2f}" width="{width:.2f}" '
        f'height="{height:.2f}" rx="{text_height / 2.5:.2f}"/>'
        f'<text x="{x + size / 2:.2f}" y="{y + 1.12 * text_height:.2f}" font-size="{size:.2f}">'
        f"{html.escape(district.label)}</text>"
    )


def _svg(plan: TownPlan, content: str, attributes: str) -> str:
    return f'<svg viewBox="0 0 {plan.width:.1f} {plan.height:.1f}" {attributes}>{content}</svg>'


def _key(classes: str, label: str, count: int) -> str:
    return f'<span><i class="key {classes}"></i>{label} <b>{count:,}</b></span>'
