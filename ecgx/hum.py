"""What filters need to know of mains hum."""

import numpy as np
from numpy.typing import NDArray

MAINS_HZ = (50.0, 60.0)
QRS_TOP_HZ = 35.0  # Mains that aliases to below this lies among the QRS complex's own frequencies.


def without_mains(taps: NDArray[np.float64], freedom: NDArray[np.float64], fs: float) -> NDArray[np.float64]:
    """Symmetric taps of unit sum that pass no mains. Each is changed in proportion to its `freedom`."""
    hums = [f for f in MAINS_HZ if abs(f - fs * round(f / fs)) > QRS_TOP_HZ]
    if hums:
        waves = np.cos(2 * np.pi * np.outer(hums, np.arange(len(taps)) - len(taps) // 2) / fs)
        changes = waves * freedom
        taps = taps - np.linalg.lstsq(waves @ changes.T, waves @ taps, rcond=1e-6)[0] @ changes
    return np.asarray(taps / taps.sum())
