"""Results as tables of text, for the report and the terminal."""

from collections.abc import Callable
from dataclasses import dataclass

from caudal.forecasting.schemas.results import Diagnostics, PowerForecast, SeriesResult, Statistics
from caudal.report.formats import NOTHING, formatter, p_value, percent, share, shared_formatter, short_times
from caudal.report.verdict import judge, main_band

SIGNIFICANCE = 0.05
_BASELINES = {"climatology": "Long-term mean"}
_REASONS = {
    "missing_code": "Missing-value code",
    "unit_slip": "Slip of unit",
    "out_of_range": "Outside its history",
    "level_shift": "Lasting change",
}


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    rows: list[list[str]]


def bands(quantiles: dict[str, list[float]], most: int = 3) -> list[tuple[str, str]]:
    """Pairs of levels, from the outside in."""
    levels = sorted(quantiles, key=float)
    pairs = [(levels[i], levels[-1 - i]) for i in range(len(levels) // 2)]
    if len(pairs) <= most:
        return pairs
    return [pairs[round(i * (len(pairs) - 1) / (most - 1))] for i in range(most)]


def forecast_table(
    forecast: SeriesResult | PowerForecast, stamps: list[str] | None, most_bands: int = 3
) -> TextTable:
    levels = {level for pair in bands(forecast.quantiles, most_bands) for level in pair} or set(
        forecast.quantiles
    )
    columns = {"Forecast": forecast.point}
    columns |= {f"{100 * float(level):g}%": forecast.quantiles[level] for level in sorted(levels, key=float)}
    written = formatter(value for column in columns.values() for value in column)
    times = short_times(stamps) if stamps else [str(step + 1) for step in range(len(forecast.point))]
    rows = [[time, *map(written, row)] for time, *row in zip(times, *columns.values(), strict=True)]
    return TextTable(["Time" if stamps else "Step", *columns], rows)


def baseline_name(name: str) -> str:
    return _BASELINES.get(name) or name.replace("_", " ").capitalize()


def score_table(one: SeriesResult, brief: bool = False) -> TextTable | None:
    if one.adherence is None:
        return None
    scored: dict[str, Statistics | None] = {"This method": one.adherence.test}
    scored |= one.adherence.compared
    scored |= {baseline_name(name): s for name, s in one.adherence.baselines.items()}
    scored["Audit (sees the future)"] = one.look_ahead_audit
    if not brief:
        scored["One step ahead, inner holdout"] = one.adherence.validation
        scored["One step ahead, values used to fit"] = one.adherence.train
    present = {name: statistics for name, statistics in scored.items() if statistics}
    size = formatter(statistics.rmse for statistics in present.values())
    rows = [
        [
            name,
            percent(s.mape),
            size(s.mae),
            size(s.rmse),
            formatter([1], 3)(s.mase),
            size(s.me),
            f"{s.count:,}",
        ]
        for name, s in present.items()
    ]
    title = "Backtest" if one.adherence.test else "Errors"
    header = [title, "MAPE", "MAE", "RMSE", "MASE", "Bias", "Pairs"]
    if compared := one.adherence.compared:
        header.append("p-value")
        rows = [[*row, p_value(compared[row[0]].p_value if row[0] in compared else None)] for row in rows]
    return TextTable(header, rows) if rows else None


def suspect_table(one: SeriesResult) -> TextTable | None:
    if not one.suspects:
        return None
    written = formatter(suspect.expected for suspect in one.suspects)
    rows = [
        [
            short_times([s.timestamp])[0] if isinstance(s.timestamp, str) else f"Position {s.timestamp}",
            f"{s.steps:,}",
            written(s.value),
            written(s.expected),
            _REASONS.get(s.reason, s.reason.capitalize()) + (f" ({s.regressor})" if s.regressor else ""),
            "Modelled as a gap" if s.repaired else "Kept",
        ]
        for s in one.suspects
    ]
    return TextTable(["From", "Steps", "Read", "Expected", "Looks like", "Treatment"], rows)


def band_table(one: SeriesResult) -> TextTable | None:
    test = one.adherence.test if one.adherence else None
    if test is None or not test.coverage:
        return None
    size = formatter(test.mean_interval_width.values())
    shown = sorted(test.coverage, key=float, reverse=True)[:: 1 + len(test.coverage) // 6]
    rows = [
        [share(float(b)), f"{test.coverage[b]:.0%}", size(test.mean_interval_width.get(b))] for b in shown
    ]
    return TextTable(["Band", "Held", "Mean width"], rows)


def _overview_row(one: SeriesResult, written: Callable[[float | None], str]) -> list[str]:
    verdict, test = judge(one), one.adherence.test if one.adherence else None
    band = main_band(test) if test else None
    return [
        one.name,
        written(one.point[0] if one.point else None),
        percent(test.mape if test else None),
        NOTHING if verdict.skill is None else f"{-verdict.skill:+z.0%}",
        f"{test.coverage[band]:.0%}" if test and band else NOTHING,
        verdict.badge,
    ]


def overview_table(series: list[SeriesResult]) -> TextTable:
    written = shared_formatter([one.point[0] for one in series if one.point])
    header = ["Series", "Next", "MAPE", "vs naive", "In band", "Verdict"]
    return TextTable(header, [_overview_row(one, written) for one in series])


def hypothesis_table(diagnostics: Diagnostics) -> TextTable | None:
    """Each test with its finding at the 5% level."""
    tests = [
        ("Ljung-Box", diagnostics.ljung_box, "autocorrelated", "no sign of autocorrelation"),
        *(
            (f"BDS, dimension {m}", test, "dependent", "no sign of dependence")
            for m, test in list(diagnostics.bds.items())[::4]
        ),
        ("Dickey-Fuller", diagnostics.dickey_fuller, "stationary", "may have a unit root"),
        ("Anderson-Darling", diagnostics.anderson_darling, "not normal", "may be normal"),
        ("t test", diagnostics.t_test, "mean is not zero", "mean may be zero"),
    ]
    rows = [
        [
            name,
            p_value(test.p_value),
            rejected if test.p_value < SIGNIFICANCE else kept,
        ]
        for name, test, rejected, kept in tests
        if test
    ]
    return TextTable(["Test", "p-value", "Finding"], rows) if rows else None
