"""What other tools and planners call our keys, for the advice on an unknown one."""

from __future__ import annotations

import re
from collections.abc import Collection

_THEIRS = {
    "min_run": "min_up_time min_up minimum_uptime min_on_time min_runtime min_run_time min_operating_time "
    "time_up_minimum minimum_run_time mut",
    "min_idle": "min_down_time min_down minimum_downtime min_off_time min_rest min_stop time_down_minimum mdt",
    "max_run": "max_up_time maximum_uptime max_on_time max_runtime max_run_time",
    "startup_cost": "start_up_cost start_cost startup_costs startup effects_per_startup",
    "shutdown_cost": "shut_down_cost stop_cost shutdown_costs shutdown",
    "max_level": "p_nom p_max p_max_pu capacity nominal_value nominal_capacity size max max_output max_power "
    "max_load max_rate flow_cap flow_cap_max power_output_maximum relative_maximum",
    "min_level": "p_min p_min_pu min min_output min_power min_load min_rate min_stable_level flow_out_min_relative "
    "power_output_minimum relative_minimum turndown",
    "variable_cost": "marginal_cost variable_costs vom vom_cost cost_flow_out running_cost operating_cost opex",
    "fixed_cost": "stand_by_cost no_load_cost activity_costs fixed_costs",
    "yields": "efficiency outputs output produces carrier_out flow_out_eff conversion_factors bus1 bus",
    "needs": "inputs input consumes consumption fuel carrier_in heat_rate bus0",
    "ramp": "ramp_limit_up ramp_limit_down ramp_up ramp_down ramp_rate ramp_up_limit ramp_down_limit flow_ramping "
    "positive_gradient_limit negative_gradient_limit",
    "outages": "availability unavailable downtime maintenance planned_outage",
    "pins": "must_run fix fixed_commitment commitment_status",
    "changeovers": "setup_cost setup_time setups transitions sequence_dependent_setup",
    "degradation": "fouling wear",
    "offline_cleaning": "cleaning cip",
    "initial": "initial_status up_time_before down_time_before initial_state e_initial state_of_charge_initial "
    "initial_storage_level storage_initial initial_stock initial_level initial_soc initial_charge_state",
    "running": "status on is_on online committed",
    "for_periods": "up_time_before down_time_before uptime downtime",
    "wear": "fouling degradation",
    "capacity": "e_nom size volume max max_level max_stock storage_cap nominal_storage_capacity",
    "minimum": "e_min_pu min_level min_stock safety_stock min_storage_level min_soc",
    "loss": "standing_loss loss_rate storage_loss self_discharge",
    "terminal_fraction": "e_cyclic cyclic cyclic_state_of_charge cyclic_storage balanced final_stock final_level",
    "resource": "carrier bus commodity material product",
    "holding_cost": "inventory_cost storage_cost marginal_cost_storage",
    "demand": "load p_set orders sink_use_equals consumption",
    "purchase_price": "price cost buy_price import_price marginal_cost voll shortage_cost",
    "sale_price": "sell_price selling_price export_price revenue feed_in_tariff",
    "purchase_limit": "import_limit max_purchase max_import",
    "sale_limit": "export_limit max_sale max_export",
    "surplus_cost": "curtailment_cost spill_cost excess_cost dump_cost",
    "peak_charge": "demand_charge capacity_charge",
    "periods": "snapshots timesteps time_steps time_periods horizon time_horizon",
    "period": "resolution freq frequency time_step timestep dt",
    "start": "start_date start_time begin",
    "timezone": "tz",
    "units": "generators links techs technologies machines equipment converters transformers assets",
    "resources": "buses carriers commodities materials products loads",
    "tanks": "stores storage storages storage_units silos batteries inventories",
    "limits": "constraints global_constraints",
    "at_most": "max maximum upper ub constant",
    "at_least": "min minimum lower lb",
    "from": "start begin first",
    "to": "end until last",
    "file": "path csv data table",
    "aggregate": "resample agg",
    "delimiter": "sep separator",
    "sheet": "sheet_name",
    "fill": "fillna",
    "scale": "factor multiplier",
}
_DIFFERENCES = {
    "max_level": " It is an amount per period, not a share.",
    "min_level": " It is an amount per period, not a share.",
    "min_run": " It takes periods, or a length such as 8h.",
    "min_idle": " It takes periods, or a length such as 8h.",
    "max_run": " It takes periods, or a length such as 8h.",
    "ramp": " It takes `up` and `down`, as amounts per period.",
    "yields": " It gives the amount of each resource for a unit of level.",
    "needs": " It gives the amount of each resource for a unit of level.",
}


def _letters(word: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", word.lower())


def our_word(key: str, known: Collection[str]) -> tuple[str, str] | None:
    """Return the known key that means what this one does elsewhere, and a sentence on how it differs."""
    for ours, theirs in _THEIRS.items():
        if ours in known and _letters(key) in map(_letters, theirs.split()):
            return ours, _DIFFERENCES.get(ours, "")
    return None
