"""What a header says about the patient stays out of the results."""

import struct
from datetime import date

import edfio
import numpy as np
import pyarrow.parquet as pq

import ecgx

PULSES = np.exp(-(((np.arange(2000) % 200 - 100) / 3) ** 2))


def test_no_name_or_birth_date_reaches_any_file(tmp_path, out, write_record):
    folder = tmp_path / "in"
    header = write_record(folder / "wfdb")
    header.write_text(header.read_text() + "# Jolanda Quixley, born 1961-01-02\n")
    signal = edfio.EdfSignal(PULSES, 250, label="ECG II", physical_dimension="mV")
    patient = edfio.Patient(name="Jolanda_Quixley", birthdate=date(1961, 1, 2))
    edfio.Edf([signal], patient=patient).write(folder / "edf.edf")
    title = 'Name,Jolanda Quixley\nDate of Birth,"Jan 2, 1961"\nSample Rate,250 hertz\nUnit,mV\n\n'
    (folder / "watch.csv").write_text(title + "".join(f"{value:.3f}\n" for value in PULSES))
    ishne = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into(
        "<4i2x40s40s24x6h", ishne, 10, 0, 2000, 522, 522, b"Jolanda", b"Quixley", 2, 1, 1961, 4, 3, 2021
    )
    for at, value in {156: 1, 158: 6, 206: 1000, 272: 250}.items():
        struct.pack_into("<h", ishne, at, value)
    (folder / "ishne.ecg").write_bytes(ishne + (1000 * PULSES).astype("<i2").tobytes())
    for whole in ("edf.edf", "watch.csv", "ishne.ecg"):  # Messages must not quote the header either.
        (folder / f"cut-{whole}").write_bytes((folder / whole).read_bytes()[: 45 if "csv" in whole else 200])

    summary = ecgx.analyze_archive(
        [path for path in folder.iterdir() if path.suffix != ".dat"], out, report=True
    )
    assert summary.beats.fillna(0).tolist() == [0, 0, 0, 10, 10, 10, 10]
    files = [path for path in out.rglob("*") if path.is_file()]
    assert len(files) > 20
    for path in files:
        text = (
            str(pq.read_table(path).to_pydict()) if path.suffix == ".parquet" else path.read_text("latin-1")
        )
        private = ("jolanda", "quixley", "1961-01", "jan-1961", "2, 1961")
        assert [word for word in private if word in text.lower()] == [], path
