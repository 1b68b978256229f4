"""Users' files in, tables out. `reader` leads a file through `cells`, `values` and `series`."""

from caudal.files.options import FileError, Reading, ReadLimits, ReadOptions
from caudal.files.reader import read

__all__ = ["FileError", "ReadLimits", "ReadOptions", "Reading", "read"]
