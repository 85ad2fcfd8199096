import csv
import io
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from ecgx import EcgxError, simulate
from ecgx.cli import app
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
