import numpy as np
import pytest
import wfdb
from wfdb.io.annotation import ann_label_table

from ecgx.errors import EcgxError, FormatError
from ecgx.formats import encode_annotations, read_annotations


@pytest.mark.parametrize("fs", [360, 249.89, 1000 / 3, None])
@pytest.mark.parametrize("count", [0, 1, 500])
def test_round_trip(tmp_path, fs, count):
    rng = np.random.default_rng(count)
    sample = rng.choice([0, 1, 300, 1023, 1024, 70_000, 2**31 - 1, 2**31, 2**33], count).cumsum() + 1
    symbol = rng.choice(ann_label_table.symbol[1:].tolist(), count).tolist()
    aux = rng.choice(["", "", "(AFIB", "(N", "x" * 255], count).tolist()
    (tmp_path / "r.ecgx").write_bytes(encode_annotations(sample, symbol, fs, aux))
    theirs, ours = wfdb.rdann(str(tmp_path / "r"), "ecgx"), read_annotations(tmp_path / "r", "ecgx")
    expected = (sample.tolist(), symbol, aux, fs)
    assert (theirs.sample.tolist(), list(theirs.symbol), theirs.aux_note, theirs.fs) == expected
    assert (ours.sample.tolist(), ours.symbol.tolist(), ours.aux.tolist(), ours.fs) == expected
    assert ours.sample.dtype == np.int64


def test_a_beat_at_sample_zero(tmp_path):
    (tmp_path / "r.a").write_bytes(encode_annotations([0, 0], ["+", "N"], 128, ["(N", None]))
    found = wfdb.rdann(str(tmp_path / "r"), "a")
    assert (found.sample.tolist(), found.symbol, found.aux_note) == ([0, 0], ["+", "N"], ["(N", ""])


def test_fields_and_symbols_that_wfdb_writes(write, tmp_path):
    header = write("r", [[1]])
    fields = {name: np.array([1, 2]) for name in ("chan", "num", "subtype")}
    wfdb.wrann(
        "r", "a", np.array([5, 9000]), ["z", "N"], custom_labels=[(42, "z", "Mine")],
        write_dir=str(tmp_path), **fields,
    )  # fmt: skip
    for path in (header, header.with_suffix(".dat"), header.with_suffix("")):
        found = read_annotations(path, "a")
        assert (found.sample.tolist(), found.symbol.tolist(), found.fs) == ([5, 9000], ["z", "N"], 250)


@pytest.mark.parametrize(
    ("name", "extension"), [("mitdb/207", "atr"), ("nstdb/118e06", "atr"), ("ludb/1", "ii")]
)
def test_public_annotations_equal_wfdb(data, name, extension):
    ours, theirs = read_annotations(data / name, extension), wfdb.rdann(str(data / name), extension)
    assert ours.sample.tolist() == theirs.sample.tolist()
    assert (ours.symbol.tolist(), ours.fs) == (theirs.symbol, theirs.fs)
    assert ours.aux.tolist() == [text.rstrip("\0") for text in theirs.aux_note]


def test_missing_cut_and_foreign_files(tmp_path):
    whole = encode_annotations([5, 5000], ["+", "N"], 360, ["(AFIB", ""])
    with pytest.raises(FormatError, match=r"r\.atr"):
        read_annotations(tmp_path / "r", "atr")
    for content in [b"sample,symbol\n5,N\n", whole + whole, *(whole[:n] for n in range(len(whole)))]:
        (tmp_path / "r.atr").write_bytes(content)
        with pytest.raises(FormatError, match=r"r\.atr"):
            read_annotations(tmp_path / "r", "atr")


@pytest.mark.parametrize(
    "arguments",
    [
        ([2, 1], "N", 360),
        ([-1], "N", 360),
        ([1.5], "N", 360),
        ([1], "NN", 360),
        ([1, 2], ["N"], 360),
        ([1], "N", 0),
        ([0], '"', 360),
        ([1], "+", 360, ["x" * 256]),
    ],
)
def test_what_cannot_be_written(arguments):
    with pytest.raises(EcgxError):
        encode_annotations(*arguments)
