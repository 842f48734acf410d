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
from sppy_models.plant.case.network import network
from sppy_models.plant.case.views import named_series, with_nominal_amounts
from sppy_models.plant.rules.changeovers import remembers_mode

LATER_KEYS = {"nominal", "inline", "days", "months", "first_date", "stop_clears_changeovers"}
"""The fields that say how a case file of release 0.1 is read today. They play no part in telling two files apart."""
_FIRST_KEYS = frozenset(
    """actual after at_least at_most capacity changeovers cleaning_crew cleaning_periods_left cold_start constant
    consumers cost crew currency degradation demand derating deviation down duration elapsed ending energy energy_price
    every first fixed fixed_cost fixed_yields for_periods forbidden holding_cost inflow initial kind known_from last
    level limit limits loss max max_level max_run min min_gap min_idle min_level min_run minimum mode modes name needs
    offline_cleaning offline_start online_cleaning options outages outflow over over_prices peak_charge per_deviation
    per_period per_unit period periods pins price probabilities product purchase_limit purchase_price quantity ramp
    realized recovery reference_level resource resources risk running runtime sale_limit sale_price scenarios
    short_prices shutdown_cost since_online_cleaning softening_price source sources start startup_cost stock_value
    stores_purchases surplus_cost tanks target terminal_fraction terms timezone uncertainty unit units up used values
    variable_cost wall_clock wear_factor wear_price weight windows yields""".split()  # noqa: SIM905
)
"""The fields of a case in release 0.1. Every later one is empty, zero or false unless the case file uses its key."""
_LATER_NAMESAKES = {"modes": {"duration"}, "ramp": {"start"}}
"""Later fields that have the name of one of those, by the field that holds them."""
_BY_NAME = {"yields", "fixed_yields", "needs"}
"""The fields whose keys are the user's names, not further fields."""


def upgraded_case(document: dict[str, Any]) -> dict[str, Any]:
    """Return a stored case with the rules that it was planned under.

    In release 0.1 every tank stood in the line, and a stop cleared every changeover.
    """
    tanks = [{"inline": True, **tank} for tank in document["tanks"]]
    return {
        **document,
        "tanks": tanks,
        "units": [{"stop_clears_changeovers": True, **unit} for unit in document["units"]],
    }


def earlier_fingerprints(case: Case, additions: Sequence[str]) -> Iterator[str]:
    """Yield what release 0.1 would have saved in search.json for this case file, with and without `wall_clock`."""
    document = _without_later_keys(encode(replace(with_nominal_amounts(case), uncertainty=None), Case))
    del document["uncertainty"]
    document["start"] = case.start and case.start.isoformat()
    for wall_clock in (False, True):
        text = json.dumps({"format": 1, "case": document | {"wall_clock": wall_clock}}, ensure_ascii=False) + "\n"
        yield hashlib.sha256("".join([text, *additions]).encode()).hexdigest()


def _without_later_keys(entry: Any, under: str = "") -> Any:
    """`under` is the field that holds the entry, if it has a name of its own."""
    if isinstance(entry, dict):
        by_name, first = under in _BY_NAME, _FIRST_KEYS - _LATER_NAMESAKES.get(under, set())
        kept = (key for key in entry if by_name or key in first or (entry[key] and key not in LATER_KEYS))
        return {key: _without_later_keys(entry[key], "" if by_name else key) for key in kept}
    if isinstance(entry, list) and entry and isinstance(entry[0], dict):
        return [_without_later_keys(item, under) for item in entry]
    return entry


def means_the_same_as_before(case: Case) -> bool:
    """Return whether no rule that has changed since release 0.1 plays a part, so that a bound from then still holds."""
    charges = [resource.peak_charge for resource in case.resources if resource.peak_charge]
    stretches = ((charge, replace(charge, days=0, months=0)) for charge in charges)
    return (
        all(np.array_equal(case.billing_stretches(now), case.billing_stretches(then)) for now, then in stretches)
        and not any(map(remembers_mode, case.units))
        and not any(is_bypassed(case, tank) for tank in case.tanks)
        and not (any(series.nominal for series in named_series(case).values()) and has_uneven_periods(case))
    )


def is_bypassed(case: Case, tank: Tank) -> bool:
    """Return whether its resource may flow past the tank's flow limits, which release 0.1 did not allow."""
    return tank.limits_flows and network(case, tank.resource).beside_the_line


def has_uneven_periods(case: Case) -> bool:
    """Tell whether a change of clocks makes any period longer or shorter."""
    return bool((case.calendar.relative_lengths(case.periods) != 1).any())
