"""Importing a user's module, and blaming it for its own errors."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from decomposition.errors import InputError


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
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
    return not filename.startswith(
        ("<", __file__, os.path.join(os.path.dirname(__file__), "module"), sys.prefix, sys.base_prefix)
    )


def import_module(name: str) -> Any:
    """Import a user's module. A file may import its neighbours; a dotted name is also sought in the working
    directory.
    """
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
