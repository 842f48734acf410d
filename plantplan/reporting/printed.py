"""A chart as a PDF or SVG file, drawn by matplotlib without a browser or a display."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Band, Boxes, Chart, Grid, Line, Mark, Points

WIDTH_INCHES = 9.0
PIXELS_PER_INCH = 115
"""The report's pixels, so that a printed figure keeps its proportions."""
POINTS_PER_PIXEL = 0.7
LEGEND_CHARACTERS = 140
DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
STEPS = {"none": "default", "middle": "steps-mid", "after": "steps-post"}
STYLE: Any = {
    "font.size": 8.5,
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": palette.INK,
    "axes.edgecolor": palette.GREY,
    "axes.labelcolor": palette.INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "legend.columnspacing": 1.3,
    "legend.handlelength": 1.8,
    "legend.handletextpad": 0.5,
    "grid.color": palette.RULE,
    "xtick.color": palette.MUTED,
    "ytick.color": palette.MUTED,
    "xtick.labelcolor": palette.INK,
    "ytick.labelcolor": palette.INK,
    "hatch.linewidth": 0.6,
    "pdf.fonttype": 42,
    "svg.hashsalt": "plantplan",
}


def printed(chart: Chart, file_format: str) -> bytes:
    """Return a chart as a file. The same chart always gives the same bytes."""
    content = io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(file_format)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        draw(chart).savefig(content, format=file_format, metadata=undated, dpi=200)
    return content.getvalue()


def draw(chart: Chart) -> Figure:
    """Return a chart as a matplotlib figure."""
    heights = chart.row_heights
    pixels = sum(heights) + 30 * len(heights) + 70
    figure = Figure(figsize=(WIDTH_INCHES, pixels / PIXELS_PER_INCH), layout="constrained")
    cells = figure.add_gridspec(len(heights), chart.columns, height_ratios=heights)
    artists = {}
    for index, panel in enumerate(chart.panels):
        axes = figure.add_subplot(cells[divmod(index, chart.columns)])
        artists.update({mark: _draw_mark(axes, mark, chart.x) for mark in panel.marks})
        axes.autoscale_view()
        axes.set_title(panel.title, loc="left", fontsize=9, fontweight="bold")
        _style_axis(axes, "x", chart.x, labelled=chart.is_lowest(index))
        _style_axis(axes, "y", panel.y, labelled=index % chart.columns == 0)
        axes.tick_params(labelbottom=chart.has_ticks(index), labeltop=chart.has_ticks_on_top and not index)
    if legend := chart.legend:
        handles, names = [artists[mark] for mark in legend], [mark.name for mark in legend]
        figure.legend(handles, names, loc="outside upper left", ncols=_legend_columns(names), frameon=False)
    return figure


def _legend_columns(names: Sequence[str]) -> int:
    """As many as fit across the page."""
    widths = [len(name) + 7 for name in names]
    return len(names) if sum(widths) <= LEGEND_CHARACTERS else max(1, LEGEND_CHARACTERS // max(widths))


def _placed(axis: Axis, positions: Sequence[float] | np.ndarray) -> np.ndarray:
    placed = axis.place(positions)
    return dates.date2num(placed) if axis.dated else placed


def _draw_mark(axes: Axes, mark: Mark, axis: Axis) -> Any:
    """Draw the mark and return its artist, for the legend."""
    if isinstance(mark, Boxes):
        return _draw_boxes(axes, mark, axis)
    x = _placed(axis, mark.x)
    match mark:
        case Line():
            style: Any = {"linestyle": DASHES[mark.dash], "drawstyle": STEPS[mark.steps], "color": mark.colour}
            marker = "" if np.isfinite(mark.y).sum() > 1 else "o"
            return axes.plot(x, mark.y, linewidth=mark.width * POINTS_PER_PIXEL, marker=marker, zorder=1, **style)[0]
        case Band():
            step: Any = "mid" if mark.steps == "middle" else None
            return axes.fill_between(x, mark.low, mark.high, color=mark.colour, linewidth=0, step=step)
        case Points():
            size = (mark.size * POINTS_PER_PIXEL) ** 2
            return axes.scatter(x, mark.y, size, mark.colour, marker="D", edgecolors=palette.INK, linewidths=0.6)
        case Grid():
            ramp = LinearSegmentedColormap.from_list("ramp", palette.RAMP)
            mesh = axes.pcolormesh(x, mark.y, mark.values, cmap=ramp, vmin=0, vmax=mark.top, rasterized=True)
            return axes.figure.colorbar(
                mesh, ax=axes, label=mark.name, pad=0.01, ticks=ticker.MaxNLocator(5, integer=True)
            )


def _draw_boxes(axes: Axes, mark: Boxes, axis: Axis) -> PolyCollection:
    lefts, rights = _placed(axis, [box.left for box in mark.boxes]), _placed(axis, [box.right for box in mark.boxes])
    corners = []
    for box, left, right in zip(mark.boxes, lefts, rights, strict=True):
        low, high = box.middle - box.height / 2, box.middle + box.height / 2
        corners.append([(left, low), (right, low), (right, high), (left, high)])
        if box.label:
            colour = palette.text_on(mark.colour)
            axes.text((left + right) / 2, box.middle, box.label, ha="center", va="center", color=colour, fontsize=8)
    collection = PolyCollection(
        corners,
        facecolors=mark.colour,
        edgecolors=mark.outline or palette.WHITE,
        linewidths=0.6 if mark.outline else 0,
        hatch="////" if mark.hatched else None,
    )
    axes.add_collection(collection)
    return collection


def _style_axis(axes: Axes, side: str, axis: Axis, *, labelled: bool) -> None:
    drawn = axes.xaxis if side == "x" else axes.yaxis
    if axis.span:
        axes.set(**{f"{side}lim": tuple(_placed(axis, axis.span))})
    elif axis.from_zero:
        low, high = drawn.get_data_interval()
        axes.set(**{f"{side}lim": (1.05 * min(0.0, low), 1.05 * max(0.0, high) or 1.0)})
    if axis.hidden:
        axes.set_axis_off()
    elif axis.rows is not None:
        drawn.set_ticks(range(len(axis.rows)), axis.rows)
        drawn.set_tick_params(length=0)
    elif axis.dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        drawn.set_major_locator(locator)
        drawn.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif axis.whole:
        drawn.set_major_locator(ticker.MaxNLocator("auto" if side == "y" else 15, integer=True, steps=[1, 2, 5, 10]))
    else:
        least = 1e-9 * np.abs(drawn.get_view_interval()).max()
        drawn.set_major_formatter(lambda value, _: f"{value if abs(value) > least else 0:,.12g}")
    drawn.grid(axis.rows is None and axis.timeline is None)
    drawn.set_label_text(axis.title if labelled else "")
