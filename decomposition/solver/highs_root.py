"""The simplex method stalls on the root of some large models, which the interior-point method then solves."""

from __future__ import annotations

import math
import time
from typing import Any

SIMPLEX_SHARE = 0.15
"""Of the time left after presolve."""
SIMPLEX_SECONDS = (5.0, 120.0)
MARGIN = 0.05
"""Between our clock and that of HiGHS, in seconds."""


class SimplexTrial:
    """Gives the simplex method a share of the time for the root of a mixed-integer run.

    HiGHS cannot be interrupted within a linear program, but reads its time limit before each. So the limit is lowered
    when presolve ends, and restored once the root is solved.
    """

    def __init__(self, highs: Any, deadline: float) -> None:
        self._highs, self._deadline = highs, deadline
        self._limit = highs.getOptionValue("time_limit")[1]
        self._end: float | None = None
        self._passed = False

    @property
    def stalled(self) -> bool:
        """Tell whether the simplex method has used up its time without solving the root."""
        return not self._passed and self._end is not None and self._end <= time.monotonic() < self._deadline

    def follow(self, progress: Any) -> None:
        """Call from HiGHS's interrupt callback."""
        now = time.monotonic()
        if self._end is None:
            least, most = SIMPLEX_SECONDS
            seconds = min(max(SIMPLEX_SHARE * (self._deadline - now), least), most)
            self._end = now + seconds
            self._passed = self._end + seconds > self._deadline  # No time would be left for another try.
            if not self._passed:
                self._highs.setOptionValue("time_limit", progress.running_time + seconds + MARGIN)
        elif not self._passed and now < self._end and math.isfinite(progress.mip_dual_bound):
            self._passed = True
            self._highs.setOptionValue("time_limit", self._limit)
