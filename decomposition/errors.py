"""Errors that the user can mend, shown without a traceback."""


class InputError(ValueError):
    """Bad input. Each fault names its place, its cause and a likely fix."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class UnsupportedError(InputError):
    """The chosen method cannot honour something in the problem, which the message names."""
