"""This package estimates the weights that join several forecasts into one."""
