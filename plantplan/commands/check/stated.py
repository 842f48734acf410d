"""What a result folder states, and how closely: a spreadsheet may have rounded its numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from plantplan.folder.dated_rows import by_date
from plantplan.folder.grid import Grid
from plantplan.folder.plans import names_of, parse_schedule
from plantplan.folder.sheets import Sheets
from plantplan.folder.tables import COLUMNS, has_key
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import BY_RESOURCE, Schedule

FEWEST_DECIMALS = 2
FEWEST_DIGITS = 4
"""Numbers with fewer decimals or significant digits are taken to be round by nature, not by rounding."""

MOST_DIGITS = 12


@dataclass(frozen=True, eq=False)
class Figures:
    """A column as a (scenario, name, period) array, and by how much rounding may have moved each value."""

    values: np.ndarray
    rounding: np.ndarray


@dataclass(frozen=True, eq=False)
class Stated:
    schedule: Schedule
    contradictions: list[str]
    """Rows of the schedule whose `running` and `product` disagree."""
    figures: Mapping[str, Figures]
    """level, wear, purchased and surplus; and sold, stock, inflow, outflow and stored where they are known."""
    sheets: Sheets
    summary: Mapping[str, Any]

    @property
    def short(self) -> bool:
        """Tell whether no number has all the digits that a program writes, so all may be rounded."""
        return all(_digits(figures.values) < MOST_DIGITS for figures in self.figures.values())


def read_stated(sheets: Sheets, case: Case, summary: Mapping[str, Any]) -> Stated:
    """Read the schedule and the figures that a folder states."""
    schedule, contradictions = parse_schedule(by_date(sheets["schedule"], case), case)
    figures = _figures(sheets, case, "levels", ["level", "wear"])
    further = [name for name in BY_RESOURCE if name not in COLUMNS["resources"]]
    given = [name for name in ("sold", *further) if name in sheets["resources"]]
    figures |= _figures(sheets, case, "resources", ["purchased", "surplus", *given])
    stocks = sheets.get("stocks")
    if stocks is not None and "tank" in stocks:
        figures |= _figures(sheets, case, "stocks", [name for name in COLUMNS["stocks"][3:] if name in stocks])
    possible = {
        "sold": [resource.sale_price is not None for resource in case.resources],
        **{name: [has_key(case, name)] * len(case.resources) for name in further},
        "stored": [tank.stores_purchases for tank in case.tanks],
    }
    for name, places in possible.items():
        if not any(places):
            figures.setdefault(name, Figures(*np.zeros((2, len(case.scenarios), len(places), case.periods))))
    return Stated(schedule, contradictions, figures, sheets, summary)


def _figures(sheets: Sheets, case: Case, table: str, columns: list[str]) -> dict[str, Figures]:
    grid = Grid(sheets[table], case, names_of(case, COLUMNS[table][2]))
    arrays = {column: grid.numbers(column) for column in columns}
    return {column: Figures(values, rounding(values)) for column, values in arrays.items()}


def rounding(values: np.ndarray) -> np.ndarray:
    """Return half a unit in the last place, judged by the most decimals and the most significant digits in
    the column.
    """
    if not values.any():
        return np.zeros(values.shape)
    by_digits = (values != 0) * _next_power_of_ten(values) * 10.0 ** -_digits(values)
    decimals = _fewest(values, FEWEST_DECIMALS)
    return 0.5 * np.maximum(10.0**-decimals if decimals < MOST_DIGITS else 0.0, by_digits)


def _next_power_of_ten(values: np.ndarray) -> np.ndarray:
    return 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-300))) + 1)


def _digits(values: np.ndarray) -> int:
    return _fewest(values / _next_power_of_ten(values), FEWEST_DIGITS)


def _fewest(values: np.ndarray, least: int) -> int:
    """The fewest decimals that hold every value."""
    exact = (n for n in range(least, MOST_DIGITS) if np.allclose(np.round(values, n), values, rtol=1e-14, atol=0))
    return next(exact, MOST_DIGITS)
