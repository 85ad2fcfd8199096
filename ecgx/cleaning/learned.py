"""The learned estimate of noise: a network says what share of each wavelet band is noise, moment by moment.

It has the bands of the signal, and those of its novelty: what the like moments nearby do not have. The
estimate is a sum of these bands. So a flat lead stays flat, and units do not matter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ecgx.arrays import Array, Floats
from ecgx.backends import Backend, composite
from ecgx.cleaning.blocks import smooth
from ecgx.cleaning.recurrence import REACH, Recurrence, recurrence
from ecgx.networks import Layer, Network, run_network
from ecgx.wavelets.wavelet import as_wavelet

RATE_HZ = 125.0  # The signal is decimated to near this rate. What that leaves out is the first band.
SINC_LOBES = 4  # To either side, in the filter that decimates and interpolates.
WAVELET, LEVELS = "db2", 7  # The last level ends near 0.5 Hz.
BANDS = 1 + LEVELS + 1
# The last band is the wander down to about 0.05 Hz. Its share changes slowly, lest a step pass for a wave.
OFFSET_STEPS, WANDER_STEPS = 1281, 65
SCALED_BANDS, SCALE_STEPS = slice(1, 6), 513  # Sizes count against that of 2 to 60 Hz over some 8 s.
LEAST_SCALE = 0.2  # Of the size of all bands, so that the network meets no wander larger than in its fit.
BACKGROUND_STEPS = 193  # A beat or two.
FAINTEST = 0.01  # Of that size.
QUIETEST = 1e-9  # In any unit. It keeps a flat lead finite.
KEY = (0, 1, 1, 0.5, 0.1)  # The levels by which moments are matched: those of QRS, above electrode motion.
MOST_SHARE = 4.0  # Beyond 0 to 1, a band stands in for its neighbours.
SWING_STEPS, MOST_SWINGS = 33, 4  # No estimate is larger than so many times the swing of half a second.
HIDDEN = 24
WIDTH = 16  # It holds so many arrays at once that its tiles are this much smaller.

NETWORK = Network(
    "denoiser",
    (
        Layer(3 * BANDS + 2 * LEVELS + 4, HIDDEN),
        *(
            Layer(HIDDEN, HIDDEN, 3, dilation, rectify=True, residual=True)
            for dilation in (1, 3, 9, 27, 54, 18, 6, 2)
        ),
        Layer(HIDDEN, BANDS + LEVELS, rectify=True),
    ),
)


def decimation(fs: float) -> int:
    return max(round(fs / RATE_HZ), 1)


@dataclass(frozen=True)
class LearnedNoise:
    fs: float
    weights: Array

    @property
    def reach_s(self) -> float:
        bands = 2 * SINC_LOBES + 2 * (len(_half_band()) // 2) * 2**LEVELS + REACH
        steps = bands + SCALE_STEPS + BACKGROUND_STEPS + NETWORK.reach + WANDER_STEPS + SINC_LOBES
        return steps * decimation(self.fs) / self.fs

    def remove(self, backend: Backend, x: Array, known: Array | None) -> Array:
        return x - _estimate(backend, x, self.weights, self.fs)


@lru_cache(maxsize=1)
def _half_band() -> Floats:
    """Analysis and synthesis in one, so that no band is shifted in time."""
    wavelet = as_wavelet(WAVELET)
    return np.convolve(wavelet.dec_lo, wavelet.rec_lo) / 2


@lru_cache(maxsize=64)
def _interpolator(step: int) -> Floats:
    """A windowed sinc, each of whose phases sums to 1."""
    at = np.arange(-SINC_LOBES * step, SINC_LOBES * step + 1)
    taps = np.sinc(at / step) * np.cos(np.pi / 2 * at / (SINC_LOBES * step)) ** 2
    return (taps / np.bincount(at % step, taps)[at % step])[None]


def _down(backend: Backend, x: Array, step: int) -> Array:
    pad = (SINC_LOBES * step,) * 2
    return backend.fir_bank(x, _interpolator(step) / step, step, 1, pad, "symmetric")[0]


def _up(backend: Backend, x: Array, step: int, size: int) -> Array:
    return backend.fir_bank_transpose([x], _interpolator(step), step, 1, SINC_LOBES * step, size, "symmetric")


def _mean(backend: Backend, x: Array, steps: int) -> Array:
    """Under a triangle that reaches `steps` to either side."""
    wide = backend.extend(x, steps - 1, steps - 1, "symmetric")
    return backend.window_sum(backend.window_sum(wide, steps), steps) / steps**2


def _swing(backend: Backend, x: Array) -> Array:
    wide = backend.extend(x, SWING_STEPS, SWING_STEPS, "symmetric")
    swing = backend.window_max(wide, 2 * SWING_STEPS + 1) + backend.window_max(-wide, 2 * SWING_STEPS + 1)
    return _mean(backend, swing, SWING_STEPS)


def _details(backend: Backend, x: Array) -> list[Array]:
    """Those of an undecimated multiresolution, finest first."""
    bands = []
    for level in range(LEVELS):
        coarser = smooth(backend, x, _half_band(), "symmetric", 2**level)
        bands.append(x - coarser)
        x = coarser
    return bands


def describe(backend: Backend, bands: Array, like: Recurrence, rate: float) -> Array:
    """The network's inputs: each band's course, size and background, and how well the moment recurs."""
    xp = backend.xp
    own, whole = (
        _mean(backend, (part * part).sum(axis=0), SCALE_STEPS) for part in (bands[SCALED_BANDS], bands)
    )
    power = xp.maximum(own, LEAST_SCALE**2 * whole) + QUIETEST**2
    bands = bands / xp.sqrt(power)
    size = xp.log(bands * bands + FAINTEST**2) / 4 + 1
    others = [
        xp.log(like.variance / power + FAINTEST**2) / 4 + 1,
        xp.log(like.count) / 3 - 1,
        xp.log(like.mismatch) / 2 + 1,
        xp.full_like(power, 3 * math.log(rate / RATE_HZ)),
    ]
    parts = [2 * bands, size[:BANDS], 2 * _mean(backend, size, BACKGROUND_STEPS), xp.stack(others)]
    return xp.concatenate(parts).astype(np.float32)


def noise_in(backend: Backend, x: Array, fs: float, network: Callable[[Array], Array]) -> Array:
    """The noise in (rows, time). The last of the signal's bands is its wander."""
    xp, step, size = backend.xp, decimation(fs), x.shape[1]
    x = x - x[:, :1]  # An offset would leave a ripple of rounding.
    low, top, top_size = x, xp.zeros_like(x), xp.zeros_like(x)
    if step > 1:
        low = _down(backend, x, step)
        top = x - _up(backend, low, step, size)
        top_size = xp.sqrt(abs(_down(backend, top * top, step)) + QUIETEST**4)
    details = _details(backend, low)
    waves = sum(details[1:], details[0])
    key = sum(weight * band for weight, band in zip(KEY, details, strict=False))
    like = recurrence(backend, waves, key, QUIETEST**2)
    wander = low - waves - _mean(backend, low - waves, OFFSET_STEPS)
    bands = xp.stack([top_size, *details, wander, *_details(backend, waves - like.mean)])
    shares = network(describe(backend, bands, like, fs / step)).astype(x.dtype)
    shares = xp.clip(shares, -MOST_SHARE, MOST_SHARE)
    slow = _mean(backend, shares[BANDS - 1], WANDER_STEPS) - shares[BANDS - 1]
    noise = (shares[1:] * bands[1:]).sum(axis=0) + slow * wander
    most = MOST_SWINGS * _swing(backend, low)
    noise = xp.clip(noise, -most, most)
    if step == 1:
        return noise
    return _up(backend, noise, step, size) + _up(backend, shares[0], step, size) * top


@composite("learned_noise")
def _estimate(backend: Backend, x: Array, weights: Array, fs: float) -> Array:
    return noise_in(backend, x, fs, partial(_run, backend, weights))


def _run(backend: Backend, weights: Array, x: Array) -> Array:
    return run_network(backend, x, weights, NETWORK.layers)
