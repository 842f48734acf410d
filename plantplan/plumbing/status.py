"""The exit statuses."""

SUCCESS = 0
BREACHES = 1
BAD_INPUT = 2
INFEASIBLE = 3
NO_PLAN = 4
FAILURE = 5
INTERRUPTED = 130


def exit_status(status: str) -> int:
    """Return the exit status for the `status` of a result."""
    return {"optimal": SUCCESS, "feasible": SUCCESS, "infeasible": INFEASIBLE, "no_plan": NO_PLAN}[status]
