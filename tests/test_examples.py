import re
import runpy
from pathlib import Path


def test_a_briefly_learnt_wavelet_beats_db4(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["learn_wavelet.py", "--steps", "30"])
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / "learn_wavelet.py"), run_name="__main__")
    db4, learnt, _ = map(float, re.findall(r"(\S+) dB", capsys.readouterr().out))
    assert learnt > db4 > 3
