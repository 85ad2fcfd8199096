import io
import pickle
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ecgx.formats import read


@pytest.fixture
def write(tmp_path):
    """Write a format 16 record of (leads, time) integers, with any header, and give the header's path."""

    def write(name, values, header=None, *, gain="200", names=("I", "II", "V1")):
        values = np.asarray(values)
        (tmp_path / f"{name}.dat").write_bytes(values.T.astype("<i2").tobytes())
        if header is None:
            lines = [f"{name}.dat 16 {gain} 16 0 0 0 0 {lead}" for lead in names[: len(values)]]
            header = "\n".join([f"{name} {len(values)} 250 {values.shape[1]}", *lines])
        path = tmp_path / f"{name}.hea"
        path.write_bytes(header if isinstance(header, bytes) else header.encode())
        return path

    return write


@pytest.fixture
def edf():
    """Give the bytes of an EDF file, or of a BDF file if `width` is 3, with 1 µV a step.

    A signal is (label, unit, integers shaped (records, samples)), then perhaps its four range fields.
    """

    def edf(signals, *, width=2, seconds="1", onsets=None, kind="D", **fields):
        count = len(signals[0][2])
        columns = [
            np.asarray(s[2], "<i4")[..., None].view("u1")[..., :width].reshape(count, -1) for s in signals
        ]
        top = 2 ** (8 * width - 1)
        rows = [[s[0], "", s[1], *(s[3:] or (-top, top - 1) * 2), "", np.shape(s[2])[1], ""] for s in signals]
        name = "EDF" if width == 2 else "BDF"
        if onsets is not None:
            stamps = b"".join(
                f"+{t}\x14\x14\0+0\x14Roe\x14".encode().ljust(16 * width, b"\0") for t in onsets
            )
            columns.insert(0, np.frombuffer(stamps, "u1").reshape(count, -1))
            rows.insert(0, [f"{name} Annotations", "", "", -1, 1, -top, top - 1, "", 16, ""])
        fixed = {
            "version": ("0" if width == 2 else "\xffBIOSEMI", 8),
            "patient": ("ID4711 F 02-JAN-1961 Jane_Roe", 80),
            "recording": ("Roe", 80),
            "date": ("04.03.21", 8),
            "time": ("05.06.07", 8),
            "size": (256 * (len(rows) + 1), 8),
            "reserved": ("" if onsets is None else f"{name}+{kind}", 44),
            "records": (count, 8),
            "seconds": (seconds, 8),
            "count": (len(rows), 4),
        }
        header = "".join(str(fields.get(key, value)).ljust(size) for key, (value, size) in fixed.items())
        for i, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            header += "".join(str(row[i]).ljust(size) for row in rows)
        return header.encode("latin-1") + np.hstack(columns).tobytes()

    return edf


@pytest.fixture
def ishne():
    """Give the bytes of an ISHNE file of (leads, time) integers."""

    def ishne(values, *, codes=(6, 15), nanovolts=(1000, 2500), fs=200, date=(4, 3, 2021), **fields):
        header = bytearray(b"ISHNE1.0".ljust(522, b"\0") + b"Roe's notes")
        sizes = {"notes": 11, "length": len(values[0]), "notes_at": 522, "begin": 533}
        struct.pack_into("<4i", header, 10, *(fields.get(key, value) for key, value in sizes.items()))
        struct.pack_into("<40s40s20s4x6h", header, 28, b"Jane", b"Roe", b"ID4711", 2, 1, 1961, *date)
        struct.pack_into(
            f"<{4 + len(codes)}h", header, 150, 5, 6, 7, fields.get("leads", len(values)), *codes
        )
        struct.pack_into(f"<{len(nanovolts)}h", header, 206, *nanovolts)
        struct.pack_into("<h", header, 272, fs)
        return bytes(header) + np.asarray(values).T.astype("<i2").tobytes()

    return ishne


@pytest.fixture
def npy():
    """Give the bytes that numpy.save writes."""

    def npy(array):
        np.save(file := io.BytesIO(), array)
        return file.getvalue()

    return npy


@pytest.fixture
def opening(tmp_path):
    """Write bytes to a file, and read that."""

    def opening(content, name="r", **options):
        (tmp_path / name).write_bytes(content)
        return read(tmp_path / name, **options)

    return opening


@pytest.fixture
def holds(monkeypatch):
    """Check a record's copy against its mV: whole and by ranges, on threads, with blocks of any size."""

    def holds(record, expected):
        record, expected = pickle.loads(pickle.dumps(record)), np.asarray(expected)
        n = expected.shape[1]
        assert record.n_samples == n
        ranges = [(0, n), (0, 0), (n, n), *np.sort(np.random.default_rng(0).integers(n + 1, size=(12, 2)))]

        def check(span):
            stored = record.stored(*span)
            converted = (stored.values - stored.offset[:, None]) * stored.scale[:, None]
            converted[stored.values == stored.missing[:, None]] = np.nan
            assert record.signal(*span).dtype == np.float32
            for values in (record.signal(*span), converted):
                np.testing.assert_allclose(values, expected[:, slice(*span)], rtol=1e-6, atol=1e-6)

        for size in (16, 200, 2**19) if n < 5000 else (2**19,):
            monkeypatch.setattr("ecgx.formats.frames.BLOCK_BYTES", size)
            with ThreadPoolExecutor(3) as pool:
                list(pool.map(check, ranges))

    return holds
