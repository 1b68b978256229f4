"""This module connects `caudal feed` to the service, and turns what goes wrong into an exit status."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, NoReturn

import httpx
import typer

from caudal.cli.flag_groups import option
from caudal.cli.flag_texts import with_flags
from caudal.client import CaudalError, CaudalWarning, Client

KEY_VARIABLE = "CAUDAL_API_KEY"  # It has no flag, since other users of a machine can read a command line.
_TEMPORARY_STATUSES = (429, 502, 503, 504)
_PANEL = "The service"

FeedName = Annotated[str, typer.Argument(help="The feed's name.", metavar="NAME")]


class Status(IntEnum):
    """The exit statuses of `caudal feed`, besides 0 and typer's 2 for a misused flag."""

    FAILED = 1  # The request was refused or the job failed, so the same command would fail again.
    NEEDS_ATTENTION = 3  # The work was done and the files were written, but someone should look.
    NO_ANSWER = 4  # The service was unreachable, busy or slow, so the same command may work later.


def leave(status: Status, messages: Sequence[str]) -> NoReturn:
    """Print the messages on standard error, and exit with the status."""
    for message in messages:
        typer.echo(message, err=True)
    raise typer.Exit(status)


@dataclass(frozen=True)
class Session:
    """The flags that every feed command has."""

    url: Annotated[
        str,
        option(
            "Its address, with any path prefix.", "URL", "--url", envvar="CAUDAL_URL", rich_help_panel=_PANEL
        ),
    ] = "http://127.0.0.1:8000"
    retries: Annotated[
        int, option("Further tries while it is unreachable or busy.", "N", min=0, rich_help_panel=_PANEL)
    ] = 6
    quiet: Annotated[
        bool, option("Print only problems, as cron needs.", "", "--quiet", "-q", rich_help_panel=_PANEL)
    ] = False

    @contextmanager
    def client(self) -> Iterator[Client]:
        """Yield a client of the service. A refusal or a failed job exits with its message."""
        key = os.environ.get(KEY_VARIABLE, "").strip()
        if not (key.isascii() and key.isprintable()):
            leave(Status.FAILED, [f"{KEY_VARIABLE} must be one line of ASCII."])
        if not self.url.startswith(("http://", "https://")):
            leave(Status.FAILED, ["--url or CAUDAL_URL: write it as http://HOST:PORT."])
        try:
            with Client(self.url, key, retries=self.retries) as client, warnings.catch_warnings():
                warnings.simplefilter("ignore", CaudalWarning)  # The commands print them in their place.
                yield client
        except httpx.InvalidURL as error:
            leave(Status.FAILED, [f"--url or CAUDAL_URL: {error}"])
        except CaudalError as error:
            if isinstance(error.__cause__, httpx.TransportError):
                leave(Status.NO_ANSWER, [f"{error}. Start `caudal serve`, or set CAUDAL_URL."])
            if error.status == 401:
                leave(Status.FAILED, [f"The service needs one of its keys in {KEY_VARIABLE}."])
            message = with_flags(str(error)).replace("with PUT", "with `caudal feed create`")
            is_temporary = error.status in _TEMPORARY_STATUSES
            leave(Status.NO_ANSWER if is_temporary else Status.FAILED, [message])
