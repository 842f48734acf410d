"""What branch-and-price needs of a model: blocks that each take one action a period, tied together by rows.

Every period has the same rows, and every scenario its own copy of them; all are equalities. Arrays over rows are
(scenario, row), with a period's rows side by side. A set of actions is a boolean row.

A *column* is one block's actions, stored as the integers [block, action in each period..., ending]; the last is the
model's own note of how the block goes on after the stretch. Its continuous decisions stay free, as *adjustments*.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from decomposition.interface import Recourse, Solution


class Adjustments(NamedTuple):
    """Continuous variables from 0 to `width`. Each moves the rows along a direction, which several may share."""

    direction: np.ndarray
    width: np.ndarray
    """(scenario, adjustment)"""
    cost: np.ndarray
    """(scenario, adjustment), weighted by probability."""
    start: np.ndarray
    """With `row` and `value`: the directions, as compressed sparse columns."""
    row: np.ndarray
    value: np.ndarray


class Expansion(NamedTuple):
    """Columns written out over the active rows."""

    cost: np.ndarray
    matrix: np.ndarray
    """(scenario, active row, column)"""
    owner_start: np.ndarray
    """Column j owns the adjustments from `owner_start[j]` to `owner_start[j + 1]`; its weight scales their widths."""
    adjustments: Adjustments


class Priced(NamedTuple):
    bounds: np.ndarray
    """No column of the block costs less. They are under `costs` only where labels had to be dropped."""
    costs: np.ndarray
    columns: np.ndarray
    work: float


class Rows(NamedTuple):
    """The rows of a stretch, and the variables that belong to no block: one direction each."""

    variables: Adjustments
    constant: float
    lazy: np.ndarray
    """Rows left out until their left side, without its slack, exceeds the right."""
    scale: np.ndarray
    """The size of a typical term of each row."""


class Stretch(Protocol):
    """Some consecutive periods. A `state` is the model's own picklable account of what came before them."""

    @property
    def first(self) -> int: ...

    @property
    def last(self) -> int:
        """The period after the stretch."""

    @property
    def rows(self) -> Rows: ...

    @property
    def outlook(self) -> Any: ...

    def right_side(self, state: Any) -> np.ndarray: ...

    def price(
        self,
        state: Any,
        duals: np.ndarray,
        blocks: np.ndarray,
        allowed: np.ndarray,
        to_beat: np.ndarray,
        proving: bool,
        most_labels: int,
    ) -> Priced:
        """For each of `blocks`, held to its row of `allowed`: the best column found, and its reduced cost.

        A block with no column under `to_beat` gives that value, and no column. The bounds are proven only if `proving`.
        A period keeps at most `most_labels` partial columns, which limits the work.
        """

    def outlooks(
        self, state: Any, duals: np.ndarray, allowed: np.ndarray, periods: Sequence[int], most_labels: int
    ) -> tuple[Mapping[int, Any], float]:
        """For each of these periods inside the stretch, what it costs to go on from there; and the work."""

    def expand(self, state: Any, columns: np.ndarray, position: np.ndarray) -> Expansion:
        """`position` numbers the active rows and is -1 for the others."""

    def activity(self, state: Any, columns: np.ndarray, weights: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """What weighted columns, with these amounts of their adjustments, add to the left side of every row."""

    def state_after(
        self,
        state: Any,
        periods: int,
        columns: np.ndarray,
        weights: np.ndarray,
        amounts: np.ndarray,
        values: np.ndarray,
    ) -> Any:
        """The state after periods in which each block's weighty columns agree. `values` are of `rows.variables`."""


class Walk(Protocol):
    """A random walk over actions, which may break some limits at a price."""

    work: float
    """Of the last call, or of setting it up."""

    @property
    def limits(self) -> int: ...

    @property
    def actions(self) -> np.ndarray: ...

    @property
    def best(self) -> np.ndarray:
        """The cheapest actions so far that broke no limit."""

    @property
    def costs(self) -> tuple[float, float]:
        """Of `actions` and of `best`, up to a constant."""

    def advance(self, temperature: float, prices: np.ndarray, work: float) -> np.ndarray | None:
        """Returns which limits it then breaks; None if it cannot go on."""


class View(NamedTuple):
    """The problem with its scenarios merged or weighted anew. Its plans and their costs are still the problem's."""

    guide: Blocks
    """For the searches for plans."""
    proof: Blocks
    """Its relaxations bound the problem. It may be the guide itself."""
    spread: np.ndarray
    """(proof's scenario, guide's scenario): turns the guide's duals into the proof's."""
    merged: bool
    """The guide has fewer scenarios than the problem."""
    final: bool
    """No later view can be truer."""


class Blocks(Protocol):
    periods: int
    rows_per_period: int
    probabilities: np.ndarray
    allowed: np.ndarray
    """(block, period, action): those that the rules leave open."""
    features: np.ndarray
    """(feature, action): sets of actions to branch on, weightiest first, that together tell any two actions apart."""
    intent: np.ndarray | None
    """(block, period): actions for the first periods that an earlier plan intended, worth trying first."""
    initial_state: Any
    unknown_state: Any
    """A state from which any actions may follow."""
    scenarios: int
    """Of the problem, however many of them are merged here."""
    recourse_work: tuple[float, float]
    """What `recourse` takes at all, and for each scenario."""
    spanning: bool
    """Some limit spans so many periods that a part of the horizon cannot price it."""
    longest_walk: int
    """In periods, for the memory that it takes."""
    reach: int
    """About how many periods one decision binds."""

    @property
    def ceiling(self) -> float:
        """No feasible plan costs more."""

    @property
    def period_cost(self) -> float:
        """A first guess at the size of a period's cost."""

    def stretch(self, first: int, last: int, outlook: Any = None) -> Stretch:
        """Without an outlook, nothing after `last` counts."""

    def walk(
        self, actions: np.ndarray, patterns: np.ndarray, first: int, last: int, margin: int, random: np.random.Generator
    ) -> Walk:
        """From a plan's actions. It changes nothing outside these periods, and no action within `margin` of those.

        It may borrow from the `patterns`, which are actions by (block, draw, period).
        """

    def view(self, guiding: int, proving: int, plans: Sequence[Solution], failed: Sequence[int]) -> View:
        """With about so many scenarios, fitted to the best `plans` so far. Those that `failed` stay unmerged."""

    def with_cuts(self, cuts: Any) -> Blocks:
        """Their rows come last in each period."""

    def cuts(
        self, columns: np.ndarray, weights: np.ndarray, amounts: np.ndarray, values: np.ndarray, duals: np.ndarray
    ) -> tuple[Any, float]:
        """Its own cuts that bind, and new ones that this solution of the root's master breaks; and the work.

        Every plan keeps them. They are picklable, and empty if none is new.
        """

    def recourse(self, actions: np.ndarray, share: int, shares: int) -> Recourse:
        """Under these (block, period) actions, in one of so many shares of the problem's scenarios."""

    def solution(self, actions: np.ndarray, parts: Sequence[Recourse] = ()) -> Solution | None:
        """The best checked plan with these actions. `parts` are all the shares of their recourse, if they are known."""

    def actions(self, solution: Solution) -> np.ndarray: ...
