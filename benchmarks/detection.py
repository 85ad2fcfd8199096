"""Finding the beats of two leads of 24 hours, in memory and warm, beside SleepECG."""

from collections.abc import Callable

import numpy as np

import ecgx

from .common import FS, THREADS, OnDay, on_threads, peer, speedup

_LEADS = ["per lead", "fused"]
_WARM_UP_SAMPLES = 2**20  # enough to load every kernel and start the threads


def _ecgx(x: np.ndarray, leads: str, threads: str) -> Callable[[], object]:
    return on_threads(threads, lambda: ecgx.detect_beats(x, FS, fuse=leads == "fused"))


def _sleepecg(x: np.ndarray) -> Callable[[], object]:
    detect = peer("sleepecg").detect_heartbeats
    return lambda: [detect(lead, FS) for lead in x]


class Detect(OnDay):
    """`ecgx.detect_beats`. Peak memory includes the 250 MB of input."""

    params = [_LEADS, THREADS]
    param_names = ["leads", "threads"]

    def setup(self, path: str, leads: str, threads: str) -> None:
        x = np.load(path)
        _ecgx(x[:, :_WARM_UP_SAMPLES], leads, threads)()
        self.detect = _ecgx(x, leads, threads)

    def time_detect(self, *_: str) -> None:
        self.detect()

    def peakmem_detect(self, *_: str) -> None:
        self.detect()


class SleepECG(OnDay):
    """`sleepecg.detect_heartbeats` on each lead. It has one thread and does not fuse."""

    def setup(self, path: str) -> None:
        x = np.load(path)
        _sleepecg(x[:, :_WARM_UP_SAMPLES])()
        self.detect = _sleepecg(x)

    def time_detect(self, _: str) -> None:
        self.detect()

    def peakmem_detect(self, _: str) -> None:
        self.detect()


class AgainstSleepECG(OnDay):
    """SleepECG's time over that of ecgx, in one process. Higher is better."""

    params = [_LEADS, THREADS]
    param_names = ["leads", "threads"]
    unit = "times as fast"

    def setup(self, path: str, leads: str, threads: str) -> None:
        x = np.load(path)
        self.ours, self.theirs = _ecgx(x, leads, threads), _sleepecg(x)

    def track_speedup(self, *_: str) -> float:
        return speedup(self.ours, self.theirs)


class InNoise(OnDay):
    """The time on a day of pure noise over that on a day of ECG. Lower is better."""

    unit = "times as long"

    def setup(self, path: str) -> None:
        x = np.load(path)
        noise = np.random.default_rng(0).standard_normal(x.shape, np.float32)
        self.on_ecg, self.on_noise = _ecgx(x, "per lead", "all"), _ecgx(noise, "per lead", "all")

    def track_slowdown(self, _: str) -> float:
        return speedup(self.on_ecg, self.on_noise)
