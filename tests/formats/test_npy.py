import numpy as np
import pytest

from ecgx.errors import FormatError, InputError

X = np.random.default_rng(0).normal(0, 0.5, (3, 100))


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "f2", "<i2", ">i2", "u1", "u2", "i4", "i8"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("turned", [False, True])
def test_every_layout(npy, opening, holds, dtype, order, turned):
    values = (X if "f" in dtype else 128 + 50 * X).astype(dtype)
    record = opening(npy(np.array(values.T if turned else values, order=order)), fs=250)
    assert (record.fs, len(record.leads), record.calibrated) == (250, 3, "f" in dtype)
    holds(record, values.astype(float))


def test_one_lead_and_gaps(npy, opening, holds):
    values = X[0].copy()
    values[[3, 4]] = np.nan, np.inf
    for shape in [(100,), (1, 100), (1, 100, 1)]:
        holds(opening(npy(values.reshape(shape)), fs=250), [np.where(np.isfinite(values), values, np.nan)])


def test_the_rate_is_asked_for(npy, opening):
    with pytest.raises(InputError, match="--fs"):
        opening(npy(X))


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_amplitudes_that_cannot_be_millivolts(npy, opening, factor):
    record = opening(npy(X * factor), fs=250)
    assert not record.calibrated
    assert "not true mV" in record.warnings[0]


@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_a_time_column_is_no_lead(npy, opening, holds, origin):
    record = opening(npy(np.column_stack([origin + np.arange(100) / 250, X[0]])), fs=250)
    assert (record.leads, record.calibrated) == (("signal 1",), True)
    holds(record, X[:1])


def test_a_short_file_gives_what_it_has(npy, opening, holds):
    record = opening(npy(X.T.copy())[: -8 * 29], fs=250)
    assert record.warnings == ("the file has 90 samples per lead where the header announces 100",)
    holds(record, X[:, :90])
    record = opening(npy(X)[: -8 * 29], fs=250)
    assert "71 samples where the header announces 100" in record.warnings[0]
    holds(record, np.where(np.arange(300).reshape(3, 100) < 271, X, np.nan))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, []], object), "Python objects"),
        (np.zeros(9, [("Roe", "f4")]), "named fields"),
        (X.astype(complex), "complex128"),
        (np.zeros((2, 0)), "no samples"),
        *[(np.zeros(shape), "which axis") for shape in [(12, 12), (70, 187), (2, 3, 100)]],
    ],
)
def test_other_arrays_are_refused(npy, opening, array, cause):
    with pytest.raises(FormatError, match=cause):
        opening(npy(array), fs=250)


def test_a_huge_claim_is_refused(npy, opening):
    with pytest.raises(FormatError, match="400 days"):
        opening(npy(X).replace(b"100), }" + b" " * 12, b"100000000000000), }"), fs=250)
