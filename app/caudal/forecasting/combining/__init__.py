"""Rules that join several forecasts into one."""
