"""Reconstruction, linearity and the adjoint, on seeded random cases."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgx
from ecgx.backends import Backend, get_backend
from tests.parity import assert_same, noise

pytestmark = pytest.mark.filterwarnings("ignore:Level value")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
backends = st.sampled_from(["numba", "numpy"])
lengths = st.integers(9, 300) | st.integers(300, 150_000)
modes = st.sampled_from(pywt.Modes.modes)
angles = st.lists(st.floats(-7, 7), max_size=12)


class Plain(Backend):
    xp = np


@seeded
@given(backends, lengths, angles, modes, st.integers(0, 3))
def test_any_lattice_reconstructs_any_length(backend, n, angles, mode, level):
    x, wavelet = noise(2, n), ecgx.Wavelet.from_angles(angles)
    bands = ecgx.wavedec(x, wavelet, mode, level, backend=backend)
    assert_same(ecgx.waverec(bands, wavelet, mode, length=n, backend=backend), x)


@seeded
@given(backends, lengths, modes, st.floats(-9, 9))
def test_linearity(backend, n, mode, factor):
    x, y = noise(2, n)
    a, b, both = (ecgx.wavedec(z, "sym5", mode, 3, backend=backend) for z in (x, y, x + factor * y))
    assert_same(both, [u + factor * v for u, v in zip(a, b, strict=True)])


@seeded
@given(backends, lengths, st.integers(1, 20), st.integers(1, 40), st.booleans(), st.integers(1, 3), modes)
def test_the_bank_is_the_generic_one_and_its_transpose_is_its_adjoint(
    name, n, taps, step, strided, count, mode
):
    backend, x, filters = get_backend(name), noise(2, n), noise(count, taps)
    stride, dilation = (step, 1) if strided else (1, step**2 * 3)
    pad = ((taps - 1) * dilation // 2 + 2, (taps - 1) * dilation // 2 + 1)
    shape = (filters, stride, dilation, pad)
    assert_same(backend.fir_bank(x, *shape, mode), Plain().fir_bank(x, *shape, mode))
    forward = backend.fir_bank(x, *shape, "zero")
    bands = [noise(*band.shape, seed=k) for k, band in enumerate(forward, 1)]
    back = backend.fir_bank_transpose(bands, filters, stride, dilation, pad[0], n, "zero")
    assert np.vdot(back, x) == pytest.approx(np.vdot(bands, forward), abs=1e-6)


@pytest.mark.parametrize("size", [1, 2, 7, 12, 50])
def test_windowed_sums_and_maxima(backend, size):
    engine, x = get_backend(backend), noise(2, 50)
    windows = np.lib.stride_tricks.sliding_window_view(x, size, axis=1)
    assert_same(engine.window_sum(engine.asarray(x), size), windows.sum(axis=2))
    assert_same(engine.window_max(engine.asarray(x), size), windows.max(axis=2))
