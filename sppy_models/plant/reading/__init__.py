"""Case files and state files: their keys, their checks, and the case that they are read into."""

from collections.abc import Mapping
from typing import Any

from sppy_models.inputs.text import FilePath

Written = FilePath | Mapping[str, Any]
"""A case file, or its keys as a dict."""
