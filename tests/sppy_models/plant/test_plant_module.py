"""mpi-sppy's own driver runs the plant module."""

import re
import subprocess
import sys

import pytest

CASE = """
format: 1
periods: 3
scenarios: {low: 0.25, "high demand": 0.75}
energy_price: PRICE
resources:
  steam: {kind: utility, purchase_price: 30, surplus_cost: 1, demand: {scenarios: {low: 0, "high demand": 10}}}
units:
  boiler:
    kind: utility
    min_level: 5
    max_level: 20
    reference_level: 10
    yields: {steam: 1}
    variable_cost: 2
    startup_cost: 100
    degradation: {per_period: 1, per_deviation: 2, limit: 50}
"""
OPTIMUM = 100 + 0.25 * (3 * 15 + 2 + 4 + 6) + 0.75 * (3 * 20 + 1 + 2 + 3)


def drive(folder, options, price=1):
    (folder / "case.yaml").write_text(CASE.replace("PRICE", str(price)))
    command = [sys.executable, "-m", "mpisppy.generic_cylinders", "--module-name", "sppy_models.plant.module"]
    return subprocess.run(
        [*command, "--case", "case.yaml", *options.split()], cwd=folder, capture_output=True, text=True
    )


def test_the_extensive_form(tmp_path):
    done = drive(tmp_path, "--EF --EF-solver-name highs --formulation paper")
    assert float(re.search(r"EF objective: (\S+)", done.stdout)[1]) == pytest.approx(OPTIMUM), done.stderr


def test_l_shaped(tmp_path):
    done = drive(tmp_path, "--lshaped-hub --solver-name highs --max-iterations 50")
    bound = re.search(r"Statistics at termination\n.*\n.*\] +\d+ +(\S+)", done.stdout)
    assert bound, done.stderr
    assert float(bound[1]) == pytest.approx(OPTIMUM)


def test_l_shaped_is_refused_integer_recourse(tmp_path):
    assert "integer recourse" in drive(tmp_path, "--lshaped-hub --solver-name highs", price=-1).stderr
