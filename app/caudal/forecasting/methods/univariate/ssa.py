"""SSA forecasting: recurrent, vector and sequential (Golyandina, Nekrutkin and Zhigljavsky 2001)."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field
from scipy import fft

from caudal.forecasting.base import Array, Floats, ForecastError, Ints
from caudal.forecasting.methods.contract import Context, Model, NaiveModel, Spec
from caudal.forecasting.series import Series, lagged_values
from caudal.forecasting.settings.signal import SSA
from caudal.forecasting.signal import ssa
from caudal.forecasting.signal.filters import causal_filter, recurse
from caudal.forecasting.signal.ssa_groups import (
    USUAL_RANK,
    Groups,
    Rank,
    Window,
    check_eigentriples,
    is_exact,
    periods,
    signal_rank,
)

LONGEST_DEFAULT_WINDOW = 1024  # In steps. It limits the cost of a fit whose spec gives no window.
MIN_DENOMINATOR = 1e-6  # The recurrence does not exist if its denominator is nearer to zero than this.
_CELLS_AT_ONCE = 2_000_000  # This limits the origins times lags that are in memory.


class Ssa(Spec):
    """Continue the trend and harmonics that SSA finds."""

    type: Literal["ssa"] = "ssa"
    window: Window | None = Field(default=None, description="Left out: near half the length, up to 1,024.")
    rank: Rank | None = Field(default=None, description="Use this many leading eigentriples.")
    eigentriples: Groups | None = Field(default=None, description="Use these, counted from 0.")
    forecast: Literal["recurrent", "vector"] = "recurrent"

    def _fit(self, series: Series, context: Context) -> Model:
        values = series.visible
        window = self.window or ssa.default_window(len(values), series.season, LONGEST_DEFAULT_WINDOW)
        if window > (len(values) + 1) // 2:
            context.notes.append(f"The SSA window was cut from {window} to half the history.")
            window = (len(values) + 1) // 2
        asked = max(self.eigentriples) + 1 if self.eigentriples else self.rank
        spectrum = ssa.decompose(values, window, max(asked or 0, USUAL_RANK))
        if self.eigentriples:
            kept = check_eigentriples(spectrum, self.eigentriples)
        else:
            kept = list(range(min(self.rank, window - 1) if self.rank else signal_rank(spectrum)))
        if asked and _denominator(spectrum.eigenvectors[kept]) < MIN_DENOMINATOR:
            raise ForecastError(
                "these eigentriples give no recurrence (the squares of their last entries add up to 1); "
                "use fewer of them or a longer window"
            )
        # The smallest eigentriples are dropped one by one until the forecast is stable.
        for count in range(len(kept), 0, -1):
            model = SsaModel(
                window=window,
                eigentriples=kept[:count],
                share=float(spectrum.shares[kept[:count]].sum()),
                forecast=self.forecast,
                padding=float(series.values.mean()),
                eigenvectors=spectrum.eigenvectors[kept[:count]],
            )
            if _is_stable(model, spectrum, context.horizon):
                if count < len(kept):
                    context.notes.append(
                        "Some SSA eigentriples were left out, as they made the forecast explode."
                    )
                return model
        context.notes.append("No SSA forecast of this series is stable, so the last value is repeated.")
        return NaiveModel()


class SsaModel(Model):
    """A fitted SSA forecast. Its eigenvectors are fixed, so each step is a linear filter of past values."""

    type: Literal["ssa"] = "ssa"
    window: int
    eigentriples: list[int]
    share: float  # of the trajectory matrix's sum of squares that the eigentriples hold
    forecast: Literal["recurrent", "vector"]
    padding: float  # the value assumed before the history began
    eigenvectors: Array  # [eigentriple, lag]

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the continuation of the signal that all the eigentriples reconstruct."""
        return self._predict(series, origins, horizon, slice(None))

    def groups(self, series: Series, origins: Ints, horizon: int) -> list[tuple[str, Floats, Floats]]:
        """Return (name, causal history [time], forecast [origin, step]) for the trend and for each cycle.

        The longest period comes first, and the forecasts add up to `predict`.
        """
        lengths = periods(self.eigenvectors)[0]
        order = np.argsort(-lengths, kind="stable")
        # Frequencies within half a cycle per window cannot be resolved, so they belong to one cycle.
        starts_group = (np.diff(1 / lengths[order]) > 0.5 / self.window) | (np.diff(np.isinf(lengths[order])))
        return [
            (
                "trend" if np.isinf(lengths[subset[0]]) else f"cycle of {lengths[subset].mean():.3g} steps",
                causal_filter(series.values, ssa.end_taps(self.eigenvectors[subset]), self.padding),
                self._predict(series, origins, horizon, subset),
            )
            for subset in np.split(order, np.flatnonzero(starts_group) + 1)
        ]

    def _predict(self, series: Series, origins: Ints, horizon: int, subset: Ints | slice) -> Floats:
        """Return [origin, step]: the part of the forecast that comes from a `subset` of the eigentriples."""
        values = series.values
        if series.hindsight is not None:  # The look-ahead audit reconstructs from the whole series.
            values = ssa.reconstruct(series.hindsight, self.eigenvectors[subset]).sum(axis=0)
            taps = self._recurrent_taps(horizon)
        elif self.forecast == "vector":
            taps = self._vector_taps(horizon, subset)
        else:
            taps = self._taps_on_raw_values(self._recurrent_taps(horizon), subset)
        parts = np.array_split(origins, 1 + len(origins) * taps.shape[1] // _CELLS_AT_ONCE)
        return np.concatenate(
            [lagged_values(values, part, taps.shape[1], self.padding) @ taps.T for part in parts]
        )

    def _recurrent_taps(self, horizon: int) -> Floats:
        """Return [step, lag]: the forecasts as filters of the last window - 1 reconstructed values."""
        weights = recurrence(self.eigenvectors)
        rows = [weights]
        for _ in range(horizon - 1):
            rows.append(np.append(0, rows[-1][:-1]) + rows[-1][-1] * weights)
        return np.array(rows)

    def _taps_on_raw_values(self, continuation: Floats, subset: Ints | slice) -> Floats:
        """Return [step, 2 * window - 2]: the filters `continuation`, rewritten to act on the raw values.

        Reconstruction is linear, so this applies the transposes of diagonal averaging and of projection.
        """
        window = self.window
        size = fft.next_fast_len(2 * window, real=True)
        vectors = fft.rfft(self.eigenvectors[subset], size)
        taps = []
        for row in continuation / np.arange(window - 1, 0, -1):
            weights = fft.rfft(np.concatenate([np.zeros(window - 1), row]), size)
            principal = fft.irfft(weights * vectors.conj(), size)[:, : window - 1]
            taps.append(fft.irfft((fft.rfft(principal, size) * vectors).sum(axis=0), size)[: 2 * window - 2])
        return np.array(taps)

    def _vector_taps(self, horizon: int, subset: Ints | slice) -> Floats:
        """Return [step, lag]: the vector forecast, as filters of the last window of raw values.

        It carries that window's coordinates forward, and averages the anti-diagonals of the coming windows.
        """
        shift = _shift_matrix(self.eigenvectors)
        average = np.zeros(len(shift))
        for column in self.eigenvectors.T:
            average = (average + column) @ shift
        rows = [average / self.window]
        for _ in range(horizon - 1):
            rows.append(rows[-1] @ shift)
        return np.asarray(np.array(rows)[:, subset] @ self.eigenvectors[subset])


class SequentialSsa(Spec):
    """Take the trend out with a short window, then the cycles out of the rest with a long one."""

    type: Literal["sequential_ssa"] = "sequential_ssa"
    trend: Ssa | None = Field(default=None, description="Left out: a window of one season, and rank 1.")
    cycles: Ssa = Field(
        default=Ssa(), description="Left out: a window of whole seasons, and automatic groups."
    )

    def children(self) -> list[Spec]:
        return [self.trend or Ssa(), self.cycles]

    def _fit(self, series: Series, context: Context) -> Model:
        window = min(
            series.season if series.season > 1 else SSA.trend_window_without_season,
            (len(series) + 1) // 2,
            LONGEST_DEFAULT_WINDOW,
        )
        trend = (self.trend or Ssa(window=window, rank=1)).fit(series, context)
        if not isinstance(trend, SsaModel):
            return self.cycles.fit(series, context)
        return SequentialSsaModel(trend=trend, cycles=self.cycles.fit(_detrended(series, trend)[1], context))


class SequentialSsaModel(Model):
    """An SSA model of the trend, and a second model of what the causal trend leaves."""

    type: Literal["sequential_ssa"] = "sequential_ssa"
    trend: SsaModel
    cycles: SsaModel | NaiveModel = Field(discriminator="type")

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the sum of the forecasts of the trend and of the cycles."""
        (_, trend), rest = self.stages(series, origins, horizon)
        return trend + self.cycles.predict(rest, origins, horizon)

    def stages(self, series: Series, origins: Ints, horizon: int) -> tuple[tuple[Floats, Floats], Series]:
        """Return the trend's (causal history [time], forecast [origin, step]), and the detrended series."""
        trend, rest = _detrended(series, self.trend)
        weights = recurrence(self.trend.eigenvectors)
        # A single eigentriple is an exponential, so it is continued from its last value by its growth factor.
        if len(self.trend.eigentriples) == 1:
            weights = _shift_matrix(self.trend.eigenvectors)[0]
        past = lagged_values(trend.values, origins, len(weights), self.trend.padding)
        return (trend.values, recurse(past, weights[::-1], np.zeros((len(origins), horizon)))), rest


def recurrence(eigenvectors: Floats) -> Floats:
    """Return [window - 1]: the coefficients R of the linear recurrence, oldest lag first.

    The next value is the dot product of R with the last window - 1 values. `eigenvectors` is [eigentriple,
    lag].
    """
    return np.asarray(eigenvectors[:, -1] @ eigenvectors[:, :-1] / _denominator(eigenvectors))


def _denominator(eigenvectors: Floats) -> float:
    """Return 1 less the verticality coefficient, which is the sum of the squared last entries."""
    return float(1 - np.sum(eigenvectors[:, -1] ** 2))


def _shift_matrix(eigenvectors: Floats) -> Floats:
    """Return [eigentriple, eigentriple]: the map from one window's coordinates to the next window's.

    Its eigenvalues are the roots of the signal, so one of modulus above 1 means growth.
    """
    return np.linalg.lstsq(eigenvectors[:, :-1].T, eigenvectors[:, 1:].T)[0]


def _is_stable(model: SsaModel, spectrum: ssa.Spectrum, horizon: int) -> bool:
    """Return whether the model has a recurrence, and its forecast stays near the range of the signal.

    Any growth is accepted where the series clearly shows it: if the series has no noise, or if a single
    eigentriple explains nearly all of it.
    """
    if _denominator(model.eigenvectors) < MIN_DENOMINATOR:
        return False
    signal = spectrum.components(model.eigentriples).sum(axis=0)
    has_little_noise = np.var(spectrum.values - signal) < SSA.clear_trend_noise_share * np.var(signal)
    if is_exact(spectrum) or (len(model.eigentriples) == 1 and has_little_noise):
        return True
    steps = max(model.window, horizon)
    largest_root = np.abs(np.linalg.eigvals(_shift_matrix(model.eigenvectors))).max()
    if largest_root > SSA.max_growth ** (1 / steps):
        return False
    path = recurse(
        signal[None, 1 - model.window :], recurrence(model.eigenvectors)[::-1], np.zeros((1, steps))
    )
    margin = np.ptp(signal) * (SSA.range_margin + SSA.trend_allowance * steps / len(signal))
    return bool(signal.min() - margin <= path.min() and path.max() <= signal.max() + margin)


def _detrended(series: Series, trend: SsaModel) -> tuple[Series, Series]:
    """Return the trend of the series and the remainder. Both are causal, except in the look-ahead audit."""
    if series.hindsight is None:
        values = causal_filter(series.values, ssa.end_taps(trend.eigenvectors), trend.padding)
    else:
        values = ssa.reconstruct(series.hindsight, trend.eigenvectors).sum(axis=0)
    return series.derived(values), series.derived(series.visible - values)
