"""Label beats N, S, V or Q from their timing, and from their shape against the beats around them."""

import numpy as np
from numpy.typing import NDArray

from ecgx.waves.windows import BEFORE, Windows

REACH_S = 75.0


def label_beats(time_s: NDArray[np.float64], windows: Windows) -> np.ndarray:
    """A label of dtype "S1" for each beat."""
    labels = np.full(len(time_s), b"N", "S1")
    shape, rr = np.diff(windows.values[..., BEFORE - 12 : BEFORE + 16]), np.diff(time_s, prepend=np.nan)
    for cell in np.unique(time_s // 20):
        own, near = time_s // 20 == cell, abs(time_s // 20 - cell) <= 1
        usual = np.median(shape[near], axis=0)
        if near.sum() > 2:
            labels[own & (rr < 0.8 * np.nanmedian(rr[near]))] = b"S"
        labels[own & (((shape - usual) ** 2).sum(axis=(1, 2)) > 0.7 * (usual**2).sum())] = b"V"
    labels[(windows.first == windows.last).all(axis=1)] = b"Q"
    return labels
