import numpy as np
import pytest

from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.methods.presets import PRESETS
from caudal.forecasting.methods.rescaling import TransformedModel
from tests.forecasting.support import monthly, outcome, result, river, update, warned

DECOMPOSED = [
    name
    for name, preset in PRESETS.items()
    if any(f'"type":"{kind}"' in preset.spec.model_dump_json() for kind in ("decomposed", "filtered", "ssa"))
]
NAIVE_PARTS = {"type": "decomposed", "basis": "db4", "model": {"type": "naive"}}
ON_LOGS = {"type": "transformed", "box_cox": "log", "seasonal": "standardise", "model": NAIVE_PARTS}
MIXED = {"type": "combination", "members": [ON_LOGS, {"type": "theta"}], "weights": [3, 1]}


def summed(components, field="forecast"):
    parts = components.parts
    return components.constant + sum(part.weight * np.array(getattr(part, field)) for part in parts)


def in_the_series_unit(model, values):
    """Undoes the transform around the model, if there is one."""
    fitted, series = model.forecaster.model, model.history.series(model.horizon + 12)
    if not isinstance(fitted, TransformedModel):
        return values
    return fitted.transform.inverse(series, values[None], np.array([len(series) + 12]))[0]


@pytest.mark.parametrize("method", [*DECOMPOSED, {"type": "ssa", "forecast": "vector"}, MIXED], ids=str)
def test_components_times_weights_add_up_to_the_forecast_and_later_values_change_no_history(method):
    values = river(84)
    fitted = outcome(monthly(values[:72]), 3, method=method, components=True, backtest=None)
    stored = SeriesModel.model_validate_json(fitted.model.model_dump_json())
    newer = {"values": [*values[72:82], None, None]}
    first, later = fitted.result.components, update(stored, newer, 3, components=True)
    assert summed(first) == pytest.approx(first.forecast)
    assert in_the_series_unit(stored, summed(later.components)) == pytest.approx(later.point)
    assert len({part.name for part in first.parts}) == len(first.parts)
    for before, after in zip(first.parts, later.components.parts, strict=True):
        assert len(before.history) == len(fitted.result.history.values)
        assert before.history[12:] == pytest.approx(after.history[:-12])


@pytest.mark.parametrize("method", [NAIVE_PARTS, MIXED])
def test_wavelet_components_add_up_to_the_history(method):
    found = result(monthly(river()), method=method, components=True, backtest=None)
    assert {"db4 A2", "db4 D2", "db4 D1"} <= {part.name for part in found.components.parts}
    assert summed(found.components, "history") == pytest.approx(found.history.values)


def test_ssa_names_the_trend_and_each_cycle_and_continues_them_apart():
    times = np.arange(251)
    cycles = [5 * np.sin(2 * np.pi * times / 12), 2 * np.cos(2 * np.pi * times / 4)]
    found = result(monthly(50 + sum(cycles)[:239]), 12, method="ssa", components=True, backtest=None)
    parts = found.components.parts
    assert [part.name for part in parts] == ["trend", "cycle of 12 steps", "cycle of 4 steps"]
    for part, expected in zip(parts, [np.full(251, 50), *cycles], strict=True):
        assert part.history + part.forecast == pytest.approx(expected[-60:], abs=1e-6)


def test_components_come_only_on_request_and_only_from_a_method_that_decomposes():
    assert result(monthly(river()), method="ssa", backtest=None).components is None
    plain = result(monthly(river()), method="theta", components=True, backtest=None)
    assert plain.components is None
    assert warned(plain, "There are no components")
