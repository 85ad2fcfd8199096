"""Read ranges of frames from one WFDB signal file."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ecgx.errors import FormatError
from ecgx.formats import limits
from ecgx.formats.files import opened
from ecgx.formats.wfdb.encodings import DIFFERENCES, ENCODINGS, PADDING, Encoding
from ecgx.formats.wfdb.header import Signal

BLOCK_SAMPLES = 2**18  # decoded at a time: stays in cache, and is long beside the Python around it
_FLAC_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


class SignalFile:
    """The signals that share a file, interleaved frame by frame. `frames` is how many it really holds."""

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        self.path = path
        self.signals = tuple(signals)
        self.format = signals[0].format
        self.offset = signals[0].byte_offset
        *self.columns, self.width = accumulate((signal.per_frame for signal in signals), initial=0)
        if self.format not in ENCODINGS:
            raise FormatError(f"{path}: its header gives the unknown signal format {self.format}")
        if any(signal.format != self.format for signal in signals):
            raise FormatError(f"{path}: its header gives several formats for this one file")
        if self.width > limits.MAX_FRAME_SAMPLES:
            raise FormatError(f"{path}: a frame is over the limit of {limits.MAX_FRAME_SAMPLES} samples")
        self.block = max(1, BLOCK_SAMPLES // self.width)
        if self.encoding.unpack is None:
            self.frames = self._flac_frames()
        else:
            with opened(path) as file:
                self.frames = self.encoding.samples_in(file.seek(0, 2) - self.offset) // self.width

    @property
    def encoding(self) -> Encoding:
        return ENCODINGS[self.format]

    def blocks(self, indices: Sequence[int], start: int, stop: int) -> Iterator[np.ndarray]:
        """Yield frames `start` to `stop` of signals of one rate, as consecutive (signals, time) integers."""
        if self.encoding.unpack is None:
            return self._flac_blocks(indices, start, stop)
        if self.format == DIFFERENCES:
            return self._summed_blocks(indices, start, stop)
        return self._packed_blocks(indices, start, stop)

    def _packed_blocks(self, indices: Sequence[int], start: int, stop: int) -> Iterator[np.ndarray]:
        encoding, per_frame = self.encoding, self.signals[indices[0]].per_frame
        with opened(self.path) as file:
            for frame in range(start, stop, self.block):
                count = min(self.block, stop - frame)
                group, skip = divmod(frame * self.width, len(encoding.ends))
                size = encoding.bytes_for(skip + count * self.width)
                raw = np.empty(size + PADDING, np.uint8)
                file.seek(self.offset + group * encoding.ends[-1])
                if file.readinto(raw[:size]) != size:  # type: ignore[attr-defined]
                    raise self._shrunk()
                block = np.empty((len(indices), count * per_frame), encoding.dtype)
                for row, index in zip(block, indices, strict=True):
                    for sub in range(per_frame):
                        encoding.take(raw, skip + self.columns[index] + sub, self.width, row[sub::per_frame])
                yield block

    def _summed_blocks(self, indices: Sequence[int], start: int, stop: int) -> Iterator[np.ndarray]:
        checkpoint, skip = divmod(start, self.block)
        skip *= self.signals[indices[0]].per_frame
        level = self._levels[list(indices), checkpoint, None]
        for steps in self._packed_blocks(indices, checkpoint * self.block, stop):
            block = level + steps.cumsum(axis=1)
            yield block[:, skip:].astype(np.int32)
            level, skip = block[:, -1:], 0

    @cached_property
    def _levels(self) -> np.ndarray:
        """Each signal's value before each block of differences, so that a range need not start at 0."""
        sums = [
            [signal.initial, *(steps.sum() for steps in self._packed_blocks([index], 0, self.frames))]
            for index, signal in enumerate(self.signals)
        ]
        return np.cumsum(sums, axis=1, dtype=np.int64)

    @contextmanager
    def _flac(self) -> Iterator[Any]:
        import soundfile

        with opened(self.path) as file:
            if file.read(4) != b"fLaC":
                raise FormatError(f"{self.path}: not the FLAC file that its header announces")
        try:
            with soundfile.SoundFile(self.path) as flac:
                yield flac
        except soundfile.SoundFileError as error:
            raise FormatError(f"{self.path}: damaged FLAC data: {error}") from error

    def _flac_frames(self) -> int:
        per_frame = self.signals[0].per_frame
        with self._flac() as flac:
            if (
                flac.channels != len(self.signals)
                or _FLAC_BITS.get(flac.subtype, 32) > self.encoding.bits
                or any(signal.per_frame != per_frame for signal in self.signals)
            ):
                raise FormatError(
                    f"{self.path}: its {flac.channels} channels of {flac.subtype} do not fit its header"
                )
            claimed = max(flac.frames - self.offset, 0) // per_frame
        if not claimed or self._decodes(claimed - 1):
            return claimed
        # A file that was cut short still announces its whole length.
        return bisect_left(range(claimed), True, key=lambda frame: not self._decodes(frame))

    def _decodes(self, frame: int) -> bool:
        try:
            list(self._flac_blocks([0], frame, frame + 1))
        except FormatError:
            return False
        return True

    def _flac_blocks(self, indices: Sequence[int], start: int, stop: int) -> Iterator[np.ndarray]:
        per_frame = self.signals[0].per_frame
        with self._flac() as flac:
            flac.seek(self.offset + start * per_frame)  # in FLAC the offset counts samples
            for frame in range(start, stop, self.block):
                count = min(self.block, stop - frame) * per_frame
                values = flac.read(count, dtype="int32", always_2d=True)
                if len(values) != count:
                    raise self._shrunk()
                values >>= 32 - _FLAC_BITS[flac.subtype]
                yield values.T[list(indices)].astype(self.encoding.dtype)

    def _shrunk(self) -> FormatError:
        return FormatError(f"{self.path}: the file is shorter than when the record was opened")
