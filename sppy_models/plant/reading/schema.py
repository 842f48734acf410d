"""Case format 1. Validation, the JSON Schema and the reference page all come from here."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from sppy_models.inputs import values
from sppy_models.inputs.calendar import Calendar
from sppy_models.inputs.values import Amount, Count, Flag, Fraction, Name, Names, PositiveCount, one_of
from sppy_models.plant.reading import times
from sppy_models.plant.reading.network_schema import Changeover, ColdStart, Flows, Limit, PeakCharge, Ramp
from sppy_models.plant.reading.sections import LIST_MAY_BE_BLANK, MAY_BE_BLANK, TAG, Section
from sppy_models.plant.reading.series_schema import SharedSeries, UncertainSeries

CASE_FORMAT = 1


class Resource(Section):
    """Anything that is made, needed, stored, bought or sold: a fuel, a utility, a product, an emission."""

    kind: Annotated[str, one_of("utility", "product")] | None = Field(None, description="A label; restricts nothing.")
    unit: Name | None = Field(None, description="A label for its amounts, such as `t` or `MWh`; converts nothing.")
    demand: UncertainSeries | None = Field(None, description="To be met in each period. Not negative.")
    purchase_price: UncertainSeries | None = Field(None, description="Without it, none can be bought.")
    purchase_limit: UncertainSeries | None = Field(None, description="The most bought in a period.")
    peak_charge: PeakCharge | None = Field(None, description="A charge on the highest purchase.")
    sale_price: UncertainSeries | None = Field(None, description="Without it, none can be sold beyond `demand`.")
    sale_limit: UncertainSeries | None = Field(None, description="The most sold in a period.")
    surplus_cost: UncertainSeries | None = Field(None, description="Without it, none can be vented or dumped.")


class FlowLimits(Section):
    """Bounds on what enters or leaves a tank in a period."""

    min: SharedSeries | None = Field(None, description="The least flow.")
    max: SharedSeries | None = Field(None, description="The most flow.")


class Tank(Section):
    """Stores one resource."""

    resource: Name = Field(description="What it holds.")
    capacity: Amount = Field(description="The most stock.")
    minimum: Amount = Field(0, description="The least stock at the end of each period.")
    initial: Amount = Field(0, description="The stock before period 1.")
    loss: Fraction = Field(0, description="The share of the stock lost in each period.")
    terminal_fraction: Fraction | None = Field(None, description="The least final stock, as a share of `capacity`.")
    inflow: FlowLimits = Field(default_factory=dict, validate_default=True, description="Limits on what enters.")
    outflow: FlowLimits = Field(default_factory=dict, validate_default=True, description="Limits on what leaves.")
    sources: Names | None = Field(None, alias="from", description="The units that can fill it. Default: all.")
    consumers: Names | None = Field(None, alias="to", description="The units that can draw on it. Default: all.")
    holding_cost: UncertainSeries | None = Field(None, description="For each unit of stock at the end of a period.")
    stores_purchases: Flag = Field(False, description="Whether purchases can fill it.")
    inline: Flag = Field(
        False,
        description="Whether all of the resource must pass through its tanks, as it must if one has `from` or `to`. "
        "Otherwise makers may supply consumers directly.",
    )


class Degradation(Section):
    """Wear is `per_period` × runtime + `per_deviation` × deviation, and costs `energy_price` while the unit runs."""

    per_period: Amount = Field(description="Wear for each period run.")
    per_deviation: Amount = Field(description="Wear for each unit of relative distance from the reference level.")
    limit: Amount = Field(description="The most wear at the end of a running period.")
    terminal_fraction: Fraction | None = Field(None, description="The most final wear, as a share of `limit`.")


class OnlineCleaning(Section):
    """A cleaning of one period while the unit runs."""

    recovery: Fraction = Field(description="The share of wear removed.")
    derating: Fraction = Field(description="The share of `max_level` lost in that period.")
    min_gap: times.Length = Field(description="The least distance between two.")
    crew: Amount = Field(description="The crew it takes.")
    cost: SharedSeries = Field(description="The cost of each.")


class CleaningOption(Section):
    """One way to clean a stopped unit."""

    duration: times.PositiveLength = Field(description="The periods it takes.")
    crew: Amount = Field(description="The crew it takes in each of them.")
    cost: SharedSeries = Field(description="Paid in the period it starts.")


class OfflineCleaning(Section):
    """A cleaning that stops the unit and removes all its wear."""

    options: dict[Name, CleaningOption] = Field(min_length=1, description="The ways to do it.")
    windows: list[times.Window] | None = Field(
        None, description="One cleaning starts in each window and none outside; `[]` allows none. Default: any time."
    )


class Outage(Section):
    """Periods in which the unit is off, whatever `min_run` says."""

    first: times.Touched = Field(alias="from", description="The first period, or when it begins.")
    last: times.LastTouched = Field(alias="to", description="The last period or day, or the time at which it ends.")
    known_from: times.Touched = Field(1, description="When a rolled run learns of it; `from` at the latest.")


class Pin(Section):
    """Decisions already taken, for one `period` or for each of `from` through `to`. What is left out stays free."""

    period: times.OnePeriod | None = Field(None, description="The one period, or a whole day.")
    first: times.Beginning | None = Field(None, alias="from", description="The first period of a range.")
    last: times.Ending | None = Field(
        None, alias="to", description="Its last period or day, or the time at which it ends."
    )
    running: Flag | None = Field(None, description="Whether the unit runs.")
    product: Name | None = Field(None, description="The unit runs on this product, or in this mode.")
    online_cleaning: Flag | None = Field(None, description="Whether it is cleaned online.")
    offline_start: Name | None = Field(None, description="The cleaning option that starts, or `false` for none.")


class CarriedCleaning(Section):
    """An offline cleaning under way, and already paid for."""

    periods_left: times.Length = Field(description="How many more periods it keeps the unit off.")
    crew: Amount = Field(description="The crew it holds.")


class Initial(Section):
    """A unit's state before period 1."""

    running: Flag = Field(False, description="Whether it was running.")
    for_periods: times.PositiveLength | None = Field(
        None, description="How long it has been on, or off. Default: long ago."
    )
    mode: Name | None = Field(None, description="The mode or product that it was running in.")
    level: Amount | None = Field(None, description="Its last level, from which period 1 ramps.")
    wear: Amount | None = Field(None, description="As measured. It overrules `runtime` and `deviation`.")
    runtime: times.Runtime = Field(0, description="The periods run that still count as wear.")
    deviation: Amount = Field(0, description="The deviation that still counts as wear.")
    since_online_cleaning: times.PositiveLength | None = Field(
        None, description="1 means the period just before the first. Default: long ago."
    )
    cleaning: CarriedCleaning | None = Field(None, description="A cleaning under way.")


class Mode(Section):
    """One way to run. A product is a mode that also yields its level of that product."""

    min_level: SharedSeries = Field(description="The least level while running.")
    max_level: SharedSeries = Field(
        description="The most level. In a period in which it is under `min_level`, the mode cannot run."
    )
    reference_level: SharedSeries | None = Field(None, description="The level of least wear. Default: `max_level`.")
    fixed_cost: SharedSeries | None = Field(None, description="For each period run.")
    variable_cost: UncertainSeries | None = Field(None, description="For each unit of level.")
    needs: Flows = Field({}, description="By resource.")
    yields: Flows = Field({}, description="By resource. What is made in a period can be used in it.")
    wear_factor: Amount = Field(1, description="Multiplies what a period adds to runtime and deviation.")
    ramp: Ramp | None = Field(None, description="Without it, the level moves freely.")


class Unit(Section):
    """The keys that every unit takes."""

    kind: Annotated[str, one_of("utility", "production")] | None = Field(
        description="Decides the further keys. Beside `modes` it only labels costs, and may be left out."
    )
    startup_cost: SharedSeries | None = Field(None, description="For each start.")
    shutdown_cost: SharedSeries | None = Field(None, description="For each stop.")
    cold_start: ColdStart | None = Field(None, description="Without it, every start costs the same.")
    changeovers: Annotated[list[Changeover], LIST_MAY_BE_BLANK] = Field([], description="Between modes or products.")
    min_run: times.Length = Field(1, description="The shortest run.")
    min_idle: times.Length = Field(1, description="The shortest rest.")
    max_run: times.PositiveLength | None = Field(None, description="The longest run.")
    degradation: Degradation | None = Field(None, description="Without it, the unit does not wear.")
    online_cleaning: OnlineCleaning | None = Field(None, description="Without it, none is possible.")
    offline_cleaning: OfflineCleaning | None = Field(None, description="Without it, none is possible.")
    outages: Annotated[list[Outage], LIST_MAY_BE_BLANK] = Field([], description="When it cannot run.")
    pins: Annotated[list[Pin], LIST_MAY_BE_BLANK] = Field([], description="Decisions already taken.")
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
    """The keys that lead from the unit to each of its modes, that mode's name, and the mode."""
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


class CaseFile(Section):
    """A plant, its horizon and its scenarios."""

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
    energy_price: UncertainSeries | None = Field(None, description="The cost of a unit of wear in a running period.")
    cleaning_crew: SharedSeries | None = Field(None, description="The crew at hand. Default: unlimited.")
    resources: dict[Name, Annotated[Resource, MAY_BE_BLANK]] = Field(description="What flows through the plant.")
    tanks: Annotated[dict[Name, Tank], MAY_BE_BLANK] = Field({}, description="Storage.")
    units: dict[Name, AnyUnit] = Field(description="What turns resources into others.")
    limits: Annotated[dict[Name, Limit], MAY_BE_BLANK] = Field({}, description="Budgets, reserves, contracts, staff.")
    risk: Risk | None = Field(None, description="Default: neutral to risk.")
    uncertainty: Uncertainty | None = Field(None, description="Generated scenarios.")

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.start, self.period, self.timezone, self.wall_clock)
