"""Fitting the locator's weights by gradient descent. It needs JAX and Optax."""

from collections.abc import Sequence
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax

import ecgx
from ecgx.waves.locator import DILATIONS, LOCATED, OUTPUTS, PEAKS, Weights
from ecgx.waves.scales import CHANNELS
from ecgx.waves.windows import SIZE

from .cases import Case, drawn
from .examples import Examples, examples_of, joined

STEPS, BATCH, RATE, DECAY = 14_000, 32, 6e-3, 0.05
DRAWS = {"ludb": 18_000, "qtdb": 4_000, "mitdb": 1_500, "drawn": 5_000}
BLUR = np.array([0.8, 0.8, 0.8, 0.6, 0.6, 1.2, 0.9, 1.0])  # Of each target, in window samples.
CARE = np.array([1, 0.4, 1, 2, 2, 0.3, 0.4, 1])


def training_set(cases: dict[str, Sequence[Case]], data: Path) -> Examples:
    rng = np.random.default_rng(0)
    noise = np.array([ecgx.read(data / "nstdb" / kind, leads=[0]).signal()[0] for kind in ("bw", "ma", "em")])
    return joined(
        [
            examples_of(cases[name][k % len(cases[name])] if name in cases else drawn(rng), noise, rng)
            for name, count in DRAWS.items()
            for k in range(count)
        ]
    )


def logits(weights: Weights, scales: jax.Array) -> jax.Array:
    """The filter bank of `ecgx.waves.locator`, as (rows, OUTPUTS, SIZE).

    The state is (channels, time * rows), in which XLA's products are twice as fast and a shift is a slice.
    """
    rows = len(scales)
    state = weights.first[:, 0].T @ scales.transpose(1, 2, 0).reshape(CHANNELS, -1) + weights.bias[0, :, None]
    for layer, dilation in enumerate(DILATIONS):
        x = jnp.pad(jax.nn.relu(state), ((0, 0), (dilation * rows, dilation * rows)))
        taps = jnp.concatenate([x[:, k * dilation * rows :][:, : SIZE * rows] for k in range(3)])
        filters = weights.layers[layer].transpose(2, 1, 0).reshape(CHANNELS, -1)
        state = state + filters @ taps + weights.bias[layer + 1, :, None]
    return (weights.last[:, 0].T @ jax.nn.relu(state)).reshape(OUTPUTS, SIZE, rows).transpose(2, 0, 1)


def _loss(weights: Weights, batch: Examples) -> jax.Array:
    out, place = logits(weights, batch.scales), jnp.arange(SIZE)
    log_chance = jax.nn.log_softmax(out[:, : len(LOCATED)])
    chance, at = jnp.exp(log_chance), jnp.nan_to_num(batch.at)
    target = jax.nn.softmax(-0.5 * ((place - at[..., None]) / BLUR[:, None]) ** 2)
    miss = optax.huber_loss(chance @ place.astype(float), at, delta=3.0)
    points = jnp.where(jnp.isnan(batch.at), 0, CARE * (0.15 * miss - (target * log_chance).sum(axis=2)))
    odds = (chance[:, PEAKS, :] * out[:, len(LOCATED) : len(LOCATED) + 2]).sum(axis=2)
    waves = optax.sigmoid_binary_cross_entropy(odds, jnp.nan_to_num(batch.present))
    return (points.sum(axis=1) + 3 * jnp.where(jnp.isnan(batch.present), 0, waves).sum(axis=1)).mean()


def fit(examples: Examples, steps: int = STEPS) -> Weights:
    rng = np.random.default_rng(0)
    shapes = (
        (CHANNELS, 1, CHANNELS),
        (len(DILATIONS), CHANNELS, 3, CHANNELS),
        (CHANNELS, 1, OUTPUTS),
        (len(DILATIONS) + 1, CHANNELS),
    )
    weights = Weights(
        *(
            jnp.float32(rng.normal(0, sd, shape))
            for shape, sd in zip(shapes, (0.3, 0.06, 0.1, 0), strict=True)
        )
    )
    schedule = optax.warmup_cosine_decay_schedule(0, RATE, steps // 50, steps)
    optimiser = optax.chain(optax.clip_by_global_norm(10), optax.adamw(schedule, b2=0.99, weight_decay=DECAY))

    @jax.jit
    def step(weights: Weights, state: optax.OptState, batch: Examples) -> tuple[Weights, optax.OptState]:
        batch = batch._replace(scales=batch.scales.astype(jnp.float32))
        changes, state = optimiser.update(jax.grad(_loss)(weights, batch), state, weights)
        return optax.apply_updates(weights, changes), state

    state, chances = optimiser.init(weights), examples.weight / examples.weight.sum()
    for rows in rng.choice(len(chances), (steps, BATCH), p=chances):
        weights, state = step(weights, state, Examples(*(part[rows] for part in examples)))
    return Weights(*map(np.asarray, weights))
