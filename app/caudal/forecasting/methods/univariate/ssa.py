"""SSA forecasting: recurrent, vector and sequential (Golyandina, Nekrutkin and Zhigljavsky 2001)."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field
from scipy import fft

from caudal.forecasting.base import Array, Floats, ForecastError, Ints
from caudal.forecasting.methods.contract import Context, Model, NaiveModel, Spec
from caudal.forecasting.series import Series, behind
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

LONGEST_DEFAULT_WINDOW = 1024
LEAST_DENOMINATOR = 1e-6  # of 1 - sum(last entries squared)
MOST_GROWTH = 3.0  # that a root may add over a window or the horizon, whichever is longer
_MOST_CELLS = 2_000_000  # of windows in memory at once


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
        if asked and _denominator(spectrum.eigenvectors[kept]) < LEAST_DENOMINATOR:
            raise ForecastError(
                "these eigentriples give no recurrence (the squares of their last entries add up to 1); "
                "use fewer of them or a longer window"
            )
        for count in range(len(kept), 0, -1):
            model = SsaModel(
                window=window,
                eigentriples=kept[:count],
                share=float(spectrum.shares[kept[:count]].sum()),
                forecast=self.forecast,
                padding=float(series.values.mean()),
                eigenvectors=spectrum.eigenvectors[kept[:count]],
            )
            if _is_tame(model, spectrum, context.horizon):
                if count < len(kept):
                    context.notes.append(
                        "Some SSA eigentriples were left out, as they made the forecast explode."
                    )
                return model
        context.notes.append("No SSA forecast of this series is stable, so the last value is repeated.")
        return NaiveModel()


class SsaModel(Model):
    type: Literal["ssa"] = "ssa"
    window: int
    eigentriples: list[int]
    share: float
    forecast: Literal["recurrent", "vector"]
    padding: float
    eigenvectors: Array  # [eigentriple, lag]

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        return self._predict(series, origins, horizon, slice(None))

    def groups(self, series: Series, origins: Ints, horizon: int) -> list[tuple[str, Floats, Floats]]:
        """The trend and each cycle: its name, its causal history, and its share of `predict`."""
        lengths = periods(self.eigenvectors)[0]
        order = np.argsort(-lengths, kind="stable")
        # The two eigentriples of a cycle peak closer together than the window can tell apart.
        apart = (np.diff(1 / lengths[order]) > 0.5 / self.window) | (np.diff(np.isinf(lengths[order])))
        return [
            (
                "trend" if np.isinf(lengths[some[0]]) else f"cycle of {lengths[some].mean():.3g} steps",
                causal_filter(series.values, ssa.end_taps(self.eigenvectors[some]), self.padding),
                self._predict(series, origins, horizon, some),
            )
            for some in np.split(order, np.flatnonzero(apart) + 1)
        ]

    def _predict(self, series: Series, origins: Ints, horizon: int, some: Ints | slice) -> Floats:
        """Of `some` eigentriples. With the eigenvectors frozen, each step is a fixed filter of the past."""
        values = series.values
        if series.hindsight is not None:
            values = ssa.reconstruct(series.hindsight, self.eigenvectors[some]).sum(axis=0)
            taps = self._continuation(horizon)
        elif self.forecast == "vector":
            taps = self._vector_taps(horizon, some)
        else:
            taps = self._through_reconstruction(self._continuation(horizon), some)
        parts = np.array_split(origins, 1 + len(origins) * taps.shape[1] // _MOST_CELLS)
        return np.concatenate([behind(values, part, taps.shape[1], self.padding) @ taps.T for part in parts])

    def _continuation(self, horizon: int) -> Floats:
        """[step, lag]: the recurrence's forecast from the last window - 1 reconstructed values."""
        weights = recurrence(self.eigenvectors)
        rows = [weights]
        for _ in range(horizon - 1):
            rows.append(np.append(0, rows[-1][:-1]) + rows[-1][-1] * weights)
        return np.array(rows)

    def _through_reconstruction(self, continuation: Floats, some: Ints | slice) -> Floats:
        """The same forecasts as filters of the raw values: diagonal averaging and projection, transposed."""
        window = self.window
        size = fft.next_fast_len(2 * window, real=True)
        vectors = fft.rfft(self.eigenvectors[some], size)
        taps = []
        for row in continuation / np.arange(window - 1, 0, -1):
            weights = fft.rfft(np.concatenate([np.zeros(window - 1), row]), size)
            principal = fft.irfft(weights * vectors.conj(), size)[:, : window - 1]
            taps.append(fft.irfft((fft.rfft(principal, size) * vectors).sum(axis=0), size)[: 2 * window - 2])
        return np.array(taps)

    def _vector_taps(self, horizon: int, some: Ints | slice) -> Floats:
        """Carry the last window's coordinates forward, and average the coming windows' anti-diagonals."""
        shift = _shift_matrix(self.eigenvectors)
        average = np.zeros(len(shift))
        for column in self.eigenvectors.T:
            average = (average + column) @ shift
        rows = [average / self.window]
        for _ in range(horizon - 1):
            rows.append(rows[-1] @ shift)
        return np.asarray(np.array(rows)[:, some] @ self.eigenvectors[some])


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
            series.season if series.season > 1 else 12, (len(series) + 1) // 2, LONGEST_DEFAULT_WINDOW
        )
        trend = (self.trend or Ssa(window=window, rank=1)).fit(series, context)
        if not isinstance(trend, SsaModel):
            return self.cycles.fit(series, context)
        return SequentialSsaModel(trend=trend, cycles=self.cycles.fit(_detrended(series, trend)[1], context))


class SequentialSsaModel(Model):
    type: Literal["sequential_ssa"] = "sequential_ssa"
    trend: SsaModel
    cycles: SsaModel | NaiveModel = Field(discriminator="type")

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        (_, trend), rest = self.stages(series, origins, horizon)
        return trend + self.cycles.predict(rest, origins, horizon)

    def stages(self, series: Series, origins: Ints, horizon: int) -> tuple[tuple[Floats, Floats], Series]:
        """The trend's causal history and its forecast; and the rest, which `cycles` forecasts."""
        trend, rest = _detrended(series, self.trend)
        weights = recurrence(self.trend.eigenvectors)
        # One eigentriple is one exponential, which goes on from its last value.
        if len(self.trend.eigentriples) == 1:
            weights = _shift_matrix(self.trend.eigenvectors)[0]
        past = behind(trend.values, origins, len(weights), self.trend.padding)
        return (trend.values, recurse(past, weights[::-1], np.zeros((len(origins), horizon)))), rest


def recurrence(eigenvectors: Floats) -> Floats:
    """R, oldest lag first: the next value is R times the last window - 1."""
    return np.asarray(eigenvectors[:, -1] @ eigenvectors[:, :-1] / _denominator(eigenvectors))


def _denominator(eigenvectors: Floats) -> float:
    return float(1 - np.sum(eigenvectors[:, -1] ** 2))


def _shift_matrix(eigenvectors: Floats) -> Floats:
    """Takes one window's coordinates to the next one's. Its eigenvalues are the signal's roots."""
    return np.linalg.lstsq(eigenvectors[:, :-1].T, eigenvectors[:, 1:].T)[0]


def _is_tame(model: SsaModel, spectrum: ssa.Spectrum, horizon: int) -> bool:
    """Growth is believed only where the series plainly shows it."""
    if _denominator(model.eigenvectors) < LEAST_DENOMINATOR:
        return False
    signal, steps = spectrum.components(model.eigentriples).sum(axis=0), max(model.window, horizon)
    if is_exact(spectrum) or (
        len(model.eigentriples) == 1 and np.var(spectrum.values - signal) < 0.1 * np.var(signal)
    ):
        return True
    if np.abs(np.linalg.eigvals(_shift_matrix(model.eigenvectors))).max() > MOST_GROWTH ** (1 / steps):
        return False
    path = recurse(
        signal[None, 1 - model.window :], recurrence(model.eigenvectors)[::-1], np.zeros((1, steps))
    )
    room = np.ptp(signal) * (0.5 + 2 * steps / len(signal))  # twice what a straight line would need
    return bool(signal.min() - room <= path.min() and path.max() <= signal.max() + room)


def _detrended(series: Series, trend: SsaModel) -> tuple[Series, Series]:
    if series.hindsight is None:
        values = causal_filter(series.values, ssa.end_taps(trend.eigenvectors), trend.padding)
    else:
        values = ssa.reconstruct(series.hindsight, trend.eigenvectors).sum(axis=0)
    return series.derived(values), series.derived(series.visible - values)
