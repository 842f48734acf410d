"""The time that this process has waited for kernels to compile. It counts against no limit, and is reported apart."""

_seconds = 0.0


def add(seconds: float) -> None:
    """Count some seconds as spent on compiling."""
    global _seconds
    _seconds += seconds


def so_far() -> float:
    """Return the seconds that this process has spent on compiling."""
    return _seconds
