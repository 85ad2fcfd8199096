"""Each published cleaner beside the same steps written with PyWavelets. The tests hold the two equal."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pywt

import ecgx

from .common import FS, THREADS, OnDay, on_threads, speedup

_MAINS_HZ = 60.0
_BATCH = (16, 2**20)


@cache
def _wavelet(name: str) -> pywt.Wavelet:
    """PyWavelets stops at db38, so it is handed the filters."""
    return pywt.Wavelet(name, ecgx.Wavelet(name).filter_bank)


def level_sigma(
    x: np.ndarray, wavelet: str = "db3", alpha: tuple[float, ...] = (2.0, 1.5, 0.5)
) -> np.ndarray:
    low, *details = pywt.wavedec(x, _wavelet(wavelet), level=len(alpha))
    details = [
        pywt.threshold(detail, factor * detail.std(axis=-1, keepdims=True), "hard")
        for detail, factor in zip(details, alpha[::-1], strict=True)
    ]
    return pywt.waverec([low, *details], _wavelet(wavelet))[..., : x.shape[-1]]


def shrinkage(x: np.ndarray, wavelet: str = "bior4.4", level: int = 5, rule: str = "hard") -> np.ndarray:
    low, *details = pywt.wavedec(x, _wavelet(wavelet), level=level)
    noise = np.median(np.abs(details[-1]), axis=-1, keepdims=True) / 0.6744897501960817
    limit = noise * float(np.sqrt(2 * np.log(x.shape[-1])))
    details = [pywt.threshold(detail, limit, rule) for detail in details]
    return pywt.waverec([low, *details], _wavelet(wavelet))[..., : x.shape[-1]]


def interpolated_approximation(x: np.ndarray, wavelet: str = "db3", level: int = 8) -> np.ndarray:
    low = np.array(_wavelet(wavelet).dec_lo)
    knots = pywt.wavedec(x, _wavelet(wavelet), level=level)[0] / float(low.sum()) ** level
    delay = low @ np.arange(len(low)) / low.sum() - 1
    places = 2**level * np.arange(knots.shape[-1]) - (2**level - 1) * delay
    samples, out = np.arange(x.shape[-1], dtype=float), np.empty_like(x)
    for row in range(len(x)):
        out[row] = x[row] - np.interp(samples, places, knots[row])
    return out


def zero_approximation(x: np.ndarray, wavelet: str = "db45", level: int = 8) -> np.ndarray:
    low, *details = pywt.wavedec(x, _wavelet(wavelet), level=level)
    return pywt.waverec([np.zeros_like(low), *details], _wavelet(wavelet))[..., : x.shape[-1]]


def packet(x: np.ndarray, wavelet: str = "db45", level: int = 3, place: float = _MAINS_HZ / FS) -> np.ndarray:
    """`place` is the mains frequency over the sampling rate."""
    tree = pywt.WaveletPacket(x, _wavelet(wavelet), maxlevel=level)
    node = tree.get_level(level, "freq")[int(place * 2 ** (level + 1))]
    node.data = np.zeros_like(node.data)
    return tree.reconstruct(update=False)[..., : x.shape[-1]]


#: The function of ecgx, its method, the peer, and the options that both take.
_CASES: dict[str, tuple[str, str, Callable[..., np.ndarray], dict[str, Any]]] = {
    "level-sigma": ("denoise", "level-sigma", level_sigma, {}),
    "shrinkage": ("denoise", "shrinkage", shrinkage, {}),
    "interpolated": ("remove_baseline", "interpolated-approximation", interpolated_approximation, {}),
    "zeroed db45": ("remove_baseline", "zero-approximation", zero_approximation, {}),
    "zeroed db4": (
        "remove_baseline",
        "zero-approximation",
        zero_approximation,
        {"wavelet": "db4", "level": 10},
    ),
    "packet db45": ("remove_mains", "packet", packet, {}),
    "packet db4": ("remove_mains", "packet", packet, {"wavelet": "db4", "level": 4}),
}


class AgainstPyWavelets(OnDay):
    """PyWavelets' time over that of ecgx, on float32 leads. Higher is better."""

    params = [list(_CASES), ["16 leads of 2**20", "one lead of 24 hours"], THREADS]
    param_names = ["cleaner", "input", "threads"]
    unit = "times as fast"

    def setup(self, path: str, cleaner: str, shape: str, threads: str) -> None:
        x = np.load(path)[:1]
        if shape.startswith("16"):
            x = x[0, : _BATCH[0] * _BATCH[1]].reshape(_BATCH)
        name, method, theirs, options = _CASES[cleaner]
        own = {**options, "frequency": _MAINS_HZ} if name == "remove_mains" else options
        self.ours = on_threads(threads, lambda: getattr(ecgx, name)(x, FS, method=method, **own))
        self.theirs = lambda: theirs(x, **options)

    def track_speedup(self, *_: str) -> float:
        return speedup(self.ours, self.theirs)
