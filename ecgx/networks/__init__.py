"""The one runner of ecgx's small networks, and their fitted weights. ``docs/models.md`` has their cards."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ecgx.arrays import Array, Floats
from ecgx.backends import Backend, composite
from ecgx.backends.specs import Layer

__all__ = ["Layer", "Network", "run_network", "split_weights"]


@dataclass(frozen=True)
class Network:
    """A list of layers. Their weights are one vector, in a file of the network's name."""

    name: str
    layers: tuple[Layer, ...]

    @property
    def path(self) -> Path:
        return Path(__file__).with_name(f"{self.name}.npy")

    @property
    def reach(self) -> int:
        """How many steps to either side an output depends on."""
        return sum(layer.reach for layer in self.layers)

    @property
    def size(self) -> int:
        """Its number of weights."""
        return sum(layer.size for layer in self.layers)

    def __call__(self, backend: Backend, x: Array) -> Array:
        return run_network(backend, x, backend.constant(fitted_weights(self)), self.layers)


@cache
def fitted_weights(network: Network) -> Floats:
    weights = np.load(network.path)
    if weights.shape != (network.size,):
        raise RuntimeError(f"{network.path} was fitted for other layers: see docs/models.md to fit it again")
    return weights


def random_weights(network: Network, seed: int) -> Floats:
    """Those that a fit starts from."""
    rng, weights = np.random.default_rng(seed), np.zeros(network.size, np.float32)
    for layer, (kernel, _) in zip(network.layers, split_weights(weights, network.layers), strict=True):
        kernel[:] = rng.normal(0, (0.4 if layer.rectify else 1.2) / np.sqrt(len(kernel)), kernel.shape)
    return weights


def split_weights(weights: Array, layers: tuple[Layer, ...]) -> list[tuple[Array, Array]]:
    """Each layer's kernel, as (taps * inputs, outputs), and its bias."""
    parts, start = [], 0
    for layer in layers:
        own = weights[start : start + layer.size].reshape(-1, layer.outputs)
        parts.append((own[:-1], own[-1]))
        start += layer.size
    return parts


@composite("run_network")
def run_network(backend: Backend, x: Array, weights: Array, layers: tuple[Layer, ...]) -> Array:
    """From (inputs, rows, time) to (outputs, rows, time). Each layer is one matrix product."""
    xp, (_, rows, time) = backend.xp, x.shape
    for layer, (kernel, bias) in zip(layers, split_weights(weights, layers), strict=True):
        read = backend.pad(xp.maximum(x, 0) if layer.rectify else x, layer.reach, layer.reach)
        taps = xp.concatenate([read[..., k * layer.dilation :][..., :time] for k in range(layer.taps)])
        y = (kernel.T @ taps.reshape(len(kernel), -1) + bias[:, None]).reshape(layer.outputs, rows, time)
        x = x + y if layer.residual else y
    return x
