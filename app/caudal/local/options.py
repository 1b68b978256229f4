"""This module checks the names of the keyword options that the in-process calls take."""

from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel

from caudal.client.errors import InputError
from caudal.client.inputs import DATA_OPTIONS

# Other libraries' names for these options, which are suggested when a caller uses one.
_OTHER_LIBRARIES_NAMES = {"freq": "frequency", "X_df": "future", "level": "quantiles", "n_jobs": "workers"}


def check_options(options: dict[str, Any], schema: type[BaseModel], *others: str) -> None:
    """Raise InputError for an unknown option, and suggest the one that was probably meant.

    The known ones are the fields of `schema`, those that describe the data, and `others`.
    """
    known = sorted({*schema.model_fields, *DATA_OPTIONS, *others} - {"horizon"})
    for name, value in options.items():
        if name not in known:
            close = get_close_matches(_OTHER_LIBRARIES_NAMES.get(name, name), known, 1)
            remedy = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(known)}."
            raise InputError(f"{name!r} is not an option; {remedy}")
        if name in ("backtest", "scenarios") and isinstance(value, bool):
            raise InputError(f"{name} is {value}; give None for none, or a dict of its options.")
