"""Fan charts over the data, by date."""

from typing import Any

import matplotlib.dates
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from abm_covid.plotting import style
from analysis.observed.series import TARGETS

TITLES = {
    "cases": "Cases a week",
    "deaths": "Deaths a week",
    "admissions": "Admissions a week",
    "hospital": "Hospital beds in use",
    "icu": "Intensive care beds in use",
}
_BANDS = {"95%": (0.025, 0.975, 0.13), "80%": (0.1, 0.9, 0.17), "50%": (0.25, 0.75, 0.25)}
_WEEKS_BEFORE = 12


@style.styled
def fan_charts(forecast: pd.DataFrame, observed: pd.DataFrame, rt: pd.DataFrame) -> Figure:
    """Each target's forecast after its counts, and Rt."""
    figure, panels = style.panels(3, 2, height_inches=8.2)
    as_of = forecast["reference_date"].iloc[0]
    since = as_of - pd.Timedelta(weeks=_WEEKS_BEFORE)
    for axes, target in zip(panels.flat, TARGETS, strict=False):
        counts = observed[(observed["target"] == target) & (observed["target_end_date"] >= since)]
        known = counts["target_end_date"] < as_of
        _fan(axes, forecast[forecast["target"] == target], counts[known], _BANDS)
        _counts(axes, counts[known], "reported", style.INK)
        _counts(axes, counts[~known], "reported later", "white")
        _finish(axes, TITLES[target] + ("" if len(counts) else " (no counts given)"))
    last = panels.flat[-1]
    style.band(last, rt["date"], rt["low"], rt["high"], style.GREEN)
    style.band(last, rt["date"], rt["lower"], rt["upper"], style.GREEN, alpha=0.25)
    last.plot(rt["date"], rt["median"], color=style.GREEN)
    last.axhline(1, color=style.GREY, linewidth=0.8)
    _finish(last, "Rt, with 50% and 90% intervals")
    spans = [axes.get_xlim() for axes in panels.flat[:-1]]  # any of them may be the one with counts
    left = min(start for start, _ in spans)
    right = max(end for _, end in spans)
    for axes in panels.flat:
        axes.axvline(as_of, color=style.GREY, linestyle=":", linewidth=1.2)
        axes.set_xlim(left, right)
    style.legend_above(figure)
    return figure


@style.styled
def back_test(forecasts: pd.DataFrame, observed: pd.DataFrame) -> Figure:
    """Every date's forecast over the counts, for the targets that have any."""
    targets = [target for target in TARGETS if (observed["target"] == target).any()]
    figure, panels = style.panels(len(targets), 1, sharex=True)
    since = forecasts["reference_date"].min() - pd.Timedelta(weeks=3)
    for axes, target in zip(panels.flat, targets, strict=True):
        counts = observed[(observed["target"] == target) & (observed["target_end_date"] >= since)]
        for as_of, own in forecasts[forecasts["target"] == target].groupby("reference_date"):
            _fan(axes, own, counts[counts["target_end_date"] < as_of], {"80%": _BANDS["80%"]})
        _counts(axes, counts, "reported", style.INK)
        _finish(axes, f"{TITLES[target]} (log scale above 10)")
        axes.set_yscale("symlog", linthresh=10, linscale=0.5)  # a wave's start and peak both show
        axes.set_ylim(counts["observed"].min() / 2, 2 * axes.get_ylim()[1])
        axes.yaxis.set_major_formatter(style.compact_ticks())
    style.legend_above(figure)
    return figure


@style.styled
def by_horizon(scores: pd.DataFrame) -> Figure:
    """Each model's relative WIS and coverage by weeks ahead, with a row for each target."""
    targets = scores["target"].unique()
    figure, panels = style.panels(len(targets), 2, height_inches=0.9 + 2.4 * len(targets))
    for (error, coverage), target in zip(panels, targets, strict=True):
        for number, (model, own) in enumerate(scores[scores["target"] == target].groupby("model")):
            look: dict[str, Any] = {"color": style.PALETTE[number], "marker": "osD^v"[number]}
            look["linewidth"] = 1.2 if number else 2.5  # ours sorts first
            error.plot(own["horizon"], own["relative_wis_log"], label=model, **look)
            coverage.plot(own["horizon"], 100 * own["coverage_95"], clip_on=False, **look)
        coverage.axhline(95, color=style.GREY, linestyle=":")
        error.set(ylim=(0, None), ylabel="Relative WIS on logs")
        error.set_title(f"{TITLES[target]}: error", loc="left")
        coverage.set_title("Per cent inside the 95% interval", loc="left")
        coverage.set_ylim(top=100)
        for axes in (error, coverage):
            axes.set_xlabel("Week")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.legend_above(figure)
    return figure


def _fan(
    axes: Axes,
    forecast: pd.DataFrame,
    known: pd.DataFrame,
    bands: dict[str, tuple[float, float, float]],
) -> None:
    levels = forecast.pivot(index="target_end_date", columns="output_type_id", values="value")
    levels = levels.astype(float).rename(columns=lambda level: round(level, 3))
    for last in known.tail(1).itertuples():  # the fan opens from the last whole week
        levels.loc[last.target_end_date] = last.observed
    levels = levels.sort_index()
    for name, (low, high, alpha) in bands.items():
        label = f"{name} interval"
        style.band(
            axes, levels.index, levels[low], levels[high], style.BLUE, alpha=alpha, label=label
        )
    marker = "." if len(levels) == 1 else None
    axes.plot(levels.index, levels[0.5], color=style.BLUE, marker=marker, label="median")


def _counts(axes: Axes, counts: pd.DataFrame, label: str, fill: str) -> None:
    if len(counts):
        look: dict[str, Any] = {
            "color": style.INK,
            "markerfacecolor": fill,
            "markersize": 4.5,
            "label": label,
        }
        axes.plot(counts["target_end_date"], counts["observed"], "o", **look)


def _finish(axes: Axes, title: str) -> None:
    locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(style.compact_ticks())
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.set_title(title, loc="left")
