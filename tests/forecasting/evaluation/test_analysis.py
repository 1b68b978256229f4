import numpy as np
import pytest

from caudal.forecasting.evaluation.analysis import analyse_series
from caudal.forecasting.schemas.analysis import AnalysisOptions
from caudal.forecasting.schemas.series import SeriesInput
from tests.forecasting.support import monthly, river

EVERYTHING = {"ssa": {}, "wavelet": {}, "denoise": {}}


def analyse(values, **options):
    return analyse_series(SeriesInput(**monthly(values)), AnalysisOptions(**options))


def test_groups_and_wavelet_components_each_add_up_to_the_series():
    found = analyse(river(241), **EVERYTHING)
    np.testing.assert_allclose(np.sum([group.values for group in found.ssa.groups], axis=0), river(241))
    np.testing.assert_allclose(np.sum(list(found.wavelet.components.values()), axis=0), river(241))
    assert list(found.wavelet.components) == ["A2", "D2", "D1"]
    assert found.ssa.periods[:3] == [None, pytest.approx(12, rel=0.01), pytest.approx(12, rel=0.01)]
    assert found.ssa.w_correlation[1][2] > 0.95
    assert found.statistics.mean == pytest.approx(river(241).mean())


def test_groups_can_be_chosen_by_eye():
    found = analyse(river(), ssa={"rank": 4, "groups": {"year": [1, 2]}}).ssa
    assert [(group.name, group.eigentriples) for group in found.groups] == [
        ("year", [1, 2]),
        ("noise", [0, 3]),
    ]
    np.testing.assert_allclose(found.groups[0].values, np.add(*found.components[1:3]))


@pytest.mark.parametrize(
    "values", [[0] * 30, [4] * 30, [1, 2, 3], [None, 1, None, 3, 4, 2, None], [0] * 1300, [3] * 1300]
)
def test_degenerate_series_are_analysed(values):
    found = analyse(values, **EVERYTHING)
    assert found.error is None
    np.testing.assert_allclose(
        np.sum([group.values for group in found.ssa.groups], axis=0), found.values, atol=1e-9
    )


@pytest.mark.parametrize(
    ("ssa", "cause"),
    [({"window": 500}, "less than the 120"), ({"window": 3, "groups": {"a": [5]}}, "does not exist")],
)
def test_settings_that_do_not_fit_the_series_are_named(ssa, cause):
    assert cause in analyse(river(), ssa=ssa).error
