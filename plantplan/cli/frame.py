"""What all commands share: lazy loading, one voice under MPI, and one exit status for the whole job."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import threading
import traceback
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

import click

from decomposition.errors import InputError
from decomposition.mpi import from_all, world
from plantplan import __version__
from plantplan.plumbing import status
from plantplan.plumbing.errors import BreachError
from plantplan.plumbing.job import ending_together

COMMANDS = {
    "example": "Write a starter case.",
    "inputs": "Print the series of a case as they were read.",
    "check": "Validate a case, and replay a plan against it.",
    "solve": "Plan the whole horizon at once.",
    "replan": "Plan the next periods, with setpoints for today.",
    "roll": "Plan window by window as the outcomes arrive.",
    "report": "Write the report of a result folder.",
    "explain": "Say why a plan takes a decision.",
    "compare": "Set the plan beside simpler ways of planning.",
    "scenarios": "Generate or reduce scenarios.",
    "evaluate": "Cost a schedule in fresh scenarios.",
    "export": "Write a case or a model as MPS, LP or SMPS.",
    "bench": "Run a study of problems, methods and seeds.",
}

_DEBUG = click.Option(["--debug"], is_flag=True, expose_value=False, help="Show the traceback of an error.")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = import_module(f"plantplan.cli.{cmd_name}").command
        if _DEBUG not in command.params:
            command.params.append(_DEBUG)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup,
    params=[_DEBUG],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110},
    epilog="Exit status: 0 a plan or a clean check, 1 breaches, 2 bad input, 3 proven infeasible, "
    "4 no plan within the limits, 5 any other failure.",
)
@click.version_option(__version__, prog_name="plantplan", message="%(prog)s %(version)s")
def commands() -> None:
    """Plan a process plant's production, utilities and cleaning under uncertainty.

    Every command also runs under `mpiexec -n K`. Begin with `plantplan example case1 my-case`.
    """


def launch() -> NoReturn:
    """Run the command line as one rank of the job, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not end the run.
        sys.stdout.reconfigure(errors="backslashreplace")
    if world().rank > 0:
        _discard_output()
    warnings.formatwarning = _warning_text
    _exit(run(sys.argv[1:]))


def _exit(code: int) -> NoReturn:
    """Do not wait, as Python would, for a solver that was left behind on its thread."""
    gc.freeze()  # Or Python would walk all models once more, only to free them.
    if all(thread.daemon or thread is threading.current_thread() for thread in threading.enumerate()):
        sys.exit(code)
    try:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        import_module("mpi4py.MPI").Finalize()
        os._exit(code)


def run(arguments: Sequence[str]) -> int:
    """Run the command line on every rank and return its exit status."""
    describe = partial(_describe, debug="--debug" in arguments)
    try:
        with ending_together(describe):
            return commands.main(list(arguments), prog_name="plantplan", standalone_mode=False) or status.SUCCESS
    except (Exception, KeyboardInterrupt) as error:
        outcomes = from_all(world(), describe(error))
        if world().rank == 0:
            click.echo("\n".join(dict.fromkeys(message for _, message in outcomes)), err=True)
        return max(code for code, _ in outcomes)


def _discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _warning_text(message: Warning | str, *_: Any, **__: Any) -> str:
    return f"Warning: {message}\n"


def _describe(error: BaseException, debug: bool) -> tuple[int, str]:
    """The exit status and the message for an error."""
    code, message = status.FAILURE, f"Failed: {type(error).__name__}: {error}\nRun with --debug for the traceback."
    if isinstance(error, click.ClickException):
        error.show(text := io.StringIO())
        code, message = status.BAD_INPUT, text.getvalue().rstrip()
    elif isinstance(error, BreachError):
        code, message = status.BREACHES, "\n  ".join(["The schedule breaks the case's rules:", *error.faults])
    elif isinstance(error, InputError):
        code = status.BAD_INPUT
        message = f"Error: {error}" if len(error.faults) == 1 else "\n  ".join(["Errors:", *error.faults])
    elif isinstance(error, click.Abort | KeyboardInterrupt):
        code, message = status.INTERRUPTED, "Interrupted."
    return code, "".join(traceback.format_exception(error)).rstrip() if debug else message
