from datetime import datetime

import numpy as np
import pytest

from ecgx.errors import FormatError, InputError
from ecgx.formats import read

X = np.random.default_rng(0).integers(-3000, 3000, (2, 100))
MV = X * [[0.001], [0.0025]]


def test_gains_names_and_lead_faults(ishne, opening, holds):
    record = opening(ishne(np.where(X > 2500, -32768, X)))
    assert (record.fs, record.leads, record.calibrated, record.warnings) == (200, ("II", "V5"), True, ())
    assert record.start_time == datetime(2021, 3, 4, 5, 6, 7)
    holds(record, np.where(X > 2500, np.nan, MV))
    holds(opening(ishne(X), leads=["v5", 0]), MV[::-1])


def test_twelve_leads(data, holds):
    path = data / "formats/ishne/ECG_P28.01.ecg"
    record = read(path)
    assert (record.fs, record.warnings) == (1000, ())
    assert " ".join(record.leads) == "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"
    holds(record, np.fromfile(path, "<i2", offset=522).reshape(-1, 12).T * 0.005)


def test_what_the_header_leaves_unknown(ishne, opening):
    content = ishne(X, codes=(0, 6), nanovolts=(-9, 1000), fs=-9, date=(-9, -9, -9))
    with pytest.raises(InputError, match="--fs"):
        opening(content)
    record = opening(content, fs=128)
    assert (record.fs, record.leads, record.calibrated, record.start_time) == (
        128,
        ("ECG 1", "II"),
        False,
        None,
    )
    assert opening(content, fs=128, leads="II").calibrated
    assert "start time" in opening(ishne(X, date=(31, 2, 2021))).warnings[0]


def test_lengths(ishne, opening, holds):
    record = opening(ishne(X)[:-41])
    assert record.warnings == ("the file has 89 samples per lead where the header announces 100",)
    holds(record, MV[:, :89])
    holds(opening(ishne(X, length=200)), MV)
    holds(opening(ishne(X, notes_at=933) + b"Roe's notes"), MV)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"leads": 13}, "13 leads"),
        ({"leads": 0}, "0 leads"),
        ({"begin": 28}, "header's size"),
        ({"begin": 2**30}, "header's size"),
        ({"begin": 522}, "notes"),
        ({"begin": 5000}, "no samples"),
        ({"length": 2**31 - 1, "fs": 50}, "400 days"),
    ],
)
def test_bad_headers(ishne, opening, fields, cause):
    with pytest.raises(FormatError, match=cause):
        opening(ishne(X, **fields))
