"""How a policy was learned, and what it does."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import style
from analysis.figures.cells import NET_BENEFIT, WEEK, cell_panels
from analysis.figures.style import compact, styled

_ACTIVE_BANDS = 12


@styled
def convergence(training: pd.DataFrame, currency: str = "$") -> Figure:
    """The net benefit of training episodes, exploration included: training.csv."""
    figure, panels = cell_panels(training, currency, "Training episodes", NET_BENEFIT, sharey=False)
    colour = style.BLUE
    for axes, _, rows in panels:
        episodes = rows["episodes"]
        mean = rows["nhb"]
        sd = rows["nhb_sd"]
        axes.plot(episodes, mean, color=colour, marker=".", markersize=3, label="mean")
        style.band(axes, episodes, mean - sd, mean + sd, colour, label="one standard deviation")
    axes.set_xlim(left=0)
    style.legend_above(figure)
    return figure


@styled
def policy_map(decisions: pd.DataFrame, currency: str = "$") -> Figure:
    """The mean level chosen by week and active cases. States that never arose stay blank."""
    figure, panels = cell_panels(decisions, currency, WEEK, "Active cases before the decision")
    above_most = max(decisions["active"].max() + 1, 2)
    edges = [0, *np.unique(np.geomspace(1, above_most, _ACTIVE_BANDS).round())]
    weeks = range(decisions["week"].max() + 1)
    bands = range(len(edges) - 1)
    highest = max(decisions["sd_max"].max(), decisions["next_level"].max(), 0.1)
    for axes, _, rows in panels:
        banded = rows.assign(band=np.digitize(rows["active"], edges) - 1)
        means = banded.pivot_table("next_level", "band", "week").reindex(bands, columns=weeks)
        corners = np.arange(len(weeks) + 1) + 0.5, np.arange(len(edges)) - 0.5
        mesh = axes.pcolormesh(*corners, means, cmap="viridis_r", vmin=0, vmax=highest)
        mesh.set_edgecolor("face")  # no seams between the tiles in an SVG
        axes.grid(False)
    labels = [
        compact(low) if high == low + 1 else f"{compact(low)}–{compact(high - 1)}"
        for low, high in itertools.pairwise(edges)
    ]
    axes.set_yticks(bands, labels)
    for axes, _, _ in panels:
        axes.tick_params(axis="y", labelsize=8 if len(panels) > 3 else None, length=0)
    every = [panel.axes for panel in panels]
    figure.colorbar(mesh, ax=every, label="Mean level chosen", aspect=35, pad=0.02)
    return figure
