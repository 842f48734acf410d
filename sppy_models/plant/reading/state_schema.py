"""The keys of the state file."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from sppy_models.inputs import values
from sppy_models.inputs.values import Count, Name, PositiveCount
from sppy_models.plant.keys.sections import MAY_BE_BLANK, Section
from sppy_models.plant.reading.schema import Initial
from sppy_models.plant.rules import RulesOfResourceState
from sppy_models.plant.rules.cleaning_windows import ServedWindowKeys
from sppy_models.plant.rules.limits import SumStateKeys
from sppy_models.plant.rules.tanks import StockStateKeys


class UnitState(ServedWindowKeys):
    """A unit in a state file."""

    initial: Initial | None = Field(None, description="Replaces the case's `initial` as a whole.")


class TankState(StockStateKeys):
    """A tank in a state file."""


class ResourceState(RulesOfResourceState):
    """A resource in a state file."""


class LimitState(SumStateKeys):
    """A limit with `over` in a state file."""


class StateFile(Section):
    """What a run writes as `state.yaml` and `--state` reads. It must have every unit and tank, and each peak and sum
    that is under way."""

    format: PositiveCount = Field(description="Always 1.")
    after_period: Count | None = Field(None, description="How many periods have passed. Needed without `at`.")
    at: values.Moment | None = Field(
        None, description="When the next period begins. A moved `start` is followed by it."
    )
    start: values.Moment | None = Field(None, description="When period 1 began, from which `after_period` counts.")
    period: values.Duration | None = Field(None, description="The case's `period`, which must not change.")
    units: Annotated[dict[Name, UnitState], MAY_BE_BLANK] = Field({}, description="By name.")
    tanks: Annotated[dict[Name, TankState], MAY_BE_BLANK] = Field({}, description="By name.")
    resources: Annotated[dict[Name, ResourceState], MAY_BE_BLANK] = Field({}, description="By name.")
    limits: Annotated[dict[Name, LimitState], MAY_BE_BLANK] = Field({}, description="By name.")
