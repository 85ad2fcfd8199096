"""The waves of the beats in some blocks, and the order that they keep from beat to beat."""

import math

import numpy as np

from ecgx.arrays import Array, Floats, Ints
from ecgx.backends import Backend
from ecgx.morphology.blocks import Blocks
from ecgx.morphology.shapes import Shapes
from ecgx.morphology.strip import decimation
from ecgx.morphology.windows import BEFORE, RATE_HZ, SIZE, Windows
from ecgx.waves.amplitudes import measure_amplitudes
from ecgx.waves.columns import ABSENT, AMPLITUDES, POINTS, Waves
from ecgx.waves.locator import LOCATED

LEAST_WAVE_S = 0.024  # A P or T wave that its neighbours squeeze to less is not there.


def put_in_order(backend: Backend, places: Array, blocks: Blocks, fs: float) -> dict[str, Array]:
    """`LOCATED` by name, in samples from each beat, moved as little as it takes to follow one another."""
    xp, at = backend.xp, dict(zip(LOCATED, places, strict=True))
    # Neighbours share the interval between them, and each keeps room for its QRS complex.
    behind, ahead = xp.rint(blocks.before_s * fs) // 2, (xp.rint(blocks.after_s * fs) - 1) // 2
    on, off = (
        xp.maximum(xp.minimum(at["qrs_on"], -1), -behind),
        xp.minimum(xp.maximum(at["qrs_off"], 1), ahead),
    )
    at["qrs_on"], at["qrs_off"] = on, off
    at["p_off"], at["t_on"] = xp.minimum(at["p_off"], on), xp.maximum(at["t_on"], off)
    for name, later in (("p_peak", "p_off"), ("p_on", "p_peak")):
        at[name] = xp.minimum(at[name], at[later] - 1)
    for name, earlier in (("t_peak", "t_on"), ("t_off", "t_peak")):
        at[name] = xp.maximum(at[name], at[earlier] + 1)
    return at


def known_span(
    backend: Backend, windows: Windows, live: Array, shift: Array, fs: float
) -> tuple[Array, Array]:
    """From where to where some lead has signal, in samples from each beat."""
    first = backend.xp.where(live, windows.first, SIZE).min(axis=1).astype(np.float32)
    last = backend.xp.where(live, windows.last, 0).max(axis=1).astype(np.float32) - 1
    low, high = ((end - BEFORE + shift) * (fs / RATE_HZ) for end in (first, last))
    return low, high - decimation(fs)


def measure_waves(
    backend: Backend, x: Array, shapes: Shapes, blocks: Blocks, located: Array, fs: float
) -> Waves:
    """`Waves` with a row for each slot, given what `find_points` located. `keep_apart` completes them."""
    xp = backend.xp
    at = put_in_order(backend, xp.floor((located + shapes.shift) * (fs / RATE_HZ) + 0.5), blocks, fs)
    low, high = known_span(backend, shapes.windows, shapes.live, shapes.shift, fs)
    places = xp.stack([at[name] for name in LOCATED])
    places = xp.where((at["qrs_on"] < at["qrs_off"]) & (places >= low) & (places <= high), places, math.nan)
    at = dict(zip(LOCATED, places, strict=True))
    at |= measure_amplitudes(backend, x, shapes, blocks, at, fs)
    points, amplitudes = (xp.stack([at[name].ravel() for name in names], 1) for names in (POINTS, AMPLITUDES))
    return Waves(xp.where(xp.isnan(points), int(ABSENT), points).astype(np.int16), amplitudes)


def keep_apart(waves: Waves, beats: Ints, fs: float) -> None:
    """Keep each beat's points after those of the beat before, as where a P wave rides on a T wave."""
    rows = np.flatnonzero((waves.points != ABSENT).any(axis=1))
    early, late, interval = rows[:-1], rows[1:], np.diff(beats[rows])

    def ending(name: str) -> Floats:
        """A point of the earlier beat of each pair, in samples from the later one."""
        return waves.offsets(name)[early] - interval

    onset = np.fmin(waves.offsets("qrs_on")[late], 0)
    waves.drop("t", early[np.fmax(ending("t_on"), ending("t_peak")) >= onset])
    firm = np.fmax.reduce([-interval, ending("qrs_off"), ending("t_on") + 1, ending("t_peak") + 1])
    waves.drop("p", late[np.fmin(waves.offsets("p_peak"), waves.offsets("p_off"))[late] <= firm])
    p_on = waves.offsets("p_on")[late]
    waves.column("p_on")[late[p_on < firm]] = firm[p_on < firm]
    onset = np.fmin.reduce([onset, *(waves.offsets(name)[late] for name in ("p_on", "p_peak", "p_off"))])
    overlap = ending("t_off") > onset
    waves.column("t_off")[early[overlap]] = (interval + onset)[overlap]
    for wave in "pt":
        waves.drop(wave, waves.interval_ms(f"{wave}_ms", fs) < 1000 * LEAST_WAVE_S)
