"""The tuned numbers of the numerics, in groups: one frozen dataclass and one instance for each.

A setting is a number that was chosen by trial and could be chosen again, unlike a mathematical constant or a
limit on memory. `python -m benchmarks.tuning` lists the settings, and shows what changing one does to the
scores.

Only fitting reads a setting. A fitted model stores a copy of each one that its forecasts depend on, so
changing a setting here never changes the forecasts of a stored model. Where a stored field is newer than the
model's format, its default is a literal: the value that was in force when models without it were written.
"""
