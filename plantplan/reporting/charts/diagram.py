"""The plant as a network of units and resources (the paper's Figure 2), with the plan's mean flows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from plantplan.reporting import palette
from plantplan.reporting.chart import Axis, Box, Boxes, Chart, Line, Mark, Panel
from plantplan.reporting.flows import Pipe, pipes, trade
from plantplan.reporting.layers import Lane, layered
from plantplan.reporting.wording import rounded, shortened
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import Plan

# In pixels of the report:
WIDTH, WIDEST_BOX, LANE, LINE, CHARACTER = 1080, 190, 14, 17, 6.8
TAG_WIDTH, TAG_HEIGHT = 50, 22
COLOURS = {"Resources": palette.PALE_BLUE, "Utility units": palette.BLUE, "Production units": palette.GREEN}


def diagram(case: Case, plan: Plan | None) -> Chart:
    """Return the diagram of the plant's network."""
    drawing = _Drawing(case, plan)
    caption = f"Resources flow from {'top to bottom' if drawing.downwards else 'left to right'}."
    if plan:
        caption += " Numbers are the expected mean of a period, and a line's width is its share of the resource."
    panel = Panel(list(drawing.marks()), Axis(span=(drawing.height, 0), hidden=True), height=round(drawing.height))
    return Chart("plant", "The plant", caption, Axis(span=(0, WIDTH), hidden=True), [panel])


class _Drawing:
    """Places and sizes are (along the flow, across it). The flow takes the direction that leaves wider boxes."""

    def __init__(self, case: Case, plan: Plan | None) -> None:
        self.case, self.plan = case, plan
        self.pipes = sorted(pipes(case, plan), key=lambda pipe: (not pipe.is_main, not pipe.made))
        self.layers = layered(case.resources, case.units, [pipe.ends for pipe in self.pipes])
        nodes: list[Unit | Resource] = [*case.resources, *case.units]
        self.labels = {node: self._label(node) for node in nodes}
        self.ports: dict[tuple[Unit, bool], list[Pipe]] = defaultdict(list)
        """The pipes on a unit's earlier side, and on its later one."""
        for pipe in self.pipes:
            self.ports[pipe.unit, self.layers.paths[pipe.ends][0] is pipe.unit].append(pipe)
        rows = self.layers.rows
        beside = min(WIDTH / (len(row) - 0.85 * sum(isinstance(node, Lane) for node in row)) - 12 for row in rows)
        behind = 0.55 * WIDTH / len(rows)
        self.downwards = beside > behind and len(rows) > 3
        self.box_width = min(WIDEST_BOX, beside if self.downwards else behind)
        self.sizes = {node: self._size(node) for row in rows for node in row}
        self.places: dict[Hashable, np.ndarray] = {}
        self.height = self._place()

    def _label(self, node: Unit | Resource) -> list[str]:
        if isinstance(node, Unit):
            return [node.name]
        tanks = [tank.name for tank in self.case.tanks if tank.resource == node.name]
        held = [f"in {tanks[0] if len(tanks) == 1 else f'{len(tanks)} tanks'}"] if tanks else []
        traded = [f"{word} {rounded(mean)}" for word, mean in trade(self.case, self.plan, node).items()]
        return [f"{node.name} ({node.unit})" if node.unit else node.name, *held, *traded]

    def _size(self, node: Hashable) -> tuple[float, float]:
        if not isinstance(node, Unit | Resource):
            return 0.0, 0.0
        height = LINE * len(self.labels[node]) + 10
        if self.downwards:
            return height, self.box_width
        ports = [len(pipes) for (unit, _), pipes in self.ports.items() if unit is node]
        return self.box_width, max(height, TAG_HEIGHT * max(ports, default=0))

    def _place(self) -> float:
        """Returns the height of the figure."""
        rows, sizes = self.layers.rows, self.sizes
        taken = [sum(sizes[node][1] for node in row) for row in rows]
        depths = [max(sizes[node][0] for node in row) for row in rows]
        needed = max(size + LANE * len(row) for size, row in zip(taken, rows, strict=True))
        across = WIDTH if self.downwards else needed
        gap = 80 if self.downwards else (WIDTH - sum(depths) - 4) / max(len(rows) - 1, 1)
        along = 2.0
        for row, size, depth in zip(rows, taken, depths, strict=True):
            space, edge = (across - size) / len(row), 0.0
            for node in row:
                self.places[node] = np.array([along + depth / 2, edge + (space + sizes[node][1]) / 2])
                edge += space + sizes[node][1]
                if isinstance(node, Lane):
                    sizes[node] = depth, 0.0
            along += depth + gap
        return along - gap + 2 if self.downwards else across

    def marks(self) -> Iterator[Mark]:
        totals: dict[tuple[Resource, bool], float] = defaultdict(float)
        for pipe in self.pipes:
            totals[pipe.resource, pipe.made] += pipe.mean or 0.0
        curves: dict[tuple[bool, float], list[np.ndarray]] = defaultdict(list)
        for pipe in self.pipes:
            whole = max(totals[pipe.resource, True], totals[pipe.resource, False])
            width = 1.5 + round(5 * pipe.mean / whole) if pipe.mean else 0.7 if self.plan else 1.5
            curves[self.layers.paths[pipe.ends][0] is not pipe.ends[0], width].append(self._curve(pipe))
        for (back, width), parts in sorted(curves.items()):
            x, y = self._on_page(np.hstack(parts))
            name, colour = ("Flows back", palette.ORANGE) if back else ("", "#b4bdc7")
            yield Line(name, x, y, colour, width=width, hover=False)
        groups: list[Sequence[Unit | Resource]] = [
            self.case.resources,
            *([u for u in self.case.units if u.kind == k] for k in ("utility", "production")),
        ]
        for (name, colour), nodes in zip(COLOURS.items(), groups, strict=True):
            if nodes:
                yield Boxes(name, [self._box(node) for node in nodes], colour)
        if self.plan and self.pipes:
            yield Boxes("", [self._tag(pipe) for pipe in self.pipes], palette.WHITE, outline=palette.GREY)

    def _on_page(self, pair: np.ndarray | tuple[float, float]) -> np.ndarray:
        return np.asarray(pair)[::-1] if self.downwards else np.asarray(pair)

    def _port(self, pipe: Pipe) -> tuple[np.ndarray, float]:
        """Where the pipe meets its unit, and the room that it has there. Pipes lie in the order in which they leave."""
        later = self.layers.paths[pipe.ends][0] is pipe.unit
        side = sorted(
            self.ports[pipe.unit, later],
            key=lambda one: self.places[self.layers.paths[one.ends][1 if later else -2]][1],
        )
        depth, breadth = self.sizes[pipe.unit]
        offset = (later - 0.5) * depth, ((side.index(pipe) + 0.5) / len(side) - 0.5) * breadth
        return self.places[pipe.unit] + offset, breadth / len(side)

    def _tag_place(self, pipe: Pipe, share: float) -> np.ndarray:
        """`share` of the way through the tag that lies on the pipe, next to its unit."""
        port = self._port(pipe)[0]
        length = (TAG_HEIGHT if self.downwards else TAG_WIDTH) * bool(self.plan)
        return port + np.array([np.sign(port[0] - self.places[pipe.unit][0]) * share * length, 0.0])

    def _curve(self, pipe: Pipe) -> np.ndarray:
        """S-curves from one layer to the next, and a NaN that breaks the line."""
        corners: list[np.ndarray] = []
        for node in self.layers.paths[pipe.ends]:
            half = np.array([self.sizes[node][0] / 2, 0.0])
            ends = self.places[node] - half, self.places[node] + half
            corners += [self._tag_place(pipe, 1)] * 2 if node is pipe.unit else ends
        steps = np.linspace(0, 1, 15)
        eased = np.array([steps, (1 - np.cos(np.pi * steps)) / 2])
        parts = [start[:, None] + eased * (end - start)[:, None] for start, end in pairwise(corners[1:-1])]
        return np.hstack([*parts, np.full((2, 1), np.nan)]).round(1)

    def _tag(self, pipe: Pipe) -> Box:
        x, y = self._on_page(self._tag_place(pipe, 0.5))
        half = (self._port(pipe)[1] if self.downwards else TAG_WIDTH) / 2
        half, text = min(half, 0.7 * TAG_WIDTH), rounded(pipe.mean)
        hover = f"{pipe.ends[0].name} to {pipe.ends[1].name}\n{rounded(pipe.mean, pipe.resource.unit)} a period"
        return Box(x - half, x + half, y, TAG_HEIGHT, text if len(text) * CHARACTER <= 2 * half else "", hover)

    def _box(self, node: Unit | Resource) -> Box:
        (x, y), (width, height) = self._on_page(self.places[node]), self._on_page(self.sizes[node])
        lines = self.labels[node]
        details = _unit_details(node) if isinstance(node, Unit) else _tank_details(self.case, node)
        label = "\n".join(shortened(line, max(10, int(width / CHARACTER))) for line in lines)
        return Box(x - width / 2, x + width / 2, y, height, label, "\n".join([*lines, *details]))


def _unit_details(unit: Unit) -> Iterator[str]:
    for mode in unit.modes:
        span = f"{rounded(mode.min_level.values.min())} to {rounded(mode.max_level.values.max())}"
        flows = [
            f"{verb} {', '.join(names)}" for verb, names in (("uses", mode.needs), ("makes", mode.yields)) if names
        ]
        yield (f"{mode.name}: " if mode.name else "") + "; ".join([*flows, f"levels {span}"])
    yield f"minimum run {unit.min_run}, minimum idle {unit.min_idle}"


def _tank_details(case: Case, resource: Resource) -> Iterator[str]:
    for tank in (tank for tank in case.tanks if tank.resource == resource.name):
        ends = (("from", tank.sources), ("to", tank.consumers))
        links = "".join(f"; {word} {', '.join(names) or 'no unit'}" for word, names in ends if names is not None)
        yield f"{tank.name}: capacity {rounded(tank.capacity, resource.unit)}{links}"
