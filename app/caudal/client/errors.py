"""These are the errors and the warning that the client and the in-process call raise."""


class CaudalError(Exception):
    """A request was refused, a forecast did not succeed, or the service could not be reached."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status  # of the HTTP refusal, if there was one


class InputError(CaudalError, ValueError):
    """The data or an option was refused in the caller's own process."""


class CaudalWarning(UserWarning):
    """A result carries a warning: a suspect reading, a gap that was filled, a series that failed."""
