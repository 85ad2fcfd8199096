"""The published detectors' names, their options, and the checks on them."""

import math
import numbers
from dataclasses import dataclass, fields, replace
from typing import Any

from ecgx.errors import InputError
from ecgx.wavelets.wavelet import as_wavelet

SPLINE, GHM = "spline", "ghm"
NEAREST_LEVEL = 0  # Stands for the level whose band is nearest to the source's.
DEEPEST_LEVEL = 12  # Its band lies under 2.5 Hz at the highest sampling rate: no QRS is left.


@dataclass(frozen=True)
class Options:
    """A detector's settings. One that the detector lacks is left at the value here."""

    wavelet: Any = None
    level: int | None = None
    threshold: float = 0.0
    crossings: float = 0.0
    switch_s: float = 0.0
    input: str | None = None
    search_back: float = 0.0
    order: int = 0
    rule: str | None = None
    template: tuple[float, ...] | None = None  # An empty one is learnt from the lead.


# Where a source gives no threshold, it is a round value near the best F1 on half of MIT-BIH.
DEFAULTS = {
    "two-scale": Options(wavelet=SPLINE, level=NEAREST_LEVEL, threshold=0.4),
    "haar-detail": Options(wavelet="haar", level=NEAREST_LEVEL, threshold=0.35),
    "bior-approximation": Options(wavelet="bior3.3", level=NEAREST_LEVEL, threshold=0.35),
    "multiscale-product": Options(wavelet=SPLINE, level=NEAREST_LEVEL, threshold=0.35, crossings=7),
    "multiwavelet": Options(
        wavelet="spline+rbio3.1",
        level=NEAREST_LEVEL,
        threshold=0.35,
        crossings=7,
        switch_s=1.0,
        input="repeat",
    ),
    "pan-tompkins": Options(threshold=0.25, search_back=1.66),
    "glrt": Options(wavelet=SPLINE, level=NEAREST_LEVEL, threshold=0.25),
    "modulus-maxima": Options(wavelet=SPLINE, level=NEAREST_LEVEL, threshold=0.45),
    "derivative": Options(threshold=0.45, order=1),
    "okada": Options(threshold=0.35),
    "mobd": Options(threshold=0.35),
    "template": Options(threshold=0.4, rule="correlation", template=()),
    "neural": Options(wavelet=SPLINE, level=NEAREST_LEVEL, threshold=0.35),
    "packet": Options(wavelet="sym4", level=NEAREST_LEVEL, threshold=0.35),
}
METHODS = ("default", *DEFAULTS)
_CHOICES: dict[str, tuple[Any, ...]] = {
    "input": ("repeat", "prefilter"),
    "order": (1, 2),
    "rule": ("correlation", "subtraction"),
}
_REBUILDING = ("haar-detail", "bior-approximation")


def options_of(method: str) -> tuple[str, ...]:
    """The names of the options that a detector takes.

    Examples
    --------
    >>> options_of("two-scale")
    ('wavelet', 'level', 'threshold')
    """
    if method not in METHODS:
        raise InputError(f"unknown detection method {method!r}: choose from {', '.join(METHODS)}")
    defaults = DEFAULTS.get(method, Options())
    return tuple(field.name for field in fields(Options) if getattr(defaults, field.name) != field.default)


def checked_options(method: str, given: dict[str, Any]) -> Options:
    """A detector's defaults with the `given` options, checked. None leaves an option at its default."""
    known = options_of(method)
    for name in given:
        if name not in known:
            choice = f"its options are {', '.join(known)}" if known else "it takes none"
            raise InputError(f"the detection method {method!r} has no option {name!r}: {choice}")
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        if name == "template":
            given[name] = _as_template(value)
        elif name != "wavelet":
            _check(name, value)
    options = replace(DEFAULTS.get(method, Options()), **given)
    if "wavelet" in given:
        _check_wavelet(method, options.wavelet)
    if "input" in given and not is_named(options.wavelet, GHM):
        raise InputError("the option 'input' feeds a true multiwavelet: give wavelet='ghm' with it")
    return options


def is_named(wavelet: Any, name: str) -> bool:
    return isinstance(wavelet, str) and wavelet.lower() == name


def banks_of(wavelet: Any) -> list[Any]:
    """The scalar banks of `multiwavelet`: names joined by "+", a list of wavelets, or one wavelet."""
    if isinstance(wavelet, str):
        return list(wavelet.split("+"))
    listed = isinstance(wavelet, list | tuple) and len(wavelet) > 0
    if listed and all(isinstance(bank, str) or hasattr(bank, "filter_bank") for bank in wavelet):
        return list(wavelet)
    return [wavelet]


def _check_wavelet(method: str, wavelet: Any) -> None:
    if method == "multiwavelet" and is_named(wavelet, GHM):
        return
    for bank in banks_of(wavelet) if method == "multiwavelet" else [wavelet]:
        if not is_named(bank, SPLINE):
            as_wavelet(bank)
        elif method in _REBUILDING:
            raise InputError(f"{method!r} rebuilds the signal, and the wavelet 'spline' has no inverse")


def _as_template(value: Any) -> tuple[float, ...]:
    try:
        samples = tuple(float(sample) for sample in value)
    except (TypeError, ValueError):
        samples = ()
    if isinstance(value, str) or len(set(samples)) < 2 or not all(map(math.isfinite, samples)):
        raise InputError("template must be the samples of one QRS complex: a row of finite numbers, not flat")
    return samples


def _check(name: str, value: Any) -> None:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if choices := _CHOICES.get(name):
        good, wanted = (
            (number or isinstance(value, str)) and value in choices,
            " or ".join(map(repr, choices)),
        )
    elif name == "level":
        good = number and isinstance(value, numbers.Integral) and 1 <= int(value) <= DEEPEST_LEVEL
        wanted = f"a whole number from 1 to {DEEPEST_LEVEL}"
    elif name == "threshold":
        good, wanted = number and 0 < value < 1, "a share between 0 and 1"
    elif name == "search_back":
        good, wanted = number and value > 1, "a multiple of the mean RR interval, above 1"
    else:
        good, wanted = number and value > 0, "a number above 0"
    if not good:
        raise InputError(f"{name} must be {wanted}, not {value!r}")
