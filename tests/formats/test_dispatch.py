import subprocess
import sys

import pytest

from ecgx.errors import FormatError, InputError
from ecgx.formats import find_records, read


def test_every_way_to_name_a_record(write, tmp_path):
    header = write("a.b c", [[200]], "x 1 250 1\nother.dat 16")
    (tmp_path / "a.b c.dat").rename(tmp_path / "other.dat")
    ways = [header, str(header), tmp_path / "a.b c", tmp_path / "other.dat"]
    assert {(read(way).name, read(way).path) for way in ways} == {("a.b c", header)}
    assert find_records([*ways, tmp_path]) == [header]


def test_upper_case_copies(write, tmp_path):
    write("r", [[200]])
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    assert [read(path).signal().tolist() for path in find_records(tmp_path)] == [[[1]]]


def test_what_is_not_a_record(write, tmp_path):
    write("r", [[1]])
    (tmp_path / "r.doc").write_text("a letter")
    for path, cause in [("none", "no such"), (".", "folder"), ("r.doc", "known format")]:
        with pytest.raises(FormatError, match=cause):
            read(tmp_path / path)
    with pytest.raises(InputError, match="none"):
        find_records([tmp_path, tmp_path / "none"])
    assert find_records([tmp_path / "r.doc"]) == [tmp_path / "r.doc"]


def test_folders(write, tmp_path):
    segment = write("s", [[1]])
    (tmp_path / "d").mkdir()
    (tmp_path / "d" / "loop").symlink_to(tmp_path)
    for name, text in {"m.hea": "m/1 1 250 1\ns 1", "d/bad.hea": "?", "._m.hea": "", "m.atr": ""}.items():
        (tmp_path / name).write_text(text)
    expected = [tmp_path / "d" / "bad.hea", tmp_path / "m.hea"]
    assert find_records([tmp_path]) == expected
    assert find_records([tmp_path / "d" / "bad", *sorted(tmp_path.glob("[ms].*"))]) == expected
    assert find_records([segment]) == [segment]


def test_reading_loads_no_slow_library(write):
    code = "import sys, ecgx.formats as f; f.read(sys.argv[1]).signal(); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, write("r", [[1]])], capture_output=True, check=True)
    assert not {b"wfdb", b"pandas", b"numba", b"soundfile"} & set(run.stdout.split())
