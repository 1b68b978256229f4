"""First stage: from bytes to a sheet of cells."""
