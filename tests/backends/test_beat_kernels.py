"""Each fused kernel of the second pass against its plain form, on the arguments of real calls."""

import numpy as np
import pytest

import ecgx
from ecgx.backends import get_backend
from ecgx.backends.contract import COMPOSITES
from ecgx.morphology.windows import cut_windows, window_spec
from ecgx.networks import Layer, run_network

KERNELS = (
    "cut_windows",
    "similarity",
    "covariances",
    "cluster_means",
    "cluster",
    "cluster_totals",
    "wave_residual",
    "slope_sums",
    "st_readings",
    "p_agreement",
    "normal_moments",
    "value_at",
    "join_leads",
    "deflections",
    "qrs_course",
    "curvature_peaks",
    "second_measures",
    "template_inputs",
    "point_moments",
    "ventricle_inputs",
    "atrial_inputs",
    "run_network",
)


@pytest.fixture(scope="module", params=[128, 360, 1000])
def calls(request):
    """What an analysis asks of the kernels, on a recording with ectopy, noise, a gap and a lead that dies."""
    fs, seen = request.param, {key: [] for key in KERNELS}
    x = ecgx.simulate(100, fs, leads=3, seed=fs, ectopy=20, episodes=0).signal.copy()
    x[:, 30 * fs + 7 : 32 * fs], x[0, 60 * fs :] = np.nan, np.nan
    x[1, 40 * fs : 50 * fs] += np.random.default_rng(0).normal(0, 0.5, 10 * fs)
    numba = type(get_backend("numba"))
    implementation = numba.implementation

    def recording(backend, step):
        def run(*arguments):
            seen.get(step.key, []).append(arguments)
            return implementation(backend, step)(*arguments)

        return run

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba, "implementation", recording)
        ecgx.analyze(x, fs, backend="numba")
    return seen


@pytest.mark.parametrize("key", KERNELS)
def test_a_fused_kernel_equals_its_plain_form(calls, key):
    step = COMPOSITES[key]
    assert calls[key]
    for arguments in calls[key]:
        with np.errstate(all="ignore"):
            fused, plain = (get_backend(name).implementation(step)(*arguments) for name in ("numba", "numpy"))
        if key == "cluster_means":  # A template without members is undefined.
            used = (arguments[1][:, None] == np.arange(arguments[1].shape[1])[:, None]).any(axis=2)
            fused, plain = (
                [np.where(used[:, None, :, None], x, 0) for x in both[:2]] + [*both[2:]]
                for both in (fused, plain)
            )
        if key == "similarity":  # The lag means nothing between unrelated rows.
            fused, plain = ([best, np.where(plain[0] > 0.5, lag, 0)] for best, lag in (fused, plain))
        for ours, wanted in zip(fused, plain, strict=True):
            assert ours.dtype == wanted.dtype
            scale = np.nanmax(abs(wanted), initial=0)
            np.testing.assert_allclose(ours, wanted, rtol=1e-4, atol=2e-4 * scale)


@pytest.mark.parametrize("fs", [60, 125, 256, 270, 299.9, 500])
def test_windows_at_any_step_and_over_both_ends(fs):
    rng = np.random.default_rng(0)
    strip = rng.normal(size=(2, 700)).astype(np.float32)
    strip[1, 350] = np.nan
    start = np.arange(-30, 738, 3, dtype=np.int32).reshape(4, -1)
    arguments = strip, start, rng.uniform(-3, 3, start.shape).astype(np.float32), window_spec(fs)
    fused, plain = (cut_windows(get_backend(name), *arguments) for name in ("numba", "numpy"))
    assert 0 < (plain[3] - plain[2] == 160).mean() < 1
    for ours, wanted in zip(fused, plain, strict=True):
        np.testing.assert_allclose(ours, wanted, atol=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("size", "stride"), [(1, 1), (3, 2), (13, 1), (13, 2)])
def test_the_median_kernel_at_any_length(size, stride, dtype):
    x = np.random.default_rng(size).normal(size=(2, 150)).astype(dtype)
    x[1, [5, 40, 70]] = np.nan, np.inf, -np.inf
    for n in range(size, x.shape[1]):
        windows = np.lib.stride_tricks.sliding_window_view(x[:, :n], size, axis=1)[:, ::stride]
        found = get_backend("numba").window_median(x[:, :n], size, stride)
        np.testing.assert_array_equal(found, np.median(windows, axis=2))


@pytest.mark.parametrize("time", [1, 7, 16, 45, 65, 200])
@pytest.mark.parametrize("channels", [1, 5, 16])
def test_the_network_runner_on_any_shape(time, channels):
    rng = np.random.default_rng(time)
    layers = (
        Layer(3, channels, 5, 2),
        Layer(channels, channels, 3, 20, rectify=True, residual=True),
        Layer(channels, 2, rectify=True),
    )
    x = rng.normal(size=(3, 4, time)).astype(np.float32)
    weights = rng.normal(0, 0.3, sum(layer.size for layer in layers)).astype(np.float32)
    fused, plain = (run_network(get_backend(name), x, weights, layers) for name in ("numba", "numpy"))
    np.testing.assert_allclose(fused, plain, atol=1e-4)


def test_a_layer_is_a_dilated_correlation():
    x, weights = np.arange(7, dtype=np.float32)[None, None], np.array([1, 10, 100, 0.5], np.float32)
    out = run_network(get_backend("numpy"), x, weights, (Layer(1, 1, 3, 2),))
    assert out.ravel().tolist() == [200.5, 310.5, 420.5, 531.5, 642.5, 53.5, 64.5]


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_map_rows_runs_on_the_wanted_rows(backend, share):
    rng, backend = np.random.default_rng(0), get_backend(backend)
    x, wanted = rng.normal(size=(3, 150, 4)).astype(np.float32), rng.random((3, 150)) < share
    out = backend.map_rows(lambda rows: 2 * rows[:, :2], backend.asarray(wanted), [backend.asarray(x)], (2,))
    np.testing.assert_array_equal(backend.to_host(out), np.where(wanted[..., None], 2 * x[..., :2], 0))
