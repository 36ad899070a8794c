"""An appraisal's figures."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.appraisal.options import AS_IT_IS
from analysis.figures import style

_LABEL_CHARACTERS = 32
_MARKERS = "osD^vP"


@style.styled
def net_benefit(results: pd.DataFrame, wtp: float) -> Figure:
    """Each option's gains and price in DALYs, and the net of them with its 95% interval."""
    rows = results[results["option"] != AS_IT_IS].iloc[::-1]
    figure, [[axes]] = style.panels(height_inches=1.3 + 0.33 * len(rows))
    parts = {
        "health gained": (rows["dalys_averted"], style.BLUE),
        "measures avoided": (rows["measures_saved"] / wtp, style.GREEN),
        "care avoided": ((rows["care_saved"] + rows["other_saved"]) / wtp, style.SKY),
        "price": (-rows["price"] / wtp, style.ORANGE),
    }
    places = np.arange(len(rows))
    right, left = np.zeros((2, len(rows)))
    for label, (part, colour) in parts.items():
        values = part.to_numpy()
        start = np.where(values >= 0, right, left)
        axes.barh(places, values, 0.7, start, color=colour, label=label)
        right += values.clip(0)
        left += values.clip(None, 0)
    axes.hlines(places, rows["nhb_low"], rows["nhb_high"], color=style.INK)
    axes.plot(rows["nhb"], places, "o", color=style.INK, mfc="white", label="net benefit")
    axes.axvline(0, color=style.INK, lw=0.8)
    axes.set_yticks(places, [_label(name) for name in rows["option"]])
    axes.set_xlabel("Healthy years (DALYs), with money at the willingness to pay")
    axes.xaxis.set_major_formatter(style.compact_ticks())
    axes.grid(False, axis="y")
    axes.use_sticky_edges = False
    style.legend_above(figure)
    return figure


@style.styled
def acceptability(curves: pd.DataFrame, wtp: float, currency: str) -> Figure:
    """Each option's chance of being best, by the willingness to pay."""
    figure, [[axes]] = style.panels()
    for number, (name, own) in enumerate(curves.groupby("option", sort=False)):
        look = {"marker": _MARKERS[number % len(_MARKERS)], "markevery": (2 * number % 10, 10)}
        axes.plot(own["at_wtp"], 100 * own["probability_best"], label=_label(str(name)), **look)
    axes.axvline(wtp, color=style.GREY, lw=1, ls=":")
    axes.set_xlabel(f"Willingness to pay ({style.drawable_currency(currency)} per DALY)")
    axes.set(ylabel="Best in this share of draws (%)", ylim=(-3, 103))
    axes.xaxis.set_major_formatter(style.compact_ticks())
    style.legend_above(figure, most=3)
    return figure


def _label(name: str) -> str:
    """Matplotlib leaves a name that begins with an underscore out of a legend."""
    short = textwrap.shorten(name, _LABEL_CHARACTERS, placeholder="…")
    return (short if short != "…" else f"{name[: _LABEL_CHARACTERS - 1]}…").replace("_", " ")
