"""The arithmetic that all forms of the FIR bank and its transpose share."""

from collections.abc import Sequence
from typing import Any


def output_count(samples: int, taps: int, stride: int, dilation: int, pad: tuple[int, int]) -> int:
    return (samples + pad[0] + pad[1] - (taps - 1) * dilation - 1) // stride + 1


def weighted_sums(terms: Sequence[Any], filters: Any) -> list[Any]:
    """For each filter, the sum of its taps times `terms`."""
    return [sum((f[k] * terms[k] for k in range(1, len(terms))), f[0] * terms[0]) for f in filters]


def phase_filters(xp: Any, filters: Any, stride: int) -> Any:
    """Filters as (phase, band, tap): the plain FIR filters that give each phase of their transpose."""
    bands, taps = filters.shape
    if taps % stride:
        filters = xp.concatenate([filters, xp.zeros((bands, -taps % stride), filters.dtype)], axis=1)
    return filters.reshape(bands, -1, stride)[:, ::-1].transpose(2, 0, 1)


def transpose_padding(
    samples: int, phase_taps: int, stride: int, dilation: int, start: int, count: int
) -> tuple[int, int]:
    """How to extend a band so that its phase filters cover `count` outputs from `start` on."""
    return (phase_taps - 1) * dilation - start // stride, (start + count - 1) // stride + 1 - samples
