"""What the ventricles do in each second of each lead, told by a small network that knows nothing of beats."""

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import TINY, VentricleSpec
from ecgx.morphology.windows import RATE_HZ
from ecgx.networks import Layer, Network
from ecgx.wavelets.wavelet import analysis_filters, as_wavelet

#: "ordinary" is any rhythm with QRS complexes but VT, and "no_ecg" is noise, silence or another signal.
CLASSES = ("ordinary", "vt", "vf", "no_ecg")
PER_SECOND = round(RATE_HZ)
JUDGED_S, AROUND_S = 2, 1  # A row judges so many seconds, and sees so many more on each side.
ROW_S = JUDGED_S + 2 * AROUND_S
STEPS = ROW_S * PER_SECOND // 4  # The network runs at 31 Hz.
CHANNELS, HIDDEN = 9, 16
NETWORK = Network(
    "ventricles",
    (
        Layer(CHANNELS, HIDDEN),
        *(Layer(HIDDEN, HIDDEN, 3, dilation, rectify=True, residual=True) for dilation in (1, 2, 4, 8, 16)),
        Layer(HIDDEN, len(CLASSES), rectify=True),
    ),
)

# VT and VF have no quiet background. Only those seconds are judged in which the steepest slope is less than
# so many times the background in every lead, or in the lead itself.
RESTLESS_IN_ALL, RESTLESS_ALONE = 12.0, 8.5
CYCLE_S = (0.11, 1.5)  # From flutter to a slow pulse.
WANDER_STEPS = 31  # The mean over a second is taken from the signal.
_SPEC = VentricleSpec(WANDER_STEPS, *(round(cycle_s * RATE_HZ / 2) for cycle_s in CYCLE_S))
_SECOND = (np.arange(STEPS) + 0.5) * ROW_S // STEPS - AROUND_S == np.arange(JUDGED_S)[:, None]
_MEAN_OF_SECOND = (_SECOND / _SECOND.sum(axis=1, keepdims=True)).T


def describe(backend: Backend, steps: Array) -> Array:
    """What the network sees of some rows, as (CHANNELS, rows, STEPS). It has no unit.

    `steps` is the change from each sample to the next, over `ROW_S`.
    """
    filters = analysis_filters(backend, as_wavelet("db4"), steps.dtype)
    # The packets of the slope: under 16 Hz, from there to 31 Hz, and above.
    low, above = backend.fir_bank(steps, filters, 2, 1, (2, 4))
    slope, between = backend.fir_bank(low, filters, 1, 1, (2, 5))
    return _inputs(backend, slope, between, above, _SPEC)


@composite("ventricle_inputs")
def _inputs(backend: Backend, slope: Array, between: Array, above: Array, spec: VentricleSpec) -> Array:
    xp = backend.xp

    def compressed(x: Array) -> Array:
        return x / xp.sqrt(xp.abs(x) + 1)

    def size(x: Array) -> Array:
        return xp.sqrt(xp.abs(x[:, ::2]) + xp.abs(x[:, 1::2]))

    scale = 1 / (xp.abs(slope).mean(axis=1, keepdims=True) + TINY)
    slope = slope * scale
    wave = xp.cumsum(slope, axis=1)[:, ::2] / 4
    wide = backend.extend(wave, spec.wander // 2, spec.wander // 2, "constant")
    wave = compressed(wave - backend.window_sum(wide, spec.wander) / spec.wander)
    channels = [
        wave,
        xp.abs(wave),
        compressed(slope[:, ::2]),
        size(slope) - 1,
        size(between * scale),
        size(above * scale),
        *_cycle(backend, compressed(slope), spec.shortest, spec.longest),
    ]
    return xp.stack(xp.broadcast_arrays(*channels))


def _cycle(backend: Backend, slope: Array, shortest: int, longest: int) -> list[Array]:
    """How well a slope recurs a cycle later, how ill it does within one, and the logarithm of that cycle."""
    xp = backend.xp
    spectrum = xp.fft.rfft(slope, 3 * 128)
    sums = xp.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:, : longest + 1].astype(np.float32)
    alike = sums / (sums[:, :1] + TINY)  # It fades with the lag, so that a cycle wins over its multiples.
    later = xp.where(xp.cumsum(alike < 0, axis=1) > 0, alike, 0)[:, shortest:]
    lag = (later.argmax(axis=1) + shortest).astype(np.float32)
    found = (3 * later.max(axis=1) / (1 - lag / slope.shape[1]) - 1.5, 3 * alike.min(axis=1) + 1.5)
    return [x[:, None] for x in (*found, 2 * xp.log(lag / 30))]


def log_odds(backend: Backend, outputs: Array) -> Array:
    """From the network's outputs to (CLASSES, rows, JUDGED_S)."""
    return outputs @ backend.constant(_MEAN_OF_SECOND)


def judge_seconds(backend: Backend, values: Array, contrast: Array) -> Array:
    """The chance of each of `CLASSES` but the first, as (classes, leads, seconds). It is 0 for a calm second.

    `values` is the window of each second, with `AROUND_S` more at each end. `contrast` is NaN in a gap.
    """
    xp, (leads, count) = backend.xp, contrast.shape
    restless = (contrast < RESTLESS_ALONE) | ~(contrast >= RESTLESS_IN_ALL).any(axis=0)
    wanted = (restless & ~xp.isnan(contrast)).reshape(leads, -1, JUDGED_S).any(axis=2)
    first = np.arange(leads)[:, None] * values.shape[1] + np.arange(0, count, JUDGED_S)
    values = values.reshape(-1, values.shape[2])

    def run(first: Array) -> Array:
        own = xp.take(values, first[:, None] + xp.arange(ROW_S, dtype=np.int32), axis=0)
        steps = (own[..., 1 : PER_SECOND + 1] - own[..., :PER_SECOND]).reshape(len(first), -1)
        odds = log_odds(backend, NETWORK(backend, describe(backend, steps)))
        chance = xp.exp(odds - odds.max(axis=0))
        return xp.moveaxis(chance[1:] / chance.sum(axis=0), 0, 2)

    found = backend.map_rows(run, wanted, (backend.asarray(first, np.int32),), (JUDGED_S, len(CLASSES) - 1))
    return xp.moveaxis(found.reshape(leads, count, -1), 2, 0)
