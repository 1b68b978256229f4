import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.stattools import diebold_mariano_test

from caudal.forecasting.evaluation.verdict import diebold_mariano
from tests.forecasting.support import monthly, result, river, warned


def overlapping(count, overlap, rng):
    """Differences of loss as forecasts that share targets give them: a moving sum."""
    return np.convolve(rng.standard_normal(count + overlap - 1), np.ones(overlap), "valid")


def by_statsmodels(differences, overlap):
    """The larger p-value of its own test, which has Bartlett's weights, and of the same with plain ones."""
    bartlett = diebold_mariano_test(
        differences, differences, 0 * differences, criterion=lambda _, loss: loss,
        lags=overlap - 1, harvey_adj=True, horizon=overlap,
    )  # fmt: skip
    kernel = {"maxlags": overlap - 1, "kernel": "uniform"}
    plain = sm.OLS(differences, np.ones_like(differences)).fit(cov_type="HAC", cov_kwds=kernel)
    if plain.cov_params().item() <= 0:
        return bartlett.pvalue
    statistic = plain.tvalues[0] * bartlett.harvey_adj_factor
    return max(bartlett.pvalue, 2 * stats.t.sf(abs(statistic), len(differences) - 1))


@pytest.mark.parametrize(("count", "overlap"), [(10, 1), (40, 3), (37, 12), (200, 24)])
def test_the_p_value_agrees_with_statsmodels(count, overlap):
    rng = np.random.default_rng(0)
    for shared in (1, overlap) * 5:
        differences = 0.4 + overlapping(count, shared, rng)
        assert diebold_mariano(differences, overlap) == pytest.approx(by_statsmodels(differences, overlap))


def test_allowing_for_overlap_keeps_false_findings_rare():
    rng = np.random.default_rng(0)
    samples = [overlapping(200, 12, rng) for _ in range(500)]
    allowed, ignored = (np.mean([diebold_mariano(one, h) < 0.05 for one in samples]) for h in (12, 1))
    assert allowed < 0.1 < 0.5 < ignored


def test_gaps_are_left_out_and_no_difference_is_no_finding():
    differences = np.array([1, np.nan, 3, -1, 2.0])
    expected = stats.ttest_1samp(differences, 0, nan_policy="omit").pvalue
    assert diebold_mariano(differences, 1) == pytest.approx(expected)
    assert diebold_mariano(np.zeros(9), 2) == 1


@pytest.mark.parametrize(("step", "overlap"), [(1, 6), (4, 2), (6, 1)])
def test_a_compared_method_scores_as_its_own_backtest_does(step, overlap):
    series, plan = monthly(river(240)), {"test_size": 60, "step": step}
    ours = result(series, method="par", backtest=plan | {"compare": ["theta"]})
    theirs, compared = result(series, method="theta", backtest=plan), ours.adherence.compared["theta"]
    assert (
        compared.model_dump(exclude={"error", "p_value", "own_mae", "verdict"})
        == theirs.adherence.test.model_dump()
    )
    losses = [np.abs(np.subtract(r.backtest.actual, r.backtest.point)).mean(axis=1) for r in (ours, theirs)]
    assert compared.p_value == pytest.approx(by_statsmodels(losses[0] - losses[1], overlap))


def test_a_compared_method_that_fails_costs_only_its_own_row():
    series = monthly(river(300))
    methods = [{"type": "ssa", "eigentriples": [190]}, {"type": "ssa"}, "naive", "naive"]
    found = result(series, method="par", backtest={"compare": methods})
    compared = found.adherence.compared
    assert list(compared) == ["ssa", "ssa_2", "naive"]
    assert "eigentriple 190 does not exist" in compared["ssa"].error
    assert warned(found, "compared method ssa has no scores")
    assert compared["naive"].p_value < 0.01
    assert found.quantiles == result(series, method="par").quantiles


def test_too_few_origins_give_scores_but_no_p_value():
    found = result(monthly(river(120)), method="par", backtest={"compare": ["naive"]})
    assert found.adherence.compared["naive"].mae > 0
    assert found.adherence.compared["naive"].p_value is None
    assert warned(found, "too few origins")
