"""The observed series as they were read, with gaps, corrections and days left out marked."""

import functools
from collections.abc import Callable, Mapping

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm_covid.plotting import style

NAME = "observed_days"  # of the table, from `analysis.observed.as_read`, and of its figure

_TITLES = {"hospital": "Hospital beds in use", "icu": "Intensive care beds in use"}
_SHADES = {
    "no figure": (style.GREY, "no figure: unknown"),
    "shared": (style.SKY, "one figure, shared over a gap"),
    "left out": (style.ORANGE, "left out"),
    "provisional": (style.PURPLE, "provisional: left out"),
}
_CLOSE_UP_DAYS = 84


def figure_of(tables: Mapping[str, pd.DataFrame]) -> dict[str, Callable[[], Figure]]:
    """A function that draws the figure, by its name. Empty if a result has no such table."""
    return {NAME: functools.partial(draw, tables[NAME])} if NAME in tables else {}


@style.styled
def draw(days: pd.DataFrame) -> Figure:
    """A row for each series. Beside a long one is a close-up of its last twelve weeks."""
    days = days.assign(date=pd.to_datetime(days["date"]))
    targets = days["target"].unique()
    last = days["date"].max()
    starts = [days["date"].min()]
    if (last - starts[0]).days > 2 * _CLOSE_UP_DAYS:
        starts.append(last - pd.Timedelta(days=_CLOSE_UP_DAYS - 1))
    height = 0.9 + 1.5 * len(targets)
    figure, panels = style.panels(len(targets), len(starts), height_inches=height, sharex="col")
    for row, target in zip(panels, targets, strict=True):
        titles = (_TITLES.get(target, f"{target.capitalize()} a day"), "The last 12 weeks")
        for axes, start, title in zip(row, starts, titles, strict=False):
            _panel(axes, days[(days["target"] == target) & (days["date"] >= start)])
            axes.set_title(title, loc="left")
    style.legend_above(figure)
    return figure


def _panel(axes: Axes, days: pd.DataFrame) -> None:
    # Two points a day, so that a lone known day or a gap of one shows at its full width.
    edges = (matplotlib.dates.date2num(days["date"].to_numpy())[:, None] + [0, 1]).ravel()
    counts = np.repeat(days["count"].to_numpy(), 2)
    remarks = np.repeat(days["remark"], 2)
    axes.plot(
        edges, counts, color=style.BLUE, linewidth=1.2, zorder=3, clip_on=False, label="as read"
    )
    full_height = axes.get_xaxis_transform()
    for remark, (colour, label) in _SHADES.items():
        if (marked := (remarks == remark).to_numpy()).any():
            look = {"alpha": 0.3, "label": label, "transform": full_height}
            style.band(axes, edges, 0, 1, colour, where=marked, **look)
    if len(middays := edges[::2][days["remark"] == "correction"] + 0.5):
        axes.plot(
            middays,
            np.zeros(len(middays)),
            "v",
            color=style.VERMILION,
            clip_on=False,
            label="negative correction",
        )
    locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
    axes.yaxis.set_major_formatter(style.compact_ticks())
    axes.set_ylim(0, 1.1 * np.nanmax(counts, initial=1))
