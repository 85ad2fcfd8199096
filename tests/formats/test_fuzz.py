"""Damaged binary files raise only our errors, allocate little, and give nothing of the patient away."""

import os
import pickle
import random
import re
import tracemalloc

import numpy as np
import pytest

from ecgx.errors import EcgxError
from ecgx.formats import find_records

TRIALS = int(os.environ.get("ECGX_FUZZ_TRIALS", "80"))
X = np.random.default_rng(0).integers(-3000, 3000, (2, 6, 10))
PIECES = [
    *(bytes([c]) for c in b"0189 -+.,e()'\x00\x14\x7f\x80\xff"),
    *(b"99999999", b"-1      ", b"0       ", b"1e-300  ", b"1e300   ", b"nan     ", b"\xff\xff\xff\x7f"),
]
PERSONAL = re.compile(rb"Roe|Jane|ID4711|JAN-1961")


def mutant(content, rng):
    raw = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at, piece = rng.randrange(min(len(raw), rng.choice([128, 300, 9999]))), rng.choice(PIECES)
        at -= at % len(piece)
        raw[at : at + (len(piece) if rng.random() < 0.95 else 0)] = piece
    return bytes(raw[: rng.randrange(len(raw))] if rng.random() < 0.15 else raw)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["r.edf", "r.bdf", "r.ecg", "r.npy"])
def test_fuzz(edf, ishne, npy, opening, tmp_path, name):
    signals = [("ECG", "uV", X[0]), ("Resp", "mV", X[1])]
    content = {
        "r.edf": edf(signals, onsets=[0, 1, 2, 7, 8, 9], recording="Startdate 04-MAR-2021 X Roe X"),
        "r.bdf": edf(signals, width=3),
        "r.ecg": ishne(X.reshape(2, -1)),
        "r.npy": npy(X.reshape(2, -1) / 1000),
    }[name]
    options = {"fs": 250} if name == "r.npy" else {}
    opening(content, name, **options)  # loads the libraries
    rng, opened = random.Random(0), 0
    tracemalloc.start()
    try:
        for _ in range(TRIALS):
            try:
                record = opening(mutant(content, rng), name, **options)
            except EcgxError as error:
                assert name in str(error)
                assert not PERSONAL.search(str(error).encode())
            else:
                opened += 1
                assert not PERSONAL.search(pickle.dumps(record))
                for start in (0, max(0, record.n_samples - 99)):
                    values = record.signal(start, start + 99)
                    assert values.shape == record.stored(start, start + 99).values.shape
                    assert not np.isinf(values).any()
            assert find_records(tmp_path) == [tmp_path / name]
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
    assert 0.05 < opened / TRIALS < 0.95


@pytest.mark.parametrize(
    "header", ["Jane Roe", "r 1 250 1\nJane Roe", "r 1 250 1\nJane/Roe 16", "r 1 ID4711"]
)
def test_wfdb_errors_quote_no_stray_comment(opening, header):
    with pytest.raises(EcgxError, match="not a valid WFDB header") as caught:
        opening(header.encode(), "r.hea")
    assert not PERSONAL.search(str(caught.value).encode())
