"""Every back end against live PyWavelets.

JAX compiles for each shape and filter length, so it gets a spread of the cases that the others sweep in full.
"""

import numpy as np
import pytest
import pywt

import ecgx
from tests.parity import assert_same, noise

pytestmark = pytest.mark.filterwarnings("ignore:Level value", "ignore:norm=True")
MODES = pywt.Modes.modes


def some(backend, cases, step):
    return list(cases)[:: step if backend == "jax" else 1]


def same(name, backend, *args, **kwargs):
    expected = getattr(pywt, name)(*args, **kwargs)
    args = [np.broadcast_to(a, a.shape) if isinstance(a, np.ndarray) else a for a in args]  # Read-only.
    assert_same(getattr(ecgx, name)(*args, **kwargs, backend=backend), expected)
    return expected


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_wavelet(backend, dtype):
    x = noise(2, 211, dtype=dtype)
    for k, wavelet in enumerate(some(backend, pywt.wavelist(kind="discrete"), 23)):
        for mode in [MODES[k % 9]] if backend == "jax" else MODES:
            same("idwt", backend, *same("dwt", backend, x, wavelet, mode), wavelet, mode)


@pytest.mark.parametrize("mode", MODES)
def test_every_short_length(backend, mode):
    for n in some(backend, range(2 if "reflect" in mode else 1, 40), 20):
        for wavelet in some(backend, ("db6", "haar", "bior2.2"), 3):
            bands = same("wavedec", backend, noise(n), wavelet, mode, 2 if n > 2 else 1)
            same("waverec", backend, bands, wavelet, mode)


@pytest.mark.parametrize("dtype", ["f4", "f8", ">f8"])
@pytest.mark.parametrize("mode", MODES)
def test_one_level_of_one_row(mode, dtype):
    """With no back end named, it takes a path of its own."""
    for n in (*range(2, 30), 10_000, 40_001, 1 << 17, (1 << 17) + 1):
        for wavelet in ("haar", "bior2.2", "db20"):
            x = noise(2 * n).astype(dtype)
            for row in (x[:n], x[::2]):
                low, high = same("dwt", None, row, wavelet, mode)
                same("idwt", None, low, high, wavelet, mode)
            same("idwt", None, low.astype("f4"), high.astype("f8"), wavelet, mode)


@pytest.mark.parametrize("mode", MODES)
def test_rows_of_many_tiles(backend, mode):
    if backend == "jax" and mode not in ("symmetric", "periodization"):
        cases = [(4099, "db2", 1)]
    else:
        cases = some(
            backend, [(70_001, "db3", 3), (1 << 17, "db20", 9), (300_012, "haar", 12), (40_960, "sym5", 5)], 4
        )
    for n, wavelet, level in cases:
        same("waverec", backend, same("wavedec", backend, noise(3, n), wavelet, mode, level), wavelet, mode)


@pytest.mark.parametrize("dtype", ["f2", ">f4", "i2", "u1", "?", "c8", "c16"])
def test_types(backend, dtype):
    x = noise(2, 211, dtype=np.dtype(dtype).newbyteorder("=") if dtype != "u1" else "i1").astype(dtype)
    expected = pywt.dwt(x.astype(x.dtype.newbyteorder("=")), "db2")
    assert_same(ecgx.dwt(x, "db2", backend=backend), expected)
    same("idwt", backend, *expected, "db2")


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_axes_and_strides(backend, axis):
    x = noise(32, 32, 16)[::2, ::-2]
    same("waverec", backend, same("wavedec", backend, x, "db2", axis=axis), "db2", axis=axis)
    same("iswt", backend, same("swt", backend, x, "db2", 1, axis=axis), "db2", axis=axis)
    same("cwt", backend, x, [1.5], "cgau1", axis=axis)


def test_missing_bands_mixed_types_and_custom_banks(backend):
    wavelet = pywt.Wavelet("odd", noise(4, 5).tolist())
    bands = same("wavedec", backend, noise(100), wavelet, level=3)
    for gone in some(backend, ([0], [1], [3], [2], [2, 3]), 2):
        same("waverec", backend, [None if k in gone else band for k, band in enumerate(bands)], wavelet)
    same("idwt", backend, bands[0].astype(np.float32), bands[1], wavelet)


def test_nan_spreads_no_further_than_in_pywavelets(backend):
    x = noise(2, 40_000).copy()
    x[0, 20_000] = x[1, 1] = np.nan
    same("waverec", backend, same("wavedec", backend, x, "db2", level=2), "db2")


@pytest.mark.parametrize("options", [{}, {"trim_approx": True, "norm": True}])
def test_stationary(backend, options):
    cases = [
        ("db2", 48, None, "f8"),
        ("bior3.3", 6000, 3, "f4"),
        ("db20", 16, 4, "f8"),
        ("sym4", 1 << 13, 7, "f8"),
    ]
    for wavelet, n, level, dtype in some(backend, cases, 4):
        bands = same("swt", backend, noise(2, n, dtype=dtype), wavelet, level, **options)
        same("iswt", backend, bands, wavelet, options.get("norm", False))
    same("swt", backend, noise(2, 48), "db2", 2, 1, **options)


@pytest.mark.parametrize(
    ("transform", "mode"), [("swt", "periodization"), ("dwt", "periodization"), ("dwt", "smooth")]
)
def test_multiresolution(backend, transform, mode):
    x = noise(2, 48 if transform == "swt" else 51)
    same("imra", backend, same("mra", backend, x, "db2", 2, transform=transform, mode=mode))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_continuous(backend, dtype):
    names = [name for name in pywt.wavelist(kind="continuous") if name not in ("cmor", "shan", "fbsp")]
    for wavelet in some(backend, ["cmor1.5-1.0", *names, "shan1.5-1.0", "fbsp1-1.5-1.0"], 30):
        same("cwt", backend, noise(2, 300, dtype=dtype), [1, 7.3], wavelet, 0.004)
    same("cwt", backend, noise(300, dtype=dtype), np.array([2, 40]), "morl", method="fft")


@pytest.mark.parametrize("order", ["freq", "natural"])
def test_packets(backend, order):
    x = noise(2, 101)
    for mode in some(backend, MODES, 9):
        nodes = pywt.WaveletPacket(x, "db3", mode, 3).get_level(3, order)
        packets = ecgx.wpdec(x, "db3", mode, 3, order=order, backend=backend)
        assert_same(packets, np.stack([node.data for node in nodes], axis=1))
        assert_same(ecgx.wprec(packets, "db3", mode, order=order, length=101, backend=backend), x)


@pytest.mark.parametrize("mode", ["soft", "hard", "garrote", "greater", "less"])
def test_thresholds(backend, mode):
    for dtype in ["f4", "f8"] + (["c16"] if mode not in ("greater", "less") else []):
        for substitute in (0, -1.5):
            same("threshold", backend, noise(3, 50, dtype=dtype), 0.9, mode, substitute)
    same("threshold", backend, noise(3, 50), np.array([[1.0], [2], [9]]), mode)
