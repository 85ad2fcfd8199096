"""The per-sample half of beat detection, written once over the back-end contract.

The signal is differenced, smoothed and decimated to a slope near 120 Hz. Two second-derivative wavelets of
that slope give a fine detail, where QRS complexes stand out from T waves and electrode motion, and a coarse
one, where wide complexes stand out from muscle noise. Their smoothed magnitudes are the envelope.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ecgx.arrays import Array, Floats
from ecgx.backends import Backend, composite, get_backend
from ecgx.backends.specs import BLOCK, LARGEST_STEP, SCALES, EnvelopeSpec, PeakSpec
from ecgx.hum import without_mains
from ecgx.signals import check_fs, map_samples
from ecgx.wavelets.arguments import to_rows

SLOPE_RATE_HZ = 120.0  # The QRS band ends near 40 Hz.
HIGHEST_SLOPE_RATE_HZ = 150.0  # Up to here, a candidate's window of slope still holds a wide complex.
LOWEST_ENVELOPE_RATE_HZ = 42.0  # Ten samples to a beat at 240 a minute.
FINE_WIDTH_S = 0.0065  # The standard deviation of the fine wavelet, which then peaks near 30 Hz.
COARSE_WIDTH_S = 0.016  # Further smoothing for the coarse wavelet, which peaks near 13 Hz.
SMOOTH_WIDTH_S = 0.022  # Joins the deflections of one complex into one hump.
SPIKE_S = 0.0045  # Pacing spikes are narrower than this; no QRS deflection is.
LOWEST_DESPIKED_HZ = 180.0  # Below, one sample may be most of an R wave.
_BELL_REACH = 2.6  # In standard deviations: a Gaussian has 99 % of its area within this.


def _bell(width: float, even: bool = False) -> Floats:
    """Gaussian taps of unit sum, with a standard deviation of `width` samples."""
    half = math.ceil(_BELL_REACH * width)
    at = np.arange(-half, half) + 0.5 if even else np.arange(-half, half + 1.0)
    taps = np.exp(-0.5 * (at / width) ** 2)
    return np.asarray(taps / taps.sum())


def _slope_taps(fs: float) -> Floats:
    """The fine bell, changed as little as it takes to pass no mains."""
    taps = _bell(FINE_WIDTH_S * fs)
    return without_mains(taps, np.sqrt(taps), fs)


@lru_cache(maxsize=64)
def envelope_spec(fs: float) -> EnvelopeSpec:
    """Filters that have the same bands in Hz at any sampling rate."""
    decimation = max(round(fs / SLOPE_RATE_HZ), math.ceil(fs / HIGHEST_SLOPE_RATE_HZ))
    rate = fs / decimation
    return EnvelopeSpec(
        spike=round(SPIKE_S * fs) if fs >= LOWEST_DESPIKED_HZ else 0,
        decimation=decimation,
        slope_taps=tuple(_slope_taps(fs)),
        coarse_taps=tuple(np.convolve(_bell(COARSE_WIDTH_S * rate), [-1.0, 1.0])),
        stride=2 if rate >= 2 * LOWEST_ENVELOPE_RATE_HZ else 1,
        smooth_taps=tuple(_bell(SMOOTH_WIDTH_S * rate)),
    )


def median_of_three(backend: Backend, a: Array, b: Array, c: Array) -> Array:
    xp = backend.xp
    return xp.maximum(xp.minimum(a, b), xp.minimum(xp.maximum(a, b), c))


def _steps(backend: Backend, x: Array, spike: int) -> Array:
    """First differences after the spike filter. They are zero at gaps, and an offset leaves them exact."""
    xp = backend.xp
    with backend.quiet():
        if spike:
            a, b, c = x[..., : -2 * spike], x[..., spike:-spike], x[..., 2 * spike :]
            x = xp.where(xp.isfinite(a + b + c), median_of_three(backend, a, b, c), math.nan)
        step = x[..., 1:] - x[..., :-1]
        return xp.where(xp.abs(step) < LARGEST_STEP, step, 0)


@composite("scale_envelopes")
def scale_envelopes(backend: Backend, x: Array, spec: EnvelopeSpec) -> tuple[Array, Array, Array, Array]:
    """The slope, the envelope, and the envelope's highest and lowest value in each block.

    `x` is (recordings, leads, time), and whatever lies beyond its ends counts as missing. The last three
    results have a channel for each lead and scale, the fine scale first.
    """
    xp = backend.xp
    recordings, leads, n = x.shape
    blocks = spec.blocks(n)
    length = blocks * BLOCK * spec.stride
    x = backend.pad(x, spec.margin, spec.samples_needed(blocks) - spec.margin - n, math.nan)
    (slope,) = backend.fir_bank(_steps(backend, x, spec.spike), [spec.slope_taps], spec.decimation)
    (coarse,) = backend.fir_bank(slope, [spec.coarse_taps])
    centre, count = len(spec.coarse_taps) // 2, coarse.shape[-1]
    fine = slope[..., centre : centre + count] - slope[..., centre - 1 : centre - 1 + count]
    details = xp.stack([fine, coarse], axis=2)[..., : length + len(spec.smooth_taps) - 1]
    (power,) = backend.fir_bank(details * details, [spec.smooth_taps], spec.stride)
    live = power > 0  # The root has no derivative at zero.
    envelope = xp.where(live, xp.sqrt(xp.where(live, power, 1)), 0).reshape(recordings, leads * SCALES, -1)
    by_block = envelope.reshape(recordings, leads * SCALES, blocks, BLOCK)
    slope = slope[..., spec.slope_margin : spec.slope_margin + length]
    return slope, envelope, by_block.max(axis=-1), by_block.min(axis=-1)


@composite("envelope_peaks")
def envelope_peaks(backend: Backend, envelope: Array, gains: Array, spec: PeakSpec) -> Array:
    """The peaks of the channels' sum, each times its gain in each block: `marked` in (recordings, time)."""
    recordings, _, blocks = gains.shape
    fused = (envelope.reshape(*gains.shape, BLOCK) * gains[..., None]).sum(axis=1).reshape(recordings, -1)
    around = backend.window_max(backend.pad(fused, spec.radius, spec.radius), spec.radius)
    before, after = around[:, : blocks * BLOCK], around[:, spec.radius + 1 :]
    peak = (fused > before) & (fused >= after) & (fused > spec.floor)
    return backend.marked(peak.reshape(-1), spec.most(recordings, blocks))


def qrs_envelope(x: Any, fs: float, *, axis: int = -1, backend: str | None = None) -> Array:
    """The envelope in which the default detector looks for beats: a smooth hump at each QRS complex.

    It is the mean of two wavelet magnitudes, near 13 and 30 Hz, each smoothed over about 50 ms. Under JAX
    it is differentiable in `x`, also where `x` is flat.

    Parameters
    ----------
    x, fs, axis, backend
        As for `detect_beats`.

    Returns
    -------
    array
        Shaped like `x` and proportional to its size; zero in gaps.

    Examples
    --------
    >>> import ecgx, numpy as np
    >>> pulse = np.exp(-(((np.arange(720) - 360) / 4) ** 2))
    >>> round(ecgx.qrs_envelope(pulse, 360).argmax() / 360, 2).item()
    1.0
    """
    spec, engine = envelope_spec(check_fs(fs)), get_backend(backend, x)
    return map_samples(lambda samples: _at_full_rate(engine, samples, spec), x, axis, engine)


def _at_full_rate(engine: Backend, x: Array, spec: EnvelopeSpec) -> Array:
    rows, layout = to_rows(engine, x, -1)
    # The fused kernels are float32.
    scales = scale_envelopes if rows.dtype == np.float32 else scale_envelopes.__wrapped__  # type: ignore[attr-defined]
    both = scales(engine, rows[:, None], spec)[1]
    step = spec.stride * spec.decimation
    triangle = 1 - abs(np.arange(1 - step, step) / step)
    bands, start = [both[:, 0], both[:, 1]], step - 1 + spec.decimation // 2
    y = engine.fir_bank_transpose(
        bands, np.array([triangle, triangle]) / SCALES, step, 1, start, rows.shape[1], "constant"
    )
    return layout.restore(engine, y)
