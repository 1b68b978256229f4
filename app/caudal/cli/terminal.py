"""This module prints forecasts and scores on standard output, and the reader's notes on standard error."""

from statistics import median

from rich.console import Console

from caudal.cli.console import new_console, print_table
from caudal.files import Reading
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.feeds import Accuracy, SeriesAccuracy
from caudal.forecasting.schemas.results import ForecastResult, SeriesResult
from caudal.forecasting.schemas.scenarios import PeriodSummary
from caudal.report import tables
from caudal.report.contributions import contribution_table
from caudal.report.feed_page import BACKTEST_NOTE, Performance
from caudal.report.formats import formatter, number, share, short_times
from caudal.report.outlook import Outlook, outlooks, summary
from caudal.report.tables import TextTable
from caudal.report.verdict import against_rivals, judge, judge_all, main_band, on_power, rivals

_MOST_IN_FULL = 4  # With more series than this, only an overview is printed.
_MOST_STEPS = 24
_MOST_SUSPECTS = 10
_COLOURS = {"good": "green", "fair": "yellow", "poor": "red", "unknown": "default"}


def show_reading(reading: Reading, notes: list[str]) -> None:
    """Print how many series and values were read from the file, and what the reader assumed."""
    console = new_console(stderr=True)
    first = reading.series[0]
    timing = f" from {first.start}, frequency {first.frequency}" if first.start else ""
    which = "" if len(reading.series) == 1 else "the first has "
    console.print(f"Read {len(reading.series):,} series: {which}{len(first.values):,} values{timing}.")
    for note in notes:
        console.print(f"  {note}", style="dim")
    if 1 < len(reading.series) <= _MOST_IN_FULL and not any(one.regressors for one in reading.series):
        hint = "Each is forecast on its own. Name any that only drives the others with --regressors."
        console.print(f"  {hint}", style="dim")


def show_forecast(result: ForecastResult, scenarios: Scenarios | None) -> None:
    """Print each total in full, and each series either in full or as a row of an overview."""
    console = new_console()
    for warning in result.warnings:  # They come first, since one may say that all below is a what-if.
        console.print(warning, style="yellow")
    all_outlooks = outlooks(result, scenarios)
    if len(result.series) > _MOST_IN_FULL:
        _show_overview(console, result.series, summary(all_outlooks))
    for outlook in sorted(all_outlooks, key=lambda one: one.subject.is_total):
        if outlook.subject.is_total or len(result.series) <= _MOST_IN_FULL:
            _show_in_full(console, outlook)


def show_periods(periods: PeriodSummary) -> None:
    """Print each calendar period's expected value and its outer band."""
    rows = []
    for one in periods.series:
        levels = [level for pair in tables.bands(one.quantiles, 2)[:1] for level in pair]
        columns = [one.mean, *(one.quantiles[level] for level in levels)]
        format_number = formatter(value for column in columns for value in column)
        rows += _shortened(
            [
                [one.name, time + " (part)" * partial, *map(format_number, values)]
                for time, partial, *values in zip(
                    short_times(one.timestamps), one.partial, *columns, strict=True
                )
            ]
        )
    band_headers = [f"{100 * float(level):g}%" for level in levels]
    title = f"{periods.statistic.capitalize()} by {periods.period}"
    _show(new_console(), TextTable([title, "From", "Expected", *band_headers], rows))


def show_accuracy(accuracy: Accuracy) -> None:
    """Print a row of scores for each series and total of a feed or a replay, and the verdicts on a few."""
    console = new_console()
    scored = [*accuracy.series, *accuracy.totals]
    scored += [one.power.having(name=f"{one.name}:power") for one in accuracy.series if one.power]
    _show(console, _accuracy_table(scored))
    if any(one.forecasts and one.backtest for one in scored):
        console.print(BACKTEST_NOTE, style="dim")
    is_few = len(accuracy.series) <= _MOST_IN_FULL
    for one in scored:
        performance = Performance(one, None)
        if is_few or one.drift or one in accuracy.totals:
            console.print(f"{one.name}: {performance.sentence}", style=_COLOURS[performance.tone])
            for verdict in performance.verdicts:
                console.print(f"  {verdict.sentence}", style=_COLOURS[verdict.tone])
    if not is_few:
        console.print("Pick a few with --series to see their verdicts.", style="dim")
    for warning in accuracy.warnings:
        console.print(warning, style="yellow")


def _accuracy_table(scored: list[SeriesAccuracy]) -> TextTable:
    """Return the scores of those that have any, with the MAE of each benchmark and challenger."""
    rival_names = list(dict.fromkeys(name for one in scored for name in rivals(one)))
    rows = []
    for one in (one for one in scored if one.forecasts):
        scores = one.adherence
        band = main_band(scores)
        rival_errors = {name: other.mae for name, other in rivals(one).items()}
        errors = [scores.mae, *map(rival_errors.get, rival_names), one.backtest.mae if one.backtest else None]
        rows.append(
            [
                one.name + (f" ({one.unit})" if one.unit else ""),
                f"{one.forecasts:,}",
                *(number(error, 3) for error in [*errors, scores.me]),
                f"{share(scores.coverage[band])} in {share(float(band))}" if band else "",
            ]
        )
    errors_of = [f"MAE of {name}" for name in [*rival_names, "backtest"]]
    return TextTable(["Series", "Forecasts", "MAE", *errors_of, "Bias", "In the band"], rows)


def _show_overview(console: Console, series: list[SeriesResult], sentence: str) -> None:
    _show(console, tables.overview_table(series))
    _show(console, _comparison_table(series))
    console.print(f"{sentence} {judge_all(series).sentence}".strip())
    if with_suspects := [f"{one.name} ({len(one.suspects)})" for one in series if one.suspects]:
        console.print(f"Suspect readings: {', '.join(with_suspects)}.", style="yellow")
    for one in series:
        if one.error:
            console.print(f"{one.name}: {one.error}", style="red")
    console.print("Pick a few with --series to see them in full, or write all with --output.", style="dim")


def _show_in_full(console: Console, outlook: Outlook) -> None:
    one = outlook.result
    console.print()
    console.print(one.name + (f" ({one.unit})" if one.unit else ""), style="bold")
    if outlook.sentence:
        console.print(outlook.sentence)
    if one.adherence or not outlook.subject.is_total:
        for verdict in filter(None, [judge(one), on_power(one), *against_rivals(one)]):
            console.print(verdict.sentence, style=_COLOURS[verdict.tone])
    if one.error:
        return
    table = tables.forecast_table(one, one.timestamps, most_bands=2)
    _show(console, TextTable(table.header, _shortened(table.rows)))
    _show(console, tables.score_table(one, brief=True))
    if suspects := tables.suspect_table(one):
        _show(console, TextTable(["Suspect from", *suspects.header[1:]], suspects.rows[:_MOST_SUSPECTS]))
    _show(console, _regressor_table(one))
    _show(console, contribution_table(outlook.subject))
    _show(console, _component_table(one))
    if one.look_ahead_audit:
        console.print(one.look_ahead_audit.warning, style="yellow")
    for warning in one.warnings:
        console.print(warning, style="yellow")


def _regressor_table(one: SeriesResult) -> TextTable:
    rows = [[name, f"{use.known_steps:,}", share(use.importance)] for name, use in one.regressors.items()]
    return TextTable(["Regressor", "Steps known", "Importance"], rows)


def _component_table(one: SeriesResult) -> TextTable | None:
    if one.components is None:
        return None
    format_number = formatter(value for part in one.components.parts for value in part.forecast)
    rows = [
        [part.name, f"{part.weight:z.3f}", format_number(part.forecast[0]), format_number(part.forecast[-1])]
        for part in one.components.parts
    ]
    return TextTable([f"Component, in {one.components.scale}", "Weight", "First step", "Last step"], rows)


def _comparison_table(series: list[SeriesResult]) -> TextTable:
    """Return a table with a row for each benchmark and compared method.

    It has the median change in MAE against the request's method, and the number of series on which the
    Diebold-Mariano test finds it better or worse.
    """
    found: dict[str, list[tuple[float, bool]]] = {}
    for adherence in (one.adherence for one in series if one.adherence):
        for name, other in rivals(adherence).items():
            if other.own_mae and other.mae is not None:
                is_clear = other.p_value is not None and other.p_value < tables.SIGNIFICANCE
                found.setdefault(name, []).append((other.mae / other.own_mae - 1, is_clear))
    rows = [
        [
            name,
            f"{median(change for change, _ in pairs):+z.1%}",
            str(sum(is_clear and change < 0 for change, is_clear in pairs)),
            str(sum(is_clear and change > 0 for change, is_clear in pairs)),
            str(len(pairs)),
        ]
        for name, pairs in found.items()
    ]
    return TextTable(
        ["Compared", "MAE vs this method (median)", "Clearly better", "Clearly worse", "Series"], rows
    )


def _shortened(rows: list[list[str]]) -> list[list[str]]:
    """Return the rows, with the middle of a long table replaced by an ellipsis."""
    return rows if len(rows) <= _MOST_STEPS else [*rows[: _MOST_STEPS - 4], ["..."], *rows[-3:]]


def _show(console: Console, table: TextTable | None) -> None:
    if table is None or not table.rows:
        return
    print_table(console, table.header, table.rows)
