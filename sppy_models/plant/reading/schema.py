"""Case format 1. Validation, the JSON Schema and the reference page all come from here."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from sppy_models.inputs import values
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.values import Amount, Count, Flag, Fraction, Name, Names, PositiveCount, one_of
from sppy_models.plant.keys import times
from sppy_models.plant.keys.sections import MAY_BE_BLANK, TAG, Section
from sppy_models.plant.keys.series_schema import SharedSeries
from sppy_models.plant.rules import RulesOfCase, RulesOfInitial, RulesOfMode, RulesOfResource, RulesOfTank, RulesOfUnit

CASE_FORMAT = 1


class Resource(RulesOfResource):
    """Anything that is made, needed, stored, bought or sold: a fuel, a utility, a product, an emission."""

    kind: Annotated[str, one_of("utility", "product")] | None = Field(None, description="A label; restricts nothing.")
    unit: Name | None = Field(None, description="A label for its amounts, such as `t` or `MWh`; converts nothing.")


class Tank(RulesOfTank):
    """Stores one resource."""


class Initial(RulesOfInitial):
    """A unit's state before period 1."""


class Mode(RulesOfMode):
    """One way to run. A product is a mode that also yields its level of that product."""


class Unit(RulesOfUnit):
    """The keys that every unit takes."""

    kind: Annotated[str, one_of("utility", "production")] | None = Field(
        description="Decides the further keys. Beside `modes` it only labels costs, and may be left out."
    )
    initial: Annotated[Initial, MAY_BE_BLANK] = Field(
        default_factory=dict, validate_default=True, description="Default: clean, and off for a long time."
    )


class UtilityUnit(Mode, Unit):
    """A unit of `kind: utility` has one nameless mode, and takes that mode's keys itself."""


class ProductionUnit(Unit):
    """A unit of `kind: production` takes this key too."""

    misplaced = dict.fromkeys(Mode.model_fields, "give it under each of the unit's `products`")

    products: dict[Name, Mode] = Field(min_length=1, description="By resource. It makes one of them at a time.")


class UnitWithModes(Unit):
    """Any unit can have this key in place of those of its `kind`."""

    misplaced = dict.fromkeys(Mode.model_fields, "give it under each of the unit's `modes`") | {
        "products": "give either `modes` or `products`"
    }

    kind: Annotated[str, one_of("utility", "production")] | None = Field(None, description="Only labels its costs.")
    modes: dict[Name, Mode] = Field(min_length=1, description="A running unit is in one of them.")


def _unit_kind(entries: Any) -> str:
    """A unit with a faulty `kind` is checked as the kind that its other keys suggest."""
    if not isinstance(entries, dict):
        return TAG + "utility"
    kind = str(entries.get("kind")).lower()
    if entries.get("modes") is not None or ("mode" in entries and "max_level" not in entries):
        return TAG + "modes"
    return TAG + (kind if kind in ("utility", "production") else "production" if "products" in entries else "utility")


AnyUnit = Annotated[
    Annotated[UtilityUnit, Tag(TAG + "utility")]
    | Annotated[ProductionUnit, Tag(TAG + "production")]
    | Annotated[UnitWithModes, Tag(TAG + "modes")],
    Discriminator(_unit_kind),
]


def placed_modes(unit: Unit) -> list[tuple[tuple[str, ...], str, Mode]]:
    """Return the keys that lead from the unit to each of its modes, that mode's name, and the mode."""
    if isinstance(unit, UtilityUnit):
        return [((), "", unit)]
    key = "products" if isinstance(unit, ProductionUnit) else "modes"
    return [((key, name), name, mode) for name, mode in getattr(unit, key).items()]


class Risk(Section):
    """Minimises the expected cost + `weight` × the CVaR of the scenario costs."""

    level: Fraction = Field(description="Below 1. At 0.95, CVaR is the mean of the dearest 5%.")
    weight: Amount = Field(description="0 is neutral to risk.")


class ForecastErrors(Section):
    """What is known of the errors of one forecast."""

    past_errors: SharedSeries | None = Field(None, description="Outcome less forecast, oldest first; of any length.")
    relative: Flag = Field(False, description="Whether the errors are fractions of the forecast.")
    minimum: values.Number | None = Field(None, description="No drawn value lies below it.")
    issued: list[SharedSeries] = Field([], description="Forecasts issued as each period opens, for 0, 1, ... ahead.")


class Uncertainty(Section):
    """Scenarios made from forecasts and their past errors: see [scenarios](../how-to/uncertainty.md)."""

    series: dict[Name, ForecastErrors] = Field(description="By the series' name, such as `resources.e3.demand`.")
    seed: Count = Field(0, description="The same seed gives the same scenarios.")
    scenarios: values.ScenarioCount | None = Field(None, description="Plans with this many generated scenarios.")
    draws: values.DrawCount | None = Field(None, description="Draws this many, and reduces them to `scenarios`.")


class GeneralKeys(Section):
    """The keys of a case file that belong to no rule."""

    format: PositiveCount = Field(description="Always 1.")
    name: values.Text | None = Field(None, description="A title for reports.")
    currency: Name | None = Field(None, description="A label for money, such as `EUR`.")
    periods: times.Horizon = Field(description="How many periods to plan.")
    start: values.Moment | None = Field(None, description="When period 1 begins: `2024-01-31` or `2024-01-31 06:00`.")
    period: values.Duration | None = Field(None, description="Such as `15min`, `8h` or `1w`. Default: `1d`.")
    timezone: values.Zone | None = Field(None, description="The plant's zone, such as `Europe/Berlin`.")
    wall_clock: Flag = Field(True, description="Whether shifts keep their times of day when the clocks change.")
    scenarios: dict[Name, Fraction] = Field(
        {"base": 1.0}, min_length=1, description="Probabilities above 0 that sum to 1."
    )
    realized: Names | None = Field(None, description="The scenario that comes true in each period, for rolled runs.")
    resources: dict[Name, Annotated[Resource, MAY_BE_BLANK]] = Field(description="What flows through the plant.")
    tanks: Annotated[dict[Name, Tank], MAY_BE_BLANK] = Field({}, description="Storage.")
    units: dict[Name, AnyUnit] = Field(description="What turns resources into others.")
    risk: Risk | None = Field(None, description="Default: neutral to risk.")
    uncertainty: Uncertainty | None = Field(None, description="Generated scenarios.")


class CaseFile(RulesOfCase, GeneralKeys):
    """A plant, its horizon and its scenarios."""

    @property
    def calendar(self) -> Calendar:
        """Return the clock by which the file's dates are read."""
        return Calendar(self.start, self.period, self.timezone, self.wall_clock)
