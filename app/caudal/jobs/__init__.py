"""This package runs jobs.

`worker` takes tickets from the queue, `runner` carries out each ticket's step, and `pool` has the processes
in which `work` does the numerics. `kinds` and `feed_work` say what each kind of job computes.
"""
