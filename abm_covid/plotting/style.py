"""The look that every figure shares. Decorate a function with `styled` and start from `panels`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#6B6B6B"
INK = "#1F2933"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY)
WIDTH_INCHES = 9.0

_SETTINGS: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": "#9AA5B1",
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E9ECF0",
    "grid.linewidth": 0.7,
    "xtick.color": "#9AA5B1",
    "ytick.color": "#9AA5B1",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "figure.labelsize": 10,
    "figure.titlesize": 11,
}

Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in the shared look, with no text read as mathematics. Global settings stay untouched."""

    @functools.wraps(draw)
    def in_style(*arguments: Arguments.args, **options: Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_SETTINGS):
            figure = draw(*arguments, **options)
            for text in figure.findobj(Text):  # tick labels are made late, so make them here
                text.set_parse_math(False)
            # Laying out once, and not at every saving, halves the time to save.
            if layout := figure.get_layout_engine():
                layout.execute(figure)
                figure.set_layout_engine(None)
        return figure

    return in_style


def panels(
    rows: int = 1,
    columns: int = 1,
    *,
    height_inches: float | None = None,
    width_inches: float = WIDTH_INCHES,
    **options: Any,
) -> tuple[Figure, np.ndarray]:
    """A figure and its axes by [row, column]. `options` go to `Figure.subplots`."""
    size = (width_inches, height_inches or max(3.8, 0.9 + 2.0 * rows))
    figure = Figure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def band(axes: Axes, x: Any, low: Any, high: Any, colour: str, **options: Any) -> Artist:
    """Shade from `low` to `high` along `x`. `options` go to `Axes.fill_between`."""
    options.setdefault("alpha", 0.15)
    return axes.fill_between(x, low, high, color=colour, linewidth=0, **options)


def legend_above(figure: Figure, panels: Sequence[Axes] | None = None, most: int = 6) -> None:
    """One legend for `panels` (or all), with each label once, in at most `most` columns."""
    entries: dict[str, Artist] = {}
    for axes in panels or figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    columns = min(len(entries), most)
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def drawable_currency(symbol: str) -> str:
    """The symbol, or the general sign for money if the font lacks it."""
    known = get_font(findfont("DejaVu Sans")).get_charmap()
    return symbol if all(ord(letter) in known for letter in symbol) else "¤"


def compact(value: float, thousands_from: float = 1e4) -> str:
    """A short number for an axis, as in 0.25, 1,500, 20k or 1.2M."""
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, thousands_from):
            rounded = float(f"{value / size:.4g}")
            return f"{rounded:,.12g}{suffix}".replace("-", "−")
    return f"{round(value, 9) + 0:,.5g}".replace("-", "−")


def compact_ticks() -> FuncFormatter:
    """Tick labels by `compact`. A log axis needs these, as its usual labels are mathematics."""
    return FuncFormatter(lambda value, _: compact(value, thousands_from=1e3))
