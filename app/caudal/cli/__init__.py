"""This package has the `caudal` commands, and what they print."""

from caudal.cli.commands import main

__all__ = ["main"]
