"""The back ends, and how one is chosen. Each loads its libraries on first use."""

from functools import cache
from importlib import import_module
from typing import Any

from ecgx.backends.contract import Array, Backend, composite
from ecgx.errors import BackendError, InputError

__all__ = ["BACKENDS", "Array", "Backend", "composite", "get_backend"]

#: Each back end's module and class.
BACKENDS = {
    "numpy": ("ecgx.backends.numpy_backend", "NumpyBackend"),
    "numba": ("ecgx.backends.cpu", "NumbaBackend"),
}


@cache
def _load(name: str) -> Backend:
    module, cls = BACKENDS[name]
    try:
        backend: Backend = getattr(import_module(module), cls)()
    except ImportError as error:
        raise BackendError(f"the {name} back end cannot start ({error}): pip install {name}") from error
    return backend


def get_backend(name: str | None = None, *arrays: Any) -> Backend:
    """The back end called `name`, or else the one for the type of `arrays`."""
    if name is None:
        name = "numba"
    if not isinstance(name, str) or name not in BACKENDS:
        raise InputError(f"unknown back end {name!r}: choose from {', '.join(BACKENDS)}")
    return _load(name)
