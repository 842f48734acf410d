"""A user's Python module that follows mpi-sppy's scenario-creator protocol."""

from __future__ import annotations

import inspect
import os
import re
import warnings
from collections.abc import Mapping
from typing import Any

from decomposition.errors import InputError, UnsupportedError
from decomposition.scenario_problem import ScenarioSource
from sppy_models.loading import blamed_on, import_module
from sppy_models.module.configuring import FIRST_SCENARIO, Configuration

VARIABLE_PROBABILITIES = ("_variable_probability", "variable_probability", "consensus_vars_creator")
UNCALLED_HOOKS = ("ef_dict_callback", "hub_and_spoke_dict_callback", "custom_writer")
"""They work on the objects of mpi-sppy's own driver."""
EMPTY_BODIES = [compile(f"def f(): {body}", "", "exec").co_consts[0].co_code for body in ("pass", "'A docstring.'")]


def read_module(
    name: str | os.PathLike[str], scenarios: int | None, options: Mapping[str, object], solver: str = "highs"
) -> ScenarioSource:
    """Return the scenarios of an mpi-sppy module.

    `name` is a dotted name or a file. `options` are those of its `inparser_adder`, or of mpi-sppy's driver.
    """
    place = f"module {name}"
    options = {key.lstrip("-").replace("-", "_"): value for key, value in options.items()}
    driver = {"module_name": str(name), "solver_name": solver, "EF_solver_name": solver}
    with blamed_on(place):
        module = import_module(str(name))
        own = _Module(module, place, options if scenarios is None else options | {"num_scens": scenarios}, driver)
        names = own.names()
    if scenarios is not None and len(names) != scenarios:
        raise InputError(f"{place}: {scenarios} scenarios were asked for, but it names {len(names)}")
    if hooks := [hook for hook in UNCALLED_HOOKS if hasattr(own.module, hook)]:
        warnings.warn(f"{place}: only mpi-sppy's own driver calls {' and '.join(hooks)}", stacklevel=2)

    def create(scenario: str) -> Any:
        model = own.create(scenario)
        if scenario == names[-1]:
            own.configuration.refuse_unread()
        return model

    def replicate(batch: int, size: int) -> ScenarioSource:
        """The scenarios that follow those in use, as in mpi-sppy's own confidence intervals."""
        with blamed_on(f"{place}, batch {batch + 1}"):
            again = _Module(module, place, options | {"num_scens": size}, driver)
            later = again.names(start=max(len(names), size) + 1 + batch * size)  # Some modules count from 1.
        if len(later) != size or set(later) & set(names):
            raise InputError(f"{place}: --batches needs scenario_names_creator(count, start) to name new scenarios")
        return ScenarioSource(place, later, again.create)

    return ScenarioSource(
        place,
        names,
        create,
        rho=own.hook("_rho_setter"),
        denouement=own.hook("scenario_denouement"),
        replicate=replicate,
    )


class _Module:
    """A module with its options set."""

    def __init__(self, module: Any, place: str, options: Mapping[str, object], driver: Mapping[str, str]) -> None:
        self._place = place
        self.configuration = Configuration(module, place, options, driver)
        config = self.configuration.config
        if hasattr(module, "get_mpisppy_helper_object"):
            module = module.get_mpisppy_helper_object(config)
        if not hasattr(module, "scenario_creator"):
            raise InputError(f"{place}: it has no function scenario_creator(name, **options)")
        for hook in VARIABLE_PROBABILITIES:
            if getattr(module, hook, None) is not None:
                raise UnsupportedError(f"{place}: variable probabilities ({hook}) are not supported")
        self.module = module
        try:
            self._arguments = self._read_arguments()
        except (AttributeError, KeyError) as error:
            if "num_scens" in config or "num_scens" not in str(error):
                raise
            config.num_scens_optional()  # It reads the option without declaring it.
            self._arguments = self._read_arguments()

    def create(self, scenario: str) -> Any:
        with blamed_on(f"{self._place}, scenario {scenario}"):
            return self.module.scenario_creator(scenario, **self._arguments)

    def names(self, **start: int) -> list[str]:
        count: Any = self.configuration.count
        try:
            return list(getattr(self.module, "scenario_names_creator", self._numbered)(count, **start))
        except TypeError as error:
            if count is not None:
                raise
            is_tree = "branching_factors" in self._arguments
            flag = '--module-option "branching_factors=3 3"' if is_tree else "--scenarios N"
            raise InputError(f"{self._place}: it needs {'an option like ' * is_tree}{flag}") from error

    def hook(self, name: str) -> Any:
        function = getattr(self.module, name, None)
        if inspect.isfunction(function) and function.__code__.co_code in EMPTY_BODIES:
            return None  # Models need not be built for it.
        return function and blamed_on(f"{self._place}, {name}")(function)

    def _read_arguments(self) -> dict[str, Any]:
        config = self.configuration.config
        if hasattr(self.module, "kw_creator"):
            return self.module.kw_creator(config)
        return {key: config[key] for key in self.configuration.keywords if config[key] is not None}

    def _numbered(self, count: int, start: int = 0) -> list[str]:
        first = str(self.configuration.config.get(FIRST_SCENARIO) or "scen0")
        if not (match := re.fullmatch(r"(.*?)(\d+)", first)):
            raise InputError(f"{self._place}: {FIRST_SCENARIO} is {first}; give a name that ends in a number")
        return [f"{match[1]}{int(match[2]) + index:0{len(match[2])}}" for index in range(start, start + count)]
