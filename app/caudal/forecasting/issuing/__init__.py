"""A stored model, and the forecast that is issued from it."""
