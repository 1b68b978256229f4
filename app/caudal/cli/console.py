"""This module has the console and the tables that all commands print with. It loads none of the numerics."""

import io
import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table


def new_console(stderr: bool = False, quiet: bool = False) -> Console:
    """Return a console on standard output or error. A `quiet` one prints nothing."""
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")
    # Names come from the user's file, so nothing in them may be taken for markup.
    piped = not stream.isatty()
    return Console(
        stderr=stderr,
        quiet=quiet,
        markup=False,
        highlight=False,
        emoji=False,
        soft_wrap=piped,
        width=300 if piped else None,
    )


def print_table(
    console: Console, header: Sequence[str], rows: Sequence[Sequence[str]], texts: int = 1
) -> None:
    """Print a table, unless it has no rows. Its first `texts` columns hold text, and the others numbers."""
    if not rows:
        return
    columns = [Column(name, overflow="fold") for name in header[:texts]]
    columns += [Column(name, justify="right", no_wrap=True) for name in header[texts:]]
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    console.print(table)
