"""The sample encodings of WFDB signal files, as NumPy operations that release the GIL."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

PADDING = 4  # spare bytes after the data, so that any sample can be loaded as a whole word
DIFFERENCES = 8  # the format that stores each sample's change from the last


@dataclass(frozen=True)
class Encoding:
    """A format. It packs samples in groups; `ends` has the bytes needed to reach each sample of a group."""

    bits: int
    ends: tuple[int, ...] = ()
    unpack: Callable[[np.ndarray, int], np.ndarray] | None = None  # None for FLAC

    @property
    def dtype(self) -> type[np.signedinteger]:
        return np.int16 if self.bits <= 16 else np.int32

    @property
    def missing(self) -> int:
        """The lowest value marks an invalid sample."""
        return -(2 ** (self.bits - 1))

    def samples_in(self, size: int) -> int:
        groups, rest = divmod(max(size, 0), self.ends[-1])
        return groups * len(self.ends) + sum(end <= rest for end in self.ends)

    def bytes_for(self, samples: int) -> int:
        groups, rest = divmod(samples, len(self.ends))
        return groups * self.ends[-1] + (self.ends[rest - 1] if rest else 0)

    def take(self, raw: np.ndarray, first: int, step: int, out: np.ndarray) -> None:
        """Decode samples `first`, `first + step`, ... of `raw`, which starts on a group, into `out`."""
        assert self.unpack is not None
        size = len(self.ends)
        phases = size if step % size else 1  # samples this far apart have the same place in their groups
        for phase in range(min(phases, len(out))):
            group, place = divmod(first + phase * step, size)
            target = out[phase::phases]
            stride = phases * step // size * self.ends[-1]
            groups = np.ndarray(
                (len(target), self.ends[-1] + 1), np.uint8, raw, group * self.ends[-1], (stride, 1)
            )
            target[:] = self.unpack(groups, place)


def _word(groups: np.ndarray, byte: int, dtype: str) -> np.ndarray:
    """Load the word that starts at `byte` of each group."""
    return groups[:, byte : byte + np.dtype(dtype).itemsize].view(dtype)[:, 0]


def _signed(words: np.ndarray, low: int, bits: int) -> np.ndarray:
    """Give the two's-complement field of `bits` bits that starts at bit `low`."""
    field = words.copy()  # contiguous, so that the shifts are vectorised
    width = 8 * field.itemsize
    if low + bits < width:
        field *= 1 << (width - low - bits)
    field >>= width - bits
    return field


def _unpack_212(groups: np.ndarray, place: int) -> np.ndarray:
    if place == 0:
        return _signed(_word(groups, 0, "<i2"), 0, 12)
    word = _word(groups, 1, "<i2").copy()  # the high nibble is in bits 4 to 7, the low byte in bits 8 to 15
    low = word.view("<u2") >> 8
    word *= 256
    word >>= 4
    word &= -256
    word |= low.view(np.int16)
    return word


def _unpack_310(groups: np.ndarray, place: int) -> np.ndarray:
    if place < 2:
        return _signed(_word(groups, 2 * place, "<i2"), 1, 10)
    return (_word(groups, 2, "<i2") >> 11 << 5) | (_word(groups, 0, "<u2") >> 11)


def _unpack_311(groups: np.ndarray, place: int) -> np.ndarray:
    return _signed(_word(groups, 0, "<i4"), 10 * place, 10)


ENCODINGS = {
    DIFFERENCES: Encoding(32, (1,), lambda groups, _: _word(groups, 0, "i1")),
    16: Encoding(16, (2,), lambda groups, _: _word(groups, 0, "<i2")),
    24: Encoding(24, (3,), lambda groups, _: _signed(_word(groups, 0, "<i4"), 0, 24)),
    32: Encoding(32, (4,), lambda groups, _: _word(groups, 0, "<i4")),
    61: Encoding(16, (2,), lambda groups, _: _word(groups, 0, ">i2")),
    80: Encoding(8, (1,), lambda groups, _: _word(groups, 0, "i1") ^ -(2**7)),
    160: Encoding(16, (2,), lambda groups, _: _word(groups, 0, "<i2") ^ -(2**15)),
    212: Encoding(12, (2, 3), _unpack_212),
    310: Encoding(10, (2, 4, 4), _unpack_310),
    311: Encoding(10, (2, 3, 4), _unpack_311),
    508: Encoding(8),
    516: Encoding(16),
    524: Encoding(24),
}
