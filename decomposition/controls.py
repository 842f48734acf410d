"""What a user may set of the scenario methods. None leaves a choice to the method."""

from __future__ import annotations

from dataclasses import dataclass

RHO_RULES = ("spread", "cost", "constant", "model")
BOUNDS = ("lagrangian", "fwph")
SUBPROBLEMS = ("units", "milp")


@dataclass(frozen=True)
class Controls:
    rho: float | None = None
    """The value for the rule `constant`, which it implies alone; a factor for the other rules."""
    rho_rule: str | None = None
    bundle_size: int | None = None
    max_iterations: int | None = None
    fix_after: int | None = None
    """Fix an integer once all bundles have agreed on it this many times running; 0 for never."""
    extensions: tuple[type, ...] = ()
    """Subclasses of mpi-sppy's `Extension`."""
    extension_options: tuple[tuple[str, object], ...] = ()
    """Added to mpi-sppy's options, where extensions look for theirs."""
    bound: str | None = None
    subproblems: str | None = None
    first_plan: bool = True
    """Begin with a short search of the whole problem by its blocks, if it has any."""
    method_options: tuple[tuple[str, object], ...] = ()
    """The values of the method's keyword-only parameters."""
