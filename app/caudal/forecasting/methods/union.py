"""The unions of all specs and of all fitted models, which pydantic tells apart by their `type` field.

To register a new method, add its spec and its model to METHODS.
"""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from caudal.forecasting.methods.auto import Auto
from caudal.forecasting.methods.contract import Model, NaiveModel, Spec
from caudal.forecasting.methods.regressions.calendar_regression import (
    CalendarRegression,
    CalendarRegressionModel,
)
from caudal.forecasting.methods.regressions.corrected_forecast import (
    CorrectedForecast,
    CorrectedForecastModel,
)
from caudal.forecasting.methods.regressions.price_regression import PriceRegression, PriceRegressionModel
from caudal.forecasting.methods.regressions.rolling_regression import (
    RollingRegression,
    RollingRegressionModel,
)
from caudal.forecasting.methods.regressions.runoff_regression import RunoffRegression, RunoffRegressionModel
from caudal.forecasting.methods.regressions.weather_regression import (
    WeatherRegression,
    WeatherRegressionModel,
)
from caudal.forecasting.methods.rescaling import TransformedModel
from caudal.forecasting.methods.univariate.arima import Arima, ArimaModel
from caudal.forecasting.methods.univariate.ets import Ets, EtsModel
from caudal.forecasting.methods.univariate.naive import Naive, SeasonalNaive
from caudal.forecasting.methods.univariate.network import Network, NetworkModel
from caudal.forecasting.methods.univariate.par import Par, ParModel
from caudal.forecasting.methods.univariate.ssa import SequentialSsa, SequentialSsaModel, Ssa, SsaModel
from caudal.forecasting.methods.univariate.theta import Theta, ThetaModel
from caudal.forecasting.methods.univariate.wavelet_regression import WaveletRegression, WaveletRegressionModel
from caudal.forecasting.methods.wrappers.combination import Combination, CombinationModel
from caudal.forecasting.methods.wrappers.decomposed import Decomposed, DecomposedModel
from caudal.forecasting.methods.wrappers.filtered import Filtered, FilteredModel
from caudal.forecasting.methods.wrappers.forest import Forest, ForestModel
from caudal.forecasting.methods.wrappers.handover import Handover, HandoverModel
from caudal.forecasting.methods.wrappers.selected import Selected, SelectedModel
from caudal.forecasting.methods.wrappers.transformed import Transformed

METHODS: dict[type[Spec], type[Model]] = {
    Auto: CombinationModel,
    Naive: NaiveModel,
    SeasonalNaive: NaiveModel,
    Arima: ArimaModel,
    Ets: EtsModel,
    Theta: ThetaModel,
    Par: ParModel,
    WaveletRegression: WaveletRegressionModel,
    CalendarRegression: CalendarRegressionModel,
    WeatherRegression: WeatherRegressionModel,
    PriceRegression: PriceRegressionModel,
    RollingRegression: RollingRegressionModel,
    RunoffRegression: RunoffRegressionModel,
    CorrectedForecast: CorrectedForecastModel,
    Network: NetworkModel,
    Ssa: SsaModel,
    SequentialSsa: SequentialSsaModel,
    Transformed: TransformedModel,
    Filtered: FilteredModel,
    Decomposed: DecomposedModel,
    Selected: SelectedModel,
    Forest: ForestModel,
    Handover: HandoverModel,
    Combination: CombinationModel,
}

if TYPE_CHECKING:
    AnySpec = Spec
    AnyModel = Model
else:
    AnySpec = Annotated[reduce(or_, METHODS), Field(discriminator="type")]
    AnyModel = Annotated[reduce(or_, METHODS.values()), Field(discriminator="type")]

for wrapper in (*METHODS, *METHODS.values()):
    wrapper.model_rebuild()  # Wrappers refer to the unions above, which did not exist until now.
