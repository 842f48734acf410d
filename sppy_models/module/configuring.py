"""The `cfg` that mpi-sppy's driver would pass to a module."""

from __future__ import annotations

import ast
import difflib
import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from decomposition.errors import InputError, UnsupportedError

TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
FIRST_SCENARIO = "first_scenario"
OUR_OPTIONS = {
    **{"cvar": "--risk-weight", "cvar_weight": "--risk-weight", "cvar_alpha": "--risk-level"},
    **{"mmw_num_batches": "--batches", "mmw_batch_size": "--batch-size", "solution_base_name": "--second-stage"},
    **{"solver_name": "--solver", "EF_solver_name": "--solver", "EF": "--method ef", "lshaped_hub": "--method benders"},
    **{"rel_gap": "--gap", "EF_mipgap": "--gap", "time_limit": "--time-limit", "default_rho": "--rho"},
    **{"max_iterations": "--max-iterations", "scenarios_per_bundle": "--bundle-size"},
    **{"solver_options": "--solver-option", "user_defined_extensions": "--extension", "fwph": "--bound fwph"},
}


class Configuration:
    """`config` has the module's own options and the driver's. It has `num_scens` only if that is declared or given."""

    def __init__(self, module: Any, place: str, options: Mapping[str, object], driver: Mapping[str, str]) -> None:
        from mpisppy.utils.config import Config

        self.config = config = Config()
        self._place, self._options = place, options
        if hasattr(module, "inparser_adder"):
            module.inparser_adder(config)
        self.keywords = _keywords(module)
        for key in (*self.keywords, *([] if hasattr(module, "scenario_names_creator") else [FIRST_SCENARIO])):
            if key not in config and key != "branching_factors":
                config.add_to_config(key, description="", domain=_literal, default=None)
        if "num_scens" in options and "num_scens" not in config:
            config.num_scens_optional()
        self._own = list(config)
        if "branching_factors" in self.keywords and "branching_factors" not in config:
            config.add_branching_factors()
        _add_driver_options(config)
        for key, setting in driver.items():
            if key not in self._own or config[key] is None:
                config[key] = setting
        for key, value in options.items():
            self._set(key, value)
        self._refuse_missing()

    @property
    def count(self) -> int | None:
        """Return the number of scenarios, as the driver works it out."""
        factors = self.config.get("branching_factors")
        return int(math.prod(factors)) if factors else self.config.get("num_scens")

    def refuse_unread(self) -> None:
        """Raise InputError for a given option that the module never read."""
        for key in self._options:
            if key not in self._own and not self.config._data[key]._userAccessed:
                remedy = f"use {OUR_OPTIONS[key]}" if key in OUR_OPTIONS else "drop it"
                raise InputError(
                    f"{self._place}: {key} is an option of mpi-sppy's driver that the module never reads; {remedy}"
                )

    def _set(self, key: str, value: object) -> None:
        config, place, own = self.config, self._place, self._own
        if key in ("admm", "stoch_admm"):
            raise UnsupportedError(f"{place}: {key} needs variable probabilities, which are not supported")
        if key not in config:
            close = difflib.get_close_matches(key, own, n=1) or difflib.get_close_matches(key, list(config), n=1)
            hint = f"did you mean {close[0]}?" if close else f"it has {', '.join(own) or 'none of its own'}"
            raise InputError(f"{place}: there is no option {key}; {hint}")
        try:
            is_switch = config._data[key]._domain is bool and isinstance(value, str)
            config[key] = TRUTH[str(value).lower()] if is_switch else value
            config._data[key]._userAccessed = False
        except (KeyError, ValueError) as error:
            raise InputError(f"{place}: {value!r} is no value for the option {key}") from error

    def _refuse_missing(self) -> None:
        for key in self._own:
            required = any(keywords.get("required") for _, keywords in self.config._data[key]._argparse or ())
            if required and self.config[key] is None:
                flag = "--scenarios N" if key == "num_scens" else f"--module-option {key}=VALUE"
                raise InputError(f"{self._place}: it needs {flag}")


def _keywords(module: Any) -> list[str]:
    """Without `kw_creator`, the parameters of `scenario_creator` are the module's options."""
    if hasattr(module, "kw_creator") or not hasattr(module, "scenario_creator"):
        return []
    _, *parameters = inspect.signature(module.scenario_creator).parameters.values()
    return [each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]


def _literal(value: object) -> object:
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(value) if isinstance(value, str) else value
    return value


def _add_driver_options(config: Any) -> None:
    """Those that mpi-sppy's `parse_args` declares. It cannot be called, since it also reads the command line."""
    from mpisppy.generic.admm import admm_args
    from mpisppy.generic.parsing import add_decomp_args

    for key in ("module_name", "solution_base_name", "write_scenario_lp_mps_files_dir"):
        config.add_to_config(key, description="", domain=str, default=None)
    config.proper_bundle_config()
    config.pickle_scenarios_config()
    config.pre_pickle_args()
    config.EF_base()
    config.chance_constraint_args()
    add_decomp_args(config)
    config.mmw_args()
    admm_args(config)
