"""Who gains and who pays: figures of a study's groups.csv and districts.csv."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from analysis.figures import style
from analysis.figures.style import styled

_PER = 100_000
_MOST_BARS = 12
_MAPS = 4
_KEY_LETTERS = 110  # in a line


@styled
def gains_by_group(changes: pd.DataFrame) -> Figure:
    """Health gained beside cost, both in days of healthy life per person, from `equity.changes`."""
    ways = [
        (
            str(by),
            rows if len(rows) <= _MOST_BARS else rows.nlargest(_MOST_BARS, "people"),
            len(rows),
        )
        for by, rows in changes.groupby("by", sort=False)
    ]
    columns = min(len(ways), 3)
    lines = math.ceil(len(ways) / columns)
    figure, grid = style.panels(lines, columns, height_inches=0.6 + 3.6 * lines)
    for axes, (by, rows, count) in zip(grid.flat, ways, strict=False):
        places = np.arange(len(rows))
        axes.barh(places - 0.2, rows["gain_days"], 0.4, color=style.BLUE, label="health gained")
        axes.barh(
            places + 0.2, rows["cost_days"], 0.4, color=style.ORANGE, label="cost, over the WTP"
        )
        axes.set_yticks(places, list(map(style.label, rows["group"])))
        axes.set_title(
            f"By {style.label(by)}" + f": the {_MOST_BARS} largest" * (count > _MOST_BARS)
        )
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    for axes in grid.flat[len(ways) :]:
        axes.remove()
    figure.supxlabel("Days of healthy life per person")
    style.legend_above(figure)
    return figure


@styled
def district_map(districts: pd.DataFrame) -> Figure:
    """One policy's cases, and the level of the lever that differs most by place, in a few weeks.

    Distances from the middle are drawn as their square roots, or a city's districts would overlap.
    """
    levels = districts.filter(regex="_level$")
    column = str(levels.groupby(districts["week"]).std().sum().idxmax())
    table = districts.assign(rate=_PER * districts["cases"] / districts["people"])
    weeks = np.unique(np.linspace(1, table["week"].max(), 2 * _MAPS + 1).round()[1::2])
    table = table[table["week"].isin(weeks)].sort_values("people", ascending=False, kind="stable")
    north, east = (
        table[x].fillna(0) - table[x].fillna(0).median() for x in ("latitude", "longitude")
    )
    offsets = (east * np.cos(np.radians(table["latitude"].fillna(0))) + 1j * north).to_numpy()
    offsets = offsets / np.sqrt(abs(offsets).clip(1e-9))
    table = table.assign(
        x=offsets.real, y=offsets.imag, size=6 + 150 * table["people"] / table["people"].max()
    )
    titles = {
        "rate": ("Cases a week per 100,000", "OrRd", max(table["rate"].max(), 1)),
        column: (
            f"Level of {style.label(column.removesuffix('_level'))}",
            "Blues",
            max(table[column].max(), 0.1),
        ),
    }
    figure, grid = style.panels(2, len(weeks), height_inches=5, sharex=True, sharey=True)
    for row, (name, (title, colours, highest)) in zip(grid, titles.items(), strict=True):
        for axes, (week, own) in zip(row, table.groupby("week"), strict=True):
            look = {
                "cmap": colours,
                "norm": Normalize(0, highest),
                "edgecolor": style.GREY,
                "lw": 0.4,
            }
            dots = axes.scatter(own["x"], own["y"], own["size"], own[name], **look)
            axes.set(
                title=f"Week {week}" * (name == "rate"), xticks=[], yticks=[], facecolor="#F4F7FA"
            )
            axes.spines[:].set_visible(False)
            axes.margins(0.12)
        figure.colorbar(dots, ax=row, label=title, shrink=0.85)
    key = _number_dots(grid[0, 0], table[table["week"] == weeks[0]])
    figure.supxlabel(key, fontsize="small")
    return figure


def _number_dots(axes: Axes, districts: pd.DataFrame) -> str:
    """Number the largest districts, from north to south, and return the key to the numbers."""
    largest = districts.nlargest(_MOST_BARS, "people")
    entries = []
    look: dict = {"size": 6.5, "path_effects": [withStroke(linewidth=1.5, foreground="white")]}
    for number, row in enumerate(largest.sort_values("y", ascending=False).to_dict("records"), 1):
        axes.text(row["x"], row["y"], str(number), ha="center", va="center_baseline", **look)
        entries.append(f"{number} {row['district']!s:.{_KEY_LETTERS // 3}}".replace(" ", "\xa0"))
    return textwrap.fill("   ".join(entries), _KEY_LETTERS, break_on_hyphens=False)
