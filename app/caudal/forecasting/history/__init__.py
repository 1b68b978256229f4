"""From what a caller sent to the `Series` that methods read.

`placing` puts the values on a regular grid in time, which makes a `Record`. `screening` finds its faults and
level shifts, `gaps` fills what is missing from earlier values, and `traits` says what kind of series it is.
"""
