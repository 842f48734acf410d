"""Other solvers as outside commands of a study: `python peers.py PEER PROBLEM SECONDS GAP [BLOCKS]`.

It runs in the peer's own environment, so it imports nothing of plantplan. As in result.json, a maximum is negated.
"""

import json
import sys
from importlib import import_module
from typing import Any


def solve(peer: str, problem: str, seconds: str, gap: str, blocks: str = "") -> dict[str, Any]:
    """Solve an SMPS problem by `scip` or `scip-benders`, or a model with its blocks by `gcg`."""
    model = import_module("pygcgopt" if peer == "gcg" else "pyscipopt").Model()
    model.hideOutput()
    if peer == "scip-benders":
        model.setParam("reading/storeader/usebenders", True)
    for path in (problem, blocks) if blocks else (f"{problem}.{suffix}" for suffix in ("cor", "tim", "sto")):
        model.readProblem(path)
    model.setParam("limits/time", float(seconds))
    model.setParam("limits/gap", float(gap))
    sign = -1 if model.getObjectiveSense() == "maximize" else 1
    model.optimize()
    ends = {"cost": model.getPrimalbound(), "bound": model.getDualbound()}
    return {key: sign * value for key, value in ends.items() if abs(value) < 1e19}


if __name__ == "__main__":
    print(json.dumps(solve(*sys.argv[1:])))
