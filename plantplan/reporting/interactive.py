"""A chart as plotly's JSON, built without plotly, whose validators cost more than the rest of a report."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Band, Boxes, Chart, Grid, Line, Mark, Panel, Points

Json = dict[str, Any]

FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
SHAPES = {"none": "linear", "middle": "hvh", "after": "hv"}
TITLE_HEIGHT = 34
PANEL_GAP = 18
COLUMN_GAP = 0.055
LEGEND_HEIGHT = 36
AXIS_HEIGHT = 46
TICKS_HEIGHT = 32


def plotly_json(chart: Chart) -> Json:
    """Return a chart as plotly describes a figure."""
    layout = _layout(chart)
    legend = chart.legend
    traces = []
    for index, panel in enumerate(chart.panels):
        suffix = _suffix(index)
        for mark in panel.marks:
            drawn = _traces(mark, chart.x, panel.y)
            for trace in drawn:
                trace.update(xaxis=f"x{suffix}", yaxis=f"y{suffix}", name=_text(mark.name), showlegend=False)
                trace.update(legendgroup=_text(mark.name))
            drawn[-1]["showlegend"] = mark in legend
            traces += drawn
    if chart.has_ticks_on_top and chart.x.span:  # Plotly draws no axis without a trace.
        unseen = {"type": "scatter", "name": "", "opacity": 0, "showlegend": False, "hoverinfo": "skip", "y": [0]}
        traces.append(unseen | {"x": _placed(chart.x, chart.x.span[:1]), "xaxis": _above(chart), "yaxis": "y"})
    return {"data": traces, "layout": layout}


def _above(chart: Chart) -> str:
    return f"x{len(chart.panels) + 1}"


def _suffix(index: int) -> str:
    return str(index + 1) if index else ""


def _text(text: str) -> str:
    """Plotly reads tags in text, and placeholders in a name that it puts into a hover label."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("\n", "<br>")


def _numbers(values: Sequence[float] | np.ndarray) -> list[Any]:
    """Twelve significant digits, and None for what is not a number."""
    array = np.asarray(values, dtype=float)
    if array.ndim > 1:
        return [_numbers(row) for row in array]
    return [float(f"{value:.12g}") if math.isfinite(value) else None for value in array.tolist()]


def _placed(axis: Axis, positions: Sequence[float] | np.ndarray) -> list[Any]:
    placed = axis.place(positions)
    return np.datetime_as_string(placed, unit="s").tolist() if axis.dated else _numbers(placed)


def _traces(mark: Mark, x: Axis, y: Axis) -> list[Json]:
    match mark:
        case Line():
            return [_line(mark, x)]
        case Band():
            return _band(mark, x)
        case Boxes():
            return [_boxes(mark, x)]
        case Points():
            return [_points(mark, x)]
        case Grid():
            return [_grid(mark, x, y)]


def _line(line: Line, axis: Axis) -> Json:
    style = {"color": line.colour, "width": line.width, "dash": line.dash, "shape": SHAPES[line.steps]}
    hover = {"hovertemplate": "%{x}: <b>%{y:,.6~r}</b>"} if line.hover else {"hoverinfo": "skip"}
    mode = "lines" if np.isfinite(line.y).sum() > 1 else "lines+markers"
    return {"type": "scatter", "mode": mode, "x": _placed(axis, line.x), "y": _numbers(line.y), "line": style, **hover}


def _band(band: Band, axis: Axis) -> list[Json]:
    edge = {
        "type": "scatter",
        "mode": "lines",
        "x": _placed(axis, band.x),
        "line": {"width": 0, "color": band.colour, "shape": SHAPES[band.steps]},
        "hovertemplate": "%{x}: <b>%{y:,.6~r}</b>",
    }
    return [
        {**edge, "y": _numbers(band.low)},
        {**edge, "y": _numbers(band.high), "fill": "tonexty", "fillcolor": band.colour},
    ]


def _boxes(mark: Boxes, axis: Axis) -> Json:
    lefts = [box.left for box in mark.boxes]
    lengths = axis.place([box.right for box in mark.boxes]) - axis.place(lefts)
    marker: Json = {"color": mark.colour, "line": {"color": mark.outline, "width": 1 if mark.outline else 0}}
    if mark.hatched:
        marker["pattern"] = {"shape": "/", "fgcolor": palette.WHITE, "bgcolor": mark.colour, "size": 7, "solidity": 0.2}
    return {
        "type": "bar",
        "orientation": "h",
        "base": _placed(axis, lefts),
        "x": _numbers(lengths / np.timedelta64(1, "ms") if axis.dated else lengths),
        "y": _numbers([box.middle for box in mark.boxes]),
        "width": _numbers([box.height for box in mark.boxes]),
        "marker": marker,
        "text": [_text(box.label) for box in mark.boxes],
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
        "textfont": {"color": palette.text_on(mark.colour), "size": 12},
        "hovertext": [_text(box.hover) for box in mark.boxes],
        "hoverinfo": "text" if any(box.hover for box in mark.boxes) else "skip",
    }


def _points(points: Points, axis: Axis) -> Json:
    outline = {"color": palette.INK, "width": 1}
    return {
        "type": "scatter",
        "mode": "markers",
        "cliponaxis": False,
        "x": _placed(axis, points.x),
        "y": _numbers(points.y),
        "marker": {"symbol": "diamond", "size": points.size, "color": points.colour, "line": outline},
        "hovertext": [_text(text) for text in points.hover],
        "hoverinfo": "text",
    }


def _grid(grid: Grid, x: Axis, y: Axis) -> Json:
    stops = np.linspace(0, 1, len(palette.RAMP)).tolist()
    bar = {"title": {"text": _text(grid.name), "side": "right"}, "thickness": 12, "outlinewidth": 0}
    return {
        "type": "heatmap",
        "x": _placed(x, grid.x),
        "y": _numbers(grid.y),
        "z": _numbers(grid.values),
        "zmin": 0,
        "zmax": grid.top,
        "colorscale": [list(stop) for stop in zip(stops, palette.RAMP, strict=True)],
        "colorbar": bar | {"dtick": math.ceil(grid.top / 5)},
        "hoverongaps": False,
        "hovertemplate": f"%{{x}}, {_text(y.title)} %{{y}}: <b>%{{z:,.4~r}}</b>",
    }


def _axis(axis: Axis, most_whole_ticks: int) -> Json:
    drawn: Json = {
        "title": {"text": _text(axis.title), "standoff": 8, "font": {"size": 12}},
        "type": "date" if axis.dated else "linear",
        "visible": not axis.hidden,
        "gridcolor": palette.RULE,
        "zeroline": False,
        "automargin": True,
        "ticks": "",
        "ticklabelstandoff": 4,
        "exponentformat": "e",
        "minexponent": 7,
        "separatethousands": True,
    }
    if axis.span:
        drawn["range"] = _placed(axis, axis.span)
    if axis.from_zero:
        drawn["rangemode"] = "tozero"
    if axis.rows is not None:
        drawn.update(tickvals=list(range(len(axis.rows))), ticktext=[_text(row) for row in axis.rows], showgrid=False)
        drawn.update(tickfont={"color": palette.INK})
    elif axis.timeline and axis.dated:
        drawn["hoverformat"] = axis.timeline.date_format
    elif axis.whole and axis.span and abs(axis.span[1] - axis.span[0]) <= most_whole_ticks:
        drawn["dtick"] = 1
    return drawn


def _layout(chart: Chart) -> Json:
    titled = any(panel.title for panel in chart.panels)
    gap = (TITLE_HEIGHT if titled else PANEL_GAP) + TICKS_HEIGHT * chart.is_tall
    heights = chart.row_heights
    total = sum(heights) + gap * len(heights)
    top, bottom = LEGEND_HEIGHT if chart.legend else 8, 8 if chart.x.hidden else AXIS_HEIGHT
    layout: Json = {
        "template": {},
        "height": total + top + bottom,
        "margin": {"l": 8, "r": 12, "t": top, "b": bottom},
        "font": {"family": FONT, "size": 12, "color": palette.MUTED},
        "paper_bgcolor": palette.WHITE,
        "plot_bgcolor": palette.WHITE,
        "barmode": "overlay",
        "hovermode": "closest",
        "uniformtext": {"minsize": 11, "mode": "hide"},
        "showlegend": bool(chart.legend),
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "annotations": [],
    }
    width = (1 + COLUMN_GAP) / chart.columns
    for index, panel in enumerate(chart.panels):
        row, column = divmod(index, chart.columns)
        upper = 1 - (sum(heights[:row]) + gap * (row + 1)) / total
        across = [column * width, min(1.0, (column + 1) * width - COLUMN_GAP)]
        down = [max(0.0, upper - heights[row] / total), upper]
        layout.update(_panel_axes(chart, index, across, down))
        if panel.title:
            layout["annotations"].append(_panel_title(panel, across[0], upper))
    if chart.has_ticks_on_top:
        above = {"side": "top", "overlaying": "x", "matches": "x", "showticklabels": True, "showgrid": False}
        layout[_above(chart).replace("x", "xaxis")] = layout["xaxis"] | above | {"title": {"text": ""}}
    return layout


def _panel_axes(chart: Chart, index: int, across: list[float], down: list[float]) -> Json:
    suffix = _suffix(index)
    x = _axis(chart.x, 32 // chart.columns) | {"domain": across, "anchor": f"y{suffix}"}
    x.update(showline=True, linecolor=palette.GREY)
    y = _axis(chart.panels[index].y, 7) | {"domain": down, "anchor": f"x{suffix}", "fixedrange": True}
    if chart.x.timeline and not chart.x.dated:
        x["showgrid"] = False
    if index:
        x["matches"] = "x"
    if not chart.is_lowest(index):
        x.update(showticklabels=chart.has_ticks(index), title={"text": ""})
    if index % chart.columns:
        y["title"] = {"text": ""}
    return {f"xaxis{suffix}": x, f"yaxis{suffix}": y}


def _panel_title(panel: Panel, left: float, upper: float) -> Json:
    place = {"xref": "paper", "yref": "paper", "x": left, "y": upper, "xanchor": "left", "yanchor": "bottom"}
    return {"text": f"<b>{_text(panel.title)}</b>", "showarrow": False, "font": {"color": palette.INK}, **place}
