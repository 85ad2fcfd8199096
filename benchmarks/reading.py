"""Reading an hour of two leads as float32 mV, from the system's file cache."""

import tempfile
from pathlib import Path

import ecgx

from . import files
from .common import FS, HOUR, OnDay, Timed, first_samples, peer, speedup, unit


class _OnDisk(OnDay):
    param_names = ["format"]

    def save(self, path: str, kind: str) -> Path:
        self.folder = tempfile.TemporaryDirectory()
        return files.write(kind, Path(self.folder.name), first_samples(path, HOUR), FS)


class Read(_OnDisk, Timed):
    params = [files.KINDS]

    def setup(self, path: str, kind: str) -> None:
        file = self.save(path, kind)
        self.warm(lambda: ecgx.read(file, fs=FS).signal(), 2 * HOUR)


class AgainstWfdb(_OnDisk):
    params = [files.KINDS[:2]]

    def setup(self, path: str, kind: str) -> None:
        self.wfdb, self.name = peer("wfdb"), str(self.save(path, kind).with_suffix(""))

    @unit("times as fast as wfdb.rdrecord")
    def track_speedup(self, *_: str) -> float:
        return speedup(
            lambda: ecgx.read(self.name).signal(), lambda: self.wfdb.rdrecord(self.name, return_res=32)
        )
