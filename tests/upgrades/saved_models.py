"""Record the file that a model's `save` writes, with the forecasts that it gives."""

import json

import caudal
from tests.support.requests import river

SAVED = "saved_model.json"
ANSWERS = "saved_model_answers.json"


def forecasts(path):
    """Return by column the forecasts of the model in the file, from two newer values of each series."""
    model = caudal.load(path)
    observations = [{"name": name, "values": [150.0, 140.0]} for name in model.series_names]
    return model.forecast(observations).frame().to_dict("list")


def record_saved_model(release):
    """Write into the folder `release` a saved model, and its forecasts."""
    outputs = {"quantiles": [0.1, 0.9], "scenarios": {"count": 4}, "totals": {"both": {"a": 1, "b": 1}}}
    caudal.fit([river("a", 96), river("b", 96, seed=1)], 3, method="par", **outputs).save(release / SAVED)
    (release / ANSWERS).write_text(json.dumps(forecasts(release / SAVED)))
