"""What the electrodes add to one lead. Each function adds in place, `scale` times a typical Holter's."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import butter, sosfilt

from ecgx.simulation.drift import Breathing, drift

_LEAD_SHARE = (0.6, 1.4)  # electrodes differ in their contact
_PIECE_SAMPLES = 2**16  # temporaries stay in the cache

_WANDER_MV = {3.0: 0.06, 20.0: 0.1}  # by the seconds between turns: movement, and the skin's slow potential
_BREATH_MV = 0.05
_WANDER_GRID_S = 0.05  # straight lines between such points leave corners of under 1 µV

_MAINS_MV = 0.015
_MAINS_SLIP_RAD, _MAINS_SLIP_S = 2.0, 20.0  # a grid strays by some 0.02 Hz

_FLOOR_MV = 0.006  # RMS of resting muscle and the amplifier
_BURST_MV, _BURST_S = (0.03, 0.12), (1.0, 12.0)  # RMS at a burst's height, and its length
_BETWEEN_BURSTS_S = 75.0
_MUSCLE_HZ = (15.0, 150.0)  # surface EMG, within a diagnostic recorder's band
_HIGHEST_SHARE = 0.45  # of the sampling rate: what an anti-alias filter passes


def add_wander(
    lead: np.ndarray, fs: float, rng: np.random.Generator, scale: float, breathing: Breathing
) -> None:
    """Add baseline wander, nearly all of it under 0.4 Hz."""
    duration_s = len(lead) / fs
    grid_s = np.arange(0, duration_s + _WANDER_GRID_S, _WANDER_GRID_S)
    size = scale * rng.uniform(*_LEAD_SHARE)
    level = rng.choice((-1, 1)) * _BREATH_MV * breathing(grid_s)
    for step_s, mv in _WANDER_MV.items():
        level += mv * drift(rng, duration_s, step_s)(grid_s)
    for piece, time_s in _pieces(lead, fs):
        piece += size * np.interp(time_s, grid_s, level)


def add_mains(lead: np.ndarray, fs: float, rng: np.random.Generator, scale: float, hz: float) -> None:
    """Add hum. At a rate under twice `hz` it is aliased, as in a recorder that filters too little."""
    size = np.float32(scale * _MAINS_MV * rng.uniform(*_LEAD_SHARE))
    slip = drift(rng, len(lead) / fs, _MAINS_SLIP_S)
    for piece, time_s in _pieces(lead, fs):
        cycles = hz * time_s + _MAINS_SLIP_RAD / (2 * np.pi) * slip(time_s)
        piece += size * np.sin((2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32))


def add_muscle(lead: np.ndarray, fs: float, rng: np.random.Generator, scale: float) -> None:
    """Add a faint white floor, and bursts of muscle noise that swell and fade."""
    burst_rng, noise_rng = rng.spawn(2)
    for piece, _ in _pieces(lead, fs):
        piece += scale * _FLOOR_MV * noise_rng.standard_normal(len(piece), np.float32)
    band = butter(
        2, (_MUSCLE_HZ[0], min(_MUSCLE_HZ[1], _HIGHEST_SHARE * fs)), "bandpass", fs=fs, output="sos"
    )
    start_s = 0.0
    while (start_s := start_s + burst_rng.exponential(_BETWEEN_BURSTS_S)) < len(lead) / fs:
        count, size = round(burst_rng.uniform(*_BURST_S) * fs), scale * burst_rng.uniform(*_BURST_MV)
        burst = sosfilt(band, noise_rng.standard_normal(count))
        burst *= size / burst.std() * np.sin(np.linspace(0, np.pi, count))
        span = lead[round(start_s * fs) :][:count]
        span += burst[: len(span)]


def _pieces(lead: np.ndarray, fs: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for start in range(0, len(lead), _PIECE_SAMPLES):
        piece = lead[start : start + _PIECE_SAMPLES]
        yield piece, np.arange(start, start + len(piece)) / fs
