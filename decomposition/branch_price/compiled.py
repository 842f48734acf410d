"""How kernels are compiled: free to reorder sums, never raising on division, and cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable)

OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, with the inner kernels that it calls."""
    compiled = njit(cache=True, **OPTIONS)(function)
    # Numba renews its cache when the function's own file changes, and misses changes to kernels in the files beside it.
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        index._source_stamp = _fingerprint(Path(inspect.getfile(function)).parent)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """A function that only other kernels may call, which makes it much quicker to compile."""
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))


@cache
def _fingerprint(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"@inner" in text or b"@kernel" in text)).hexdigest()
