"""Making a class a JAX pytree without importing JAX: now if JAX is loaded, or else as soon as it is."""

import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _AfterJax:
    """An import hook that finds JAX in the usual way, and acts once JAX has loaded."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._action, self._busy = action, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "jax" or self._busy:
            return None
        self._busy = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._busy = False
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_and_act(module: ModuleType) -> None:
                load(module)
                if self in sys.meta_path:
                    sys.meta_path.remove(self)
                    self._action()

            spec.loader.exec_module = load_and_act  # type: ignore[method-assign]
        return spec


def register_pytree(cls: type, flatten: Callable[..., Any], unflatten: Callable[..., Any]) -> None:
    def register() -> None:
        from jax.tree_util import register_pytree_node

        register_pytree_node(cls, flatten, unflatten)

    if sys.modules.get("jax") is not None:
        register()
    else:
        sys.meta_path.insert(0, _AfterJax(register))
