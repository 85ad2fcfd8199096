"""How ecgx compiles with Numba: cached on disk, without the GIL, and with IEEE results.

Kernels keep to loops, ufuncs and array allocation. NumPy's other functions are slow to compile, and a cached
kernel that uses one imports SciPy when it loads.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numpy.typing import NDArray

from ecgx.runtime.compiler import Compiler
from ecgx.runtime.kernel_cache import KernelCache

# Fused multiply-adds are the only liberty: sums keep their order, so a result does not depend on where a
# tile starts, and NaN keeps its meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": Compiler,
}


def plain(x: Any) -> NDArray[Any]:
    """`x` as a contiguous, writable array, so that a kernel is compiled for that layout alone."""
    return x if type(x) is np.ndarray and x.flags.carray else np.require(x, requirements=("C", "W"))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, and keep the machine code for later processes."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if hasattr(compiled, "_cache"):  # It has none when NUMBA_DISABLE_JIT is set.
        compiled._cache = KernelCache(function)
    return compiled


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile `function` now for C to call, kept on disk as a kernel is. The caller must keep it alive."""
    options = {name: _OPTIONS[name] for name in ("fastmath", "error_model")}
    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, options)
    compiled._cache = KernelCache(function)
    compiled.compile()
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small `function` into each kernel that calls it."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return numba.njit(**options)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a `function` that only kernels call, and leave it to LLVM whether to inline it."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
    return numba.njit(**options)(function)
