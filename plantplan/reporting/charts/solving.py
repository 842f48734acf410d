"""How the answer was reached: the search of one solve, and the windows of a rolled run."""

from __future__ import annotations

import numpy as np

from plantplan.folder.tables import Table
from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Chart, Line, Panel
from plantplan.reporting.wording import titled


def progress(table: Table | None, seconds: float, currency: str = "") -> Chart | None:
    """Return the chart of cost and bound over time. The last values are held until the end of the solve, at
    `seconds`.
    """
    if table is None or not len(table["seconds"]):
        return None
    times = np.asarray(table["seconds"], dtype=float)
    times = np.append(times, max(seconds, times[-1]))
    cost, bound = (np.array([*table[name], table[name][-1]], dtype=float) for name in ("cost", "bound"))
    lines = [
        Line("Best plan", times, cost, palette.BLUE, steps="after", width=2.2),
        Line("Proven bound", times, bound, palette.VERMILION, "dash", steps="after"),
    ]
    lines = [line for line in lines if np.isfinite(line.y).any()]
    if not lines:
        return None
    panel = Panel(lines, Axis(titled("Cost", currency), span=_around_the_end(cost, bound)), height=220)
    caption = "The optimum lies between the best plan and the proven bound."
    return Chart("progress", "Search", caption, Axis("Seconds", (0, 1.02 * times[-1] or 1)), [panel])


def _around_the_end(cost: np.ndarray, bound: np.ndarray) -> tuple[float, float] | None:
    """A first plan or bound can be off by orders of magnitude, which would flatten all that follows."""
    ends = np.array([cost[-1], bound[-1]])
    if not np.isfinite(ends).all():
        return None
    reach = 0.3 * np.abs(ends).max()
    values = np.clip(np.append(cost, bound), ends.min() - reach, ends.max() + reach)
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.06 * (high - low or abs(high)) or 1.0
    return float(low - margin), float(high + margin)


def window_gaps(table: Table | None) -> Chart | None:
    """Return the chart of each window's gap."""
    if table is None or not len(table["window"]):
        return None
    number = np.asarray(table["window"], dtype=float)
    panels = [
        Panel(
            [Line("", number, scale * np.array(table[name], dtype=float), palette.BLUE, steps="middle")],
            Axis(from_zero=True),
            title,
            height=110,
        )
        for name, title, scale in (("gap", "Proven gap, %", 100), ("seconds", "Seconds", 1))
    ]
    axis = Axis("Window", (0.5, number.max() + 0.5), whole=True)
    return Chart("windows", "Windows", "How far each window's own problem was solved.", axis, panels, columns=2)
