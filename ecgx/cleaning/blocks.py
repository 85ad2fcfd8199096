"""The blocks in which the default cleaners measure slow things. All share them, and so do their tiles."""

from functools import cache

from ecgx.backends import Array, Backend

QUARTER_RATE_HZ = 45.0  # A block is four samples at about this rate: 89 ms, the width of a QRS complex.


def block_samples(fs: float) -> int:
    return 4 * max(round(fs / QUARTER_RATE_HZ), 1)


@cache
def _median_network(size: int) -> list[tuple[int, int, bool, bool]]:
    """The exchanges of Batcher's sort that the middle value needs, and which of their two results."""
    pairs = []
    for p in (1 << e for e in range((size - 1).bit_length())):
        for k in (p >> e for e in range(p.bit_length())):
            firsts = (i for j in range(k % p, size - k, 2 * k) for i in range(j, min(j + k, size - k)))
            pairs += [(i, i + k) for i in firsts if i // (2 * p) == (i + k) // (2 * p)]
    needed, network = {size // 2}, []
    for low, high in reversed(pairs):
        if needed & {low, high}:
            network.append((low, high, low in needed, high in needed))
            needed |= {low, high}
    return network[::-1]


def running_median(backend: Backend, x: Array, size: int, stride: int = 1) -> Array:
    """The median of the odd number of samples around every `stride`-th one. The ends are mirrored."""
    xp, n = backend.xp, x.shape[-1]
    x = backend.extend(x, size // 2, size // 2, "symmetric")
    values = [x[..., k : k + n : stride] for k in range(size)]
    for low, high, keep_low, keep_high in _median_network(size):
        a, b = values[low], values[high]
        values[low] = xp.minimum(a, b) if keep_low else None
        values[high] = xp.maximum(a, b) if keep_high else None
    return values[size // 2]


def smooth(backend: Backend, x: Array, taps: Array, mode: str, spacing: int = 1) -> Array:
    """`x` under an odd number of centred taps."""
    half = len(taps) // 2 * spacing
    return backend.fir_bank(x, taps[None], 1, spacing, (half, half), mode)[0]
