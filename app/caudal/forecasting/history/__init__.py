"""From what a caller sent to a `Series`: the time grid, gaps and holidays."""
