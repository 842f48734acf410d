"""The public functions as Python calls them: arguments of the wrong type are refused, and errors name no flags."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from functools import cache, wraps
from types import SimpleNamespace
from typing import Any, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from decomposition.errors import InputError

_FLAG = re.compile(r"(?<![\w/\\'-])--([a-z][a-z-]*[a-z])\b( \d+\b)?")
_OTHER_NAMES = {"no_first_plan": "first_plan=False", "extension": "extensions", "extension_option": "extension_options"}
_OTHER_NAMES |= {
    "solver_option": "solver_options",
    "module_option": "module_options",
    "method_option": "method_options",
}


_STRICT = ConfigDict(strict=True, arbitrary_types_allowed=True)


@cache
def for_python(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Return the function as `plantplan.NAME`."""
    signature = inspect.signature(function)

    @wraps(function)
    def called(*arguments: Any, **options: Any) -> Any:
        given = dict(zip(signature.parameters, arguments, strict=False)) | options
        known = (signature.parameters[key] for key in given if key in signature.parameters)
        if faults := [fault for one in known if (fault := _type_fault(function, one, given[one.name]))]:
            raise InputError(*faults)
        try:
            return function(*arguments, **options)
        except InputError as error:
            error.args = error.faults = tuple(_in_python(fault, signature) for fault in error.faults)
            raise

    # So that pickle finds this very function again.
    called.__module__, called.__qualname__ = "plantplan", name
    return called


def _type_fault(function: Callable[..., Any], parameter: inspect.Parameter, value: Any) -> str | None:
    if value is parameter.default:
        return None
    try:
        _adapter(function, parameter.name).validate_python(value.item() if isinstance(value, np.generic) else value)
    except ValidationError as failure:
        errors = failure.errors()
        inner = [
            error for error in errors if error["input"] is not value and any(isinstance(at, int) for at in error["loc"])
        ]
        wanted = dict.fromkeys(error["msg"].removeprefix("Input should be ") for error in inner or errors)
        found = f"holds {_shown(inner[0]['input'])}" if inner else f"is {_shown(value)}"
        return f"{parameter.name}: {found}; give {' or '.join(wanted)}"
    return None


@cache
def _adapter(function: Callable[..., Any], name: str) -> TypeAdapter:
    """Resolve only this parameter's annotation, since that of the result may name a library that is not loaded."""
    alone = SimpleNamespace(__annotations__={name: function.__annotations__[name]})
    return TypeAdapter(get_type_hints(alone, inspect.unwrap(function).__globals__)[name], config=_STRICT)


def _shown(value: Any) -> str:
    if value is None or isinstance(value, type):
        return f"the class {value.__name__}" if value else "None"
    kind = type(value).__name__
    return f"the {kind} {str(value)[:40]!r}" if isinstance(value, str) else f"of type {kind}"


def _in_python(fault: str, signature: inspect.Signature) -> str:
    def keyword(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        name = _OTHER_NAMES.get(name, name)
        parameter = signature.parameters.get(name.partition("=")[0])
        if parameter is None:
            return flag[0]
        if parameter.default is False:
            return f"{name}=True{flag[2] or ''}"
        return f"{name}={flag[2].strip()}" if flag[2] else name

    return _FLAG.sub(keyword, fault)
