import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgx
from ecgx.archive import job


@pytest.fixture
def write_record():
    """Write 250 Hz pulses, 0.8 s apart, as a WFDB record."""

    def write(base, beats=10):
        base.parent.mkdir(parents=True, exist_ok=True)
        data = f"{base.name.encode(errors='backslashreplace').hex()[:40]}.dat"
        pulses = 200 * np.exp(-(((np.arange(beats * 200) % 200 - 100) / 3) ** 2))
        pulses.round().astype("<i2").tofile(base.parent / data)
        header = base.parent / f"{base.name}.hea"
        header.write_text(f"x 1 250\n{data} 16 200 16 0 0 0 0 II\n")
        return header

    return write


@pytest.fixture
def archive(tmp_path, write_record):
    for name, beats in {"007": 10, "100": 11, "NA": 12}.items():
        write_record(tmp_path / "in" / name, beats)
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def analysed(monkeypatch):
    """The names of the records that are really analysed."""
    names, examine = [], job.examine

    def spy(record, name, **options):
        names.append(name)
        return examine(record, name, **options)

    monkeypatch.setattr(job, "examine", spy)
    return names


@pytest.fixture
def snapshot():
    """The bytes of every file that a reader of a folder sees."""
    return lambda root: {
        str(path.relative_to(root)): path.read_bytes()
        for path in root.rglob("*")
        if path.is_file() and ".ecgx" not in path.parts
    }


@pytest.fixture
def many(tmp_path, write_record):
    """Enough records for batches of two on two workers, and the folder of an unbroken run in this process."""
    for k in range(16):
        write_record(tmp_path / "many" / f"{k:02}", 10 + k // 4)
    ecgx.analyze_archive(tmp_path / "many", tmp_path / "whole")
    return tmp_path / "many", tmp_path / "whole"


@pytest.fixture
def faults(tmp_path, monkeypatch):
    """The folder whose files set off the faults of faults.py.txt in each new interpreter."""
    folder = tmp_path / "faults"
    folder.mkdir()
    shutil.copy(Path(__file__).with_name("faults.py.txt"), folder / "sitecustomize.py")
    monkeypatch.setenv("FAULTS", str(folder))
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    return folder
