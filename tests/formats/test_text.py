import pickle
import random
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from ecgx.errors import EcgxError, FormatError, InputError
from ecgx.formats.text import is_main, is_table, lines, open_record

N = 400
X = np.round(np.random.default_rng(0).normal(0, 0.5, (2, N)), 3)
START = datetime(2024, 5, 6, 23, 59, 59, 500000)


@pytest.fixture
def load(tmp_path):
    def load(text, fs=None, leads=None, encoding="utf-8"):
        path = tmp_path / "a.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return open_record(path, fs, leads)

    return load


def table(header="time (s),I (mV),II (mV)", time=lambda i: f"{i / 250:.3f}", rows=range(N), leads=2):
    body = [time(i) if time else "" for i in rows]
    body = [",".join([t] * bool(t) + [str(x) for x in X[:leads, i]]) for t, i in zip(body, rows, strict=True)]
    return "\n".join([header] * bool(header) + body) + "\n"


def apple(rate="Sample Rate,512.5 hertz", lead="Lead,Lead I", unit="Unit,µV", mark="."):
    title = 'Name,Jane Roe\nDate of Birth,"Jan 2, 1961"\nRecorded Date,2021-03-04 05:06:07 +0100\n'
    body = "".join(f"{x * 1000 + 0.125}\n".replace(".", mark) for x in X[0])
    return f'{title}Software Version,1.90\nDevice,"Watch6,2"\n{rate}\n\n\n{lead}\n{unit}\n\n{body}'


def edited(text, line, new):
    rows = text.split("\n")
    rows[line - 1] = new
    return "\n".join(rows)


def same(record, expected=X):
    np.testing.assert_allclose(record.signal(), expected, atol=1e-6)


SPELLINGS = {
    "plain": lambda t: t,
    **{repr(s): lambda t, s=s: t.replace(",", s) for s in (";", "\t", " ", "   ", "|", ", ", " | ")},
    **{f"{s!r} comma": lambda t, s=s: t.replace(",", s).replace(".", ",") for s in ";\t |"},
    "quoted commas": lambda t: "".join(
        '"' + row.replace(",", '","').replace(".", ",") + '"\n' for row in t.splitlines()
    ),
    **{repr(s): lambda t, s=s: t.replace("\n", s) for s in ("\r", "\r\n", "\r\r\n", ",\n", ",,\n")},
    **{e: lambda t, e=e: t.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "titles": lambda t: "12 lead ECG\n2024-01-02\n4711\nAge,54\n,,\n\n# note\n" + t + "\n,,\n# end",
    "comment header": lambda t: "# " + t,
    "comment among rows": lambda t: t.replace("\n0.400", "\n\n# moved\n0.400"),
    "unit row": lambda t: edited(t, 1, "time,I,II\ns,mV,mV"),
    "suffixes": lambda t: edited(t, 1, "t/s,I_mV,II [mV]"),
    "wide brackets": lambda t: edited(t, 1, "time (s),I （mV）,II (M V)"),
    "dashes for units": lambda t: t.replace("\n", "\ns,-,-\n", 1),
    "no last newline": str.rstrip,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_record(load, spelling):
    record = pickle.loads(pickle.dumps(load(SPELLINGS[spelling](table()))))
    assert (record.fs, record.leads, record.calibrated, record.warnings) == (250, ("I", "II"), True, ())
    same(record)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "mac-roman", "utf-16"])
def test_units(load, encoding):
    same(load(table("t,I (µV),II (V)"), encoding=encoding), (X * [[1e-3], [1e3]]).round(6).astype(np.float32))


def test_channels(load):
    record = load(table("t,Resp (mV),ECG"))
    assert (record.leads, record.calibrated) == (("ECG",), False)
    same(record, X[1:])
    same(load(table("t,left,right"), leads=["RIGHT", 0]), X[::-1])
    with pytest.raises(FormatError, match=r"no ECG channel.*ABP.*Pleth"):
        load(table("t,ABP (mmHg),Pleth"))


def clock(i, fs):
    return START + timedelta(seconds=round(i / fs, 3))


TIMES = {
    "time": lambda i, fs: f"{i / fs:.3f}",
    "": lambda i, fs: f"{i / fs:.4f}",
    "Time (ms)": lambda i, fs: f"{1000 * i / fs:.0f}",
    "timestamp": lambda i, fs: f"{1.7e12 + 1000 * i / fs:.0f}",
    "epoch": lambda i, fs: f"{1.7e9 + i / fs:.6f}",
    "clock": lambda i, fs: clock(i, fs).time().isoformat("milliseconds"),
    "iso": lambda i, fs: clock(i, fs).isoformat() + "+02:00",
    "date": lambda i, fs: f"{clock(i, fs):%d/%m/%Y %H:%M:%S.%f}",
}


@pytest.mark.parametrize("fs", [128, 360, 512, 800, 1000])
@pytest.mark.parametrize("name", TIMES)
def test_rounded_times_give_the_exact_rate(load, name, fs):
    text = f"{name},II\n" + "".join(f"{TIMES[name](i, fs)},{X[0, i % N]}\n" for i in range(3 * fs))
    record = load(text)
    assert (record.fs, record.n_samples, record.leads) == (fs, 3 * fs, ("II",))
    assert record.start_time == (START if name == "iso" else None)


@pytest.mark.parametrize("digits", [0, 1, 2])
def test_times_coarser_than_the_samples(load, digits):
    record = load("t (s),II\n" + "".join(f"{i / 360:.{digits}f},{X[0, i % N]}\n" for i in range(3600)))
    assert (record.fs, record.n_samples) == (360, 3600)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        *[(header, str) for header in ("", ",I,II", "sample #,I,II", "time,I,II", ",0,1", "I,II", "x,I,II")],
        ("", lambda i: str(4 * i)),
        ("", lambda i: str(i % 16)),
        ("", lambda i: str((65000 + 4 * i) % 65536)),
        ("counter,I,II", lambda i: str(i % 100)),
        ("", None),
        ("0,1", None),
    ],
)
def test_an_index_is_no_lead_and_gives_no_rate(load, header, time):
    with pytest.raises(InputError, match="--fs"):
        load(table(header, time))
    same(load(table(header, time), fs=100))


def test_a_contradicting_rate_is_refused(load):
    with pytest.raises(InputError, match="fs is 360 Hz, but the time column gives 250 Hz"):
        load(table(), fs=360)
    with pytest.raises(FormatError, match="header says 500 Hz"):
        load("Sampling rate: 500 Hz\n" + table())
    with pytest.raises(InputError, match="--fs"):
        load("Filter,50 Hz\nHeart rate,1.2 Hz\n" + table("I,II", None))


@pytest.mark.parametrize("time", [lambda i: f"{i / 360:.3f}", str, lambda i: str(i % 128)])
def test_jumps_become_gaps(load, time):
    lost = [50, *range(200, 290)]
    record = load(table("t,I,II", time, [i for i in range(N) if i not in lost]), fs=360)
    expected = X.copy()
    expected[:, lost] = np.nan
    same(record, expected)
    for start, stop in [(0, 0), (49, 52), (210, 220), (250, 300), (399, 400)]:
        np.testing.assert_allclose(record.signal(start, stop), expected[:, start:stop], atol=1e-6)
    assert "91 samples are missing" in record.warnings[0]


@pytest.mark.parametrize("gap", ["", "NA", "nan", "#N/A", "-", "NULL"])
@pytest.mark.parametrize("leads", [1, 2])
def test_empty_cells_are_gaps(tmp_path, gap, leads):
    expected = X[:leads].copy()
    expected[0, [0, 7]] = expected[:, 20] = np.nan
    pd.DataFrame(expected.T, columns=["I", "II"][:leads]).to_csv(tmp_path / "a", index=False, na_rep=gap)
    same(open_record(tmp_path / "a", 250, None), expected)


def test_one_column(load):
    text = table("", None, leads=1)
    same(load(text.replace(".", ","), fs=250), X[:1])
    same(load(text.replace("\n", "\r\r\n") + "\n\n", fs=250), X[:1])
    same(load(edited(text, 4, ""), fs=250), np.where(np.arange(N) == 3, np.nan, X[:1]))
    same(load("I,II\n995,1011\n996,1012\n", fs=250), [[995, 996], [1011, 1012]])
    with pytest.raises(FormatError, match="decimal comma"):
        load("995,11\n998,12\n990,5\n", fs=250)


@pytest.mark.parametrize("line", [2, 3, 200, N + 1])
@pytest.mark.parametrize("row", ["{t},Roe,1", "{t},1", "{t},1,2,3", "Roe,0.5,0.5", "{t},1,#DIV/0!", "Roe"])
def test_damage_is_reported_with_its_line(load, line, row):
    if (line, row) == (2, "Roe"):  # a note under the header, which shifts nothing that has a time
        return same(load(edited(table(), line, row)), X[:, 1:])
    with pytest.raises(FormatError, match=rf"a\.csv: line {line}\b") as caught:
        load(edited(table(), line, row.format(t=(line - 2) / 250)))
    assert "Roe" not in str(caught.value)


def test_other_damage(load):
    with pytest.raises(FormatError, match="goes back at line 100"):
        load(edited(table(), 100, "0.1,1,1"))
    with pytest.raises(FormatError, match="line 100, column 2 changes between decimal"):
        load(edited(table().replace(",", ";"), 100, "0.392;1,234;1"))
    with pytest.raises(FormatError, match="thousands"):
        load("I;II\n998;997\n1,002;996\n", fs=250)


@pytest.mark.parametrize("mark", [" ", "\xa0", "\u202f", "'"])
@pytest.mark.parametrize("separator", [";", ",", "\t"])
@pytest.mark.parametrize(
    ("name", "first", "step"), [("time", 599_616 * 10**12, 7_692_308), ("timestamp [ms]", 0, 1000 / 130)]
)
def test_marks_between_thousands(load, mark, separator, name, first, step):
    """Polar's stamps, as a spreadsheet saves them."""
    rows = [(first + round(i * step), round(3000 * x)) for i, x in enumerate(X[0])]
    lines = [separator.join(f"{value:,}".replace(",", mark) for value in row) for row in rows]
    record = load("\n".join([f"{name}{separator}ecg [uV]", *lines, ""]))
    assert (record.fs, record.leads) == (130, ("ecg",))
    same(record, 3 * X[:1])


def test_a_lead_that_rarely_has_a_space_between_its_thousands(load):
    x = np.arange(3000) % 50
    x[1502] = 1008
    record = load("n;II (uV)\n" + "".join(f"{i};{v:,}\n".replace(",", " ") for i, v in enumerate(x)), fs=250)
    same(record, x[None] / 1000)


@pytest.mark.parametrize(("mark", "decimal"), [",.", ".,"])
def test_commas_or_points_between_the_thousands_of_stamps(load, mark, decimal):
    stamps = [f"{599_616 * 10**12 + i * 4_000_000:,}".replace(",", mark) for i in range(N)]
    values = [f"{x:.3f}".replace(".", decimal) for x in X[0]]
    record = load("time;ecg\n" + "".join(f"{t};{x}\n" for t, x in zip(stamps, values, strict=True)))
    assert (record.fs, record.leads) == (250, ("ecg",))
    same(record, X[:1])


@pytest.mark.parametrize("row", ["{t} {a} {b}", "{t}\t{a} {b}", "{t} {a} {b:04}"])
def test_spaces_between_columns_of_three_digits_stay(load, row):
    counts = (500 + 200 * X).astype(int)
    record = load("".join(row.format(t=i, a=a, b=b) + "\n" for i, (a, b) in enumerate(counts.T)), fs=250)
    same(record, counts)


@pytest.mark.parametrize("rest", ["1.6", "1.600,0.1", "1.600,0.1,-"])
def test_a_cut_last_line_is_a_warning(load, rest):
    record = load(table() + rest)
    same(record)
    assert record.warnings == (f"the last line ({N + 2}) is cut short and was left out",)


def test_blocks_join_and_count_lines(load, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_CHARS", 500)
    same(load(table()))
    with pytest.raises(FormatError, match="line 333, column 3"):
        load(edited(table(), 333, "1.324,1,x"))


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'", lambda i: f"'0:{i / 360:06.3f}'"),
        (
            "'Time and date','MLII','V5'\n'hh:mm:ss.mmm dd/mm/yyyy','mV','mV'",
            lambda i: f"'[10:00:{i / 360:06.3f} 01/02/2003]'",
        ),
        ("'sample interval','MLII','V5'\n'0.00277778 sec','mV','mV'", str),
    ],
)
def test_physionet(load, header, time):
    record = load(table(header, time))
    assert (record.fs, record.leads, record.calibrated) == (360, ("MLII", "V5"), True)
    same(record)


@pytest.mark.parametrize(
    "text",
    [
        apple(),
        apple('Messrate,"512,5 Hertz"', "Ableitung,Ableitung I", "Einheit,µV", ","),
        apple("Fréquence;512,5\xa0hertz", "Dérivation;Dérivation I", "Unité;µV", ","),
        apple("サンプルレート,512.5ヘルツ", "リード,リードI", "単位,µV"),
    ],
    ids=["en", "de", "fr", "ja"],
)
def test_apple_watch(load, text):
    record = load(text)
    assert (record.fs, record.leads, record.calibrated) == (512.5, ("I",), True)
    assert record.start_time == datetime(2021, 3, 4, 5, 6, 7)
    same(record, X[:1] + 0.000125)


def test_opensignals(data, load):
    path = data / "formats/text/opensignals.txt"
    raw = np.loadtxt(path)[:, 5]
    record = open_record(path, None, None)
    assert (record.fs, record.leads, record.calibrated, record.warnings) == (1000, ("ECG",), True, ())
    same(record, [(raw / 1024 - 0.5) * 3])
    other = load(path.read_text().replace('"bitalino"', '"other"'))
    assert not other.calibrated
    same(other, [raw])
    with pytest.raises(FormatError, match="line 4 "):
        load(path.read_text().replace("EndOfHeader\n", "EndOfHeader\nx"))


def test_line_breaks_in_headings(load):
    record = load(table('"time\n(s)","II\n(mV)","RESP\n(mV)"'))
    assert (record.fs, record.leads, record.calibrated) == (250, ("II",), True)
    same(record, X[:1])


@pytest.mark.parametrize(
    "title",
    ["Jane Roe", "Roe,Jane", "Name,Roe", "ECG of Jane Roe", "Jane Roe,ECG", "Roe,1961-01-02", "# Roe"],
)
@pytest.mark.parametrize("leads", [1, 2])
def test_titles_never_reach_the_record(load, title, leads):
    record = load(table(title, None, leads=leads), fs=250)
    assert b"Roe" not in pickle.dumps(record)
    assert "1961" not in repr(record)
    same(record, X[:leads][-len(record.leads) :])


def test_limits(load, monkeypatch):
    for text, cause in [
        (table() + "1," * 70_000, "line 402 is longer"),
        (("1.5," * 5000 + "\n") * 101, "columns"),
        ("title\n" * 1001 + table(), "rows above"),
        (table() + "9e9,1,1\n", "jumps at line 402"),
    ]:
        with pytest.raises(FormatError, match=cause):
            load(text)
    monkeypatch.setattr(lines, "MAX_FILE_BYTES", 100)
    with pytest.raises(FormatError, match="larger than"):
        load(table())


def test_which_files_are_recordings(tmp_path):
    wanted = {
        "a.CSV": table(),
        "b.txt": table("", None),
        "c.tsv": edited(table(), 350, "x"),
        "d.csv": apple(),
        "e.xyz": table(),
    }
    others = {
        "README.txt": table(),
        "notes.txt": "Recorded in 2020.\n1. Rest\n2. Walk\n",
        "RECORDS": "100\n" * 200,
        "sums.txt": "".join(f"{i:08x}ab {i}.dat\n" for i in range(200)),
        "people.csv": "ecg_id,age,sex\n" + "".join(f"{i},{40 + i % 7},{i % 2}\n" for i in range(200)),
        "small.csv": "a,b\n1.5,2\n3,4\n",
        "summary.csv": "record,status,fs,duration_s\n" + "100,ok,360.0,1805.5\n" * 200,
        "f.dat": "\x01\x00\x02\x03" * 100,
    }
    for name, text in (wanted | others).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert {path.name for path in tmp_path.iterdir() if is_main(path)} == set(wanted)
    assert [is_table(tmp_path / name) for name in ("e.xyz", "small.csv", "f.dat")] == [True, True, False]


def mutant(rng):
    rows = range(rng.choice([1, 3, 12, 120]))
    time = TIMES[rng.choice(list(TIMES))]
    text = rng.choice(
        [
            table(rows=rows),
            table("", None, rows, 1),
            table("t,I,II", lambda i: time(i, 360), rows),
            apple()[:400],
            '# OpenSignals Text File Format\n# {"a": {"sensor": ["ECG"], "column": ["nSeq", "A1"], "label": '
            '["A1"], "device": "bitalino", "resolution": [4, 10], "sampling rate": 100}}\n'
            "0\t5\t\n1\t6\t\n2\t4\t\n",
        ]
    )
    raw = bytearray(text.replace(",", rng.choice(",,,; \t")).encode(rng.choice(["utf-8"] * 9 + ["utf-16"])))
    pieces = [
        *(bytes([c]) for c in b"\n\r,;\t \"'#.:-09e\0\xff"),
        b"",
        b"1e999",
        b"nan",
        b"9" * 30,
        "٣".encode(),
    ]
    for _ in range(rng.randint(1, 5)):
        at = rng.randrange(len(raw) + 1)
        raw[at : at + rng.choice([0, 1, 1, 4, 30])] = rng.choice(pieces)
    return bytes(raw)


@pytest.mark.filterwarnings("error")
def test_fuzz(load, tmp_path):
    rng, read = random.Random(0), 0
    for _ in range(200):
        try:
            record = load(mutant(rng), fs=rng.choice([None, 250]))
        except EcgxError as error:
            assert "a.csv" in str(error)
        else:
            read += 1
            assert record.signal(0, 999).shape == (len(record.leads), min(999, record.n_samples))
        assert is_main(tmp_path / "a.csv") in (True, False)
    assert 10 < read < 190
