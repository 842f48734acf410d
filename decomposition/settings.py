"""The tuning of branch-and-price and of the unit search. No bound rests on any of it.

Costs are measured in *typical costs*: for a plant, what its relaxation pays in one period. Lengths are measured in
*commitments*: the periods that a typical unit's shortest run and shortest rest take together.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The constants that tune the search. The docstring of each gives its unit."""

    # Column generation.
    initial_proximal_step: float = 4.0
    """The largest change of a dual price in the first iteration, in typical costs per typical term of row violation."""
    row_tolerance: float = 0.01
    """The violation up to which a row counts as kept, in typical terms of the row."""
    column_retention: float = 0.3
    """An unused column stays in the master while it is at most this much dearer than its block's best, in typical
    costs.
    """
    least_weight: float = 0.01
    """A column of less weight is not handed on to a child of a large node, as a share of its block."""
    pricing_effort: int = 40
    """The effort with which pricing begins. For a unit, it is the number of labels kept in each period."""
    root_tolerance: float = 0.004
    """The accuracy of the first duals, as a share of the whole cost. The proof and the cuts ask for fractions of it."""

    # The tree.
    integrality_tolerance: float = 0.04
    """A variable this near to a whole number counts as decided."""
    node_tolerance: float = 0.03
    """The accuracy of a node's bound, as a share of the gap."""
    strong_branching: int = 8
    """The most candidates that are tried to choose one branching."""
    open_node_bytes: int = 2**29
    """The memory of the open nodes, in bytes, past which the worse half forget their warm starts."""

    # The periods.
    commitment_range: tuple[int, int] = (6, 24)
    """The fewest and the most periods that count as one commitment."""
    window_length: float = 4.0
    """The periods whose root duals come from one time window, in commitments."""

    # The beam search.
    beam_lead: int = 3
    """How many periods ahead of its other decisions it is decided whether a block runs."""
    beam_look_ahead: float = 0.4
    """How far the relaxation looks past the decisions that are due, and how far it slides at a time, in commitments."""
    beam_tolerance: float = 0.04
    """The accuracy of a member's bound, and the most that a rounding may cost without a branching, in typical costs."""
    fraction_cost: float = 0.06
    """What it is expected to cost to decide whether a block runs, in typical costs per unit of variance."""
    beam_cutoff: float = 0.8
    """A member that is this far behind the best one is dropped, in typical costs."""
    beam_diversity: float = 0.3
    """The share of a beam that may agree on when the blocks run."""
    beam_noise: float = 0.015
    """About the standard deviation of the noise in the estimates of the first beams of a pass, in typical costs."""
    beam_stage: float = 2.0
    """After how many periods such beams are compared, and all go on from the best few, in commitments."""

    # Simulated annealing.
    annealing_window: tuple[float, float] = (0.7, 5.0)
    """The shortest and the longest window in which actions change, in commitments."""
    annealing_margin: float = 0.4
    """The periods on either side of it in which only the continuous decisions change, in commitments."""
    first_annealing_work: float = 2e-4
    """The work of the first visit to a window, for each block and period. Later visits grow with the work so far."""
    temperature_per_gap: float = 12.0
    """The highest temperature, as a multiple of the gap to the root per block and period."""
    temperature_range: float = 4.0
    """The ratio of the highest starting temperature to the lowest."""
    cooling: float = 0.22
    """The temperature near the end of a visit, as a share of that at its start."""
    penalty_range: tuple[float, float] = (1.0, 1e3)
    """The least and the most penalty for missing a row by a typical term, in typical costs per block."""
    penalty_step: float = 0.2
    """The share by which a penalty rises while its row is missed, and falls while it is kept."""

    # The MILP solver.
    least_milp_work: float = 1.0
    """The work before a solver is first asked, and that which any neighbourhood may take, in units of work."""
    first_neighbourhood: int = 500
    """The most blocks times periods that are free in the first neighbourhood."""

    # The scheduler.
    round_share: float = 0.06
    """The work of one round, as a share of the work so far."""
    round_range: tuple[float, float] = (0.03, 2.5)
    """The least and the most work of a round for each rank, in units of work."""
    least_share: float = 0.1
    """The share of the best strategy's work that a strategy gets even if it has not paid lately."""
    first_scenarios: int = 8
    """The number of aggregated scenarios that the search begins with.

    The searches for plans use at most twice as many.
    """
    aggregation_error: float = 0.25
    """The aggregation is refined if it misjudges the best plan's cost by more than this share of the gap."""
