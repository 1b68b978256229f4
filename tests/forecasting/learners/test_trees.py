import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy.stats import norm
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.neural_network import MLPRegressor

from caudal.forecasting.learners.boosting import BoostedTrees
from caudal.forecasting.learners.quantile_forest import QuantileForest, TrainingSet
from caudal.forecasting.learners.relu_network import ReluNetwork
from caudal.forecasting.learners.trees import Trees
from caudal.forecasting.packing import Readings

ROWS = np.random.default_rng(0).uniform(-1, 1, (6000, 4)).astype(np.float32)
NOISE = np.random.default_rng(1).standard_normal(6000)
CURVE = np.abs(ROWS[:, 0]) + ROWS[:, 1] * ROWS[:, 2]


def test_trees_kept_as_arrays_predict_as_scikit_learn_does():
    peer = ExtraTreesRegressor(5, min_samples_leaf=3, random_state=0).fit(ROWS[:3000], NOISE[:3000])
    grown = [one.tree_ for one in peer.estimators_]
    trees = Trees.model_validate_json(Trees.of(grown).model_dump_json())
    values = np.concatenate([tree.value[tree.children_left < 0, 0, 0] for tree in grown])
    np.testing.assert_allclose(values[trees.leaves(ROWS)].mean(axis=1), peer.predict(ROWS), atol=1e-12)


def test_a_split_on_a_feature_past_the_256th_is_kept():
    rows = np.zeros((200, 300), np.float32)
    rows[:, 290] = ROWS[:200, 0]
    response = np.sign(rows[:, 290]).astype(float)
    model = BoostedTrees.fit(rows, response, 40, 0.3, np.random.default_rng(0))
    stored = BoostedTrees.model_validate_json(model.model_dump_json())
    assert np.abs(stored.predict(rows) - response).mean() < 0.2


def test_boosting_and_the_network_learn_a_curve_with_an_interaction():
    rng, response = np.random.default_rng(0), (CURVE + 0.2 * NOISE)[:5000]
    for model in (
        BoostedTrees.fit(ROWS[:5000], response, 150, 0.2, rng),
        ReluNetwork.fit(ROWS[:5000], response, rng),
    ):
        assert np.std(model.predict(ROWS[5000:]) - CURVE[5000:]) < 0.3 * CURVE.std()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_network_learns_as_well_as_scikit_learns_with_the_same_training():
    response = (CURVE + 0.2 * NOISE)[:5000].astype(np.float32)
    ours = ReluNetwork.fit(ROWS[:5000], response, np.random.default_rng(0)).predict(ROWS[5000:])
    peer = MLPRegressor(hidden_layer_sizes=(64,), alpha=0.6, batch_size=300, warm_start=True, random_state=0)
    for rate, epochs in ((8e-3, 18), (1.2e-3, 6)):
        peer.set_params(learning_rate_init=rate, max_iter=epochs).fit(ROWS[:5000] / ROWS.std(), response)
    theirs = peer.predict(ROWS[5000:] / ROWS.std())
    assert np.std(ours - CURVE[5000:]) == pytest.approx(np.std(theirs - CURVE[5000:]), rel=0.25)


@pytest.mark.parametrize("numbers", [NOISE.round(2), (1e4 * NOISE).round(3), NOISE, 1e20 * NOISE.round()])
def test_readings_come_back_to_the_last_bit(numbers):
    numbers, readings = np.where(NOISE > 2, np.nan, numbers), TypeAdapter(Readings)
    np.testing.assert_array_equal(readings.validate_json(readings.dump_json(numbers)), numbers)


def test_the_forests_quantiles_follow_the_spread():
    response = NOISE * np.where(ROWS[:, 0] > 0, 2, 1)
    forest = QuantileForest.fit(
        TrainingSet(ROWS[:, :2], np.abs(response), response, np.arange(6000)),
        40,
        40,
        np.random.default_rng(0),
    )
    levels = np.array([0.1, 0.5, 0.9])
    for rows, spread in ((ROWS[ROWS[:, 0] > 0.6], 2), (ROWS[ROWS[:, 0] < -0.6], 1)):
        found = forest.quantiles(rows[:300, :2], levels).mean(axis=0)
        np.testing.assert_allclose(found / spread, norm.ppf(levels), atol=0.15)
