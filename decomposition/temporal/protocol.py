"""What the unit search needs of a model, beyond `Blocks`: that its blocks take one action in each period.

Every period has the same linking rows, and they lie side by side in arrays over rows. The integer variables of a block
are, period by period, the *features* of its action. The first feature says whether the block runs.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from decomposition.dantzig_wolfe.protocol import Bounds, Columns, LinkedBlocks, Mixture
from decomposition.interface import Recourse, Solution


class TimeWindow(LinkedBlocks, Protocol):
    """The periods from `first` until `last`, after a given state.

    A state is the model's own picklable account of the past.
    """

    first: int
    last: int
    state: Any

    def starting_from(self, state: Any) -> TimeWindow:
        """Return the same periods after another past."""

    def actions(self, columns: Columns) -> np.ndarray:
        """Return the (column, period) actions."""

    def state_after(self, periods: int, mixture: Mixture) -> Any:
        """Return the state after the window's first periods, in which each block's weighty columns must agree."""

    def cost_to_go(
        self, duals: np.ndarray, bounds: Bounds, periods: Sequence[int], effort: int
    ) -> tuple[Mapping[int, Any], float]:
        """Return what it costs to go on from each of these periods at the (scenario, row) duals, and the work."""


class Span(NamedTuple):
    """A local search changes actions from `begin` until `end`, and continuous decisions from `first` until `last`."""

    first: int
    begin: int
    end: int
    last: int


class LocalSearch(Protocol):
    """A random walk over actions, which may break some limits at a penalty."""

    work: float
    """The work of the last call, or of setting the search up."""
    limits: int
    """The number of limits."""

    @property
    def actions(self) -> np.ndarray:
        """Return the (block, period) actions at which the search stands."""

    @property
    def best(self) -> np.ndarray:
        """Return the cheapest (block, period) actions so far that broke no limit."""

    @property
    def costs(self) -> tuple[float, float]:
        """Return the costs of `actions` and of `best`, up to a constant."""

    def restore(self) -> None:
        """Let the next `advance` begin at `best`."""

    def advance(self, temperature: float, penalties: np.ndarray, work: float) -> np.ndarray | None:
        """Search with these (limit) penalties. Returns which limits are then broken, or None if it cannot go on."""


class Aggregation(NamedTuple):
    """The problem with its scenarios merged or weighted anew. Its plans and their costs are still the problem's."""

    guide: Horizon
    """The model in which plans are sought."""
    proof: Horizon
    """The model whose relaxations bound the problem. It may be the guide itself."""
    spread: np.ndarray
    """(proof's scenario, guide's scenario): it turns the guide's duals into the proof's."""
    merged: bool
    """The guide has fewer scenarios than the problem."""
    final: bool
    """No later aggregation can be truer."""


class Traits(NamedTuple):
    """What the search should know of a model before it starts."""

    scenarios: int
    """The problem's own, however many of them are merged."""
    commitment: int
    """About how many periods one decision binds a block."""
    tight_relaxation: bool
    """The rows of the extensive form describe each block about as tightly as its columns do."""
    spanning: bool
    """Some limit spans so many periods that a part of the horizon cannot price it."""
    longest_search: int
    """The most periods that a local search has the memory for."""
    recourse_work: tuple[float, float]
    """The work of `Horizon.recourse` as such, and for each scenario."""


class Binaries(NamedTuple):
    """The first-stage variables that state the actions. Each field has one entry for each of them."""

    place: np.ndarray
    """Its position in the problem's first stage."""
    block: np.ndarray
    period: np.ndarray
    value: np.ndarray


class Horizon(Protocol):
    """A model over all its periods."""

    allowed: np.ndarray
    """(block, period, action): the actions that the rules leave open."""
    features: np.ndarray
    """(feature, action): sets of actions, the weightiest first, that together tell any two actions apart."""
    intent: np.ndarray | None
    """(block, period): what an earlier plan meant to do in the first periods, which is worth trying first."""
    traits: Traits

    @property
    def typical_cost(self) -> float:
        """Return a first guess at the size of one period's cost."""

    def window(self, first: int, last: int, cost_to_go: Any = None) -> TimeWindow:
        """Return some periods. Any past may precede a later window. Nothing after it counts but the `cost_to_go`."""

    def local_search(
        self, actions: np.ndarray, patterns: np.ndarray, span: Span, random: np.random.Generator
    ) -> LocalSearch:
        """Begin a search from (block, period) actions.

        It may borrow from (block, draw, period of the span) patterns.
        """

    def aggregated(self, guiding: int, proving: int, plans: Sequence[Solution], failed: Sequence[int]) -> Aggregation:
        """Merge the scenarios into about so many, to fit the best `plans` so far.

        Those that `failed` stay as they are.
        """

    def cuts(self, mixture: Mixture, duals: np.ndarray, *, is_merged: bool = False) -> tuple[Any, float]:
        """Return its own cuts that still bind with new ones that this solution of the root breaks, and the work.

        Every plan keeps them. They can be pickled, and are empty if none is new. If the model `is_merged` from one
        with shorter periods, they are all of a kind that `from_merged_periods` can make again for that one.
        """

    def with_cuts(self, cuts: Any) -> Horizon:
        """Return the model with these cuts, whose rows come last in each period."""

    def from_merged_periods(self, cuts: Any, duals: np.ndarray, length: int) -> tuple[Horizon, np.ndarray] | None:
        """Return the model with cuts, and (scenario, row) duals for it, like those of a model with merged periods.

        That has `length` periods in each of its own. Every plan keeps the new cuts. It is None if the rows differ.
        """

    def recourse(self, actions: np.ndarray, share: int, shares: int) -> Recourse:
        """Return the best second stage under (block, period) actions, in one of so many shares of the scenarios."""

    def solution(self, actions: np.ndarray, parts: Sequence[Recourse] = ()) -> Solution | None:
        """Return the best checked plan with these actions. `parts` are all the shares of their recourse, if known."""

    def actions(self, solution: Solution) -> np.ndarray:
        """Return the (block, period) actions of a plan."""

    def binaries(self, actions: np.ndarray) -> Binaries:
        """Return the values that (block, period) actions give to the first-stage variables which state them."""


class Coarse(NamedTuple):
    """A model with `length` periods of the `true` one in each of its own. Its costs are in the same unit."""

    horizon: Horizon
    true: Horizon
    length: int
    refine: Callable[[Solution], Solution | None]
    """Returns the checked plan of the true model that follows a plan of this one, if there is any."""
