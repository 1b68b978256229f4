"""Quality control of readings: find faults and level shifts, judging each by what the series did before it.

A fit measures the series' `NormalBehaviour` and stores it in a `Screen`. A `Review` applies that screen to
newer values, through a `FaultDetector`, and gives a `ScreenedView` of the record for each origin.

These terms are used throughout:

- A value's *level* is the value on a log-like scale, less the usual shape of its season.
- A *jump* is the change of level in one step. On that scale, a jump of log(2) doubles the value.
- The *largest normal jump* is the history's largest jump, leaving out those that stand apart from the rest.
- The *shift duration* is the number of steps that a jump must last to be a *level shift*.
- A *flagged* reading is reported and kept. A *repaired* one, a *fault*, is reported and modelled as a gap.
- A *doubt* is a flagged reading among the newest, which may yet turn out to be either real or a fault.
"""
