"""The default estimate of broadband noise: what local Wiener gains take from an undecimated transform.

A coefficient stays where the energy around it stands out from its level's noise, which is measured afresh
for every block. So the estimate follows noise that comes and goes, and noise that is not white.
"""

import math
from dataclasses import dataclass

import numpy as np

from ecgx.backends import Array, Backend, composite
from ecgx.backends.specs import WienerSpec
from ecgx.cleaning.blocks import block_samples, running_median, smooth
from ecgx.wavelets.stationary import stationary_inverse_step, stationary_step
from ecgx.wavelets.wavelet import as_wavelet

WAVELET = "db2"  # Short, so that a QRS complex touches few coefficients.
LOWEST_HZ = 5.6  # The last level ends near here. Below, ECG outweighs any noise that leaves it readable.
MEDIAN_BLOCKS = 13  # Over a second, of which QRS complexes fill less than half.
# Below this band, P, T and fibrillation waves would pass for noise, so the noise is taken from the one above.
LOWEST_MEASURED_HZ = 16.0
STEEPEST_RISE = 4.0  # Of the noise density from one level to the next coarser.
# A gain is a half where the local energy is this many times the noise's at `PIVOT_HZ`. Less is asked of
# lower bands, which hold more of the ECG. Both were fitted to white noise on MIT-BIH.
HALF_GAIN_RATIO, PIVOT_HZ, RATIO_SLOPE = 8.0, 32.0, 0.6
LOCAL_TAPS = (1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9)  # A quarter of the level's period apart.
TOP_HZ = 128.0  # Higher bands hold no less of the ECG, and are treated alike.
QUIETEST_MV = 1e-5
_WHOLLY_KEPT = 1e3  # A ratio beyond which the gain is 1.


@dataclass(frozen=True)
class Noise:
    fs: float
    strength: float
    reach_s = 3.0

    def estimate(self, backend: Backend, x: Array, known: Array | None) -> Array:
        return noise_estimate(backend, x, self)


@composite
def block_energy(backend: Backend, detail: Array, block: int) -> Array:
    return (detail * detail).reshape(len(detail), -1, block).mean(axis=2)


@composite
def wiener_residual(backend: Backend, detail: Array, scale: Array, spec: WienerSpec) -> Array:
    """What the gains take from a detail. `scale` turns the local energy in each block into a ratio."""
    energy = smooth(backend, detail * detail, np.array(spec.taps), "zero", spec.spacing)
    ratio = (energy.reshape(*scale.shape, -1) * scale[..., None]).reshape(detail.shape)
    return detail / (1 + backend.xp.minimum(ratio, spec.most) ** 2)


@composite
def noise_estimate(backend: Backend, x: Array, spec: Noise) -> Array:
    xp, n, block = backend.xp, x.shape[1], block_samples(spec.fs)
    wavelet, levels = as_wavelet(WAVELET), round(math.log2(spec.fs / 2 / LOWEST_HZ))
    margin = -(-(wavelet.dec_len << levels) // block) * block
    x = backend.extend(x, margin, margin + -n % block, "symmetric")
    analysis = np.array([wavelet.dec_lo[::-1], wavelet.dec_hi[::-1]])
    synthesis = np.array([wavelet.rec_lo, wavelet.rec_hi]) / 2
    removed, noise = [], None
    for level in range(levels):
        centre_hz = spec.fs / 2 ** (level + 1.5)
        x, detail = stationary_step(backend, x, analysis, level, "symmetric")
        # An orthogonal wavelet gives white noise the same energy at every level.
        if noise is None or centre_hz >= LOWEST_MEASURED_HZ:
            own = (
                running_median(backend, block_energy(backend, detail, block), MEDIAN_BLOCKS) + QUIETEST_MV**2
            )
            noise = own if noise is None else xp.minimum(own, STEEPEST_RISE * noise)
        half_gain = spec.strength * HALF_GAIN_RATIO * (min(centre_hz, TOP_HZ) / PIVOT_HZ) ** RATIO_SLOPE
        local = WienerSpec(LOCAL_TAPS, max(1 << level >> 1, 1), _WHOLLY_KEPT)
        removed.append(wiener_residual(backend, detail, 1 / half_gain / noise, local))
    y = stationary_inverse_step(backend, [removed.pop()], synthesis[1:], levels - 1, "symmetric")
    for level in reversed(range(levels - 1)):
        y = stationary_inverse_step(backend, [y, removed.pop()], synthesis, level, "symmetric")
    return y[:, margin : margin + n]
