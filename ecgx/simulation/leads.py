"""How each lead sees the heart's dipole. The axes point left (x), down (y) and back (z)."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np

from ecgx.errors import InputError, InputTypeError

# Dower's lead vectors; the other limb leads follow from I and II.
_I, _II = np.array([0.632, -0.235, 0.059]), np.array([0.235, 1.066, -0.132])
_STANDARD = {
    "I": _I,
    "II": _II,
    "III": _II - _I,
    "aVR": -(_I + _II) / 2,
    "aVL": _I - _II / 2,
    "aVF": _II - _I / 2,
    "V1": np.array([-0.515, 0.157, -0.917]),
    "V2": np.array([0.044, 0.164, -1.387]),
    "V3": np.array([0.882, 0.098, -1.277]),
    "V4": np.array([1.213, 0.127, -0.601]),
    "V5": np.array([1.125, 0.127, -0.086]),
    "V6": np.array([0.831, 0.076, 0.230]),
}
_HOLTER_ORDER = ("II", "V1", "V5", "I", "aVF", "V4", "V6", "V3", "V2", "aVR", "III")  # the usual ones first
_EXTRA_SPREAD = 0.2  # a lead past the twelfth is a standard one with its electrodes moved


def choose_leads(leads: int | Iterable[str], rng: np.random.Generator) -> tuple[tuple[str, ...], np.ndarray]:
    """Give the leads' names and their vectors, (leads, 3)."""
    if isinstance(leads, Integral) and not isinstance(leads, bool):
        count = int(leads)
        names = list(_HOLTER_ORDER[: max(count, 0)] if count < len(_STANDARD) else _STANDARD)
    elif isinstance(leads, Iterable):
        names = [leads] if isinstance(leads, str) else list(leads)
        count = len(names)
    else:
        raise InputTypeError(f"leads is a count or a list of names, not {leads!r}")
    if not names:
        raise InputError(f"leads must give at least one lead, not {leads!r}")
    for name in names:
        if not isinstance(name, str) or name not in _STANDARD:
            raise InputError(f"no lead {name!r} among {', '.join(_STANDARD)}")
    vectors = np.resize([_STANDARD[name] for name in names], (count, 3))
    vectors[len(names) :] += rng.normal(0, _EXTRA_SPREAD, (count - len(names), 3))
    return (*names, *(f"ECG{i + 1}" for i in range(len(names), count))), vectors
