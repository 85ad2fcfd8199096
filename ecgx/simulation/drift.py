"""Smooth random curves, for everything that changes slowly."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

_BREATH_HZ = (0.2, 0.3)  # 12 to 18 breaths a minute
_BREATH_STEADY_S = 20.0  # the breathing slips by about a radian in this time
_LIMIT = 2.0  # standard deviations: a day's extremes stay as plausible as a minute's


def drift(rng: np.random.Generator, duration_s: float, step_s: float) -> CubicSpline:
    """A function of time, of about unit size, that takes a new value every `step_s`."""
    knots = np.arange(-2, duration_s / step_s + 3) * step_s
    return CubicSpline(knots, np.clip(rng.standard_normal(len(knots)), -_LIMIT, _LIMIT))


@dataclass(frozen=True)
class Breathing:
    """The chest's movement, from -1 to 1. It moves the heart rate, the heart's axis and the baseline."""

    hz: float
    slip: CubicSpline

    @classmethod
    def draw(cls, rng: np.random.Generator, duration_s: float) -> "Breathing":
        return cls(rng.uniform(*_BREATH_HZ), drift(rng, duration_s, _BREATH_STEADY_S))

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        return np.sin(2 * np.pi * self.hz * time_s + self.slip(time_s))
