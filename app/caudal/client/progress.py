"""This module shows the progress of long work as one line on standard error, in a terminal or a notebook."""

import sys
import threading
import time
from typing import Self

QUIET_SECONDS = 1.0
REDRAW_SECONDS = 0.5
_WIDTH = 20


class Progress:
    """A context that draws a bar once the work has lasted QUIET_SECONDS, and erases it at the end.

    The caller updates `share`, from 0 to 1, and the text `detail`.
    """

    def __init__(self, shown: bool | None = None) -> None:
        """With `shown` left out, the bar is drawn only in a terminal or a notebook."""
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self.shown = watched if shown is None else shown
        self.share = 0.0
        self.detail = ""
        self._ended = threading.Event()
        self._drawer = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> Self:
        if self.shown:
            self._drawer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self.shown:
            self._drawer.join()

    def _draw(self) -> None:
        # A notebook follows a carriage return, but not a terminal's other controls.
        started = time.monotonic()
        longest = 0
        while not self._ended.wait(REDRAW_SECONDS if longest else QUIET_SECONDS):
            bar = ("#" * round(self.share * _WIDTH)).ljust(_WIDTH, ".")
            line = f"Forecasting [{bar}] {self.detail}, {time.monotonic() - started:.0f} s"
            longest = max(longest, len(line))
            print(f"\r{line:{longest}}", end="", file=sys.stderr, flush=True)
        if longest:
            print(f"\r{'':{longest}}\r", end="", file=sys.stderr, flush=True)
