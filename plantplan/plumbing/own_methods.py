"""A user's own method, loaded by its name, and the options of any method."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, get_args, get_origin, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from decomposition.errors import InputError
from decomposition.methods import AUTO, find_method, is_built_in, register_method


def loaded(given: str, flag: str) -> Any:
    """Return what `module:name` or `file.py:name` stands for."""
    module, _, name = given.rpartition(":")
    if not (module and name):
        raise InputError(f"{flag} {given}: give module:name or file.py:name")
    from sppy_models.loading import blamed_on, import_module

    with blamed_on(f"{flag} {given}: cannot be loaded"):
        return attrgetter(name)(import_module(module))


def checked_options(method: str, given: Mapping[str, object]) -> dict[str, object]:
    """Load a method, and return the values of all its options, which are its keyword-only parameters."""
    if ":" in method:
        if not callable(function := loaded(method, "--method")):
            raise InputError(f"--method {method}: is no function")
        register_method(method, function)
    if not given and (method == AUTO or is_built_in(method)):
        return {}
    if method == AUTO:
        raise InputError("--method-option needs a method that is named; give --method too")
    function = find_method(method)
    declared = {
        name: one for name, one in inspect.signature(function).parameters.items() if one.kind is one.KEYWORD_ONLY
    }
    given = {key.replace("-", "_"): value for key, value in given.items()}
    offered = f"its options are {', '.join(declared)}" if declared else "it has none"
    faults = [f"--method-option {key}: {method} has no such option; {offered}" for key in given if key not in declared]
    values = {name: one.default for name, one in declared.items()}
    for name in declared:
        if name in given:
            try:
                values[name] = _converted(function, name, given[name])
            except ValidationError as error:
                faults.append(f"--method-option {name}: is {given[name]!r}. {error.errors()[0]['msg']}")
        elif values[name] is inspect.Parameter.empty:
            faults.append(f"--method-option {name}: {method} needs it; give {name}=VALUE")
    if faults:
        raise InputError(*faults)
    return values


def _converted(function: Any, name: str, value: object) -> object:
    """The type is that of the annotation, or else that of the default. A function may be given by its name."""
    default = inspect.signature(function).parameters[name].default
    unannotated = type(default) if isinstance(default, int | float | str) else Any
    kind = get_type_hints(function, include_extras=True).get(name, unannotated)
    if isinstance(value, str) and any((get_origin(one) or one) is Callable for one in (kind, *get_args(kind))):
        return loaded(value, f"--method-option {name}")
    config = ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)
    return TypeAdapter(tuple[kind], config=config).validate_python((value,))[0]  # type: ignore[valid-type]
