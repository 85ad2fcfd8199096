"""Measuring the waves of beats that are known."""

import ecgx
from ecgx.backends import BACKENDS

from .common import FS, HOUR, OnDay, Timed, backend_or_skip, first_samples


class Delineate(OnDay, Timed):
    """Two leads, with one set of points."""

    params = [list(BACKENDS), [1, 24]]
    param_names = ["backend", "hours"]

    def setup(self, path: str, backend: str, hours: int) -> None:
        engine, x = backend_or_skip(backend), first_samples(path, hours * HOUR)
        beats, placed = ecgx.detect_beats(x, FS, fuse=True), engine.asarray(x)
        self.warm(lambda: ecgx.delineate(placed, FS, beats, backend=backend), x.size)
