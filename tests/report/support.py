from caudal.forecasting.pipeline import assemble, forecast_series
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.series import SeriesInput


def forecast(*series, **options):
    options = ForecastOptions(**{"horizon": 12, "method": "theta", **options})
    return assemble([forecast_series(SeriesInput(**one), options) for one in series], options, 200_000)
