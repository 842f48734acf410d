"""How kernels are compiled: free to reorder sums, never raising on division, and cached on disk."""

import dis
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

from llvmlite.binding import parse_assembly, set_option
from numba import njit, types
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable)

FAST = ("reassoc", "contract", "arcp", "nsz")
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

LLVM_OPTION = "-enable-epilogue-vectorization=false"
"""Otherwise a short loop is vectorised or not by how far apart its arrays happen to lie, and so rounds differently from
one run to the next."""
set_option("plantplan", LLVM_OPTION)

_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Return a function that Python calls.

    It is compiled on first use, with the inner kernels, which must stand above it.
    """
    compiled = njit(cache=True, fastmath=set(FAST), **OPTIONS)(function)
    # Numba renews its cache only when the function's own file changes, though it freezes code and constants of others.
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        index._source_stamp = fingerprint(function)
    _kernels.append(compiled)
    return cast(Function, compiled)


def are_compiled() -> bool:
    """Tell whether every kernel that has been imported is in memory, or in the cache on disk."""
    indices = (getattr(getattr(one, "_cache", None), "_cache_file", None) for one in _kernels if not one.signatures)
    return all(getattr(index, "_load_index", dict)() for index in indices)


class _ForLinking(Compiler):
    """Numba would optimise a function and emit its machine code anew with each caller, at every depth.

    This leaves both to the kernel at the top, which halves the time. The engine gets only the global that numba sets.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        library = self.state.targetctx.codegen().create_library("inner")
        private = "_optimize_final_module", "_finalize_final_module", "_final_module"
        if not all(hasattr(library, name) for name in private):
            return
        finalise = library._finalize_final_module

        def finalise_globals() -> None:
            whole = library._final_module
            own = (str(one) for one in whole.global_variables if "NumbaEnv" in one.name)
            library._final_module = parse_assembly("\n".join(own))
            finalise()
            library._final_module = whole

        library._optimize_final_module, library._finalize_final_module = lambda: None, finalise_globals
        self.state.library = library


def inner(function: Function, **more: Any) -> Function:
    """Return a function that only other kernels may call, which makes it much quicker to compile."""
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True} | more
    compiled: Any = njit(fastmath=set(FAST), pipeline_class=_ForLinking, **options)(function)
    # Numba would compile it once more for every constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda arguments, named: template(list(map(types.unliteral, arguments)), named)
    return cast(Function, compiled)


def lean(function: Function) -> Function:
    """Compile an inner function that makes no array and returns none, and so need not count references."""
    return inner(function, _nrt=False)


def fingerprint(function: Callable) -> str:
    """Return a checksum of all that a kernel freezes: its code, and every kernel, constant and type that it names, at
    any depth.
    """
    return hashlib.sha256(
        repr([FAST, OPTIONS, LLVM_OPTION, *_frozen(function.__code__, function, set())]).encode()
    ).hexdigest()


def _frozen(code: CodeType, function: Any, seen: set[Any]) -> Iterator[Any]:
    yield code.co_code, code.co_names, function.__defaults__
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _frozen(constant, function, seen)
        elif constant != function.__doc__:
            yield constant
    for name in (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"):
        value = function.__globals__[name] if name in function.__globals__ else function.__builtins__[name]
        if called := getattr(value, "py_func", None):
            if called not in seen:
                seen.add(called)
                yield from _frozen(called.__code__, called, seen)
        elif isinstance(value, ModuleType):
            yield getattr(value, "__version__", name)
        else:
            yield getattr(value, "_fields", value.tolist() if hasattr(value, "tolist") else value)
