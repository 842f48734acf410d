"""The one MPI adapter. MPI starts on first use, and ranks that wait here sleep instead of spinning."""

from __future__ import annotations

import os
import pickle
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from decomposition.errors import InputError

Value = TypeVar("Value")

LONGEST_NAP = 0.02
OPEN_MPI_SIZE = "OMPI_COMM_WORLD_SIZE"

# The launcher nearest to the process comes first. Slurm sets SLURM_NTASKS for a whole allocation, serial commands
# included, so only the size of an `srun` step counts.
LAUNCHER_SIZES = (OPEN_MPI_SIZE, "MV2_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def world() -> Any:
    """Return all the ranks of this launch."""
    from mpi4py import MPI

    return MPI.COMM_WORLD


def alone() -> Any:
    """Return a communicator with only this rank."""
    from mpi4py import MPI

    return MPI.COMM_SELF


def wait_for_all(comm: Any) -> None:
    """Wait for all ranks, asleep. Naps grow with the wait, so a short wait stays short."""
    if comm.size > 1:
        nap_until(comm.Ibarrier())


def nap_until(request: Any) -> None:
    """Wait for an MPI request without keeping a core busy."""
    arrived = time.monotonic()
    while not request.Test():
        time.sleep(min(LONGEST_NAP, (time.monotonic() - arrived) / 20))


def from_all(comm: Any, value: Value) -> list[Value]:
    """Return every rank's value, on every rank."""
    if comm.size == 1:
        return [value]
    wait_for_all(comm)
    return comm.allgather(value)


def on_root(comm: Any, function: Callable[[], Value]) -> Value:
    """Run the function on rank 0. Every rank returns its value, or raises its exception."""
    if comm.size == 1:
        return function()
    value: Any = None
    failure = None
    if comm.rank == 0:
        try:
            value = function()
        except Exception as error:
            failure = error
    wait_for_all(comm)
    received, received_failure = comm.bcast((value, portable(failure)))
    if received_failure is not None:
        raise failure or received_failure
    return value if comm.rank == 0 else received


def on_all(comm: Any, function: Callable[[], Value]) -> Value:
    """Run the function on every rank. If it raises on any, it raises on all."""
    try:
        value = function()
    except Exception as error:
        from_all(comm, portable(error))
        raise
    for failure in from_all(comm, None):
        if failure is not None:
            raise failure
    return value


def portable(error: Exception | None) -> Exception | None:
    """Return the error, or a stand-in if it would not survive the trip to another rank."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


@contextmanager
def share_of(comm: Any, group: int | None, order: int = 0) -> Iterator[Any]:
    """Yield a communicator of the ranks that name the same group, freed afterwards; None for those that name none.

    Its ranks sleep while they wait in the collectives that mpi-sppy uses. They are sorted by `order`, then as before.
    """
    from mpi4py import MPI

    wait_for_all(comm)
    part = comm.Split(MPI.UNDEFINED if group is None else group, order)
    try:
        yield None if group is None else _patient_communicator()(part)
    finally:
        if group is not None:
            part.Free()


@cache
def _patient_communicator() -> type:
    from mpi4py import MPI

    class Patient(MPI.Intracomm):
        def Barrier(self) -> None:
            wait_for_all(self)

        def Bcast(self, *args: Any, **kwargs: Any) -> None:
            wait_for_all(self)
            super().Bcast(*args, **kwargs)

        def Allreduce(self, *args: Any, **kwargs: Any) -> None:
            wait_for_all(self)
            super().Allreduce(*args, **kwargs)

    return Patient


@contextmanager
def abort_on_error(comm: Any = None, *, status: int = 70) -> Iterator[None]:
    """End the whole job if an exception leaves this block, since the other ranks would wait for ever.

    Catch the errors that all ranks raise together inside the block. On one rank, exceptions pass through.
    """
    comm = comm or world()
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if comm.size == 1:
            raise
        expected = isinstance(error, InputError)
        cause = f"{error}\n" if expected else traceback.format_exc()
        sys.stderr.write(f"Rank {comm.rank} of {comm.size} failed, which ends the job:\n{cause}")
        sys.stderr.flush()
        time.sleep(0.2)  # The launcher drops output that it has not yet passed on.
        comm.Abort(2 if expected else status)


def refuse_foreign_launch(environment: Mapping[str, str] = os.environ) -> None:
    """Refuse a launch by another MPI's launcher, under which every process would do the whole job alone."""
    evidence = _launched_with_others(environment)
    if evidence and world().size == 1:
        raise _foreign_launch(f"several processes were started ({evidence}), but each believes it is rank 0 of 1, so")


def _start_under_open_mpi() -> None:
    """Under Open MPI's launcher another library aborts as it starts, so it is refused before that."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False, finalize=True)
    with warnings.catch_warnings(action="ignore"):  # mpi4py's own guess at the same fault.
        from mpi4py import MPI

    if not MPI.Is_initialized():
        if not any(name in MPI.Get_library_version() for name in ("Open MPI", "Spectrum MPI")):
            size = f"{OPEN_MPI_SIZE}={os.environ[OPEN_MPI_SIZE]}"
            raise _foreign_launch(f"Open MPI's launcher started this process ({size}), but")
        MPI.Init_thread()


def _foreign_launch(sign: str) -> InputError:
    from mpi4py import MPI

    library = " ".join(MPI.Get_library_version().splitlines()[0].split())
    return InputError(
        f"launch: {sign} the launcher does not belong to the MPI library in use ({library}). Start the job with "
        f"{os.path.join(os.path.dirname(sys.executable), 'mpiexec')}, or install mpi4py for the launcher's MPI. "
        "For separate serial runs, unset that variable."
    )


def _launched_with_others(environment: Mapping[str, str]) -> str | None:
    """The environment variable which says that this process is one of several."""
    for name in LAUNCHER_SIZES:
        size = environment.get(name, "")
        in_shell = name.startswith("SLURM") and "SLURM_PTY_PORT" in environment
        if size.isdigit() and not in_shell:
            return f"{name}={size}" if int(size) > 1 else None
    rank = environment.get("PMIX_RANK", "")
    return f"PMIX_RANK={rank}" if rank.isdigit() and int(rank) > 0 else None


# This cannot wait for first use: under that launcher, importing Pyomo starts MPI.
if OPEN_MPI_SIZE in os.environ:
    _start_under_open_mpi()
