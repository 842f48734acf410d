"""mpi-sppy without its side effects. Import this module before any part of `mpisppy`.

Left alone, mpi-sppy prints on import and as it runs, and its cylinders create log files in the working directory.
"""

from __future__ import annotations

import contextlib
import io
import logging

with contextlib.redirect_stdout(io.StringIO()):
    import mpisppy
    import mpisppy.log

mpisppy.tt_timer.ostream = None
mpisppy.log.setup_logger = lambda *args, **kwargs: None
logging.getLogger("mpisppy").handlers[:] = [logging.NullHandler()]

from mpisppy.utils import sputils  # noqa: E402

__all__ = ["sputils"]
