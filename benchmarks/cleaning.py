"""The default cleaners on a 24-hour lead."""

import numpy as np

import ecgx
from ecgx.backends import BACKENDS

from .common import FS, OnDay, backend_or_skip, peer, speedup

HOUR = int(3600 * FS)


class Defaults(OnDay):
    """One hour of two leads."""

    params = [["remove_baseline", "remove_mains", "denoise", "clean"], list(BACKENDS)]
    param_names = ["cleaner", "backend"]

    def setup(self, path: str, cleaner: str, backend: str) -> None:
        engine = backend_or_skip(backend)
        x = engine.asarray(np.array(np.load(path, mmap_mode="r")[:, :HOUR]))
        self.run = lambda: engine.wait(getattr(ecgx, cleaner)(x, FS, backend=backend))
        self.run()

    def time_cleaner(self, *_: str) -> None:
        self.run()

    def peakmem_cleaner(self, *_: str) -> None:
        self.run()


class AgainstNeuroKit(OnDay):
    def setup(self, path: str) -> None:
        self.neurokit, self.lead = peer("neurokit2"), np.load(path)[0]

    def track_speedup(self, _: str) -> float:
        return speedup(lambda: ecgx.clean(self.lead, FS), lambda: self.neurokit.ecg_clean(self.lead, int(FS)))

    track_speedup.unit = "times as fast as neurokit2.ecg_clean"  # type: ignore[attr-defined]
