"""What is public keeps working: public_surface.json may gain entries, but never lose or change one."""

import inspect
import json
from pathlib import Path

import click
import pytest

import plantplan
from plantplan.cli.frame import COMMANDS, commands
from tests.folders import WORKS, solved_works, works_folder
from tests.launch import ROOT, run_python

PROMISED = json.loads(Path(__file__).with_name("public_surface.json").read_text())


def test_the_exported_names_are_promised_and_documented():
    assert sorted(plantplan.__all__) == sorted([*PROMISED["functions"], *PROMISED["classes"]])
    assert sorted(COMMANDS) == sorted(PROMISED["commands"])
    assert all(inspect.isclass(getattr(plantplan, name)) for name in PROMISED["classes"])
    page = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    assert [name for name in [*plantplan.__all__, *PROMISED["results"]] if f"`{name}" not in page] == []
    assert all(hasattr(solved_works(), name) for name in PROMISED["results"])


@pytest.mark.parametrize("name", PROMISED["functions"])
def test_a_function_keeps_its_parameters(name):
    positional, _, keywords = PROMISED["functions"][name].partition("*")
    parameters = inspect.signature(getattr(plantplan, name)).parameters
    assert [key for key, found in parameters.items() if found.kind is not found.KEYWORD_ONLY] == positional.split()
    assert set(keywords.split()) <= set(parameters)
    required = [key for key, one in parameters.items() if one.kind is one.KEYWORD_ONLY and one.default is one.empty]
    assert required == {"bench": ["out"], "export": ["to"]}.get(name, [])


@pytest.mark.parametrize("name", PROMISED["commands"])
def test_a_command_keeps_its_options(name):
    command = commands.get_command(click.Context(commands), name)
    assert set(PROMISED["commands"][name].split()) <= {flag for option in command.params for flag in option.opts}


def test_importing_prints_nothing_writes_nothing_and_starts_no_mpi(tmp_path):
    code = "import sys; from plantplan import solve; assert 'mpi4py.MPI' not in sys.modules; from plantplan import *"
    run = run_python("-c", code, cwd=tmp_path)
    assert (run.returncode, run.stdout, run.stderr, list(tmp_path.iterdir())) == (0, "", "", [])


def test_check_loads_no_heavy_library(tmp_path):
    code = "import sys, plantplan; assert plantplan.check(*sys.argv[1:]); print(*sys.modules)"
    loaded = set(run_python("-c", code, WORKS, works_folder(tmp_path), check=True).stdout.split())
    assert not loaded & {"pyomo", "mpisppy", "numba", "pandas", "plotly", "scipy", "matplotlib"}
