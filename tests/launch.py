"""Run the command line, or a script, as a user would: in new processes, and under mpiexec if asked."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
SMALL_CASES = ROOT / "tests" / "cases" / "small"
MPIEXEC = Path(sys.executable).parent / "mpiexec"


def python_line(*arguments, ranks=None):
    launcher = [MPIEXEC if MPIEXEC.exists() else "mpiexec", "-n", ranks] if ranks else []
    return [str(word) for word in (*launcher, sys.executable, *arguments)]


def command_line(*arguments, ranks=None):
    """The words of a `plantplan` call, for tests that start and signal it themselves."""
    return python_line("-m", "plantplan", *arguments, ranks=ranks)


def run_python(*arguments, ranks=None, seconds=300, env=None, **options):
    """A job that hangs ends with status 124 after `seconds`. Scripts can import `tests`."""
    return subprocess.run(
        ["timeout", "--kill-after=10", str(seconds), *python_line(*arguments, ranks=ranks)],
        env={**os.environ, "PYTHONPATH": str(ROOT), **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        **options,
    )


def run_cli(*arguments, **options):
    return run_python("-m", "plantplan", *arguments, **options)
