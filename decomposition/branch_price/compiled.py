"""The one way in which kernels are compiled: cached on disk, free to reorder sums, never raising on division."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile on first use. The cache notices edits to a kernel's own file only, not to kernels it calls elsewhere."""
    flags = {"reassoc", "contract", "arcp", "nsz"}
    return cast(Function, njit(cache=True, fastmath=flags, error_model="numpy")(function))
