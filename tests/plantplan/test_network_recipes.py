"""Each recipe of docs/how-to/networks.md does what the page says."""

import re

import pytest

import plantplan
from tests.launch import ROOT

PAGE = (ROOT / "docs" / "how-to" / "networks.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^## ([^\n]+)\n.*?```yaml\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))
CLAIMS = {
    "A CHP unit": {"level chp": [0, 100], "sold power": [0, 35], "surplus heat": [0, 30]},
    "A dual-fuel boiler": {"product boiler": ["gas", "oil", "oil"], "purchased oil": [0, 11, 11]},
    "Late deliveries": {"backlog board": [5, 0], "level line": [10, 10]},
    "A battery": {"product inverter": ["charging", "discharging"], "purchased power": [20, 10 - 8.1]},
    "A part-load curve": {"product boiler": ["low", "high"], "purchased gas": [25, 46]},
    "An emission budget": {"surplus co2": [2, 0, 2], "purchased steam": [0, 10, 0]},
    "A single meter": {"product meter": ["import", "export"], "purchased grid": [4, 0], "sold feed_in": [0, 6]},
    "Batches": {"level oven": [12, 12, 0], "purchased dough": [12, 0, 0]},
    "Goods in transit": {"level lorry": [8, 0, 0]},
    "Fouling that burns fuel": {"purchased gas": [12, 14, 16]},
    "Fouling that costs capacity": {"level exchanger": [16, 14, 13]},
    "A cost curve": {"level engine": [20, 30]},
    "Starts and stops at low load": {"level turbine": [12, 30, 15, 0]},
    "Warm and cold starts": {"running boiler": [1, 0, 1, 0, 0, 0]},
    "Spinning reserve": {"running slow": [1], "running fast": [1]},
    "Stock that is worth keeping": {"level press": [0, 10]},
    "A reserve": {"running first": [1, 1], "running second": [0, 1]},
}


@pytest.mark.parametrize("title", RECIPES | CLAIMS)
def test_a_recipe(title, tmp_path):
    (tmp_path / "case.yaml").write_text("format: 1\n" + RECIPES[title])
    results = plantplan.solve(tmp_path / "case.yaml", method="ef", gap=0)
    tables = (
        results.schedule.set_index("unit"),
        results.levels.set_index("unit"),
        results.resources.set_index("resource"),
    )
    for claim, values in CLAIMS[title].items():
        column, name = claim.split()
        (table,) = [table for table in tables if column in table]
        assert list(table.loc[[name], column]) == pytest.approx(values, abs=1e-7), claim
