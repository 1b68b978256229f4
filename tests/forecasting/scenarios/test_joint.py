"""Scenarios of several sites, and what is drawn from them."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import rankdata

from caudal.forecasting import pipeline
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.scenarios import reduction
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.scenarios.risk import summarise_risk
from caudal.forecasting.scenarios.tree import build_tree
from caudal.forecasting.scenarios.validation import validate
from caudal.forecasting.schemas.requests import OutputOptions
from tests.forecasting.support import autoregression, monthly, river, run, warned

QUICK = {"method": "par", "backtest": None}


def basin(loadings, count=720):
    common, wave = autoregression(count, seed=99), np.sin(2 * np.pi * np.arange(count) / 12)
    anomalies = [
        a * common + np.sqrt(1 - a**2) * autoregression(count, seed=k) for k, a in enumerate(loadings)
    ]
    return [monthly(100 * np.exp(0.5 * wave + 0.4 * anomaly)) for anomaly in anomalies]


@cache
def three_rivers():
    return run(*basin([0.9, 0.9, -0.5]), horizon=60, **QUICK)


def correlation(scenarios, step):
    return np.corrcoef(rankdata(scenarios.cube[:, :, step], axis=0).T)


def given(paths):
    paths = np.asarray(paths, dtype=np.float32)
    return Scenarios.equally_likely(
        [SitePaths("a", None, 0, paths, np.ones(1), np.zeros(1 + paths.shape[1], int))]
    )


@pytest.mark.parametrize("step", [0, 40])
def test_sites_move_together_as_their_histories_did(step):
    found = correlation(three_rivers()[1].scenarios, step)
    assert (found[0, 1], found[0, 2]) == pytest.approx((0.81, -0.45), abs=0.1)


def test_a_long_horizon_keeps_historys_season_spread_and_persistence():
    summary = validate(three_rivers()[1].scenarios, 13)
    assert summary.cross_correlation[0].mean_absolute_difference < 0.05
    for site in summary.series:
        np.testing.assert_allclose(site.scenarios.mean, site.history.mean, rtol=0.08)
        assert np.mean(site.scenarios.sd) == pytest.approx(np.mean(site.history.sd), rel=0.2)
        assert np.mean(site.scenarios.skewness) > 0.5
        assert site.scenarios.lag1_correlation == pytest.approx(site.history.lag1_correlation, abs=0.06)
        assert site.scenarios.dry_run_length == pytest.approx(site.history.dry_run_length, rel=0.2)


def test_stored_models_keep_the_dependence():
    outcomes, first = three_rivers()
    options = OutputOptions(horizon=60)
    models = [SeriesModel.model_validate_json(one.model.model_dump_json()) for one in outcomes]
    again = pipeline.assemble(
        [pipeline.update_series(model, None, options) for model in models], options, 10**6
    )
    np.testing.assert_array_equal(again.scenarios.cube, first.scenarios.cube)


def test_identical_gauges_get_identical_paths():
    cube = run(monthly(river()), monthly(river()), monthly(river(seed=1)), **QUICK)[1].scenarios.cube
    np.testing.assert_allclose(cube[:, 0], cube[:, 1], rtol=1e-4)


def test_more_sites_than_observations():
    found = correlation(run(*basin([0.8] * 40, count=20), horizon=3, **QUICK)[1].scenarios, 0)
    assert 0.3 < found[np.triu_indices(40, 1)].mean() < 0.85


def test_histories_of_different_lengths_are_related_by_time():
    first, second = basin([0.95, 0.95])
    late = {**second, "start": "2030-01-01", "values": second["values"][360:]}
    assert correlation(run(first, late, **QUICK)[1].scenarios, 0)[0, 1] > 0.8


def test_series_on_different_grids_stay_independent_and_the_reply_says_so():
    forecast = run(monthly(river()), monthly(river(), start="1990-01-01"), **QUICK)[1]
    assert abs(correlation(forecast.scenarios, 0)[0, 1]) < 0.1
    assert forecast.result.scenarios.joint_groups == [["series_1"], ["series_2"]]
    assert warned(forecast.result, "independent")


def test_the_default_count_gives_way_to_the_limit():
    forecast = pipeline.assemble(three_rivers()[0], OutputOptions(horizon=60), 18_000)
    assert forecast.scenarios.cube.shape == (100, 3, 60)
    assert warned(forecast.result, "100 scenarios")


def test_scenarios_read_back_from_their_bytes():
    scenarios = three_rivers()[1].scenarios
    again = Scenarios.from_bytes(scenarios.to_bytes())
    np.testing.assert_array_equal(again.cube, scenarios.cube)
    assert [(s.name, s.timestamps) for s in again.series] == [
        (s.name, s.timestamps) for s in scenarios.series
    ]
    assert len(scenarios.to_bytes()) < 4.2 * scenarios.cube.size


def test_reduction_is_greedy_selection_with_each_path_given_to_the_nearest_kept():
    paths = np.random.default_rng(0).lognormal(size=(30, 4))
    points = reduction.coordinates(paths.astype(np.float32))
    distances, kept = np.linalg.norm(points[:, None] - points, axis=2), []
    for _ in range(5):
        kept.append(min(range(30), key=lambda path: distances[:, [*kept, path]].min(axis=1).mean()))
    reduced = reduction.reduce(given(paths), 5)
    assert reduced.reduction.kept == kept
    assert reduced.reduction.distance == pytest.approx(distances[:, kept].min(axis=1).mean())
    np.testing.assert_allclose(reduced.probabilities, np.bincount(distances[:, kept].argmin(axis=1)) / 30)


def test_reduction_keeps_the_mean_of_the_total():
    scenarios = three_rivers()[1].scenarios
    reduced = reduction.reduce(scenarios, 50)
    assert reduced.probabilities @ reduced.cube.sum(axis=(1, 2)) == pytest.approx(
        scenarios.cube.sum() / 1024, rel=0.02
    )


def test_identical_paths_can_be_reduced():
    reduced = reduction.reduce(given(np.ones((10, 3))), 4)
    assert (reduced.probabilities > 0).all()
    assert (reduced.probabilities.sum(), reduced.reduction.distance) == pytest.approx((1, 0))


def test_a_tree_has_the_branching_asked_for_and_probabilities_that_add_up():
    tree = build_tree(three_rivers()[1].scenarios, [3, 2, 2], [1, 12, 60])
    assert np.bincount([node.stage for node in tree.nodes]).tolist() == [1, 3, 6, 12]
    for node in tree.nodes:
        children = [child for child in tree.nodes if child.parent == node.id]
        assert len(node.values.get("series_1", [])) == [0, 1, 11, 48][node.stage]
        if children:
            assert sum(child.probability for child in children) == pytest.approx(node.probability)
            assert all(a.values != b.values for a, b in combinations(children, 2))


def test_a_trees_first_stage_knows_nothing_of_the_second():
    paths = np.random.default_rng(0).standard_normal((200, 2))
    first, second = (build_tree(given(p), [3, 2], None).nodes[:4] for p in (paths, paths * [1, -9]))
    assert first == second


@pytest.mark.parametrize(
    ("branching", "ends"), [([50, 50], None), ([2, 2], [5, 5]), ([2], [61]), ([0], None), ([], None)]
)
def test_a_tree_that_cannot_be_built_is_refused(branching, ends):
    with pytest.raises(ValueError, match=r"branching|stage_ends"):
        build_tree(three_rivers()[1].scenarios, branching, ends)


def test_risk_of_the_totals_1_to_100():
    total = summarise_risk(given(np.arange(1, 101)[:, None] * [0.5, 0.5]), 0.05, [0.5], 10.5, 40).total
    assert (total.var_low, total.cvar_low, total.var_high, total.cvar_high) == pytest.approx((5, 3, 96, 98))
    assert (total.quantiles["0.5"], total.probability_below, total.probability_above) == pytest.approx(
        (50, 0.1, 0.6)
    )
    assert total.probability_above_by_step == pytest.approx([0.2, 0.2])


def test_sites_that_share_only_a_slow_swell_move_together_more_far_ahead():
    swell = 3 * autoregression(4000, 0.97, seed=9)
    sites = [{"values": (100 + swell + autoregression(4000, 0, seed)).tolist()} for seed in (1, 2)]
    scenarios = run(*sites, horizon=24, method="naive", backtest=None)[1].scenarios
    for step in (0, 23):
        changes = [np.subtract(site["values"][step + 1 :], site["values"][: -step - 1]) for site in sites]
        assert correlation(scenarios, step)[0, 1] == pytest.approx(np.corrcoef(changes)[0, 1], abs=0.08)
