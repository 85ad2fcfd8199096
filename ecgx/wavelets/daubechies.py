"""Daubechies filters of any order, by spectral factorisation in extended precision."""

import math
from functools import reduce

import mpmath
import numpy as np

from ecgx.errors import InputError

HIGHEST_ORDER = 64  # Beyond, doubles give poor first guesses of the roots, and the search takes seconds.
_SETTLED = 1e-25  # The error left after a step this small is its square.


def daubechies(order: int) -> np.ndarray:
    """The minimum-phase scaling filter with `order` vanishing moments: PyWavelets' ``rec_lo``."""
    if order > HIGHEST_ORDER:
        raise InputError(f"db{order} is too long: Daubechies wavelets go up to db{HIGHEST_ORDER}")
    mp = mpmath.MPContext()  # Its own, since the precision of the shared one is the user's.
    mp.dps = 30 + order
    # The half-band polynomial in 4y, where y = sin²(ω/2). In y itself, doubles could not find its roots.
    terms = [mp.mpf(math.comb(order - 1 + k, k)) / 4**k for k in reversed(range(order))]
    roots = [mp.mpc(complex(root)) for root in np.roots([float(term) for term in terms])]
    # The Durand-Kerner iteration. mpmath has it too, but its releases disagree on the order of the terms.
    change = math.inf
    while change > _SETTLED:
        change = 0
        for k, root in enumerate(roots):
            value = reduce(lambda total, term: total * root + term, terms)
            step = value / (terms[0] * mp.fprod(root - other for j, other in enumerate(roots) if j != k))
            roots[k], change = root - step, max(change, abs(step))
    taps = [mp.mpf(math.comb(order, k)) for k in range(order + 1)]
    for root in roots:
        middle = 1 - root / 2
        zero = min(middle + mp.sqrt(middle**2 - 1), middle - mp.sqrt(middle**2 - 1), key=abs)
        taps = [a - zero * b for a, b in zip([*taps, 0], [0, *taps], strict=True)]
    scale = mp.sqrt(2) / mp.fsum(taps)
    return np.array([float(mp.re(tap * scale)) for tap in taps])
