"""The back ends, and how one is chosen. Each loads its libraries on first use."""

from functools import cache
from importlib import import_module
from typing import Any

from ecgx.backends.contract import Backend, composite
from ecgx.errors import BackendError, InputError, one_line

__all__ = ["BACKENDS", "Backend", "composite", "get_backend"]

#: Each back end's module and class, and what to install for it.
BACKENDS = {
    "numpy": ("ecgx.backends.numpy_backend", "NumpyBackend", "numpy"),
    "numba": ("ecgx.backends.cpu", "NumbaBackend", "numba"),
    "jax": ("ecgx.backends.jax_backend", "JaxBackend", "jax, or ecgx with its jax extra"),
    "cupy": ("ecgx.backends.cuda", "CupyBackend", "ecgx with its cuda12 or cuda13 extra"),
}
_OWNERS = {"jax": "jax", "jaxlib": "jax", "cupy": "cupy"}  # By the package that defines an array's type.


@cache
def _load(name: str) -> Backend:
    module, cls, remedy = BACKENDS[name]
    try:
        backend: Backend = getattr(import_module(module), cls)()
    except ImportError as error:
        cause = "is not installed" if error.name == name else f"does not load ({one_line(error)})"
        raise BackendError(f"the {name} back end cannot run: {name} {cause}; install {remedy}") from error
    return backend


def get_backend(name: str | None = None, *arrays: Any) -> Backend:
    """The back end called `name`, or else the one for the type of `arrays`."""
    if name is None:
        for array in arrays:
            if owner := _OWNERS.get(type(array).__module__.partition(".")[0]):
                return _load(owner)
        return _load("numba")
    if not isinstance(name, str) or name not in BACKENDS:
        raise InputError(f"unknown back end {name!r}: choose from {', '.join(BACKENDS)}")
    return _load(name)
