from pathlib import Path

import pytest
from mpi4py import MPI

from decomposition.errors import InputError
from decomposition.mpi import refuse_foreign_launch
from tests.launch import run_cli, run_python

SCRIPT = Path(__file__).with_name("launched.py")
COMMON = ["collectives", "traps", "own_scenarios", "refusal_on_one_rank", "interruption_of_one_rank"]
CHECKS = {2: [*COMMON, "plant"], 3: [*COMMON, "plant", "no_leaks"], 5: ["scenario_counts"]}
"""By the number of ranks. From three on, hedging has a hub and spokes."""


@pytest.mark.parametrize(("ranks", "checks"), CHECKS.items())
def test_methods_on_several_ranks_print_nothing_and_write_nothing(ranks, checks, tmp_path):
    job = run_python(SCRIPT, *checks, ranks=ranks, cwd=tmp_path, seconds=900)
    assert (job.returncode, job.stderr, job.stdout.split()) == (0, "", checks)
    assert not list(tmp_path.iterdir())


def test_a_failure_on_one_rank_ends_the_job():
    job = run_python(SCRIPT, "failure_on_one_rank", ranks=2)
    assert job.returncode == 70
    assert "Rank 1 of 2 failed" in job.stderr
    assert "ZeroDivisionError: only here" in job.stderr


@pytest.mark.parametrize(
    "environment",
    [
        {"OMPI_COMM_WORLD_SIZE": "4"},
        {"PMI_SIZE": "2"},
        {"SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "8"},
        {"PMIX_RANK": "3"},
    ],
)
def test_a_foreign_launch_is_refused(environment):
    with pytest.raises(InputError, match="rank 0 of 1"):
        refuse_foreign_launch(environment)


BEFORE_MPI_STARTS = """
import plantplan
try:
    plantplan.solve_model(module="sppy_models.farmer", scenarios=3)
except plantplan.InputError as error:
    from mpi4py import MPI
    print(MPI.Is_initialized(), error)
"""


@pytest.mark.skipif("MPICH" not in MPI.Get_library_version(), reason="the library may be Open MPI's own")
def test_the_launcher_of_open_mpi_is_refused_before_mpi_starts():
    environment = {"OMPI_COMM_WORLD_SIZE": "2"}
    assert run_python("-c", BEFORE_MPI_STARTS, env=environment).stdout.startswith("False launch: Open MPI's launcher")
    job = run_cli("solve", "case.yaml", env=environment)
    assert job.returncode == 2
    assert job.stderr.startswith("Error: launch: Open MPI's launcher")


@pytest.mark.parametrize(
    "environment",
    [
        {},
        {"OMPI_COMM_WORLD_SIZE": "1"},
        {"SLURM_NTASKS": "8", "SLURM_PROCID": "0"},
        {"SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "1"},
        {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PTY_PORT": "40000"},
        {"SLURM_STEP_NUM_TASKS": "8", "PMI_SIZE": "1"},
    ],
)
def test_a_serial_run_is_let_through(environment):
    assert refuse_foreign_launch(environment) is None
