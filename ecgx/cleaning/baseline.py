"""The default estimate of baseline wander: a short median, then a sharp low pass.

The median takes out QRS complexes and pulses, which a linear filter would smear into the ST segment. The low
pass then keeps the rest of the beat out of the estimate.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import KnotSpec
from ecgx.cleaning.blocks import block_samples, running_median
from ecgx.cleaning.bridging import bridge
from ecgx.cleaning.steps import subtract_line

CUTOFF_HZ = 0.765  # Above breathing, and just under a heart rate of 46 a minute.
PULSE_S = 0.1  # Ambulatory recorders must pass a pulse this long with no shift around it.
HALF_CYCLES = 3.06  # Half the low pass, in cycles of its cutoff: 4 s.
KAISER_SHAPE = 4.0
LEAST_KNOWN = 0.75  # A median of which less is real signal is itself a gap.


@dataclass(frozen=True)
class Baseline:
    fs: float
    cutoff: float

    @property
    def reach_s(self) -> float:
        """A gap in the medians is bridged from up to twice the low pass's reach."""
        return 3 * HALF_CYCLES / self.cutoff + 1

    def remove(self, backend: Backend, x: Array, known: Array | None) -> Array:
        knots = baseline_knots(backend, x, known, self)
        return subtract_line(backend, x, knots, KnotSpec(block_samples(self.fs), 0, 0.0))


@lru_cache(maxsize=64)
def _low_pass(spec: Baseline, half: int) -> np.ndarray:
    """The first median lies half a step into the signal, and each result at the start of a block."""
    step = block_samples(spec.fs) // 4
    at = np.arange(-half, half + 1) + (step - 1) / (4 * step)
    taps = np.sinc(4 * spec.cutoff * step / spec.fs * at) * np.kaiser(len(at), KAISER_SHAPE)
    return np.asarray(taps[None] / taps.sum())


@composite("baseline_knots")
def baseline_knots(backend: Backend, x: Array, known: Array | None, spec: Baseline) -> Array:
    """The baseline at the start of each block, and at the end of the last."""
    xp, n, block = backend.xp, x.shape[1], block_samples(spec.fs)
    step, blocks = block // 4, -(-n // block)
    rate = spec.fs / step
    size = 2 * math.ceil(PULSE_S * rate) + 3  # A pulse touches fewer than half of so many means.

    def means(y: Array) -> Array:
        pad = (0, blocks * block - n)
        return backend.fir_bank(y, np.full((1, step), 1 / step), step, 1, pad, "symmetric")[0]

    half = round(HALF_CYCLES / spec.cutoff * rate / 2)
    level = running_median(backend, means(x), size, 2)
    if known is not None:
        pad = (size // 2, size // 2)
        (share,) = backend.fir_bank(means(known), np.full((1, size), 1 / size), 2, 1, pad, "symmetric")
        trusted = share >= LEAST_KNOWN
        near = backend.window_max(backend.pad(share, half, half), 2 * half + 1) >= LEAST_KNOWN
        level = xp.where(near, bridge(backend, xp.where(trusted, level, math.nan), half), level)
    return backend.fir_bank(level, _low_pass(spec, half), 2, 1, (half, half + 1), "symmetric")[0]
