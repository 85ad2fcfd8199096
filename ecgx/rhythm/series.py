"""A recording's beats as a series of intervals, and runs and windows along it."""

from typing import NamedTuple

import numpy as np

from ecgx.arrays import Floats, Ints, Mask
from ecgx.backends import get_backend

EDGE_INTERVALS = 1.5  # A first or last beat this near the recording's end leaves no room for a change.
_HOST = get_backend("numpy")


class Series(NamedTuple):
    """Interval k ends at beat k. A span is a row of (first beat, last beat)."""

    time_s: Floats
    rr_s: Floats  # NaN for the first beat, and where an unusable stretch intrudes.
    labels: np.ndarray  # "S1"
    duration_s: float

    def rate_bpm(self, spans: Ints) -> Floats:
        return 60 * (spans[:, 1] - spans[:, 0]) / (self.time_s[spans[:, 1]] - self.time_s[spans[:, 0]])

    def seconds(self, spans: Ints, unusable: Floats) -> Floats:
        """The spans' times. One that holds the first or last beat reaches the end of the recording."""
        seconds = self.time_s[spans]
        if len(spans):
            slack = EDGE_INTERVALS * 60 / self.rate_bpm(spans[[0, -1]])
            (start, end), (first, last) = seconds.flat[[0, -1]], spans.flat[[0, -1]]
            if first == 0 and start < slack[0] and not (unusable[:1, 0] < start).any():
                seconds[0, 0] = 0
            near_end = last == len(self.time_s) - 1 and self.duration_s - end < slack[1]
            if near_end and not (unusable[-1:, 1] > end).any():
                seconds[-1, 1] = self.duration_s
        return seconds

    def holes_s(self, spans: Ints) -> Floats:
        """The time from each span to the next; infinite if part of it is unusable."""
        holes = between(spans)
        return np.where(any_in(np.isnan(self.rr_s), holes), np.inf, np.diff(self.time_s[holes])[:, 0])


def conducted(labels: np.ndarray) -> Mask:
    """The beats that came through the AV node."""
    codes = labels.view(np.uint8)
    return np.asarray((codes == ord("N")) | (codes == ord("S")))


def spans_of(intervals: Mask) -> Ints:
    """The span of each run of marked intervals. Interval 0, which has no start, must not be marked."""
    padded = np.concatenate([intervals, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def between(spans: Ints) -> Ints:
    return spans.ravel()[1:-1].reshape(-1, 2)


def any_in(intervals: Mask, spans: Ints) -> Mask:
    """Whether each span holds a marked interval."""
    return np.diff(np.flatnonzero(intervals).searchsorted(spans, "right"))[:, 0] > 0


def joined(spans: Ints, close: Mask) -> Ints:
    """The spans, with those holes between them closed that `close` marks."""
    if not close.any():
        return spans
    return np.concatenate([spans[:1, 0], between(spans)[~close].ravel(), spans[-1:, 1]]).reshape(-1, 2)


def runs_of(marked: Mask, shortest: int, longest_hole: int) -> Ints:
    """Rows of (first, stop) for the runs of so many marks, with the holes between them closed.

    A hole of one does not part a run.
    """
    padded = np.concatenate([[False], marked, [False]])
    runs = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
    runs = joined(runs, runs[1:, 0] - runs[:-1, 1] <= 1)
    runs = runs[runs[:, 1] - runs[:, 0] >= shortest]
    return joined(runs, runs[1:, 0] - runs[:-1, 1] <= longest_hole) if longest_hole > 1 else runs


def union(*spans: np.ndarray) -> np.ndarray:
    """Sorted, disjoint rows of (start, end) that cover what any of these do."""
    # Starts and ends that are sorted apart cover the same time, and no row then lies inside another.
    rows = np.sort(np.concatenate(spans), axis=0)
    return joined(rows, np.diff(between(rows))[:, 0] <= 0)


def without(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The parts of some sorted, disjoint spans that lie outside others."""
    edges = np.unique(np.concatenate([spans, others]))
    kept = within(edges[:-1], spans) & ~within(edges[:-1], others)
    return np.column_stack([edges[:-1], edges[1:]])[kept]


def overlap_s(spans: Floats, others: Floats) -> Floats:
    """How much of each span lies in some sorted, disjoint others."""
    if not len(others):
        return np.zeros(len(spans))
    ends = np.diff(others)[:, 0].cumsum()
    covered = np.column_stack([np.append(0, ends[:-1]), ends]).ravel()
    return np.asarray(np.diff(np.interp(spans, others.ravel(), covered))[:, 0])


def held(values: Floats) -> Floats:
    """Each NaN replaced by the last number before it in its row, or else by the first."""
    missing, values = np.isnan(values), values.copy()
    for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        first, stop = spans_of(np.append(False, missing[row])).T
        values[row, missing[row]] = values[row, np.where(first > 0, first - 1, stop)].repeat(stop - first)
    return values


def within(times: np.ndarray, spans: np.ndarray) -> Mask:
    """Whether each time lies in one of the sorted, disjoint rows of [start, end)."""
    return marks_of(times.searchsorted(spans), len(times))


def marks_of(runs: Ints, count: int) -> Mask:
    """So many marks, set in some sorted, disjoint rows of (first, stop)."""
    edges = np.concatenate([[0], runs.ravel(), [count]])
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))


def _padded(values: np.ndarray, reach: int, fill: float) -> Floats:
    return np.asarray(
        _HOST.pad(values.astype(np.result_type(values, np.float32), copy=False), reach, reach, fill)
    )


def window_sums(values: np.ndarray, reach: int) -> Floats:
    """The sum over each place and `reach` to either side."""
    return np.asarray(_HOST.window_sum(_padded(values, reach, 0), 2 * reach + 1))


def running_median(values: Floats, reach: int) -> Floats:
    """The median of what is not NaN at each place and `reach` to either side."""
    padded = _padded(values, reach, np.nan)
    return np.asarray(_HOST.window_median(padded, 2 * reach + 1, gaps=True))
