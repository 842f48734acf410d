"""A user's Python module that follows mpi-sppy's scenario-creator protocol."""

from __future__ import annotations

import difflib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from decomposition.errors import InputError
from decomposition.scenario_problem import ScenarioSource

TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def read_module(
    name: str | os.PathLike[str], scenarios: int | None, options: Mapping[str, object], solver: str = "highs"
) -> ScenarioSource:
    """`name` is a dotted name or a file. `options` are those of its `inparser_adder`, or of mpi-sppy's driver."""
    place = f"module {name}"
    if scenarios is not None and scenarios < 1:
        raise InputError(f"scenarios: {scenarios} is too few; give 1 or more")
    with _blamed_on(place):
        module = _import(str(name))
        options = {key.lstrip("-").replace("-", "_"): value for key, value in options.items()}
        driver = {"module_name": str(name), "solver_name": solver, "EF_solver_name": solver}
        config, own = _configure(module, place, scenarios, options, driver)
        if hasattr(module, "get_mpisppy_helper_object"):
            module = module.get_mpisppy_helper_object(config)
        if not hasattr(module, "scenario_creator"):
            raise InputError(f"{place}: it has no function scenario_creator(name, **options)")
        arguments = module.kw_creator(config) if hasattr(module, "kw_creator") else {}
        names = _scenario_names(module, place, config.num_scens)

    def create(scenario: str) -> Any:
        with _blamed_on(f"{place}, scenario {scenario}"):
            model = module.scenario_creator(scenario, **arguments)
        if scenario == names[-1]:
            _refuse_unread(config, place, [key for key in options if key not in own])
        return model

    return ScenarioSource(place, names, create)


@contextmanager
def _blamed_on(place: str) -> Iterator[None]:
    """Show a failure of the user's code as bad input, with the line where it happened."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if _is_users(frame.filename)]
        line = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
        raise InputError(f"{place}: {type(error).__name__}: {error}{line}") from error


def _is_users(filename: str) -> bool:
    return filename != __file__ and not filename.startswith(("<", sys.prefix, sys.base_prefix))


def _import(name: str) -> Any:
    """A file may import its neighbours; a dotted name is also sought in the working directory."""
    path = Path(name)
    if path.suffix != ".py" and len(path.parts) == 1:
        _add_to_path(Path.cwd())
        return importlib.import_module(name)
    path = path if path.suffix == ".py" else path.with_name(f"{path.name}.py")
    spec = importlib.util.spec_from_file_location(f"_user_model_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"module {name}: there is no file {path}")
    _add_to_path(path.resolve().parent)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _add_to_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _configure(
    module: Any, place: str, scenarios: int | None, options: Mapping[str, object], driver: Mapping[str, str]
) -> tuple[Any, list[str]]:
    """The `cfg` that mpi-sppy's driver would pass, and the names of the module's own options in it."""
    from mpisppy.utils.config import Config

    config = Config()
    if hasattr(module, "inparser_adder"):
        module.inparser_adder(config)
    if "num_scens" not in config:
        config.num_scens_optional()
    own = list(config)
    _add_driver_options(config)
    for key, setting in driver.items():
        if key not in own or config[key] is None:
            config[key] = setting
    for key, value in options.items():
        _set_option(config, place, key, value, own)
    if scenarios is not None:
        config.num_scens = scenarios
    for key in own:
        required = any(keywords.get("required") for _, keywords in config._data[key]._argparse or ())
        if required and config[key] is None:
            flag = "--scenarios N" if key == "num_scens" else f"--module-option {key}=VALUE"
            raise InputError(f"{place}: it needs {flag}")
    return config, own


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


def _refuse_unread(config: Any, place: str, keys: list[str]) -> None:
    for key in keys:
        if not config._data[key]._userAccessed:
            raise InputError(f"{place}: {key} is an option of mpi-sppy's driver that the module never reads; drop it")


def _set_option(config: Any, place: str, key: str, value: object, own: list[str]) -> None:
    if key not in config:
        close = difflib.get_close_matches(key, own, n=1) or difflib.get_close_matches(key, list(config), n=1)
        hint = f"did you mean {close[0]}?" if close else f"it has {', '.join(own)}"
        raise InputError(f"{place}: there is no option {key}; {hint}")
    try:
        is_switch = config._data[key]._domain is bool and isinstance(value, str)
        config[key] = TRUTH[str(value).lower()] if is_switch else value
        config._data[key]._userAccessed = False
    except (KeyError, ValueError) as error:
        raise InputError(f"{place}: {value!r} is no value for the option {key}") from error


def _scenario_names(module: Any, place: str, count: int | None) -> list[str]:
    create_names = getattr(module, "scenario_names_creator", lambda count: [f"scen{index}" for index in range(count)])
    try:
        names = list(create_names(count))
    except TypeError as error:
        if count is None:
            raise InputError(f"{place}: it needs --scenarios N") from error
        raise
    if count is not None and len(names) != count:
        raise InputError(f"{place}: {count} scenarios were asked for, but it names {len(names)}")
    return names
