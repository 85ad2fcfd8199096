"""The default cleaners' figures on MIT-BIH: ``python -m tuning.cleaning``."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

import ecgx
from ecgx.formats import read_annotations
from tuning.corpus import DATA

FS, SAMPLES = 360, 1 << 16
INPUT_SNR_DB = 10
HUM_MV, HUM_HZ = 0.5, (49.8, 50.0, 50.2, 59.8, 60.0, 60.2)
PR_S, ST_S, LEVEL_S, QRS_S = -0.08, 0.11, 0.01, 0.03  # From a reference beat, and the half widths.


def _headers(data: Path) -> list[Path]:
    return sorted((data / "mitdb").glob("[12][0-9][0-9].hea"))


@cache
def leads(data: Path) -> np.ndarray:
    """The start of each first lead, high-passed at 0.5 Hz."""
    x = np.array([ecgx.read(header, leads=[0]).signal(0, SAMPLES)[0] for header in _headers(data)])
    return sosfiltfilt(butter(2, 0.5, "high", fs=FS, output="sos"), x).astype(np.float32)


def recorded_noise(data: Path, name: str) -> np.ndarray:
    noise = ecgx.read(data / "nstdb" / name, leads=[0]).signal(0, SAMPLES)
    return np.broadcast_to(noise - noise.mean(), leads(data).shape)


def gain_db(noise: np.ndarray, left: np.ndarray) -> float:
    return float(np.mean(10 * np.log10((noise**2).mean(axis=-1) / (left**2).mean(axis=-1))))


def denoising_gain(data: Path, noise: np.ndarray | None = None, method: str = "default") -> float:
    """By default, on white noise."""
    x = leads(data)
    noise = np.random.default_rng(0).standard_normal(x.shape, np.float32) if noise is None else noise
    noise = (
        noise * x.std(axis=1, keepdims=True) / noise.std(axis=1, keepdims=True) / 10 ** (INPUT_SNR_DB / 20)
    )
    return gain_db(noise, ecgx.denoise(x + noise, FS, method=method) - x)


def hum_gain(data: Path) -> float:
    """At the worst of the frequencies."""
    x, time = leads(data), np.arange(SAMPLES) / FS
    hums = [(HUM_MV * np.sin(2 * np.pi * hz * time + 1)).astype(np.float32) for hz in HUM_HZ]
    return min(gain_db(hum, ecgx.remove_mains(x + hum, FS) - x) for hum in hums)


def wander_gain(data: Path) -> float:
    x, wander = leads(data), recorded_noise(data, "bw")
    return gain_db(wander, ecgx.remove_baseline(x + wander, FS) - ecgx.remove_baseline(x, FS))


def changes(x: np.ndarray, y: np.ndarray, beats: np.ndarray, fs: float) -> tuple[float, float]:
    """The median change from lead `x` to `y` in R, as a share, and in ST, in mV. Both count from PR."""
    pr, st, qrs = (
        np.array([x, y])[:, beats[:, None] + np.arange(round((at - half) * fs), round((at + half) * fs) + 1)]
        for at, half in ((PR_S, LEVEL_S), (ST_S, LEVEL_S), (0, QRS_S))
    )
    level = pr.mean(axis=2, keepdims=True)
    r = np.take_along_axis(qrs - level, abs(qrs - level)[:1].argmax(axis=2)[..., None], 2)
    st = (st - level).mean(axis=2)
    return float(np.median(r[1] / r[0]) - 1), float(np.median(st[1] - st[0]))


def distortion(data: Path) -> tuple[float, float]:
    """The worst record's `changes` by `clean`."""
    worst = np.zeros(2)
    for header, x, y in zip(_headers(data), leads(data), ecgx.clean(leads(data), FS), strict=True):
        marks = read_annotations(header, "atr")
        beats = marks.sample[np.isin(marks.symbol, list("NLRAV/")) & (marks.sample < SAMPLES - FS)][1:]
        worst = np.maximum(worst, np.abs(changes(x, y, beats, FS)))
    return float(worst[0]), float(worst[1])


def main(data: Path) -> None:
    muscle = recorded_noise(data, "ma")
    upper = sosfiltfilt(butter(2, 5, "high", fs=FS, output="sos"), muscle)
    print(f"denoise, white: {denoising_gain(data):.1f} dB")
    print(f"denoise, ma: {denoising_gain(data, muscle):.1f} dB; >5 Hz: {denoising_gain(data, upper):.1f} dB")
    print(f"remove_mains: {hum_gain(data):.1f} dB")
    print(f"remove_baseline: {wander_gain(data):.1f} dB")
    r, st = distortion(data)
    print(f"clean: R by {100 * r:.1f} %, ST by {1000 * st:.0f} µV")


if __name__ == "__main__":
    main(DATA)
