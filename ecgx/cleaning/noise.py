"""The default estimate of broadband noise: what local Wiener gains take from an undecimated transform.

A coefficient stays where the energy around it stands out from its level's noise, which is measured afresh
for every block. So the estimate follows noise that comes and goes, and noise that is not white.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import WienerSpec
from ecgx.cleaning.blocks import block_samples, running_median, smooth
from ecgx.cleaning.steps import subtract_part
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

    def remove(self, backend: Backend, x: Array, known: Array | None) -> Array:
        return subtract_part(backend, x, noise_estimate(backend, x, _wiener_spec(self)), None)


@lru_cache(maxsize=64)
def _wiener_spec(noise: Noise) -> WienerSpec:
    wavelet = as_wavelet(WAVELET)
    centre_hz = noise.fs / 2 ** (np.arange(round(math.log2(noise.fs / 2 / LOWEST_HZ))) + 1.5)
    half_gain = noise.strength * HALF_GAIN_RATIO * (np.minimum(centre_hz, TOP_HZ) / PIVOT_HZ) ** RATIO_SLOPE
    return WienerSpec(
        analysis=(tuple(wavelet.dec_lo[::-1]), tuple(wavelet.dec_hi[::-1])),
        synthesis=(tuple(wavelet.rec_lo / 2), tuple(wavelet.rec_hi / 2)),
        local=LOCAL_TAPS,
        scales=tuple((1 / half_gain).tolist()),
        measured=int((centre_hz >= LOWEST_MEASURED_HZ).sum()),
        block=block_samples(noise.fs),
        median=MEDIAN_BLOCKS,
        floor=QUIETEST_MV**2,
        rise=STEEPEST_RISE,
        most=_WHOLLY_KEPT,
    )


@composite("level_noise")
def level_noise(backend: Backend, detail: Array, finer: Array | None, spec: WienerSpec) -> Array:
    """A level's noise energy in each block, given that of the next finer level."""
    energy = (detail * detail).reshape(len(detail), -1, spec.block).mean(axis=2)
    own = running_median(backend, energy, spec.median) + spec.floor
    return own if finer is None else backend.xp.minimum(own, spec.rise * finer)


@composite("level_removed")
def level_removed(backend: Backend, detail: Array, noise: Array, at: tuple[WienerSpec, int]) -> Array:
    """The part of a level's detail that its gains take out."""
    spec, level = at
    energy = smooth(backend, detail * detail, np.array(spec.local), "zero", spec.local_spacing(level))
    ratio = energy.reshape(*noise.shape, spec.block) * (spec.scales[level] / noise)[..., None]
    ratio = backend.xp.minimum(ratio, spec.most)
    return detail / (1 + ratio * ratio).reshape(detail.shape)


@composite("noise_estimate")
def noise_estimate(backend: Backend, x: Array, spec: WienerSpec) -> Array:
    """An orthogonal wavelet gives white noise the same energy at every level."""
    n = x.shape[1]
    x = backend.extend(x, spec.margin, spec.margin + -n % spec.block, "symmetric")
    analysis, synthesis = np.array(spec.analysis), np.array(spec.synthesis)
    removed, noise = [], None
    for level in range(len(spec.scales)):
        x, detail = stationary_step(backend, x, analysis, level, "zero")
        if noise is None or level < spec.measured:
            noise = level_noise(backend, detail, noise, spec)
        removed.append(level_removed(backend, detail, noise, (spec, level)))
    y = stationary_inverse_step(backend, [removed.pop()], synthesis[1:], level, "zero")
    while removed:
        y = stationary_inverse_step(backend, [y, removed.pop()], synthesis, len(removed), "zero")
    return y[:, spec.margin : spec.margin + n]
