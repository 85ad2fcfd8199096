import pytest

from ecgx.backends import get_backend
from ecgx.cli import main


def run(capsys, *args):
    with pytest.raises(SystemExit) as end:
        main(["check", *args])
    return end.value.code, capsys.readouterr().out


def test_a_sound_back_end_passes(capsys):
    status, text = run(capsys, "--backend", "numba")
    assert status == 0
    assert "numba on the CPU: ok" in text
    assert "M samples/s" in text


def test_a_back_end_that_is_slightly_off_fails(capsys, monkeypatch):
    backend = get_backend("numba")
    bank = backend.fir_bank
    monkeypatch.setattr(backend, "fir_bank", lambda *a, **k: [y * (1 + 1e-9) for y in bank(*a, **k)])
    status, text = run(capsys, "--backend", "numba")
    assert status == 1
    assert "swt in float64 is off" in text
