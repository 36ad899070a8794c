"""Box plots of a sweep, and bars of global indices."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm_covid.scenario import Scenario, keys
from analysis.figures import style

_LABELS = {
    "peak_cases": "peak cases a day",
    "deaths": "deaths",
    "nhb": "net health benefit (DALYs)",
    "dalys": "DALYs",
    "infections": "infections",
    "peak_weekly_cases": "peak cases a week",
}


@style.styled
def sweep_figure(runs: pd.DataFrame) -> Figure:
    """One parameter's runs: a box for each value and level."""
    key = runs["parameter"].iloc[0]
    days = runs["days"].iloc[0]
    figure, panels = style.panels(1, 2)
    for axes, output in zip(panels[0], ("peak_cases", "deaths"), strict=True):
        _draw_boxes(axes, runs, output)
        axes.set(xlabel=_with_unit(key), ylabel=f"{_LABELS[output]}, in {days:,} days")
    style.legend_above(figure)
    return figure


def _draw_boxes(axes: Axes, runs: pd.DataFrame, output: str) -> None:
    values = runs["value"].unique()
    width = 0.8 / runs["level"].nunique()
    for index, (level, of_level) in enumerate(runs.groupby("level", sort=False)):
        colour = style.PALETTE[index % len(style.PALETTE)]
        line = {"color": colour, "linewidth": 1}
        axes.boxplot(
            [of_level.loc[of_level["value"] == value, output] for value in values],
            positions=np.arange(len(values)) - 0.4 + (index + 0.5) * width,
            widths=0.85 * width,
            patch_artist=True,
            manage_ticks=False,
            label=f"level {level:g}",
            boxprops={"facecolor": (colour, 0.45), "edgecolor": colour},
            medianprops={"color": style.INK, "linewidth": 1},
            flierprops={"markeredgecolor": colour, "markersize": 2.5},
            whiskerprops=line,
            capprops=line,
        )
    axes.set_xticks(range(len(values)), [f"{value:g}" for value in values])
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(style.compact_ticks())
    axes.grid(visible=False, axis="x")


def _with_unit(key: str) -> str:
    field = dict(keys.parameters(Scenario)).get(key)
    details = field.json_schema_extra if field else None
    unit = details.get("unit") if isinstance(details, dict) else None
    return f"{key} ({unit})" if unit else key


@style.styled
def indices_figure(indices: pd.DataFrame, currency: str) -> Figure:
    """A panel for each output, with 95% intervals. The order is that of the effect on the first."""
    is_sobol = "total" in indices
    bars = {"total": "total index", "first": "first-order index"}
    bars = bars if is_sobol else {"mu_star": "mean absolute effect (μ*)"}
    outputs = indices.groupby("output", sort=False)
    order = next(iter(outputs))[1].sort_values(next(iter(bars)))["parameter"]
    figure, panels = style.panels(2, 3, height_inches=2.2 + 0.6 * len(order), sharey=True)
    labels = _LABELS | {"cost": f"cost ({currency})"}
    for axes, (output, rows) in zip(panels.flat, outputs, strict=True):
        rows = rows.set_index("parameter").loc[order]
        height = 0.7 / len(bars)
        for index, (column, label) in enumerate(bars.items()):
            places = np.arange(len(order)) + 0.35 - (index + 0.5) * height
            margins = {"xerr": rows[f"{column}_margin"], "error_kw": {"linewidth": 0.8}}
            axes.barh(places, rows[column], height, label=label, **margins)
        name = labels[str(output)]
        axes.set_xlabel(f"share of the variance in\n{name}" if is_sobol else name)
        axes.set_yticks(range(len(order)), order)
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter(style.compact_ticks())
        axes.grid(visible=False, axis="y")
    style.legend_above(figure)
    return figure
