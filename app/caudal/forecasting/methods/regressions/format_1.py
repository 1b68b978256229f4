"""Upgrade the regressions in a stored model of format 1, which releases 0.1.0 and 0.2.0 wrote.

Those models held fitted numbers only, and their features were fixed in the code. This module writes those
features out as blocks, in the order of the stored coefficients. Like a database migration it must never
change: it works on plain JSON, and every number in it is a literal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from caudal.forecasting.series import Series

Json = dict[str, Any]


def upgraded(node: Any, series: Callable[[], Series]) -> Any:
    """Return a fitted model's JSON in today's format. `series` gives the history that it was fitted to."""
    if isinstance(node, list) and node and isinstance(node[0], dict):
        return [upgraded(item, series) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: upgraded(value, series) for key, value in node.items()}
    upgrade = _UPGRADES.get(node.get("type", ""))
    return upgrade(node, series()) if upgrade else node


def _block(kind: str, **fields: Any) -> Json:
    return {"type": kind, **fields}


def _week(series: Series, day: int | None = None) -> Json:
    return {"day": day or series.day, "days": 7, "has_weekdays": (series.year or 0) > 360}


def _views(surroundings: Json) -> Json:
    scores = _block("standardised", means=surroundings["means"], spreads=surroundings["scales"], limit=6.0)
    return {"all": scores, "leading": scores | {"weights": surroundings["mixtures"]}}


def _value(view: str, **fields: Any) -> Json:
    return _block("regressor_value", view=view, **fields)


def _mean(view: str, first: int, last: int) -> Json:
    return _block("regressor_mean", view=view, first=first, last=last)


def _calendar_for_trees(series: Series, yearly: bool) -> list[Json]:
    return [
        _block("time_of_day", cycle=series.day if series.day > 1 else series.season, harmonics=1),
        _block("weekday_number", weekend_flag=True),
        _block("days_off"),
        _block("time_of_year", harmonics=int(yearly)),
    ]


def _calendar_regression(model: Json, _series: Series) -> Json:
    layout = model.pop("layout")
    day = layout["day"]
    days = layout["week"] // day
    smoothed = {"view": "hinges", "memory": 1 + day / 3}
    at_origin = [
        _block("recent_anomalies", levels=int(np.log2(2 * day))),
        _block("regressor_anomaly", view="hinges"),
        _block("regressor_at_origin", **smoothed),
        *[_block("holidays_before_origin")] * layout["holidays"],
    ]
    at_target = [
        _block("same_time_last_week"),
        _value("hinges"),
        _value(**smoothed),
        _block("regressor_last_week", view="hinges", days=1),
        _block("regressor_last_week", view="hinges", days=days),
        _block("regressor_last_week", days=1, **smoothed),
        *[_block("seasonal_drift", season=layout["year"], harmonics=2)] * bool(layout["year"]),
        _block("weekday"),
        *[_block("holidays_around_target")] * layout["holidays"],
    ]
    terms = [{"is_hinge": term.pop("bent"), **term} for term in layout["terms"]]
    features = {
        "week": {"day": day, "days": days},
        "scale": _block("change_from_last_week", centre=0, spread=layout["scale"]),
        "views": {"hinges": _block("hinge_basis", terms=terms)},
        "tables": {"origin": at_origin, "target": at_target},
    }
    return model | {"features": features, "reads_holidays": layout["holidays"]}


def _weather_regression(model: Json, series: Series) -> Json:
    design = model["design"]
    surroundings = design["surroundings"]
    hour = surroundings["hour"]
    reach = surroundings["reach"]
    day = max(series.day, 3)
    earlier = [
        _mean("leading", -5 * hour, -1),
        _mean("leading", -day, -1),
        _mean("leading", -3 * day, -day - 1),
    ]
    near = _mean("leading", -2 * hour, min(2 * hour, reach))
    year = _block("time_of_year", harmonics=2 * design["yearly"])
    start, stop = design["span"]
    linear = [
        _value("all"),
        _block("elementwise", function="abs", of=[_value("all")]),
        *earlier,
        _block("hinges", of=[_value("leading")], knots=design["bends"]),
        *(_block("hinges", of=[mean], knots=design["bends"][1::2]) for mean in earlier),
        near,
        year,
        _block(
            "interaction",
            of=[_block("subset", of=[_value("leading")], stop=1)],
            by=[_block("subset", of=[year], step=2)],
        ),
        _block("weekday"),
        _block("days_off", weight=3),
        _block("trend", start=start, stop=stop, weight=int(design["yearly"])),
        _block("constant"),
    ]
    trees = [
        _value("all"),
        _block("subset", of=[_value("leading")], start=2),
        *(_value("leading", shift=min(hours * hour, reach)) for hours in (-3, -2, -1, 1, 2, 3)),
        near,
        _mean("leading", -5 * hour, min(5 * hour, reach)),
        *earlier[1:],
        *_calendar_for_trees(series, design["yearly_trees"]),
    ]
    if len(surroundings["means"]) > 2:
        trees.append(_mean("all", -3 * hour, -1))
        if reach:
            trees.append(_mean("all", 1, min(3 * hour, reach)))
        if (divisor := surroundings["divisor"]) is not None:
            pairs = zip(surroundings["means"], surroundings["scales"], strict=True)
            offsets = [mean / scale if scale > 0 else 0.0 for mean, scale in pairs]
            trees.append(
                _block("regressor_ratios", view="all", offsets=offsets, divisor=divisor, softening=0.2)
            )
    cycle = max(series.day, 7)
    memory = max(14 * series.day, 56)
    return {
        "type": model["type"],
        "features": {
            "week": _week(series),
            "scale": _block("z_score", centre=model["centre"], spread=model["scale"]),
            "views": _views(surroundings),
            "tables": {"linear": linear, "trees": trees},
        },
        "ensemble": {
            "split": {"count": 3, "block": design["block"], "stop": stop},
            "folds": model["folds"],
            "weights": model["weights"],
        },
        "correction": {
            "windows": [1, max(2, cycle // 6), cycle, memory // 3, memory],
            "cycle": cycle,
            "cycles": 7,
            "leads": model["leads"],
            "coefficients": model["corrections"],
        },
    }


def _price_regression(model: Json, series: Series) -> Json:
    layout = model.pop("layout")
    surroundings = layout["surroundings"]
    day = series.day if (series.year or 0) > 200 else min(series.season, 288)
    shifts = [min(hours * max(1, day // 24), surroundings["reach"]) for hours in (-6, -2, 3)]
    scale = _block(
        "rolling_asinh",
        centre=0,
        spread=layout["least_spread"] / 0.02,
        level_days=7,
        spread_days=28,
        least_spread=layout["least_spread"],
        limit=5,
    )
    linear = [
        _block("same_time_recent_days"),
        _block("typical_values", days=7, weeks=4),
        _block("last_day_summary", scale=scale, typical_days=7),
        _block("regressor_changes", view="all", days=7),
        *(_block("regressor_daily_change", view="all", shift=shift) for shift in shifts),
        _block("regressor_anomaly", view="all", includes_last_day=True),
        *(_block(kind, weight=2) for kind in ("weekday", "days_off", "earlier_days_off")),
    ]
    extra = [
        _block("time_of_day", cycle=day, harmonics=2),
        _block("lead"),
        _block("weekday_number", weekend_flag=False),
        _value("all"),
        _block("time_of_year", harmonics=int(layout["yearly"])),
    ]
    view = _views(surroundings)["all" if len(surroundings["means"]) <= 6 else "leading"]
    features = {
        "week": _week(series, day),
        "scale": scale,
        "views": {"all": view | {"single_precision": True}},
        "tables": {"linear": linear, "extra": extra},
    }
    leads = [edge - 1 for edge in layout["edges"][1:]]
    return model | {"features": features, "leads": leads, "weights": [0.4, 0.3, 0.3], "range_margin": 0.5}


def _runoff_regression(model: Json, series: Series) -> Json:
    design = model.pop("design")
    day = series.day

    def fallen(days: int) -> Json:
        return _block("regressor_at_origin", view="rain", memory=days * day)

    def coming(days: int, delay: int = 0, weight: int = 1) -> Json:
        return _block(
            "regressor_since_origin", view="rain", memory=days * day, delay=delay * day, weight=weight
        )

    def when_wet(blocks: list[Json]) -> Json:
        return _block("interaction", of=blocks, by=[wetness])

    year = _block("time_of_year", harmonics=int(design["yearly"]), at="origin")
    wetness = _block("recent_level", memory=3 * day, limit=3)
    state = [
        _block("last_value", changes=2),
        *(_block("recent_level", memory=days * day, as_departure=True) for days in (3, 8, 20, 60)),
        *map(fallen, (1, 2, 4, 10, 30, 90)),
        _block("regressor_at_origin", view="rain", lag=day),
    ]
    conditions = [
        _block("constant"),
        wetness,
        _block("subset", of=[fallen(20)], stop=1),
        _block("recent_level", memory=8 * day, as_departure=True, limit=2),
        year,
    ]
    inflows = [*map(coming, (1, 2, 4, 10)), coming(1, 1), coming(1, 2)]
    stores = [coming(3, 0, 2), coming(3, 1, 2), coming(8, 1, 2)]
    stores += [_value("rain", memory=days * day, weight=2) for days in (3, 10, 30)]
    saturating = _block("elementwise", function="log1p", of=stores)
    rain = _block(
        "rainfall", regressors=design["regressors"], dry_values=design["lows"], spreads=design["scales"]
    )
    features = {
        "week": _week(series),
        "scale": _block("change_from_last_value", centre=design["centre"], spread=design["scale"]),
        "views": {"rain": rain},
        "tables": {
            "origin": [*state, when_wet(state), year, when_wet([year]), _block("constant")],
            "step": [_block("interaction", of=inflows, by=conditions), saturating, when_wet([saturating])],
        },
    }
    return model | {"features": features}


def _forest(model: Json, series: Series) -> Json:
    design = model.pop("design")
    hour = design["surroundings"]["hour"]
    reach = design["surroundings"]["reach"]
    volatility = {
        "memories": [max(days * series.day, 2) for days in (1, 7, 28)],
        "weights": [0.25, 0.5, 0.25],
        "largest_change": 3 * design["largest_change"],
        "floor": 0.01,
    }
    own = [
        _block("forecast_shape", volatility=volatility, level_memory=7 * series.day),
        _block("lead"),
        _block("recent_volatility", volatility=volatility),
    ]
    blocks = [
        _block("elementwise", function="arcsinh", of=own),
        *_calendar_for_trees(series, design["yearly"]),
        _value("all"),
        _block("regressor_range", view="leading", shifts=[min(n * hour, reach) for n in (-3, -1, 0, 1, 3)]),
        _mean("leading", -3 * hour, min(series.day // 8, reach)),
    ]
    renamed = {"error_sizes": model.pop("sizes"), "volatility_power": model.pop("following")}
    features = {
        "week": _week(series),
        "scale": _block("z_score", centre=design["centre"], spread=design["scale"]),
        "views": _views(design["surroundings"]),
        "tables": {"forest": blocks},
    }
    bounds = {"bound_window": max(28 * series.day, 100), "bound_quantile": 0.99}
    return model | renamed | bounds | {"features": features, "volatility": volatility}


_UPGRADES = {
    "calendar_regression": _calendar_regression,
    "weather_regression": _weather_regression,
    "price_regression": _price_regression,
    "runoff_regression": _runoff_regression,
    "forest": _forest,
}
