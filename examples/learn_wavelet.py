"""Learn an orthogonal wavelet and its thresholds for denoising ECG, and test them on other records.

    python examples/learn_wavelet.py [FOLDER_OF_RECORDS] [--steps 400]

Without a folder it uses simulated recordings. It needs the jax extra and Optax.
"""

import argparse
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax

import ecgx

LEVELS, SAMPLES, SNR_DB = 4, 2048, 10
Params = dict[str, jax.Array]


def strips(folder: Path | None) -> np.ndarray:
    """Eight strips of unit power from each record's first lead: (records, strips, time)."""
    if folder:
        leads = [ecgx.read(path).signal(0, 8 * SAMPLES)[0] for path in sorted(folder.glob("*.hea"))]
    else:
        leads = [ecgx.simulate(46, 360, leads=1, seed=seed).signal[0, : 8 * SAMPLES] for seed in range(12)]
    x = np.reshape(leads, (len(leads), 8, SAMPLES))
    return (x - x.mean(axis=2, keepdims=True)) / x.std(axis=2, keepdims=True)


def gain_db(params: Params, clean: jax.Array, key: jax.Array) -> jax.Array:
    """The mean gain in signal-to-noise ratio, with fresh white noise."""
    noise = 10 ** (-SNR_DB / 20) * jax.random.normal(key, clean.shape)
    wavelet = ecgx.Wavelet.from_angles(params["angles"])
    bands = ecgx.wavedec(clean + noise, wavelet, level=LEVELS)
    error = ecgx.waverec(ecgx.threshold(bands, [None, *params["thresholds"]], "garrote"), wavelet) - clean
    return 10 * jnp.log10((noise**2).sum(axis=-1) / (error**2).sum(axis=-1)).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--steps", type=int, default=400)
    args = parser.parse_args()
    records = strips(args.folder)
    train, held_out = jnp.asarray(records[0::2]), jnp.asarray(records[1::2])
    optimiser = optax.adam(optax.cosine_decay_schedule(0.02, args.steps))
    gain_and_slope = jax.jit(jax.value_and_grad(gain_db))

    def fit(learn_angles: bool) -> float:
        params = {"angles": jnp.asarray(ecgx.Wavelet("db4").angles()), "thresholds": jnp.full(LEVELS, 0.6)}
        state = optimiser.init(params)
        for step in range(args.steps):
            _, slope = gain_and_slope(params, train, jax.random.key(step))
            downhill = {"angles": -slope["angles"] * learn_angles, "thresholds": -slope["thresholds"]}
            updates, state = optimiser.update(downhill, state)
            params = optax.apply_updates(params, updates)
        return float(gain_and_slope(params, held_out, jax.random.key(args.steps))[0])

    db4, learnt = fit(learn_angles=False), fit(learn_angles=True)
    print(f"On {len(held_out)} held-out records, db4 with learnt thresholds gains {db4:.2f} dB.")
    print(f"The learnt wavelet gains {learnt:.2f} dB, which is {learnt - db4:+.2f} dB over db4.")


if __name__ == "__main__":
    main()
