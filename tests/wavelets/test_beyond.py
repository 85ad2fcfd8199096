"""What PyWavelets does not do."""

import numpy as np
import pytest
import pywt

import ecgx
from ecgx.wavelets.daubechies import daubechies
from tests.parity import assert_same, noise


@pytest.mark.parametrize("order", [1, 2, 9, 20, 38])
def test_computed_daubechies_filters_equal_the_tabled(order):
    np.testing.assert_allclose(daubechies(order), pywt.Wavelet(f"db{order}").rec_lo, rtol=1e-12)


def test_the_longest_filter_is_orthogonal():
    assert ecgx.Wavelet("db64").orthogonal


def test_db45(backend):
    wavelet, x = ecgx.Wavelet("db45"), noise(999)
    assert (wavelet.dec_len, wavelet.orthogonal) == (90, True)
    bands = ecgx.wavedec(x, "db45", level=2, backend=backend)
    assert_same(bands, pywt.wavedec(x, pywt.Wavelet("db45", wavelet.filter_bank), level=2))
    assert_same(ecgx.waverec(bands, "db45", length=999, backend=backend), x)


@pytest.mark.parametrize("mode", ["periodic", "smooth"])
def test_stationary_at_an_odd_length(backend, mode):
    x = noise(2, 37)
    assert_same(ecgx.iswt(ecgx.swt(x, "db2", 2, mode=mode, backend=backend), "db2", mode=mode), x)


def test_non_periodic_ends_do_not_feel_each_other():
    ramp = np.arange(100.0)
    assert abs(np.array(ecgx.mra(ramp, "db2", 3, mode="smooth")[1:])).max() < 1e-10
    assert abs(np.array(ecgx.mra(ramp, "db2", 3)[1:])).max() > 10


@pytest.mark.parametrize("order", ["freq", "natural"])
def test_a_tone_falls_in_the_packet_whose_edges_hold_it(order):
    for band, edges in enumerate(ecgx.wpbands(3, 360, order=order)):
        tone = np.sin(2 * np.pi * edges.mean() * np.arange(4000) / 360)
        assert (ecgx.wpdec(tone, "db20", level=3, order=order) ** 2).sum(axis=1).argmax() == band


def test_dyadic_details_are_the_spline_filters_centred(backend):
    impulse, low = np.eye(201)[100], np.ones(1)
    for j, detail in enumerate(ecgx.dyadic(impulse, 4, backend=backend)):
        taps = np.convolve(low, np.kron([2, -2], np.eye(2**j)[0])[: 2**j + 1])
        assert_same(detail, np.pad(taps, (100 - len(taps) // 2, 101 - len(taps) // 2)))
        low = np.convolve(low, np.kron([1, 3, 3, 1], np.eye(2**j)[0])[: 3 * 2**j + 1] / 8)


@pytest.mark.parametrize("mode", ["soft", "hard", "garrote"])
def test_thresholds_per_level_and_lead_give_no_nan_on_zeros(backend, mode):
    bands = [noise(2, 5), np.zeros((2, 5)), noise(2, 9)]
    cut = ecgx.threshold(bands, [None, 0.0, np.array([[0.0], [99.0]])], mode, backend=backend)
    assert_same(cut, [bands[0], bands[1], bands[2] * [[1], [0]]])


@pytest.mark.parametrize("rows", ["repeat", "prefilter"])
def test_multiwavelets_reconstruct(backend, rows):
    for n in [37] if backend == "jax" else range(25, 70):
        x = noise(n, 3)
        bands = ecgx.mwdec(x, level=2, axis=0, input=rows, backend=backend)
        assert_same(ecgx.mwrec(bands, axis=0, input=rows, length=n, backend=backend), x)


def test_multiwavelets_keep_energy_and_block_a_ramp():
    x = noise(256)
    assert sum((band**2).sum() for band in ecgx.mwdec(x, level=4)) == pytest.approx(1.5 * (x**2).sum())
    assert abs(ecgx.mwdec(np.arange(256.0), level=1, input="prefilter")[1][:, :-2]).max() < 1e-11


@pytest.mark.parametrize("name", ["haar", "db4", "sym6", "coif2"])
def test_lattice_angles_give_the_wavelet_back(name):
    rebuilt = ecgx.Wavelet.from_angles(ecgx.Wavelet(name).angles())
    np.testing.assert_allclose(rebuilt.filter_bank, pywt.Wavelet(name).filter_bank, atol=1e-9)


def test_an_empty_batch(backend):
    bands = ecgx.wavedec(np.ones((0, 50)), "db2", level=1, backend=backend)
    assert ecgx.waverec(bands, "db2").shape == (0, 50)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: ecgx.dwt(x, "db0"), "not a discrete wavelet"),
        (lambda x: ecgx.dwt(x, "morl"), "not a discrete wavelet"),
        (lambda x: ecgx.dwt(x, "db999"), "up to db64"),
        (lambda x: ecgx.dwt(x, [[1, 2], [1, 2]]), "four real filters"),
        (lambda x: ecgx.dwt(x, "db2", "wrap"), "unknown mode"),
        (lambda x: ecgx.dwt(x, "db2", axis=1), "axis"),
        (lambda x: ecgx.dwt(x[:0], "db2"), "no samples"),
        (lambda x: ecgx.dwt(x[:1], "db2", "reflect"), "more than one sample"),
        (lambda x: ecgx.dwt(x, "db2", backend="torch"), "unknown back end"),
        (lambda x: ecgx.wavedec(x, "db2", level=-1), "at least 0"),
        (lambda x: ecgx.idwt(None, None, "db2"), "every band is None"),
        (lambda x: ecgx.idwt(x, x[1:], "db2"), "one shape"),
        (lambda x: ecgx.idwt(x[:1], x[:1], "db4"), "not those of"),
        (lambda x: ecgx.waverec([x, x, x], "db2"), "not those of"),
        (lambda x: ecgx.waverec([x, x], "db2", length=10), "on 10 samples"),
        (lambda x: ecgx.iswt([x, x[1:]], "db2"), "not those of swt"),
        (lambda x: ecgx.swt(x, "db2", 40), "too high"),
        (lambda x: ecgx.wprec(x.reshape(4, 16), "db2", length=9), "do not fit"),
        (lambda x: ecgx.cwt(x, [0], "morl"), "positive"),
        (lambda x: ecgx.cwt(x, [1], "db2"), "continuous"),
        (lambda x: ecgx.threshold(x, x[:3]), "broadcast"),
        (lambda x: ecgx.Wavelet("bior2.2").angles(), "not orthogonal"),
    ],
)
def test_a_wrong_call_is_a_value_error_that_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        call(noise(64))
    assert isinstance(caught.value, ecgx.EcgxError)
