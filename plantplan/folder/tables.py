"""A plan as long tables, and tables as CSV. Periods count from 1."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from decomposition.interface import Progress, relative_gap
from plantplan.folder.dates import period_dates
from plantplan.folder.files import plain
from plantplan.folder.names import as_text
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Unit
from sppy_models.plant.plan import BY_RESOURCE, Plan, Schedule

if TYPE_CHECKING:
    from sppy_models.plant.replay import Replay

Table = Mapping[str, Any]
"""Columns of equal length by name, each a list or an array."""

COLUMNS = {
    "schedule": ["period", "unit", "running", "product", "online_cleaning", "offline_start"],
    "levels": ["scenario", "period", "unit", "level", "wear"],
    "resources": ["scenario", "period", "resource", "purchased", "surplus", "sold"],
    "stocks": ["scenario", "period", "tank", "stock", "inflow", "outflow", "stored"],
    "costs": ["scenario", "period", "term", "cost"],
    "progress": ["seconds", "cost", "bound", "gap"],
    "windows": ["window"],
    "revisions": ["window", "period", "unit", "running", "product", "online_cleaning", "offline_start"],
    "setpoints": ["period", "unit", "level"],
    "adjustments": ["scenario", "period", "unit", "level"],
    "changes": ["period", "unit", "decision", "previous", "now", "saving", "reason"],
}
"""The tables of a result folder and the columns that each has at least."""

OWN_TABLES = {"roll": ("windows", "revisions"), "replan": ("setpoints", "adjustments", "changes")}
"""The tables that only one command writes."""
FINDINGS = {
    "marginal_costs": ["scenario", "period", "kind", "name", "marginal_cost"],
    "reasons": ["period", "unit", "decision", "verdict", "extra_cost", "reason"],
}
"""The tables that are worked out from the plan when first asked for, unless the folder has them."""

LATER_COLUMNS = {"resources": "sold", "stocks": "stored"}
"""The columns that folders of the first release lack. They are 0 there."""
_ROWS_AT_ONCE = 200_000


def has_key(case: Case, name: str) -> bool:
    """Tell whether any resource has the rule that a further column of resources.csv is named after."""
    return any(getattr(resource, name) for resource in case.resources)


def option_names(unit: Unit) -> list[str]:
    """Return the names of a unit's options for an offline cleaning."""
    return [option.name for option in unit.offline_cleaning.options] if unit.offline_cleaning else []


def schedule_table(case: Case, schedule: Schedule) -> dict[str, Any]:
    """Return the columns of schedule.csv."""
    units = len(case.units)
    products = [[mode.name for mode in unit.modes] for unit in case.units]
    table = {
        "period": np.repeat(np.arange(1, case.periods + 1), units),
        "unit": [unit.name for unit in case.units] * case.periods,
        "running": schedule.running.T.ravel().astype(int),
        "product": _chosen(products, schedule.mode),
        "online_cleaning": schedule.online_cleaning.T.ravel().astype(int),
        "offline_start": _chosen([option_names(unit) for unit in case.units], schedule.offline_start),
    }
    return _dated(case, table)


def plan_tables(case: Case, plan: Plan, replayed: Replay) -> dict[str, Table]:
    """Return the tables that describe a plan, by name."""
    dispatch = plan.dispatch
    units, resources, tanks = ([part.name for part in parts] for parts in (case.units, case.resources, case.tanks))
    shape = len(case.scenarios), case.periods
    costs = np.stack([np.broadcast_to(cost, shape) for cost in replayed.costs.values()], axis=1)
    trade = {
        name: getattr(dispatch, name) for name in BY_RESOURCE if name in COLUMNS["resources"] or has_key(case, name)
    }
    flows = {name: getattr(dispatch, name) for name in COLUMNS["stocks"][4:]}
    return {
        "schedule": schedule_table(case, plan.schedule),
        "levels": _long(case, "unit", units, level=dispatch.level, wear=replayed.wear),
        "resources": _long(case, "resource", resources, **trade),
        "stocks": _long(case, "tank", tanks, stock=replayed.stock, **flows),
        "costs": _long(case, "term", list(replayed.costs), cost=costs),
    }


def levels_table(case: Case, levels: np.ndarray) -> dict[str, Any]:
    """Return the columns of setpoints.csv for the (unit, period) levels of the case's first periods."""
    periods = levels.shape[1]
    table = {
        "period": np.repeat(np.arange(1, periods + 1), len(case.units)),
        "unit": [unit.name for unit in case.units] * periods,
        "level": levels.T.ravel(),
    }
    return _dated(case, table)


def marginal_table(case: Case, margins: Mapping[Any, np.ndarray]) -> dict[str, Any]:
    """Return the columns of marginal_costs.csv. `margins` are (scenario, period) arrays by (kind, name)."""
    values = np.reshape(list(margins.values()), (len(margins), len(case.scenarios), case.periods)).swapaxes(0, 1)
    table = _long(case, "name", [name for _, name in margins], marginal_cost=values)
    table["kind"] = [kind for kind, _ in margins] * (len(case.scenarios) * case.periods)
    return {column: table[column] for column in (*FINDINGS["marginal_costs"], "date") if column in table}


def progress_table(history: Sequence[Progress]) -> dict[str, Any]:
    """Return the columns of progress.csv."""
    return {
        "seconds": np.array([point.seconds for point in history]),
        "cost": np.array([point.cost for point in history], dtype=float),
        "bound": np.array([point.bound for point in history], dtype=float),
        "gap": np.array([relative_gap(point.cost, point.bound) for point in history], dtype=float),
    }


def csv_text(table: Table) -> str:
    """Return a table as CSV. Numbers keep every digit, a missing value is an empty cell, and no text is a formula."""
    rows = max(map(len, table.values()), default=0)
    parts = [",".join(map(_cell, table))]
    for first in range(0, rows, _ROWS_AT_ONCE):
        columns = (_cells(column[first : first + _ROWS_AT_ONCE]) for column in table.values())
        parts.append("\n".join(map(",".join, zip(*columns, strict=True))))
    return "\n".join([*parts, ""])


def _cells(column: Any) -> list[str]:
    """Each distinct value is spelt once, since most cells of a long table repeat another."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "if" and np.isfinite(column).all():
        values, positions = np.unique(column + 0, return_inverse=True)  # Adding zero turns -0.0 into 0.0.
        return np.array(list(map(repr, values.tolist())), dtype=object)[positions].tolist()
    cells = column.tolist() if hasattr(column, "tolist") else list(column)
    texts = {value: _cell(value) for value in set(cells) if isinstance(value, str)}
    return [texts[value] if value in texts else _cell(value) for value in cells]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        text = as_text(value)
        return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text
    value = int(value) if isinstance(value, bool) else plain(value)
    return "" if value is None else str(value)


def _chosen(names: Sequence[Sequence[str]], choices: np.ndarray) -> list[str]:
    """Return the name of each (unit, period)'s choice, period by period. NONE picks the empty text at the end."""
    by_unit = [np.array([*own, ""], dtype=object)[row] for own, row in zip(names, choices, strict=True)]
    return np.array(by_unit, dtype=object).T.ravel().tolist()


def _long(case: Case, kind: str, names: Sequence[str], **values: np.ndarray) -> dict[str, Any]:
    """One row for each scenario, period and name, from (scenario, name, period) arrays."""
    shape = len(case.scenarios), case.periods, len(names)
    scenario, period, position = np.unravel_index(np.arange(math.prod(shape)), shape)
    table = {
        "scenario": np.array(case.scenarios, dtype=object)[scenario],
        "period": period + 1,
        kind: np.array(names, dtype=object)[position],
    }
    table |= {column: array.transpose(0, 2, 1).ravel().astype(float) for column, array in values.items()}
    return _dated(case, table)


def _dated(case: Case, table: dict[str, Any]) -> dict[str, Any]:
    dates = period_dates(case)
    return table if dates is None else table | {"date": np.array(dates, dtype=object)[table["period"] - 1]}
