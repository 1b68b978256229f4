"""Second stage: from cells to numbers, each with its time and key.

`year_headings` and `splitting` turn a sheet into plain tables. `table` and `header` find each one's rows and
names. Its columns are then sorted by `layout` (with `time_columns`), `key_columns` and `value_columns`, and
read by `dates`, `numeric_dates`, `hour_labels` and `numbers`. `clocks` makes local times absolute.
"""
