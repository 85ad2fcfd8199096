"""The running median, as a sorting network: minima and maxima of whole arrays, on any array namespace."""

import math
from functools import cache
from typing import Any

from ecgx.arrays import Array


@cache
def exchanges(size: int, ranks: range) -> list[tuple[int, int, bool, bool]]:
    """The exchanges of Batcher's sort that some ranks need, and which of their two results."""
    pairs = []
    for p in (1 << e for e in range((size - 1).bit_length())):
        for k in (p >> e for e in range(p.bit_length())):
            firsts = (i for j in range(k % p, size - k, 2 * k) for i in range(j, min(j + k, size - k)))
            pairs += [(i, i + k) for i in firsts if i // (2 * p) == (i + k) // (2 * p)]
    needed, network = set(ranks), []
    for low, high in reversed(pairs):
        if needed & {low, high}:
            network.append((low, high, low in needed, high in needed))
            needed |= {low, high}
    return network[::-1]


def window_median(xp: Any, x: Array, size: int, stride: int, gaps: bool) -> Array:
    def shifted(y: Array) -> list[Array]:
        return [y[..., k : k + y.shape[-1] - size + 1 : stride] for k in range(size)]

    lower, upper = (size - 1) // 2, size // 2
    ranked = shifted(xp.where(xp.isnan(x), math.inf, x) if gaps else x)
    for low, high, keep_low, keep_high in exchanges(size, range(0 if gaps else lower, upper + 1)):
        a, b = ranked[low], ranked[high]
        ranked[low] = xp.minimum(a, b) if keep_low else None
        ranked[high] = xp.maximum(a, b) if keep_high else None
    if not gaps:
        return ranked[lower] if lower == upper else (ranked[lower] + ranked[upper]) / 2
    known = sum(shifted((~xp.isnan(x)).astype("int16")))
    below = above = ranked[0]
    for rank in range(1, upper + 1):
        below = xp.where(known > 2 * rank, ranked[rank], below)
        above = xp.where(known >= 2 * rank, ranked[rank], above)
    return xp.where(known > 0, (below + above) / 2, math.nan)
