"""Backtests, adherence statistics and residual tests."""
