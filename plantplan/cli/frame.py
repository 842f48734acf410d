"""What all commands share: lazy loading, one voice under MPI, and one exit status for the whole job."""

from __future__ import annotations

import io
import os
import sys
import time
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

from decomposition.errors import InputError
from decomposition.mpi import refuse_foreign_launch, world
from plantplan import __version__
from plantplan.cli import status

COMMANDS = {
    "example": "Write a starter case.",
    "inputs": "Print the series of a case as they were read.",
    "check": "Validate a case, and replay a plan against it.",
    "solve": "Plan the whole horizon at once.",
    "roll": "Plan window by window as the outcomes arrive.",
    "report": "Write the report of a result folder.",
    "compare": "Set the plan beside simpler ways of planning.",
    "scenarios": "Generate or reduce scenarios.",
    "evaluate": "Cost a schedule in fresh scenarios.",
}

PATIENCE_SECONDS = 3.0
"""How long a rank that failed waits for the others to fail too, before it aborts the job."""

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
    refuse_foreign_launch()


def launch() -> NoReturn:
    """Run the command line as one rank of the job, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not end the run.
        sys.stdout.reconfigure(errors="backslashreplace")
    if world().rank > 0:
        _discard_output()
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Run the command line on every rank and return its exit status."""
    failures = world().Dup()
    try:
        return commands.main(list(arguments), prog_name="plantplan", standalone_mode=False) or status.SUCCESS
    except Exception as error:
        return _fail(error, failures, debug="--debug" in arguments)
    finally:
        failures.Free()


def _discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(error: Exception, failures: Any, debug: bool) -> int:
    """Say once what went wrong. If the other ranks did not fail too, they would wait for ever: abort them."""
    code, message = _describe(error)
    if debug:
        message = "".join(traceback.format_exception(error)).rstrip()
    if not _all_arrive(failures):
        click.echo(f"Rank {failures.rank} of {failures.size} stopped the job. {message}", err=True)
        time.sleep(0.2)  # The launcher drops output that it has not yet forwarded.
        failures.Abort(code)
    outcomes = failures.allgather((code, message))
    if failures.rank == 0:
        click.echo("\n".join(dict.fromkeys(text for _, text in outcomes)), err=True)
    return max(number for number, _ in outcomes)


def _all_arrive(comm: Any) -> bool:
    barrier = comm.Ibarrier()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _describe(error: Exception) -> tuple[int, str]:
    if isinstance(error, click.ClickException):
        text = io.StringIO()
        error.show(text)
        return status.BAD_INPUT, text.getvalue().rstrip()
    if isinstance(error, InputError):
        if len(error.faults) == 1:
            return status.BAD_INPUT, f"Error: {error}"
        return status.BAD_INPUT, "\n".join([f"{len(error.faults)} errors:", *(f"  {fault}" for fault in error.faults)])
    if isinstance(error, click.Abort):
        return status.INTERRUPTED, "Interrupted."
    return status.FAILURE, f"Failed: {type(error).__name__}: {error}\nRun again with --debug for the traceback."
