"""Simulated weeks beside the observed ones."""

import math
import textwrap
from datetime import date

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from analysis.figures import style

_DASHES = ("-", "--", "-.", ":")


@style.styled
def weekly_figure(bands: pd.DataFrame, caption: str, held_back_from: date | None = None) -> Figure:
    """Simulated weekly counts over the observed, with a line at any date `held_back_from`.

    `bands` is from `weekly_bands`, with a column `distancing` that names each line.
    """
    measures = bands["measure"].unique()
    figure, panels = style.panels(1, len(measures))
    for axes, measure in zip(panels[0], measures, strict=True):
        _draw_weeks(axes, bands[bands["measure"] == measure])
        axes.set_ylabel(f"{measure} a week (log scale above 1)")
        if held_back_from:
            line = {"color": style.GREY, "linewidth": 1, "label": "end of the fitted data"}
            axes.axvline(date2num(held_back_from), **line)
    style.legend_above(figure)
    figure.supxlabel(textwrap.fill(f"{caption}. Lines are medians; bands hold 95% of runs.", 110))
    return figure


@style.styled
def ratio_figure(ratios: "pd.Series[float]") -> Figure:
    """Our figures as multiples of the paper's, each under its label."""
    figure, [[axes]] = style.panels(height_inches=1.2 + 0.25 * len(ratios))
    axes.axvline(1, color=style.GREY, linewidth=1)
    axes.plot(ratios.to_numpy(), range(len(ratios)), "o")
    axes.set_yticks(range(len(ratios)), ratios.index)
    axes.set(xlabel="Ours / the paper's", xlim=(0, max(2, 1.1 * ratios.max())))
    axes.set_ylim(len(ratios) - 0.5, -0.5)
    return figure


def _draw_weeks(axes: Axes, bands: pd.DataFrame) -> None:
    for index, (name, weeks) in enumerate(bands.groupby("distancing", sort=False)):
        colour = style.PALETTE[index % len(style.PALETTE)]
        dashes = _DASHES[index % len(_DASHES)]
        midweek = date2num(weeks["first_day"].to_numpy()) + 3
        style.band(axes, midweek, weeks["low"], weeks["high"], colour)
        axes.plot(midweek, weeks["median"], color=colour, linestyle=dashes, label=name)
    axes.plot(
        midweek, weeks["observed"], "o", label="observed", color=style.INK, ms=4, clip_on=False
    )
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.set_ylim(0, 1.5 * max(bands["high"].max(), bands["observed"].max(), 1))
    axes.yaxis.set_major_formatter(style.compact_ticks())
    starts = weeks["first_day"].iloc[:: math.ceil(len(weeks) / 5)]
    axes.set_xticks(
        date2num(starts.to_numpy()), [f"{day.day} {day:%b}\n{day.year}" for day in starts]
    )
