"""The sections that process networks add to a case file."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from sppy_models.inputs import values
from sppy_models.inputs.values import Amount, Flag, Fraction, Name
from sppy_models.plant.reading import times
from sppy_models.plant.reading.sections import MAY_BE_BLANK, TAG, Section
from sppy_models.plant.reading.series_schema import PATTERNS, SharedSeries, TableSeries


class Flow(Section):
    """What a running unit needs or yields of one resource in a period. A bare series is `per_unit`."""

    fixed: SharedSeries = Field(0, description="Whatever the level. Not negative.")
    per_unit: SharedSeries = Field(0, description="For each unit of level. Not negative.")


def _flow_form(value: Any) -> str:
    if not isinstance(value, dict):
        return TAG + "series"
    bare = value.keys() & {"scenarios", "actual", *PATTERNS, *TableSeries.model_fields}
    return TAG + ("series" if bare and not value.keys() & Flow.model_fields else "parts")


AnyFlow = Annotated[
    Annotated[SharedSeries, Tag(TAG + "series")] | Annotated[Flow, Tag(TAG + "parts")], Discriminator(_flow_form)
]
Flows = Annotated[dict[Name, AnyFlow], MAY_BE_BLANK]


class Ramp(Section):
    """Binds between consecutive running periods in the same mode. Starts, stops and changes of mode are free."""

    up: SharedSeries | None = Field(None, description="The most that the level rises into a period.")
    down: SharedSeries | None = Field(None, description="The most that it falls.")


class Changeover(Section):
    """A change of mode or product between consecutive running periods. One that is not listed is free."""

    source: Name = Field(alias="from", description="The old mode.")
    target: Name = Field(alias="to", description="The new mode.")
    cost: SharedSeries | None = Field(None, description="Paid in the new mode's first period.")
    derating: Fraction = Field(0, description="The share of `max_level` lost then, unless online cleaning takes more.")
    forbidden: Flag = Field(False, description="Whether the unit must stop in between.")


class ColdStart(Section):
    """A dearer start after a long rest."""

    after: times.Length = Field(description="The idle periods that make a start cold. `initial.for_periods` counts.")
    cost: SharedSeries = Field(description="On top of `startup_cost`. Not negative.")


class PeakCharge(Section):
    """A charge on the highest purchase in one period of each billing stretch."""

    price: Amount = Field(description="For each unit of that peak.")
    every: times.Stretch | None = Field(
        None,
        description="The length of a stretch, from `start` on. Days and weeks follow the local clock, and `month` is a "
        "calendar month. Default: the whole horizon.",
    )
    initial: Amount = Field(0, description="The peak already paid for in the first stretch.")


Weights = Annotated[dict[Name, values.Factor], MAY_BE_BLANK]


class Limit(Section):
    """Bounds on a weighted sum, in every scenario. It takes at least one weight and one bound."""

    running: Weights = Field({}, description="By unit: counts while it runs.")
    starts: Weights = Field({}, description="By unit: counts when it starts.")
    level: Weights = Field({}, description="By unit.")
    purchased: Weights = Field({}, description="By resource.")
    sold: Weights = Field({}, description="By resource.")
    surplus: Weights = Field({}, description="By resource.")
    stock: Weights = Field({}, description="By tank, at the period's end.")
    at_least: SharedSeries | None = Field(None, description="One number beside `over`.")
    at_most: SharedSeries | None = Field(None, description="One number beside `over`.")
    over: times.Span | None = Field(
        None,
        description="Bounds the sum over these periods, not each period. If they run past the horizon, "
        "`at_most` binds on the part inside and `at_least` does not bind.",
    )


LIMIT_TERMS = {
    **dict.fromkeys(("running", "starts", "level"), "unit"),
    **dict.fromkeys(("purchased", "sold", "surplus"), "resource"),
    "stock": "tank",
}
"""What each quantity of a limit is measured on."""
