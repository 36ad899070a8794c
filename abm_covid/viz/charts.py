"""The plots as SVG, placed in percentages so that they fill any box and their text stays sharp."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from abm_covid.observation import WEEK_DAYS
from abm_covid.support.internals import residents_of
from abm_covid.viz.labels import detects_all, label, levers_in_use, measures, variant_style
from abm_covid.viz.steering import SteeredModel

_LANE_HUES = 6
_LANE_FILL = 0.85  # of a lane, at level 1


class Curve(NamedTuple):
    """A value for each day from day 0."""

    style: str
    label: str
    values: np.ndarray
    daily: bool = True  # a flat step for each day; otherwise a running total
    base: float = 0  # the height at which it is 0


def charts(model: SteeredModel) -> str:
    """Cases, beds if there are hospitals, the levels, and the three running totals."""
    table = model.table(districts=False)
    averted = table["total_dalys_averted"].to_numpy()
    benefit = table["total_nhb"].to_numpy()
    null = f"No {measures(model)}"
    title, outbreaks = _outbreaks(model, table, null)
    totals = [
        Curve("averted", "Averted", averted, daily=False),
        Curve("cost", "Cost ÷ WTP", averted - benefit, daily=False),
        Curve("benefit", "Net benefit", benefit, daily=False),
    ]
    avertable = model.null["expected_dalys"].sum()  # steadies the axis while the curves grow
    return (
        _chart(model, "cases", title, outbreaks, _ticks(outbreaks, 4, whole=True))
        + (_beds(model, table) if model.config.care.enabled else "")
        + _levels(model, table)
        + _chart(
            model, "totals", f"DALYs against {null.lower()}", totals, _ticks(totals, avertable)
        )
    )


def _outbreaks(model: SteeredModel, table: pd.DataFrame, null: str) -> tuple[str, list[Curve]]:
    """The first plot's title and curves. Several variants are stacked, the first at the bottom."""
    names = [variant.name for variant in model.variants]
    is_plain = len(names) == 1 and detects_all(model)
    column = "cases" if is_plain else "incidence"
    curves = [Curve("null", null, model.null[column].to_numpy())]
    if len(names) == 1:
        curves.append(Curve("cases", "This run", table[column].to_numpy(float)))
    else:
        tops = np.cumsum([table[f"incidence_{name}"].to_numpy(float) for name in names], axis=0)
        for number in reversed(range(len(names))):
            curves.append(Curve(f"cases {variant_style(number)}", names[number], tops[number]))
    if not detects_all(model):
        curves.append(Curve("detected", "Detected cases", table["cases"].to_numpy(float)))
    return "New cases a day" if is_plain else "New infections a day", curves


def _beds(model: SteeredModel, table: pd.DataFrame) -> str:
    """Wards and ICU side by side, because each has its own limit and ICU's is far lower."""
    limits = model.config.care.capacity(residents_of(model))
    plots = ""
    for (name, title), limit in zip({"ward": "Ward", "icu": "ICU"}.items(), limits, strict=True):
        null, own = (
            (run["icu"] if name == "icu" else run["hospital"] - run["icu"]).to_numpy(float)
            for run in (model.null, table)
        )
        curves = [Curve("null", "", null), Curve("beds", "", own)]
        if limit is not None:
            curves.append(Curve("limit", "Limit", np.array([limit])))
        ticks = _ticks(curves, 1, whole=True, most=2)
        plots += _chart(model, name, f"{title} beds in use", curves, ticks)
    return f'<div class="chart-beds">{plots}</div>'


def _levels(model: SteeredModel, table: pd.DataFrame) -> str:
    """With several levers each has a lane, where equal levels would hide one another."""
    names = levers_in_use(model)
    levels = [
        table["sd_level" if name == "distancing" else f"{name}_level"].to_numpy(float)
        for name in names
    ]
    if names == ["distancing"]:
        curve = Curve("level", "Share of people distancing", levels[0])
        return _chart(model, "level", "Distancing level", [curve], [0, 0.5, 1])
    lanes = [
        Curve(
            f"level lane-{i % _LANE_HUES}", label(name), _LANE_FILL * level, base=len(names) - 1 - i
        )
        for i, (name, level) in enumerate(zip(names, levels, strict=True))
    ]
    return _chart(model, "lanes", "Levels", lanes, range(len(names) + 1)) if lanes else ""


def _ticks(
    curves: Sequence[Curve], reach: float, whole: bool = False, most: int = 5
) -> list[float]:
    values = np.concatenate([[0, max(reach, 1)], *(curve.values for curve in curves)])
    locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole)
    return [float(tick) + 0.0 for tick in locator.tick_values(values.min(), values.max())]


def _chart(
    model: SteeredModel, name: str, title: str, curves: Sequence[Curve], ticks: Sequence[float]
) -> str:
    low = ticks[0]
    high = ticks[-1]
    days = model.end_day
    grid = "".join(_rule(tick, (high - tick) / (high - low)) for tick in ticks)
    paths = "".join(_path(curve, days) for curve in curves)
    today = f"{min(model.day / days, 1):.2%}"
    keys = "".join(
        f'<span><i class="key {c.style}"></i>{escape(c.label)}</span>' for c in curves if c.label
    )
    halved = name in ("ward", "icu")
    axis = _weeks(model) if name in ("level", "lanes") else _days(model, 1 + halved)
    return (
        f'<figure class="chart-{name}"><figcaption><b>{title}</b>{keys}</figcaption>'
        f'<div class="plot"><svg role="img" aria-label="{title}">{grid}'
        f'<svg viewBox="0 {-high} {days} {high - low}" preserveAspectRatio="none">{paths}</svg>'
        f'<line class="today" x1="{today}" x2="{today}" y2="100%"/>'
        f"{axis}</svg></div></figure>"
    )


def _rule(tick: float, depth: float) -> str:
    y = f"{depth:.2%}"
    return (
        f'<line class="{"rule" if tick else "zero"}" x2="100%" y1="{y}" y2="{y}"/>'
        f'<text class="value" y="{y}" dx="-.4em" dy=".35em">{tick:,g}</text>'.replace(">-", ">−")
    )


def _path(curve: Curve, days: int) -> str:
    heights = (-curve.base - curve.values).tolist()
    if curve.style == "limit":
        return f'<path class="curve limit" d="M0 {heights[0]:g}h{days}"/>'
    if curve.daily:
        steps = "".join(f"V{height:.5g}h1" for height in heights) + f"V{-curve.base:g}"
    else:
        steps = "".join(f"L{day} {height:.5g}" for day, height in enumerate(heights, 1))
    return f'<path class="curve {curve.style}" d="M0 {-curve.base:g}{steps}"/>'


def _stride_weeks(model: SteeredModel) -> int:
    return 2 * (1 + model.end_day // (24 * WEEK_DAYS))


def _days(model: SteeredModel, thinning: int) -> str:
    stride = thinning * WEEK_DAYS * _stride_weeks(model)
    return _axis("Day", ((day, day / model.end_day) for day in range(0, model.end_day, stride)))


def _weeks(model: SteeredModel) -> str:
    """Weeks are counted from the trigger, as decisions are."""
    middles = np.arange(model.first_day, model.end_day, WEEK_DAYS) + WEEK_DAYS / 2
    marks = list(enumerate(middles / model.end_day, 1))
    return _axis("Week", marks[:: _stride_weeks(model)])


def _axis(unit: str, marks: Iterable[tuple[int, float]]) -> str:
    labels = "".join(f'<text x="{x:.2%}" y="100%" dy="1.2em">{mark}</text>' for mark, x in marks)
    return f'<text class="value" y="100%" dx="-.7em" dy="1.2em">{unit}</text>{labels}'
