"""A projection of the speed-up on many ranks, from the work that one rank recorded for each task.

Every rank solves the root; its pieces are shared out. Then proof and searches go on side by side, and take the longer
of their total over the ranks and their longest chain. Meeting and idling are left out.
"""

from __future__ import annotations

from collections import defaultdict

from benchmarks.runs import Record

RANKS = (2, 16, 256)


def projected_work(record: Record, ranks: int) -> float:
    """For one of so many ranks to get as far as this run did on one."""
    done: dict[str, float] = defaultdict(float, record["statistics"])
    total = sum(work for task, work in done.items() if task.endswith("_work") and task != "first_pass_work")
    pieces = done["pieces_work"] / min(ranks, done["pieces"] or 1)
    tries = done["annealing_work"] + done["neighbourhoods_work"]
    # A tree goes level by level. A try that succeeds voids those beside it whose windows overlap its own.
    tree = done["proof_work"] * done["depth"] / (done["branchings"] or 1)
    successes = len({cost for _, cost, _ in record["history"] if cost is not None})
    voiding = min(successes * done["tried_horizons"] / (done["tries"] or 1) ** 2, 1.0)
    # The opening's work is all that came before the first pass ended, and only the pass itself cannot be shared.
    first_pass = min(done["passes_work"], max(done["first_pass_work"] - done["root_work"] - done["pieces_work"], 0.0))
    searches = first_pass + max(tries * voiding, done["restarts_work"])
    chain = max(done["bounding_work"] + tree, done["cutting_work"], searches)
    rest = total - done["root_work"] - done["pieces_work"] + (ranks - 1) * first_pass
    return done["root_work"] + pieces + max(rest / ranks, min(chain, rest))


def speed_up(record: Record, ranks: int) -> float:
    return projected_work(record, 1) / projected_work(record, ranks)
