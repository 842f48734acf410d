"""The `plantplan` command. Each subcommand is `command` in the module of its name."""

import os
import sys

from decomposition.errors import InputError
from plantplan.plumbing import clock, status

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    """Run the command line."""
    clock.start_command()
    use_one_thread()
    try:
        from plantplan.cli.frame import launch
    except InputError as error:  # MPI cannot start, so each process speaks for itself.
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(status.BAD_INPUT)
    launch()


def use_one_thread() -> None:
    """Keep numerical libraries to one thread.

    Ranks are the parallelism, and thread pools on top of them fight for the cores. Call before numpy loads.
    """
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
