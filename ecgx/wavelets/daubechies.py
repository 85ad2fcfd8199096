"""Daubechies filters of any order, by spectral factorisation in extended precision."""

import math

import mpmath
import numpy as np

from ecgx.errors import InputError

HIGHEST_ORDER = 100


def daubechies(order: int) -> np.ndarray:
    """The minimum-phase scaling filter with `order` vanishing moments: PyWavelets' ``rec_lo``."""
    if order > HIGHEST_ORDER:
        raise InputError(f"db{order} is too long: Daubechies wavelets go up to db{HIGHEST_ORDER}")
    mp = mpmath.MPContext()  # Its own, since the precision of the shared one is the user's.
    mp.dps = 30 + order
    # The half-band polynomial in 4y, where y = sin²(ω/2). In y itself, doubles could not find its roots.
    terms = [mp.mpf(math.comb(order - 1 + k, k)) / 4**k for k in reversed(range(order))]
    guesses = [mp.mpc(complex(root)) for root in np.roots([float(term) for term in terms])]
    roots = mp.polyroots(terms, maxsteps=200, extraprec=4 * order, roots_init=guesses) if guesses else []
    taps = [mp.mpf(math.comb(order, k)) for k in range(order + 1)]
    for root in roots:
        middle = 1 - root / 2
        zero = min(middle + mp.sqrt(middle**2 - 1), middle - mp.sqrt(middle**2 - 1), key=abs)
        taps = [a - zero * b for a, b in zip([*taps, 0], [0, *taps], strict=True)]
    scale = mp.sqrt(2) / mp.fsum(taps)
    return np.array([float(mp.re(tap * scale)) for tap in taps])
