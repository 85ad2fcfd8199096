"""Compare the onsets, peaks and offsets of waves with reference marks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgx.errors import InputError
from ecgx.scoring.beats import _ROUNDING, TOLERANCE_S, BeatScore, _check_settings, _samples
from ecgx.scoring.matching import match
from ecgx.scoring.reference import _BEAT_SYMBOLS

POINTS = tuple(f"{wave}_{part}" for wave in ("p", "qrs", "t") for part in ("on", "peak", "off"))
_WAVE_SYMBOLS = {"p": ("p",), "qrs": _BEAT_SYMBOLS, "t": ("t",)}
_ONSET, _OFFSET = "(", ")"
_BEAT_COLUMN = "sample"  # The beat's own place, which stands for the peak of its QRS complex.


@dataclass(frozen=True)
class PointScore(BeatScore):
    """Counts and errors for one kind of point. Scores add, so ``sum(scores)`` pools them.

    Attributes
    ----------
    tp, fp, fn : int
        Matched points, found points that are false, and reference points that were missed.
    sum_ms, sum_squares_ms2 : float
        Of the errors of the matches. An error is the found time less the reference time.

    Examples
    --------
    >>> pooled = PointScore(tp=1, sum_ms=2, sum_squares_ms2=4) + PointScore(1, 0, 2, 6, 36)
    >>> pooled.mean_ms, pooled.sd_ms, pooled.sensitivity
    (4.0, 2.0, 0.5)
    """

    sum_ms: float = 0.0
    sum_squares_ms2: float = 0.0

    @property
    def mean_ms(self) -> float:
        """The mean error, positive where points are found late. NaN with no match."""
        return self.sum_ms / self.tp if self.tp else math.nan

    @property
    def sd_ms(self) -> float:
        """The standard deviation of the errors, with divisor TP. NaN with no match."""
        return math.sqrt(max(self.sum_squares_ms2 / self.tp - self.mean_ms**2, 0)) if self.tp else math.nan

    def __add__(self, other: BeatScore) -> "PointScore":
        if not isinstance(other, PointScore):
            return NotImplemented
        return PointScore(
            self.tp + other.tp,
            self.fp + other.fp,
            self.fn + other.fn,
            self.sum_ms + other.sum_ms,
            self.sum_squares_ms2 + other.sum_squares_ms2,
        )

    def __radd__(self, other: int) -> "PointScore":
        return self if isinstance(other, int) and other == 0 else NotImplemented


def reference_waves(
    sample: ArrayLike, symbol: ArrayLike, *, scale: float = 1.0
) -> dict[str, NDArray[np.int64]]:
    """Sort wave marks in the style of LUDB and the QT Database by kind of point.

    A peak is ``p``, ``t`` or any beat symbol. A ``(`` just before it is its onset and a ``)`` just after it
    its offset; either may be missing. U waves and their brackets are left out.

    Parameters
    ----------
    sample, symbol : array, (marks,)
        The annotations, in the order of their file.
    scale : float
        The signal's rate over the annotations' rate.

    Returns
    -------
    dict of str to array of int64
        ``p_on``, ``p_peak``, ``p_off``, and the same for ``qrs`` and ``t``.

    Examples
    --------
    >>> waves = reference_waves([90, 100, 110, 170, 200, 220, 240], list("(N)t)u)"))
    >>> waves["qrs_on"], waves["t_on"], waves["t_off"]
    (array([90]), array([], dtype=int64), array([200]))
    """
    positions = np.rint(_samples(sample, "sample") * float(scale)).astype(np.int64)
    symbols = np.asarray(symbol, str)
    if symbols.shape != positions.shape:
        raise InputError(f"sample and symbol must have one shape, not {positions.shape} and {symbols.shape}")
    points = {}
    for wave, names in _WAVE_SYMBOLS.items():
        peak = np.isin(symbols, names)
        points[f"{wave}_on"] = positions[:-1][peak[1:] & (symbols[:-1] == _ONSET)]
        points[f"{wave}_peak"] = positions[peak]
        points[f"{wave}_off"] = positions[1:][peak[:-1] & (symbols[1:] == _OFFSET)]
    return points


def score_waves(
    reference: Mapping[str, ArrayLike],
    found: Any,
    fs: float,
    *,
    complete: bool,
    tolerance_s: float = TOLERANCE_S,
) -> dict[str, PointScore]:
    """Match the points found in one lead to reference points of the same kind, one to one.

    Parameters
    ----------
    reference : mapping of str to array of int
        The samples of each kind of point, as from `reference_waves`.
    found : mapping or DataFrame
        Samples under the same names. Nulls and NaN are absent points. Without a ``qrs_peak``, the beats'
        own ``sample`` column stands for it.
    fs : float
        The sampling rate of both, in Hz.
    complete : bool
        Whether every wave between the first and the last reference mark is marked, as in LUDB, so that an
        unmatched point there is false. Otherwise no point is false: only sensitivity and errors count.
    tolerance_s : float
        The largest distance that is still a match.

    Returns
    -------
    dict of str to PointScore
        For each kind of point that is named in both.

    Examples
    --------
    >>> found = {"t_off": [205, 400, float("nan"), 900]}
    >>> score = score_waves({"t_off": [200, 700]}, found, fs=500, complete=True)["t_off"]
    >>> score.tp, score.fp, score.fn, score.mean_ms
    (1, 1, 1, 10.0)
    """
    _check_settings(fs=fs, tolerance_s=tolerance_s)
    truths = {name: _samples(marks, f"reference {name}") for name, marks in reference.items()}
    marks = np.concatenate([[], *truths.values()])
    first, last = marks.min(initial=math.inf), marks.max(initial=-math.inf)
    scores = {}
    for name, truth in truths.items():
        column = _BEAT_COLUMN if name == "qrs_peak" and name not in found else name
        if column not in found:
            continue
        points = _present(found[column], f"found {column}")
        in_truth, in_found = match(truth, points, float(tolerance_s) * float(fs) + _ROUNDING)
        errors = (points[in_found] - truth[in_truth]) * (1000 / float(fs))
        spare = np.delete(points, in_found)
        false = int(np.sum((first <= spare) & (spare <= last))) if complete else 0
        scores[name] = PointScore(
            len(errors), false, len(truth) - len(errors), float(errors.sum()), float(errors @ errors)
        )
    if truths and not scores:
        raise InputError(f"found has none of the reference's points: {', '.join(truths)}")
    return scores


def _present(column: Any, name: str) -> NDArray[np.float64]:
    """The samples in a column of NumPy, pandas, Polars or Arrow, or in a list, less its nulls."""
    values = np.asarray(column.dropna() if hasattr(column, "dropna") else column)
    if values.dtype == object and values.ndim == 1:
        values = np.array([value for value in values if value is not None])
    if values.dtype.kind == "f" and values.ndim == 1:
        values = values[~np.isnan(values)]
    return _samples(values, name)
