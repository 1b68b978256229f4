"""Forecasts and scenarios of inflow, load, wind, solar and prices.

`caudal.forecast(data, horizon)` forecasts in this process, and `caudal.client` talks to a service.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from caudal.client import CaudalError, CaudalWarning
    from caudal.local.call import forecast

__all__ = ["CaudalError", "CaudalWarning", "forecast"]

if not TYPE_CHECKING:

    def __getattr__(name):
        """Import a public name at its first use, so that importing the package itself is instant."""
        if name not in __all__:
            raise AttributeError(f"module 'caudal' has no attribute {name!r}")
        return getattr(import_module("caudal.local.call" if name == "forecast" else "caudal.client"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
