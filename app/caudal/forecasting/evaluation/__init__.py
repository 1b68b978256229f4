"""Scores of forecasts (backtests, error statistics and comparisons), and analyses of a history."""
