"""Control from measured outputs: a tracker proposes an input, and a safety filter keeps it safe.

All signals here are normalised: about the log's mean, in units of half the log's range.
"""
