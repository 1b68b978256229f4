"""What is taken for a fault and what is not, with no model."""

import numpy as np
import pytest

from caudal.forecasting.base import nullable
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.recent import newly_suspect
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.schemas.series import SeriesInput
from tests.forecasting.support import autoregression, daily_shape, river


def record(values, frequency="h", calendar=None, **fields):
    sent = SeriesInput(
        values=nullable(np.array(values, float)), start="2021-01-04", frequency=frequency, **fields
    )
    return Record.read(sent, [], calendar)


def found(values, frequency="h", **fields):
    findings = Screen.fit(record(values, frequency, **fields), "repair").findings
    return [(one.start, one.stop - one.start, one.reason, one.repaired) for one in findings]


def repaired(values, frequency="h", **fields):
    return [one for one in found(values, frequency, **fields) if one[3]]


@pytest.mark.parametrize("at", [300, 597])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda values: 0 * values, "dropout"),
        (lambda values: values / 5, "dropout"),
        (lambda values: 0 * values - 9999, "missing_code"),
        (lambda values: 0 * values + 99999.9, "missing_code"),
        (lambda values: 3 * values, "spike"),
        (lambda values: 1000 * values, "unit_slip"),
        (lambda values: values / 1000, "unit_slip"),
    ],
)
def test_each_fault_is_found_where_it_is_and_nowhere_else(fault, reason, at):
    values = daily_shape(600)
    values[at : at + 3] = fault(values[at : at + 3])
    assert found(values) == [(at, 3, reason, True)]


def test_many_faults_do_not_pass_for_the_usual():
    values, places = daily_shape(2000), np.arange(13, 2000, 53)
    values[places] *= np.resize([0, 1000, 10], len(places))
    assert [one[0] for one in repaired(values)] == places.tolist()


def test_the_first_of_equal_values_was_a_true_reading():
    values = daily_shape(600)
    values[400:412] = values[399]
    assert found(values) == [(400, 12, "stuck", True)]


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_unit_does_not_matter(factor):
    values = daily_shape(600)
    values[[100, 599]] *= 0, 4
    assert found(factor * values) == found(values) != []


def flashy_river(days, seed=0):
    rain = np.random.default_rng(seed).exponential(60, days) * (
        np.random.default_rng(seed + 1).random(days) < 0.1
    )
    return 20 + np.convolve(rain, 0.8 ** np.arange(60))[:days]


def test_a_flood_of_five_times_the_record_is_named_and_kept():
    values = flashy_river(1000)
    assert found([*values, 5 * values.max()], "D") == [(1000, 1, "spike", False)]


def test_a_flood_that_recedes_is_no_lasting_change():
    values = flashy_river(1000)
    values[-30:] += 20 * values.max() * 0.9 ** np.arange(30)
    assert found(values, "D") == []


@pytest.mark.parametrize("price", [900, -40])
def test_a_price_spike_and_a_first_negative_price_are_kept(price):
    values = daily_shape(1500) / 20 * np.exp(0.06 * np.random.default_rng(0).standard_t(3, 1500))
    assert found([*values, price])[-1][::3] == (1500, False)


def test_calms_nights_and_a_plant_at_capacity_are_no_faults():
    wind = np.clip(0.4 + 0.45 * autoregression(3000, 0.95), 0, 1)
    sun = np.maximum(daily_shape(1000) - 800, 0) * np.random.default_rng(0).uniform(0.2, 1, 1000)
    assert found([*wind, 0.5, *[0] * 60]) == found([*wind, 0.6, *[1] * 60]) == found(sun) == []


def test_a_first_zero_of_wind_speed_may_be_a_calm():
    speed = np.hypot(4 + 3 * autoregression(2000, 0.95), 3 * autoregression(2000, 0.95, seed=1)) + 0.3
    assert found([*speed, 0])[-1] == (2000, 1, "dropout", False)


def test_a_holiday_is_no_fault():
    values = np.resize([100.0, 102, 101, 103, 99, 80, 70], 356) + np.random.default_rng(0).normal(0, 1, 356)
    values[354] = 45  # 24 December, which the United States kept as Christmas that year
    assert found(values[:355], "D") == [(354, 1, "dropout", False)]
    assert found(values[:355], "D", calendar="US") == []


def test_a_closure_that_comes_every_year_is_no_fault():
    values = 100 + np.random.default_rng(0).normal(0, 2, 740)
    values[[359, 724]] = 0
    assert found(values, "D") == []
    assert found(values[:725], "D") == found(values[:700], "D") == [(359, 1, "dropout", True)]


@pytest.mark.parametrize(
    "values",
    [
        np.arange(30),
        1.3 ** np.arange(40),
        np.repeat([10, 11, 12, 11, 30], 20),
        [0] * 20 + [*river(30)],
        [5] * 30,
    ],
    ids=["ramp", "growth", "tariff", "commissioned", "constant"],
)
def test_plain_shapes_are_left_alone(values):
    assert repaired(values, "MS") == []


def test_a_zero_that_lasts_is_accepted():
    assert found([*river(96), *[0] * 9], "MS") == [(96, 9, "dropout", True)]
    assert found([*river(96), *[0] * 10], "MS") == [(96, 10, "dropout", False)]


@pytest.mark.parametrize("seed", range(5))
def test_the_verdict_at_an_origin_reads_no_later_value(seed):
    rng, values = np.random.default_rng(seed), daily_shape(900, seed)
    for at in rng.integers(500, 900, 8):
        steps = rng.choice([1, 5, 70, 400])
        values[at : at + steps] = (
            rng.choice([0, 1.4, 6, 1000, np.nan]) * values[at : at + rng.choice([1, steps])]
        )
    values[520] = -9999
    screen = Screen.fit(record(values[:500]), "repair")
    whole = Review(screen, record(values), 500)
    for origin in range(500, 900, 7):
        early, late = Review(screen, record(values[:origin]), 500).at(origin), whole.at(origin)
        assert (early.findings, early.changes) == (late.findings, late.changes)
    assert whole.findings(900)


def test_only_the_new_values_are_named_to_a_feed():
    values = daily_shape(600)
    values[[300, 590]] = 0
    (suspect,) = newly_suspect(record(values), 576)
    assert (suspect.timestamp, suspect.repaired) == ("2021-01-28T14:00:00", True)
    assert suspect.expected == pytest.approx(daily_shape(600)[590], rel=0.05)
    assert not newly_suspect(record(values), 576, "flag")[0].repaired
    assert newly_suspect(record(values), 576, "off") == []


@pytest.mark.parametrize("mean", [22, -5])
@pytest.mark.parametrize(
    ("outlook", "wrong"),
    [
        (lambda degrees: 1.8 * degrees + 32, True),
        (lambda degrees: degrees + 273.15, True),
        (lambda degrees: 0 * degrees - 999, True),
        (lambda degrees: degrees + np.linspace(2, 14, 24), False),
    ],
    ids=["fahrenheit", "kelvin", "code", "heat wave"],
)
def test_an_outlook_in_another_unit_is_repaired_and_a_heat_wave_is_not(mean, outlook, wrong):
    degrees = mean + (daily_shape(624) - 800) / 60 + 3 * autoregression(624, 0.98)
    degrees[600:] = outlook(degrees[600:])
    faults = repaired(daily_shape(600), regressors={"temperature": degrees.tolist()})
    assert [fault[:2] for fault in faults] == [(600, 24)] * wrong


def test_record_rain_a_rare_flag_and_a_trend_are_real_regressors():
    rain = np.diff(flashy_river(408)).clip(0)
    rain[403] = 4 * rain.max()
    regressors = {"rain": rain.tolist(), "flag": [float(day % 200 == 3) for day in range(407)]}
    assert repaired(river(400), "D", regressors=regressors | {"trend": np.arange(2000.0).tolist()}) == []


def test_a_screen_judges_by_its_stored_rules():
    values = daily_shape(600)
    values[-20:] = 0
    stored = Screen.fit(record(values[:500]), "repair").model_dump(mode="json")

    def is_repaired():
        (finding,) = Review(Screen.model_validate(stored), record([*values, *[0] * 40]), 500).findings(640)
        return finding.repaired

    assert is_repaired()
    stored["rules"]["watch_durations"] = 1  # Sixty hours of zeros have now outlasted a dropout.
    assert not is_repaired()
