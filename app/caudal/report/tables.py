"""This module writes results as tables of text, for the report and the terminal."""

from collections.abc import Callable
from dataclasses import dataclass

from caudal.forecasting.evaluation.verdict import SIGNIFICANCE as SIGNIFICANCE
from caudal.forecasting.schemas.results import Diagnostics, PowerForecast, SeriesResult, Statistics
from caudal.report.formats import DASH, formatter, p_value, percent, share, shared_formatter, short_times
from caudal.report.verdict import judge, main_band, rivals

_BASELINES = {"climatology": "Long-term mean"}
_REASONS = {
    "missing_code": "Missing-value code",
    "unit_slip": "Slip of unit",
    "out_of_range": "Outside its history",
    "level_shift": "Lasting change",
}


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already written as text."""

    header: list[str]
    rows: list[list[str]]


def bands(quantiles: dict[str, list[float]], max_count: int = 3) -> list[tuple[str, str]]:
    """Return up to `max_count` bands, widest first, each as the keys of its lower and upper quantile."""
    levels = sorted(quantiles, key=float)
    pairs = [(levels[i], levels[-1 - i]) for i in range(len(levels) // 2)]
    if len(pairs) <= max_count:
        return pairs
    return [pairs[round(i * (len(pairs) - 1) / (max_count - 1))] for i in range(max_count)]


def forecast_table(
    forecast: SeriesResult | PowerForecast, stamps: list[str] | None, most_bands: int = 3
) -> TextTable:
    """Return the table of the point forecast and the edges of its bands, with a row for each step."""
    edges = {level for pair in bands(forecast.quantiles, most_bands) for level in pair}
    levels = edges or set(forecast.quantiles)
    columns = {"Forecast": forecast.point}
    columns |= {f"{100 * float(level):g}%": forecast.quantiles[level] for level in sorted(levels, key=float)}
    format_value = formatter(value for column in columns.values() for value in column)
    times = short_times(stamps) if stamps else [str(step + 1) for step in range(len(forecast.point))]
    rows = [[time, *map(format_value, row)] for time, *row in zip(times, *columns.values(), strict=True)]
    return TextTable(["Time" if stamps else "Step", *columns], rows)


def baseline_name(name: str) -> str:
    """Return the name under which a baseline is shown, such as "Seasonal naive"."""
    return _BASELINES.get(name) or name.replace("_", " ").capitalize()


def score_table(series: SeriesResult, brief: bool = False) -> TextTable | None:
    """Return the table of errors of the method, its rivals and the baselines, or None if there are none.

    Unless `brief` is true, it adds the one-step errors on the inner holdout and on the training values.
    """
    if series.adherence is None:
        return None
    scored: dict[str, Statistics | None] = {"This method": series.adherence.test}
    compared = rivals(series.adherence)
    scored |= compared
    scored |= {baseline_name(name): scores for name, scores in series.adherence.baselines.items()}
    scored["Audit (sees the future)"] = series.look_ahead_audit
    if not brief:
        scored["One step ahead, inner holdout"] = series.adherence.validation
        scored["One step ahead, values used to fit"] = series.adherence.train
    present = {name: statistics for name, statistics in scored.items() if statistics}
    format_size = formatter(statistics.rmse for statistics in present.values())
    rows = [
        [
            name,
            percent(scores.mape),
            format_size(scores.mae),
            format_size(scores.rmse),
            formatter([1], 3)(scores.mase),
            format_size(scores.me),
            f"{scores.count:,}",
        ]
        for name, scores in present.items()
    ]
    title = "Backtest" if series.adherence.test else "Errors"
    header = [title, "MAPE", "MAE", "RMSE", "MASE", "Bias", "Pairs"]
    if compared:
        header.append("p-value")
        rows = [[*row, p_value(compared[row[0]].p_value if row[0] in compared else None)] for row in rows]
    return TextTable(header, rows) if rows else None


def suspect_table(series: SeriesResult) -> TextTable | None:
    """Return the table of suspect readings and their treatment, or None if there are none."""
    if not series.suspects:
        return None
    format_value = formatter(suspect.expected for suspect in series.suspects)
    rows = []
    for suspect in series.suspects:
        start = suspect.timestamp
        reason = _REASONS.get(suspect.reason, suspect.reason.capitalize())
        rows.append(
            [
                short_times([start])[0] if isinstance(start, str) else f"Position {start}",
                f"{suspect.steps:,}",
                format_value(suspect.value),
                format_value(suspect.expected),
                f"{reason} ({suspect.regressor})" if suspect.regressor else reason,
                "Modelled as a gap" if suspect.repaired else "Kept",
            ]
        )
    return TextTable(["From", "Steps", "Read", "Expected", "Looks like", "Treatment"], rows)


def band_table(series: SeriesResult) -> TextTable | None:
    """Return the table of the bands' coverage and mean width in the backtest, or None without one."""
    test = series.adherence.test if series.adherence else None
    if test is None or not test.coverage:
        return None
    format_size = formatter(test.mean_interval_width.values())
    shown = sorted(test.coverage, key=float, reverse=True)[:: 1 + len(test.coverage) // 6]
    rows = [
        [share(float(band)), f"{test.coverage[band]:.0%}", format_size(test.mean_interval_width.get(band))]
        for band in shown
    ]
    return TextTable(["Band", "Held", "Mean width"], rows)


def _overview_row(series: SeriesResult, format_value: Callable[[float | None], str]) -> list[str]:
    """Return one series' row of `overview_table`."""
    verdict = judge(series)
    test = series.adherence.test if series.adherence else None
    band = main_band(test) if test else None
    return [
        series.name,
        format_value(series.point[0] if series.point else None),
        percent(test.mape if test else None),
        DASH if verdict.skill is None else f"{-verdict.skill:+z.0%}",
        f"{test.coverage[band]:.0%}" if test and band else DASH,
        verdict.badge,
    ]


def overview_table(all_series: list[SeriesResult]) -> TextTable:
    """Return a table of each series' first forecast, backtest scores and verdict."""
    format_value = shared_formatter([series.point[0] for series in all_series if series.point])
    header = ["Series", "Next", "MAPE", "vs naive", "In band", "Verdict"]
    return TextTable(header, [_overview_row(series, format_value) for series in all_series])


def hypothesis_table(diagnostics: Diagnostics) -> TextTable | None:
    """Return the table of statistical tests with each one's finding at the 5% level, or None."""
    tests = [
        ("Ljung-Box", diagnostics.ljung_box, "autocorrelated", "no sign of autocorrelation"),
        *(
            (f"BDS, dimension {dimension}", test, "dependent", "no sign of dependence")
            for dimension, test in list(diagnostics.bds.items())[::4]
        ),
        ("Dickey-Fuller", diagnostics.dickey_fuller, "stationary", "may have a unit root"),
        ("Anderson-Darling", diagnostics.anderson_darling, "not normal", "may be normal"),
        ("t test", diagnostics.t_test, "mean is not zero", "mean may be zero"),
    ]
    rows = [
        [
            name,
            p_value(test.p_value),
            rejected if test.p_value < SIGNIFICANCE else not_rejected,
        ]
        for name, test, rejected, not_rejected in tests
        if test
    ]
    return TextTable(["Test", "p-value", "Finding"], rows) if rows else None
