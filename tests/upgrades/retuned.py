"""Multiply every setting by a factor, and print as JSON the recorded forecasts that then change.

python -m tests.upgrades.retuned FACTOR [--leak]

It runs as a process of its own, so that the settings change before the numerics are imported. That also
catches a setting that is copied into a constant or into the default of a stored field.
"""

import json
import sys
from dataclasses import is_dataclass, replace

from benchmarks.settings import all_settings


def scaled(value, factor):
    """Return a value of the same type, with every number in it changed by about `factor`."""
    match value:
        case bool():
            return not value
        case int():
            return max(value + 1, round(value * factor)) if factor > 1 or value < 2 else round(value * factor)
        case float():
            return (value or 0.1) * factor
        case tuple():
            return tuple(scaled(item, factor) for item in value)
        case _ if is_dataclass(value):
            return replace(value, **{name: scaled(item, factor) for name, item in vars(value).items()})
    raise TypeError(f"a setting holds {value!r}, which this test cannot change")


def changed_forecasts(factor, leak):
    """Return the differences by case. With `leak`, naive models get a `predict` that reads a setting."""
    settings = list(all_settings().values())
    defaults = [setting.value for setting in settings]
    for setting in settings:
        setting.change(scaled(setting.value, factor))

    from caudal.forecasting.methods.contract import NaiveModel
    from tests.upgrades.stored_models import database_models, differences, recorded_models

    cases = database_models() | recorded_models()
    if leak:
        predict = NaiveModel.predict
        NaiveModel.predict = lambda *arguments: predict(*arguments) + (settings[0].value != defaults[0])
        cases = {label: case for label, case in cases.items() if "naive" in label}
    return {label: differences(case) for label, case in cases.items()}


if __name__ == "__main__":
    print(json.dumps(changed_forecasts(float(sys.argv[1]), "--leak" in sys.argv)))
