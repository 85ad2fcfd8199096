import numpy as np
import pytest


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
