"""Fixtures for the whole suite."""

import compileall
import gc
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from plantplan.cli import use_one_thread
from tests.launch import ROOT, run_cli

use_one_thread()
os.environ["SLURM_CPUS_PER_TASK"] = (
    "1"  # The tests run side by side, so a command gets one core unless it asks for more.
)


def pytest_configure(config):
    """Compile the kernels once, before any worker starts, and so that `auto` means the same in every test."""
    if not hasattr(config, "workerinput"):
        for package in ("benchmarks", "decomposition", "plantplan", "sppy_models"):
            compileall.compile_dir(ROOT / package, quiet=1)  # Each new process would compile them again.
        case = ROOT / "plantplan" / "examples" / "case1" / "case.yaml"
        code = "import sys, plantplan; plantplan.solve(sys.argv[1], periods=2, method='units', gap=1)"
        all_cores = {name: value for name, value in os.environ.items() if name != "SLURM_CPUS_PER_TASK"}
        subprocess.run([sys.executable, "-c", code, case], cwd=ROOT, env=all_cores, check=True)


def pytest_collection_finish():
    """Spare the garbage collector its walks through all the modules and tests."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def cli():
    """Run `plantplan` in new processes; `ranks=K` puts it under mpiexec."""
    return run_cli


@pytest.fixture
def invoke(capfd):
    """Run `plantplan` in this process, which is much faster."""
    from plantplan.cli.frame import run

    def invoke(*arguments):
        capfd.readouterr()
        exit_code = run([str(argument) for argument in arguments])
        stdout, stderr = capfd.readouterr()
        return SimpleNamespace(exit_code=exit_code, stdout=stdout, stderr=stderr)

    return invoke
