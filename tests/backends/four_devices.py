"""Run by `test_jax`, since the number of devices is fixed when JAX starts."""

import os
import sys
from pathlib import Path

import numpy as np

import ecgx


def main(folder):
    os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=4"
    wavelet = ecgx.Wavelet("db2")  # Before JAX is imported: it must still become a pytree.
    import jax

    from ecgx.backends import get_backend

    assert len(jax.tree.leaves(wavelet)) == 4
    rows = jax.NamedSharding(jax.sharding.Mesh(jax.devices(), "rows"), jax.sharding.PartitionSpec("rows"))
    x = np.random.default_rng(0).standard_normal((8, 1 << 16), np.float32)

    def transforms(x):
        bands = ecgx.wavedec(x, wavelet, level=2)
        return [*bands, ecgx.waverec(bands, wavelet), *ecgx.swt(x, wavelet, 1)[0]]

    for run in (transforms, jax.jit(transforms)):
        for got, expected in zip(run(jax.device_put(x, rows)), transforms(x), strict=True):
            assert got.sharding.is_equivalent_to(rows, 2)
            np.testing.assert_allclose(got, expected, atol=1e-5)
    assert "all-gather" not in jax.jit(transforms).lower(jax.device_put(x, rows)).compile().as_text()

    for k in range(7):
        (folder / f"{k}.hea").write_text(f"{k} 1 200\n{k}.dat 16 200 16 0 0 0 0 II")
        (200 * ecgx.simulate(30 + k, 200, leads=1, seed=k).signal).astype("<i2").tofile(folder / f"{k}.dat")
    backend, used = get_backend("jax"), set()
    to_host = backend.to_host
    backend.to_host = lambda x: used.update(x.devices() if backend.owns(x) else ()) or to_host(x)
    summary = ecgx.analyze_archive(folder, folder / "jax", backend="jax")
    assert used == set(jax.devices())
    assert list(summary.beats) == list(ecgx.analyze_archive(folder, folder / "default").beats)
    assert not jax.config.jax_enable_x64


if __name__ == "__main__":
    main(Path(sys.argv[1]))
