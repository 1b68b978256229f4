"""This module defines the `caudal` command.

Each subcommand imports what it needs when it runs. So `--help` answers at once, and `caudal forecast` and
`caudal feed` work where the server's packages are not installed.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from caudal.cli import feed, feed_results
from caudal.cli.forecast import forecast

if TYPE_CHECKING:
    from caudal.settings import Settings

app = typer.Typer(
    help="Forecasts and scenarios of inflow, load, wind, solar and prices. Settings are CAUDAL_* variables.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Host = Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")]
Port = Annotated[int | None, typer.Option(help="Port to listen on; 0 picks a free one.", show_default="8000")]
Workers = Annotated[
    int | None, typer.Option(help="Series to fit at a time.", show_default="one for each core")
]
AllowNoKeys = Annotated[
    bool | None, typer.Option("--allow-no-keys", help="Listen beyond loopback without CAUDAL_API_KEYS.")
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Folder of the embedded database.",
        show_default="the user's data folder; /var/lib/caudal for root",
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"caudal {version('caudal')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    workers: Workers = None,
    allow_no_keys: AllowNoKeys = None,
) -> None:
    """Run the API, a worker and, unless CAUDAL_DATABASE_URL is set, a database."""
    _run("serve", host=host, port=port, data_dir=data_dir, workers=workers, allow_no_keys=allow_no_keys)


@app.command()
def api(host: Host = None, port: Port = None, allow_no_keys: AllowNoKeys = None) -> None:
    """Run only the API, against CAUDAL_DATABASE_URL."""
    _run("api", host=host, port=port, allow_no_keys=allow_no_keys)


@app.command()
def worker(workers: Workers = None) -> None:
    """Run only a worker, against CAUDAL_DATABASE_URL."""
    _run("worker", workers=workers)


@app.command()
def migrate() -> None:
    """Create or upgrade the tables at CAUDAL_DATABASE_URL."""
    _require_server_platform()
    from caudal.storage import schema

    with _configured() as settings:
        schema.migrate(settings.require_database_url())
    typer.echo("The database is up to date.")


app.command()(forecast)

feeds = typer.Typer(
    help="Run the daily routine on the service at CAUDAL_URL, with the key in CAUDAL_API_KEY.",
    epilog="Exit status: 0 done, 1 refused or failed, 2 a misused flag, 3 done but needs attention, "
    "4 no answer in time.",
    no_args_is_help=True,
)
feeds.command("create")(feed.create)
feeds.command("set")(feed.change)
feeds.command("send")(feed.send)
feeds.command("forecast")(feed_results.forecast)
feeds.command("latest")(feed_results.latest)
feeds.command("accuracy")(feed_results.accuracy)
feeds.command("replay")(feed_results.replay)
feeds.command("list")(feed.list_feeds)
feeds.command("show")(feed.show)
feeds.command("delete")(feed.delete)
app.add_typer(feeds, name="feed")


def _require_server_platform() -> None:
    """Exit with a message on Windows, where the server's packages are not installed."""
    if sys.platform == "win32":
        sys.exit(
            "Caudal's server does not run on Windows; run it on Linux or in a container. "
            "`caudal forecast`, `caudal feed`, caudal.forecast and caudal.client need none on this machine."
        )


def _run(command: str, **options: Any) -> None:
    """Run the function of this name in `caudal.cli.serving`, with the options over the settings."""
    _require_server_platform()
    from caudal.jobs.pool import start_template

    with _configured(**options) as settings:
        # The fork server starts first, so that it does its imports while this process does its own.
        start_template([__name__, "caudal.cli.serving", "caudal.jobs.template"])
        from caudal.cli import serving

        getattr(serving, command)(settings)


@contextmanager
def _configured(**options: Any) -> Iterator["Settings"]:
    """Yield the settings, with options overriding variables. A failure to start exits with a message."""
    from pydantic import ValidationError

    from caudal import logs
    from caudal.settings import Settings, StartupError

    given = {name: value for name, value in options.items() if value is not None}
    try:
        settings = Settings(**given)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        name = str(error["loc"][0])
        source = "--" + name.replace("_", "-") if name in given else f"CAUDAL_{name.upper()}"
        sys.exit(f"{source}: {error['msg'].removeprefix('Value error, ')}")
    logs.configure(settings.log_level)
    try:
        yield settings
    except StartupError as failure:
        sys.exit(str(failure))


def main() -> None:
    """Run the command that the process's arguments name."""
    app()
