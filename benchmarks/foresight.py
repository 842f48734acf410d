"""Plan a case with all its outcomes known: `python -m benchmarks.foresight CASE PERIODS SECONDS`."""

import json
import sys

import plantplan
from decomposition.mpi import world
from sppy_models.plant.state import actual_case

if __name__ == "__main__":
    path, periods, seconds = sys.argv[1:]
    results = plantplan.solve(actual_case(plantplan.load(path, periods=int(periods))), time_limit=float(seconds), gap=0)
    if world().rank == 0:
        print(json.dumps({key: results.summary[key] for key in ("cost", "bound", "seconds")}))
