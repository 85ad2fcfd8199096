"""Stretches with no signal: missing samples, and samples stuck at one value."""

import math

import numpy as np

from ecgx.arrays import Array, Floats, Ints, Mask
from ecgx.backends import Backend, composite, get_backend

MISSING_S = 0.05  # A shorter dropout cannot hide a QRS.
STUCK_S = 2.0  # No lead is exactly flat for this long.
# A shorter flat stretch is a gap if the signal jumps into or out of it, by this share of its range nearby.
# That spares the diastole of a noise-free synthetic ECG.
CUT_S, CUT_JUMP = 0.5, 0.02
SURROUND_S = 1.0


def probe_spec(fs: float) -> tuple[int, int]:
    """The samples between probes, and how many probes in a row every flat gap holds."""
    step = int(MISSING_S * fs)
    return step, max(int(CUT_S * fs) // step, 2)


@composite("probe_gaps")
def probe_gaps(backend: Backend, x: Array, recordings: int, samples: int, spec: tuple[int, int]) -> Array:
    """False only if so many recordings and samples of `x` have no gap. The rest of `x` is NaN."""
    xp, (step, run) = backend.xp, spec
    probes, rows, times = x[..., ::step], xp.arange(len(x)), xp.arange(0, x.shape[2], step)
    inside = (rows < recordings)[:, None, None] & (times < samples)[None, None, :]
    # Where every lead is missing, so is the first.
    moves = backend.pad(probes[..., 1:] != probes[..., :-1], 0, run, True)
    return (inside & ~xp.isfinite(probes[:, :1])).any() | ~backend.window_max(moves, run - 1).all()


def mask_gaps(x: Floats, fs: float) -> tuple[Floats | None, Ints]:
    """Find the gaps in `x`, which is (recordings, leads, time).

    Gives a copy of `x` with NaN for stuck samples, or None where there are none, and a row of (recording,
    start, stop) for each stretch in which every lead is dead.
    """
    rows, masked = x.reshape(-1, x.shape[2]), None
    flat = _runs(rows[:, 1:] == rows[:, :-1], math.ceil(CUT_S * fs) - 1) + np.array([0, 0, 1])
    stuck = flat[:, 2] - flat[:, 1] >= STUCK_S * fs
    if not stuck.all():
        stuck |= _are_cuts(rows, flat, fs)
    if stuck.any():
        x = np.array(x, order="C")
        for row, start, stop in flat[stuck].tolist():
            x[row // x.shape[1], row % x.shape[1], start:stop] = np.nan
        if (flat[stuck, 2] - flat[stuck, 1] < x.shape[2]).any():  # A wholly flat lead has no edge to hide.
            masked = x
    return masked, _runs(np.asarray(~np.isfinite(x).any(axis=1)), int(MISSING_S * fs))


def join_gaps(gaps: Ints) -> Ints:
    """Rows of (start, stop) in order, with those that touch made one."""
    if not len(gaps):
        return gaps
    apart = gaps[1:, 0] > gaps[:-1, 1]
    return np.stack([gaps[np.r_[True, apart], 0], gaps[np.r_[apart, True], 1]], axis=1)


def in_gaps(samples: Ints, gaps: Ints) -> Mask:
    """Whether each sample, in any order, lies in one of the sorted, disjoint rows of [start, stop)."""
    return np.asarray(np.searchsorted(gaps.ravel(), samples, side="right") % 2 == 1)


def _runs(mask: Mask, shortest: int) -> Ints:
    """Rows of (row, start, stop) for each run of at least so many marks in a 2-D mask."""
    starts = ~get_backend(None, mask).window_max(~mask, shortest)  # Of so many marks: they are few.
    if not starts.any():
        return np.empty((0, 3), np.int64)
    edges = np.flatnonzero(np.diff(starts, prepend=False, append=False)).reshape(-1, 2)
    row = edges[:, :1] // (starts.shape[1] + 1)
    return np.hstack([row, edges - row * (starts.shape[1] + 1) + [0, shortest - 1]])


def _are_cuts(x: Floats, flat: Ints, fs: float) -> Mask:
    """Whether the signal jumps into or out of each flat stretch of its rows."""
    (row, start, stop), n, reach = flat.T, x.shape[1], int(SURROUND_S * fs)
    bounds = (np.stack([start - reach, stop + reach], axis=1).clip(0, n) + n * row[:, None]).ravel()
    # `reduceat` needs an index past each end.
    finite, bounds = np.append(x.ravel()[bounds[0] : bounds.max()], x[0, :1]), bounds - bounds[0]
    finite[np.isinf(finite)] = np.nan
    low, high = (extreme.reduceat(finite, bounds)[::2] for extreme in (np.fmin, np.fmax))
    with np.errstate(all="ignore"):
        least = CUT_JUMP * (high - low)
        jumps = abs(x[row, np.stack([start - 1, stop]).clip(0, n - 1)] - x[row, start])
    return np.asarray((least == 0) | (jumps > least).any(axis=0))
