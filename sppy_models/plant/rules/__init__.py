"""The rules of the plant, one to a file. This is the one place that lists them, and the keys that they read.

pydantic gathers the keys of a section from its last base class to its first, so that is their order in the manual.
"""

from __future__ import annotations

from sppy_models.plant.rules.additions import Additions
from sppy_models.plant.rules.backlog import BacklogKeys, Backlogs, BacklogStateKeys
from sppy_models.plant.rules.balances import BalanceKeys, Balances, ConnectionKeys
from sppy_models.plant.rules.batches import Batches, BatchKeys, InitialBatchKeys
from sppy_models.plant.rules.changeovers import ChangeoverKeys, Changeovers, InitialModeKeys
from sppy_models.plant.rules.cleaning_windows import CleaningWindows
from sppy_models.plant.rules.cold_starts import ColdStartKeys, ColdStarts
from sppy_models.plant.rules.commitment import Commitment, CommitmentKeys, InitialCommitmentKeys
from sppy_models.plant.rules.cost_curves import CostCurveKeys, CostCurves
from sppy_models.plant.rules.crew import Crew, CrewKeys
from sppy_models.plant.rules.delays import Delays, InitialTransitKeys
from sppy_models.plant.rules.ending import EndValues
from sppy_models.plant.rules.flows import FlowKeys, NeedsAndYields
from sppy_models.plant.rules.fouling import CapacityLossKeys, Fouling
from sppy_models.plant.rules.headroom import Headroom
from sppy_models.plant.rules.levels import LevelKeys, Levels
from sppy_models.plant.rules.limits import LimitKeys, PlantLimits
from sppy_models.plant.rules.offline_cleaning import InitialOfflineCleaningKeys, OfflineCleaningKeys, OfflineCleanings
from sppy_models.plant.rules.online_cleaning import InitialOnlineCleaningKeys, OnlineCleaningKeys, OnlineCleanings
from sppy_models.plant.rules.outages import OutageKeys, Outages
from sppy_models.plant.rules.peaks import PeakCharges, PeakKeys, PeakStateKeys
from sppy_models.plant.rules.pins import PinKeys, Pins
from sppy_models.plant.rules.ramps import InitialLevelKeys, RampKeys, Ramps
from sppy_models.plant.rules.rule import Rule
from sppy_models.plant.rules.start_stop_ramps import InitialStopKeys, StartStopRamps
from sppy_models.plant.rules.tanks import TankKeys, Tanks
from sppy_models.plant.rules.trade import TradeKeys, TradeLimits
from sppy_models.plant.rules.wear import EnergyPriceKeys, InitialWearKeys, ModeWearKeys, Wear, WearKeys

RULES: tuple[Rule, ...] = (
    Commitment(),
    OnlineCleanings(),
    OfflineCleanings(),
    CleaningWindows(),
    Levels(),
    Outages(),
    Changeovers(),
    ColdStarts(),
    Pins(),
    Batches(),
    CostCurves(),
    NeedsAndYields(),
    Delays(),
    Backlogs(),
    Ramps(),
    Wear(),
    Fouling(),
    StartStopRamps(),
    Headroom(),
    Balances(),
    Tanks(),
    TradeLimits(),
    PeakCharges(),
    Crew(),
    PlantLimits(),
    Additions(),
    EndValues(),
)
"""Each rule may use what the rules before it have read, compiled and formulated."""


class RulesOfCase(LimitKeys, CrewKeys, EnergyPriceKeys):
    """The rules' keys at the top of a case file."""


class RulesOfResource(BacklogKeys, PeakKeys, TradeKeys, BalanceKeys):
    """The rules' keys in a resource."""


class RulesOfTank(ConnectionKeys, TankKeys):
    """The rules' keys in a tank."""


class RulesOfUnit(
    PinKeys,
    OutageKeys,
    OfflineCleaningKeys,
    OnlineCleaningKeys,
    WearKeys,
    ChangeoverKeys,
    ColdStartKeys,
    CommitmentKeys,
):
    """The rules' keys in a unit."""


class RulesOfMode(RampKeys, CapacityLossKeys, ModeWearKeys, FlowKeys, BatchKeys, CostCurveKeys, LevelKeys):
    """The rules' keys in a mode."""


class RulesOfInitial(
    InitialTransitKeys,
    InitialBatchKeys,
    InitialStopKeys,
    InitialOfflineCleaningKeys,
    InitialOnlineCleaningKeys,
    InitialWearKeys,
    InitialLevelKeys,
    InitialModeKeys,
    InitialCommitmentKeys,
):
    """The rules' keys in a unit's `initial`."""


class RulesOfResourceState(BacklogStateKeys, PeakStateKeys):
    """The rules' keys in a resource of a state file."""
