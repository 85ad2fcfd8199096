"""A fast wavelet engine for ECG. The names in ``__all__`` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgx._version import __version__
from ecgx.errors import EcgxError

if TYPE_CHECKING:
    from ecgx import metrics
    from ecgx.analysis import Analysis, analyze
    from ecgx.archive import analyze_archive, load_results
    from ecgx.beats import detect_beats
    from ecgx.formats import Record, read
    from ecgx.simulation import simulate

__all__ = [
    "Analysis",
    "EcgxError",
    "Record",
    "__version__",
    "analyze",
    "analyze_archive",
    "detect_beats",
    "load_results",
    "metrics",
    "read",
    "simulate",
]

# Each name loads its package on first use, so that `import ecgx` stays quick.
_PACKAGES = {
    "analysis": ("Analysis", "analyze"),
    "archive": ("analyze_archive", "load_results"),
    "beats": ("detect_beats",),
    "formats": ("Record", "read"),
    "simulation": ("simulate",),
}


def __getattr__(name: str) -> Any:
    if name == "metrics":
        return import_module("ecgx.metrics")
    for package, names in _PACKAGES.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f"ecgx.{package}"), name)
            return value
    raise AttributeError(f"module 'ecgx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
