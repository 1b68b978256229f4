import pytest

from caudal.forecasting.schemas.results import SeriesResult
from caudal.report.verdict import judge


def backtested(mae, coverage=0.9, origins=20, mape=12.34, baselines=(20, 10)):
    naive, seasonal = ({"count": origins, "mae": value} for value in baselines)
    test = {"count": origins, "mae": mae, "mape": mape, "coverage": {"0.5": 0.1, "0.9": coverage}}
    return SeriesResult(
        name="flow",
        adherence={"test": test, "baselines": {"naive": naive, "seasonal_naive": seasonal}},
        backtest={"origins": list(range(origins)), "point": [], "actual": []},
    )


@pytest.mark.parametrize(
    ("result", "tone", "words"),
    [
        (backtested(7), "good", "12.3% on average, with 30% less error than repeating the last season"),
        (backtested(7, mape=None), "good", "off by 7 on average"),
        (backtested(7, coverage=0.6), "fair", "90% band held only 60%"),
        (backtested(9.8), "fair", "adds little"),
        (backtested(15), "poor", "50% more error"),
        (backtested(1, origins=2), "unknown", "only 2 times"),
        (backtested(0, baselines=(0, 0)), "unknown", "made no error"),
        (SeriesResult(name="flow"), "unknown", "not backtested"),
    ],
)
def test_trust_follows_the_best_baseline_and_the_coverage(result, tone, words):
    verdict = judge(result)
    assert verdict.tone == tone
    assert words in verdict.sentence


def test_the_rival_is_the_best_of_all_the_baselines():
    result = backtested(7)
    result.adherence.baselines["climatology"] = result.adherence.test
    assert "about the same as the long-term mean" in judge(result).sentence


@pytest.mark.parametrize(("mae", "tone"), [(7, "fair"), (15, "poor")])
def test_a_caution_takes_the_green_away_and_never_lifts_a_verdict(mae, tone):
    verdict = judge(backtested(mae).having(cautions=["The last value is 0."]))
    assert verdict.tone == tone
    assert "The last value is 0." in verdict.sentence
    assert "12.3% on average" in verdict.sentence
