"""Choosing among the ways of a search by what each has paid."""

from __future__ import annotations

import numpy as np

FADING = 0.9
LEAST_SHARE = 0.4


class Bandit:
    """Each way gets a part of the work, the larger the better it has paid lately."""

    def __init__(self, ways: int) -> None:
        self._gain, self._work = np.zeros((2, ways))

    def choose(self, random: np.random.Generator) -> int:
        if not self._work.all():
            return int(self._work.argmin())
        rates = self._gain / self._work
        chances = (rates / (rates.max() or 1.0) + LEAST_SHARE) / self._work
        return int(random.choice(len(chances), p=chances / chances.sum()))

    def record(self, way: int, gain: float, work: float) -> None:
        self._gain[way], self._work[way] = FADING * self._gain[way] + gain, FADING * self._work[way] + work
