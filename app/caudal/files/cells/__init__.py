"""First stage: from bytes to a `sheet` of cells, each with its kind.

`archives` unpacks the file. `workbook`, `parquet`, or `decoding` and then `delimited` (with `aligned`) give
its cells, and `footnotes` takes the marks off them. `kinds` and `vocabulary` know how things are written.
"""
