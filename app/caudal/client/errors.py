"""What the client and the in-process call raise."""


class CaudalError(Exception):
    """The service refused a request, could not be reached, or ran a job that did not succeed."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status  # of the HTTP refusal, if there was one
