"""The intervals that are fit for heart rate variability, and marks that keep to one deflection."""

import numpy as np

from ecgx.arrays import Floats, Ints, Mask
from ecgx.rhythm.series import running_median

# An interval further than this from the median of eleven has a wrong beat at one end.
REACH, MOST_OFF = 5, 0.2
HOP_MS = 14.0  # The marks on one deflection lie closer together, and those on R and S further apart.
STRETCH = 512  # Normal beats that share a choice of deflection.
EARLY_SHARE = 1 / 3  # The earlier deflection wins if this many of the marks are on it.
_APART_MS = 2048.0  # Longer than a window, so that a sort keeps the shapes apart.


def normal_intervals(rr_ms: Floats, sinus: Mask) -> Floats:
    """The intervals between two `sinus` beats, less those that show an early, missed or false beat."""
    nn_ms = np.where(sinus & np.roll(sinus, 1), rr_ms, np.nan)
    if not len(nn_ms):
        return nn_ms
    share = nn_ms / running_median(nn_ms, REACH)
    # The interval after an early beat is as wrong as the one before it.
    wrong = (abs(share - 1) > MOST_OFF) | np.roll(share < 1 - MOST_OFF, 1)
    return np.where(wrong, np.nan, nn_ms)


def mark_moves_ms(middle_ms: Floats, leader: Ints, usual: Mask) -> Floats:
    """How far to move each mark, to the deflection that the beats of its shape are marked on.

    The beats with one `leader` have one shape, and so do the `usual` ones.
    """
    shape = np.where(usual, -1 - np.arange(len(usual)) // STRETCH, leader)
    shape -= shape.min(initial=0)
    count = np.bincount(shape)
    mean_ms = np.bincount(shape, middle_ms) / np.maximum(count, 1)
    hopping = np.bincount(shape, abs(middle_ms - mean_ms[shape]) > HOP_MS / 2) > 0
    rows = np.flatnonzero(hopping[shape])
    ranked = rows[np.argsort(shape[rows] * _APART_MS - middle_ms[rows])]
    chosen = (count * hopping).cumsum() - count * hopping + (EARLY_SHARE * count).astype(np.int64)
    moves_ms = np.zeros(len(shape))
    moves_ms[rows] = middle_ms[rows] - middle_ms[ranked[chosen[shape[rows]]]]
    return np.where(abs(moves_ms) > HOP_MS, moves_ms, 0)
