import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from ecgx.errors import FormatError, InputError, InputTypeError
from ecgx.formats import read
from ecgx.formats.wfdb import signal_file


def from_stored(stored):
    values = (stored.values - stored.offset[:, None]) * stored.scale[:, None]
    return np.where(stored.values == stored.missing[:, None], np.nan, values)


def check(record, expected):
    """The whole, random ranges and the stored form all give the expected mV."""
    whole = record.signal()
    assert whole.dtype == np.float32 and whole.flags.c_contiguous
    assert whole.shape == expected.shape == (len(record.leads), record.n_samples)
    assert_allclose(whole, expected, rtol=1e-6, atol=1e-9)
    n = record.n_samples
    ranges = np.sort(np.random.default_rng(0).integers(0, n + 1, (12, 2))).tolist()
    for start, stop in [*ranges, (0, n), (0, 0), (0, 1), (n - 1, n), (n, n)]:
        assert_array_equal(record.signal(start, stop), whole[:, start:stop])
        assert_allclose(from_stored(record.stored(start, stop)), whole[:, start:stop], rtol=1e-6, atol=1e-9)


def by_wfdb(path, leads):
    record = wfdb.rdrecord(str(path.with_suffix("")), channel_names=list(leads), smooth_frames=False)
    return np.array(record.e_p_signal)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(signal_file, "BLOCK_SAMPLES", 101)


@pytest.mark.parametrize("code", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize(("n_leads", "per_frame"), [(1, 1), (2, 1), (3, 1), (2, 2), (1, 3)])
def test_every_format_equals_wfdb(tmp_path, small_blocks, code, n_leads, per_frame):
    raw = np.random.default_rng(code).integers(0, 256, 6000, np.uint8)
    raw[8::4] &= 0x3F if code == 311 else 0xFF  # the two top bits are unused there
    (tmp_path / "r.dat").write_bytes(raw.tobytes())
    lines = [f"r.dat {code}x{per_frame}+5 {90 + i}({i - 7})/mV 0 0 {i} 0 0 V{i}" for i in range(n_leads)]
    path = tmp_path / "r.hea"
    path.write_text("\n".join([f"r {n_leads} 100 301", *lines]))
    record = read(path)
    assert record.fs == 100 * per_frame
    check(record, by_wfdb(path, record.leads))


@pytest.mark.parametrize(
    ("code", "bits"), [(16, 16), (24, 24), (32, 32), (80, 8), (212, 12), (508, 8), (516, 16), (524, 24)]
)
def test_extremes_invalid_samples_and_odd_lengths(tmp_path, small_blocks, code, bits):
    top = 2 ** (bits - 1) - 1
    values = np.random.default_rng(1).integers(-top, top, (333, 3))
    values[-3:] = [[top], [-top - 1], [-top]]
    wfdb.wrsamp(
        "r", 360, ["mV"] * 3, ["I", "II", "III"], d_signal=values, fmt=[str(code)] * 3,
        adc_gain=[50.0] * 3, baseline=[0] * 3, write_dir=str(tmp_path),
    )  # fmt: skip
    record = read(tmp_path / "r")
    check(record, np.where(values == -top - 1, np.nan, values / 50).T)
    stored = record.stored()
    assert stored.values.dtype == (np.int16 if bits <= 16 else np.int32)
    assert_array_equal(stored.values, values.T)
    assert record.warnings == ()


@pytest.mark.parametrize(
    ("name", "fs", "leads"),
    [
        ("mitdb/100", 360, "MLII V5"),
        ("nstdb/bw", 360, "noise1 noise2"),
        ("formats/wfdb/03700181", 500, "MCL1"),
        ("formats/wfdb/a103l", 250, "II V"),
        ("formats/wfdb/mixedsignals", 249.89, "II III V"),
        ("formats/wfdb/s0010_re", 1000, "i ii iii avr avl avf v1 v2 v3 v4 v5 v6 vx vy vz"),
        ("formats/wfdb/test01_00s_skew", 500, "ECG_1 ECG_2 ECG_3 ECG_4"),
        ("formats/wfdb/v102s", 250, "II V"),
        ("formats/wfdb/multi-segment/041s/041s", 500, "III I V"),
        ("formats/wfdb/multi-segment/s25047/s25047-2704-05-04-10-44", 125, "II V"),
    ],
)
def test_public_records_equal_wfdb(data, name, fs, leads):
    record = read(data / name)
    assert (record.fs, record.leads) == (pytest.approx(fs), tuple(leads.split()))
    check(record, by_wfdb(record.path, record.leads))


def test_segments_with_gaps_gains_and_changing_leads(write, tmp_path):
    write("a", [[100, 200], [300, 400]], gain="100")
    write("b", [[10, 20, 30]], gain="10", names=["II"])
    write("c", [[1, 2], [3, 4]], gain="1/uV", names=["II", "I"])
    (tmp_path / "l.hea").write_text("l 2 250 0\n~ 0 1/mV 16 0 0 0 0 I\n~ 0 1/mV 16 0 0 0 0 II")
    (tmp_path / "m.hea").write_text("m/6 2 250 11\nl 0\n~ 1\na 2\n~ 2\nb 3\nc 3")
    record, x = read(tmp_path / "m"), np.nan
    expected = [[x, 1, 2, x, x, x, x, x, 3e-3, 4e-3, x], [x, 3, 4, x, x, 1, 2, 3, 1e-3, 2e-3, x]]
    check(record, np.array(expected))
    assert record.stored(0, 5).values.dtype == np.int16
    assert record.stored(0, 6).values.dtype == np.float32
    assert record.warnings == ("c.dat has 2 samples per lead where the header announces 3",)
    assert " ".join(file.name for file in record.files) == "m.hea l.hea a.hea b.hea c.hea a.dat b.dat c.dat"
    (tmp_path / "b.hea").write_text("b 1 500 3\nb.dat 16 10 16 0 0 0 0 II")
    with pytest.raises(FormatError, match=r"b\.hea.*500 Hz.*250 Hz"):
        read(tmp_path / "m")


def test_skew(write):
    record = read(write("r", [[1, 2, 3], [4, 5, 6]], "r 2 250 3\nr.dat 16 1\nr.dat 16:2 1"))
    check(record, np.array([[1, 2, 3], [6, np.nan, np.nan]]))


def test_a_large_baseline_keeps_its_precision(tmp_path):
    (tmp_path / "r.dat").write_bytes(np.array([2**30 + 1, 2**30 + 4], "<i4").tobytes())
    (tmp_path / "r.hea").write_text(f"r 1 250 2\nr.dat 32 1({2**30 + 2})")
    check(read(tmp_path / "r"), np.array([[-1.0, 2.0]]))


def test_a_short_file_gives_what_it_has(write):
    path = write("r", np.arange(200).reshape(2, 100), gain="1")
    before, dat = read(path), path.with_suffix(".dat")
    dat.write_bytes(dat.read_bytes()[:163])
    record = read(path)
    check(record, np.arange(200).reshape(2, 100)[:, :40])
    assert record.warnings == ("r.dat has 40 samples per lead where the header announces 100",)
    with pytest.raises(FormatError, match=r"r\.dat.*shorter"):
        before.signal()
    dat.write_bytes(b"")
    with pytest.raises(FormatError, match="no samples"):
        read(path)
    dat.unlink()
    with pytest.raises(FormatError, match=r"r\.dat"):
        read(path)


def test_a_short_flac_file_gives_what_it_has(tmp_path):
    values = np.random.default_rng(2).integers(-999, 999, (40_000, 1))
    wfdb.wrsamp(
        "r", 360, ["mV"], ["I"], d_signal=values, fmt=["516"], adc_gain=[1.0], baseline=[0],
        write_dir=str(tmp_path),
    )  # fmt: skip
    dat = tmp_path / "r.dat"
    dat.write_bytes(dat.read_bytes()[: dat.stat().st_size // 2])
    record = read(dat)
    assert 15_000 < record.n_samples <= 20_000
    check(record, values.T[:, : record.n_samples])
    assert f"{record.n_samples} samples" in record.warnings[0] and "40000" in record.warnings[0]


def test_ranges(write):
    record = read(write("r", [[1, 2, 3]], gain="1"))
    assert record.signal(2, 99).tolist() == [[3]]
    assert record.signal(99).shape == (1, 0)
    for start, stop in [(-1, 2), (2, 1)]:
        with pytest.raises(InputError):
            record.signal(start, stop)
    with pytest.raises(InputTypeError):
        record.signal(0.5)


def test_pickles_and_serves_threads_from_any_folder(write, tmp_path, monkeypatch, small_blocks):
    values = np.random.default_rng(3).integers(-999, 999, (2, 4000))
    write("r", values, gain="1")
    monkeypatch.chdir(tmp_path)
    record = pickle.loads(pickle.dumps(read("r")))
    monkeypatch.chdir(tmp_path.parent)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda start: record.signal(start, start + 250), range(0, 4000, 250)))
    assert_array_equal(np.hstack(parts), values)
