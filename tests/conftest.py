"""Fixtures for the whole suite."""

from types import SimpleNamespace

import pytest

from plantplan.cli import use_one_thread
from tests.launch import run_cli

use_one_thread()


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
