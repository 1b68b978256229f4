"""This package draws sample paths of several series together, and summarises them for planners.

`simulation` draws the paths from the normal shocks of `samplers`, and `wind_power` turns paths of wind speed
into power. `paths` holds and stores them. `totals`, `periods`, `risk`, `reduction`, `tree` and `validation`
each compute one kind of summary from them.
"""
