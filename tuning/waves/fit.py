"""Fitting the wave network."""

from collections.abc import Callable, Iterator, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ecgx.arrays import Array, Floats
from ecgx.backends import get_backend
from ecgx.morphology.windows import BEFORE, SIZE
from ecgx.waves.locator import LOCATED, NETWORK, OUTPUTS, read_outputs
from tuning.noise import training_noise
from tuning.training import SEED, train

from .cases import Case, synthetic
from .examples import Examples, examples_of, joined

STEPS, BATCH, RATE, DECAY = 30_000, 32, 6e-3, 0.02
DRAWS = {"ludb": 18_000, "qtdb": 4_000, "mitdb": 1_500, "synthetic": 5_000}
BLUR = np.array([0.8, 0.8, 0.8, 0.6, 0.6, 1.2, 0.9, 1.0])[:, None, None]  # Of each target, in window samples.
CARE = np.array([1, 0.4, 1, 2, 2, 0.3, 0.4, 1])[:, None]


def training_set(cases: dict[str, Sequence[Case]]) -> Examples:
    rng, noise = np.random.default_rng(SEED), training_noise()
    return joined(
        [
            examples_of(cases[name][k % len(cases[name])] if name in cases else synthetic(rng), noise, rng)
            for name, count in DRAWS.items()
            for k in range(count)
        ]
    )


def _loss(run: Callable[[Array], Array], batch: tuple[Array, ...]) -> Array:
    scales, at, present = batch[0].astype(jnp.float32).transpose(1, 0, 2), batch[1].T, batch[2].T
    outputs, known = run(scales), jnp.nan_to_num(at)
    place, _, odds = read_outputs(get_backend("jax"), outputs, OUTPUTS)
    target = jax.nn.softmax(-0.5 * ((jnp.arange(SIZE) - BEFORE - known[..., None]) / BLUR) ** 2)
    surprise = -(target * jax.nn.log_softmax(outputs[: len(LOCATED)])).sum(axis=2)
    points = jnp.where(jnp.isnan(at), 0, CARE * (0.15 * optax.huber_loss(place, known, delta=3.0) + surprise))
    waves = jnp.where(
        jnp.isnan(present), 0, optax.sigmoid_binary_cross_entropy(odds, jnp.nan_to_num(present))
    )
    return (points.sum(axis=0) + 3 * waves.sum(axis=0)).mean()


def fit(examples: Examples, without: Sequence[str] = ()) -> Floats:
    """The weights from all examples but those of some records."""
    chances = examples.weight * ~np.isin(examples.record, without)

    def batches() -> Iterator[tuple[Floats, ...]]:
        for rows in np.random.default_rng(SEED).choice(
            len(chances), (STEPS, BATCH), p=chances / chances.sum()
        ):
            yield examples.scales[rows], examples.at[rows], examples.present[rows]

    return train(NETWORK, _loss, batches(), steps=STEPS, rate=RATE, decay=DECAY)
