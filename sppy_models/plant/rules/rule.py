"""What a rule of the plant can do.

Each rule subclasses `Rule` in its own file, and overrides the methods that it needs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from sppy_models.inputs.document import Place
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import LaterCase, State
from sppy_models.plant.case.units import Unit
from sppy_models.plant.compiled.actions import Fact
from sppy_models.plant.compiled.machine import Counter
from sppy_models.plant.compiled.plant import CompiledPlant
from sppy_models.plant.compiled.sizes import Allowances, Measure, Sizes
from sppy_models.plant.keys.drafts import CaseDraft, InitialDraft, StateDraft
from sppy_models.plant.plan import Plan
from sppy_models.plant.rules.algebra import Formulation, Model
from sppy_models.plant.rules.wording import BoundClause, Clause, Wording

if TYPE_CHECKING:
    from sppy_models.plant.replay import Replay


class Binary(NamedTuple):
    """A unit's first-stage binary in the Pyomo model: `name[unit, *indices, period]` is 1 if all facts are true."""

    name: str
    indices: tuple[int, ...]
    facts: tuple[Fact, ...]


@dataclass(frozen=True, eq=False)
class Applied:
    """The first periods of a plan as they turned out in one scenario, and the state after them while it is gathered."""

    case: Case
    plan: Plan
    replayed: Replay
    scenario: int
    periods: int
    runs_next: np.ndarray
    """(unit): whether it is planned to run in the period after them."""
    initials: list[dict[str, Any]]
    """For each unit, the fields of its `Initial`."""
    state: dict[str, Any]
    """The other fields of `State`."""


class Rule:
    """One rule of the plant, from its keys in the case file to its rows in the solvers.

    Replay is kept apart from it.
    """

    measures: ClassVar[Mapping[type, Mapping[str, Measure]]] = {}
    """The unit of measure of each of the rule's numbers, by data class and field. Scaling follows from this."""

    def read(self, case: CaseDraft) -> None:
        """Check the rule's keys in a case file, and add their values to the drafts."""

    def read_initial(self, initial: InitialDraft) -> None:
        """Check the rule's keys in a unit's `initial`, and add their values to the draft."""

    def allow(self, case: Case, allowances: Allowances) -> None:
        """Say what the rule makes possible or desirable, so that no number is tightened too far."""

    def prices(self, case: Case, sizes: Sizes) -> Iterable[tuple[float, str]]:
        """Yield the typical size, and the key, of each cost that `measures` cannot describe."""
        return ()

    def rescale(self, case: Case, scaled: Case, sizes: Sizes) -> Case:
        """Return the scaled case with those of the rule's numbers converted that `measures` cannot describe."""
        return scaled

    def counters(self, case: Case, unit: Unit) -> Iterable[Counter]:
        """Yield the rule's part of a unit's state machine."""
        return ()

    def compile(self, plant: CompiledPlant) -> None:
        """Add the rule's costs, rows and variables to the compiled plant, and its settings to the units."""

    def binaries(self, unit: Unit) -> Iterable[Binary]:
        """Yield the unit's first-stage variables that `formulate` defines."""
        return ()

    def formulate(self, formulation: Formulation) -> None:
        """Add the rule's variables, constraints and costs to one scenario's Pyomo model."""

    def explain(self, wording: Wording) -> Mapping[str, Callable[..., Clause | None]]:
        """Return, by the name of a Pyomo constraint, a function from its index to the words of a diagnosis.

        A constraint that is not listed is taken as the plant's physics, and is never blamed.
        """
        return {}

    def explain_bounds(self, wording: Wording, model: Model) -> Iterable[BoundClause]:
        """Yield the bounds on Pyomo variables that a diagnosis may blame."""
        return ()

    def without_terminal_rule(self, case: Case) -> Case:
        """Return the case without what the rule asks of, or pays for, the end of the horizon."""
        return case

    def shifted_resources(self, case: Case) -> Iterator[str]:
        """Yield the resources of which the rule lets an amount pass from one period to another without a tank."""
        return iter(())

    def can_merge(self, case: Case, count: int) -> bool:
        """Tell whether the rule, as the case uses it, still makes sense if several periods are merged into one."""
        return True

    def merged(self, case: Case, count: int) -> Case:
        """Return the case with the rule's numbers as they are for `count` periods in one. Series are averaged already.

        Levels and flows stay rates. So what is paid or worn in each period grows by `count`, and a stock is counted in
        what a flow of 1 brings in a merged period. Lengths are rounded so that single periods keep the rule too.
        """
        return case

    def opening_state(self, case: Case) -> Mapping[str, Any]:
        """Return the rule's fields of the `State` before the case's first period."""
        return {}

    def carry(self, applied: Applied) -> None:
        """Add what the rule must remember of some applied periods to the state after them."""

    def resume(self, case: LaterCase, state: State, shift: int) -> LaterCase:
        """Return the case with the rule's data as they are `shift` periods later, in this state."""
        return case

    def state_entries(self, state: State) -> Iterable[tuple[Place, Any]]:
        """Yield the rule's entries in a state file, each with its keys."""
        return ()

    def read_state(self, state: StateDraft) -> None:
        """Check the rule's keys in a state file, apart from units' `initial`, and add their values to the draft."""
