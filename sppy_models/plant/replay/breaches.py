"""What a replay finds, and the log that the checks write to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.replay.sizes import TOLERANCE

Amount = float | np.ndarray


@dataclass(frozen=True)
class Breach:
    """A broken rule. `period` counts from 0, and from 1 in `message`; `amount` is the size of the miss."""

    rule: str
    message: str
    period: int | None = None
    scenario: str | None = None
    unit: str | None = None
    resource: str | None = None
    tank: str | None = None
    amount: float | None = None
    limit: str | None = None

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, eq=False)
class Log:
    """Collects breaches."""

    case: Case
    breaches: list[Breach] = field(default_factory=list)
    place: dict[str, str] = field(default_factory=dict)

    def at(self, **place: str) -> Log:
        """Return the same log, for the breaches of one unit, resource, tank or limit."""
        return Log(self.case, self.breaches, place)

    def add(self, rule: str, period: int, text: str, scenario: str | None = None, amount: float | None = None) -> None:
        """Record one breach."""
        subject = "".join(f"{kind} {name} " for kind, name in self.place.items())
        when = f"period {period + 1}"
        if scenario is not None and len(self.case.scenarios) > 1:
            when += f", scenario {scenario}"
        message = f"{when}: {subject}{text} ({rule})"
        self.breaches.append(Breach(rule, message, int(period), scenario, amount=amount, **self.place))

    def where(self, rule: str, broken: np.ndarray, text: str) -> None:
        """Log each period that a boolean row marks."""
        for period in broken.nonzero()[0].tolist():
            self.add(rule, period, text)

    def finite(self, values: np.ndarray, what: str) -> None:
        """Log the entries of a (scenario, period) table that are not numbers."""
        self._cells("number", ~np.isfinite(values), lambda cell: (f"has {values[cell]} as its {what}", None))

    def at_most(self, rule: str, values: np.ndarray, limit: Amount, text: str, size: Amount) -> None:
        """Log where a (scenario, period) table passes its limit by more than the tolerance on `size`.

        `text` has a field for the value and one for the limit.
        """
        self._compare(rule, values, limit, values - limit, text, size)

    def at_least(self, rule: str, values: np.ndarray, limit: Amount, text: str, size: Amount) -> None:
        """Record a breach wherever the (scenario, period) values are under the limit."""
        self._compare(rule, values, limit, limit - values, text, size)

    def _compare(self, rule: str, values: np.ndarray, limit: Amount, miss: np.ndarray, text: str, size: Amount) -> None:
        def describe(cell: tuple[int, int]) -> tuple[str, float]:
            bound = np.broadcast_to(limit, miss.shape)[cell]
            return text.format(f"{values[cell]:.8g}", f"{bound:.8g}"), float(miss[cell])

        self._cells(rule, miss > TOLERANCE * size, describe)

    def _cells(
        self, rule: str, broken: np.ndarray, describe: Callable[[tuple[int, int]], tuple[str, float | None]]
    ) -> None:
        for scenario, period in np.argwhere(broken).tolist() if broken.any() else ():
            text, amount = describe((scenario, period))
            self.add(rule, period, text, self.case.scenarios[scenario], amount)
