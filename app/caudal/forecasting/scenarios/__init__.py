"""Sample paths, and what planners draw from them."""
