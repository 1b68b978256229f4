"""Forecasts and scenarios of inflow, load, wind, solar and prices.

`caudal.forecast(data, horizon)` forecasts in this process. `caudal.fit` gives a model to forecast from again
and to save, and `caudal.load` reads it back. `caudal.client` talks to a service.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from caudal.client import CaudalError, CaudalWarning
    from caudal.local.call import fit, forecast
    from caudal.local.model import load

__all__ = ["CaudalError", "CaudalWarning", "fit", "forecast", "load"]
_MODULES = {"fit": "caudal.local.call", "forecast": "caudal.local.call", "load": "caudal.local.model"}

if not TYPE_CHECKING:

    def __getattr__(name):
        """Import a public name at its first use, so that importing the package itself is instant."""
        if name not in __all__:
            raise AttributeError(f"module 'caudal' has no attribute {name!r}")
        return getattr(import_module(_MODULES.get(name, "caudal.client")), name)

    def __dir__():
        return sorted({*globals(), *__all__})
