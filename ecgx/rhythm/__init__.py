"""Beat labels, unusable and dangerous stretches, and episodes, from the tables by beat and by second alone.

A span is a row of (first beat, last beat), a run one of (first, stop) in beats or seconds, and a stretch
one of (start, end) in time. `series` has the operations on them, and `episodes` calls each kind's rule.
"""
