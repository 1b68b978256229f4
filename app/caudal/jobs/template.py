"""The fork server imports this module, so that every pool process starts with the numerics loaded."""

import gc

import caudal.jobs.work  # noqa: F401
from caudal.forecasting.pipeline import warm_up

warm_up()
gc.freeze()  # Otherwise each process's first garbage collection would copy all the memory that it shares.
