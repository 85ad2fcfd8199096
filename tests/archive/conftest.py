import numpy as np
import pytest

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
