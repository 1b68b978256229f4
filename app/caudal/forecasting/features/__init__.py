"""The feature library: named blocks of columns from which every regression is put together.

A regression forecasts one *row* for each pair of an origin and a step (`rows.py`). A *block* (`block.py`)
gives a few columns for those rows: lags in `lags.py`, the calendar in `calendar.py`, regressors in
`regressors.py`, and so on. A `FeatureSet` (`feature_set.py`) lists the blocks of a model together with the
scale of its response (`scales.py`), and is stored inside the fitted model.

So a block's fields, and what it computes from them, are a stored format. To change what a block computes,
give it a new field whose default keeps the old result, or write a new block.
"""
