import re

import pandas as pd
import pytest

from caudal.forecasting.schemas.results import Compared, SeriesResult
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
    ("result", "tone", "badge", "skill"),
    [
        (backtested(7), "good", "Beats naive", 0.3),
        (backtested(7, coverage=0.6), "fair", "Narrow bands", 0.3),
        (backtested(9.8), "fair", "Level with naive", 0.02),
        (backtested(15), "poor", "Worse than naive", -0.5),
        (backtested(1, origins=2), "unknown", "Barely tested", 0.9),
        (backtested(0, baselines=(0, 0)), "unknown", "No comparison", None),
        (SeriesResult(name="flow"), "unknown", "Untested", None),
    ],
)
def test_trust_follows_the_best_baseline_and_the_coverage(result, tone, badge, skill):
    verdict = judge(result)
    assert (verdict.tone, verdict.badge, verdict.skill) == (tone, badge, pytest.approx(skill))


@pytest.mark.parametrize(
    ("result", "figures"),
    [
        (backtested(7, coverage=0.6), ["12.3%", "30%", "90%", "60%"]),
        (backtested(7, mape=None), ["7", "30%", "90%", "90%"]),
        (backtested(15), ["12.3%", "50%", "90%", "90%"]),
    ],
)
def test_the_sentence_gives_the_error_the_skill_and_the_coverage(result, figures):
    assert re.findall(r"\d+(?:\.\d+)?%?", judge(result).sentence) == figures


def test_the_rival_is_the_best_of_all_the_baselines():
    result = backtested(7)
    result.adherence.baselines["climatology"] = result.adherence.test
    assert judge(result).skill == 0


@pytest.mark.parametrize(("mae", "tone"), [(7, "fair"), (15, "poor")])
def test_a_caution_takes_the_green_away_and_never_lifts_a_verdict(mae, tone):
    verdict = judge(backtested(mae).having(cautions=["The last value is 0."]))
    assert verdict.tone == tone
    assert "The last value is 0." in verdict.sentence
    assert "12.3%" in verdict.sentence


@pytest.mark.parametrize(
    ("frequency", "season", "words"),
    [
        ("h", 24, "hour yesterday"),
        ("15min", 96, "time yesterday"),
        ("D", 7, "day last week"),
        ("MS", 12, "month last year"),
        ("h", 12, "12 hours earlier"),
    ],
)
def test_the_seasonal_baseline_is_named_by_its_lag(frequency, season, words):
    stamps = [time.isoformat() for time in pd.date_range("2024-01-01", periods=6, freq=frequency)]
    assert words in judge(backtested(7).having(timestamps=stamps, season_length=season)).sentence


@pytest.mark.parametrize(
    ("theirs", "p_value", "badge"),
    [(4, 0.01, "Behind a benchmark"), (4, 0.3, "Beats naive"), (9, 0.01, "Beats naive")],
)
def test_a_forecast_is_not_recommended_over_a_benchmark_that_clearly_beat_it(theirs, p_value, badge):
    result = backtested(7)
    desk = Compared(count=100, mae=theirs, own_mae=7, p_value=p_value, verdict="A sentence.")
    verdict = judge(result.having(adherence=result.adherence.having(benchmarks={"desk": desk})))
    assert verdict.badge == badge
    assert verdict.sentence.startswith("Prefer desk") == (badge == "Behind a benchmark")
