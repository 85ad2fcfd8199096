"""Pair two lists of positions, one to one."""

import numpy as np

# Pairs so far: their count, minus their summed distance, and a linked list of them from the last one back.
_Chain = tuple[int, int, "_Chain"] | None
_Pairing = tuple[int, float, _Chain]


def match(reference: np.ndarray, detected: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the indices in `reference` and in `detected` of pairs at most `tolerance` apart, in time order.

    No pairing has more pairs, and none with as many has a smaller summed distance. The inputs are
    finite and of a signed type, in any order.
    """
    reference_order, detected_order = (np.argsort(x, kind="stable") for x in (reference, detected))
    reference, detected = reference[reference_order], detected[detected_order]
    first = np.searchsorted(detected, reference - tolerance, "left")
    stop = np.searchsorted(detected, reference + tolerance, "right")

    # Nearly every position has one candidate that no neighbour wants, and needs no search.
    alone = stop - first == 1
    shared = stop[:-1] > first[1:]
    alone[:-1] &= ~shared
    alone[1:] &= ~shared
    partner = np.where(alone, first, -1)
    contested = np.flatnonzero(~alone & (stop > first))
    chain = _best_pairing(reference[contested], detected, first[contested], stop[contested])
    while chain is not None:
        row, column, chain = chain
        partner[contested[row]] = column
    paired = partner >= 0
    return reference_order[paired], detected_order[partner[paired]]


def _best_pairing(reference: np.ndarray, detected: np.ndarray, first: np.ndarray, stop: np.ndarray) -> _Chain:
    """Align two sorted lists by dynamic programming: on a line, the best pairs never need to cross."""
    best: list[_Pairing] = [(0, 0.0, None)]  # best[k] uses no detection from origin + k on
    origin = 0
    rows = zip(reference.tolist(), first.tolist(), stop.tolist(), strict=True)
    for row, (position, low, high) in enumerate(rows):
        before = best[low - origin :]
        before += [best[-1]] * (high - low + 1 - len(before))
        best, origin = before[:1], low
        for k, candidate in enumerate(detected[low:high].tolist()):
            count, closeness, chain = before[k]
            taken = (count + 1, closeness - abs(candidate - position), (row, low + k, chain))
            best.append(max(best[k], before[k + 1], taken, key=lambda pairing: pairing[:2]))
    return best[-1][2]
