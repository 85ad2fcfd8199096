"""The waves of many beats, held compactly, and the columns that they give."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgx.arrays import Ints, Mask

POINTS = (
    "p_on",
    "p_peak",
    "p_off",
    "qrs_on",
    "q_peak",
    "r_peak",
    "s_peak",
    "qrs_off",
    "t_on",
    "t_peak",
    "t_off",
)
INTERVALS = {
    "p_ms": ("p_on", "p_off"),
    "pr_ms": ("p_on", "qrs_on"),
    "qrs_ms": ("qrs_on", "qrs_off"),
    "t_ms": ("t_on", "t_off"),
    "qt_ms": ("qrs_on", "t_off"),
}
AMPLITUDES = ("p_mv", "r_mv", "t_mv", "st_mv", "qrs_area_mv_ms")
ABSENT = np.iinfo(np.int16).min


class Waves(NamedTuple):
    """A row for each beat."""

    points: NDArray[np.int16]  # `POINTS` in samples from the beat, or `ABSENT`.
    amplitudes: NDArray[np.float32]  # `AMPLITUDES`, or NaN.

    @classmethod
    def absent(cls, beats: int) -> "Waves":
        points = np.full((beats, len(POINTS)), ABSENT, np.int16, order="F")
        return cls(points, np.full((beats, len(AMPLITUDES)), np.nan, np.float32, order="F"))

    def rows(self, which: slice | NDArray[np.bool_]) -> "Waves":
        return Waves(self.points[which], self.amplitudes[which])

    def column(self, point: str) -> NDArray[np.int16]:
        return self.points[:, POINTS.index(point)]

    def offsets(self, point: str) -> NDArray[np.float64]:
        """One point in samples from each beat, or NaN."""
        column = self.column(point)
        offsets = column.astype(np.float64)
        offsets[column == ABSENT] = np.nan
        return offsets

    def interval_ms(self, name: str, fs: float) -> NDArray[np.float64]:
        start, stop = INTERVALS[name]
        return (self.offsets(stop) - self.offsets(start)) * (1000 / fs)

    def drop(self, wave: str, which: Ints | Mask) -> None:
        """Make the wave "p" or "t" of some beats absent."""
        for part in ("on", "peak", "off"):
            self.column(f"{wave}_{part}")[which] = ABSENT
        self.amplitudes[which, AMPLITUDES.index(f"{wave}_mv")] = np.nan


def corrected_qt(qt_ms: NDArray[np.float64], rr_ms: NDArray[np.float64]) -> NDArray[np.float64]:
    """By Fridericia's formula, which holds over a wider range of rates than Bazett's."""
    return qt_ms / np.cbrt(rr_ms / 1000)


def wave_columns(
    waves: Waves, samples: NDArray[np.int64], rr_ms: NDArray[np.float64], fs: float
) -> dict[str, NDArray[np.float64]]:
    """The wave columns of the beat table, in order, with NaN for null."""
    columns = {name: samples + waves.offsets(name) for name in POINTS}
    columns |= {name: waves.interval_ms(name, fs) for name in INTERVALS}
    columns["qtc_ms"] = corrected_qt(columns["qt_ms"], rr_ms)
    return columns | {name: waves.amplitudes[:, k].astype(float) for k, name in enumerate(AMPLITUDES)}
