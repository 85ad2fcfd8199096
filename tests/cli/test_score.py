import csv
import io
import json
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from typer.testing import CliRunner

import ecgx.beats
import ecgx.formats
from ecgx import EcgxError, simulate
from ecgx.cli import app
from ecgx.errors import InputError
from ecgx.formats import encode_annotations

FS = 250


def run(*arguments):
    return CliRunner().invoke(app, ["score", *map(str, arguments)], catch_exceptions=False)


def counts(*arguments):
    total = json.loads(run(*arguments, "--json").stdout)["total"]
    return total["tp"], total["fp"], total["fn"]


def write(path, duration_s=30):
    """A record at 60 a minute whose lead V1 is dead, with its truth. Gives the beats."""
    holter = simulate(duration_s, FS, hr_bpm=60, ectopy=0, episodes=0, muscle=0)
    path.parent.mkdir(exist_ok=True)
    (holter.signal.T * [1000, 0]).astype("<i2").tofile(f"{path}.dat")
    lines = [f"{path.name}.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in holter.leads]
    path.with_suffix(".hea").write_text(f"{path.name} 2 {FS} {duration_s * FS}\n" + "".join(lines))
    beats = holter.beats["sample"].to_numpy()
    path.with_suffix(".atr").write_bytes(encode_annotations(beats, "N", FS))
    return beats


def test_each_record_and_the_pooled_total_in_every_form(tmp_path):
    write(tmp_path / "a")
    beats = write(tmp_path / "b")
    wrong = np.sort([*beats[2:], beats[9] + FS // 2])
    (tmp_path / "b.atr").write_bytes(encode_annotations(wrong, "N", FS))
    result = run(tmp_path)
    assert (result.exit_code, result.stderr) == (0, "")
    assert [" ".join(line.split()) for line in result.stdout.splitlines()[1:]] == [
        "a 30 30 0 0 100.00 100.00 100.00 0.00",
        "b 29 28 2 1 96.55 93.33 94.92 10.34",
        "total 59 58 2 1 98.31 96.67 97.48 5.08",
    ]
    assert counts(tmp_path) == (58, 2, 1)
    rows = list(csv.DictReader(io.StringIO(run(tmp_path, "--csv").stdout)))
    assert [(row["record"], row["tp"]) for row in rows] == [("a", "30"), ("b", "28"), ("total", "58")]
    assert float(rows[-1]["f1"]) == 116 / 119


@pytest.mark.parametrize(("leads", "found"), [("II", 30), ("0", 30), ("v1", 0), ("1", 0), ("V1, 0", 30)])
def test_leads_by_name_or_index(tmp_path, leads, found):
    write(tmp_path / "a")
    assert counts(tmp_path, "--leads", leads) == (found, 0, 30 - found)


def test_another_annotator_with_its_own_rate_and_flutter(tmp_path):
    beats = write(tmp_path / "a")
    symbols = [*"N" * 10, *"[!!!]", *"N" * 15]
    marks = 4 * beats + np.isin(np.arange(30), 14) * 100 - np.isin(np.arange(30), 10) * 100
    (tmp_path / "a.ref").write_bytes(encode_annotations(marks, symbols, 4 * FS))
    assert counts(tmp_path / "a", "--annotator", "ref", "--backend", "numpy") == (25, 0, 0)


def test_ec57_counts_from_five_minutes(tmp_path):
    write(tmp_path / "long", 320)
    write(tmp_path / "short")
    assert counts(tmp_path, "--ec57") == (20, 0, 0)
    assert run(tmp_path, "--ec57").stderr == "short: warning: it ends before the counting starts\n"


def test_no_annotations_is_skipped_but_damage_fails(tmp_path):
    for name in "abc":
        write(tmp_path / name)
    (tmp_path / "a.atr").unlink()
    result = run(tmp_path)
    assert (result.exit_code, result.stderr) == (0, "a: skipped: no .atr annotations\n")

    (tmp_path / "b.atr").write_bytes((tmp_path / "b.atr").read_bytes()[:-6])
    result = run(tmp_path, "--json")
    rows = json.loads(result.stdout)["records"]
    assert result.exit_code == 1
    assert [(row["status"], row["tp"]) for row in rows] == [("skipped", None), ("failed", None), ("ok", 30)]
    assert "b.atr: not a valid WFDB annotation file" in result.stderr


def test_records_that_share_a_stem_are_told_apart(tmp_path):
    write(tmp_path / "x" / "a")
    write(tmp_path / "y" / "a")
    names = [line.split()[0] for line in run(tmp_path).stdout.splitlines()[1:3]]
    assert names == [str(tmp_path / "x" / "a"), str(tmp_path / "y" / "a")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--annotator", "xyz"], "no .xyz annotations"),
        (["--method", "guess"], "guess"),
        (["--method", "default,guess"], "guess"),
        (["--method", ","], "names no method"),
        (["--wavelet", "db4"], "does not apply to default"),
        (["--method", "two-scale", "--wavelet", "db4,ripple"], "ripple"),
        (["--backend", "abacus"], "abacus"),
        (["--csv", "--json"], "one of"),
        (["--leads", ","], "names no lead"),
    ],
)
def test_a_wrong_call(tmp_path, options, message):
    write(tmp_path / "a")
    with pytest.raises(EcgxError, match=message):
        run(tmp_path, *options)


def test_an_empty_folder(tmp_path):
    with pytest.raises(EcgxError, match="no recordings"):
        run(tmp_path)


def test_real_records_and_bare_noise(data):
    result = run(data / "mitdb" / "100", data / "nstdb" / "em", "--json")
    real, noise = json.loads(result.stdout)["records"]
    assert (result.exit_code, noise["status"], real["tp"] + real["fn"]) == (0, "skipped", 2273)
    assert real["f1"] > 0.999


def table(result):
    return [line.split() for line in result.stdout.splitlines()]


@pytest.fixture
def fake(monkeypatch):
    """Detectors that differ in a known way: each misses its first few beats, and one fails on record b."""
    real = ecgx.beats.detect_source

    def detect(record, *, method, backend, wavelet=None):
        if (record.name, wavelet) == ("b", "haar"):
            raise InputError("too rough")
        missed = {None: 1, "db2": 2, "db3": 3, "haar": 0}[wavelet] if method != "default" else 0
        return SimpleNamespace(beats=real(record, backend=backend).beats[missed:])

    monkeypatch.setattr(ecgx.beats, "detect_source", detect)


def test_a_comparison_has_a_row_per_variant_and_reads_annotations_once(tmp_path, fake, monkeypatch):
    write(tmp_path / "a")
    write(tmp_path / "b")
    reader = Mock(wraps=ecgx.formats.read_annotations)
    monkeypatch.setattr(ecgx.formats, "read_annotations", reader)
    call = (tmp_path, "--method", "default,two-scale", "--method", "default", "--wavelet", "db2, db3,db2")
    assert [line[:7] for line in table(run(*call))] == [
        ["method", "wavelet", "scored", "beats", "TP", "FP", "FN"],
        ["default", "-", "2", "60", "60", "0", "0"],
        ["two-scale", "db2", "2", "60", "56", "0", "4"],
        ["two-scale", "db3", "2", "60", "54", "0", "6"],
    ]
    assert reader.call_count == 2
    assert [line[1:6] for line in table(run(*call, "--per-record"))[-3:]] == [
        ["db3", "a", "1", "30", "27"],
        ["db3", "b", "1", "30", "27"],
        ["db3", "total", "2", "60", "54"],
    ]
    rows = list(csv.DictReader(io.StringIO(run(*call, "--csv").stdout)))
    assert [(row["method"], row["wavelet"], row["tp"]) for row in rows] == [
        ("default", "", "60"),
        ("two-scale", "db2", "56"),
        ("two-scale", "db3", "54"),
    ]
    last = json.loads(run(*call, "--json", "--per-record").stdout)["variants"][-1]
    assert (last["method"], last["wavelet"], last["total"]["fn"]) == ("two-scale", "db3", 6)
    assert [row["fn"] for row in last["records"]] == [3, 3]
    assert counts(tmp_path, "--method", "two-scale", "--wavelet", "db3") == (54, 0, 6)


def test_a_failure_names_its_variant_and_a_skip_is_said_once(tmp_path, fake):
    for name in "abc":
        write(tmp_path / name)
    (tmp_path / "c.atr").unlink()
    result = run(tmp_path, "--method", "two-scale", "--wavelet", "db2,haar")
    assert result.exit_code == 1
    assert [line[1:4] for line in table(result)[1:]] == [["db2", "2", "60"], ["haar", "1", "30"]]
    assert result.stderr.splitlines() == [
        "b (two-scale with haar): failed: too rough",
        "c: skipped: no .atr annotations",
    ]


def test_all_is_every_listed_method(tmp_path, fake):
    write(tmp_path / "a")
    listed = [line[0] for line in table(run("--list-methods"))]
    assert listed == list(ecgx.beats.METHODS)
    assert [line[0] for line in table(run(tmp_path, "--method", "all"))[1:]] == listed


def test_a_published_detector_with_two_wavelets(tmp_path):
    write(tmp_path / "a")
    result = run(tmp_path, "--method", "two-scale", "--wavelet", "db4,db5", "--leads", "II", "--json")
    found = {one["wavelet"]: one["total"]["tp"] for one in json.loads(result.stdout)["variants"]}
    assert (result.exit_code, found) == (0, {"db4": 30, "db5": 30})
