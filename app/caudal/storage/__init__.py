"""This package keeps all of Caudal's state in Postgres: it has the tables, the queue and the embedded server.

Three terms recur. A *ticket* is an entry in the task queue (procrastinate), which lets one worker take a
job's next step. A *lane* is one of the two named queues, `fit` and `predict`. A *part* is the row for one
series of a job that has been split between workers.
"""
