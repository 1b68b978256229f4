"""A model that any release stored gives the forecasts, bands and scenarios that it gave."""

import pytest

from tests.upgrades.stored_models import differences, recorded_models


@pytest.mark.parametrize("label", recorded_models())
def test_a_stored_model_gives_its_recorded_forecasts(label):
    assert differences(recorded_models()[label]) == []
