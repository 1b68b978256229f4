"""Forecasts and scenarios of river inflow, electric load and wind."""
