"""Write a decomposed method's forecast as a weighted sum of components, each with its causal history."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Floats, Ints, nullable, ratio
from caudal.forecasting.methods.contract import Model, Part
from caudal.forecasting.methods.rescaling import Transform, TransformedModel
from caudal.forecasting.methods.univariate.ssa import SequentialSsaModel, SsaModel
from caudal.forecasting.methods.wrappers.combination import CombinationModel
from caudal.forecasting.schemas.results import Component, Components
from caudal.forecasting.series import Series

NO_COMPONENTS = (
    "There are no components, as this model is not a weighted sum of a decomposition's parts; "
    "choose a method such as wavelet_arima, ssa or ssa_wavelet_minimax."
)
_PLAIN_SCALE = "the series' own values"


@dataclass(frozen=True)
class _Term:
    """One component, with the weight that it has in the sum."""

    name: str
    weight: float
    history: Floats  # [time]
    forecast: Floats  # [step]


@dataclass(frozen=True)
class _Sum:
    """A forecast written as a constant plus weighted components."""

    terms: list[_Term]
    constant: float = 0.0

    @property
    def forecast(self) -> Floats:
        return np.asarray(self.constant + sum(term.weight * term.forecast for term in self.terms))


def components(model: Model, series: Series, horizon: int, shown: int, notes: list[str]) -> Components | None:
    """Return the components of the forecast from the series' end, or None if the model has none.

    Each component has `horizon` forecasts and the last `shown` values of its history. They are on the model's
    own scale, inside any outer transforms, because only there do they add up.
    """
    if not _decomposes(model, series):
        notes.append(NO_COMPONENTS)
        return None
    scales: list[str] = []
    while isinstance(model, TransformedModel):
        scales.append(_scale_name(model.transform))
        series = model.transform.apply(series)
        model = model.model
    found = _Expansion(np.arange(len(series))[-shown:], horizon).of(Part("", model, series))
    return Components(
        scale=", then ".join(scales) or _PLAIN_SCALE,
        constant=found.constant,
        forecast=model.predict(series, np.array([len(series)]), horizon)[0].tolist(),
        parts=[
            Component(
                name=name, weight=term.weight, history=nullable(term.history), forecast=term.forecast.tolist()
            )
            for name, term in zip(_distinct([term.name for term in found.terms]), found.terms, strict=True)
        ],
    )


@dataclass(frozen=True)
class _Expansion:
    """Expands a tree of models into one flat sum of components."""

    times: Ints  # the times of the history that the result shows
    horizon: int

    def of(self, part: Part, alone: bool = True) -> _Sum:
        """Return the part's forecast as a sum.

        A combination that forecasts one component stays one term, unless the part is `alone` in its sum.
        """
        model = part.model
        series = part.series
        if not (alone or _decomposes(model, series)):
            return _Sum([self._whole(part)])
        match model:
            case SsaModel():
                groups = model.groups(series, np.array([len(series)]), self.horizon)
                return _Sum(
                    [
                        _Term(_joined(part.name, name), 1, history[self.times], forecast[0])
                        for name, history, forecast in groups
                    ]
                )
            case SequentialSsaModel():
                trend, rest = model.stages(series, np.array([len(series)]), self.horizon)
                first = _Term(_joined(part.name, "trend"), 1, trend[0][self.times], trend[1][0])
                return _Sum([first, *self.of(Part(_joined(part.name, "rest:"), model.cycles, rest)).terms])
            case CombinationModel() if model.rule != "median":
                return self._combination(part, model)
            case TransformedModel() if _decomposes(model, series):
                return self._back_transformed(part, model)
        inner = model.parts(series)
        if inner[0].model is model:
            return _Sum([self._whole(part)])
        return self._weighted(part, inner, [1.0] * len(inner), 0.0)

    def _whole(self, part: Part) -> _Term:
        """Return the part as a single term."""
        forecast = part.predict(np.array([len(part.series)]), self.horizon)[0]
        return _Term(part.name.rstrip(":"), 1, part.series.values[self.times], forecast)

    def _weighted(self, outer: Part, parts: list[Part], weights: list[float], constant: float) -> _Sum:
        """Return the weighted sum of the expansions of `parts`, with names that begin with `outer`'s."""
        terms = []
        for part, weight in zip(parts, weights, strict=True):
            inner = self.of(replace(part, name=_joined(outer.name, part.name)), alone=len(parts) == 1)
            terms += [replace(term, weight=weight * term.weight) for term in inner.terms]
            constant += weight * inner.constant
        return _Sum(terms, constant)

    def _combination(self, outer: Part, model: CombinationModel) -> _Sum:
        """Return a combination's forecast as the sum of its members' expansions."""
        series = outer.series
        parts = [
            part if part.name or _decomposes(part.model, series) else replace(part, name=_kind(part.model))
            for member in model.members
            for part in (member.parts(series) if model.by_component else [Part("", member, series)])
        ]
        if model.factor is None or model.scale is None:
            return self._weighted(outer, parts, model.weights, model.constant)
        # The geometric rule is a product. It is linearised at the point where every member forecasts
        # `model.scale`, and what that leaves out becomes one more term.
        keep = 1 - (model.shrink or 0)
        exponents = np.array(model.weights)
        weights = keep * model.factor * exponents / model.scale + (1 - keep) / len(parts)
        constant = keep * (model.factor * (1 - exponents.sum()) + model.constant)
        tangent = self._weighted(outer, parts, weights.tolist(), float(constant))
        rest = self._whole(outer).forecast - tangent.forecast
        name = _joined(outer.name, "curvature of the geometric rule")
        return replace(
            tangent, terms=[*tangent.terms, _Term(name, 1, np.full(len(self.times), np.nan), rest)]
        )

    def _back_transformed(self, outer: Part, model: TransformedModel) -> _Sum:
        """Return the components of a member that has its own transform, on the scale outside it.

        The inverse transform is not linear, so it is replaced by its secant from zero to the member's value.
        Zero maps to the usual level, which becomes a term, and the secant's slope scales each component.
        """
        transform = model.transform
        series = outer.series
        scaled = transform.apply(series)
        inner = self.of(Part(outer.name, model.model, scaled))

        def secant(values: Floats, origins: Ints) -> tuple[Floats, Floats]:
            """Return the inverse transform of zero, and the slope from there to `values`, both flattened."""
            values = np.where(np.abs(values) < 1e-9, 1e-9, values)
            usual = transform.inverse(series, np.zeros_like(values), origins)
            rise = transform.inverse(series, values, origins) - usual
            return usual.ravel(), ratio(np.abs(rise), np.abs(values), 0.0).ravel()

        past, past_slope = secant(scaled.values[self.times, None], self.times)
        usual, slope = secant(inner.forecast[None], np.array([len(series)]))
        name = _joined(outer.name, "usual level")
        level = _Term(name, 1, past + inner.constant * past_slope, usual + inner.constant * slope)
        terms = [replace(t, history=t.history * past_slope, forecast=t.forecast * slope) for t in inner.terms]
        return _Sum([level, *terms])


def _decomposes(model: Model, series: Series) -> bool:
    """Return whether the model's forecast is a weighted sum with named components in it."""
    match model:
        case SsaModel() | SequentialSsaModel():
            return True
        case TransformedModel():
            return _decomposes(model.model, series)
        case CombinationModel():
            return model.rule != "median" and any(_decomposes(member, series) for member in model.members)
    return any(part.name for part in model.parts(series))


def _kind(model: Model) -> str:
    """Return the `type` of the model inside any transforms."""
    return _kind(model.model) if isinstance(model, TransformedModel) else str(dict(model)["type"])


def _joined(outer: str, inner: str) -> str:
    return f"{outer} {inner}".strip()


def _distinct(names: list[str]) -> list[str]:
    """Return the names, with a number after each repeat."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered


def _scale_name(transform: Transform) -> str:
    """Return the name of the scale that the transform leads to, such as "seasonally adjusted logs"."""
    power = transform.box_cox.power
    words = {0.0: "logs", 1.0: "values relative to their mean size"}.get(
        power, f"Box-Cox values (power {power:g})"
    )
    if transform.spreads:
        words = f"seasonally {'standardised' if transform.levels else 'adjusted'} {words}"
    elif transform.levels:
        words = f"seasonally adjusted {words}"
    return words + (", less the regressors' effect" if transform.effects else "")
