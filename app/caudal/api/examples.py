"""These are the example requests of /docs. They share one synthetic river, so each can follow the first."""

from typing import Any

# fmt: off
_FLOWS = [
    1714, 1614, 1561, 1067, 915, 596, 534, 529, 469, 707, 1057, 1269,
    1799, 2008, 1212, 1009, 757, 622, 487, 480, 508, 698, 905, 1208,
    1918, 1860, 1533, 909, 871, 769, 732, 721, 702, 770, 899, 1172,
    1550, 2096, 1885, 1321, 855, 617, 686, 674, 666, 690, 745, 1045,
    1592, 1668, 1451, 1077, 810, 525, 482, 441, 551, 572, 813, 1367,
    1646, 1661, 1528, 1148, 735, 640, 742, 645, 624, 602, 815, 955,
    1155, 1656, 1322, 1195, 1048, 799, 717, 839, 750, 727, 748, 1063,
    1743, 2118, 1563, 1044, 733, 625, 547, 554, 598, 644, 815, 1154,
]
# fmt: on
_HISTORY = {"name": "synthetic_river", "start": "2016-01-01", "frequency": "monthly", "values": _FLOWS}
_RAIN = [round(flow, -2) / 10 for flow in _FLOWS + _FLOWS[:6]]  # It runs on for six months.
_SINCE = {**_HISTORY, "start": "2024-01-01", "values": [1480, 1725, 1510]}

FORECASTS: dict[str, Any] = {
    "A year ahead": {"series": [_HISTORY], "horizon": 12},
    "A preset, with the look-ahead audit": {
        "series": [_HISTORY],
        "horizon": 12,
        "method": "ssa_wavelet_minimax",
        "backtest": {"test_size": 12, "horizon": 1, "protocol": "whole_series"},
    },
    "Methods compared, and the components of one": {
        "series": [_HISTORY],
        "horizon": 6,
        "method": "ssa",
        "components": True,
        "backtest": {"test_size": 24, "horizon": 3, "compare": ["par", {"type": "theta"}]},
    },
    "A total of two rivers: inflow energy, from each plant's MW for a m3/s": {
        "series": [_HISTORY, {**_HISTORY, "name": "tributary", "values": [flow // 3 for flow in _FLOWS]}],
        "horizon": 12,
        "method": "par",
        "totals": {"inflow_energy": {"synthetic_river": 0.9, "tributary": 1.2}},
    },
    "Next quarter, beside the desk's own forecast, with each regressor's contribution": {
        "series": [
            {
                **_HISTORY,
                "regressors": {"rain": _RAIN, "desk": _FLOWS[:12] + _FLOWS[:-12]},
                "regressor_roles": {"desk": "benchmark"},
            }
        ],
        "delivery": {"period": "QS", "first": 1, "count": 1, "gate_closure": "12:00"},
        "issued_at": "2024-01-15T10:00",
        "method": {"type": "transformed", "model": {"type": "par"}, "regressors": True},
        "backtest": {"test_size": 36},
        "contributions": True,
    },
    "The same river with a fifth less rain": {
        "series": [{**_HISTORY, "regressors": {"rain": _RAIN}}],
        "horizon": 6,
        "method": {"type": "transformed", "model": {"type": "par"}, "regressors": True},
        "what_if": {"rain": {"multiply": 0.8}},
    },
    "Two rivers that share one rain gauge, which is sent once": {
        "series": [
            {**_HISTORY, "regressors": {"rain": _RAIN}},
            {
                **_HISTORY,
                "name": "tributary",
                "values": [flow // 3 for flow in _FLOWS],
                "regressors_from": ["synthetic_river"],
            },
        ],
        "horizon": 6,
        "method": {"type": "transformed", "model": {"type": "par"}, "regressors": True},
    },
    "A spec tree": {
        "series": [_HISTORY],
        "horizon": 6,
        "method": {"type": "arima", "order": [1, 1, 1]},
        "quantiles": [0.05, 0.5, 0.95],
        "scenarios": {"count": 256},
    },
}
MODEL_FORECASTS: dict[str, Any] = {
    "Three months later": {"observations": [_SINCE], "horizon": 6},
    "The next quarter, three months later": {"observations": [_SINCE], "delivery": {"period": "QS"}},
}
SCORES: dict[str, Any] = {"Three months later": {"observations": [_SINCE]}}
ANALYSES: dict[str, Any] = {
    "SSA and wavelets": {"series": [_HISTORY], "ssa": {"window": 36}, "wavelet": {"basis": "db4", "level": 2}}
}
