"""What earlier releases stored, in today's terms. Each change of a rule or of a stored key has its step here."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from plantplan.folder.codec import encode
from sppy_models.plant.case.data import Case, Tank
from sppy_models.plant.case.views import named_series, with_nominal_amounts
from sppy_models.plant.network import network

LATER_KEYS = {"nominal", "inline", "days", "months", "first_date"}
"""The fields of a case that release 0.1 did not have."""
_BY_NAME = {"yields", "fixed_yields", "needs"}
"""The fields whose keys are the user's names, not further fields."""


def upgraded_case(document: dict[str, Any]) -> dict[str, Any]:
    """Return a stored case with the rules that it was planned under. In release 0.1 every tank stood in the line."""
    return {**document, "tanks": [{"inline": True, **tank} for tank in document["tanks"]]}


def earlier_fingerprints(case: Case, additions: Sequence[str]) -> Iterator[str]:
    """Yield what release 0.1 would have saved in search.json for this case file, with and without `wall_clock`."""
    document = _without_later_keys(encode(replace(with_nominal_amounts(case), uncertainty=None), Case))
    del document["uncertainty"]
    document["start"] = case.start and case.start.isoformat()
    for wall_clock in (False, True):
        text = json.dumps({"format": 1, "case": document | {"wall_clock": wall_clock}}, ensure_ascii=False) + "\n"
        yield hashlib.sha256("".join([text, *additions]).encode()).hexdigest()


def _without_later_keys(entry: Any, by_name: bool = False) -> Any:
    if isinstance(entry, dict):
        kept = (key for key in entry if by_name or key not in LATER_KEYS)
        return {key: _without_later_keys(entry[key], key in _BY_NAME and not by_name) for key in kept}
    if isinstance(entry, list) and entry and isinstance(entry[0], dict):
        return list(map(_without_later_keys, entry))
    return entry


def means_the_same_as_before(case: Case) -> bool:
    """Return whether no rule that has changed since release 0.1 plays a part, so that a bound from then still holds."""
    charges = [resource.peak_charge for resource in case.resources if resource.peak_charge]
    stretches = ((charge, replace(charge, days=0, months=0)) for charge in charges)
    return (
        all(np.array_equal(case.billing_stretches(now), case.billing_stretches(then)) for now, then in stretches)
        and not any(is_bypassed(case, tank) for tank in case.tanks)
        and not (any(series.nominal for series in named_series(case).values()) and has_uneven_periods(case))
    )


def is_bypassed(case: Case, tank: Tank) -> bool:
    """Return whether its resource may flow past the tank's flow limits, which release 0.1 did not allow."""
    return tank.limits_flows and network(case, tank.resource).beside_the_line


def has_uneven_periods(case: Case) -> bool:
    return bool((case.calendar.relative_lengths(case.periods) != 1).any())
