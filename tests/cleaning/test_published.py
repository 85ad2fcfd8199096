import numpy as np
import pytest
import pywt

import ecgx
from benchmarks import published_cleaning as peer
from ecgx import metrics
from ecgx.backends import get_backend
from ecgx.backends.specs import KnotSpec
from ecgx.cleaning import published, steps
from ecgx.errors import InputError, InputTypeError
from reproduction.cleaning import RECORDS

pytestmark = pytest.mark.filterwarnings("error", "ignore:Level value of:UserWarning:pywt")

FS = 360.0
NAMES = ["level_sigma", "shrinkage", "interpolated_approximation", "zero_approximation", "packet"]
#: Short filters and few levels, which JAX compiles quickly.
SMALL = {"wavelet": "db2", "level": 2}


def signal(n, rows=2):
    """A wandering baseline with noise, and spikes that outlive a threshold."""
    noise = np.random.default_rng(n).standard_normal((3, rows, n))
    x = noise[0].cumsum(axis=1) / 50 + noise[1] / 20 + 3.0 * (noise[2] > 2.3)
    x.flags.writeable = False
    return x


def run(name, x, fs=FS, backend="numba", frequency=60.0, **options):
    engine, extra = get_backend(backend), [frequency] if name == "packet" else []
    y = engine.to_host(getattr(published, name)(engine, engine.asarray(x), fs, *extra, **options))
    assert (y.shape, y.dtype) == (x.shape, x.dtype)
    return y


def hum(hz, fs, seconds=20):
    return np.sin(2 * np.pi * np.outer(hz, np.arange(round(seconds * fs))) / fs + 1)


def close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("n", [2, 7, 1000, 40_001])
@pytest.mark.parametrize("name", NAMES)
def test_defaults_are_the_steps_in_pywavelets(name, n):
    x = signal(n)
    close(run(name, x), getattr(peer, name)(x.copy()))


@pytest.mark.parametrize("name", NAMES)
def test_every_back_end(name, backend):
    x = signal(301)
    options = {"wavelet": "db2", "alpha": (1.0, 0.5)} if name == "level_sigma" else SMALL
    close(run(name, x, backend=backend, **options), getattr(peer, name)(x.copy(), **options))


@pytest.mark.parametrize("name", NAMES)
def test_simulated_gpu(name, simulated_gpus):
    x, options = signal(301), {"fs": 250.0, "frequency": "auto", "wavelet": "db2", "level": 4}
    close(run(name, x, backend="cupy", **options), run(name, x, **options))


@pytest.mark.parametrize("name", NAMES)
def test_under_jit_in_float32(name):
    jax = pytest.importorskip("jax")
    x, extra = signal(301).astype("f4"), ["auto"] if name == "packet" else []
    y = jax.jit(lambda x: getattr(published, name)(get_backend("jax"), x, 220.0, *extra, **SMALL))(x)
    assert y.dtype == x.dtype
    close(y, run(name, x, 220.0, frequency="auto", **SMALL), 1e-5)


@pytest.mark.parametrize("wavelet", ["haar", "sym5", "bior1.3", "coif2"])
@pytest.mark.parametrize("name", NAMES[1:])
def test_other_wavelets(name, wavelet):
    x = signal(999)
    close(run(name, x, wavelet=wavelet, level=4), getattr(peer, name)(x.copy(), wavelet, 4))


@pytest.mark.parametrize(
    ("name", "fs", "options"),
    [
        ("level_sigma", 60, {"alpha": (0.5,)}),
        ("level_sigma", 250, {"alpha": (1.5, 0.5)}),
        ("level_sigma", 2000, {"alpha": (2.0, 2.0, 2.0, 1.5, 0.5)}),
        ("shrinkage", 128, {"level": 4}),
        ("interpolated_approximation", 10_000, {"level": 12}),
        ("zero_approximation", 60, {"level": 5}),
        ("packet", 1000, {"level": 4, "place": 0.06}),
        ("packet", 100, {"level": 1, "place": 0.4}),
    ],
)
def test_levels_follow_the_rate(name, fs, options):
    x = signal(5000)
    close(run(name, x, fs), getattr(peer, name)(x.copy(), **options))


@pytest.mark.parametrize("band", range(1, 16))
def test_each_packet(band):
    x, hz = signal(777), (band + 0.5) * FS / 32
    close(run("packet", x, frequency=hz, wavelet="db4", level=4), peer.packet(x.copy(), "db4", 4, hz / FS))


def test_rules_and_thresholds():
    x = signal(2000) * [[0.1], [10]]
    hard, soft = peer.shrinkage(x), peer.shrinkage(x, rule="soft")
    close(run("shrinkage", x, rule="soft"), soft)
    close(run("shrinkage", x, rule="auto"), [hard[0], soft[1]])
    close(run("shrinkage", x, rule="auto", noisy=100), hard)
    close(run("shrinkage", x, threshold=0), x, 1e-8)
    close(run("level_sigma", x, alpha=1), peer.level_sigma(x, alpha=(1, 1, 1)))


@pytest.mark.parametrize("wavelet", ["haar", "db3", "bior2.2"])
def test_gain_and_delay_are_right_for_a_ramp(wavelet):
    x = 5 + np.arange(9000.0)[None] / 100
    close(run("interpolated_approximation", x, wavelet=wavelet)[:, 2000:-2000], 0)


@pytest.mark.parametrize("fs", [90.0, 128.0, 220.0, 420.0, 850.0])
def test_auto_picks_for_each_row(fs):
    tones = hum([50.2, 59.8], fs)
    x = signal(tones.shape[1]) + 100 + tones / 2
    fifty, sixty = (run("packet", x, fs, frequency=hz, level=5) for hz in (50.0, 60.0))
    assert abs(fifty - sixty).max() > 0.1
    close(run("packet", x, fs, frequency="auto", level=5), [fifty[0], sixty[1]])


@pytest.mark.parametrize(("fs", "hz", "alias"), [(400, 50, 50), (100, 50, 50), (60, 50, 10), (64, 60, 4)])
def test_mains_on_an_edge_or_aliased(fs, hz, alias):
    x = hum([hz], fs, 600)
    y = run("packet", x + 1, fs, frequency=hz)
    assert metrics.attenuation(x, y, fs, alias) > 30
    assert y.mean() == pytest.approx(1, abs=0.01)


def test_mains_aliased_to_nothing_is_left():
    close(run("packet", signal(500), 60.0), signal(500), 0)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("n", [1, 500])
@pytest.mark.parametrize("name", NAMES)
def test_flat_rows_stay_flat(name, n, backend):
    x = np.vstack([np.full((1, n), 1.7), np.zeros((1, n)), signal(n, 1)]).astype("f4")
    y = run(name, x, 128.0, backend, "auto")
    close(y[:2], 0 if "approximation" in name else x[:2], 0)
    assert n == 1 or np.ptp(y[2]) > 0.1


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("n", [1, 18, 4096, 150_001])
def test_fused_steps_equal_their_generic_forms(n, dtype):
    engine, x = get_backend("numba"), (signal(n + 3, 3) + np.array([[0], [1], [100]])).astype(dtype)[:, 3:]
    x[1, :-1] = 2
    limit, knots = np.array([0.1, 2, 0], dtype), signal(n // 8 + 3, 3).astype(dtype)
    for step, *args in [
        (steps.row_deviation, x, None),
        (steps.median_magnitude, x, None),
        (steps.cut_band, x.copy(), limit, limit / 2, None),
        (steps.subtract_part, x, x[::-1].copy(), None),
        (steps.subtract_line, x, knots, KnotSpec(8, 5, 0.25)),
        (steps.settle_flat, x, x + 1, True),
        (steps.settle_flat, x[:, : max(n - 1, 1)], x[:, : max(n - 1, 1)] + 1, False),
    ]:
        expected = step.__wrapped__(engine, *args)
        found = step(engine, *args)
        assert found.dtype == expected.dtype
        close(found, expected, 200 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("level_sigma", {"alpha": (1, 2), "level": 3}, "one for each level"),
        ("level_sigma", {"alpha": []}, "one for each level"),
        ("level_sigma", {"alpha": -1}, "alpha must be finite"),
        ("level_sigma", {"alpha": [1, "2"]}, "alpha must be a number"),
        ("shrinkage", {"rule": "firm"}, "unknown rule"),
        ("shrinkage", {"threshold": np.nan}, "threshold must be finite"),
        ("zero_approximation", {"level": 0}, "at least 1"),
        ("zero_approximation", {"level": 2.5}, "whole number"),
        ("interpolated_approximation", {"level": 40}, "at most 20"),
        ("interpolated_approximation", {"wavelet": pywt.Wavelet("haar").filter_bank[::-1]}, "blocks a"),
        ("packet", {"wavelet": "db99x"}, "not a discrete wavelet"),
        ("packet", {"level": 1}, "lowest band"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        run(name, signal(100), **options)


def test_db45_takes_mains_off_real_records_as_reported(data):
    x = np.vstack([ecgx.read(data / "mitdb" / f"{name}.hea", leads=[0]).signal() for name in RECORDS])
    noisy = x + hum([60], FS, x.shape[1] / FS).astype("f4") / 2
    y, filtered = ecgx.remove_mains(np.stack([noisy, x]), FS, method="packet")
    assert metrics.prd(filtered, y).max() <= 0.7
    assert metrics.attenuation(noisy, y, FS, 60).min() >= 46
