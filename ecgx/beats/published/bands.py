"""Wavelet bands laid on the signal's own time axis, so that scales can be compared sample by sample."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, get_backend
from ecgx.beats.published.options import SPLINE, is_named
from ecgx.wavelets.decimated import analysis_cascade, cascade_spec, synthesis_cascade
from ecgx.wavelets.multiwavelets import mwdec
from ecgx.wavelets.stationary import stationary_step
from ecgx.wavelets.wavelet import as_wavelet

ENDS = "constant"  # Holding the end value adds no step, and mirrors no beat.


class Bank(NamedTuple):
    """A wavelet's four filters, hashable so that a back end can compile for them."""

    dec_lo: tuple[float, ...]
    dec_hi: tuple[float, ...]
    rec_lo: tuple[float, ...]
    rec_hi: tuple[float, ...]

    @property
    def analysis(self) -> np.ndarray:
        return np.array([self.dec_lo[::-1], self.dec_hi[::-1]], np.float32)


# The quadratic spline. No filters invert it once it is decimated.
_SPLINE = Bank((0.125, 0.375, 0.375, 0.125), (0, 2, -2, 0), (), ())


def bank_for(wavelet: Any) -> Bank:
    if is_named(wavelet, SPLINE):
        return _SPLINE
    return Bank(*(tuple(get_backend(None, f).to_host(f).tolist()) for f in as_wavelet(wavelet).filter_bank))


def nearest_level(level: int, source_fs: float, fs: float, least: int = 1) -> int:
    """The level whose band at `fs` is nearest to that of `level` at `source_fs`."""
    return max(level + round(math.log2(fs / source_fs)), least)


@lru_cache(maxsize=256)
def _delay(bank: Bank, level: int) -> float:
    """The centre of energy of the filter that leads from the signal to a level's detail, in samples."""
    response = np.array(bank.dec_hi)
    for _ in range(level - 1):
        response = np.convolve(np.kron(response, [1, 0])[:-1], bank.dec_lo)
    return float(np.average(np.arange(len(response)), weights=response**2))


def _from(backend: Backend, band: Array, first: float, count: int) -> Array:
    """`count` values of a band from `first` on, with zeros beyond its ends."""
    start = math.floor(first + 0.5)
    before, after = max(-start, 0), max(start + count - band.shape[-1], 0)
    return backend.pad(band, before, after)[..., start + before : start + before + count]


def undecimated(backend: Backend, x: Array, bank: Bank, levels: tuple[int, ...]) -> list[Array]:
    """The stationary details at some levels, without their delays."""
    details, filters = {}, bank.analysis
    for level in range(1, max(levels) + 1):
        x, detail = stationary_step(backend, x, filters, level - 1, ENDS)
        if level in levels:
            lead = filters.shape[1] // 2 * (2**level - 1)
            details[level] = _from(backend, detail, _delay(bank, level) - lead, x.shape[-1])
    return [details[level] for level in levels]


def decimated(backend: Backend, x: Array, bank: Bank, levels: tuple[int, ...]) -> list[Array]:
    """The decimated details at some levels, each coefficient held over the samples that it stands for."""
    spec = cascade_spec(x.shape[-1], len(bank.dec_lo), ENDS, max(levels))
    bands = analysis_cascade(backend, x, bank.analysis, spec)
    held = [backend.xp.repeat(bands[-level], 2**level, axis=-1) for level in levels]
    return [
        _from(backend, band, _delay(bank, level) - (2**level - 1) / 2, x.shape[-1])
        for band, level in zip(held, levels, strict=True)
    ]


def ghm_channels(backend: Backend, x: Array, rows: str, levels: tuple[int, ...]) -> list[list[Array]]:
    """As `decimated`, for each of the two GHM wavelet channels. A prefilter counts as the first level."""
    skipped = int(rows == "prefilter")
    own = [max(level - skipped, 1) for level in levels]
    margin = 4 << (max(own) + skipped)  # Keeps the transform's periodic ends apart.
    extended = backend.extend(x, margin, margin, ENDS)
    bands = mwdec(extended, level=max(own), input=rows, backend=backend.name)
    steps = [1 << (level + skipped) for level in own]
    held = [
        _from(backend, backend.xp.repeat(bands[-level], step, axis=-1), margin - step / 2, x.shape[-1])
        for level, step in zip(own, steps, strict=True)
    ]
    return [[band[:, channel] for band in held] for channel in range(2)]


def rebuilt(backend: Backend, x: Array, bank: Bank, finest: int, coarsest: int) -> Array:
    """The signal rebuilt from its decimated details at the levels from `finest` to `coarsest` alone."""
    spec = cascade_spec(x.shape[-1], len(bank.dec_lo), ENDS, coarsest)
    bands = analysis_cascade(backend, x, bank.analysis, spec)
    kept = [None, *bands[1 : coarsest - finest + 2], *[None] * (finest - 1)]
    return synthesis_cascade(backend, kept, np.array([bank.rec_lo, bank.rec_hi], np.float32), spec)


def samples_in(seconds: float, fs: float) -> int:
    return max(round(seconds * fs), 1)


def shifted(backend: Backend, x: Array, samples: int) -> Array:
    """``x[..., n + samples]``, with the ends held."""
    before = max(-samples, 0)
    return backend.extend(x, before, max(samples, 0), ENDS)[..., before + samples :][..., : x.shape[-1]]


def at_source_rate(backend: Backend, x: Array, fs: float, source_fs: float) -> tuple[Array, int]:
    """`x` averaged over one sample of a source's rate, and how many samples at `fs` that one spans."""
    step = samples_in(1 / source_fs, fs)
    return mean_around(backend, x, step), step


def max_around(backend: Backend, x: Array, radius: int) -> Array:
    """The greatest of `x`, which is not negative, within `radius` of each sample."""
    return backend.window_max(backend.pad(x, radius, radius), 2 * radius + 1)


def mean_around(backend: Backend, x: Array, size: int) -> Array:
    """The mean over `size` samples around each."""
    return backend.window_sum(backend.extend(x, size // 2, (size - 1) // 2, ENDS), size) / size


def is_peak(backend: Backend, x: Array, radius: int) -> Array:
    """Where `x`, which is not negative, first reaches its greatest value within `radius`."""
    return (x >= max_around(backend, x, radius)) & (x > backend.pad(x[..., :-1], 1, 0))
