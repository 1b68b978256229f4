"""The first stage of reading a file, which turns its bytes into a rectangle of cells, each with its kind.

`archives` unpacks a compressed file. The cells then come from `workbook` for a spreadsheet, from `parquet`
for Parquet, and for text from `decoding` followed by `delimited` (which uses `aligned` for columns separated
by spaces). `sheet` holds the result, and `footnotes` removes footnote marks from it. `kinds` has the patterns
of numbers and dates, and `vocabulary` has the words that files use.
"""
