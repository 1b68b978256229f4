"""The request and the result of an analysis. It describes a history, so its decompositions are two-sided."""

from typing import Annotated, Literal

from pydantic import Field

from caudal.forecasting.base import Frozen
from caudal.forecasting.schemas.results import Diagnostics
from caudal.forecasting.schemas.series import Name, SeriesList
from caudal.forecasting.signal.shrinkage import Shrinkage
from caudal.forecasting.signal.ssa_groups import Groups, Rank, Window
from caudal.forecasting.signal.wavelets import Basis, Level


class SsaOptions(Frozen):
    """The options of a singular spectrum analysis (SSA). `window` is in steps."""

    window: Window | None = Field(default=None, description="Left out: near half the length.")
    rank: Rank | None = Field(default=None, description="Eigentriples to report. Left out: up to 24.")
    groups: Annotated[dict[Name, Groups], Field(max_length=50)] | None = Field(
        default=None, description="Eigentriples (from 0) by group name. Left out: automatic."
    )


class WaveletOptions(Frozen):
    """The wavelet and the number of levels of a discrete wavelet decomposition."""

    basis: Basis = "db10"
    level: Level = 2


class AnalysisOptions(Frozen):
    """The decompositions to make, besides the statistics that every analysis gives."""

    ssa: SsaOptions | None = None
    wavelet: WaveletOptions | None = None
    denoise: Shrinkage | None = None
    label: Name | None = None


class AnalysisRequest(AnalysisOptions):
    """A request to analyse one or more series."""

    series: SeriesList


class SsaGroup(Frozen):
    """A group of eigentriples, with the sum of their components as `values`. `period` is in steps."""

    name: str
    kind: Literal["trend", "harmonic", "irregular", "noise", "given"]
    eigentriples: list[int]
    share: float
    period: float | None
    values: list[float]


class SsaAnalysis(Frozen):
    """A singular spectrum analysis. Its lists run over the eigentriples, largest first."""

    window: int
    singular_values: list[float]
    shares: list[float] = Field(description="Of the trajectory matrix's squared norm.")
    eigenvectors: list[list[float]]
    periods: list[float | None] = Field(description="Dominant period in steps; null for a trend.")
    components: list[list[float]]
    w_correlation: list[list[float]]
    groups: list[SsaGroup]
    residual_tests: Diagnostics = Field(description="Of the noise group.")


class WaveletAnalysis(Frozen):
    """The approximation and the details of a wavelet decomposition, each as long as the series."""

    basis: str
    level: int
    components: dict[str, list[float]] = Field(description="They add up to the series.")


class DenoiseAnalysis(Frozen):
    """The series after wavelet shrinkage, with tests of what was removed."""

    basis: str
    thresholds: list[float]
    values: list[float]
    mse: float = Field(description="Between the series and the denoised series.")
    removed_tests: Diagnostics


class SeriesStatistics(Diagnostics):
    """The moments, tests, range and number of gaps of the series itself."""

    gaps: int
    minimum: float
    maximum: float


class SeriesAnalysis(Frozen):
    """The analysis of one series, or the error that prevented it."""

    name: str
    error: str | None = None
    warnings: list[str] = []
    timestamps: list[str] | None = None
    values: list[float] = Field(default=[], description="The series analysed, with its gaps filled.")
    statistics: SeriesStatistics | None = None
    ssa: SsaAnalysis | None = None
    wavelet: WaveletAnalysis | None = None
    denoise: DenoiseAnalysis | None = None


class AnalysisResult(Frozen):
    """The result of an analysis job, with its series in the request's order."""

    series: list[SeriesAnalysis]
