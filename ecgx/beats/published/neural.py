"""The whitening perceptron of Hu and Tompkins (1993) and Szilagyi (2000), as Paul (2014) surveys it."""

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend
from ecgx.backends.specs import TINY
from ecgx.beats.published.bands import at_source_rate, shifted, undecimated
from ecgx.beats.published.common import Detector, Spec, Track, over_threshold

RATE_HZ = 125.0  # Of the samples that it predicts from.
INPUTS, HIDDEN = 6, 3  # Past samples, which span about 50 ms, and hidden units.
ADAPTED_S = 2.9  # It is trained afresh for each power of two of samples longer than this.
STEPS, LEARNING_RATE = 12, 0.5  # Of gradient descent, on each block.
SPREAD = 3.0  # Times the mean change. Larger ones saturate it, so that it cannot learn the QRS complex.
# The hidden layer starts as cosines, not at random, so that every run gives the same beats.
_START = np.cos(np.pi * np.outer(np.arange(INPUTS) + 0.5, np.arange(HIDDEN)) / INPUTS) / INPUTS**0.5


def _trained(backend: Backend, past: Array, present: Array) -> tuple[Array, Array]:
    """The two layers' weights for each block, by back-propagation of an error that is cut off."""
    xp = backend.xp
    inner, outer = backend.constant(_START), xp.zeros_like(past[..., :HIDDEN, :1])
    for _ in range(STEPS):
        hidden = xp.tanh(past @ inner)
        error = LEARNING_RATE * xp.tanh(present - hidden @ outer) / past.shape[-2]
        back = error * xp.swapaxes(outer, -1, -2) * (1 - hidden * hidden)
        inner, outer = inner + xp.swapaxes(past, -1, -2) @ back, outer + xp.swapaxes(hidden, -1, -2) @ error
    return inner, outer


def neural_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """A wavelet scale of what the perceptron cannot predict of the signal's change.

    The sources adapt it sample by sample. Here it is trained on each block of a few seconds, so that neither
    the start of a recording nor a tile's edge matters.
    """
    xp, (rows, samples), (x, step) = backend.xp, x.shape, at_source_rate(backend, x, spec.fs, RATE_HZ)
    block = 1 << int(ADAPTED_S * spec.fs).bit_length()
    change = backend.extend(x - shifted(backend, x, -step), 0, -samples % block, "symmetric")
    lagged = xp.stack([shifted(backend, change, -k * step) for k in range(INPUTS + 1)], axis=-1)
    lagged = lagged.reshape(rows, -1, block, INPUTS + 1)
    scale = SPREAD * abs(lagged[..., :1]).mean(axis=2, keepdims=True) + TINY
    present, past = lagged[..., :1] / scale, lagged[..., 1:] / scale
    inner, outer = _trained(backend, past[:, :, ::step], present[:, :, ::step])
    residual = ((present - xp.tanh(past @ inner) @ outer) * scale).reshape(rows, -1)[:, :samples]
    return [Track(abs(undecimated(backend, residual, spec.banks[0], (spec.level,))[0]))]


NEURAL = Detector(neural_feature, over_threshold, level=4, source_fs=500.0, reach_s=2 * ADAPTED_S)
