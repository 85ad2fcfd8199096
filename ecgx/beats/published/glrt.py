"""The generalised likelihood ratio test of Rodrigues et al. (2005), as Paul (2014) describes it."""

from functools import lru_cache

import numpy as np

from ecgx.arrays import Array, Ints
from ecgx.backends import Backend, get_backend
from ecgx.beats.published.bands import Bank, undecimated
from ecgx.beats.published.common import Detector, Peaks, Spec, Track, hold_off, share_of_level
from ecgx.beats.published.options import Options
from ecgx.wavelets.stationary import stationary_step

SCALES = 3  # The source's 2 to 4.
_LEAST_EIGENVALUE = 1e-6  # Of the largest: below it, the filters are taken to be dependent.


def _outputs(backend: Backend, x: Array, bank: Bank, level: int) -> list[Array]:
    """Hᵀx: each scale's biphasic output, and the monophasic one that a second high-pass makes of it."""
    levels = tuple(range(max(level - SCALES + 1, 1), level + 1))
    biphasic = undecimated(backend, x, bank, levels)
    monophasic = []
    for own, detail in zip(levels, biphasic, strict=True):
        lead = 2 ** (own - 1) // 2  # By which the step runs ahead of its input.
        again = stationary_step(backend, detail, bank.analysis, own - 1, "zero")[1]
        monophasic.append(backend.pad(again, lead, 0)[..., : x.shape[-1]])
    return biphasic + monophasic


@lru_cache(maxsize=64)
def _whitening(bank: Bank, level: int) -> list[list[float]]:
    """W with WᵀW = (HᵀH)⁻¹. The columns of H are the outputs' responses to an impulse."""
    reach = len(bank.dec_lo) << (level + 1)
    h = np.concatenate(_outputs(get_backend("numpy"), np.eye(1, 2 * reach + 1, reach), bank, level))
    values, vectors = np.linalg.eigh(h @ h.T)
    kept = values > _LEAST_EIGENVALUE * values[-1]
    return list((vectors[:, kept] / np.sqrt(values[kept])).T.tolist())


def glrt_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """The root of T = xᵀH(HᵀH)⁻¹Hᵀx, the energy that the six filters' shapes can account for.

    `level` is the coarsest scale. The source is for intracardiac signals; for surface leads its scales are
    taken at 500 Hz. A rate that lacks the finest scales does without them.
    """
    outputs = _outputs(backend, x, spec.banks[0], spec.level)
    white = (
        sum(weight * output for weight, output in zip(row, outputs, strict=True))
        for row in _whitening(spec.banks[0], spec.level)
    )
    return [Track(backend.xp.sqrt(sum(part * part for part in white)))]


def glrt_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """T is over `threshold` times that of the beats nearby, where the source has a fixed threshold."""
    peaks = tracks[0].take(share_of_level(tracks[0], fs) ** 2 > options.threshold)
    return hold_off(peaks.qrs, peaks.height, fs)


GLRT = Detector(glrt_feature, glrt_rule, level=4, source_fs=500.0)
