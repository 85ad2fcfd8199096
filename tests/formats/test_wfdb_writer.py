import os
from datetime import datetime

import numpy as np
import pytest
import wfdb

from ecgx.errors import InputError
from ecgx.formats import read, write_record


@pytest.mark.parametrize(
    ("peak", "calibrated", "code", "step"),
    [
        (1e-4, True, "16", 1e-8),
        (3, True, "16", 1e-3),
        (32.766, True, "16", 1e-3),
        (-32.768, True, "32", 1e-3),  # in 16 bits, the mark of a gap
        (2e6, True, "32", 1e-3),
        (1e-6, False, "32", 1e-12),
        (1e12, False, "32", 1e4),
    ],
)
def test_samples_gaps_and_checks_survive_at_any_size(tmp_path, peak, calibrated, code, step):
    x = (np.random.default_rng(0).uniform(-0.5, 0.5, (4, 100_000)) * peak).astype(np.float32)
    x[0, -1], x[1, :50], x[2], x[3] = peak, np.nan, 0, np.nan
    blocks = np.split(x, [1, 1, 70_000], axis=1)
    header = write_record(tmp_path / "a", blocks, 360, list("ABCD"), calibrated=calibrated)
    physical, digital = (wfdb.rdrecord(tmp_path / "a", physical=flag) for flag in (True, False))
    np.testing.assert_allclose(physical.p_signal.T, x, rtol=0, atol=0.501 * step)
    np.testing.assert_allclose(read(header).signal(), x, rtol=1e-6, atol=0.501 * step)
    assert (set(digital.fmt), set(digital.units)) == ({code}, {"mV" if calibrated else "NU"})
    assert read(header).calibrated == calibrated
    assert digital.init_value == digital.d_signal[0].tolist()
    assert [total % 2**16 for total in digital.checksum] == digital.calc_checksum()


def test_awkward_names_rate_and_time(tmp_path):
    leads = ["ECG  lead II", "Dérivation Ⅱ", "12 V", "#3", "V\n1", "V 1"]
    start = datetime(987, 1, 2, 0, 0, 5, 1)
    header = write_record(tmp_path / "a-1", [np.ones((6, 3))], 1000 / 3, leads, start_time=start)
    ours, theirs = read(header, leads=range(6)), wfdb.rdrecord(tmp_path / "a-1")
    assert ours.leads == (*leads[:4], "V 1", "V 1")
    assert theirs.sig_name == ["ECG  lead II", "Drivation", *ours.leads[2:]]  # wfdb reads ASCII only
    assert (ours.fs, ours.start_time) == (theirs.fs, theirs.base_datetime) == (1000 / 3, start)


@pytest.mark.parametrize(
    ("name", "last", "message"),
    [
        ("a", [[np.inf]], "infinite"),
        ("a", [[3e6]], "too large"),
        ("a", [[1], [2]], "1 leads"),
        ("a.b", [[1]], "letters"),
        ("missing/a", [[1]], "cannot be written"),
    ],
)
def test_a_failure_leaves_the_old_record(tmp_path, name, last, message):
    header = write_record(tmp_path / "a", [np.ones((1, 2))], 250, ["II"])
    with pytest.raises(InputError, match=message):
        write_record(tmp_path / name, [np.zeros((1, 5)), last], 250, ["II"], overwrite=True)
    assert sorted(os.listdir(tmp_path)) == ["a.dat", "a.hea"]
    np.testing.assert_allclose(read(header).signal(), [[1, 1]], rtol=1e-6)


def test_nothing_shows_until_the_end_and_a_file_that_came_meanwhile_stays(tmp_path):
    def blocks():
        yield np.ones((1, 5))
        assert not list(tmp_path.glob("[!.]*"))
        (tmp_path / "a.dat").write_text("mine")

    with pytest.raises(InputError, match="already exists"):
        write_record(tmp_path / "a", blocks(), 250, ["II"])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.dat", "mine")]


def test_overwriting_a_link_spares_what_it_leads_to(tmp_path):
    (tmp_path / "precious").write_text("mine")
    (tmp_path / "a.dat").symlink_to("precious")
    header = write_record(tmp_path / "a", [np.ones((1, 5))], 250, ["II"], overwrite=True)
    assert ((tmp_path / "precious").read_text(), read(header).n_samples) == ("mine", 5)
