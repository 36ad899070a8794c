"""Health-economic figures: the cost-effectiveness plane, CEACs, EVPI and EVPPI."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from abm_covid.economics import net_health_benefit
from analysis.competitors.catalogue import CONTENDERS
from analysis.figures import cells, style
from analysis.figures.cells import by_policy, cell_panels, contender_rows
from analysis.figures.style import INK, compact, styled
from analysis.health_economics.daly_breakdown import CAUSES

_AVERTED = "DALYs averted"
_MOST_POINTS = 1000
_MOST_LABELS = 8
_MOST_PARAMETERS = 6


@styled
def benefit_heat_map(results: pd.DataFrame, currency: str = "$") -> Figure:
    """Net benefit over maximum level and WTP, and the lead over the tuned rule."""
    policy = contender_rows(results)[0]
    looks = style.looks(results["policy"])
    rule = next(name for name in ("ladder", "threshold", "zero") if name in looks)
    nhb: Any = results.pivot_table("nhb", "wtp", ["policy", "sd_max"])
    height = min(1.9 + 0.6 * len(nhb), 6)
    figure, grid = style.panels(1, 2, height_inches=height, sharey=True)
    left, right = grid[0]
    _heat(left, nhb[policy], "Blues", Normalize(min(nhb[policy].min(axis=None), 0)))
    left.set(title=f"Net health benefit, {policy}", ylabel=f"WTP ({currency} per DALY)")
    sides = [looks[rule].colour, "white", looks[policy].colour]
    colours = LinearSegmentedColormap.from_list("lead", sides)
    _heat(right, nhb[policy] - nhb[rule], colours, CenteredNorm())
    right.set_title(f"Its lead over the {rule} rule")
    return figure


def _heat(axes: Axes, values: Any, colours: Any, norm: Normalize) -> None:
    image = axes.imshow(values, colours, norm, aspect="auto", origin="lower", interpolation="none")
    bar = axes.figure.colorbar(image, ax=axes, label="DALYs", format=style.compact_ticks())
    bar.outline.set_visible(False)
    for axis, labels in ((axes.xaxis, values.columns), (axes.yaxis, values.index)):
        step = -(-len(labels) // _MOST_LABELS)
        axis.set_ticks(range(0, len(labels), step), [compact(label) for label in labels[::step]])
    axes.set_xlabel("Maximum level")
    axes.grid(False)
    if max(values.shape) <= _MOST_LABELS:
        for (row, column), value in np.ndenumerate(values):
            ink = _ink_on(image.to_rgba(value))
            text = compact(round(value, 1) if abs(value) < 100 else float(f"{value:.3g}"))
            axes.text(column, row, text, ha="center", va="center", color=ink)


def _ink_on(colour: Any) -> str:
    """White or black, whichever has more contrast by WCAG's measure. That is at least 4.5 to 1."""
    rgb = np.array(colour[:3])
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return "white" if colour[3] and linear @ [0.2126, 0.7152, 0.0722] < 0.179 else "black"


@styled
def frontier(cost_effectiveness: pd.DataFrame, currency: str = "$") -> Figure:
    """The cost-effectiveness plane, with the efficient frontier. Dominated policies are hollow."""
    figure, panels = cell_panels(cost_effectiveness, currency, _AVERTED, f"Cost ({currency})")
    looks = style.looks(cost_effectiveness["policy"])
    for axes, _, rows in panels:
        for policy, (colour, _, marker) in looks.items():
            for row in rows[rows["policy"] == policy].to_dict("records"):
                mark: Any = {"marker": marker, "color": colour, "ls": ""}
                # The contender is small and on top, as the threshold rule often lies at its point.
                size, order = (5, 4) if policy in CONTENDERS else (8, 3)
                fill = "none" if "dominated" in row["status"] else colour
                axes.plot(
                    row["dalys_averted"],
                    row["cost"],
                    mfc=fill,
                    mew=1.4,
                    ms=size,
                    zorder=order,
                    **mark,
                )
                axes.plot([], [], label=style.label(policy), **mark)
        efficient = rows[rows["status"] == "frontier"]
        axes.plot(efficient["dalys_averted"], efficient["cost"], c=INK, lw=1, label="frontier")
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for axes, cell, _ in panels:
        axes.axline((0, 0), slope=cell.wtp, color=style.GREY, lw=1, ls=":", label="WTP")
        axes.set(**limits)
    style.legend_above(figure, most=7)
    return figure


@styled
def phase_diagram(runs: pd.DataFrame, currency: str = "$") -> Figure:
    """Single runs by health gained and cost, over lines of equal net benefit."""
    (policy, own) = contender_rows(runs)
    looks = style.looks(runs["policy"])
    own = own.groupby(["sd_max", "wtp"]).head(_MOST_POINTS)
    wtps = sorted(own["wtp"].unique())
    count = len(wtps)
    figure, grid = cells.wrapped_panels(
        count, cells.wrapped_columns(count), sharex=True, sharey=True
    )
    maxima = sorted(own["sd_max"].unique())
    shades = LinearSegmentedColormap.from_list("", ["white", looks[policy].colour, "black"])
    depths = np.linspace(0.25, 0.85, len(maxima)) if len(maxima) > 1 else [0.5]
    for axes, wtp in zip(grid, wtps, strict=True):
        for sd_max, depth, marker in zip(maxima, depths, itertools.cycle("so^D")):
            points = own[(own["sd_max"] == sd_max) & (own["wtp"] == wtp)]
            mark: Any = {"color": shades(depth), "marker": marker, "ls": "", "mew": 0}
            size, alpha = (2.2, 0.35) if len(points) * count > 600 else (3.5, 0.6)
            faint: Any = {"ms": size, "alpha": alpha, "rasterized": True}
            axes.plot(points["dalys_averted"], points["cost"], **faint, **mark)
            axes.plot([], [], label=f"{policy}, max level {sd_max:g}", **mark)
        axes.plot(0, 0, "X", color=style.GREY, label="zero")
        axes.set_title(cells.per_daly(wtp, currency))
    averted, cost = np.meshgrid(axes.get_xlim(), axes.get_ylim())  # a plane needs only corners
    surfaces = [net_health_benefit(averted, cost, wtp) for wtp in wtps]
    reach = np.abs(surfaces).max()
    levels = MaxNLocator(12, symmetric=True).tick_values(-reach, reach)
    pale = LinearSegmentedColormap.from_list("", ["#E8C9A0", "white", "#B5DDD3"])
    for axes, nhb in zip(grid, surfaces, strict=True):
        filled = axes.contourf(averted, cost, nhb, levels, cmap=pale, zorder=0)
        axes.contour(filled, colors="#B8C0C8", linewidths=0.5, linestyles="solid", zorder=1)
        axes.contour(filled, levels=[0], colors=INK, linewidths=1, zorder=1)
        axes.grid(False)
    axes.plot([], [], color=INK, linewidth=1, label="breaks even")
    figure.colorbar(filled, ax=grid, label=cells.NET_BENEFIT, format=style.compact_ticks())
    cells.label_axes(figure, grid, _AVERTED, f"Cost ({currency})")
    style.legend_above(figure, most=5 if len(maxima) < 4 else 3)
    return figure


@styled
def acceptability_curves(acceptability: pd.DataFrame, currency: str = "$") -> Figure:
    """Cost-effectiveness acceptability curves (CEACs): the chance of being best, by WTP."""
    figure, panels = cell_panels(
        acceptability, currency, _judged_at(currency), "Probability of being best", sharex=False
    )
    lines = style.policy_lines(acceptability["policy"])
    order = list(lines)
    for axes, cell, rows in panels:
        for policy, own in sorted(by_policy(rows), key=lambda pair: order.index(pair[0])):
            axes.plot(own["at_wtp"], own["probability_best"], **lines[policy])
        _mark_wtp(axes, cell.wtp)
    axes.set_ylim(-0.04, 1.04)
    style.legend_above(figure)
    return figure


@styled
def value_of_information(values: pd.DataFrame, currency: str = "$") -> Figure:
    """The expected value of perfect information (EVPI) about the parameters, by WTP."""
    label = f"Value of perfect information ({currency})"
    figure, panels = cell_panels(values, currency, _judged_at(currency), label, sharex=False)
    for axes, cell, rows in panels:
        wtp = rows["at_wtp"]
        high = rows["evpi"]
        low = rows["evpi_held_out"]
        axes.plot(wtp, high, color=INK, label="from the draws' means (errs high)")
        axes.plot(wtp, low, color=INK, lw=1, ls="--", label="on held-out runs (errs low)")
        style.band(axes, wtp, low, high, INK, alpha=0.08)
        _mark_wtp(axes, cell.wtp)
    style.legend_above(figure)
    return figure


@styled
def partial_value_of_information(values: pd.DataFrame, currency: str = "$") -> Figure:
    """The expected value of partial perfect information (EVPPI) by WTP, for the top parameters."""
    highest = values.groupby("parameter")["evppi"].max().nlargest(_MOST_PARAMETERS)
    label = f"Value of knowing one parameter ({currency})"
    figure, panels = cell_panels(values, currency, _judged_at(currency), label, sharex=False)
    for axes, cell, rows in panels:
        dashes = itertools.cycle(["-", "--", "-."])
        for key, colour in zip(highest.index[highest > 0], style.PALETTE, strict=False):
            own = rows[rows["parameter"] == key]
            axes.plot(own["at_wtp"], own["evppi"], color=colour, linestyle=next(dashes), label=key)
        axes.set(xlim=(0, rows["at_wtp"].max()), ylim=(0, 1.05 * highest.max() or 1))
        _mark_wtp(axes, cell.wtp)
    style.legend_above(figure, most=2)
    return figure


@styled
def dalys_by_age(causes: pd.DataFrame, currency: str = "$") -> Figure:
    """Health lost by age and cause: without measures on the left of each pair, and with."""
    policy, _ = contender_rows(causes)
    figure, panels = cell_panels(causes, currency, "Age", "Health lost (DALYs)")
    ages = causes["ages"].unique()
    for axes, _, rows in panels:
        for name, shift, alpha in (("zero", -0.2, 0.45), (policy, 0.2, 1)):
            base = np.zeros(len(ages))
            places = np.arange(len(ages)) + shift
            by_cause = rows[rows["policy"] == name].groupby("cause", sort=False)
            for (cause, own), colour in zip(by_cause, itertools.cycle(style.PALETTE)):
                label = CAUSES.get(str(cause), cause) if name == policy else None
                axes.bar(places, own["dalys"], 0.38, base, color=colour, alpha=alpha, label=label)
                base = base + own["dalys"].to_numpy()
        labels = [band.replace(" to ", "–").replace(" and over", "+") for band in ages]
        axes.set_xticks(range(len(ages)), labels)
        axes.tick_params(axis="x", rotation=90 if len(panels) > 1 else 0)
        axes.grid(False, axis="x")
    style.legend_above(figure)
    return figure


def _judged_at(currency: str) -> str:
    return f"WTP at which the policies are judged ({currency} per DALY)"


def _mark_wtp(axes: Axes, wtp: float) -> None:
    axes.axvline(wtp, color=INK, linewidth=0.8, linestyle=":", label="the panel's WTP")
