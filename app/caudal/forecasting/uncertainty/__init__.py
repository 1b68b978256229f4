"""The model of a method's errors: their size and shape, and how they move together.

`fitting.fit` fits a method and has `calibration` estimate its `ErrorModel`. The two make a `Forecaster`,
which gives a `Distribution` of the future at any origin. `screened` adds what screening found.

A *normal score* is the standard normal quantile at a value's probability: 0 for the median, and 1.64 for the
95% quantile. Errors are correlated across steps and series through their normal scores (a Gaussian copula).
"""
