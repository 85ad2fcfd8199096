import numpy as np
import pytest
from scipy.signal import welch

from ecgx import metrics
from ecgx.backends import get_backend
from ecgx.errors import InputError, InputTypeError

FS = 100
A, NOISE = np.random.default_rng(0).standard_normal((2, 2, 3, 4000)) + 0.5
B = A + np.cumsum(NOISE - 0.5, axis=-1) / 30
DEFINITIONS = {
    metrics.prd: lambda x, y: 100 * np.sqrt(((x - y) ** 2).sum(-1) / (x**2).sum(-1)),
    metrics.rmse: lambda x, y: np.sqrt(((x - y) ** 2).mean(-1)),
    metrics.correlation: lambda x, y: 100 * (x * y).sum(-1) / np.sqrt((x**2).sum(-1) * (y**2).sum(-1)),
    metrics.snr: lambda x, y: 10 * np.log10((x**2).sum(-1) / ((x - y) ** 2).sum(-1)),
}


def at_half_a_hertz(before, after, **options):
    return metrics.attenuation(before, after, FS, 0.5, **options)


EVERY = [*DEFINITIONS, at_half_a_hertz]


@pytest.mark.parametrize("measure", DEFINITIONS)
def test_definitions_in_float64_on_each_back_end(measure, backend):
    a, b, engine = A.astype("f4"), B.astype("f4"), get_backend(backend)
    found = measure(engine.asarray(a), engine.asarray(b), backend=backend)
    np.testing.assert_allclose(found, DEFINITIONS[measure](a.astype(float), b.astype(float)), rtol=1e-12)


@pytest.mark.parametrize("measure", EVERY)
def test_device_arrays_and_other_axes(measure, simulated_gpus):
    engine = get_backend("cupy")
    found = measure(engine.asarray(A.swapaxes(1, 2)), engine.asarray(B.swapaxes(1, 2)), axis=1)
    np.testing.assert_allclose(found, measure(A, B))


@pytest.mark.parametrize("measure", EVERY)
def test_nan_is_left_out(measure):
    a, b = A.copy(), B.copy()
    a[..., 2400:3000] = b[..., 3000:] = a[0, 0] = np.nan
    expected = measure(A[..., :2400], B[..., :2400])
    expected[0, 0] = np.nan
    np.testing.assert_allclose(measure(a, b), expected)


def test_integers_do_not_overflow_and_equal_signals_do_not_warn():
    x = np.full(9, 30000, np.int16)
    assert (metrics.rmse(x, -x), metrics.prd(x, x), metrics.snr(x, x)) == (60000, 0, np.inf)


@pytest.mark.parametrize(("seconds", "bin_"), [(8, 4), (2, 1), (1.01, 7), (40, 20)])
def test_attenuation_is_that_of_welch(seconds, bin_):
    hz, (before, after) = welch(np.stack([B, A]), FS, nperseg=round(seconds * FS))
    found = metrics.attenuation(B, A, FS, hz[bin_], segment_s=seconds)
    np.testing.assert_allclose(found, 10 * np.log10(before / after)[..., bin_])


@pytest.mark.parametrize("measure", EVERY)
def test_bad_signals(measure):
    with pytest.raises(InputError, match=r"one shape, not \(2, 3, 4000\) and \(4000,\)"):
        measure(A, B[0, 0])
    with pytest.raises(InputError, match="no samples"):
        measure([], [])
    with pytest.raises(InputError, match="unknown back end"):
        measure(A, B, backend="gpu")
    with pytest.raises(InputTypeError, match="real numbers"):
        measure(A, B + 1j)


def test_bad_welch_settings():
    with pytest.raises(InputError, match="0 to 50 Hz"):
        metrics.attenuation(A, B, FS, 60)
    with pytest.raises(InputError, match="segment_s"):
        metrics.attenuation(A, B, FS, 5, segment_s=0)
    with pytest.raises(InputTypeError, match="frequency"):
        metrics.attenuation(A, B, FS, "auto")
