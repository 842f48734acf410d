"""Small case files and tables, written as a user would."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from decomposition.errors import InputError
from sppy_models.plant.reading.loading import load

PLANT = """\
format: 1
periods: 3
scenarios: {low: 0.4, high: 0.6}
resources:
  steam: {kind: utility, purchase_price: 30}
  resin:
    kind: product
    demand:
      scenarios: {low: [10, 12, 8], high: 18}
tanks:
  silo: {resource: resin, capacity: 60, initial: 20}
units:
  boiler:
    kind: utility
    min_level: 10
    max_level: 50
    yields: {steam: 1}
    degradation: {per_period: 1, per_deviation: 2, limit: 30}
    offline_cleaning:
      options: {fast: {duration: 1, crew: 2, cost: 9}}
      windows: [[1, 3]]
  reactor:
    kind: production
    products:
      resin: {min_level: 5, max_level: 26, needs: {steam: {fixed: 7, per_unit: 1.5}}}
"""

_PRICED = """\
format: 1
resources: {steam: {kind: utility}}
units: {boiler: {kind: utility, min_level: 0, max_level: 1, yields: {steam: 1}}}
"""


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def plant(folder, *changes, extra=""):
    """The path of PLANT with each (old, new) text replaced, and `extra` lines at its end."""
    text = PLANT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return write(folder / "case.yaml", text + extra)


def priced(folder, table, keys="", *, periods=3, top="", column="price"):
    """The path of a case whose energy price is a column of `table`."""
    if table is not None:
        write(folder / "table.csv", table)
    series = f"energy_price: {{file: table.csv, column: '{column}', {keys}}}"
    return write(folder / "case.yaml", f"{_PRICED}periods: {periods}\n{series}\n{top}\n")


def prices(*arguments, **options):
    return load(priced(*arguments, **options)).energy_price.values[0].tolist()


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        load(path, **options)
    return str(caught.value)


def local_times(first_day, days, zone="Europe/Berlin", minutes=60):
    """The start of each interval of some local days."""
    start = datetime.fromisoformat(first_day).replace(tzinfo=ZoneInfo(zone))
    first, end, step = start.astimezone(UTC), (start + timedelta(days)).astimezone(UTC), timedelta(minutes=minutes)
    return [(first + index * step).astimezone(start.tzinfo) for index in range((end - first) // step)]
