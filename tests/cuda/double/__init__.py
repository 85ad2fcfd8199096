"""A strict double of CuPy on NumPy, with simulated devices.

It refuses what CuPy refuses, and also what CuPy accepts and gets wrong: strided kernel arguments, and memory
that is touched before a stream is synchronised. Kernels run through `tests.cuda.host`.
"""

import sys
from contextlib import contextmanager
from functools import cache

import pytest

import ecgx.backends
from tests.cuda.double.machine import Device, Machine
from tests.cuda.double.namespace import modules

_PRODUCT = "ecgx.backends.cuda"


def _take_product():
    vars(ecgx.backends).pop("cuda", None)
    return {
        name: sys.modules.pop(name) for name in list(sys.modules) if f"{name}.".startswith(f"{_PRODUCT}.")
    }


@contextmanager
def installed(devices=2):
    """Inside, `import cupy` gives the double and the back end is loaded anew on it. Gives the devices."""
    Machine.reset(devices)
    load, before = ecgx.backends._load, _take_product()
    fresh = cache(load.__wrapped__)
    try:
        with pytest.MonkeyPatch.context() as patch:
            for name, module in modules().items():
                patch.setitem(sys.modules, name, module)
            patch.setattr(ecgx.backends, "_load", lambda name: (fresh if name == "cupy" else load)(name))
            yield Machine.gpus
            for index in range(devices):
                Device(index).synchronize()
            assert not Machine.races
    finally:
        _take_product()
        sys.modules.update(before)
        if _PRODUCT in before:
            ecgx.backends.cuda = before[_PRODUCT]
