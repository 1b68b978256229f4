import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from caudal.forecasting.combining import weights as rules
from tests.forecasting.support import monthly, result, river, warned

ALL = ["mape", "mse", "mae", "rmse"]


def sample(forecasts, actual):
    return rules.Sample(forecasts, actual, actual, np.ones(len(actual)))


def noisy(seed, count=25, members=2):
    rng = np.random.default_rng(seed)
    actual = rng.lognormal(3, 0.8, count)
    return sample(actual[:, None] * rng.lognormal(0, 0.4, (count, members)), actual)


def measure(case, solution):
    errors = case.actual - case.forecasts @ solution[:-1] - solution[-1]
    mse = np.mean(errors**2)
    return {
        "mape": 100 * np.mean(np.abs(errors / case.actual)),
        "mse": mse,
        "mae": np.abs(errors).mean(),
        "rmse": mse**0.5,
    }


def least_absolute(case, weights):
    design, identity = np.column_stack([case.forecasts, np.ones(len(weights))]), np.eye(len(weights))
    bounds = [(None, None)] * design.shape[1] + [(0, None)] * 2 * len(weights)
    cost = np.concatenate([np.zeros(design.shape[1]), weights, weights])
    return linprog(cost, A_eq=np.hstack([design, identity, -identity]), b_eq=case.actual, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("statistics", [ALL, ["mape", "rmse"], ["mae", "mape"]])
def test_minimax_agrees_with_independent_solvers(seed, statistics):
    case = noisy(seed)
    solution, report = rules.minimax(case, np.full(2, 0.5), 1, statistics)
    best = np.linalg.lstsq(np.column_stack([case.forecasts, np.ones(25)]), case.actual)[0]
    goals = measure(case, best) | {
        "mae": least_absolute(case, np.full(25, 1 / 25)),
        "mape": least_absolute(case, 4 / case.actual),
    }
    assert report.goals == pytest.approx({name: goals[name] for name in statistics}, rel=1e-6)

    def shortfall(point):
        return max(measure(case, point)[name] / goals[name] - 1 for name in statistics)

    for _ in range(4):
        best = minimize(shortfall, best, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-10}).x
    assert report.q == pytest.approx(shortfall(solution), abs=1e-6)
    assert shortfall(best) - 1e-3 < report.q < shortfall(best) + 1e-6


def test_minimax_of_a_perfect_member_has_no_shortfall():
    case = noisy(0)
    solution, report = rules.minimax(
        sample(np.column_stack([case.actual, case.forecasts]), case.actual), np.full(3, 1 / 3), 1, ALL
    )
    np.testing.assert_allclose(solution, [1, 0, 0, 0], atol=1e-6)
    assert report.q == 0


def test_minimax_shares_weight_between_twins_and_survives_zeros():
    case = noisy(1)
    actual = np.append(0, case.actual[1:])
    solution, report = rules.minimax(sample(case.forecasts[:, [0, 0, 1]], actual), np.full(3, 1 / 3), 1, ALL)
    assert solution[0] == pytest.approx(solution[1])
    assert report.q == pytest.approx(
        rules.minimax(sample(case.forecasts, actual), np.full(2, 0.5), 1, ALL)[1].q, abs=1e-6
    )


def test_shrinking_moves_the_weights_toward_the_plain_rule_and_reports_the_cost():
    case, plain = noisy(2), np.full(2, 0.5)
    free, _ = rules.minimax(case, plain, 1, ALL)
    shrunk, report = rules.minimax(case, plain, 0.25, ALL)
    np.testing.assert_allclose(shrunk, 0.25 * free + 0.75 * np.append(plain, 0))
    assert report.achieved_after_shrinking == pytest.approx(measure(case, shrunk))
    assert report.q_after_shrinking > report.q


def test_convex_weights_are_the_best_on_the_simplex():
    case = noisy(3, members=3)
    grid = np.array([(a, b, 100 - a - b) for a in range(101) for b in range(101 - a)]) / 100
    losses = ((case.actual[:, None] - case.forecasts @ grid.T) ** 2).mean(axis=0)
    np.testing.assert_allclose(rules.convex(case), grid[losses.argmin()], atol=0.01)


def test_inverse_variance_weights():
    np.testing.assert_allclose(
        rules.inverse_variance(sample(np.array([[1.0, 2], [-1, -2]]), np.zeros(2))), [0.8, 0.2]
    )


def test_unconstrained_and_geometric_rules_recover_their_own_forms():
    f = noisy(4).forecasts
    np.testing.assert_allclose(
        rules.unconstrained(sample(f, f @ [1.5, -0.2] + 7), np.full(2, 0.5), 1), [1.5, -0.2, 7]
    )
    found = rules.geometric(sample(f, 1.3 * f[:, 0] ** 0.8 * f[:, 1] ** 0.3 + 2), 1.0)
    np.testing.assert_allclose(found, [0.8, 0.3, 1.3, 2], atol=1e-3)


def test_the_geometric_rule_gives_way_on_negative_forecasts():
    method = {"type": "combination", "rule": "geometric", "members": [{"type": "par"}, {"type": "naive"}]}
    found = result(monthly(river() - 100), method=method)
    assert found.model["rule"] == "unconstrained"
    assert warned(found, "needs positive forecasts")


def test_the_thesis_preset_reports_nine_weights_and_its_goals():
    model = result(monthly(river(200)), method="ssa_wavelet_minimax", backtest=None).model["model"]
    assert len(model["weights"]) == 9
    assert set(model["minimax"]["goals"]) == set(ALL)
