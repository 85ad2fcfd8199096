import tracemalloc
from datetime import date, datetime, time

import edfio
import numpy as np
import pytest

from ecgx.errors import FormatError
from ecgx.formats import read

pytestmark = pytest.mark.filterwarnings("error")
X = np.random.default_rng(0).integers(-3000, 3000, (2, 12, 10))
MV = X.reshape(2, -1) / 1000
ECG = [("ECG I", "uV", X[0]), ("ECG II", "µV", X[1])]


@pytest.mark.parametrize("annotations", [None, [edfio.EdfAnnotation(0.5, None, "Roe")]])
@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_equals_edfio(tmp_path, holds, kind, annotations):
    signal, rng = getattr(edfio, f"{kind}Signal"), np.random.default_rng(1)
    channels = [("Resp", "mV", 50), ("ECG", "mV", 500), ("ABP", "mmHg", 500), ("V5", "V", 500)]
    signals = [
        signal(rng.normal(size=fs) * (1e-3 if unit == "V" else 1), fs, label=name, physical_dimension=unit)
        for name, unit, fs in channels
    ]
    start = time(23, 59, 59, 250000 * bool(annotations))
    recording = edfio.Recording(startdate=date(2021, 3, 4))
    getattr(edfio, kind)(
        signals, data_record_duration=0.1, annotations=annotations, starttime=start, recording=recording
    ).write(tmp_path / "r")
    theirs = getattr(edfio, f"read_{kind.lower()}")(tmp_path / "r").signals
    record = read(tmp_path / "r")
    assert (record.fs, record.leads, record.calibrated, record.warnings) == (500, ("ECG", "V5"), True, ())
    assert record.start_time == datetime.combine(date(2021, 3, 4), start)
    holds(record, [theirs[1].data, theirs[3].data * 1000])


def test_faros(data, holds):
    path = data / "formats/edf/faros.EDF"
    record = read(path)
    assert (record.fs, record.leads, record.warnings) == (500, ("ECG",), ())
    assert record.start_time == datetime(2018, 10, 12, 16, 54, 12)
    holds(record, [edfio.read_edf(path).signals[0].data / 1000])


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("probes", [1, 4096])
def test_gaps_are_kept(edf, opening, holds, monkeypatch, width, probes):
    monkeypatch.setattr("ecgx.formats.edf.timeline._PROBES", probes)
    starts = [0, 10, 20, 31, 41, 51, 61, 200, 300, 310, 320, 345]
    values = X.copy()
    values[0, 2, 3] = values[1, 0, 0] = -(2 ** (8 * width - 1))  # clipped samples, which are no gaps
    values[1, 11, 9] = 2 ** (8 * width - 1) - 1
    expected = np.full((2, 355), np.nan)
    for i, start in enumerate(starts):
        expected[:, start : start + 10] = values[:, i] / 1000
    signals = [("I", "uV", values[0]), ("II", "uV", values[1])]
    record = opening(
        edf(signals, width=width, seconds="0.04", onsets=[f"{2.5 + s / 250:.3f}" for s in starts])
    )
    assert (record.fs, record.start_time) == (250, datetime(2021, 3, 4, 5, 6, 9, 500000))
    assert record.warnings == ("0.94 s were not recorded, in 4 gap(s)",)
    holds(record, expected)


def test_wrong_stamps(edf, opening, holds):
    for stamp, cause in [(1, "goes back at data record 12"), ("x", "12 .* no time"), (10**9, "400 days")]:
        with pytest.raises(FormatError, match=cause):
            opening(edf(ECG, onsets=[*range(11), stamp]))
    with pytest.raises(FormatError, match="no time stamp"):
        opening(edf(ECG, reserved="EDF+D"))
    for kind, stamp, warning in [("D", 10.5, "overlap"), ("C", 50, "39 s off")]:
        record = opening(edf(ECG, onsets=[*range(11), stamp], kind=kind))
        assert warning in record.warnings[0]
        holds(record, MV)


@pytest.mark.parametrize("ranges", [(0, 0, 0, 0), (1, 1, -5, 5), ("", "x", "", "y"), ("nan", "inf", 0, 1)])
def test_broken_ranges(edf, opening, holds, ranges):
    record = opening(edf([("SpO2", "%", X[0], *ranges), ("Off", "%", X[0, :, :0]), *ECG]))
    assert (record.calibrated, record.warnings) == (True, ())
    holds(record, MV)
    record = opening(edf([("ECG", "mV", X[0], *ranges)]))
    assert not record.calibrated
    holds(record, MV[:1] * 1000)


def test_slips_of_writers(edf, opening, holds):
    content = edf([("ECG\0\0", "mV\0", X[0], "3,5", "-3,5", -3500, 3500)], seconds="0,02", records="-1")
    record = opening(content)
    assert (record.fs, record.leads, record.warnings) == (500, ("ECG",), ())
    holds(record, -MV[:1])


@pytest.mark.parametrize(("unit", "known"), [("", False), ("æV", False), ("Âµ" + "V", True)])
def test_units(edf, opening, unit, known):
    assert opening(edf([("ECG", unit, X[0])])).calibrated == known


def test_no_ecg(edf, opening):
    content = edf([("Fp1", "uV", X[0]), ("A1", "uV", X[1]), ("Pleth", "mV", X[1])])
    with pytest.raises(FormatError, match=r"no ECG channel among Fp1 \(uV\), A1 \(uV\), Pleth \(mV\)"):
        opening(content)
    assert opening(content, leads="a1").leads == ("A1",)


@pytest.mark.parametrize(
    ("fields", "expected", "warnings"),
    [
        ({"date": "31.02.21"}, None, 1),
        ({"time": "25.61.00"}, None, 1),
        ({"date": "", "time": ""}, None, 1),
        ({"date": "01.01.85"}, None, 0),
        ({"recording": "Startdate X X X X"}, None, 0),
        ({"recording": "Startdate 04-XXX-2021 X X X"}, datetime(2021, 3, 4, 5, 6, 7), 0),
        ({"recording": "Startdate 04-MAR-2090 X X X", "date": "04.03.yy"}, datetime(2090, 3, 4, 5, 6, 7), 0),
    ],
)
def test_start_time(edf, opening, fields, expected, warnings):
    record = opening(edf(ECG, **fields))
    assert (record.start_time, len(record.warnings), record.n_samples) == (expected, warnings, 120)


def test_a_short_file_gives_what_it_has(edf, opening, holds):
    record = opening(edf(ECG)[:-50])
    assert record.warnings == ("the file has 100 samples per lead where the header announces 120",)
    holds(record, MV[:, :100])
    record.path.write_bytes(edf(ECG)[:-200])
    with pytest.raises(FormatError, match="shorter than when"):
        record.signal()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"count": 9999}, "number of signals"),
        ({"count": 1}, "does not fit"),
        ({"records": 99999999}, "400 days"),
        ({"records": "Roe"}, "number of data records"),
        ({"seconds": "1e-9"}, "over the limit"),
        ({"seconds": "0"}, "duration"),
        ({"version": "1"}, "mark"),
    ],
)
def test_bad_headers(edf, opening, fields, cause):
    with pytest.raises(FormatError, match=rf"r\.edf: .*{cause}"):
        opening(edf(ECG, **fields), "r.edf")


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("records", [1, 7 * 86400])
def test_a_week_is_never_loaded(edf, tmp_path, width, records):
    samples = 7 * 86400 * 128
    header = edf([("ECG", "uV", [[0]])], width=width, records=records, seconds=7 * 86400 // records)[:512]
    with (tmp_path / "r").open("wb") as file:
        file.write(header[:472] + str(samples // records).encode().ljust(40))
        file.seek(512 + (samples - 1) * width)
        file.write((1000).to_bytes(width, "little"))
    tracemalloc.start()
    end = read(tmp_path / "r").signal(samples - 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert end.tolist() == [[0, 1]]
    assert peak < 2**20
