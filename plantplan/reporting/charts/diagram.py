"""The plant as a flow diagram (the paper's Figure 2): utility units, utilities, production units, products."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Box, Boxes, Chart, Line, Mark, Panel
from plantplan.reporting.wording import rounded, shortened
from sppy_models.plant.case.data import Case, Resource, Tank, Unit

HALF_WIDTH = 0.27
COLUMNS = (
    ("Utility units", palette.BLUE),
    ("Utilities", palette.PALE_BLUE),
    ("Production units", palette.GREEN),
    ("Products", "#d7efe7"),
)


@dataclass(frozen=True, eq=False)
class Store:
    """A tank, or a resource that has none."""

    resource: Resource
    tank: Tank | None

    def is_fed_by(self, unit: Unit) -> bool:
        connected = self.tank is None or self.tank.sources is None or unit.name in self.tank.sources
        return connected and any(mode.yields.get(self.resource.name) for mode in unit.modes)

    def feeds(self, unit: Unit) -> bool:
        connected = self.tank is None or self.tank.consumers is None or unit.name in self.tank.consumers
        return connected and any(self.resource.name in mode.needs for mode in unit.modes)


Node = Unit | Store


def diagram(case: Case) -> Chart:
    stores = [
        Store(resource, tank)
        for resource in case.resources
        for tank in [tank for tank in case.tanks if tank.resource == resource.name] or [None]  # type: ignore[list-item]
    ]
    columns: list[list[Node]] = [
        [unit for unit in case.units if unit.kind == "utility"],
        [store for store in stores if store.resource.kind == "utility"],
        [unit for unit in case.units if unit.kind == "production"],
        [store for store in stores if store.resource.kind == "product"],
    ]
    rows = max(map(len, columns))
    places: dict[Node, tuple[int, float]] = {
        node: (column, (row + 0.5) * rows / len(nodes))
        for column, nodes in enumerate(columns)
        for row, node in enumerate(nodes)
    }
    marks: list[Mark] = [_pipes(list(_connections(case, stores)), places)]
    for (name, colour), nodes in zip(COLUMNS, columns, strict=True):
        if nodes:
            marks.append(Boxes(name, [_box(node, *places[node]) for node in nodes], colour))
    panel = Panel(marks, Axis(span=(rows, 0), hidden=True), height=rows * (52 if rows <= 10 else 28))
    caption = "Utilities and products flow from left to right."
    return Chart("plant", "The plant", caption, Axis(span=(-0.3, 3.3), hidden=True), [panel])


def _connections(case: Case, stores: list[Store]) -> Iterator[tuple[Node, Node]]:
    for store in stores:
        yield from ((unit, store) for unit in case.units if store.is_fed_by(unit))
        yield from ((store, unit) for unit in case.units if store.feeds(unit))


def _pipes(connections: list[tuple[Node, Node]], places: dict[Node, tuple[int, float]]) -> Line:
    """One line of S-curves, broken by NaN."""
    along = np.append(np.linspace(0, 1, 17), np.nan)
    eased = (1 - np.cos(np.pi * along)) / 2
    x, y = [], []
    for source, target in connections:
        (left, start), (right, end) = sorted((places[source], places[target]))
        x.append(left + HALF_WIDTH + along * (right - left - 2 * HALF_WIDTH))
        y.append(start + eased * (end - start))
    return Line("", np.ravel(x), np.ravel(y), "#9aa5b1", width=1.2, hover=False)


def _box(node: Node, column: int, middle: float) -> Box:
    if isinstance(node, Unit):
        label, details = node.name, list(_unit_details(node))
    elif node.tank:
        label, details = f"{node.resource.name} in {node.tank.name}", [f"capacity {rounded(node.tank.capacity)}"]
    else:
        label, details = node.resource.name, ["no tank"]
    hover = "\n".join([label, *details])
    return Box(column - HALF_WIDTH, column + HALF_WIDTH, middle, 0.68, shortened(label, 22), hover)


def _unit_details(unit: Unit) -> Iterator[str]:
    for mode in unit.modes:
        span = f"{rounded(mode.min_level.values.min())} to {rounded(mode.max_level.values.max())}"
        yield f"makes {' and '.join(mode.yields)} at levels {span}"
    yield f"minimum run {unit.min_run}, minimum idle {unit.min_idle}"
