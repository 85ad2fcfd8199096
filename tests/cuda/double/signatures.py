"""The real CuPy, which imports without a driver, as the judge of names and signatures."""

import inspect
import re
from functools import cache, wraps

import cupy as real
import cupyx as realx

__all__ = ["checked", "real", "realx", "signature_of"]


@cache
def signature_of(function):
    """From `inspect`, or else from the line that Cython writes at the top of a docstring, or else None."""
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        line = re.match(r"[\w.]+\((.*)\)", function.__doc__ or "")
    if not line:
        return None
    parameters = []
    for text in re.sub(r"\([^()]*\)|\[[^][]*\]|\\", "", line[1]).split(","):
        name, default, _ = text.partition("=")
        if words := name.partition(":")[0].split():
            parameters.append(words[-1] + ("=None" if default else ""))
    return inspect.signature(eval(f"lambda {', '.join(parameters)}: None"))


def checked(model, function):
    """`function`, for only those calls that the real `model` would accept."""
    signature = signature_of(model)

    @wraps(function, updated=())
    def call(*args, **kwargs):
        if signature:
            signature.bind(*args, **kwargs)
        return function(*args, **kwargs)

    return call
