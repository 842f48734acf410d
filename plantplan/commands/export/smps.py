"""Scenarios as the three files of an SMPS problem.

Readers differ in what they let a scenario change. So only right sides and coefficients of the last stage do: bounds and
costs that differ between scenarios are written as rows.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from decomposition.errors import UnsupportedError
from decomposition.solver.program import Program
from plantplan.commands.export.named import Named, model_text, portable

Row = tuple[dict[str, float], float]
"""Its coefficients by column, and its right side."""


def smps_texts(scenarios: Sequence[Named], name: str) -> tuple[str, str, str]:
    """Return the core file, the time file and the stochastic file. The first scenario is the core."""
    last, (stage, integer) = max(len(one.nodes) for one in scenarios), _columns(scenarios)
    # Bounds and costs by (scenario, column). A column that a scenario lacks is free there, and costs nothing.
    columns = sorted(stage, key=stage.__getitem__)
    place = {column: number for number, column in enumerate(columns)}
    bounds, costs = np.full((len(scenarios), len(columns), 2), np.nan), np.zeros((len(scenarios), len(columns)))
    for number, one in enumerate(scenarios):
        at = [place[column] for column in one.columns]
        bounds[number, at], costs[number, at] = one.program.bounds, one.program.cost
    widest = np.column_stack([np.nanmin(bounds[..., 0], axis=0), np.nanmax(bounds[..., 1], axis=0)])
    constants, varies = [one.program.constant for one in scenarios], np.ptp(costs, axis=0) > 0

    tables = [_rows(one, columns, own, widest) for one, own in zip(scenarios, bounds, strict=True)]
    for table, cost, constant in zip(tables, costs, constants, strict=True):
        terms = {columns[at]: -cost[at] for at in np.flatnonzero(varies)}
        table["scenario cost", "E"] = terms | {"scenario cost": 1.0}, constant
    columns, stage["scenario cost"], integer["scenario cost"] = [*columns, "scenario cost"], last, False
    for table in tables:  # Each stage needs a row to begin with.
        table |= {(f"stage {one + 1}", "L"): ({}, 1.0) for one in range(last)}
    row_stage = {
        key: max(map(stage.__getitem__, row[0]), default=0) if all(table.get(key) == row for table in tables) else last
        for key, row in {key: row for table in tables for key, row in table.items()}.items()
    }
    row_stage |= {(f"stage {one + 1}", "L"): one for one in range(last)}
    keys = sorted(row_stage, key=row_stage.__getitem__)
    counts = Counter(row for row, _ in keys)
    labels = (row if counts[row] == 1 else f"{row}.{kind}" for row, kind in keys)
    # SCIP takes any row with `obj` or `MINI` in its name for the objective.
    row_names = dict(
        zip(keys, portable(one.replace("obj", "Obj").replace("MINI", "Mini") for one in labels), strict=True)
    )
    column_names = dict(zip(columns, portable(columns), strict=True))

    # An entry that any scenario has stands in the core, where readers look for what they are to change.
    core = {key: ({}, tables[0].get(key, ({}, 0.0))[1]) for key in keys}  # type: ignore[var-annotated]
    for table in reversed(tables):
        for key, (terms, _) in table.items():
            core[key][0].update({column: value for column, value in terms.items() if value})
    place = {column: number for number, column in enumerate(columns)}
    entries = [(row, place[column], value) for row, key in enumerate(keys) for column, value in core[key][0].items()]
    rows_at, columns_at, values = zip(*entries, strict=True)
    limits = [(-np.inf if key[1] == "L" else core[key][1], np.inf if key[1] == "G" else core[key][1]) for key in keys]
    program = Program.of(
        sparse.csr_array((values, (rows_at, columns_at)), (len(keys), len(columns))),
        np.array(limits),
        np.vstack([widest, [-np.inf, np.inf]]),
        np.array([integer[column] for column in columns]),
        np.append(costs[0] * ~varies, 1.0),
    )
    named = Named(name, program, list(column_names.values()), list(row_names.values()), scenarios[0].maximising)

    periods = [
        f"    {column_names[next(column for column in columns if stage[column] == one)]}  "
        f"{row_names[next(key for key in keys if row_stage[key] == one)]}  STAGE{one + 1}"
        for one in range(last + 1)
    ]
    lines = _outcomes(scenarios, tables, core, [key for key in keys if row_stage[key] == last], row_names, column_names)
    return (
        model_text(named, ".mps"),
        "\n".join([f"TIME          {name}", "PERIODS       IMPLICIT", *periods, "ENDATA", ""]),
        "\n".join([f"STOCH         {name}", "SCENARIOS     DISCRETE", *lines, "ENDATA", ""]),
    )


def _columns(scenarios: Sequence[Named]) -> tuple[dict[str, int], dict[str, bool]]:
    """Return each column's stage, and whether it is integer."""
    kinds: dict[str, tuple[int, bool]] = {}
    for one in scenarios:
        stages = np.cumsum([size for _, size in one.nodes]).searchsorted(np.arange(len(one.columns)), side="right")
        for column, kind in zip(
            one.columns, zip(stages.tolist(), one.program.integer.tolist(), strict=True), strict=True
        ):
            if kinds.setdefault(column, kind) != kind or len(one.nodes) != len(scenarios[0].nodes):
                raise UnsupportedError(
                    f"SMPS cannot say that the stage or type of {column} differs by scenario; write .mps"
                )
    return {name: kind[0] for name, kind in kinds.items()}, {name: kind[1] for name, kind in kinds.items()}


def _rows(one: Named, columns: Sequence[str], bounds: np.ndarray, widest: np.ndarray) -> dict[tuple[str, str], Row]:
    """Return a scenario's rows by name and type, with those that narrow the `widest` (column, 2) bounds to its own."""
    program, starts, table = one.program, one.program.starts.tolist(), dict[tuple[str, str], Row]()
    names, values = [one.columns[at] for at in program.columns.tolist()], program.values.tolist()
    for row, (name, (lower, upper)) in enumerate(zip(one.rows, program.limits.tolist(), strict=True)):
        terms = dict(zip(names[starts[row] : starts[row + 1]], values[starts[row] : starts[row + 1]], strict=True))
        sides = {"E": lower} if lower == upper else {"G": lower, "L": upper}
        table |= {(name, kind): (terms, side) for kind, side in sides.items() if math.isfinite(side)}
    for at, side in np.argwhere(np.isfinite(bounds) & (bounds != widest)):
        table[f"bound of {columns[at]}", "GL"[side]] = {columns[at]: 1.0}, float(bounds[at, side])
    return table


def _outcomes(
    scenarios: Sequence[Named],
    tables: Sequence[Mapping[Any, Row]],
    core: Mapping[Any, Row],
    keys: Sequence[Any],
    row_names: Mapping[Any, str],
    column_names: Mapping[str, str],
) -> Iterator[str]:
    """Each scenario lists how it differs from the one that it branches from."""
    names, first_through = portable(f"S_{one.name}" for one in scenarios), dict[str, int]()
    for number, one in enumerate(scenarios):
        shared = [first_through[node] for node, _ in one.nodes[1:] if node in first_through]
        first_through |= {node: number for node, _ in one.nodes if node not in first_through}
        parent, before = (names[shared[-1]], tables[shared[-1]]) if shared else ("ROOT", core)
        yield f" SC {names[number]}  {parent}  {float(one.probability)!r}  STAGE{len(shared) + 2}"
        for key in keys:
            (terms, side), (old_terms, old_side) = tables[number].get(key, ({}, 0.0)), before.get(key, ({}, 0.0))
            for column in (
                column for column in old_terms | terms if terms.get(column, 0.0) != old_terms.get(column, 0.0)
            ):
                yield f"    {column_names[column]}  {row_names[key]}  {float(terms.get(column, 0.0))!r}"
            if side != old_side or key == ("scenario cost", "E"):
                yield f"    RHS_V  {row_names[key]}  {float(side)!r}"
