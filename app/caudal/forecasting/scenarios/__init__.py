"""From errors to quantiles and sample paths, and what planners draw from the paths."""
