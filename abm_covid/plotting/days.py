"""An outbreak day by day: the epidemic, the beds, the levels and the losses."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from abm_covid.economics import counted_dalys
from abm_covid.plotting import style
from abm_covid.scenario import Scenario

_DASHES = ("-", "--", "-.", ":")


@style.styled
def plot_days(daily: pd.DataFrame, scenario: Scenario, title: str) -> Figure:
    """Draw a daily table: the mean, and with several runs a band that holds 95% of them.

    Args:
        daily: `model.daily`, or several runs with a `seed` column, cut to the shortest.
        scenario: Gives the start date, the currency and whether there are hospitals.
    """
    daily = daily.assign(seed=daily.get("seed", 0)).reset_index(drop=True)
    daily = daily[daily["day"] <= daily.groupby("seed")["day"].max().min()]
    so_far = {"dalys": counted_dalys(scenario.economics), "cost": "cost"}
    daily = daily.assign(**{k: daily.groupby("seed")[v].cumsum() for k, v in so_far.items()})
    levers = [name for name in daily if name.endswith("_level") and f"{name[:-6]}_cost" in daily]
    levers = [name for name in levers if daily[name].any()]
    currency = style.drawable_currency(scenario.economics.currency)
    charts = {
        "New each day": {"incidence": "infections", "cases": "detected cases"},
        "Infections each day": _kinds_of_infection(daily),
        "Infected now": {"prevalence": ""},
        "Hospital beds in use": {"hospital": "all", "icu": "ICU"},
        "Level": {"sd_level": "distancing"} | {name: name[:-6] for name in levers},
        "DALYs lost so far": {"dalys": ""},
        f"Cost so far ({currency})": {"cost": ""},
    }
    if not scenario.care.enabled:
        del charts["Hospital beds in use"]
    if not charts["Infections each day"]:
        del charts["Infections each day"]
    if len(charts) % 2:
        del charts["Infected now"]
    figure, axes = style.panels(2, len(charts) // 2, height_inches=5.4, sharex=True)
    for chart, (heading, lines) in zip(axes.flat, charts.items(), strict=True):
        _draw(chart, daily, lines, pd.Timestamp(scenario.start_date), stepped=heading == "Level")
        chart.set_title(heading, loc="left")
    runs = daily["seed"].nunique()
    figure.suptitle(title + (f": mean and middle 95% of {runs:,} runs" if runs > 1 else ""))
    return figure


def _kinds_of_infection(daily: pd.DataFrame) -> dict[str, str]:
    """The columns by variant and of reinfections, if the table has them, with their labels."""
    prefix = "incidence_"
    counts = daily.select_dtypes("integer")
    lines = {name: name.removeprefix(prefix) for name in counts if str(name).startswith(prefix)}
    if not counts[list(lines)].sum(axis=1).equals(daily["incidence"]):  # a recorder's, then
        lines = {}
    if "reinfections" in counts:
        lines["reinfections"] = "reinfections"
    return lines


def _draw(
    axes: Axes, daily: pd.DataFrame, lines: dict[str, str], start: pd.Timestamp, stepped: bool
) -> None:
    for number, (column, label) in enumerate(lines.items()):
        by_day = daily.groupby("day")[column]
        colour = style.PALETTE[number % len(style.PALETTE)]
        mean = by_day.mean()
        dates = start + pd.to_timedelta(mean.index, unit="D")
        look: dict[str, Any] = {"color": colour, "linestyle": _DASHES[number % len(_DASHES)]}
        axes.plot(
            dates, mean, label=label, drawstyle="steps-post" if stepped else "default", **look
        )
        low = by_day.quantile(0.025)
        high = by_day.quantile(0.975)
        style.band(axes, dates, low, high, colour, step="post" if stepped else None)
    axes.set_ylim((-0.03, 1.03) if stepped else (0, max(axes.get_ylim()[1], 1)))
    axes.yaxis.set_major_formatter(style.compact_ticks())
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    if any(lines.values()):
        axes.legend()
