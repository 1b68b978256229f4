"""Imported by the process that pool processes are forked from, so that each of them starts warm."""

import gc

import caudal.jobs.work  # noqa: F401
from caudal.forecasting.pipeline import warm_up

warm_up()
gc.freeze()  # or each process's first collection would copy all the pages that it shares
