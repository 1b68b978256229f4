"""Band factors from forecasts of 0 whose 90% band is that of a standard normal error."""

import numpy as np
import pytest

from caudal.forecasting.uncertainty.band_factors import PastForecasts, distances_to_edges


def factors(errors, steps_a_day=24, half_width=1.645):
    """`errors` [forecast, step] are oldest first, and each forecast starts where the one before ends."""
    count, horizon = errors.shape
    past = PastForecasts(
        ages=horizon * np.arange(1, count + 1),
        point=np.zeros((count, horizon)),
        half_widths=np.ones((2, count, horizon)) * half_width,
        steps_a_day=steps_a_day,
    )
    return past.band_factors(errors.ravel(), horizon)


def noise(count, horizon=24):
    return np.random.default_rng(0).normal(size=(count, horizon))


@pytest.mark.parametrize("size", [0.6, 1, 2])
def test_the_factor_is_the_ratio_of_real_to_promised_errors(size):
    assert factors(size * noise(45))[5:] == pytest.approx(size, rel=0.13)


def test_each_lead_has_its_own_factor():
    learned = factors(noise(45, 48) * np.repeat([1, 2], [12, 36]))
    assert learned[5] == pytest.approx(1, rel=0.1)
    assert learned[40] == pytest.approx(2, rel=0.1)


def test_old_errors_are_forgotten():
    recovered = noise(45) * np.repeat([2, 1], [15, 30])[:, None]
    assert factors(recovered)[12] < 1.3 < 1.5 < factors(recovered[::-1])[12]


def test_it_waits_for_three_days_or_eight_months():
    assert factors(3 * noise(2)) is None
    assert factors(3 * noise(3))[12] > 1.8
    assert factors(3 * noise(7, 1), steps_a_day=1) is None
    assert factors(3 * noise(8, 1), steps_a_day=1) is not None


def test_calms_on_a_band_that_is_cut_off_at_zero_do_not_keep_it_wide():
    point = np.full((45, 24), 0.3)
    band = np.maximum(point + np.array([-1.645, 1.645])[:, None, None], 0)
    past = PastForecasts(
        ages=24 * np.arange(1, 46), point=point, half_widths=distances_to_edges(point, band), steps_a_day=24
    )
    values = np.maximum(point + 0.6 * noise(45), 0)
    assert past.band_factors(values.ravel(), 24)[5:] == pytest.approx(0.6, rel=0.15)


def test_gaps_and_steps_without_a_band_teach_nothing():
    daylight = np.repeat([0, 1, 0], 8)
    learned = factors(noise(45) * daylight, half_width=1.645 * daylight)
    assert learned == pytest.approx(1, rel=0.15)
    assert factors(np.full((45, 24), np.nan)) is None
