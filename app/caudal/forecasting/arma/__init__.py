"""Estimation of ARMA models and the search for their orders."""
