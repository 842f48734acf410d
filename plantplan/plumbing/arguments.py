"""The public functions as Python calls them: arguments of the wrong type are refused, and errors name no flags."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache, wraps
from numbers import Integral, Real
from typing import Any

import numpy as np

from decomposition.errors import InputError

_FLAG = re.compile(r"(?<![\w/\\'-])--([a-z][a-z-]*[a-z])\b( \d+\b)?")
_OTHER_NAMES = {"no_first_plan": "first_plan=False", "extension": "extensions", "extension_option": "extension_options"}
_OTHER_NAMES |= {"solver_option": "solver_options", "module_option": "module_options"}


def _is_a(name: str) -> Callable[[Any], bool]:
    """By name, so that no class has to be imported to be ruled out."""
    return lambda value: any(kind.__name__ == name for kind in type(value).__mro__)


def _is_number(kind: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kind) and not isinstance(value, bool)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


Kind = tuple[str, Callable[[Any], bool]]

_PATH: Kind = "a path", lambda value: isinstance(value, str | os.PathLike)
_DICT: Kind = "a dict", lambda value: isinstance(value, Mapping)
_FUNCTION: Kind = "a function", callable
_KINDS: dict[str, list[Kind]] = {
    "None": [("None", lambda value: value is None)],
    "bool": [("True or False", lambda value: value is None or isinstance(value, Integral | np.bool_))],
    "int": [("an int", _is_number(Integral))],
    "float": [("a number", _is_number(Real))],
    "str": [("a str", lambda value: isinstance(value, str))],
    **{name: [_PATH] for name in ("FilePath", "Path", "PathLike")},
    "Mapping": [_DICT],
    "Written": [_PATH, _DICT],
    "Case": [("what `load` returned", _is_a("Case")), _DICT],
    "Results": [("the Results of a run", _is_a("Results"))],
    "Policy": [("a Policy", _is_a("Policy"))],
    "ScheduleTable": [_PATH, ("a DataFrame", _is_a("DataFrame"))],
    "Sequence": [("a list", _is_list)],
    **{name: [_FUNCTION] for name in ("Callable", "OnProgress", "Method")},
}
"""What each name in an annotation allows. An annotation with any other name is not checked."""


@cache
def for_python(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """The function as `plantplan.NAME`."""
    signature = inspect.signature(function)

    @wraps(function)
    def called(*arguments: Any, **options: Any) -> Any:
        given = dict(zip(signature.parameters, arguments, strict=False)) | options
        known = (key for key in given if key in signature.parameters)
        if faults := [fault for key in known if (fault := _type_fault(signature.parameters[key], given[key]))]:
            raise InputError(*faults)
        try:
            return function(*arguments, **options)
        except InputError as error:
            error.args = error.faults = tuple(_in_python(fault, signature) for fault in error.faults)
            raise

    # So that pickle finds this very function again.
    called.__module__, called.__qualname__ = "plantplan", name
    return called


def _type_fault(parameter: inspect.Parameter, value: Any) -> str | None:
    names = [name.strip().rpartition(".")[2] for name in _outermost(parameter.annotation).split("|")]
    if not set(names) <= _KINDS.keys():
        return None
    kinds = dict(kind for name in names for kind in _KINDS[name])
    if not any(fits(value) for fits in kinds.values()):
        *others, last = kinds
        expected = f"{', '.join(others)} or {last}" if others else last
        return f"{parameter.name}: is {_shown(value)}; give {expected}"
    if parameter.name == "additions" and isinstance(value, list | tuple):
        for addition in value:
            if not _is_a("Addition")(addition):
                return f"additions: holds {_shown(addition)}; give instances of subclasses of plantplan.Addition"
    return None


def _outermost(annotation: Any) -> str:
    """The annotation without what is in its brackets."""
    text = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    while (shorter := re.sub(r"\[[^\[\]]*\]", "", text)) != text:
        text = shorter
    return text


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
