#!/bin/bash
# Roll a case on a Slurm cluster:  sbatch plantplan.sbatch CASE DIR [more options of roll]
# Submit the same line again to go on from the last finished window.
#SBATCH --job-name=plantplan
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
# Two minutes before the end, ask every rank to stop and write what is done.
#SBATCH --signal=TERM@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Load the site's MPI here, for example: module load openmpi
environment=${PLANTPLAN_VENV:-$HOME/plantplan-venv}

srun "$environment/bin/plantplan" roll "$1" --out "$2" --resume "${@:3}"
