"""The back end of NumPy alone."""

import numpy as np

from ecgx.backends.contract import Backend


class NumpyBackend(Backend):
    name = "numpy"
    xp = np
    tile_samples = 1 << 18  # Each step makes a new array, and these should stay in cache.
