"""The time that this process has waited for kernels to compile. It counts against no limit, and is reported apart."""

_seconds = 0.0


def add(seconds: float) -> None:
    global _seconds
    _seconds += seconds


def so_far() -> float:
    return _seconds
