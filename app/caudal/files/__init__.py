"""Users' files in, CSV out."""

from caudal.files.options import FileError, Reading, ReadLimits, ReadOptions
from caudal.files.reader import read

__all__ = ["FileError", "ReadLimits", "ReadOptions", "Reading", "read"]
