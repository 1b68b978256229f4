"""Forecasting methods: a spec and its fitted model in each file."""
