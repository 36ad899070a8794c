"""Week by week: figures of a study's weekly.csv."""

import itertools
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from analysis.comparison.tables import lever_names
from analysis.figures import cells, style
from analysis.figures.cells import WEEK, by_policy, cell_panels, contender_rows
from analysis.figures.style import INK, styled
from rl.problem import Cell

_WTP_MARKERS = "osD^v"
_SAME_AT_ANY_WTP = ("fixed", "random", "brake", "report9", "carry_on", "zero")


@styled
def weekly_levels(weekly: pd.DataFrame, currency: str = "$") -> Figure:
    """Box plots of the level chosen in each week, with the mean."""
    policy, own = contender_rows(weekly)
    figure, panels = cell_panels(own, currency, WEEK, "Distancing level (share of people)")
    colour = style.looks(weekly["policy"])[policy].colour
    thin: Any = {"color": INK, "linewidth": 0.7}
    for axes, _, rows in panels:
        week = rows["week"]
        low = rows["level_q1"]
        high = rows["level_q3"]
        axes.plot(week, rows["level"], color=colour, marker=".", zorder=3, label=f"mean, {policy}")
        box: Any = {"facecolor": to_rgba(colour, 0.25), "edgecolor": INK, "linewidth": 0.5}
        axes.bar(week, high - low, 0.7, low, label="middle half of runs", **box)
        axes.hlines(rows["level_median"], week - 0.35, week + 0.35, INK, label="median", lw=1.4)
        axes.vlines(week, rows["level_p5"], low, label="middle 90%", **thin)
        axes.vlines(week, high, rows["level_p95"], **thin)
        ends = pd.concat([rows["level_min"], rows["level_max"]])
        axes.plot([*week, *week], ends, ".", color=INK, markersize=2.5, label="extremes")
    highest = max(own["level_max"].max(), own["sd_max"].max(), 0.1)
    panels[0].axes.set_ylim(-0.04 * highest, 1.06 * highest)
    style.legend_above(figure)
    return figure


@styled
def cumulative_benefit(weekly: pd.DataFrame, currency: str = "$") -> Figure:
    """Each policy's net health benefit so far: the mean, and the middle 95% of runs."""
    figure, panels = cell_panels(weekly, currency, WEEK, "Cumulative net health benefit (DALYs)")
    lines = style.policy_lines(weekly["policy"])
    contender = contender_rows(weekly)[0]
    for axes, _, rows in panels:
        for policy, own in by_policy(rows):
            draw = _banded_line if len(lines) <= 5 or policy == contender else _line
            draw(axes, own, "cumulative_nhb", lines[policy])
    style.legend_above(figure)
    return figure


@styled
def epidemic_curves(weekly: pd.DataFrame, currency: str = "$") -> Figure:
    """Mean new infections each week, with the middle 95% of runs for the contender and zero."""
    figure, panels = cell_panels(weekly, currency, WEEK, "New infections a week (log scale)")
    highest = max(weekly["infections_high"].max(), weekly["infections"].max(), 1)
    lines = style.policy_lines(weekly["policy"])
    contender = contender_rows(weekly)[0]
    for axes, _, rows in panels:
        for policy, own in by_policy(rows):
            draw = _banded_line if policy in (contender, "zero") else _line
            draw(axes, own, "infections", lines[policy])
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)  # linear below 1, so that 0 shows
    axes.set_ylim(-0.1, 1.5 * highest)
    axes.yaxis.set_major_formatter(style.compact_ticks())
    axes.minorticks_off()
    style.legend_above(figure)
    return figure


@styled
def health_loss(weekly: pd.DataFrame, currency: str = "$") -> Figure:
    """DALYs lost each week with and without distancing. The gap between them is the health gain."""
    policy = contender_rows(weekly)[0]
    lines = style.policy_lines(weekly["policy"])
    figure, panels = cell_panels(weekly, currency, WEEK, "Health lost in the week (DALYs)")
    for axes, _, rows in panels:
        own, null = (rows[rows["policy"] == name] for name in (policy, "zero"))
        _line(axes, own, "dalys", lines[policy])
        _line(axes, null, "dalys", lines["zero"])
        losses = own["dalys"].to_numpy(), null["dalys"].to_numpy()
        style.band(axes, own["week"], *losses, lines[policy]["color"], label="difference")
    style.legend_above(figure)
    return figure


@styled
def cost_and_health(weekly: pd.DataFrame, currency: str = "$") -> Figure:
    """The two parts of net benefit, as they add up. Markers tell the WTPs apart."""
    parts = {
        "cumulative_cost": f"Cumulative cost ({currency})",
        "cumulative_dalys_averted": "Cumulative DALYs averted",
    }
    columns = weekly["sd_max"].nunique()
    wtps = sorted(weekly["wtp"].unique())
    markers = dict(zip(wtps, itertools.cycle(_WTP_MARKERS))) if len(wtps) > 1 else {}
    figure, grid = cells.wrapped_panels(
        2 * columns, max(columns, 2), sharex=True, sharey=columns > 1 and "row"
    )
    if columns > 1:
        figure.set_figheight(6.2)
    lines = style.policy_lines(weekly["policy"])
    pairs = itertools.product(parts, weekly.groupby("sd_max"))
    for index, (axes, (part, (sd_max, rows))) in enumerate(zip(grid, pairs, strict=True)):
        for (policy, by_wtp), wtp in itertools.product(by_policy(rows), wtps):
            own = by_wtp[by_wtp["wtp"] == wtp]
            if markers and policy not in _SAME_AT_ANY_WTP:
                every = (wtps.index(wtp) % len(own), max(len(own) // 6, 1))
                marks: dict[str, Any] = {
                    "marker": markers[wtp],
                    "markevery": every,
                    "markerfacecolor": "white",
                }
                marks |= {"label": None, "linewidth": 1.3, "markersize": 4.5}
                _line(axes, own, part, lines[policy] | marks)
            elif wtp == wtps[0]:
                _line(axes, own, part, lines[policy] | {"label": None})
        axes.set_title(f"max level {sd_max:g}" if part == "cumulative_cost" or columns == 1 else "")
        axes.set_ylabel("" if index % columns else parts[part])
        cells.whole_weeks(axes)
    for look in lines.values():
        axes.plot([], [], **look)
    for wtp, marker in markers.items():
        axes.plot([], [], marker, color=INK, mfc="white", label=cells.per_daly(wtp, currency))
    figure.supxlabel(WEEK)
    style.legend_above(figure, most=4 if markers else 5)
    return figure


@styled
def lever_levels(weekly: pd.DataFrame, currency: str = "$") -> Figure:
    """Each lever's mean level by week, under the policies that choose among the levers."""
    levers = lever_names(weekly)
    lines = style.policy_lines(weekly["policy"])
    figure, rows = cells.cell_rows(weekly, currency, list(map(style.label, levers)), sharey=True)
    for grid, table in rows:
        for policy, own in by_policy(table):
            for axes, lever in zip(grid, levers, strict=True):
                if policy not in ("zero", "random", "fixed", "threshold"):
                    _line(axes, own, f"{lever}_level", lines[policy] | {"drawstyle": "steps-mid"})
    grid[0].set_ylim(-0.04, 1.04)
    figure.supylabel("Mean level")
    style.legend_above(figure)
    return figure


@styled
def hospital_load(
    weekly: pd.DataFrame, currency: str = "$", beds: Mapping[str, float] | None = None
) -> Figure:
    """Admissions and beds needed. `beds` has the capacity of "hospital" and "icu", if limited."""
    titles = {
        "admissions": "Admissions a week",
        "hospital": "Beds in use",
        "icu": "ICU beds in use",
    }
    if "icu_needed" in weekly:  # releases up to 0.3 kept only the beds that were used
        titles = {"admissions_needed": "Admissions needed a week", "hospital_needed": "Beds needed"}
        titles["icu_needed"] = "ICU beds needed"
    figure, rows = cells.cell_rows(weekly, currency, list(titles.values()))
    lines = style.policy_lines(weekly["policy"])
    contender = contender_rows(weekly)[0]
    for grid, table in rows:
        for axes, column in zip(grid, titles, strict=True):
            for policy, own in by_policy(table):
                (_banded_line if policy == contender else _line)(axes, own, column, lines[policy])
            if beds and (capacity := beds.get(column.removesuffix("_needed"))) is not None:
                axes.axhline(capacity, color="#B00020", lw=0.9, zorder=1, label="capacity")
    style.legend_above(figure)
    return figure


@styled
def outlook(
    weekly: pd.DataFrame,
    currency: str = "$",
    first_day: date | None = None,
    chosen: Mapping[Cell, str] | None = None,
    versus: str = "zero",
) -> Figure:
    """The weeks ahead under each cell's chosen policy, beside another.

    Args:
        first_day: The date of the first decision. Unset, weeks are numbered.
        chosen: A policy's name by cell. Unset, the contender at the highest maximum level.
        versus: The name of the policy to compare with.
    """
    titles = {"cases": "Cases a week", "deaths": "Deaths a week"}
    titles |= (
        {"icu_needed": "ICU beds needed"} if "icu_needed" in weekly else {"icu": "ICU beds in use"}
    )
    titles = {column: title for column, title in titles.items() if column in weekly}
    lines = style.policy_lines(weekly["policy"])
    chosen = chosen or {cell: contender_rows(weekly)[0] for cell in cells.highest(weekly)}
    figure, rows = cells.cell_rows(weekly, currency, list(titles.values()), list(chosen))
    for (grid, table), best in zip(rows, chosen.values(), strict=True):
        policies = (best, "zero" if best == versus else versus)
        for axes, column in zip(grid, titles, strict=True):
            for policy, own in by_policy(table[table["policy"].isin(policies)]):
                colour = style.BLUE if policy == best else style.GREY  # two bands must differ
                _banded_line(axes, own, column, lines[policy] | {"color": colour})
            axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    if first_day:
        _date_weeks(axes, weekly["week"].max(), first_day)
        figure.supxlabel("Week starting")
    style.legend_above(figure)
    return figure


@styled
def at_a_glance(
    weekly: pd.DataFrame, labels: Mapping[str, str], first_day: date | None, column: str, title: str
) -> Figure:
    """The brief's figure: one column by week, under the policies of a cell that have `labels`."""
    figure, grid = style.panels(height_inches=2.1, width_inches=6.4)
    axes = grid[0, 0]
    for (policy, label), colour, dashes in zip(
        labels.items(), (style.BLUE, style.GREY), ("-", "--"), strict=False
    ):
        look = {"color": colour, "linestyle": dashes, "label": label}
        _banded_line(axes, weekly[weekly["policy"] == policy], column, look)
    axes.set(ylabel=f"{title}\na week", ylim=(0, max(axes.get_ylim()[1], 1)))
    axes.yaxis.set_major_formatter("{x:,g}" if axes.get_ylim()[1] < 1000 else "{x:,.0f}")
    cells.whole_weeks(axes)
    if first_day:
        _date_weeks(axes, weekly["week"].max(), first_day)
    axes.set_xlabel(("Week starting" if first_day else "Week") + " (bands hold 95% of simulations)")
    style.legend_above(figure)
    return figure


def _date_weeks(axes: Axes, last_week: int, first_day: date) -> None:
    weeks = range(1, last_week + 1, max(-(-last_week // 4), 1))
    days = [first_day + timedelta(weeks=week - 1) for week in weeks]
    axes.set_xticks(weeks, [f"{day.day} {day:%b}" for day in days])


def _line(axes: Axes, rows: pd.DataFrame, column: str, look: dict[str, Any]) -> None:
    """A column by week."""
    dot: Any = {"marker": "o"} if len(rows) == 1 else {}
    axes.plot(rows["week"], rows[column], **dot | look)


def _banded_line(axes: Axes, rows: pd.DataFrame, column: str, look: dict[str, Any]) -> None:
    """A column by week, over the middle 95% of runs."""
    _line(axes, rows, column, look)
    ends = rows[f"{column}_low"], rows[f"{column}_high"]
    style.band(axes, rows["week"], *ends, look["color"], alpha=0.11)
