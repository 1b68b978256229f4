"""This package estimates ARMA models and searches for their orders. `methods/` forecasts with them."""
