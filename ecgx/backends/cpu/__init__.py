"""The Numba back end: compiled vector kernels on NumPy arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ecgx.backends.contract import Array, Backend
from ecgx.backends.cpu import envelope, gather

_FUSED: dict[str, Callable[..., Any]] = {
    "qrs_envelope": envelope.qrs_envelope,
    "envelope_peaks": envelope.envelope_peaks,
}


class NumbaBackend(Backend):
    name = "numba"
    xp = np

    def implementation(self, generic: Callable[..., Any]) -> Callable[..., Any]:
        return _FUSED.get(generic.__name__) or super().implementation(generic)

    def windows(self, x: Array, row: Array, start: Array, size: int) -> Array:
        return gather.windows(x, row, start, size)
