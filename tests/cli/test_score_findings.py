import csv
import io
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ecgx
from ecgx.formats import encode_annotations
from tests.cli.test_score import FS, run, write


def total(kind, *arguments):
    return json.loads(run(*arguments, "--json").stdout)[kind]["total"]


def mark_qrs(path, extension, late, scale=1):
    """Mark the QRS complexes that ecgx finds in the first lead, but for the tenth, `late` samples late."""
    found = ecgx.delineate(ecgx.read(path, leads=[0]).signal(), FS)
    points = np.delete(found[["qrs_on", "sample", "qrs_off"]].to_numpy(int), 9, axis=0)
    points = np.sort(points.ravel() + late)
    marks = encode_annotations(scale * points, list("(N)" * 29), scale * FS)
    path.with_suffix(f".{extension}").write_bytes(marks)


def test_a_file_per_lead_is_complete_and_needs_no_flag(tmp_path):
    write(tmp_path / "a")
    mark_qrs(tmp_path / "a", "ii", late=2)
    mark_qrs(tmp_path / "a", "v1", late=2)  # That lead is dead.
    assert "tp" in json.loads(run(tmp_path, "--json").stdout)["total"]
    (tmp_path / "a.atr").unlink()
    peak = total("waves", tmp_path)["qrs_peak"]
    assert (peak["tp"], peak["fp"], peak["fn"], peak["mean_ms"], peak["sd_ms"]) == (29, 1, 29, -8, 0)
    lines = [" ".join(line.split()) for line in run(tmp_path, "--leads", "II").stdout.splitlines()]
    assert "total qrs_peak 29 1 0 100.00 98.31 -8.0 0.0" in lines


def test_partial_marks_give_no_false_points(tmp_path):
    write(tmp_path / "a")
    write(tmp_path / "b")
    mark_qrs(tmp_path / "a", "q1c", late=-1, scale=4)
    mark_qrs(tmp_path / "a", "q2c", late=3)
    result = run(tmp_path, "--waves", "--csv")
    assert (result.exit_code, result.stderr[:30]) == (0, "b: skipped: no .q1c annotation")
    rows = {(row["record"], row["item"]): row for row in csv.DictReader(io.StringIO(result.stdout))}
    assert [rows["total", "qrs_peak"][name] for name in ("tp", "fp", "f1", "mean_ms")] == [
        "29",
        "",
        "",
        "4.0",
    ]
    assert rows["b", ""]["status"] == "skipped"
    assert total("waves", tmp_path, "--wave-annotator", "q2c")["qrs_peak"]["mean_ms"] == -12
    assert total("waves", tmp_path, "--waves", "--leads", "V1")["qrs_peak"]["tp"] == 0


def test_damaged_marks_and_marks_of_beats_alone_fail(tmp_path):
    write(tmp_path / "a")
    (tmp_path / "a.ii").write_bytes((tmp_path / "a.atr").read_bytes()[:-6])
    for options, message in (([], "a.ii: not a valid"), (["--wave-annotator", "atr"], "mark no wave")):
        result = run(tmp_path, "--waves", *options)
        assert result.exit_code == 1
        assert message in result.stderr


def test_labels_and_af_with_and_without_ec57(tmp_path, monkeypatch):
    beats = write(tmp_path / "a", 320)
    symbols, labels, notes = (np.full(320, text, "U5") for text in ("N", "N", ""))
    symbols[[5, 6, 310]], symbols[7], labels[[5, 8, 310]] = "V", "A", "V"
    notes[[0, 290]] = "(N", "(AFIB"
    (tmp_path / "a.atr").write_bytes(encode_annotations(beats, symbols, FS, aux=notes))
    result = SimpleNamespace(
        beats=pd.DataFrame({"sample": beats, "label": labels}),
        episodes=pd.DataFrame({"kind": ["pause", "af"], "start_s": [3, 280], "end_s": [9, 315]}),
    )
    monkeypatch.setattr(ecgx, "analyze", lambda *_, **__: result)
    onset_s = beats[290] / FS
    for options, v, s, af in (
        ([], (2, 1, 1), (0, 0, 1), (315 - onset_s, onset_s - 280, 5, 280)),
        (["--ec57"], (1, 0, 0), (0, 0, 0), (15, 0, 5, 0)),
    ):
        found = json.loads(run(tmp_path, "--labels", "--af", "--json", *options).stdout)
        assert [tuple(found["labels"]["total"][label].values())[:3] for label in "VS"] == [v, s]
        assert tuple(found["af"]["total"]["af"].values())[:4] == pytest.approx(af)


def test_af_needs_rhythm_notes(tmp_path):
    write(tmp_path / "a")
    result = run(tmp_path, "--labels", "--af", "--per-record")
    assert (result.exit_code, result.stderr) == (0, "a: skipped: no rhythm notes in its .atr annotations\n")
    assert ["a", "V", "0", "0", "0", "-", "-", "-"] in [line.split() for line in result.stdout.splitlines()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--waves", "nothing to score against"),
        ("--waves --ec57", "--ec57 does not apply"),
        ("--waves --annotator q1c", "--wave-annotator"),
        ("--af --method all", "one detector"),
        ("--labels --method two-scale --wavelet db4", "--wavelet does not apply"),
    ],
)
def test_options_that_cannot_apply_are_refused(tmp_path, options, message):
    write(tmp_path / "a")
    with pytest.raises(ecgx.EcgxError, match=message):
        run(tmp_path, *options.split())


def test_ludb_and_qtdb(data):
    for arguments, beats in (([data / "ludb" / "1"], 72), ([data / "qtdb" / "sel100", "--waves"], 30)):
        assert total("waves", *arguments)["qrs_peak"]["tp"] == beats
